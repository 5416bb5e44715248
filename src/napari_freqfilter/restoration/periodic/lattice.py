"""This module fits a lattice to the peaks of a spectrum.

A lattice is given by a basis of two frequencies, a and b. Its spots are the frequencies h·a + k·b
for whole numbers h and k. The fit starts from the pair of peaks whose lattice explains most, and
subdivides that lattice while a finer one explains more peaks than chance would.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from ...engine.job import JobContext, count_workers
from ...engine.layout import Layout
from ...filters.fields import flag
from ...filters.grid import Array, Pixels
from ...filters.lattice import reduced
from .peaks import Peak, as_real_image, peaks_in

Basis = tuple[tuple[float, float], tuple[float, float]]

#: A peak lies on a lattice if it is within this many bins of a spot.
_TOLERANCE = 0.5
#: The least distance between a lattice's spots, in bins. Closer spots cannot be told apart.
_CLOSEST_SPOTS = 2.5
#: The first bases are pairs from this many of the strongest peaks and this many of the slowest.
_STARTING_PEAKS = 8
#: One subdivision multiplies the number of a lattice's spots by at most this factor.
_FINEST_DIVISION = 8
#: A finer lattice is accepted if the probability that it fits so well by chance is below this.
_BY_CHANCE = 0.002
#: The share of the peaks' summed amplitude that a lattice must explain.
_LEAST_SHARE = 0.4
#: The share for a lattice of only two peaks. It is higher, because any two peaks make a lattice.
_LEAST_SHARE_OF_TWO = 0.8
#: The share of the power of a lattice's peaks that its basic cell must hold.
_BASIC_POWER = 0.9
#: The strongest peak that a basic cell may leave out, as a share of the amplitude of the weaker of
#: the two peaks that span it.
_FAINT = 1 / 3
#: The most basic cells that the cell of a superlattice can hold: 8 by 8.
_LARGEST_SUPERCELL = 64
#: A slow peak can start a basis if it has more than this share of the strongest peak's amplitude.
_FAIRLY_STRONG = 0.2
#: The number of times that the peaks are indexed and the basis is fitted to them.
_FIT_ROUNDS = 3
#: The sensitivity of the search for peaks, which is the default of `find_peaks`.
_SENSITIVITY = 0.5


@dataclass(frozen=True)
class FoundLattice:
    """The lattice of a plane's peaks, with and without those of a superlattice."""

    #: The lattice of all the peaks, however faint.
    full: Basis
    #: The lattice of the strong peaks. It is `full` if there is no superlattice.
    basic: Basis
    #: How many basic cells the cell of `full` holds.
    cell_count: int
    #: How many peaks lie on `full`.
    peak_count: int
    #: The share of the power of the peaks on `full` that lies on `basic`.
    basic_power: float


def find_lattice(image: ArrayLike, *, superlattice: bool = True) -> Basis | None:
    """Return the two shortest frequencies that span the lattice of an image's peaks.

    The frequencies a and b are fitted by least squares to the peaks of `find_peaks` that lie at
    h·a + k·b for whole numbers h and k. Each peak is weighted by its power, and stray peaks are
    left out.

    Parameters
    ----------
    image : array
        A real image or stack. Its planes are the last two axes, or the two before RGB colours.
    superlattice : bool
        If True, the peaks of a superlattice count, however faint, so that `a` and `b` are then the
        superlattice's. If False, they are those of the basic cell: the smallest cell whose spots
        hold 90 % of the peaks' power, and leave out only faint peaks.

    Returns
    -------
    (a, b) or None
        Each is (row, column) in cycles/px, with its larger component positive; `a` is the shorter.
        Rows of the lattice lie 1 / |a| and 1 / |b| pixels apart. None if there are no peaks in
        two directions, or most of them fit no lattice.

    See Also
    --------
    Lattice : the filter that keeps this lattice.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rows, columns = np.indices((128, 128))
    >>> image = np.exp(np.cos(0.2 * np.pi * columns) + np.cos(0.25 * np.pi * rows))
    >>> (np.round(ff.find_lattice(image), 4) + 0).tolist()
    [[0.0, 0.1], [0.125, 0.0]]
    """
    superlattice = flag("superlattice", superlattice)
    pixels = as_real_image(image)
    layout = Layout.of(pixels.shape)
    found = fit_lattice(
        lattice_peaks(pixels, layout, JobContext(count_workers())), layout.plane_shape
    )
    if found is None:
        return None
    return found.full if superlattice else found.basic


def lattice_peaks(image: Pixels, layout: Layout, job: JobContext) -> list[Peak]:
    """Return the peaks that a lattice is fitted to, as a job that can be cancelled."""
    if len(layout.axes) != 2:
        raise ValueError(
            f"A lattice is found in planes of two axes, not of shape {layout.plane_shape}."
        )
    return peaks_in(image, layout, _SENSITIVITY, job)


def fit_lattice(peaks: list[Peak], shape: tuple[int, ...]) -> FoundLattice | None:
    """Return the lattice of a plane's peaks, or None if no lattice explains enough of them.

    `peaks` must be listed strongest first, and `shape` is the plane's shape.
    """
    if len(peaks) < 2:
        return None
    amplitudes = np.array([peak.amplitude for peak in peaks])
    observed = _Peaks(
        np.array([peak.frequency for peak in peaks]) * shape, amplitudes / amplitudes[0]
    )
    starts = [
        observed.fitted(pair) for pair in _starting_pairs(observed, shape) if _is_resolved(pair)
    ]
    if not starts:
        return None
    basis = max(starts, key=observed.score)
    while (finer := _finer(basis, observed, shape)) is not None:
        basis = observed.fitted(finer)

    explained = observed.explained_by(basis, shape)
    least = _LEAST_SHARE if explained.sum() > 2 else _LEAST_SHARE_OF_TWO
    if amplitudes[explained].sum() < least * amplitudes.sum():
        return None

    indices, errors = _indexed(observed.bins, basis)
    is_on = errors < _TOLERANCE
    form, power = _basic_cell(indices[is_on], observed.amplitudes[is_on])
    return FoundLattice(
        full=_in_cycles(basis, shape),
        basic=_in_cycles(form @ basis, shape),
        cell_count=round(np.linalg.det(form)),
        peak_count=int(explained.sum()),
        basic_power=power,
    )


def _in_cycles(basis: Array, shape: tuple[int, ...]) -> Basis:
    """Convert a basis in bins to the form of `find_lattice`: reduced, and in cycles/px."""
    # Unlike `-f`, the expression `0 - f` gives no negative zeros.
    a, b = (f if f[np.abs(f).argmax()] > 0 else 0 - f for f in reduced(basis / shape))
    return (float(a[0]), float(a[1])), (float(b[0]), float(b[1]))


@dataclass(frozen=True)
class _Peaks:
    """The peaks' positions in bins, and their amplitudes relative to the strongest peak.

    A position is a row of (row, column). The methods take and return bases in bins too.
    """

    bins: Array
    amplitudes: Array

    def fitted(self, basis: Array) -> Array:
        """Return the basis fitted by weighted least squares to the peaks that lie on its lattice.

        Each round makes the basis more exact, so that the next can index peaks further out.
        """
        for _ in range(_FIT_ROUNDS):
            basis = reduced(basis)
            indices, errors = _indexed(self.bins, basis)
            weights = (self.amplitudes * (errors < _TOLERANCE))[:, None]
            better, _, rank, _ = np.linalg.lstsq(indices * weights, self.bins * weights)
            basis = better if rank == 2 else basis
        return basis

    def score(self, basis: Array) -> float:
        """Return how much more amplitude lies on a lattice than would by chance."""
        is_on = _indexed(self.bins, basis)[1] < _TOLERANCE
        return float(self.amplitudes @ (is_on - _chance(basis, _TOLERANCE)))

    def explained_by(self, basis: Array, shape: tuple[int, ...]) -> Array:
        """Return whether each peak is a lattice's spot, or the alias of a spot beyond Nyquist."""
        shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * shape
        return _indexed(self.bins[:, None] + shifts, basis)[1].min(axis=1) < _TOLERANCE


def _indexed(bins: Array, basis: Array) -> tuple[Array, Array]:
    """Return the (h, k) of the spot at each position, and the distance from that spot in bins."""
    indices = np.rint(bins @ np.linalg.inv(basis))
    return indices, np.linalg.norm(bins - indices @ basis, axis=-1)


def _chance(basis: Array, distance: float) -> float:
    """Return the chance that a random position lies within a distance of a spot."""
    return min(math.pi * distance**2 / abs(np.linalg.det(basis)), 1)


def _is_resolved(basis: Array) -> bool:
    """Return whether a basis spans the plane, with spots far enough apart to be told apart."""
    # Two peaks on one line through zero frequency, as harmonics are, span no plane.
    height = abs(np.linalg.det(basis)) / np.linalg.norm(basis, axis=1).max()
    return bool(height > _TOLERANCE and np.linalg.norm(reduced(basis)[0]) >= _CLOSEST_SPOTS)


def _starting_pairs(observed: _Peaks, shape: tuple[int, ...]) -> list[Array]:
    """Return the bases to try first: pairs of the strongest peaks and the slowest strong peaks."""
    strong = np.flatnonzero(observed.amplitudes > _FAIRLY_STRONG)
    slowest = strong[np.argsort(np.linalg.norm(observed.bins[strong] / shape, axis=1))]
    chosen = np.union1d(np.arange(len(observed.bins))[:_STARTING_PEAKS], slowest[:_STARTING_PEAKS])
    return [observed.bins[list(pair)] for pair in itertools.combinations(chosen, 2)]


def _finer(basis: Array, observed: _Peaks, shape: tuple[int, ...]) -> Array | None:
    """Return the subdivision of a lattice that best explains the peaks that it misses.

    The result is None if every subdivision could explain its peaks by chance.
    """
    others = observed.bins[~observed.explained_by(basis, shape)]
    best, least = None, _BY_CHANCE
    for division in range(2, _FINEST_DIVISION + 1):
        forms = _hermite_forms(division)
        for finer in (reduced(np.linalg.inv(form) @ basis) for form in forms):
            errors = _indexed(others, finer)[1]
            errors = errors[errors < _TOLERANCE]
            if len(errors) and _is_resolved(finer):
                hit_chance = _chance(finer, max(errors.max(), _TOLERANCE / 10))
                # This is the binomial probability of at least so many hits among random positions,
                # times the number of lattices that are tried.
                p_value = len(forms) * bdtrc(len(errors) - 1, len(others), hit_chance)
                if p_value < least:
                    best, least = finer, p_value
    return best


def _hermite_forms(index: int) -> Array:
    """Return all 2×2 integer matrices in Hermite normal form whose determinant is `index`.

    Their inverses, times a basis, give each lattice with `index` times as many spots exactly once.
    Their transposes, times a basis, give each lattice that keeps one spot in `index`.
    """
    forms = [
        [[first, 0], [slant, index // first]]
        for first in range(1, index + 1)
        if index % first == 0
        for slant in range(index // first)
    ]
    return np.array(forms)


def _basic_cell(indices: Array, amplitudes: Array) -> tuple[Array, float]:
    """Return the sparsest lattice that holds the strong peaks, and its share of the peaks' power.

    `indices` holds each peak's (h, k), strongest first. The two rows of the returned basis are (h,
    k) pairs too.
    """
    powers = amplitudes**2 / np.sum(amplitudes**2)
    for index in range(_LARGEST_SUPERCELL, 1, -1):
        forms = _hermite_forms(index).transpose(0, 2, 1)
        coarse_indices = indices @ np.linalg.inv(forms)
        kept = np.abs(coarse_indices - np.rint(coarse_indices)).max(axis=-1) < 1e-6
        shares = kept @ powers
        for choice in np.argsort(-shares, kind="stable"):
            if shares[choice] < _BASIC_POWER:
                break
            if _leaves_out_only_faint_peaks(indices, amplitudes, kept[choice]):
                return forms[choice], float(shares[choice])
    return np.eye(2), 1.0


def _leaves_out_only_faint_peaks(indices: Array, amplitudes: Array, kept: Array) -> bool:
    """Return whether the `kept` peaks are much stronger than the others, in both directions.

    A share of the power is not enough to decide this. One strong row of peaks can hold nearly all
    the power, and a lattice through that row could then skip the peaks of the second direction.
    """
    h, k = indices[kept][0]
    is_off_the_row = indices @ (k, -h) != 0
    second_direction = amplitudes[kept & is_off_the_row].max(initial=0)
    return bool(0 < amplitudes[~kept].max(initial=0) < _FAINT * second_direction)
