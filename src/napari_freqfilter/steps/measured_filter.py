"""Provides helpers for the steps that compute their transfer function H from each plane."""

import math
from dataclasses import replace

import numpy as np

from ..analysis.exclusions.sampling import picture_range
from ..engine.planes import StepContext, filter_plane
from ..engine.reports import Remark
from ..filters.algebra import Filter, sample
from ..filters.grid import Array, Geometry, Grid
from ..filters.mask import Mask

#: A mask of this many gains still fits in a recipe file, however little it compresses.
_MOST_GAINS = 2048 * 2048
#: How far a mask's result may be from the step's own, as a share of a quarter of its range.
_TOLERANCE = 0.01
#: The remark for a plane whose pixels all have one value.
FLAT = Remark("The plane is flat, and was left as it is.")


def filter_once(plane: Array, transfer: Filter, context: StepContext) -> Array:
    """Return a plane filtered by `transfer`, without caching the gains for the next plane."""
    return filter_plane(plane, transfer, replace(context, gains=None))


def as_mask(transfer: Filter, plane: Array, result: Array, context: StepContext) -> Mask | None:
    """Return a `Mask` that reproduces `result`, which `transfer` made of `plane`.

    Return None if H is complex or out of range, or if a mask that had to be downsampled gives a
    different result.
    """
    sides = np.array([n if context.boundary == "periodic" else 2 * n for n in plane.shape])
    is_exact = math.prod(sides) <= _MOST_GAINS
    while math.prod(sides) > _MOST_GAINS:
        sides[sides.argmax()] //= 2
    vectors = Grid.centred(Geometry(tuple(sides))).vectors
    gains = sample(transfer, Grid(vectors, context.geometry))
    if np.iscomplexobj(gains) or not 1e-30 < np.abs(gains).max() < 1e30:
        return None
    mask = Mask(gains.astype(np.float32))  # With fewer digits, its file is half the size.
    return mask if is_exact or gives_result(mask, plane, result, context) else None


def gives_result(mask: Mask, plane: Array, result: Array, context: StepContext) -> bool:
    """Return whether filtering `plane` by a mask gives about the same as a step's `result`."""
    error = filter_once(plane, mask, replace(context, job=context.job.quiet()))
    error -= result
    # The scale is a robust range, since one hot pixel can multiply the standard deviation.
    low, high = picture_range(result, context.gaps)
    return bool(error.std(dtype=float) <= _TOLERANCE * (high / 4 - low / 4))


def measured_share(gaps: Array | None) -> float:
    """Return the share of a plane outside its gaps. Only that share holds noise."""
    return 1 if gaps is None else max(1 - float(gaps.mean()), 1 / gaps.size)


def noise_remark(noise: float, scale: float) -> Remark:
    """Return the sentence that reports the noise. `noise` is its variance in plane / `scale`."""
    deviation = scale * math.sqrt(noise)
    return Remark("The noise has a standard deviation of {:.3g}.", (deviation,))
