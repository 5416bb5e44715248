"""Describe steps, recipes, sizes and frequencies in a few words for the user."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..engine.axes import check_axes
from ..filters.algebra import Parts
from ..filters.fields import Angle, Kind, Positions, Vector
from ..filters.formula import FormulaText
from ..filters.grid import Array, Geometry
from ..filters.kernel import Weights
from ..filters.optics import Optics
from ..filters.psf import Psf
from ..filters.step import Step, kinds_of, sizes_of, unit_of, values_of_kind
from ..filters.units import frequency_unit_of
from ..recipes.recipe import Recipe, active_steps
from ..steps.group import Group
from .steps.table import title_of

#: A recipe's description names this many steps, and counts the rest.
DESCRIBED_STEPS = 2


def size_text(shape: Iterable[int]) -> str:
    """Return a shape as text, such as "512×512"."""
    return "×".join(map(str, shape))


def shorten(text: str, length: int) -> str:
    """Return text on one line, cut to a length."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def label_of(name: str, kind: Kind) -> str:
    """Return the caption of a field's control."""
    return kind.label or name.replace("_", " ").capitalize()


def count_text(count: int, thing: str) -> str:
    """Return a count with its noun, such as "1 peak" or "3 peaks"."""
    ending = "" if count == 1 else "s"
    return f"{count} {thing}{ending}"


#: The function that describes a field's value, by the field's kind. If a step has fields of these
#: kinds, the first one goes into the step's description.
_DESCRIBERS: dict[type[Kind], Callable[[Any], str]] = {
    Parts: lambda parts: f"of {len(parts)} parts",
    Positions: lambda points: f"({count_text(len(points), 'peak')})",
    Vector: lambda vector: "",
    Angle: lambda angle: f"{angle:.4g}°",
    Weights: lambda weights: size_text(np.shape(weights)),
    FormulaText: lambda text: shorten(text, 24),
}


def describe(step: Step) -> str:
    """Return a step in a few words, such as "Low-pass 2 µm"."""
    if isinstance(step, Group):
        return _describe_group(step)
    title = title_of(type(step))
    for name, kind in kinds_of(type(step)).items():
        if describe_value := _DESCRIBERS.get(type(kind)):
            value = getattr(step, name)
            return title if value is None else f"{title} {describe_value(value)}".strip()
    for _, psf in values_of_kind(step, Psf):
        if isinstance(psf, Optics):
            mode = "" if psf.pinhole is None else "confocal "
            return f"{title} {mode}NA {psf.na:.4g}, {psf.wavelength:.4g} nm"
        if isinstance(psf, np.ndarray):
            return f"{title} {size_text(psf.shape)} PSF"
        return f"{title} {'×'.join(f'{width:.4g}' for width in np.ravel(psf))} {unit_of(step)}"
    sizes = "–".join(f"{size:.4g}" for size in sizes_of(step).values())
    return f"{title} {sizes} {unit_of(step)}" if sizes else title


def described_fields(step: Step) -> list[str]:
    """Return the names of the fields whose values `describe` gives."""
    main = [name for name, kind in kinds_of(type(step)).items() if type(kind) in _DESCRIBERS]
    return (main or [name for name, _ in values_of_kind(step, Psf)])[:1] or list(sizes_of(step))


def _describe_group(group: Group) -> str:
    """Return a group's steps with their axes and channels, such as "Low-pass 2 Hz along time"."""
    count = len(group.steps)
    return with_place(describe(group.steps[0]) if count == 1 else count_text(count, "step"), group)


def with_place(description: str, group: Group) -> str:
    """Return a description of a group's steps, followed by the group's axes and channels."""
    words = [description]
    if axes := check_axes(group.axes):
        words.append(along(axes))
    if group.channels is not None:
        words.append(f"on channel {', '.join(map(str, group.channels))}")
    return " ".join(words)


def along(axes: str | tuple[int, ...]) -> str:
    """Return some axes in words, such as "along time"."""
    if isinstance(axes, str):
        return "along time" if axes == "T" else f"along {axes}"
    return f"along axis {', '.join(map(str, axes))}"


def period_unit_of(geometry: Geometry, length_unit: str | None) -> str:
    """Return the unit of a period along the transformed axes: "s", the layer's length or "px"."""
    if geometry.has_time:
        return "s" if geometry.is_along_time and geometry.seconds else "px"
    return length_unit if length_unit and geometry.spacing else "px"


def describe_recipe(recipe: Recipe, describe_step: Callable[[Step], str] = describe) -> str:
    """Return what a recipe does, short enough for a layer's name."""
    steps = active_steps(recipe)
    words = [describe_step(step) for step in steps[:DESCRIBED_STEPS]]
    if len(steps) > DESCRIBED_STEPS:
        words.append(f"{len(steps) - DESCRIBED_STEPS} more")
    if recipe.output != "float":
        words.append(recipe.output)
    return ", ".join(words) or "unfiltered"


def describe_frequency(frequency: Array, geometry: Geometry, length_unit: str | None) -> str:
    """Return the frequency, period and angle at a (row, column) point given in cycles/px."""
    period_unit = period_unit_of(geometry, length_unit)
    unit = frequency_unit_of(period_unit)
    row, column = geometry.matrix(unit) @ frequency
    distance = math.hypot(row, column)
    if distance == 0:
        return f"0 {unit} (the mean)"
    angle = round(math.degrees(math.atan2(-row, column)), 1) % 180
    return f"{distance:.4g} {unit} · period {1 / distance:.4g} {period_unit} · {angle:.1f}°"
