"""All that one recipe shows on one plane, computed off the GUI thread."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..engine.inputs import working_dtype
from ..engine.job import Job
from ..filters.grid import Array
from ..recipes.recipe import Recipe
from .block import Loaded, filled_grey, spectrum_levels
from .contrast import Limits, robust_limits, symmetric_limits
from .gains import overlay
from .section import Section
from .source import Source, grey


@dataclass(frozen=True)
class View:
    """How the preview is shown. Nothing here changes a pixel of the result."""

    #: "side by side", "flip" or "wipe".
    mode: str = "side by side"
    #: In "flip": the preview is hidden, so that what lies under it shows.
    flipped: bool = False
    #: In "wipe": where the preview begins, as a share of the width.
    wipe: float = 0.5
    removed: bool = False
    spectrum_after: bool = False
    linked_contrast: bool = False
    window: str | None = "moisan"
    #: Result layers to compare, in place of the source and of the live preview.
    before: Any = None
    after: Any = None


@dataclass(frozen=True, eq=False)
class Frame:
    """The arrays of one preview."""

    loaded: Loaded
    recipe: Recipe
    #: The filtered block, kept so that moving within a filtered volume needs no new transform.
    result: Array
    after: Array
    limits: Limits
    before: Array
    removed: tuple[Array, Limits] | None
    spectrum_after: list[Array] | None
    gain: Array
    section: Section

    @classmethod
    def of(
        cls,
        loaded: Loaded,
        recipe: Recipe,
        selected: int,
        view: View,
        others: tuple[Source | None, Source | None],
        last: Self | None,
        job: Job,
    ) -> Self:
        block, source = loaded.block, loaded.source
        region, layout = block.region, block.prepared._layout
        gain = overlay(recipe, source, layout.axes, layout.geometry(recipe.boundary))
        if last and last.loaded.block is block and last.recipe == recipe:
            result = last.result
        else:
            result = block.prepared._run(recipe, job)
        blocks = [
            own if other is None else region.read(other.data)
            for own, other in zip((block.values, result), others, strict=True)
        ]
        before, after = (region.on_screen(np.ma.getdata(each), source) for each in blocks)
        removed = spectrum_after = None
        if view.removed:
            precision = np.result_type(working_dtype(before.dtype), working_dtype(after.dtype))
            with np.errstate(all="ignore"):
                difference = grey(np.subtract(before, after, dtype=precision), source.rgb)
            removed = difference, symmetric_limits(difference)
        if view.spectrum_after:
            plane = filled_grey(
                region.on_screen(blocks[1], source, source.plane_axes), source.rgb, job
            )
            spectrum_after = spectrum_levels(plane, view.window, job)
        limits = robust_limits(after, source.rgb)
        section = Section.of(block, recipe, selected)
        return cls(
            loaded, recipe, result, after, limits, before, removed, spectrum_after, gain, section
        )
