"""A shorthand for the tests: the pixel size in a file's header, as our readers find it."""

import os
from dataclasses import dataclass
from pathlib import Path

from napari_freqfilter.files.formats import format_of


@dataclass(frozen=True)
class Calibration:
    """The size of a file's pixels.

    Attributes
    ----------
    shape, axes
        The shape and the axes, such as "ZCYX", of the file's first image. For a TIFF, they
        describe the array that `tifffile.imread` returns.
    micrometres : tuple of float or None
        The pixel size along each of those axes; None where there is none, as for channels.
    """

    shape: tuple[int, ...]
    axes: str
    micrometres: tuple[float | None, ...]


def read_calibration(path: str | os.PathLike[str]) -> Calibration | None:
    """Return a file's pixel size, reading only its header.

    Return None if the file has no pixel size, has only a print resolution such as 72 dpi, or cannot
    be read.
    """
    try:
        header = format_of(Path(path)).read_header(Path(path))
    except Exception:  # The readers raise errors of every kind on a damaged file.
        return None
    if not any(header.micrometres):
        return None
    return Calibration(header.shape, header.axes, header.micrometres)
