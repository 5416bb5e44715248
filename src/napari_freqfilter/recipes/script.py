"""This module writes a recipe as a Python script."""

import re
from collections.abc import Sequence

from ..filters.step import STEP_TYPES, Step
from ..filters.units import SpacingLike, is_per_axis, parse_spacing, spell_spacing

#: A string as `repr` writes it, or a word.
_TOKEN = re.compile(r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+"|\w+""")


def _qualified(step: Step) -> str:
    """Return a step's repr with ``ff.`` before each class name. Text in a formula is left alone."""
    return _TOKEN.sub(lambda m: f"ff.{m[0]}" if m[0] in STEP_TYPES else m[0], repr(step))


def write_script(steps: Sequence[Step], options: dict[str, object], spacing: SpacingLike) -> str:
    """Return a script that builds the recipe. Every value goes in as its repr."""
    several = is_per_axis(spacing)
    sizes = spell_spacing(parse_spacing(spacing, len(spacing) if is_per_axis(spacing) else 1))
    default_spacing = sizes[0] if sizes and not several else sizes
    lines = [
        "import napari_freqfilter as ff",
        "",
        "recipe = ff.Recipe(",
        "    [",
        *(f"        {_qualified(step)}," for step in steps),
        "    ],",
        *(f"    {name}={value!r}," for name, value in options.items()),
        ")",
        "",
        "",
        f"def process(image, spacing={default_spacing!r}):",
        "    return recipe.apply(image, spacing=spacing)",
    ]
    return "\n".join(lines) + "\n"
