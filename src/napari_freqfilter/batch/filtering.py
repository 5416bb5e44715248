"""Applies a recipe to one image of a file, lazily."""

import math
from dataclasses import replace
from typing import Any

import dask
import dask.array as da

from ..engine.inputs import ALPHA_WARNING, alpha_looks_like_data, as_image
from ..engine.job import JobContext
from ..files.formats import Format
from ..files.header import made_by
from ..files.outgoing import ImageToWrite, TypeNotHeldError
from ..files.source import READ_PIXELS, StoredImage, chunks_as_stored
from ..recipes.calibrated import filtered_without_alpha
from ..recipes.crop import filters_bar
from ..recipes.header_axes import GivenSpacing, plan_for_header
from ..recipes.lazy.graph import BlockListener, run_lazily
from ..recipes.lazy.limits import (
    band_bytes,
    chunk_bytes,
    goes_in_passes,
    parts_for_blocks,
    resources_for,
)
from ..recipes.plan import Plan
from ..recipes.recipe import Recipe, recipe_to_data

#: A file's chunk that spans many planes is read at once, up to this many bytes. Reading its planes
#: one by one would decode the chunk again for each.
_THICK_BYTES = 2**26
#: A band of rows is aligned to the file's strips or tiles if these are at most this many bands
#: tall. Taller ones would make the band too large.
_MOST_BANDS_PER_PIECE = 4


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

    if filters_bar(plan.crop, header.information_bar):
        rows = header.information_bar
        header = header.noting(
            f"the information bar was not left out, as a crop to rows 0:-{rows} would do"
        )

    settings, threads = resources_for(plan, job.workers, client)
    with dask.config.set(settings):
        image = source.blocks(_chunks(source, plan))
        result = filtered_without_alpha(
            image, header, plan, lambda colours: run_lazily(colours, plan, None, listener)
        )
    header = made_by(header, recipe_to_data(recipe), result.dtype, plan.layout.axes)
    return ImageToWrite(header, result, replace(job, workers=threads), client)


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
    stored_plane = range(len(shape) - source.header.axes.endswith("S"))[-2:]
    if plan.sections or not set(stored_plane) <= set(axes):
        # No one shape suits all sections, and a line along time has a pixel in every frame. Each
        # frame is therefore read once, and the graph rechunks the frames.
        return chunks_as_stored(source.header, source.pieces)
    itemsize = source.header.dtype.itemsize
    if plan.crop and math.prod(shape[axis] for axis in axes) * itemsize > chunk_bytes():
        # The plan was sized for the inside, which may be far smaller than a whole plane.
        return chunks_as_stored(source.header, source.pieces)
    if parts_for_blocks(plan):
        return chunks_as_stored(source.header, source.pieces)  # The graph gathers each block.
    chunks = [n if axis in axes else 1 for axis, n in enumerate(shape)]
    if goes_in_passes(plan):
        rows, piece = plan.layout.shape[axes[0]], source.pieces[axes[0]]
        chunks[axes[0]] = band = max(int(rows * band_bytes() / plan.plane_bytes), 1)
        if piece <= _MOST_BANDS_PER_PIECE * band:
            chunks[axes[0]] = max(band // piece, 1) * piece
        return tuple(chunks)
    for axis in reversed(plan.layout.stack_axes):
        pixels, piece = math.prod(chunks), source.pieces[axis]
        wanted = max(READ_PIXELS // pixels // piece, 1) * piece
        chunks[axis] = min(wanted, shape[axis], max(_THICK_BYTES // (pixels * itemsize), 1))
        if source.header.axes[axis:] == "S":
            chunks[axis] = shape[axis]
    return tuple(chunks)
