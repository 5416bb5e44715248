"""Apply a recipe to one file."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import psutil
from dask.utils import format_bytes

from ..engine.inputs import as_image
from ..engine.job import count_workers
from ..engine.layout import Layout
from ..files.formats import Format, format_of
from ..files.header import Header, Source
from ..files.replacing import check_free, replacing
from ..filters.memory import TooLargeError
from ..recipes.lazy import run_lazily
from ..recipes.lazy_limits import band_bytes, goes_in_passes, whole_plane_bytes
from ..recipes.lazy_reread import reread
from ..recipes.plan import Plan
from ..recipes.recipe import Recipe
from .axes import GivenSpacing, choose_axes, with_spacing
from .computing import store

#: Small planes are read together up to this many pixels.
_READ_PIXELS = 2**18
#: The most that is read at once to avoid decoding a file's thick chunks again for each plane.
_THICK_BYTES = 2**26
#: A block is written as runs of neighbouring pixels, which should not be shorter than this.
_SHORTEST_RUN = 64


@dataclass(frozen=True)
class Batch:
    """What is the same for every file."""

    recipe: Recipe
    spacing: GivenSpacing | None
    overwrite: bool
    client: Any

    def apply(self, path: Path, target: Path) -> str:
        """Filter one file into another, and return a few words on what was done."""
        reader, writer = format_of(path), format_of(target)
        check_free(target, self.overwrite)
        source = reader.open(path.absolute())
        as_image(da.empty(source.header.shape, dtype=source.header.dtype, chunks=-1))
        header, axes = choose_axes(source.header, self.recipe.axes)
        header = with_spacing(header, axes, self.spacing)
        plan = self._plan(header, axes)
        _check_type(writer, plan)

        settings, threads = self._resources(plan)
        with dask.config.set(settings):
            image = da.from_array(
                source.pixels, _chunks(source, plan), name=False, fancy=False, meta=np.ndarray
            )
            result = _in_even_blocks(_filtered(image, header, plan), writer)
        header = replace(header, dtype=result.dtype)
        record = header.record(filtered_axes=sorted(axes), recipe=self.recipe._to_data())
        with replacing(target, self.overwrite) as new:
            fill = partial(store, result, path.name, self.client, threads)
            writer.write(new, header, record, result.chunksize, fill)
        return _summary(header, plan)

    def _plan(self, header: Header, axes: tuple[int, ...]) -> Plan:
        """Return the plan for the image without its alpha."""
        shape = list(header.shape)
        if header.has_alpha:
            shape[header.axes.index("S")] -= 1
        axes = tuple(sorted(axes))
        sizes: Any = tuple(header.micrometres[axis] for axis in axes)
        try:
            layout = Layout(tuple(shape), axes, sizes if all(sizes) else None)
            return self.recipe._plan(layout, header.dtype)
        except ValueError as error:
            if all(sizes) or "needs the pixel size" not in str(error):
                raise
        lacking = "".join(header.axes[axis] for axis in axes if not header.micrometres[axis])
        example = "z=0.5um" if lacking == "Z" else "0.1um"
        raise ValueError(
            f"the recipe needs the pixel size, and the file has none along {lacking}; "
            f"give it, as in --spacing {example}."
        )

    def _resources(self, plan: Plan) -> tuple[dict[str, Any], int]:
        """Return dask settings and a number of threads that fit this machine's memory."""
        free = int(psutil.virtual_memory().available * 0.8)
        fitting = free // whole_plane_bytes(plan)
        if self.client is None and fitting:
            # Without a cluster nothing spills to disk, so passes would save little.
            limit = max(plan.plane_bytes, 2**27)
            return {"array.chunk-size": limit}, min(count_workers(), max(fitting // 2, 1))
        if self.client is None and goes_in_passes(plan) and plan.working_bytes * 2 > free:
            raise TooLargeError(
                f"a plane of {plan.geometry.shape} does not fit the {format_bytes(free)} of memory "
                "that are free; give --scheduler, as a cluster's workers spill to disk."
            )
        return {}, count_workers()


def _check_type(writer: Format, plan: Plan) -> None:
    dtype = plan.output.dtype.name
    if not writer.dtypes or dtype in writer.dtypes:
        return
    source = plan.output.source.name
    if source in writer.dtypes:
        mappings = '"clip"' if source == "bool" else '"clip" or "stretch"'
        advice = f'set "output" in the recipe to {mappings}, or write'
    else:
        advice = f'no "output" mapping such as "clip" or "stretch" narrows {source}, so write'
    raise ValueError(f"{writer.name} cannot hold the {dtype} result; {advice} a TIFF, NPY or Zarr.")


def _chunks(source: Source, plan: Plan) -> tuple[int, ...]:
    """Return the blocks to read: whole planes, or bands of rows, in step with the file's pieces."""
    shape, axes = source.header.shape, plan.layout.axes
    itemsize = source.header.dtype.itemsize
    chunks = [n if axis in axes else 1 for axis, n in enumerate(shape)]
    if goes_in_passes(plan):
        rows, piece = shape[axes[0]], source.pieces[axes[0]]
        chunks[axes[0]] = band = max(int(rows * band_bytes() / plan.plane_bytes), 1)
        if piece <= 4 * band:
            chunks[axes[0]] = max(band // piece, 1) * piece
        return tuple(chunks)
    for axis in reversed(plan.layout.stack_axes):
        pixels, piece = math.prod(chunks), source.pieces[axis]
        wanted = max(_READ_PIXELS // pixels // piece, 1) * piece
        chunks[axis] = min(wanted, shape[axis], max(_THICK_BYTES // (pixels * itemsize), 1))
        if source.header.axes[axis:] == "S":
            chunks[axis] = shape[axis]
    return tuple(chunks)


def _filtered(image: Any, header: Header, plan: Plan) -> Any:
    if not header.has_alpha:
        return run_lazily(image, plan, None)
    axis = header.axes.index("S")
    colours, alpha = (image[(*[slice(None)] * axis, part)] for part in (slice(-1), slice(-1, None)))
    if plan.output.needs_extremes:
        alpha = reread(alpha)  # Or all that was read for the extremes would wait for it.
    alpha = alpha.map_blocks(plan.output.alpha, dtype=plan.output.dtype)
    return da.concatenate([run_lazily(colours, plan, None), alpha], axis)


def _in_even_blocks(result: Any, writer: Format) -> Any:
    """Return blocks of one shape, with a pixel's colours together, as the writers want them."""
    chunks = list(result.chunksize)
    if result.shape[-1] <= 4:
        chunks[-1] = result.shape[-1]
    elif chunks[-1] < _SHORTEST_RUN and writer.name != "Zarr":
        most = max(2**27 // (math.prod(chunks[:-1]) * result.dtype.itemsize), chunks[-1])
        chunks[-1] = min(_SHORTEST_RUN, most)
    return result.rechunk(tuple(chunks))


def _summary(header: Header, plan: Plan) -> str:
    along = "".join(header.axes[axis] for axis in plan.layout.axes)
    words = [f"{header.axes} {header.dtype.name}", f"filtered along {along}"]
    if plan.layout.spacing:
        words.append(" x ".join(f"{size:.4g}" for size in plan.layout.spacing) + " um")
    return ", ".join(words + ["alpha left alone"] * header.has_alpha)
