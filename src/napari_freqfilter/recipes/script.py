"""A recipe as a Python script."""

import ast
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..filters.step import STEP_TYPES, Step
from ..filters.units import parse_spacing, spell_spacing


class _Qualify(ast.NodeTransformer):
    """Put ``ff.`` before each class name. On the tree, so that text in a formula stays as it is."""

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Attribute(ast.Name("ff"), node.id) if node.id in STEP_TYPES else node


def write_script(steps: Sequence[Step], options: dict[str, Any], spacing: Any) -> str:
    """Return a script that builds the recipe. Every value goes in as its repr."""
    several = isinstance(spacing, list | tuple) or np.ndim(getattr(spacing, "magnitude", 0)) > 0
    sizes = spell_spacing(parse_spacing(spacing, len(spacing) if several else 1))
    lines = [
        "import napari_freqfilter as ff",
        "",
        "recipe = ff.Recipe(",
        "    [",
        *(f"        {ast.unparse(_Qualify().visit(ast.parse(repr(step))))}," for step in steps),
        "    ],",
        *(f"    {name}={value!r}," for name, value in options.items()),
        ")",
        "",
        "",
        f"def process(image, spacing={sizes[0] if sizes and not several else sizes!r}):",
        "    return recipe.apply(image, spacing=spacing)",
    ]
    return "\n".join(lines) + "\n"
