"""Defines `read` and `write`, with which a script opens and saves a file as the command does.

The formats and dask are imported inside the functions, so that importing the package stays quick.
"""

import math
import numbers
import os
import reprlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..engine.call_site import warn_caller
from ..engine.inputs import ALPHA_WARNING, alpha_looks_like_data, as_image, is_dask
from ..engine.job import JobContext, count_workers
from ..files.details import Detail
from ..files.header import Header
from ..files.source import StoredImage, chunks_as_stored
from ..filters.fields import flag
from ..recipes.calibrated import CalibratedImage, calibrated, header_of, most_threads_for

#: An image of at most this many bytes is read at once, and a larger one is lazy.
_MOST_BYTES_AT_ONCE = 2**27
#: The key in `Header.native` for the path of a file that holds other images too.
_SHARED_FILE = "shared_file"


def read(path: str | os.PathLike[str], *, series: int = 0) -> CalibratedImage:
    """Read an image file, with its axes, its pixel size and its other metadata.

    Parameters
    ----------
    path : path-like
        A file or Zarr store in any format that the ``freqfilter`` command reads.
    series : int
        Which of the file's series, scenes, positions or fields to read, counted from 0.

    Returns
    -------
    CalibratedImage
        Its `data` is a NumPy array up to 128 MiB, and beyond that a dask array, which reads the
        file on demand. Pixels that the file marks as having no data are masked. If the file is a
        result of this package, `recipe` is the recipe that made it.

    Warns
    -----
    UserWarning
        If a part of the acquisition or of its metadata is missing.

    See Also
    --------
    write : saves the image, or a result made from it, with that metadata.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> frames = np.ones((40, 8, 9), np.uint16)
    >>> ff.write("movie.tif", ff.CalibratedImage(frames, "TYX", {"T": "50 ms"}))
    >>> movie = ff.read("movie.tif")
    >>> movie.dims, movie.shape
    ('TYX', (40, 8, 9))
    """
    from ..files.errors import UnreadableError
    from ..files.images import open_images
    from ..files.stamps import stamp_of, while_unchanged

    file = _checked_path(path)
    if isinstance(series, bool) or not isinstance(series, numbers.Integral):
        raise TypeError(f"series must be a whole number, not {reprlib.repr(series)}.")
    try:
        stamp = stamp_of(file)
        source = _one_of(open_images(file), int(series), file)
        header = source.header
        if is_lazy := math.prod(header.shape) * header.dtype.itemsize > _MOST_BYTES_AT_ONCE:
            source = while_unchanged(source, file, stamp)
        data = _pixels_of(source, is_lazy)
    except UnreadableError as error:
        raise UnreadableError(f"{file.name}: {error}") from error.__cause__
    # Filtering a lazy image reads no pixels, so its alpha can be looked at only here.
    if is_lazy and header.has_alpha and alpha_looks_like_data(data, header.axes.index("S")):
        header = header.noting(ALPHA_WARNING)
    if caveats := [caveat.text for caveat in header.caveats if not caveat.along]:
        warn_caller(f"{file.name}: {'; '.join(caveats)}.")
    return calibrated(data, replace(header, dtype=data.dtype))


def write(
    path: str | os.PathLike[str], image: CalibratedImage | ArrayLike, *, overwrite: bool = False
) -> None:
    """Write an image file, with all the metadata that `read` found and the format can hold.

    The file appears only when it is complete. A lazy image is computed into it a few blocks at a
    time, on the dask cluster if a ``Client`` is open.

    Parameters
    ----------
    path : path-like
        The file to write. Its ending chooses the format, such as ".tif", ".ome.tif", ".ome.zarr",
        ".mrc", ".npy" or ".png". Missing folders are created.
    image : CalibratedImage or array_like
        The image, whose values are never converted to fit the format. Its `recipe` is stored too.
        A plain array has the axes that `apply` takes it to have.
    overwrite : bool
        Replace the file if it exists. A lazy image that was read from the replaced file cannot be
        computed afterwards.

    Warns
    -----
    UserWarning
        Once, with the names of all the metadata that the format cannot hold.

    See Also
    --------
    read : opens a file.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> image = ff.CalibratedImage(np.eye(8, dtype="u2"), "YX", {"Y": "0.1 um", "X": "0.1 um"})
    >>> ff.write("smooth.ome.tif", ff.apply(image, ff.LowPass(0.5, unit="um")))
    >>> ff.read("smooth.ome.tif").recipe
    Recipe([LowPass(0.5, unit='um')])
    """
    from ..files.computing import current_client
    from ..files.formats import format_to_write
    from ..files.images import image_to_write, write_images
    from ..files.replacing import TargetExistsError

    file, overwrite = _checked_path(path), flag("overwrite", overwrite)
    writer, pixels = format_to_write(file), as_image(image)
    if isinstance(image, CalibratedImage):
        header, threads = header_of(image), most_threads_for(image)
    else:
        header, threads = Header.guess(tuple(pixels.shape), pixels.dtype), count_workers()
    _spare_other_images(file, header)
    client = current_client() if is_dask(pixels) else None
    outgoing = image_to_write(pixels, header, JobContext(threads), client)
    try:
        lost = write_images(file, writer, [outgoing], overwrite)
    except TargetExistsError:
        raise TargetExistsError(f"{file} exists; give overwrite=True to replace it.") from None
    if lost:
        warn_caller(f"{file.name} was written, but these were not kept: {', '.join(lost)}.")


def _checked_path(path: Any) -> Path:
    """Return the public argument `path` as an absolute path, with any ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {reprlib.repr(path)}.")
    return Path(path).expanduser().absolute()


def _one_of(sources: list[StoredImage], series: int, file: Path) -> StoredImage:
    """Return one of a file's images, as an image that stands alone."""
    count = len(sources)
    if not 0 <= series < count:
        has = "only series 0" if count == 1 else f"the series 0 to {count - 1}"
        raise ValueError(f"series={series} does not fit {file.name}, which has {has}.")
    source = sources[series]
    if count == 1:
        return source
    # One field must not be written as a plate whose other wells are missing.
    native = {**source.header.native, _SHARED_FILE: file}
    native.pop("zarr_place", None)
    lost = [Detail.PLATE.value] if native.pop(Detail.PLATE, None) else []
    source = replace(source, header=replace(source.header, native=native))
    return source.noting(f"series {series} of the file's 0 to {count - 1}", unread=lost)


def _pixels_of(source: StoredImage, is_lazy: bool) -> Any:
    """Return an image's values as a dask array, or read them all at once."""
    if 0 in source.header.shape:
        raise ValueError(f"the image has no pixels, as its shape is {source.header.shape}.")
    if is_lazy:
        return as_image(source.blocks(chunks_as_stored(source.header, source.pieces)))
    return as_image(source.blocks(source.header.shape)).compute(scheduler="sync")


def _spare_other_images(file: Path, header: Header) -> None:
    """Raise if writing one image would replace the file that holds it together with others."""
    from .paths import InputFiles

    shared = header.native.get(_SHARED_FILE)
    if shared is not None and InputFiles.of_sets([shared]).would_change(file):
        raise ValueError(
            f"writing {file} would change {shared.name}, which holds other images besides this "
            "one; choose another name."
        )
