"""Applies a recipe to one image of a file, lazily."""

import math
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import psutil
from dask.utils import format_bytes

from ..engine.inputs import ALPHA_WARNING, alpha_looks_like_data, as_image
from ..engine.job import JobContext
from ..files.formats import Format
from ..files.header import made_by
from ..files.outgoing import ImageToWrite, TypeNotHeldError
from ..files.source import StoredImage
from ..filters.memory import TooLargeError
from ..recipes.calibrated import filtered_without_alpha
from ..recipes.header_axes import GivenSpacing, plan_for_header
from ..recipes.lazy.graph import BlockListener, run_lazily
from ..recipes.lazy.limits import band_bytes, goes_in_passes, whole_plane_bytes
from ..recipes.plan import Plan
from ..recipes.recipe import Recipe, recipe_to_data

#: Small planes are read together up to this many pixels.
_READ_PIXELS = 2**18
#: A file's chunk that spans many planes is read at once, up to this many bytes. Reading its planes
#: one by one would decode the chunk again for each.
_THICK_BYTES = 2**26
#: The fraction of the available memory that the command plans to use.
_MEMORY_SHARE = 0.8
#: The least that dask's "array.chunk-size" is set to, in bytes. This is dask's own default.
_LEAST_CHUNK_BYTES = 2**27
#: A band of rows is aligned to the file's strips or tiles if these are at most this many bands
#: tall. Taller ones would make the band too large.
_MOST_BANDS_PER_PIECE = 4


class NeedsClusterError(TooLargeError):
    """Raised when a plane does not fit this machine's memory."""


def filtered_image(
    source: StoredImage,
    recipe: Recipe,
    spacing: GivenSpacing | None,
    writer: Format,
    job: JobContext,
    client: Any,
    listener: BlockListener,
) -> ImageToWrite:
    """Return a lazy result that is ready to be written, or raise a clear error before any work.

    `writer` is the format that the result must fit, and `client` is a dask cluster's client or
    None. `listener` receives the automatic steps' reports as the blocks are computed.
    """
    # An empty stand-in is checked, so that an unusable shape or dtype fails before any reading.
    as_image(da.empty(source.header.shape, dtype=source.header.dtype, chunks=-1))
    header, plan = plan_for_header(recipe, source.header, spacing)
    _check_type(writer, plan)
    if header.has_alpha and alpha_looks_like_data(source.array(), header.axes.index("S")):
        header = header.noting(ALPHA_WARNING)

    first = plan.sections[0].plan(plan.layout.shape, header.dtype) if plan.sections else plan
    settings, threads = _resources(first, job.workers, client)
    with dask.config.set(settings):
        image = source.blocks(_chunks(source, first))
        result = filtered_without_alpha(
            image, header, plan, lambda colours: run_lazily(colours, plan, None, listener)
        )
    header = made_by(header, recipe_to_data(recipe), result.dtype)
    return ImageToWrite(header, result, plan.layout.axes, replace(job, workers=threads), client)


def _resources(plan: Plan, workers: int, client: Any) -> tuple[dict[str, Any], int]:
    """Return dask settings and a number of threads that fit this machine's memory."""
    free = int(psutil.virtual_memory().available * _MEMORY_SHARE)
    fitting = free // whole_plane_bytes(plan)
    if client is None and fitting:
        # Without a cluster nothing spills to disk, so filtering a plane in passes would save little
        # memory. The chunk size is raised so that the plane is taken whole.
        limit = max(plan.plane_bytes, _LEAST_CHUNK_BYTES)
        return {"array.chunk-size": limit}, min(workers, max(fitting // 2, 1))
    if client is None and goes_in_passes(plan) and plan.working_bytes * 2 > free:
        raise NeedsClusterError(
            f"a plane of {plan.geometry.shape} does not fit the {format_bytes(free)} of memory "
            "that are free."
        )
    return {}, workers


def _check_type(writer: Format, plan: Plan) -> None:
    """Raise an error with advice if the output format cannot hold the result's dtype."""
    dtype = plan.output.dtype.name
    if not writer.dtypes or dtype in writer.dtypes:
        return
    source = plan.output.source.name
    if source in writer.dtypes:
        mappings = '"clip"' if source == "bool" else '"clip" or "stretch"'
        advice = f'set "output" in the recipe to {mappings}, or write'
    else:
        advice = f'no "output" mapping such as "clip" or "stretch" narrows {source}, so write'
    raise TypeNotHeldError(
        f"{writer.name} cannot hold the {dtype} result; {advice} a TIFF, NPY or Zarr."
    )


def _chunks(source: StoredImage, plan: Plan) -> tuple[int, ...]:
    """Return the shape of the blocks to read: whole planes, or bands of rows of a huge plane.

    Where it can be, a block is a whole number of the file's strips, tiles or chunks.
    """
    shape, axes = source.header.shape, plan.layout.axes
    itemsize = source.header.dtype.itemsize
    chunks = [n if axis in axes else 1 for axis, n in enumerate(shape)]
    if goes_in_passes(plan):
        rows, piece = shape[axes[0]], source.pieces[axes[0]]
        chunks[axes[0]] = band = max(int(rows * band_bytes() / plan.plane_bytes), 1)
        if piece <= _MOST_BANDS_PER_PIECE * band:
            chunks[axes[0]] = max(band // piece, 1) * piece
        return tuple(chunks)
    for axis in reversed(plan.layout.stack_axes):
        pixels, piece = math.prod(chunks), source.pieces[axis]
        wanted = max(_READ_PIXELS // pixels // piece, 1) * piece
        chunks[axis] = min(wanted, shape[axis], max(_THICK_BYTES // (pixels * itemsize), 1))
        if source.header.axes[axis:] == "S":
            chunks[axis] = shape[axis]
    return tuple(chunks)
