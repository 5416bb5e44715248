"""Carries a recipe over from one image to the next, and words what had to change."""

import contextlib
import weakref
from dataclasses import dataclass, replace
from typing import Self

from napari.layers import Image

from ...engine.axes import axes_named
from ...engine.layout import Layout
from ...filters.fields import Positions, Vector
from ...filters.formula import FormulaText
from ...filters.grid import Geometry
from ...filters.psf import Psf
from ...filters.step import Step, check_step, in_unit, sizes_of, unit_of, values_of_kind
from ...filters.units import parse_unit
from ...recipes.recipe import Recipe
from ..naming import describe
from ..source.snapshot import Source
from ..steps.catalogue import size_span
from ..steps.fields import field_of


@dataclass(frozen=True)
class FormerImage:
    """What is needed of the image that a recipe was made on. It holds none of the pixels."""

    layer: weakref.ref[Image]
    geometry: Geometry
    #: The shape of the pixels, which ends with the colours if there are more axes than `ndim`.
    shape: tuple[int, ...]
    ndim: int
    plane_axes: tuple[int, ...]
    #: The letter of each axis, or no letters if the image named none.
    letters: str = ""

    @classmethod
    def of(cls, source: Source, geometry: Geometry) -> Self:
        shape, layer = tuple(source.data.shape), weakref.ref(source.layer)
        letters = source.names.letters if source.names.is_known else ""
        return cls(layer, geometry, shape, source.ndim, source.plane_axes, letters)

    def axes_of(self, recipe: Recipe) -> tuple[int, ...] | None:
        """Return the axes that a recipe transformed, or None if the image lacked them."""
        try:
            if isinstance(recipe.axes, str):
                return tuple(sorted(axes_named(recipe.axes, self.letters)))
            return Layout.of(self.shape, recipe.axes or (self.ndim - 2, self.ndim - 1)).axes
        except ValueError:
            return None


def carried_over(recipe: Recipe, former: FormerImage, source: Source) -> tuple[Recipe, list[str]]:
    """Return a recipe that runs on a new source, and a sentence on each change that was needed.

    Axes that the source lacks give way to its planes. A size that it cannot take becomes the same
    size in pixels. A step that still cannot run is switched off.
    """
    if (axes := former.axes_of(recipe)) is None:
        return recipe, []  # The fault does not come from the new image, and the preview names it.
    sentences = []
    # napari aligns layers by their last axes, so an axis keeps its place from the end.
    moved = tuple(axis + source.ndim - former.ndim for axis in axes)
    if axes == former.plane_axes:
        moved = source.plane_axes
    elif moved[0] < 0 or moved[-1] >= source.ndim or any(source.shape[a] == 1 for a in moved):
        moved = source.plane_axes
        sentences.append("This image lacks the recipe's axes, so each plane is filtered.")
    if not has_axes(source, recipe) or source.layout(recipe.axes).axes != moved:
        recipe = source.with_axes(recipe, moved)
    old, new = former.geometry, source.layout(recipe.axes).geometry(recipe.boundary)
    steps, disabled, conversions = list(recipe.steps), list(recipe.disabled), []
    for index, step in enumerate(recipe.steps):
        if not _can_run(step, old):
            continue
        converted = _converted(step, old, new)
        if _can_run(converted, new):
            steps[index] = converted
            if converted != step:
                conversions.append(_change_in_words(step, converted))
        elif index not in disabled:
            disabled.append(index)
            sentences.append(f"{describe(step)} cannot run on this image, and is switched off.")
    if conversions:
        sentences.append(f"{_reason(old, new)}: {'; '.join(conversions)}.")
    return replace(recipe, steps=tuple(steps), disabled=tuple(disabled)), sentences


def has_axes(source: Source, recipe: Recipe) -> bool:
    """Return whether a source has the axes that a recipe names."""
    try:
        return bool(source.layout(recipe.axes))
    except ValueError:
        return False


def _can_run(step: Step, geometry: Geometry) -> bool:
    try:
        check_step(step, geometry)
    except ValueError:
        return False
    return True


def _converted(step: Step, old: Geometry, new: Geometry) -> Step:
    """Return a step in pixels if the new image cannot take its sizes, and otherwise as it is."""
    if parts := getattr(step, "parts", ()):
        return replace(step, parts=tuple(_converted(part, old, new) for part in parts))  # type: ignore[call-arg]
    kept = _with_widths_for(step, new.ndim)
    unit = parse_unit(unit_of(step))
    is_fine = _can_run(kept, new) and (_is_too_coarse(step, old) or not _is_too_coarse(kept, new))
    # A formula's numbers are in its text, where they cannot be converted.
    if is_fine or unit.micrometres is None or field_of(step, FormulaText):
        return kept
    with contextlib.suppress(ValueError):
        return _with_widths_for(
            in_unit(step, "px" if unit.is_period else "cycles/px", old), new.ndim
        )
    return step


def _with_widths_for(step: Step, ndim: int) -> Step:
    """Return a step whose PSF has widths for the last `ndim` axes at most."""
    widths = {n: psf[-ndim:] for n, psf in values_of_kind(step, Psf) if isinstance(psf, tuple)}
    return replace(step, **widths) if widths else step


def _is_too_coarse(step: Step, geometry: Geometry) -> bool:
    """Return whether all of a step's sizes are periods of more than twice the image's length.

    A cutoff in micrometres leaves nothing of an image of atoms. A step that has positions is never
    too coarse, because those would no longer lie on their peaks if they were converted.
    """
    sizes, unit = [size for size in sizes_of(step).values() if size], unit_of(step)
    if not sizes or field_of(step, Positions) or field_of(step, Vector):
        return False
    frequency_of = parse_unit(unit).frequency
    return max(map(frequency_of, sizes)) < min(map(frequency_of, size_span(unit, geometry, 0)))


def _reason(old: Geometry, new: Geometry) -> str:
    if old.spacing and new.spacing is None:
        return "This image has no pixel size, so the recipe keeps its sizes in pixels"
    if old.spacing and old.spacing[-1] != new.spacing[-1]:  # type: ignore[index]
        return "At this image's pixel size, the recipe keeps its sizes in pixels"
    return "The recipe was adapted to this image"


def _change_in_words(step: Step, converted: Step) -> str:
    before, after = describe(step), describe(converted)
    if before == after:  # The description names no size.
        return (
            f"{before} is now in {unit_of(converted) if hasattr(converted, 'unit') else 'pixels'}"
        )
    return f"{before} is now {after}"
