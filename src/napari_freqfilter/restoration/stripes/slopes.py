"""The picture's slopes, weighted by how quiet it is there, and averaged over each block.

A stripe shows as a slope that the picture does not explain. Edges and texture have slopes of their
own, so each pixel counts by one over the roughness round it.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import BLOCK, at_every_row, block_sums, each_strip, median

#: What a slope along the stripes counts for, beside one across them.
ALONG = 0.67

_HALO = 12  # rows beyond a strip that its weights depend on
_SAMPLE_PIXELS = 2**17
_ALONG_ROUGHNESS = 0.35
_COARSE_BLUR = 1.0  # in pixels of the halved plane
_COARSE_POWER = 0.42
_FLOOR, _FIRST_FLOOR, _COARSE_FLOOR, _TURN_FLOOR = 0.02, 0.5, 0.1, 0.01  # shares of the median
# Shares of the power of the stripes' own slopes: for full-length stripes, and for short ones.
# With less, what is left of a high stripe counts as an edge; with more, the picture's edges go.
_STRIPES_FLOORS = (2e-3, 1e-2)


@dataclass(frozen=True)
class Field:
    """A value for each step between neighbouring blocks."""

    across: Array
    along: Array

    @classmethod
    def slopes_of(cls, by_block: Array) -> Self:
        return cls(by_block[:, 1:] - by_block[:, :-1], by_block[1:] - by_block[:-1])

    def __add__(self, other: "Field") -> "Field":
        return Field(self.across + other.across, self.along + other.along)

    def __mul__(self, other: "Field") -> "Field":
        return Field(self.across * other.across, self.along * other.along)

    def gathered(self) -> Array:
        """Return for each block what steps into it less what steps out: `slopes_of` transposed."""
        total = np.zeros((len(self.across), self.along.shape[1]), np.float32)
        total[:, 1:] = self.across
        total[:, :-1] -= self.across
        total[1:] += self.along
        total[:-1] -= self.along
        return total


@dataclass(frozen=True)
class Slopes:
    """What is left of a frame once the stripes found so far are out of it."""

    #: Across the stripes, their mean over the known pixels is one.
    weights: Field
    #: The slopes times their weights.
    pulls: Field
    #: If asked for: the weights across times the picture's level, the pulls across times that
    #: level, and the weights times its square.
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
    """Measure a frame without its `stripes`, which are given by block; None if not yet known.

    `afresh` takes no step that runs the whole length for an edge, as when there are no `stripes`.
    With `levels`, the result has `by_level`.
    """

    def picture(rows: slice) -> Array:
        return values[rows] if stripes is None else values[rows] - at_every_row(stripes, rows)

    height, width = values.shape
    # On a flat field, the least error in the stripes would otherwise count as an edge.
    least = 0.0
    if stripes is not None:
        least = _STRIPES_FLOORS[len(stripes) > 1] * float(np.mean(np.diff(stripes) ** 2))
    weigher = _Weigher(least, is_first=afresh or stripes is None)

    # Sums over half blocks, since a step between blocks runs from the middle of one to the next.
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
            # Half way along each step, or noise would tie the two.
            here = here + _differences(here)[0] / 2
            terms += [sideways * here, terms[1] * here, sideways * here**2]
        own = slice(rows.start - wide.start, rows.stop - wide.start)
        for total, term in zip(sums, terms, strict=True):
            total[rows.start // half : rows.stop // half, columns] = block_sums(term[own], half)

    if values.size > 2 * _SAMPLE_PIXELS:
        count = max(_SAMPLE_PIXELS // (16 * width), 4)
        bands = [slice(top, top + 16) for top in np.linspace(0, height - 16, count).astype(int)]
        known = np.vstack([inside[band] for band in bands])
        weigher.weigh(np.vstack([picture(band) for band in bands]), known, slice(None))
        each_strip(add_up, values.shape, job)
    else:  # A small frame is its own sample.
        job.check()
        add_up(slice(0, height))
    sums *= np.count_nonzero(inside) / (BLOCK * sums[0].sum(dtype=float) + 1e-30)
    sideways, pull, *by_level = (block_sums(a, 2)[:, :-1] for a in (*sums[:2], *sums[4:]))
    weights, along = (ALONG / BLOCK * block_sums(total[1:-1], 2) for total in sums[2:4])
    return Slopes(Field(sideways, weights / BLOCK), Field(pull, along), by_level)


class _Weigher:
    """Weighs any strip of a frame on one scale, which it takes from the first that it is given."""

    def __init__(self, least: float, is_first: bool) -> None:
        self._least = least + 1e-13
        self._is_first = is_first
        self._steps: Array | None = None
        self._floors: dict[str, np.float32] = {}

    def weigh(self, picture: Array, known: Array, columns: slice) -> tuple[Array, Array, Array]:
        """Return the slopes across and along the stripes, and their weights."""
        across, along = _differences(picture)
        floored = partial(self._floored, known)
        if self._is_first and self._steps is None:  # A line that runs the whole length is no edge.
            some = slice(None, None, 1 + len(picture) // 64)
            self._steps = np.pad(
                _column_medians(across[some], known[some]), (columns.start or 0, 0)
            )
        if self._steps is None:
            # An edge that crosses the stripes has a slope across them that follows from its
            # slope along them, to which they add nothing. Taking that out quietens the edge.
            centred = _centred(along)
            energy = floored("turn", _blurred(_halved(centred**2), 0.95), _TURN_FLOOR)
            turn = _blurred(_halved(across * centred), 0.95) / energy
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
        """Add to `energy` a share of its median in the sample, so that no weight is endless."""
        if name not in self._floors:
            known = known if energy.shape == known.shape else known[::2, ::2]
            typical = np.append(energy[::2, ::3][known[::2, ::3]], 0)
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


# The helpers below treat the rows as one long row and then mend the ends. NumPy is about twice as
# fast on that as on a slice of the columns.


def _differences(picture: Array) -> tuple[Array, Array]:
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
    for _ in range(round(2 * sigma**2)):
        values = _smoothed(values)
    return values


def _halved(values: Array) -> Array:
    pairs = values[::2] + values[1::2]
    if pairs.shape[1] % 2:
        pairs = np.hstack([pairs, pairs[:, -1:]])
    halved: Array = (pairs[:, ::2] + pairs[:, 1::2]) / 4
    return halved


def _doubled(values: Array, shape: tuple[int, ...]) -> Array:
    return values.repeat(2, axis=1).repeat(2, axis=0)[:, : shape[1]]
