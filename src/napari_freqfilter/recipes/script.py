"""This module writes a recipe as a Python script."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ..filters.optics import Optics
from ..filters.step import STEP_TYPES, Step
from ..filters.units import SpacingLike, is_per_axis, parse_duration, parse_length

#: A string as `repr` writes it, or a word.
_TOKEN = re.compile(r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+"|\w+""")


def _qualified(step: Step) -> str:
    """Return a step's repr with ``ff.`` before each class name. Text in a formula is left alone."""
    classes = {*STEP_TYPES, Optics.__name__}
    return _TOKEN.sub(lambda m: f"ff.{m[0]}" if m[0] in classes else m[0], repr(step))


def in_lines(
    steps: Sequence[Step], options: dict[str, object], spell: Callable[[Step], str] = repr
) -> str:
    """Return the call that builds a recipe, with each step and each option on its own line."""
    lines = [
        "Recipe(",
        "    [",
        *(f"        {spell(step)}," for step in steps),
        "    ],",
        *(f"    {name}={value!r}," for name, value in options.items()),
        ")",
    ]
    return "\n".join(lines)


def write_script(steps: Sequence[Step], options: dict[str, object], spacing: SpacingLike) -> str:
    """Return a script that builds the recipe. Every value goes in as its repr."""
    sizes = list(map(_spelled, spacing)) if is_per_axis(spacing) else None
    default_spacing = sizes if spacing is None or sizes else _spelled(spacing)
    lines = [
        "import napari_freqfilter as ff",
        "",
        f"recipe = ff.{in_lines(steps, options, _qualified)}",
        "",
        "",
        f"def process(image, spacing={default_spacing!r}):",
        "    return recipe.apply(image, spacing=spacing)",
    ]
    return "\n".join(lines) + "\n"


def _spelled(size: Any) -> str:
    """Return one pixel size or time step as text that gives exactly the same number again."""
    if seconds := parse_duration(size):
        return f"{seconds!r} s"
    return f"{parse_length(size)!r} um"
