"""Steps, recipes and frequencies in words."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..filters.algebra import Combination
from ..filters.fields import Positions, Size
from ..filters.grid import Geometry
from ..filters.step import Step, values_of_kind
from ..filters.units import frequency_unit_of
from ..recipes.recipe import Recipe

_SPELLINGS = {
    "Low pass": "Low-pass",
    "High pass": "High-pass",
    "Band pass": "Band-pass",
    "Band reject": "Band-reject",
    "Difference of gaussians": "Difference of Gaussians",
    "Image j bandpass": "ImageJ band-pass",
}


def title_of(kind: type[Step]) -> str:
    """Return a step class's name as words."""
    words = re.sub(r"(?<!^)(?=[A-Z])", " ", kind.__name__).capitalize()
    return _SPELLINGS.get(words, words)


def size_text(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape))


def shorten(text: str, length: int) -> str:
    """Return text on one line, cut to a length."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def describe(step: Any) -> str:
    """Return a step in a few words, such as "Low-pass 2 µm"."""
    if isinstance(step, Combination):
        return f"{title_of(type(step))} of {len(step.parts)} parts"
    words = [title_of(type(step))]
    positions = [points for _, points in values_of_kind(step, Positions)]
    if positions:
        if positions[0] is not None:
            words.append(f"({len(positions[0])} peak{'' if len(positions[0]) == 1 else 's'})")
    elif hasattr(step, "angle"):
        words.append(f"{step.angle:.4g}°")
    elif hasattr(step, "weights"):
        words.append(size_text(np.shape(step.weights)))
    elif hasattr(step, "expression"):
        words.append(shorten(step.expression, 24))
    elif sizes := [f"{size:.4g}" for _, size in values_of_kind(step, Size)]:
        words += ["–".join(sizes), step.unit]
    return " ".join(words)


def describe_recipe(recipe: Recipe) -> str:
    """Return what a recipe does, short enough for a layer's name."""
    steps = recipe._active_steps
    words = [describe(step) for step in steps[:2]]
    if len(steps) > 2:
        words.append(f"{len(steps) - 2} more")
    if recipe.output != "float":
        words.append(recipe.output)
    return ", ".join(words) or "unfiltered"


def describe_frequency(frequency: Any, geometry: Geometry, length_unit: str | None) -> str:
    """Return the frequency, period and angle at a (row, column) point given in cycles/px."""
    period_unit = length_unit if length_unit and geometry.spacing else "px"
    unit = frequency_unit_of(period_unit)
    row, column = np.asarray(frequency) * geometry.scales(unit)
    distance = math.hypot(row, column)
    if distance == 0:
        return f"0 {unit} (the mean)"
    angle = round(math.degrees(math.atan2(-row, column)), 1) % 180
    return f"{distance:.4g} {unit} · period {1 / distance:.4g} {period_unit} · {angle:.1f}°"
