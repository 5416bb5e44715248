"""Reads a PSF from another layer or from a file, and prepares it for an image."""

from pathlib import Path

import numpy as np

from ...engine.inputs import in_memory
from ...files.images import open_images
from ...filters.arrays import MAX_ARRAY_SIZE
from ...filters.grid import Array, Geometry
from ...filters.kernel import Kernel
from ...restoration.blur.measured_psf import prepare_psf
from ..naming import size_text
from ..source.region import Region
from ..source.snapshot import Source, grey

_TEXT_ENDINGS = (".txt", ".csv", ".tsv")


def psf_of_layer(source: Source, geometry: Geometry) -> tuple[Array, str]:
    """Return a layer as a PSF, and a sentence on how it was prepared.

    If the filter is 2-D and the layer is a stack, the plane on screen is used.
    """
    long_axes = tuple(axis for axis, n in enumerate(source.shape) if n > 1)
    axes = source.plane_axes if geometry.ndim == 2 < len(long_axes) else long_axes
    region = Region.transforming(source, axes)
    _check_size(region.shape)
    pixels = grey(region.project(region.read(), axes), source.rgb)
    return _prepared(pixels, source.spacing(axes), geometry)


def psf_of_file(path: Path, geometry: Geometry) -> tuple[Array, str]:
    """Return an image file or a table of numbers as a PSF, and a sentence on its preparation."""
    if path.suffix.lower() in _TEXT_ENDINGS:
        return _prepared(np.squeeze(Kernel.load(path).weights), None, geometry)
    image = open_images(path)[0]
    header = image.header
    _check_size(header.shape)
    pixels, sizes = in_memory(image.array()), list(header.micrometres)
    if "S" in header.axes:
        pixels = grey(np.moveaxis(pixels, header.axes.index("S"), -1), rgb=True)
        del sizes[header.axes.index("S")]
    known = [size for size, n in zip(sizes, pixels.shape, strict=True) if n > 1 and size]
    pixels = pixels.squeeze()
    return _prepared(pixels, tuple(known) if len(known) == pixels.ndim else None, geometry)


def _check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape) > MAX_ARRAY_SIZE:
        raise ValueError(f"{size_text(shape)} is too large for a PSF; crop it around one bead.")


def _prepared(
    pixels: Array, spacing: tuple[float, ...] | None, geometry: Geometry
) -> tuple[Array, str]:
    """Run `prepare_psf` on pixels whose size is `spacing`, for an image with this `geometry`."""
    if pixels.ndim != geometry.ndim:
        raise ValueError(
            f"This PSF is {pixels.ndim}-D, but the filter is {geometry.ndim}-D. "
            "Take another PSF, or choose other Axes."
        )
    weights, done = prepare_psf(pixels, spacing, geometry.spacing)
    if (spacing is None) != (geometry.spacing is None):
        done += " Only one of the two has a pixel size, so both are taken to have the same."
    return weights, done
