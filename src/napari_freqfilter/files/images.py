"""Opens and writes image files of any format. The rest of the package starts here."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.inputs import as_image, is_dask
from ..engine.job import JobContext, count_workers
from .details import Detail
from .formats import Format, format_of, format_to_write
from .header import Header, made_by
from .outgoing import ImageToWrite, TypeNotHeldError
from .replacing import replacing
from .source import StoredImage, chunks_as_stored

#: The characters that XML forbids. They include lone surrogates, which no format can encode.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def open_images(path: str | os.PathLike[str]) -> list[StoredImage]:
    """Return each image of a file: its series, scenes, positions or fields.

    The pixels are read on demand, except those of PNG and JPEG, which are read at once. Any file of
    a multi-file set gives the images of the whole set.
    """
    path = Path(path).absolute()
    path.stat()  # A missing file is reported as missing, even if its ending is unknown.
    return format_of(path).read_images(path)


def stored_recipe(path: Path) -> Any:
    """Return the JSON data of the recipe that made a result file."""
    data = format_of(path).read_header(path).recipe
    if data is None:
        raise ValueError("no recipe is stored in it.")
    return data


def write_image(
    path: str | os.PathLike[str],
    pixels: Any,
    header: Header,
    recipe: dict[str, Any] | None = None,
    *,
    filtered_axes: Sequence[int] = (),
    overwrite: bool = False,
    job: JobContext | None = None,
) -> tuple[str, ...]:
    """Write an array atomically, in the format that the path's ending names.

    Parameters
    ----------
    path : path-like
        The file to write.
    pixels : array
        A NumPy, masked, dask or Zarr array of the header's shape. The file gets this array's
        dtype, whatever dtype the header has.
    header : Header
        The metadata to write.
    recipe : dict, optional
        The JSON data of the recipe that made the array. A recipe in the header is never stored.
    filtered_axes : sequence of int
        The axes that were transformed.
    overwrite : bool
        Whether to replace an existing file. If False, such a file raises `TargetExistsError`.
    job : JobContext, optional
        Receives the progress, and can cancel the writing.

    Returns
    -------
    tuple of str
        The names of the metadata that the file could not hold, such as "channel names".

    Raises
    ------
    TypeNotHeldError
        If the format cannot hold the dtype, as PNG cannot hold floats. Nothing is cast.
    """
    pixels = as_image(pixels)
    axes = tuple(axis % pixels.ndim for axis in filtered_axes)
    image = image_to_write(pixels, made_by(header, recipe, pixels.dtype, axes), job)
    return write_images(Path(path), format_to_write(Path(path)), [image], overwrite)


def image_to_write(
    pixels: Any, header: Header, job: JobContext | None = None, client: Any = None
) -> ImageToWrite:
    """Return any kind of array as an `ImageToWrite`, with the header's recipe and its own dtype."""
    import dask.array as da

    if tuple(pixels.shape) != header.shape:
        raise ValueError(f"the header is for the shape {header.shape}, not {tuple(pixels.shape)}.")
    header = replace(header, dtype=pixels.dtype.newbyteorder("="))
    if not is_dask(pixels):
        pixels = da.from_array(pixels, chunks_as_stored(header), name=False, asarray=False)
    return ImageToWrite(header, pixels, job or JobContext(count_workers()), client)


def write_images(
    path: Path, kind: Format, images: Sequence[ImageToWrite], overwrite: bool
) -> tuple[str, ...]:
    """Write images into one file of the format `kind`, and name the metadata that was lost."""
    for image in images:
        check_holds(kind, image.header.dtype)
    images = [replace(image, header=_with_valid_names(image.header)) for image in images]
    assert kind.write is not None
    with replacing(path, overwrite) as new:
        lost = kind.write(new, images)
    unread = dict.fromkeys(words for image in images for words in image.header.unread)
    return (*(detail.value for detail in Detail if detail in lost), *unread)


def check_holds(kind: Format, dtype: np.dtype[Any]) -> None:
    """Raise `TypeNotHeldError` if a format cannot hold a result of this dtype."""
    if kind.dtypes and dtype.name not in kind.dtypes:
        raise TypeNotHeldError(
            f"{kind.name} cannot hold the {dtype.name} result, only {', '.join(kind.dtypes)}."
        )


def _with_valid_names(header: Header) -> Header:
    """Return a header whose names have a space in place of each forbidden character.

    One such character makes the whole OME-XML invalid, and the file then has no calibration.
    """
    names = [header.name, *(channel.name or "" for channel in header.channels)]
    if not any(map(_FORBIDDEN.search, names)):
        return header
    channels = tuple(
        replace(channel, name=channel.name and _FORBIDDEN.sub(" ", channel.name))
        for channel in header.channels
    )
    header = replace(header, name=_FORBIDDEN.sub(" ", header.name), channels=channels)
    return header.noting(unread=["control characters in names"])
