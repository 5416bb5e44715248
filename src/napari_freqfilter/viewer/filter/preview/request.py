"""A request for a preview: everything that the preview depends on, frozen at one moment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ....engine.layout import Layout
from ....preview.downsampling import Sampling
from ....preview.drafts import sampling_for
from ....recipes.plan import Plan
from ....recipes.recipe import Recipe
from ....recipes.sections import placed_steps, plan_inside
from ...source.region import Region
from ...source.snapshot import Source
from ..checks import check_recipe
from ..comparison import CompareOptions
from ..step_axes import StepAxes
from .input import is_shown_whole

#: The edges of the part that napari is given lie on multiples of this many samples.
_TILE_GRAIN = 256


@dataclass(frozen=True)
class Viewport:
    """The part of a region that is in view. Both mappings have a key for each axis on screen."""

    #: The indices in view, counted from the region's start.
    window: Mapping[int, range]
    #: How many indices one screen pixel covers.
    pixel: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class PreviewRequest:
    """What the preview should show. It never changes, so background threads can share it."""

    #: The part of the source layer that is previewed.
    region: Region
    #: The source's axes that any step transforms.
    axes: tuple[int, ...]
    recipe: Recipe
    options: CompareOptions
    viewport: Viewport
    #: The layers that are shown in place of the source and of the preview, if any are.
    before: Source | None = None
    after: Source | None = None
    #: Whether the viewer has a window. Without one, the viewport does not say what a user sees.
    has_window: bool = True
    #: Whether a draft may be shown first. A script would only have to wait for it.
    may_draft: bool = True
    #: A number that rises whenever the layer's pixels may have been edited in place.
    edit_count: int = 0

    @cached_property
    def layout(self) -> Layout:
        """How the pixels inside the crop fall into the planes that are transformed."""
        return self.region.layout(self.axes)

    @cached_property
    def boundary(self) -> str:
        """The boundary of the first step, for which the input's transform is kept."""
        return next((placed.boundary for placed in placed_steps(self.recipe)), self.recipe.boundary)

    @cached_property
    def step_axes(self) -> StepAxes:
        return StepAxes(self.recipe, self.region.source)

    @cached_property
    def input_key(self) -> tuple[object, ...]:
        """A value that is equal for requests which can use the same `PreviewInput`."""
        return self.region, self.plane_key

    @cached_property
    def plane_key(self) -> tuple[object, ...]:
        """A value that is equal for inputs which differ only in their place within the layer."""
        return self.layout, self.region.box, self.boundary, self.region.source.data.dtype

    @cached_property
    def view_key(self) -> object:
        """A value that is equal for requests which show the same plane at the same place."""
        return self.region.source.view_state

    @cached_property
    def result_key(self) -> tuple[object, ...]:
        """A value that is equal for requests which give the same exact result from one input."""
        return self.view_key, self.recipe, self.options, self.picks

    @cached_property
    def plan(self) -> Plan:
        """The recipe, ready to run on the region's inside. Use this only if there is no `error`."""
        check_recipe(self.recipe, self.region.source)
        confined = self.region.with_crop(self.recipe.crop)
        if confined.is_plane_outside:
            raise ValueError("This plane lies outside the crop, so it passes unchanged.")
        assert confined == self.region, "The region was chosen for a recipe with another crop."
        return plan_inside(self.recipe, self.region, self.region.source.data.dtype)

    @cached_property
    def error(self) -> Exception | None:
        """The reason why the recipe cannot run on the source, or None if it can."""
        try:
            _ = self.plan
        except (TypeError, ValueError) as error:
            return error
        return None

    @cached_property
    def sampling(self) -> Sampling:
        """The samples that a draft of the viewport needs, counted from the start of the inside."""
        window, index = {}, self.region.inside_index
        for axis, span in self.viewport.window.items():
            offset, length = index[axis].start, self.layout.shape[axis]
            start = min(max(span.start - offset, 0), length - 1)
            window[axis] = range(start, max(min(span.stop - offset, length), start + 1))
        return sampling_for(self.layout.shape, window, self.viewport.pixel)

    @cached_property
    def picks(self) -> tuple[slice, ...]:
        """The pixels that napari is given: all, or for a huge plane, those in and near the view."""
        sides = {axis: self.region.shape[axis] for axis in self.region.source.screen_axes}
        if not self.has_window or is_shown_whole(math.prod(sides.values())):
            return tuple(slice(0, side, 1) for side in sides.values())
        picks = []
        for axis, side in sides.items():
            span = self.viewport.window[axis]
            step = 2 ** int(math.log2(max(self.viewport.pixel[axis], 1)))
            # The edges are round numbers with a margin, so that a small pan needs no new pixels.
            grain = _TILE_GRAIN * step
            start = max(span.start // grain - 1, 0) * grain
            stop = (span.stop // grain + 2) * grain
            picks.append(slice(min(start + step // 2, side - 1), min(stop, side), step))
        return tuple(picks)
