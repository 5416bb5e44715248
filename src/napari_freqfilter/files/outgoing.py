"""Represents an image that is to be written, and computes its blocks into a file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..engine.inputs import empty_block_of
from ..engine.job import JobContext
from ..filters.grid import Array
from .computing import store
from .details import Detail
from .header import Header
from .raw import RawArray
from .source import chunks_as_stored
from .values import storable

#: A block is written as runs of contiguous pixels, and each run costs a seek. Blocks are widened
#: so that a run has at least this many pixels.
_SHORTEST_RUN = 64
#: A block is not widened beyond this many bytes.
_MOST_BLOCK_BYTES = 2**27
#: Blocks that have a part of more planes than this are regrouped into whole planes.
_MOST_CUT_PLANES = 4


class TypeNotHeldError(ValueError):
    """Raised when a format cannot hold an image's dtype."""


@dataclass(frozen=True)
class ImageToWrite:
    """An image that is computed while it is written."""

    header: Header
    #: A dask array of the header's shape and type.
    pixels: Any
    job: JobContext = field(default_factory=JobContext)
    #: The client of the dask cluster that computes the image, or None to use local threads.
    client: Any = None

    @property
    def record(self) -> dict[str, Any]:
        """The JSON data that the file stores about the image and its recipe."""
        return self.header.record()

    @property
    def gap_value(self) -> Any:
        """The value that marks a gap in the file, or None if there is no such value."""
        dtype = self.header.dtype
        return math.nan if dtype.kind in "fc" else storable(self.header.nodata, dtype)

    def details(self) -> set[Detail]:
        """Return the kinds of metadata that the image has, which a writer keeps or loses.

        Gaps count only in an image that is not float or complex, since any format can hold NaN.
        """
        has_gaps = np.ma.isMaskedArray(empty_block_of(self.pixels)) or self.gap_value is not None
        needs_marking = has_gaps and self.header.dtype.kind not in "fc"
        return self.header.details() | ({Detail.GAPS} if needs_marking else set())

    def transposed(self, order: Sequence[int]) -> Self:
        header = self.header.transposed(order)
        return replace(self, header=header, pixels=self.pixels.transpose(order))

    def block(self, in_runs: bool = True) -> tuple[int, ...]:
        """Return the shape of the blocks to write, which keeps a pixel's colours in one block.

        `in_runs` says that the target writes each contiguous run of a block by itself, as a
        `RawArray` does, so that very narrow blocks are widened.
        """
        chunks, last = list(self.pixels.chunksize), self.header.shape[-1]
        rows = max(len(chunks) - 2 - self.header.axes.endswith("S"), 0)
        is_cut = chunks[rows : rows + 2] != list(self.header.shape[rows : rows + 2])
        if is_cut and math.prod(chunks[:rows]) > _MOST_CUT_PLANES:
            # Blocks of lines along time would be written in many short runs. As a Zarr's chunks,
            # they would all have to be read to show one frame.
            chunks = list(chunks_as_stored(self.header))
        if last <= 4:
            chunks[-1] = last
        elif chunks[-1] < _SHORTEST_RUN and in_runs:
            column_bytes = math.prod(chunks[:-1]) * self.header.dtype.itemsize
            most = max(_MOST_BLOCK_BYTES // column_bytes, chunks[-1])
            chunks[-1] = min(_SHORTEST_RUN, most)
        return tuple(chunks)

    def fill(self, target: Any, block: tuple[int, ...] | None = None) -> None:
        """Compute the image into a target that takes ``target[slices] = block``.

        The target must be picklable, as it may be sent to a cluster.
        """
        from .rechunking import by_tasks, rechunked

        rechunk = by_tasks if self.client is None else type(self.pixels).rechunk
        blocks = rechunked(self.pixels, block or self.block(), rechunk)
        marked = partial(_with_gaps_marked, self.gap_value)
        store(blocks, marked, target, self.job, self.client)

    def unpacked(self, path: Path) -> RawArray:
        """Compute the image into a raw file with no header, which a cluster's workers can reach.

        This serves the formats whose pixels cannot be written block by block.
        """
        raw = RawArray(path, 0, self.header.shape, self.header.dtype)
        path.touch()
        self.fill(raw)
        return raw


#: A writer saves images to a path in an otherwise empty folder, and returns the kinds of metadata
#: that it could not keep. If the images do not fit the format, it raises before computing them.
Writer = Callable[[Path, Sequence[ImageToWrite]], set[Detail]]


def only_image(images: Sequence[ImageToWrite], name: str) -> ImageToWrite:
    """Return the only image, or raise if there are several. `name` is the format's name."""
    if len(images) > 1:
        raise ValueError(f"{name} holds one image, not {len(images)}; write a TIFF or a Zarr.")
    return images[0]


def _with_gaps_marked(value: Any, block: Array) -> Array:
    """Return a plain array in which each masked pixel is `value`, or 0 if `value` is None."""
    if not np.ma.isMaskedArray(block):
        return block
    values = np.ma.getdata(block)
    if value is not None and block.dtype.kind in "iu":
        # A valid pixel that equals the nodata value would be read as a gap, so it moves by one.
        nearest = value - 1 if value == np.iinfo(block.dtype).max else value + 1
        values = np.where(values == value, nearest, values)
    return np.where(np.ma.getmaskarray(block), block.dtype.type(value or 0), values)
