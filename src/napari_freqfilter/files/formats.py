"""Lists the file formats, and finds the format that a path names."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from .errors import UnreadableError, explaining_damage
from .header import Header
from .instruments.czi import open_czi
from .instruments.dm import open_dm
from .instruments.emd import open_emd
from .instruments.lif import open_lif
from .instruments.nd2 import open_nd2
from .mrc.read import open_mrc
from .mrc.write import MRC_TYPES, write_mrc
from .npy import open_npy, write_npy
from .outgoing import Writer
from .pictures import open_picture, picture_header, write_jpeg, write_png
from .source import StoredImage
from .tiff.read import open_tiff, tiff_header
from .tiff.sets import files_of_set
from .tiff.write import write_tiff
from .zarr_stores.read import is_zarr, open_zarr
from .zarr_stores.write import write_zarr


@dataclass(frozen=True)
class Format:
    """A file format: its file endings, and the functions that read and write it."""

    name: str
    suffixes: tuple[str, ...]
    open: Callable[[Path], list[StoredImage]]
    #: The writer, or None for a format that is only read.
    write: Writer | None = None
    #: The dtypes that the format can hold. An empty tuple means that it can hold any.
    dtypes: tuple[str, ...] = ()
    #: Reads only the first image's header. A format has this where `open` does much more work.
    peek: Callable[[Path], Header] | None = None
    #: Returns a file, followed by the other files of its multi-file set.
    files: Callable[[Path], list[Path]] = lambda path: [path]

    def read_images(self, path: Path) -> list[StoredImage]:
        """Return the file's images, of which there is at least one."""
        with self._reading(path):
            sources = self.open(path)
        if not sources:
            raise UnreadableError("the file holds no image.")
        if any(length < 0 for source in sources for length in source.header.shape):
            raise UnreadableError("the file is damaged: it states a negative size.")
        return sources

    def read_header(self, path: Path) -> Header:
        """Return the header of the file's first image."""
        if self.peek is None:
            return self.read_images(path)[0].header
        with self._reading(path):
            return self.peek(path)

    def _reading(self, path: Path) -> AbstractContextManager[None]:
        """Return a context in which a library's errors become an `UnreadableError`."""
        # Opening the file here gives the same error for a missing or forbidden file in every
        # format.
        if not path.is_dir():
            path.open("rb").close()
        return explaining_damage(
            f"the file is damaged or cut short, or is not in the {self.name} format."
        )


TIFF = Format(
    "TIFF", (".tif", ".tiff", ".btf", ".tf8"), open_tiff, write_tiff, (), tiff_header, files_of_set
)
ZARR = Format("Zarr", (".zarr",), open_zarr, write_zarr)
MRC = Format(
    "MRC", (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali"), open_mrc, write_mrc, MRC_TYPES
)
GZIPPED_MRC = Format("gzipped MRC", tuple(f"{suffix}.gz" for suffix in MRC.suffixes), open_mrc)
FORMATS = (
    TIFF,
    Format("PNG", (".png",), open_picture, write_png, ("uint8", "uint16", "bool"), picture_header),
    Format("JPEG", (".jpg", ".jpeg"), open_picture, write_jpeg, ("uint8",), picture_header),
    Format("NPY", (".npy",), open_npy, write_npy),
    ZARR,
    MRC,
    GZIPPED_MRC,
    Format("LSM", (".lsm",), open_tiff, peek=tiff_header),
    Format("STK", (".stk",), open_tiff, peek=tiff_header),
    Format("CZI", (".czi",), open_czi),
    Format("ND2", (".nd2",), open_nd2),
    Format("LIF", (".lif",), open_lif),
    Format("DigitalMicrograph", (".dm3", ".dm4"), open_dm),
    Format("Velox EMD", (".emd",), open_emd),
)
_BY_SUFFIX = {suffix: known for known in FORMATS for suffix in known.suffixes}


def suffix_of(path: Path) -> str:
    """Return the ending that names a path's format, in lower case, such as ".tif" or ".map.gz"."""
    both = "".join(path.suffixes[-2:]).lower()
    return both if both in _BY_SUFFIX else path.suffix.lower()


def is_image(path: Path) -> bool:
    """Return whether a path names an image, and not a folder of images. It need not exist."""
    # Unlike `Path.is_dir`, this raises no error in a folder that may not be entered.
    is_folder = os.path.isdir(path)  # noqa: PTH112
    if is_folder and (is_zarr(path) or path.suffix.lower() != ".zarr"):
        return is_zarr(path)
    return suffix_of(path) in _BY_SUFFIX


def format_of(path: Path) -> Format:
    """Return the Zarr format for a Zarr store, and otherwise the format of the path's ending."""
    if is_zarr(path):
        return ZARR
    if suffix_of(path) not in _BY_SUFFIX:
        names = ", ".join(known.suffixes[0] for known in FORMATS)
        raise ValueError(f"the name must end in one of {names}, not {path.suffix!r}.")
    return _BY_SUFFIX[suffix_of(path)]


def format_to_write(path: Path) -> Format:
    """Return the format that a path names, or raise if that format cannot be written."""
    known = _BY_SUFFIX.get(suffix_of(path))
    if is_zarr(path) or (known and known.write):
        return format_of(path)
    names = ", ".join(each.suffixes[0] for each in FORMATS if each.write)
    raise ValueError(f"a result's name must end in one of {names}, not {path.suffix!r}.")
