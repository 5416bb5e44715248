"""Parses the `--spacing` option."""

from ..filters.units import parse_spacing
from ..recipes.header_axes import GivenSpacing


def read_spacing(text: str) -> GivenSpacing:
    """Parse "0.1um", "0.5um,0.1um,0.1um" or "z=0.5um,x=0.1um" into micrometres."""
    parts = [part.rpartition("=") for part in text.split(",")]
    letters = [name.strip().upper() for name, _, _ in parts]
    try:
        sizes = parse_spacing([size for _, _, size in parts], len(parts)) or ()
    except ValueError:
        sizes = ()
    if sizes and not any(letters):
        return sizes
    if sizes and set(letters) <= set("ZYX") and len(set(letters)) == len(letters):
        return dict(zip(letters, sizes, strict=True))
    raise ValueError(
        "--spacing must be positive lengths with their units, such as 0.1um, 0.5um,0.1um,0.1um or "
        f"z=0.5um,y=0.1um,x=0.1um, not {text!r}."
    )
