"""An image on its way into a file."""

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
from .values import storable

#: A block is written as runs of neighbouring pixels, which should not be shorter than this.
_SHORTEST_RUN = 64


class TypeNotHeldError(ValueError):
    """A format cannot hold the type of an image's values."""


@dataclass(frozen=True)
class ImageToWrite:
    """An image that is computed while it is written."""

    header: Header
    #: A dask array of the header's shape and type.
    pixels: Any
    filtered_axes: tuple[int, ...] = ()
    job: JobContext = field(default_factory=JobContext)
    #: A dask cluster's client, to compute there.
    client: Any = None

    @property
    def record(self) -> dict[str, Any]:
        return self.header.record(filtered_axes=sorted(self.filtered_axes))

    @property
    def gap_value(self) -> Any:
        """What stands for a gap in the file; None if its type has no such value."""
        dtype = self.header.dtype
        return math.nan if dtype.kind in "fc" else storable(self.header.nodata, dtype)

    def details(self) -> set[Detail]:
        """Return what there is to keep. NaN needs no keeping: it marks a gap in any format."""
        has_gaps = np.ma.isMaskedArray(empty_block_of(self.pixels)) or self.gap_value is not None
        needs_marking = has_gaps and self.header.dtype.kind not in "fc"
        return self.header.details() | ({Detail.GAPS} if needs_marking else set())

    def transposed(self, order: Sequence[int]) -> Self:
        return replace(
            self,
            header=self.header.transposed(order),
            pixels=self.pixels.transpose(order),
            filtered_axes=tuple(map(list(order).index, self.filtered_axes)),
        )

    def block(self, in_runs: bool = True) -> tuple[int, ...]:
        """Return a shape for blocks that has a pixel's colours together."""
        chunks, last = list(self.pixels.chunksize), self.header.shape[-1]
        if last <= 4:
            chunks[-1] = last
        elif chunks[-1] < _SHORTEST_RUN and in_runs:
            most = max(2**27 // (math.prod(chunks[:-1]) * self.header.dtype.itemsize), chunks[-1])
            chunks[-1] = min(_SHORTEST_RUN, most)
        return tuple(chunks)

    def fill(self, target: Any, block: tuple[int, ...] | None = None) -> None:
        """Compute the image into a target that takes ``target[slices] = block``.

        The target must be picklable, as it may be sent to a cluster.
        """
        blocks = self.pixels.rechunk(block or self.block())
        marked = partial(_with_gaps_marked, self.gap_value)
        store(blocks, marked, target, self.job, self.client)

    def unpacked(self, path: Path) -> RawArray:
        """Compute the image into a bare file, which a cluster's workers can reach."""
        raw = RawArray(path, 0, self.header.shape, self.header.dtype)
        path.touch()
        self.fill(raw)
        return raw


#: Writes images to a path in an otherwise empty folder, and returns what it could not hold. It
#: raises before anything is computed if they do not fit.
Writer = Callable[[Path, Sequence[ImageToWrite]], set[Detail]]


def only_image(images: Sequence[ImageToWrite], name: str) -> ImageToWrite:
    """Return the one image for a format that holds no more."""
    if len(images) > 1:
        raise ValueError(f"{name} holds one image, not {len(images)}; write a TIFF or a Zarr.")
    return images[0]


def _with_gaps_marked(value: Any, block: Array) -> Array:
    if not np.ma.isMaskedArray(block):
        return block
    values = np.ma.getdata(block)
    if value is not None and block.dtype.kind in "iu":
        # A true pixel that came out as the nodata value would be read as a gap.
        nearest = value - 1 if value == np.iinfo(block.dtype).max else value + 1
        values = np.where(values == value, nearest, values)
    return np.where(np.ma.getmaskarray(block), block.dtype.type(value or 0), values)
