"""Save, load and copy the recipe."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ..filters.units import spell_spacing
from ..recipes.recipe import Recipe
from ..viewer.results import recipe_of
from ..viewer.session import Session
from ..viewer.tasks import sentence
from .parts import Note, button, column, fill, row

_FILES = "Recipes (*.json);;All files (*)"


class RecipeActions(QWidget):
    """Takes the recipe out of the widget, and puts one in."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._path = "recipe.json"
        self.save = button(
            "Save…", "Save the recipe, to load later or to run in batch.", self._save
        )
        self.load = button("Load…", "Replace the recipe with a saved one.", self._load)
        self.copy = button(
            "Copy as Python", "Copy a script that gives the same pixels.", self._copy
        )
        self.take = button(
            "Take the selected result's recipe",
            "Replace the recipe with that of the result layer that is selected in the layer list.",
            self._take,
        )
        self.note, self.problem = Note(), Note(is_problem=True)
        top = row(self.save, self.load, self.copy)
        fill(self, column(top, self.take, self.note, self.problem))

    def _say(self, note: str | None = None, problem: str | None = None) -> None:
        self.note.say(note)
        self.problem.say(problem)

    def _in_background(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """A large mask takes a while to pack or unpack."""
        self._session.tasks.submit(
            "file", lambda job: work(), done, lambda error: self._say(problem=sentence(error))
        )

    def _save(self) -> None:
        # The dialog asks before it overwrites, so the name is used exactly as it gives it.
        path, _ = QFileDialog.getSaveFileName(self, "Save the recipe", self._path, _FILES)
        if path:
            self._path, recipe = path, self._session.recipe
            self._in_background(
                lambda: recipe.save(path), lambda _: self._say(f"Saved {Path(path).name}.")
            )

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load a recipe", self._path, _FILES)
        if path:
            self._path = path
            self._in_background(lambda: Recipe.load(path), self._use)

    def _take(self) -> None:
        layer = self._session.viewer.layers.selection.active
        self._in_background(lambda: recipe_of(layer), self._use)

    def _use(self, recipe: Recipe) -> None:
        self._say()
        self._session.set_recipe(recipe, select=0)

    def _copy(self) -> None:
        session, recipe = self._session, self._session.recipe
        spacing, usage = None, ""
        if source := session.source:
            # In the order of the recipe's own axes, which need not be ascending.
            own = [axis % len(source.data.shape) for axis in recipe.axes or ()]
            spacing = spell_spacing(
                source.spacing(tuple(own if sorted(own) == list(session.axes) else session.axes))
            )
            # The name goes in as its repr, which has no line break to end the comment.
            usage = (
                "\n\n# In napari's console:\n"
                f"# ff.add_filtered(viewer, viewer.layers[{source.layer.name!r}], recipe)\n"
            )

        def copied(script: str) -> None:
            QApplication.clipboard().setText(script + usage)
            self._say("The script is on the clipboard.")

        self._in_background(lambda: recipe.to_python(spacing), copied)
