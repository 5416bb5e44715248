"""The lattice that a spectrum's peaks lie on."""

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

_TOLERANCE = 0.5  # bins between a peak and its spot
_CLOSEST_SPOTS = 2.5  # bins; closer ones are not told apart
_STARTING_PEAKS = 8
_FINEST_DIVISION = 8
_BY_CHANCE = 0.002
#: The share of the peaks' summed amplitude that a lattice must explain. Any two peaks make a
#: lattice, so with no third to confirm it, they must be nearly all that there is.
_LEAST_SHARE, _LEAST_SHARE_OF_TWO = 0.4, 0.8
#: The share of the power of a lattice's peaks that its basic cell must hold.
_BASIC_POWER = 0.9
#: The strongest peak that a basic cell may leave out, as a share of the amplitude of the weaker of
#: the two peaks that span it.
_FAINT = 1 / 3
#: The most basic cells that the cell of a superlattice can hold: 8 by 8.
_LARGEST_SUPERCELL = 64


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
    #: The share of those peaks' power that lies on `basic`.
    basic_power: float


def find_lattice(image: ArrayLike, *, superlattice: bool = True) -> Basis | None:
    """Return the two shortest frequencies of which an image's peaks are whole combinations.

    They are fitted by least squares to every peak f = h·a + k·b that `find_peaks` gives, each
    weighted by its power. Stray peaks are left out.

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
    return peaks_in(image, layout, 0.5, job)


def fit_lattice(peaks: list[Peak], shape: tuple[int, ...]) -> FoundLattice | None:
    """Return the lattice of a plane's peaks, which are listed strongest first."""
    if len(peaks) < 2:
        return None
    amplitudes = np.array([peak.amplitude for peak in peaks])
    seen = _Peaks(np.array([peak.frequency for peak in peaks]) * shape, amplitudes / amplitudes[0])
    starts = [seen.fitted(pair) for pair in _starting_pairs(seen, shape) if _is_resolved(pair)]
    if not starts:
        return None
    basis = max(starts, key=seen.score)
    while (finer := _finer(basis, seen, shape)) is not None:
        basis = seen.fitted(finer)

    explained = seen.explained_by(basis, shape)
    least = _LEAST_SHARE if explained.sum() > 2 else _LEAST_SHARE_OF_TWO
    if amplitudes[explained].sum() < least * amplitudes.sum():
        return None

    indices, misses = _indexed(seen.bins, basis)
    is_on = misses < _TOLERANCE
    form, power = _basic_cell(indices[is_on], seen.amplitudes[is_on])
    return FoundLattice(
        full=_in_cycles(basis, shape),
        basic=_in_cycles(form @ basis, shape),
        cell_count=round(np.linalg.det(form)),
        peak_count=int(explained.sum()),
        basic_power=power,
    )


def _in_cycles(basis: Array, shape: tuple[int, ...]) -> Basis:
    """Return a lattice that is given in bins as `find_lattice` returns it."""
    a, b = (f if f[np.abs(f).argmax()] > 0 else 0 - f for f in reduced(basis / shape))
    return (float(a[0]), float(a[1])), (float(b[0]), float(b[1]))


@dataclass(frozen=True)
class _Peaks:
    """Peaks as rows of (row, column). Here they and the lattices are in bins."""

    bins: Array
    amplitudes: Array

    def fitted(self, basis: Array) -> Array:
        """Return the lattice that best fits the peaks on this one. Each round reaches further."""
        for _ in range(3):
            basis = reduced(basis)
            indices, misses = _indexed(self.bins, basis)
            weights = (self.amplitudes * (misses < _TOLERANCE))[:, None]
            better, _, rank, _ = np.linalg.lstsq(indices * weights, self.bins * weights)
            basis = better if rank == 2 else basis
        return basis

    def score(self, basis: Array) -> float:
        """Return how much more amplitude lies on a lattice than would by chance."""
        is_on = _indexed(self.bins, basis)[1] < _TOLERANCE
        return float(self.amplitudes @ (is_on - _chance(basis, _TOLERANCE)))

    def explained_by(self, basis: Array, shape: tuple[int, ...]) -> Array:
        """Tell which peaks are a lattice's spots, or aliases of its spots beyond Nyquist."""
        shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * shape
        return _indexed(self.bins[:, None] + shifts, basis)[1].min(axis=1) < _TOLERANCE


def _indexed(bins: Array, basis: Array) -> tuple[Array, Array]:
    """Return each position's (h, k), and its distance from that spot."""
    indices = np.rint(bins @ np.linalg.inv(basis))
    return indices, np.linalg.norm(bins - indices @ basis, axis=-1)


def _chance(basis: Array, distance: float) -> float:
    """Return the chance that a random position lies within a distance of a spot."""
    return min(math.pi * distance**2 / abs(np.linalg.det(basis)), 1)


def _is_resolved(basis: Array) -> bool:
    # Two peaks on one line through zero frequency, as harmonics are, span no plane.
    height = abs(np.linalg.det(basis)) / np.linalg.norm(basis, axis=1).max()
    return bool(height > _TOLERANCE and np.linalg.norm(reduced(basis)[0]) >= _CLOSEST_SPOTS)


def _starting_pairs(seen: _Peaks, shape: tuple[int, ...]) -> list[Array]:
    """Return pairs of the strongest peaks, and of the slowest among the fairly strong."""
    strong = np.flatnonzero(seen.amplitudes > 0.2)
    slowest = strong[np.argsort(np.linalg.norm(seen.bins[strong] / shape, axis=1))]
    chosen = np.union1d(np.arange(len(seen.bins))[:_STARTING_PEAKS], slowest[:_STARTING_PEAKS])
    return [seen.bins[list(pair)] for pair in itertools.combinations(chosen, 2)]


def _finer(basis: Array, seen: _Peaks, shape: tuple[int, ...]) -> Array | None:
    """Return the lattice through this one's spots that best explains the other peaks, if any."""
    others = seen.bins[~seen.explained_by(basis, shape)]
    best, least = None, _BY_CHANCE
    for division in range(2, _FINEST_DIVISION + 1):
        forms = _hermite_forms(division)
        for finer in (reduced(np.linalg.inv(form) @ basis) for form in forms):
            misses = _indexed(others, finer)[1]
            misses = misses[misses < _TOLERANCE]
            if len(misses) and _is_resolved(finer):
                each = _chance(finer, max(misses.max(), _TOLERANCE / 10))
                luck = len(forms) * bdtrc(len(misses) - 1, len(others), each)
                if luck < least:
                    best, least = finer, luck
    return best


def _hermite_forms(index: int) -> Array:
    """Return the whole matrices of one determinant that are in Hermite normal form.

    Their inverses, times a basis, give every lattice with `index` times as many spots, once. Their
    transposes give every lattice that keeps one spot in `index`.
    """
    forms = [
        [[first, 0], [slant, index // first]]
        for first in range(1, index + 1)
        if index % first == 0
        for slant in range(index // first)
    ]
    return np.array(forms)


def _basic_cell(indices: Array, amplitudes: Array) -> tuple[Array, float]:
    """Return the coarsest lattice of the strong peaks, and its share of the peaks' power.

    The peaks are given by their (h, k), strongest first, and so are the two rows of the result.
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
    """Tell whether the kept peaks stand well above the others in both directions.

    Power alone does not tell: one strong row of peaks can hold nearly all of it, and a lattice
    through that row could then skip the peaks of the second direction.
    """
    h, k = indices[kept][0]
    is_off_the_row = indices @ (k, -h) != 0
    second_direction = amplitudes[kept & is_off_the_row].max(initial=0)
    return bool(0 < amplitudes[~kept].max(initial=0) < _FAINT * second_direction)
