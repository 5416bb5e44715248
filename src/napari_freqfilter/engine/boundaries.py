"""This module has the 1-D transform for each boundary, and arranges H to suit that transform.

`Fourier` and `Cosine` have the same methods. Axes are counted from the end here, so an array may
have any number of stack axes in front.
"""

import itertools
import math
from dataclasses import dataclass
from types import EllipsisType

import numpy as np
import scipy.fft

from ..filters.algebra import Filter, Symmetry, sample, symmetry_of
from ..filters.grid import Array, Geometry, Grid

BOUNDARIES = ("mirror", "zero", "periodic")

#: For each axis, whether a part of H is odd along that axis. Along an odd axis the inverse
#: transform is a sine transform, and along an even axis it is a cosine transform.
Parity = tuple[bool, ...]
#: The parts of H, by parity. The spectrum is multiplied by each part, and the result is the sum of
#: the products' inverse transforms. `Fourier` always has one part, which it labels as even.
Terms = dict[Parity, Array]


@dataclass(frozen=True)
class Fourier:
    """The DFT, for the periodic and zero boundaries. A real image needs only half its spectrum."""

    geometry: Geometry
    is_real: bool

    def spectrum_dtype(self, dtype: np.dtype) -> np.dtype:
        return np.result_type(dtype, np.complex64)

    def frequencies(self, axis: int) -> Array:
        """Return the frequency of each bin along an axis, in cycles/px and in the FFT's order."""
        n = self.geometry.bins[axis]
        bins = np.arange(n)
        bins[(n + 1) // 2 :] -= n
        every = bins / n
        return every[: n // 2 + 1] if self.is_real and axis == -1 else every

    def forward(self, block: Array, axis: int) -> Array:
        """Transform along an axis; `block` may be overwritten."""
        transform = scipy.fft.rfft if self.is_real and axis == -1 else scipy.fft.fft
        return transform(block, self.geometry.bins[axis], axis, overwrite_x=True)

    def inverse(self, block: Array, axis: int, odd: bool) -> Array:
        """Transform back along an axis, and crop the padding; `block` may be overwritten."""
        transform = scipy.fft.irfft if self.is_real and axis == -1 else scipy.fft.ifft
        padded = transform(block, self.geometry.bins[axis], axis, overwrite_x=True)
        return padded[_at(axis, slice(self.geometry.shape[axis]))]

    def terms(self, transfer: Filter, grid: Grid) -> Terms:
        """Return H on a grid as a single term. For a real image, it is made point-symmetric."""
        even = (False,) * grid.ndim
        symmetry = symmetry_of(transfer, self.geometry)
        if not self.is_real or symmetry is Symmetry.EVEN:
            return {even: sample(transfer, grid)}
        # Keeping the real part of the result is the same as averaging H with its opposite.
        if symmetry is Symmetry.NONE:
            return {even: _averaged_with_opposite(transfer, grid)}
        # A point-symmetric H equals that average everywhere but at Nyquist, where the bin at
        # −0.5 is its own opposite.
        gain = np.array(sample(transfer, grid))
        for axis in range(-grid.ndim, 0):
            if (nyquist := np.flatnonzero(grid.vectors[axis] == -0.5)).size:
                vectors = list(grid.vectors)
                vectors[axis] = np.array([-0.5])
                gain[_at(axis, nyquist)] = _averaged_with_opposite(transfer, grid.at(vectors))
        return {even: gain}


def _averaged_with_opposite(transfer: Filter, grid: Grid) -> Array:
    """Return (H(f) + H*(−f)) / 2, where the Nyquist frequency is its own opposite."""
    opposite = grid.at([np.where(f == -0.5, f, 0 - f) for f in grid.vectors])
    return (sample(transfer, grid) + sample(transfer, opposite).conj()) / 2


@dataclass(frozen=True)
class Cosine:
    """The DCT, for the mirror boundary. It equals the DFT of the mirrored image, without padding.

    Along one axis, H turns cos φ into H_even·cos φ + i·H_odd·sin φ. So the part of H that is odd
    along an axis needs an inverse sine transform (DST) along that axis.
    """

    geometry: Geometry
    is_real: bool

    def spectrum_dtype(self, dtype: np.dtype) -> np.dtype:
        return dtype

    def frequencies(self, axis: int) -> Array:
        """Return the frequency of each cosine along an axis, in cycles/px."""
        n = self.geometry.shape[axis]
        return np.arange(n) / (2 * n)

    def forward(self, block: Array, axis: int) -> Array:
        """Transform along an axis; `block` may be overwritten."""
        return scipy.fft.dct(block, axis=axis, overwrite_x=True)

    def inverse(self, block: Array, axis: int, odd: bool) -> Array:
        """Transform back along an axis, by a DST if `odd`; `block` may be overwritten."""
        if not odd:
            return scipy.fft.idct(block, axis=axis, overwrite_x=True)
        # The DST starts one frequency higher, and ends at Nyquist, which a mirrored image lacks.
        shifted = np.roll(block, -1, axis)
        shifted[_at(axis, -1)] = 0
        return scipy.fft.idst(shifted, axis=axis, overwrite_x=True)

    def terms(self, transfer: Filter, grid: Grid) -> Terms:
        """Return H on a grid of non-negative frequencies, split into its even and odd parts."""
        symmetry = symmetry_of(transfer, self.geometry)
        if symmetry is Symmetry.EVEN:
            return {(False,) * grid.ndim: sample(transfer, grid)}

        def flipped(flips: Parity) -> Array:
            """Return H with the frequencies negated along the axes that `flips` marks."""
            pairs = zip(grid.vectors, flips, strict=True)
            return sample(transfer, grid.at([0 - f if flip else f for f, flip in pairs]))

        # These orthants (quadrants, in 2-D) make up the half of the spectrum in which the first
        # axis is positive. A point-symmetric H is known from that half.
        half = [(False, *rest) for rest in _parities(grid.ndim - 1)]
        gains = {flips: flipped(flips) for flips in half}
        if symmetry is Symmetry.POINT:
            return _split_by_parity(gains)
        # An H with no symmetry is A + iB, where both A and B are point-symmetric. A real image
        # keeps only the real part of its result, which comes from A.
        opposites = {flips: flipped(tuple(not flip for flip in flips)).conj() for flips in half}
        part_a = {flips: (gains[flips] + opposites[flips]) / 2 for flips in half}
        terms = _split_by_parity(part_a)
        if not self.is_real:
            part_b = {flips: (gains[flips] - opposites[flips]) / 2j for flips in half}
            for parity, term in _split_by_parity(part_b).items():
                terms[parity] = terms.get(parity, 0) + 1j * term
        return terms


def _parities(ndim: int) -> list[Parity]:
    """Return every combination of even and odd along `ndim` axes, starting with all even."""
    return list(itertools.product((False, True), repeat=ndim))


def _split_by_parity(gains: dict[Parity, Array]) -> Terms:
    """Split a point-symmetric H into parts that are even or odd along each axis.

    `gains` holds H on each orthant in which the first axis is positive. Its keys say along which
    axes the frequencies were negated. The real part of H gives the terms with an even number of odd
    axes, and the imaginary part gives the others.
    """
    terms = {}
    for parity in _parities(len(next(iter(gains)))):
        odd_axes = sum(parity)
        if odd_axes % 2 and not any(np.iscomplexobj(gain) for gain in gains.values()):
            continue
        parts = [gain.imag if odd_axes % 2 else gain.real for gain in gains.values()]
        total = parts[0]  # The first orthant has no axis flipped.
        for flips, part in zip(list(gains)[1:], parts[1:], strict=True):
            # Flipping an axis along which this term is odd changes the term's sign.
            negative = sum(flip and odd for flip, odd in zip(flips, parity, strict=True)) % 2
            total = total - part if negative else total + part
        # Each odd axis brings a factor of i, and the imaginary part one more.
        terms[parity] = total * ((-1) ** math.ceil(odd_axes / 2) / len(gains))
    return terms


def _at(axis: int, index: int | slice | Array) -> tuple[EllipsisType | int | slice | Array, ...]:
    """Return the index that applies `index` to one axis, counted from the end, and to no other."""
    return (..., index, *[slice(None)] * (-1 - axis))


def transform_for(boundary: str, geometry: Geometry, is_real: bool) -> Fourier | Cosine:
    """Return the transform that gives a boundary's result."""
    return (Cosine if boundary == "mirror" else Fourier)(geometry, is_real)
