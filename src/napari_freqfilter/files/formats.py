"""The formats there are, and which one a path means."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .header import Fill, Header, Source
from .npy import open_npy, write_npy
from .pictures import open_picture, picture_header, write_jpeg, write_png
from .tiff_header import tiff_header
from .tiff_read import open_tiff
from .tiff_write import write_tiff
from .zarr_stores import is_zarr, open_zarr, write_zarr


@dataclass(frozen=True)
class Format:
    """One kind of image file."""

    name: str
    suffixes: tuple[str, ...]
    read_header: Callable[[Path], Header]
    open: Callable[[Path], Source]
    #: Takes a path in an otherwise empty folder, the header, its record, the shape of the blocks,
    #: and what computes them. It raises before any is computed if the image does not fit.
    write: Callable[[Path, Header, Any, tuple[int, ...], Fill], None]
    #: The only types that it holds, if it does not hold all.
    dtypes: tuple[str, ...] = ()


ZARR = Format("Zarr", (".zarr",), lambda path: open_zarr(path).header, open_zarr, write_zarr)
FORMATS = (
    Format("TIFF", (".tif", ".tiff", ".btf", ".tf8"), tiff_header, open_tiff, write_tiff),
    Format("PNG", (".png",), picture_header, open_picture, write_png, ("uint8", "uint16", "bool")),
    Format("JPEG", (".jpg", ".jpeg"), picture_header, open_picture, write_jpeg, ("uint8",)),
    Format("NPY", (".npy",), lambda path: open_npy(path).header, open_npy, write_npy),
    ZARR,
)
_BY_SUFFIX = {suffix: known for known in FORMATS for suffix in known.suffixes}


def is_image(path: Path) -> bool:
    """Tell whether a path, which need not exist, names an image rather than a folder of them."""
    if path.is_dir() and (is_zarr(path) or path.suffix.lower() != ".zarr"):
        return is_zarr(path)
    return path.suffix.lower() in _BY_SUFFIX


def format_of(path: Path) -> Format:
    if is_zarr(path):
        return ZARR
    if path.suffix.lower() not in _BY_SUFFIX:
        names = ", ".join(known.suffixes[0] for known in FORMATS)
        raise ValueError(f"the name must end in one of {names}, not {path.suffix!r}.")
    return _BY_SUFFIX[path.suffix.lower()]
