"""Lets a script or the console do what the main widget does."""

from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Image

from ...engine.error_text import error_line
from ...filters.step import Step
from ...recipes.recipe import Recipe, changed_options
from ..canvas.working_layers import default_source
from ..source.snapshot import Source, check_viewer
from .checks import check_recipe
from .model import FilterModel, filter_model_of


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
        self._model = filter_model_of(viewer) or FilterModel(viewer)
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
        """What is previewed. Set it to a recipe, or to steps, which keep the other options."""
        return self._model.editor.recipe

    @recipe.setter
    def recipe(self, recipe: Recipe | Step | Sequence[Step]) -> None:
        model = self._open
        if not isinstance(recipe, Recipe):
            recipe = Recipe(recipe, **{**changed_options(self.recipe), "disabled": ()})
        if model.source is not None:
            check_recipe(recipe, model.source)
        model.editor.load(recipe)
        if (problem := model.messages.problems.get("preview")) and not model.tasks.is_threaded:
            raise ValueError(error_line(problem))

    def undo(self) -> None:
        """Go back to the previous recipe, if there is one."""
        self._open.editor.undo()

    def redo(self) -> None:
        """Go forward to the recipe that `undo` left, if there is one."""
        self._open.editor.redo()

    def wait(self) -> None:
        """Return when the layers show the current recipe's exact preview, and no draft."""
        self._model.tasks.wait()

    def apply(self) -> Image:
        """Filter the whole source, and return the result layer that this adds."""
        model = self._open
        added: list[Image] = []
        if self.layer is None:
            raise ValueError("There is no image layer to filter; open one first.")
        self.wait()
        model.applier.apply([self.layer], added.extend)
        self.wait()
        if not added:
            raise model.messages.problems.get("apply") or ValueError("The source was deleted.")
        return added[0]

    def close(self) -> None:
        """Remove the working layers. Results stay."""
        self._model.close()
