"""Lets a script or the console do what the main widget does."""

import os
from collections.abc import Iterable, Sequence

from napari.components import ViewerModel
from napari.layers import Image

from ...engine.error_text import error_line
from ...filters.step import Step
from ...recipes.recipe import Recipe
from ..canvas.working_layers import default_source
from ..figure.saving import save_figure
from ..source.snapshot import Source, check_viewer
from .channels.whole import with_new_steps
from .checks import check_recipe
from .model import FilterModel, filter_model_of
from .recipe_editor import RecipeEditor


class Workbench:
    """A layer, a recipe, and the spectrum, filter and preview layers that follow from them.

    A viewer has one workbench, which this and the "Frequency filter" widget share, whichever
    came first. While the widget is open, previews are computed in the background; see `wait`.
    Without it, each change is done when the call returns, and no Qt is needed.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        Where the layers go.
    layer : napari.layers.Image, optional
        The source; by default the one that the workbench already has, or the selected image.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(np.eye(32))
    >>> workbench = ff.Workbench(viewer, layer)
    >>> workbench.recipe = ff.HighPass(0.1)
    >>> workbench.apply().data.shape
    (32, 32)
    >>> workbench.close()
    """

    def __init__(self, viewer: ViewerModel, layer: Image | None = None) -> None:
        viewer = check_viewer(viewer)
        if layer is not None:
            Source.of(viewer, layer)
        self._model = filter_model_of(viewer) or FilterModel(viewer, RecipeEditor(viewer=viewer))
        if layer is None and self.layer is not None:
            self._model.refresh()  # An open widget may be about to take up a new image.
        else:
            self._model.watcher.follow(layer or default_source(viewer))

    @property
    def _open(self) -> FilterModel:
        """The model. Asking for it raises an error once the workbench is closed."""
        if self._model.is_closed:
            raise RuntimeError("This workbench is closed; make a new one.")
        return self._model

    @property
    def layer(self) -> Image | None:
        """The source layer. Set it to work on another."""
        layer = self._model.layer
        return layer if layer in self._model.viewer.layers else None

    @layer.setter
    def layer(self, layer: Image) -> None:
        self._open.watcher.follow(layer)

    @property
    def recipe(self) -> Recipe:
        """What is previewed. Set it to a recipe, or to steps, which keep the other options.

        In an image with channels, this is the recipe of the source's channel. A recipe whose groups
        name channels is distributed over them, and is read back whole until the next edit.
        """
        self._catch_up()
        return self._model.editor.channels.as_given

    @recipe.setter
    def recipe(self, recipe: Recipe | Step | Sequence[Step]) -> None:
        model = self._open
        self._catch_up()
        model.editor.load(self._checked(recipe))
        self._raise_without_widget("preview")

    def keep(self) -> None:
        """Keep the present recipe, to compare its result with those of later recipes.

        A recipe that is kept already is not kept twice. A fifth recipe is a `ValueError`.
        """
        model = self._open
        self._catch_up()
        model.kept.keep()

    @property
    def kept(self) -> tuple[Recipe, ...]:
        """The kept recipes. Set it to at most four recipes or steps, or to ``()`` to drop all.

        Each has a layer with the role "kept", which follows the sliders as the preview does.
        """
        return self._model.kept.recipes

    @kept.setter
    def kept(self, recipes: Iterable[Recipe | Step | Sequence[Step]]) -> None:
        model = self._open
        self._catch_up()
        if not isinstance(recipes, Iterable) or isinstance(recipes, str):
            raise TypeError(f"kept must be a tuple of recipes, not {type(recipes).__name__}.")
        model.kept.replace_all([self._checked(recipe) for recipe in recipes])
        self._raise_without_widget("kept")

    def _checked(self, recipe: Recipe | Step | Sequence[Step]) -> Recipe:
        """Return a recipe, or steps with the present options. Raise if it cannot run."""
        model = self._model
        if not isinstance(recipe, Recipe):
            image = model.editor.channels.image
            recipe = with_new_steps(model.editor.recipe, recipe, image.axis_map if image else None)
        if model.source is not None:
            for part in model.editor.channels.parts_of(recipe, model.source) or [recipe]:
                check_recipe(part, model.source)
        return recipe

    def _raise_without_widget(self, topic: str) -> None:
        """Raise the model's error on a topic, if there is one and no widget shows it."""
        model = self._model
        if (problem := model.messages.problems.get(topic)) and not model.tasks.is_threaded:
            raise ValueError(error_line(problem))

    def _catch_up(self) -> None:
        """Notice a move of the slider along C, which an open widget would notice only later."""
        model = self._model
        old, new = model.source, model.watcher.source() if model.editor.channels.image else None
        if old and new and old.shown != new.shown:
            model.refresh()

    def undo(self) -> None:
        """Go back to the previous recipe, if there is one."""
        self._open.editor.undo()

    def redo(self) -> None:
        """Go forward to the recipe that `undo` left, if there is one."""
        self._open.editor.redo()

    def wait(self) -> None:
        """Return when the layers show the exact preview and the kept results, and no draft."""
        self._model.tasks.wait()

    def apply(self) -> Image:
        """Filter the whole source, and return the result layer that this adds.

        If `recipe` names channels, each of the source's channels gets a result layer, and the
        source's is returned.
        """
        model = self._open
        added: list[Image] = []
        if self.layer is None:
            raise ValueError("There is no image layer to filter; open one first.")
        self.wait()
        layer, is_whole = self.layer, model.editor.channels.recipes.given_whole is not None
        layers = model.applier.channel_layers if is_whole else [layer]
        model.applier.apply(layers, added.extend, as_whole=is_whole)
        self.wait()
        own = [result for result in added if model.applier.source_of(result) is layer]
        if not own:
            raise model.messages.problems.get("apply") or ValueError("The source was deleted.")
        return own[0]

    def save_figure(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the panes and the plots as a figure, at the data's resolution.

        This waits for exact results, and returns when the file is written. If pixels had to be
        merged to limit the figure's size, a warning says so.

        Parameters
        ----------
        path : str or path
            Its ending chooses the format: ``.png``, ``.svg`` or ``.pdf``.
        overwrite : bool
            Whether to replace an existing file. A file that a layer is read from is never replaced.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_freqfilter as ff
        >>> from napari.components import ViewerModel
        >>> viewer = ViewerModel()  # or napari.Viewer()
        >>> workbench = ff.Workbench(viewer, viewer.add_image(np.eye(32)))
        >>> workbench.save_figure("figure.svg")
        >>> workbench.close()
        """
        model = self._open
        self._catch_up()
        save_figure(model, path, overwrite)

    def close(self) -> None:
        """Remove the working layers. Results stay."""
        self._model.close()
