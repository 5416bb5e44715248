"""Parses the `--spacing` option."""

import contextlib

from ..filters.units import parse_spacing
from ..recipes.calibrated import parse_given_spacing
from ..recipes.header_axes import GivenSpacing


def read_spacing(text: str) -> GivenSpacing:
    """Parse "0.1um", "0.5um,0.1um,0.1um" or "z=0.5um,t=50ms" into micrometres and seconds."""
    parts = [part.rpartition("=") for part in text.split(",")]
    letters = [name.strip().upper() for name, _, _ in parts]
    sizes = [size for _, _, size in parts]
    given: GivenSpacing | None = None
    with contextlib.suppress(ValueError):
        if not any(letters):
            given = parse_spacing(sizes, len(sizes))
        elif set(letters) <= set("TZYX") and len(set(letters)) == len(letters):
            given = parse_given_spacing(dict(zip(letters, sizes, strict=True)))
    if given is None:
        raise ValueError(
            "--spacing must be positive lengths with their units, such as 0.1um, 0.5um,0.1um,0.1um "
            f"or z=0.5um,y=0.1um,x=0.1um, or a time step such as t=50ms, not {text!r}."
        )
    return given
