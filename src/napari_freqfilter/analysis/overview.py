"""Quick views of a plane's spectrum, for a display that follows the user's hand."""

from dataclasses import replace

import numpy as np
import scipy.fft

from ..engine.inputs import working_dtype
from ..engine.job import JobContext
from ..filters.grid import Array, Geometry, Grid
from ..filters.profiles import EDGE_TOLERANCE
from .radial import RadialProfile, enclosed_percent, ring_width
from .windows import smooth_spectrum, windowed


def _scaled(planes: Array) -> tuple[Array, float]:
    """Return floats whose squares neither overflow nor vanish, and what they were divided by."""
    planes = planes.astype(working_dtype(planes.dtype))
    largest = max(float(planes.max()), -float(planes.min())) or 1.0
    planes /= largest
    return planes, largest


def display_spectrum(plane: Array, window: str | None, max_side: int, job: JobContext) -> Array:
    """Return the centred log(1 + |F|) of a gap-free 2-D plane.

    It is `pooled` past `max_side`. A very faint image is scaled up first, since the logarithm
    would leave its spectrum linear.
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
    scale = min(max(scale, 1000 / float(magnitude.max() or 1000)), 1e25)
    magnitude[0, 0] = abs(mean) * values.size
    magnitude = np.log1p(magnitude * scale, dtype=np.float32)

    rows, columns = plane.shape
    other_half = magnitude[-np.arange(rows), 1 : (columns + 1) // 2][:, ::-1]
    return pooled(scipy.fft.fftshift(np.hstack([magnitude, other_half])), max_side)


def pooled(centred: Array, max_side: int) -> Array:
    """Return a centred spectrum with fewer pixels, each the strongest of its bins."""
    for axis, n in enumerate(centred.shape):
        if n > max_side:
            pixels = np.round((np.arange(n) - n // 2) * max_side / n) + max_side // 2
            centred = np.maximum.reduceat(centred, np.searchsorted(pixels, range(max_side)), axis)
    return centred


class PowerTable:
    """The power of some planes by distance from zero frequency, quick to ask again and again."""

    def __init__(self, planes: Array, geometry: Geometry, job: JobContext) -> None:
        """`planes` has no gaps, and its last axes are the geometry's; the others are summed."""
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
        # Each bin is added to its twin of the other sign, which lies as far from zero frequency.
        # Under a shear it does so only if the signs along all axes change together.
        self._twins, vectors = [], []
        for axis, n in enumerate(geometry.bins):
            is_last = axis == power.ndim - 1
            if geometry.shear and not is_last:
                self._twins.append(np.ones(n))
                vectors.append(np.fft.fftfreq(n))
                continue
            along, paired = np.moveaxis(power, axis, 0), slice(1, (n + 1) // 2)
            along[paired] += along[paired] if is_last else along[: n // 2 : -1]
            power = np.moveaxis(along[: n // 2 + 1], 0, axis)
            self._twins.append(np.ones(n // 2 + 1))
            self._twins[-1][paired] = 2
            vectors.append(np.arange(n // 2 + 1) / n)
        self._grid = Grid(tuple(vectors), geometry)
        self._running = np.cumsum(power, axis=-1)
        self._power = power.astype(np.float32)

    def percent_inside(self, radius: float, unit: str) -> float:
        """Return the percentage of the power at D ≤ radius, a frequency in `unit`."""
        if self._grid.geometry.shear:
            return enclosed_percent(self._power.astype(float), self._grid, unit, radius)
        *others, last = (np.square(f[..., 0] if a < self._grid.ndim - 1 else f.ravel())
                         for a, f in enumerate(self._grid.components(unit)))  # fmt: skip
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
        twins = np.ones(())
        for vector in self._twins:
            twins = np.multiply.outer(twins, vector)
        counts, sums = np.bincount(rings, twins.ravel()), np.bincount(rings, self._power.ravel())
        found = np.flatnonzero(counts)
        return RadialProfile(found * width, sums[found] / counts[found] * self._factor)
