"""Shrinks the cosine coefficients of overlapping windows, in two passes over a plane's tiles."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .noise_model import NoiseModel
from .windows import Box, Windows

#: For each shape of window, the number of shifted grids of such windows.
WindowShapes = Mapping[tuple[int, ...], int]

#: The windows, by the number of axes. Small ones follow edges, and large ones average smooth parts.
#: Flat ones serve a stack whose planes have little in common.
WINDOWS: Mapping[int, WindowShapes] = {
    2: {(4, 4): 4, (8, 8): 8, (16, 16): 8, (32, 32): 8},
    3: {(4, 4, 4): 4, (8, 8, 8): 8, (1, 8, 8): 4, (4, 16, 16): 4},
}
#: Fewer windows, for a draft.
DRAFT_WINDOWS: Mapping[int, WindowShapes] = {
    2: {(8, 8): 2, (16, 16): 2},
    3: {(4, 8, 8): 2},
}

#: The first pass keeps half of a coefficient that is this many standard deviations of its noise.
_THRESHOLD = 2.9
#: The second pass keeps half of a coefficient whose power in the guide is this share of its
#: noise's. It is below 1, because the first pass has weakened the guide's faint detail.
_HALF_POWER = 0.65
#: In the second pass, a window's mean moves this share of the way to the guide's. The mean of a
#: small window would otherwise keep all its noise.
_PULL_OF_THE_GUIDE = 0.5
#: A window's weight falls with its number of pixels to this power, in the first and second pass.
_SIZE_EXPONENTS = 0.5, 0.25
#: The most pixels in a tile, by the number of axes. A tile's arrays should fit the CPU's cache.
_TILE_PIXELS = {2: 100_000, 3: 2**17}
#: Ratios of powers are cut off here, where the gain is 1, so that their powers cannot overflow.
_LARGEST_RATIO = 1e4
#: A strength is raised to this, so that the noise's variance cannot vanish in single precision.
_LEAST_STRENGTH = 1e-12


@dataclass(frozen=True, eq=False)
class LocalFilter:
    """The filter for one plane.

    Each pass works out what to remove from the plane, in standard deviations of the noise. Those
    are small numbers, so that single precision serves for a plane of any range and type.
    """

    plane: Array
    noise: NoiseModel
    #: The factor on the noise's variance.
    strength: float
    shapes: WindowShapes
    #: A normalised part of the signal that is known already, and is kept as it is.
    known: Array | None = None

    def run(self, job: JobContext) -> Array:
        """Return the filtered plane. Its pixels depend neither on the tiles nor on the threads."""
        tiles = _tiles(self.plane.shape)
        # The guide is stored as its difference from the plane, for which half precision is enough.
        first_removed = np.empty(self.plane.shape, np.float16)
        result = np.empty_like(self.plane)
        most = float(np.finfo(np.float16).max)

        def first_pass(tile: Box) -> None:
            first_removed[tile] = self._removed(tile, None, job).clip(-most, most)

        def second_pass(tile: Box) -> None:
            removed = self._removed(tile, first_removed, job).astype(float)
            with np.errstate(over="ignore"):  # The caller clips the result.
                result[tile] = self.plane[tile] - self.noise.deviation * removed

        job.part(0, 2).each(first_pass, tiles)
        job.part(1, 2).each(second_pass, tiles)
        return result

    def _removed(self, tile: Box, first_removed: Array | None, job: JobContext) -> Array:
        """Return the noise in one tile: by the second pass if the first one's result is given."""
        around, inside = self._with_margins(tile)
        noisy = self.noise.normalised(self.plane[around])
        guide = None if first_removed is None else noisy - first_removed[around]
        strength = max(self.strength, _LEAST_STRENGTH)
        variances = None
        if not self.noise.is_even:
            # In the first pass, a photon adds as much to the variance as to a coefficient's power.
            # So a lone photon never passes the threshold, however dark its surroundings are.
            variances = strength * self.noise.variance(noisy if guide is None else guide)
        if self.known is not None:
            noisy -= self.known[around]
            guide = None if guide is None else guide - self.known[around]

        total, total_weight = np.zeros((2, *noisy[inside].shape), np.float32)
        for sides, corner in self._grids(is_second=guide is not None):
            job.check()
            corner_here = [index - span.start for index, span in zip(corner, around, strict=True)]
            windows = Windows(noisy.shape, inside, sides, corner_here)
            variance = strength if variances is None else windows.variances(variances)
            if guide is None:
                removed, gains = _thresholded(windows, noisy, variance)
            else:
                removed, gains = _guided(windows, noisy, guide, variance)
            # A window that keeps few coefficients fits the image well, and lets little noise by.
            size_factor = math.prod(sides) ** -_SIZE_EXPONENTS[guide is not None]
            weights = windows.tapered(size_factor / windows.average(gains) ** 2)
            total_weight += weights
            weights *= windows.inverse(removed)
            total += weights
        total /= total_weight
        return np.asarray(total)

    def _with_margins(self, tile: Box) -> tuple[Box, Box]:
        """Return the box that a tile's windows can reach, and the tile's place within that box."""
        around, inside = [], []
        for span, reach in zip(tile, map(max, zip(*self.shapes, strict=True)), strict=True):
            start = max(span.start - reach, 0)
            around.append(slice(start, span.stop + reach))
            inside.append(slice(span.start - start, span.stop - start))
        return tuple(around), tuple(inside)

    def _grids(self, is_second: bool) -> Iterator[tuple[list[int], list[int]]]:
        """Yield the shape of each grid's windows, and the index at which one of them starts."""
        for shape, count in self.shapes.items():
            sides = list(map(min, shape, self.plane.shape))
            for shift in _shifts(count, len(sides)):
                corner = [side * steps // count for side, steps in zip(sides, shift, strict=True)]
                if is_second:  # On the first pass's own grids, it would repeat that pass's errors.
                    corner[-2] += max(sides[-2] // 8, 1)
                yield sides, corner


def _thresholded(windows: Windows, noisy: Array, variance: Array | float) -> tuple[Array, Array]:
    """Return the parts of the coefficients that a smooth threshold removes, and its gains."""
    coefficients = windows.transform(noisy)
    lost = _lost_share(coefficients, _THRESHOLD**2 * variance, squarings=2)
    lost[windows.means] = 0
    coefficients *= lost
    return coefficients, np.subtract(1, lost, out=lost)


def _guided(
    windows: Windows, noisy: Array, guide: Array, variance: Array | float
) -> tuple[Array, Array]:
    """Return the parts of the coefficients that a Wiener filter removes, and its gains.

    The guide gives the signal's power S. The gain is S² / (S² + N²), which is steeper than Wiener's
    S / (S + N) because the guide has some noise of its own.
    """
    coefficients, guiding = windows.transform(noisy), windows.transform(guide)
    of_means = _PULL_OF_THE_GUIDE * (coefficients[windows.means] - guiding[windows.means])
    lost = _lost_share(guiding, _HALF_POWER * variance, squarings=1)
    lost[windows.means] = 0
    coefficients *= lost
    coefficients[windows.means] = of_means
    return coefficients, np.subtract(1, lost, out=lost)


def _lost_share(coefficients: Array, half_power: Array | float, squarings: int) -> Array:
    """Return 1 / (1 + r), where r is coefficients² / `half_power`, squared some more times."""
    ratios: Array = np.square(coefficients)
    ratios /= half_power
    # Tiny ratios are raised too, since numbers that underflow are slow to compute with.
    np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO, out=ratios)
    for _ in range(squarings):
        np.square(ratios, out=ratios)
    ratios += 1
    return np.divide(1, ratios, out=ratios)


def _shifts(count: int, ndim: int) -> Sequence[tuple[int, ...]]:
    """Return `count` shifts that are spread evenly over a window, in steps of its side / count."""
    orders: list[tuple[int, ...]]
    if count == 4:  # No stride spreads four shifts: each would put them on a diagonal.
        orders = [(0, 2, 1, 3), (0, 1, 2, 3), (0, 3, 2, 1)]
    else:
        orders = [tuple(stride * n % count for n in range(count)) for stride in (3, 1, 5)]
    return list(zip(*reversed(orders[:ndim]), strict=True))


def _tiles(shape: tuple[int, ...]) -> list[Box]:
    """Return boxes of about equal sides that cover an array."""
    sides = list(shape)
    while math.prod(sides) > _TILE_PIXELS[len(shape)]:
        longest = sides.index(max(sides))
        sides[longest] = math.ceil(sides[longest] / 2)
    return list(itertools.product(*map(blocks, shape, sides)))
