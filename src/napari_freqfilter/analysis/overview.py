"""This module computes fast summaries of a spectrum, for a display that updates live."""

from dataclasses import replace

import numpy as np
import scipy.fft

from ..engine.inputs import working_dtype
from ..engine.job import JobContext
from ..filters.grid import Array, Geometry, Grid
from ..filters.profiles import EDGE_TOLERANCE
from .radial import RadialProfile, enclosed_percent, ring_width
from .windows import smooth_spectrum, windowed

#: The displayed spectrum is scaled up until its largest |F|, apart from the mean, is at least this.
_LEAST_PEAK = 1000


def _scaled(planes: Array) -> tuple[Array, float]:
    """Return floats scaled so that their squares neither overflow nor vanish, and the divisor."""
    planes = planes.astype(working_dtype(planes.dtype))
    largest = max(float(planes.max()), -float(planes.min())) or 1.0
    planes /= largest
    return planes, largest


def display_spectrum(plane: Array, window: str | None, max_side: int, job: JobContext) -> Array:
    """Return the centred log(1 + |F|) of a 2-D plane without gaps.

    An axis longer than `max_side` is downsampled by `pooled`. A very faint image is scaled up
    first, since log(1 + |F|) is nearly linear for a small |F|.
    """
    values, scale = _scaled(plane)
    mean = float(values.mean(dtype=np.float64))
    values -= mean
    half = scipy.fft.rfft2(
        windowed(values, None if window == "moisan" else window), workers=job.workers
    )
    job.check()
    if window == "moisan":
        half -= smooth_spectrum(values)
    magnitude = np.abs(half)
    scale = min(max(scale, _LEAST_PEAK / float(magnitude.max() or _LEAST_PEAK)), 1e25)
    magnitude[0, 0] = abs(mean) * values.size
    magnitude = np.log1p(magnitude * scale, dtype=np.float32)

    rows, columns = plane.shape
    # The magnitude of a real image's spectrum is symmetric, which gives the missing half.
    other_half = magnitude[-np.arange(rows), 1 : (columns + 1) // 2][:, ::-1]
    return pooled(scipy.fft.fftshift(np.hstack([magnitude, other_half])), max_side)


def pooled(centred: Array, max_side: int) -> Array:
    """Downsample a centred spectrum to at most `max_side` along each axis, by max pooling."""
    for axis, n in enumerate(centred.shape):
        if n > max_side:
            pixels = np.round((np.arange(n) - n // 2) * max_side / n) + max_side // 2
            centred = np.maximum.reduceat(centred, np.searchsorted(pixels, range(max_side)), axis)
    return centred


class PowerTable:
    """The power spectrum of some planes, cached in a form that is fast to query by radius."""

    def __init__(self, planes: Array, geometry: Geometry, job: JobContext) -> None:
        """Transform `planes`, which has no gaps and whose last axes are the geometry's.

        The power is summed over any other axes.
        """
        values, scale = _scaled(planes.reshape(-1, *geometry.shape))
        self._factor = min(scale * scale, 1e200) / len(values)
        axes = tuple(range(1, values.ndim))
        means = values.mean(axes, np.float64, keepdims=True)
        if not geometry.zero_padded:
            values -= means.astype(values.dtype)
        power = np.square(np.abs(scipy.fft.rfftn(values, geometry.bins, axes, workers=job.workers)))
        power = power.sum(axis=0, dtype=np.float64)
        power.flat[0] = np.square(means * values[0].size).sum()
        job.check()
        # The spectrum is folded to save work: along each axis, a bin is added to the bin of the
        # other sign, which is equally far from zero frequency. Under a shear the distances are
        # equal only if all signs change together, so only the last axis is folded.
        # `_multiplicities` counts the bins in each folded bin, along each axis.
        self._multiplicities, vectors = [], []
        for axis, n in enumerate(geometry.bins):
            is_last = axis == power.ndim - 1
            if geometry.shear and not is_last:
                self._multiplicities.append(np.ones(n))
                vectors.append(np.fft.fftfreq(n))
                continue
            along, paired = np.moveaxis(power, axis, 0), slice(1, (n + 1) // 2)
            along[paired] += along[paired] if is_last else along[: n // 2 : -1]
            power = np.moveaxis(along[: n // 2 + 1], 0, axis)
            self._multiplicities.append(np.ones(n // 2 + 1))
            self._multiplicities[-1][paired] = 2
            vectors.append(np.arange(n // 2 + 1) / n)
        self._grid = Grid(tuple(vectors), geometry)
        self._running = np.cumsum(power, axis=-1)
        self._power = power.astype(np.float32)

    def percent_inside(self, radius: float, unit: str) -> float:
        """Return the percentage of the power at D ≤ radius, a frequency in `unit`."""
        if self._grid.geometry.shear:
            return enclosed_percent(self._power.astype(float), self._grid, unit, radius)
        # In each line along the last axis, the bins inside the radius come first. So the line's
        # running sum gives their power, once their number is known.
        *leading_components, last_component = self._grid.components(unit)
        others = [np.square(component[..., 0]) for component in leading_components]
        last = np.square(last_component.ravel())
        room = np.ravel(radius * radius * (1 + EDGE_TOLERANCE) - sum(others))
        counts = np.searchsorted(last, room, side="right")
        running = self._running.reshape(len(counts), -1)
        inside = running[np.flatnonzero(counts), counts[counts > 0] - 1].sum()
        total = running[:, -1].sum()
        return float(100 * inside / total) if total else 100.0

    def profile(self, unit: str) -> RadialProfile:
        """Return the mean of |F|² by ring, over all the planes; the radius is a frequency."""
        width = ring_width(self._grid, unit)
        distance = np.sqrt(replace(self._grid, dtype=np.float32).distance_squared(unit, width))
        rings = (distance + 0.5).astype(np.intp).ravel()
        multiplicities = np.ones(())
        for vector in self._multiplicities:
            multiplicities = np.multiply.outer(multiplicities, vector)
        counts, sums = (
            np.bincount(rings, multiplicities.ravel()),
            np.bincount(rings, self._power.ravel()),
        )
        found = np.flatnonzero(counts)
        return RadialProfile(found * width, sums[found] / counts[found] * self._factor)
