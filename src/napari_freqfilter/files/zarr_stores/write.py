"""Writes a Zarr array, an OME-Zarr image with its pyramid, or a plate or collection of images."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.layout import blocks
from ...filters.grid import Array
from ..details import Detail
from ..header import RECORD_KEY, Header
from ..outgoing import ImageToWrite
from .ngff import dataset, ngff_axes, omero_channel, shown_channels
from .notes import notes_of
from .pyramid import fill_level, level_shapes
from .read import is_zarr

#: The length of a chunk, in pixels, along an axis that one block spans completely.
_TILE = 1024
#: The metadata that a plain Zarr array keeps.
_PLAIN_HOLDS = {Detail.RECIPE, Detail.AXES, Detail.PIXEL_SIZE, Detail.OPTICS, Detail.ALPHA}
#: The metadata that OME-Zarr always keeps.
_OME_HOLDS = {
    Detail.RECIPE,
    Detail.AXES,
    Detail.PIXEL_SIZE,
    Detail.ORIGIN,
    Detail.TIME_STEP,
    Detail.CHANNEL_NAMES,
    Detail.COLOURS,
    Detail.OPTICS,
    Detail.PYRAMID,
    Detail.PLATE,
    Detail.ZARR_NOTES,
}


def write_zarr(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    """Write images as a Zarr store, and return the metadata that is lost.

    A single image becomes a plain array, unless it came from OME-Zarr or the path ends in
    ".ome.zarr".
    """
    first = images[0].header
    is_single = len(images) == 1 and "zarr_place" not in first.native
    if is_single and "ome-zarr" not in first.native and not path.name.lower().endswith(".ome.zarr"):
        return _write_array(path, images[0])
    for image in images:
        ngff_axes(image.header)  # This raises before any image is computed if one does not fit.
    version = first.native.get("zarr_format", 3)
    if is_single:
        _write_image(path, images[0], version)
    else:
        collection = {"": {"bioformats2raw.layout": 3}}
        for number, image in enumerate(images):
            place, groups = image.header.native.get("zarr_place", (str(number), collection))
            for name, ome in groups.items():
                if not is_zarr(path / name):
                    _create_group(path / name, version, ome)
            _write_image(path / place, image, version)
    return {detail for image in images for detail in image.details() - _ome_holds(image.header)}


def _ome_holds(header: Header) -> set[Detail]:
    """Return the metadata of this header that OME-Zarr keeps."""
    # An axis in a unit such as the electronvolt is written as it was read.
    has_own_axes = header.native.get("ome-zarr", {}).get("letters") == header.axes
    held = {Detail.OTHER_STEPS} if has_own_axes else set()
    return _OME_HOLDS | held


def _write_array(path: Path, image: ImageToWrite) -> set[Detail]:
    """Write a plain Zarr array, and return the metadata that is lost."""
    import zarr

    header, block = image.header, image.block(in_runs=False)
    names = [f"q{i}" if letter == "Q" else letter.lower() for i, letter in enumerate(header.axes)]
    attributes: dict[str, Any] = {RECORD_KEY: image.record}
    marks_gaps = header.dtype.kind in "iu" and image.gap_value is not None
    if marks_gaps:
        attributes["_FillValue"] = int(image.gap_value)
    zarr.create_array(
        path,
        shape=header.shape,
        dtype=header.dtype,
        chunks=_chunks(block, header.shape),
        dimension_names=names,
        attributes=attributes,
    )
    image.fill(_Target(path), block)
    return image.details() - _PLAIN_HOLDS - ({Detail.GAPS} if marks_gaps else set())


def _chunks(block: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of the store's chunks, given that of the blocks that are written.

    No two blocks may share a chunk, since blocks are written at the same time.
    """
    return tuple(min(n, _TILE) if n == whole else n for n, whole in zip(block, shape, strict=True))


def _attributes(version: int, ome: dict[str, Any]) -> dict[str, Any]:
    """Return a group's OME attributes: OME-Zarr 0.4 for Zarr `version` 2, and 0.5 for Zarr 3."""
    stamp = {"version": "0.4" if version == 2 else "0.5"}
    ome = {key: part | stamp if key in ("plate", "well") else part for key, part in ome.items()}
    if version == 3:
        return {"ome": stamp | ome} if ome else {}
    if "multiscales" in ome:
        ome["multiscales"] = [part | stamp for part in ome["multiscales"]]
    return ome


def _create_group(path: Path, version: Any, ome: dict[str, Any]) -> Any:
    import zarr

    return zarr.create_group(path, zarr_format=version, attributes=_attributes(version, ome))


def _write_image(path: Path, image: ImageToWrite, version: int) -> None:
    """Write one OME-Zarr image: the full level, then the pyramid, and then the metadata."""
    order, axes, scale, shift = ngff_axes(image.header)
    image = image.transposed(order)
    header, block = image.header, image.block(in_runs=False)
    options: dict[str, Any] = {"dtype": header.dtype}
    if version == 2:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    else:
        options["dimension_names"] = [axis["name"] for axis in axes]
    group, chunks = _create_group(path, version, {}), _chunks(block, header.shape)
    array = group.create_array("0", shape=header.shape, chunks=chunks, **options)
    image.fill(_Target(path / "0"), block)

    factors = np.ones(len(axes), int)
    datasets = [dataset(0, scale, shift, factors)]
    for level, (shape, step) in enumerate(level_shapes(header), 1):
        larger, chunks = array, tuple(map(min, chunks, shape))
        array = group.create_array(str(level), shape=shape, chunks=chunks, **options)
        fill_level(array, larger, step, image.job)
        factors = factors * step
        datasets.append(dataset(level, scale, shift, factors))
    named = {"name": header.name} if header.name else {}
    ome = notes_of(header, "ome")
    ome["multiscales"] = [{**named, "axes": axes, "datasets": datasets}]
    channels, omero = shown_channels(header), notes_of(header, "omero")
    if channels or omero:
        samples = (_sample(array, header.axes, index) for index in range(len(channels)))
        ome["omero"] = {**omero, "channels": list(map(omero_channel, channels, samples))}
    attributes = notes_of(header, "group") | _attributes(version, ome)
    group.update_attributes({**attributes, RECORD_KEY: image.record})


def _sample(array: Any, axes: str, channel: int) -> Array:
    """Return a tile from the middle of a channel's middle plane, to set the display range by."""
    index: list[Any] = []
    for letter, n in zip(axes, array.shape, strict=True):
        tiles = blocks(n, 2 * _TILE if letter in "YX" else 1)
        index.append(channel if letter in "CS" else tiles[(len(tiles) - 1) // 2])
    return np.asarray(array[tuple(index)])


@dataclass(frozen=True)
class _Target:
    """A Zarr array that blocks are written into.

    The array is opened anew for each block, and must exist. A worker that cannot see the store
    therefore fails, and does not create a store of its own.
    """

    path: Path

    def __setitem__(self, index: tuple[slice, ...], block: Array) -> None:
        import zarr

        if not is_zarr(self.path):
            raise FileNotFoundError(f"{self.path} is not there.")
        zarr.open_array(self.path, mode="r+")[index] = block
