"""The main widget's work, from the console."""

from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ..filters.step import Step
from ..recipes.recipe import Recipe
from .bench import Bench, bench_of
from .source import Source, check_viewer
from .stage import default_source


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
    """

    def __init__(self, viewer: ViewerModel, layer: Image | None = None) -> None:
        viewer = check_viewer(viewer)
        if layer is not None:
            Source.of(viewer, layer)
        self._bench = bench_of(viewer)
        self._bench.set_layer(layer or self._bench.layer or default_source(viewer))

    @property
    def _open(self) -> Bench:
        if self._bench.is_closed:
            raise RuntimeError("This workbench is closed; make a new one.")
        return self._bench

    @property
    def layer(self) -> Image | None:
        """The source layer. Set it to work on another."""
        return self._bench.layer

    @layer.setter
    def layer(self, layer: Image) -> None:
        self._open.set_layer(layer)

    @property
    def recipe(self) -> Recipe:
        """What is previewed. Set it to a recipe, or to steps, which keep the other options."""
        return self._bench.recipe

    @recipe.setter
    def recipe(self, recipe: Recipe | Step | Sequence[Step]) -> None:
        bench = self._open
        if not isinstance(recipe, Recipe):
            recipe = Recipe(recipe, **{**bench.recipe._options(), "disabled": ()})
        bench.check(recipe)
        bench.set_recipe(recipe)
        if bench.problem and not bench.tasks.wake:
            raise ValueError(bench.problem.text)

    def undo(self) -> None:
        """Go back to the previous recipe, if there is one."""
        self._open.undo()

    def redo(self) -> None:
        """Go forward to the recipe that `undo` left, if there is one."""
        self._open.redo()

    def wait(self) -> None:
        """Return when the layers show the current recipe."""
        self._bench.tasks.wait()

    def apply(self) -> Image:
        """Filter the whole source, and return the result layer that this adds."""
        bench = self._open
        outcome: list[Any] = []
        if bench.layer is None:
            raise ValueError("There is no image layer to filter; open one first.")
        self.wait()
        bench.apply([bench.layer], outcome.extend, outcome.append)
        self.wait()
        if isinstance(outcome[0], Exception):
            raise outcome[0]
        return outcome[0]

    def close(self) -> None:
        """Remove the working layers. Results stay."""
        self._bench.close()
