"""Words the cells of a CSV file that say which pixels were measured."""

import re

from ..source.region import Region


def layer_cell(region: Region) -> str:
    """Return the name of a region's layer, as `text_cell` writes it."""
    return text_cell(region.source.layer.name)


def text_cell(text: str) -> str:
    """Return a text on one line, changed only where a spreadsheet could take it for a formula.

    Depending on its language, a spreadsheet may also start a new cell at a comma or a semicolon.
    """
    name = re.sub(r"[\s\x00-\x1f]+", " ", text)
    return re.sub(r'(^|[,;])([ "]*)(?=[=+\-@])', r"\1\2'", name)


def region_cell(region: Region) -> str:
    """Return the region's indices along all the layer's axes, such as "[3 0:160 40:200]"."""
    return f"[{' '.join(map(_span_text, region.spans))}]"


def plane_cell(region: Region) -> str:
    """Return the indices along the axes that are not on screen, or "" for a 2-D image.

    A thick slice also names its projection, as in "2:5 max".
    """
    source = region.source
    axes = [axis for axis in range(source.ndim) if axis not in source.plane_axes]
    words = [_span_text(region.spans[axis]) for axis in axes]
    if any(len(source.plane[axis]) > 1 for axis in axes):
        words.append(source.projection)
    return " ".join(words)


def _span_text(span: range) -> str:
    return f"{span.start}:{span.stop}" if len(span) > 1 else str(span.start)
