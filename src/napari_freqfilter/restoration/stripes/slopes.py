"""Measures the picture's slopes (its gradient), weights them, and averages them over each block.

A stripe shows as a slope that the picture does not explain. Edges and texture have slopes of their
own, so each pixel's weight is one over the roughness around it, which is the local mean of the
squared slopes. These weights are the w of `estimate.py`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import BLOCK, at_every_row, block_sums, each_strip, median

#: The weight of a slope along the stripes, relative to a slope across them.
ALONG = 0.67

#: The weights of a strip depend on the pixels up to this far beyond it.
_HALO = 12
#: On a large frame, the typical roughness is measured on a sample of about this many pixels.
_SAMPLE_PIXELS = 2**17
#: The weight in the roughness of the slopes along the stripes, relative to those across them.
_ALONG_ROUGHNESS = 0.35
#: The σ of the blur that gives the coarse roughness, in pixels of the plane downsampled by 2.
_COARSE_BLUR = 1.0
#: A weight is also divided by this power of the coarse roughness.
_COARSE_POWER = 0.42
#: This share of the median roughness is added to each roughness, which bounds the weights.
_FLOOR = 0.02
#: The same share in the first round, while the stripes are not yet known.
_FIRST_FLOOR = 0.5
#: The same share for the coarse roughness.
_COARSE_FLOOR = 0.1
#: The same share for the denominator of the regression that finds an edge's direction.
_TURN_FLOOR = 0.01
#: The σ of the window of that regression, in pixels of the downsampled plane.
_TURN_BLUR = 0.95
#: For full-length stripes, this share of the power of their own slopes is added to each floor. With
#: less, what is left of a high stripe counts as an edge; with more, the picture loses edges.
_WHOLE_STRIPES_FLOOR = 2e-3
#: The same share for short stripes.
_SHORT_STRIPES_FLOOR = 1e-2


@dataclass(frozen=True)
class GradientField:
    """A value for each step between neighbouring blocks, across the stripes and along them."""

    across: Array
    along: Array

    @classmethod
    def slopes_of(cls, by_block: Array) -> Self:
        """Return the gradient ∇, as the differences between neighbouring blocks."""
        return cls(by_block[:, 1:] - by_block[:, :-1], by_block[1:] - by_block[:-1])

    def __add__(self, other: "GradientField") -> "GradientField":
        return GradientField(self.across + other.across, self.along + other.along)

    def __mul__(self, other: "GradientField") -> "GradientField":
        return GradientField(self.across * other.across, self.along * other.along)

    def transposed_gradient(self) -> Array:
        """Return ∇ᵀ of this field, which is the adjoint of `slopes_of`, or minus the divergence."""
        total = np.zeros((len(self.across), self.along.shape[1]), np.float32)
        total[:, 1:] = self.across
        total[:, :-1] -= self.across
        total[1:] += self.along
        total[:-1] -= self.along
        return total


@dataclass(frozen=True)
class Slopes:
    """The weighted slopes of the residual, which is a frame minus the stripes found so far."""

    #: The weights w. Across the stripes, their mean over the known pixels is one.
    weights: GradientField
    #: The slopes times their weights.
    weighted: GradientField
    #: Three sums across the stripes for `StripeEstimate.gain_share`, or none: w·level,
    #: w·slope·level and w·level², where the level is the picture's brightness.
    by_level: list[Array]


def slopes_of(
    values: Array,
    inside: Array,
    stripes: Array | None,
    job: JobContext,
    *,
    levels: bool = False,
    afresh: bool = False,
) -> Slopes:
    """Return the weighted slopes of a frame minus `stripes`, which are None in the first round.

    With `afresh`, as in the first round, a step that runs the whole length does not count as an
    edge. With `levels`, the result's `by_level` is filled in.
    """

    def picture(rows: slice) -> Array:
        return values[rows] if stripes is None else values[rows] - at_every_row(stripes, rows)

    height, width = values.shape
    # On a flat field, the least error in the stripes would otherwise count as an edge.
    least = 0.0
    if stripes is not None:
        share = _SHORT_STRIPES_FLOOR if len(stripes) > 1 else _WHOLE_STRIPES_FLOOR
        least = share * float(np.mean(np.diff(stripes) ** 2))
    weigher = _Weigher(least, is_first=afresh or stripes is None)

    # The sums are over half blocks, since a step between blocks runs from middle to middle.
    half = BLOCK // 2
    sums = np.zeros((7 if levels else 4, height // half, width), np.float32)

    def add_up(rows: slice) -> None:
        wide = slice(max(rows.start - _HALO, 0), min(rows.stop + _HALO, height))
        used = np.flatnonzero(inside[rows].any(axis=0))
        if not len(used):
            return
        columns = slice(max(used[0] - _HALO, 0), used[-1] + _HALO)
        here, known = picture(wide)[:, columns], inside[wide, columns]
        across, along, weights = weigher.weigh(here, known, columns)
        weights *= known
        sideways = weights.copy()
        sideways[:, -1] = weights[-1] = 0
        if not known.all():
            sideways[:, :-1] *= known[:, 1:]
            weights[:-1] *= known[1:]
        terms = [sideways, sideways * across, weights, weights * along]
        del across, along
        if levels:
            # The level is read half way along each step, or noise would correlate it with the
            # slope.
            here = here + _differences(here)[0] / 2
            terms += [sideways * here, terms[1] * here, sideways * here**2]
        own = slice(rows.start - wide.start, rows.stop - wide.start)
        for total, term in zip(sums, terms, strict=True):
            total[rows.start // half : rows.stop // half, columns] = block_sums(term[own], half)

    if values.size > 2 * _SAMPLE_PIXELS:
        count = max(_SAMPLE_PIXELS // (16 * width), 4)
        bands = [slice(top, top + 16) for top in np.linspace(0, height - 16, count).astype(int)]
        known = np.vstack([inside[band] for band in bands])
        # This first call only sets the floors, so that all strips share them.
        weigher.weigh(np.vstack([picture(band) for band in bands]), known, slice(None))
        each_strip(add_up, values.shape, job)
    else:  # A small frame is its own sample.
        job.check()
        add_up(slice(0, height))
    sums *= np.count_nonzero(inside) / (BLOCK * sums[0].sum(dtype=float) + 1e-30)
    sideways, pull, *by_level = (block_sums(a, 2)[:, :-1] for a in (*sums[:2], *sums[4:]))
    weights, along = (ALONG / BLOCK * block_sums(total[1:-1], 2) for total in sums[2:4])
    return Slopes(GradientField(sideways, weights / BLOCK), GradientField(pull, along), by_level)


class _Weigher:
    """Computes a frame's weights strip by strip, with floors from the first strip it is given.

    `least` is added to every floor. With `is_first`, each column's median step is subtracted before
    the roughness is measured, so that full-length stripes do not count as edges.
    """

    def __init__(self, least: float, is_first: bool) -> None:
        self._least = least + 1e-13
        self._is_first = is_first
        self._steps: Array | None = None
        self._floors: dict[str, np.float32] = {}

    def weigh(self, picture: Array, known: Array, columns: slice) -> tuple[Array, Array, Array]:
        """Return the slopes across and along the stripes, and their weights."""
        across, along = _differences(picture)
        floored = partial(self._floored, known)
        if self._is_first and self._steps is None:
            some = slice(None, None, 1 + len(picture) // 64)
            self._steps = np.pad(
                _column_medians(across[some], known[some]), (columns.start or 0, 0)
            )
        if self._steps is None:
            # At an oblique edge, the slope across the stripes is proportional to the slope along
            # them, to which stripes add nothing. A local regression removes that part.
            centred = _centred(along)
            energy = floored("turn", _blurred(_halved(centred**2), _TURN_BLUR), _TURN_FLOOR)
            turn = _blurred(_halved(across * centred), _TURN_BLUR) / energy
            across -= _doubled(turn, picture.shape) * centred
            roughness = across**2
        else:
            roughness = (across - self._steps[columns]) ** 2
        roughness += _ALONG_ROUGHNESS * _centred(along**2)
        share = _FLOOR if self._steps is None else _FIRST_FLOOR
        roughness = floored("fine", _smoothed(roughness), share)

        # Wide stripes are confused with broad shading, which fine roughness does not show.
        broad = _differences(_blurred(_halved(picture), _COARSE_BLUR))
        shading = _blurred(broad[0] ** 2 + _ALONG_ROUGHNESS * _centred(broad[1] ** 2), _COARSE_BLUR)
        shading = floored("coarse", shading, _COARSE_FLOOR) ** np.float32(-_COARSE_POWER)
        return across, along, _doubled(shading, picture.shape) / roughness

    def _floored(self, known: Array, name: str, energy: Array, share: float) -> Array:
        """Add a floor to `energy` in place: a `share` of its median when `name` was first used."""
        if name not in self._floors:
            known = known if energy.shape == known.shape else known[::2, ::2]
            typical = np.append(energy[::2, ::3][known[::2, ::3]], np.zeros(1))
            floor = share * median(typical) + 1e-4 * typical.mean() + self._least
            self._floors[name] = np.float32(floor)
        energy += self._floors[name]
        return energy


def _column_medians(values: Array, known: Array) -> Array:
    """Return the median of each column's known values, or 0 if it has none."""
    ordered = np.sort(np.where(known, values, np.inf), axis=0)
    counts, columns = known.sum(axis=0), np.arange(values.shape[1])
    middle = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return np.where(counts > 0, middle, 0)


# The helpers below flatten an array into one long row, and then correct the ends of the rows. NumPy
# is about twice as fast on a flat array as on a slice of the columns.


def _differences(picture: Array) -> tuple[Array, Array]:
    """Return the forward differences across and along the stripes, with zeros at the far ends."""
    across, along = np.empty((2, *picture.shape), np.float32)
    flat = picture.ravel()
    np.subtract(flat[1:], flat[:-1], out=across.ravel()[:-1])
    np.subtract(picture[1:], picture[:-1], out=along[:-1])
    across[:, -1] = along[-1] = 0
    return across, along


def _centred(along: Array) -> Array:
    """Move values from the steps between rows to the steps between columns."""
    pairs, moved = np.empty(along.shape, along.dtype), np.empty(along.shape, along.dtype)
    np.add(along[1:], along[:-1], out=pairs[1:])
    pairs[0] = 2 * along[0]
    np.add(pairs.ravel()[1:], pairs.ravel()[:-1], out=moved.ravel()[:-1])
    moved[:, -1] = 2 * pairs[:, -1]
    moved *= 1 / 4
    return moved


def _smoothed(values: Array) -> Array:
    """Return the 1-2-1 average along both axes; far faster than SciPy's filters."""
    height, width = values.shape
    pairs = np.empty((height + 1, width), values.dtype)
    np.add(values[1:], values[:-1], out=pairs[1:-1])
    pairs[0], pairs[-1] = 2 * values[0], 2 * values[-1]
    down: Array = pairs[1:] + pairs[:-1]
    ends = 3 * down[:, [0, -1]] + down[:, [min(1, width - 1), -min(2, width)]]
    flat = down.ravel()
    sideways = np.add(flat[1:], flat[:-1], out=pairs.ravel()[: flat.size - 1])
    np.add(sideways[1:], sideways[:-1], out=flat[1:-1])
    down[:, [0, -1]] = ends
    down *= 1 / 16
    return down


def _blurred(values: Array, sigma: float) -> Array:
    """Return about a Gaussian blur, as repeated 1-2-1 averages that each add a variance of ½."""
    for _ in range(round(2 * sigma**2)):
        values = _smoothed(values)
    return values


def _halved(values: Array) -> Array:
    """Downsample by 2, as the mean of each 2×2 square. The number of rows must be even."""
    pairs = values[::2] + values[1::2]
    if pairs.shape[1] % 2:
        pairs = np.hstack([pairs, pairs[:, -1:]])
    halved: Array = (pairs[:, ::2] + pairs[:, 1::2]) / 4
    return halved


def _doubled(values: Array, shape: tuple[int, ...]) -> Array:
    """Upsample by 2 by repeating each value, and crop to the width of `shape`."""
    return values.repeat(2, axis=1).repeat(2, axis=0)[:, : shape[1]]
