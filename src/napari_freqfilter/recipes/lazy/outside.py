"""This module puts a lazy result for the inside of a crop back among the source's other pixels."""

import math

import dask.array as da

from ...engine.inputs import empty_block_of
from ...files.rechunking import by_tasks, has_kept_tasks, merged_when_ready, rechunked
from ..crop import CropBox, passed_through
from ..outputs import OutputMap
from .limits import band_bytes, chunk_bytes, rechunk


def with_lazy_outside(
    inside: da.Array, source: da.Array, box: CropBox, output: OutputMap, has_alpha: bool = False
) -> da.Array:
    """Return the whole result. Nothing is read or computed yet."""
    result, index = inside, list(box.index)
    # The margins are added along one axis, and then along the other at the full length.
    for axis, span in box.by_axis.items():
        parts = []
        for ends in (slice(span.start), slice(span.stop, None)):
            index[axis] = ends
            parts.append(_margin(source[tuple(index)], result, axis, has_alpha))
        index[axis] = slice(None)
        result = da.concatenate([*parts[0], result, *parts[1]], axis)
    chunks = result.chunks
    # Viewers and files are quickest with whole planes, so a whole inside takes its margins in.
    for axis in box.axes:
        merged = (*chunks[:axis], (result.shape[axis],), *chunks[axis + 1 :])
        is_small = math.prod(map(max, merged)) * result.itemsize <= chunk_bytes()
        if inside.numblocks[axis] == 1 and is_small:
            chunks = merged
    if output.needs_extremes or has_kept_tasks(inside):
        return merged_when_ready(result, chunks)  # The inside has to wait for the whole source.
    return by_tasks(result, chunks)


def _margin(source: da.Array, like: da.Array, axis: int, has_alpha: bool) -> list[da.Array]:
    """Return the margin that joins `like` along an axis, in a list that is empty if it has none."""
    if not source.size:
        return []
    wanted = (*like.chunks[:axis], "auto", *like.chunks[axis + 1 :])
    chunks = da.core.normalize_chunks(wanted, source.shape, int(band_bytes()), like.dtype)
    meta = passed_through(empty_block_of(source), like.dtype, False)
    blocks = rechunked(source, chunks, rechunk)
    return [blocks.map_blocks(passed_through, like.dtype, has_alpha, meta=meta, dtype=like.dtype)]
