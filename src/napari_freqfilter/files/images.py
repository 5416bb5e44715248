"""Open, write and look into image files of any format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.inputs import as_image, is_dask
from ..engine.job import JobContext, count_workers
from .details import Detail
from .formats import Format, format_of, format_to_write
from .header import Header
from .outgoing import ImageToWrite, TypeNotHeldError
from .replacing import replacing
from .source import StoredImage


def open_images(path: str | os.PathLike[str]) -> list[StoredImage]:
    """Return each image of a file: its series, scenes, positions or fields.

    Only PNG and JPEG are read at once. A file of a multi-file set gives the images of the set.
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
    """Write an array, whole or not at all, in the format that the path's ending names.

    Parameters
    ----------
    path : path-like
        The file to write.
    pixels : array
        A NumPy, masked, dask or Zarr array of the header's shape. Its own type counts.
    header : Header
        What the file should say of it.
    recipe : dict, optional
        The JSON data of the recipe that made it. A recipe in the header is never stored.
    filtered_axes : sequence of int
        The axes that were transformed.
    overwrite : bool
        Replace a file that is there; else that is a `TargetExistsError`.
    job : Job, optional
        For progress and cancelling.

    Returns
    -------
    tuple of str
        Words for what the file could not hold, such as "channel names".

    Raises
    ------
    TypeNotHeldError
        For floats as PNG, and the like. Nothing is cast.
    """
    import dask.array as da

    pixels = as_image(pixels)
    if tuple(pixels.shape) != header.shape:
        raise ValueError(f"the header is for the shape {header.shape}, not {tuple(pixels.shape)}.")
    if not is_dask(pixels):
        with_rows = tuple(-1 if letter in "XS" else "auto" for letter in header.axes)
        chunks = da.core.normalize_chunks(with_rows, header.shape, 2**24, pixels.dtype)
        pixels = da.from_array(pixels, chunks, name=False, asarray=False)
    header = made_by(header, recipe, pixels.dtype)
    axes = tuple(axis % pixels.ndim for axis in filtered_axes)
    image = ImageToWrite(header, pixels, axes, job or JobContext(count_workers()))
    return write_images(Path(path), format_to_write(Path(path)), [image], overwrite)


def made_by(header: Header, recipe: dict[str, Any] | None, dtype: np.dtype[Any]) -> Header:
    """Return the header of a result, given the JSON data of the recipe that made it."""
    header = replace(header, dtype=dtype.newbyteorder("="), recipe=recipe)
    # The other mappings put the values on a scale of their own.
    keeps_scale = recipe is None or recipe["output"] in ("float", "clip", "magnitude")
    return header if keeps_scale else replace(header, value_unit=None)


def write_images(
    path: Path, kind: Format, images: Sequence[ImageToWrite], overwrite: bool
) -> tuple[str, ...]:
    """Write images into one file, and return words for what it could not hold."""
    for image in images:
        if kind.dtypes and image.header.dtype.name not in kind.dtypes:
            raise TypeNotHeldError(
                f"{kind.name} cannot hold the {image.header.dtype.name} result, "
                f"only {', '.join(kind.dtypes)}."
            )
    assert kind.write is not None
    with replacing(path, overwrite) as new:
        lost = kind.write(new, images)
    unread = dict.fromkeys(words for image in images for words in image.header.unread)
    return (*(detail.value for detail in Detail if detail in lost), *unread)
