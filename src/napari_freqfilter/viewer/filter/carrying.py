"""Carries a recipe over from one image to the next, and words what had to change."""

import contextlib
import weakref
from dataclasses import dataclass, replace
from typing import Self

from napari.layers import Image

from ...engine.axes import Axes, axes_named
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
from .groups import member_of, own_axes, with_member, with_own_axes
from .microscope.in_recipes import optics_of
from .microscope.optical_axes import lateral_axes, suits_optics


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
    letters: str
    #: The geometry along time, if the image had that axis.
    along_time: Geometry | None
    #: The number of rows and of columns, or None if the image had no such axes.
    crop_lengths: tuple[int, ...] | None

    @classmethod
    def of(cls, source: Source, geometry: Geometry) -> Self:
        shape, layer = tuple(source.data.shape), weakref.ref(source.layer)
        letters = source.names.letters if source.names.is_known else ""
        time = None if source.time_axis is None else source.layout("T").geometry()
        return cls(
            layer,
            geometry,
            shape,
            source.ndim,
            source.plane_axes,
            letters,
            time,
            _crop_lengths(source),
        )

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
    size in pixels. A step that still cannot run is switched off. A crop stays only on an
    image with as many rows and columns, since it would mean another area on any other.
    """
    sentences = []
    if recipe.crop and _crop_lengths(source) != former.crop_lengths:
        recipe = replace(recipe, crop=None)
        sentences.append("This image has another size, so the crop is off.")
    if (axes := former.axes_of(recipe)) is None:
        # The fault does not come from the new image, and the preview names it.
        return recipe, sentences
    if (moved := _axes_on(source, recipe, axes, former)) is None:
        moved = source.plane_axes
        sentences.append("This image lacks the recipe's axes, so each plane is filtered.")
    if not has_axes(source, recipe) or source.layout(recipe.axes).axes != moved:
        recipe = source.with_axes(recipe, moved)
    rows, disabled, conversions = list(recipe.steps), list(recipe.disabled), []
    reason = ""
    for index, row in enumerate(recipe.steps):
        step, own = member_of(row), own_axes(row)
        old = former.geometry if own is None else former.along_time if own == "T" else None
        if (old is None and own == "T") or (old is not None and not _can_run(step, old)):
            continue
        new = _geometry_on(source, own or recipe.axes, recipe.boundary)
        if by_plane := _deconvolved_by_plane(row, recipe, source):
            rows[index] = by_plane
            sentences.append("This image has no Z with a spacing, so each plane is deconvolved.")
            continue
        converted = _converted(step, old, new) if old and new else step
        if new and _can_run(converted, new):
            rows[index] = row if converted is step else with_member(row, converted)
            if old and converted != step:
                reason = reason or _reason(old, new)
                conversions.append(_change_in_words(step, converted))
        elif index not in disabled:
            disabled.append(index)
            why = "cannot run on this image" if new else "needs axes that this image does not name"
            sentences.append(f"{describe(row)} {why}, and is switched off.")
    if conversions:
        sentences.append(f"{reason}: {'; '.join(conversions)}.")
    return replace(recipe, steps=tuple(rows), disabled=tuple(disabled)), sentences


def _deconvolved_by_plane(row: Step, recipe: Recipe, source: Source) -> Step | None:
    """Return a row for the source's planes, if it has optics that suit only those."""
    step, axes, planes = member_of(row), own_axes(row) or recipe.axes, lateral_axes(source)
    if optics_of(step) is None or not _can_run(step, source.layout(planes).geometry()):
        return None
    if _geometry_on(source, axes, recipe.boundary) and suits_optics(
        source, source.layout(axes).axes
    ):
        return None
    is_as_recipe = planes == source.layout(recipe.axes).axes
    return with_own_axes(row, None if is_as_recipe else source.to_store(planes))


def _crop_lengths(source: Source) -> tuple[int, ...] | None:
    with contextlib.suppress(ValueError):
        return tuple(source.shape[axis] for axis in source.rows_and_columns)
    return None


def _axes_on(
    source: Source, recipe: Recipe, axes: tuple[int, ...], former: FormerImage
) -> tuple[int, ...] | None:
    """Return the source's axes that stand for the former image's `axes`, or None if none do."""
    if axes == former.plane_axes:
        return source.plane_axes
    if isinstance(recipe.axes, str):
        moved = source.layout(recipe.axes).axes if has_axes(source, recipe) else (-1,)
    else:  # napari aligns layers by their last axes, so an axis keeps its place from the end.
        moved = tuple(axis + source.ndim - former.ndim for axis in axes)
    is_there = all(0 <= axis < source.ndim and source.shape[axis] > 1 for axis in moved)
    return moved if is_there else None


def _geometry_on(source: Source, axes: Axes, boundary: str) -> Geometry | None:
    """Return the geometry along some axes of a source, or None if the source lacks them."""
    try:
        return source.layout(axes).geometry(boundary)
    except ValueError:
        return None


def has_axes(source: Source, recipe: Recipe) -> bool:
    """Return whether a source has the axes that a recipe names."""
    return _geometry_on(source, recipe.axes, recipe.boundary) is not None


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
    if is_fine or not unit.is_physical or field_of(step, FormulaText):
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
    if old.is_along_time and new.is_along_time:
        if new.seconds is None:
            return "This image has no time step, so the recipe keeps its sizes in frames"
        return "At this image's time step, the recipe keeps its sizes in frames"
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
