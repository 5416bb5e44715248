"""Builds the buttons that save, load and copy the recipe, and apply it to a folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from qtpy.QtWidgets import QApplication, QFileDialog

from ....engine.axes import UNNAMED_AXES
from ....engine.job import JobContext
from ....filters.units import spell_spacing
from ....recipes.recipe import Recipe
from ....steps.group import Group
from ....viewer.filter.channels.image import ImageChannels
from ....viewer.filter.channels.whole import names_channels
from ....viewer.filter.microscope.remarks import doubted_in_recipes, in_common
from ....viewer.filter.model import FilterModel
from ....viewer.filter.results import RunCalibration, recipe_of
from ....viewer.source.snapshot import Source
from ....viewer.storage.notices import notify_of_save
from ....viewer.storage.open_files import check_not_open, open_paths
from ....viewer.wording import LabelledError
from ...common.containers import ControlGroup, row
from ...common.controls import Note, button
from ...common.dialogs import ask_where_to_save
from ..opener import IMAGE_PATTERNS, image_path
from .batch_dialog import BatchDialog

T = TypeVar("T")

_FILES = "Recipes (*.json);;All files (*)"
_TO_LOAD = f"Recipes and results (*.json {IMAGE_PATTERNS} .zattrs);;All files (*)"


class RecipeActions(ControlGroup):
    """The "Recipe" section, whose buttons export the recipe or replace it with another."""

    def __init__(self, model: FilterModel, note: Note) -> None:
        super().__init__()
        self._model = model
        self._path = "recipe.json"
        self.save = button(
            "Save…",
            "Save the recipe, with every channel's steps, to load later or to run in batch.",
            self._save,
        )
        self.load = button(
            "Load…", "Replace the recipe with a saved one, or that in a result file.", self._load
        )
        self.batch = button("Apply to folder…", "Filter many files with this recipe.", self._batch)
        self.dialog: BatchDialog | None = None
        self.copy = button(
            "Copy as Python", "Copy a script that gives the same pixels.", self._copy
        )
        self.take = button(
            "Take the selected result's recipe",
            "Replace the recipe with that of the result layer that is selected in the layer list.",
            self._take,
        )
        self._set_message = partial(model.messages.set_message, "recipe")
        top = row(self.save, self.load, self.copy)
        self.extend([top, self.take, self.batch, note])

    def _in_background(self, work: Callable[[], T], done: Callable[[T], object]) -> None:
        """Run some work in the background, because a large mask takes a while to pack or unpack."""
        self._model.tasks.submit("file", lambda job: work(), done, self._set_message)

    def _whole_recipe(self) -> Recipe | None:
        """Return the recipe for all channels, or show why there is none."""
        try:
            return self._model.editor.channels.whole
        except ValueError as error:
            self._set_message(error)
            return None

    def _save(self) -> None:
        if (recipe := self._whole_recipe()) is None:
            return
        answer = ask_where_to_save(self.native, "Save the recipe", self._path, _FILES, ".json")
        if not answer:
            return
        self._path, path, model = answer, Path(answer), self._model
        opened = open_paths(model.viewer.layers)
        doubted = in_common(doubted_in_recipes(model.editor))

        def write(job: JobContext) -> str:
            check_not_open(path, opened)
            recipe.save(path)
            return f"Saved {path.name}, with its {doubted}." if doubted else f"Saved {path.name}."

        # Each file has a key of its own, so that no later action cancels the save.
        show, notify = self._set_message, partial(notify_of_save, path)
        model.tasks.submit(f"recipe {path}", write, show, show, after_close=notify)

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Load a recipe", self._path, _TO_LOAD)
        if path:
            # The remembered name must end in .json, or Save would offer to replace a result file.
            self._path = str(Path(path).with_suffix(".json"))
            self._in_background(lambda: Recipe.load(image_path(path)), self._use)

    def _batch(self) -> None:
        self.dialog = self.dialog or BatchDialog(self._model, self.native)
        self.dialog.show()
        self.dialog.raise_()

    def _take(self) -> None:
        layer = self._model.viewer.layers.selection.active
        self._in_background(lambda: recipe_of(layer), self._use)

    def _use(self, recipe: Recipe) -> None:
        self._set_message(None)
        try:
            self._model.editor.load(recipe, select=0)
        except ValueError as error:
            self._set_message(LabelledError("Not loaded", error))

    def _copy(self) -> None:
        """Copy a script for the recipe to the clipboard, with a comment on its use in napari."""
        if (recipe := self._whole_recipe()) is None:
            return
        model, spacing, process, usage = self._model, None, "", ""
        if source := model.source:
            # The pixel sizes follow the order of the recipe's own axes, which may not ascend.
            own = model.editor.recipe
            axes = source.numbered(own.axes) if model.editor.axes_fit else model.editor.axes
            spacing = spell_spacing(source.spacing(axes))
            # The layer's name is written as its repr, so that a line break in it cannot end the
            # comment.
            usage = (
                "\n\n# In napari's console:\n"
                f"# ff.add_filtered(viewer, viewer.layers[{source.layer.name!r}], recipe)\n"
            )
            if _needs_names(recipe, source):
                process = _process_with_names(recipe, source, model.editor.channels.image)
            if source.shear(model.editor.axes):
                usage += (
                    "# That layer is sheared, which add_filtered allows for and process does not.\n"
                )

        def copied(script: str) -> None:
            if process:
                script = script[: script.rindex("def process(")] + process
            QApplication.clipboard().setText(script + usage)
            self._set_message("The script is on the clipboard.")

        self._in_background(lambda: recipe.to_python(spacing), copied)


def _needs_names(recipe: Recipe, source: Source) -> bool:
    """Return whether a plain array and one pixel size would not do for a recipe."""
    has_groups = any(isinstance(step, Group) for step in recipe.steps)
    uses_names = isinstance(recipe.axes, str) or (has_groups and source.names.is_known)
    return uses_names or (names_channels(recipe) and not source.rgb)


def _process_with_names(recipe: Recipe, source: Source, channels: ImageChannels | None) -> str:
    """Return the code of a `process` that gives an array the source's axes and calibration."""
    axes = RunCalibration.of(source)
    sizes = zip(axes.letters, axes.micrometres, strict=True)
    spacing = {a: f"{size!r} um" for a, size in sizes if size and a not in UNNAMED_AXES + "T"}
    if axes.seconds:
        spacing["T"] = f"{axes.seconds!r} s"
    letters = axes.letters + "S" * source.rgb
    if channels and channels.axis_map and names_channels(recipe):
        letters = channels.axis_map.whole.axes
    return (
        f"def process(image, spacing={spacing!r}):\n"
        f"    return recipe.apply(ff.CalibratedImage(image, {letters!r}, spacing)).data\n"
    )
