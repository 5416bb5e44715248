"""Computes the transfer function of a point-spread function (PSF), at any frequencies."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from ...filters.grid import Array, Grid, along
from ...filters.kernel import weights_gain

#: Above this many weights times frequencies along an axis, an FFT is faster than a DFT matrix.
_MOST_WAVES = 2**18
#: A PSF's cone of light is cut off if an end slice holds this share of the fullest slice's light.
_LEAST_END_LIGHT = 0.1
#: That light must also be defocused, so that it stays below this share of the PSF's peak.
_MOST_END_PEAK = 0.3


@dataclass(frozen=True, eq=False)
class Otf:
    """The optical transfer function B of a PSF that has odd sides."""

    psf: Array

    @cached_property
    def is_even(self) -> bool:
        """Whether the PSF is its own reflection along every axis, apart from rounding."""
        flips = (np.flip(self.psf, axis) for axis in range(self.psf.ndim))
        return all(np.abs(self.psf - flipped).sum() < 1e-9 for flipped in flips)

    @cached_property
    def is_real(self) -> bool:
        """Whether the PSF is the same when turned by 180°, so that B is real."""
        return self.is_even or np.array_equal(self.psf, np.flip(self.psf))

    def __call__(self, grid: Grid) -> Array:
        """Return B on a grid, in the grid's precision. The sums are done in float64."""
        sizes = zip(self.psf.shape, grid.shape, grid.geometry.shape, strict=True)
        is_padded = grid.geometry.zero_padded
        if any(
            side * count > _MOST_WAVES or (is_padded and side >= 2 * n) for side, count, n in sizes
        ):
            gains = weights_gain(self.psf, replace(grid, dtype=np.float64))
        else:
            gains = self.psf
            # The axes that grow least go first, which keeps the arrays small for longest.
            for axis in np.argsort(np.divide(grid.shape, self.psf.shape), kind="stable"):
                offsets = np.arange(gains.shape[axis]) - gains.shape[axis] // 2
                angles = np.outer(grid.vectors[axis], -2 * np.pi * offsets)
                waves = np.cos(angles) if self.is_even else np.exp(1j * angles)
                gains = np.moveaxis(np.tensordot(waves, gains, (1, axis)), 0, axis)
        if self.is_real:
            return gains.real.astype(grid.dtype, order="C")
        return gains.astype(np.result_type(grid.dtype, np.complex64), order="C")

    def passed(self, grid: Grid) -> Array:
        """Return |B|², the share of the power that the blur lets through."""
        return np.square(np.abs(self(grid)))

    def uncertainty(self, grid: Grid) -> Array | float:
        """Return the approximate squared error in B of a widefield PSF whose cone is cut off.

        Every slice of such a PSF holds the same amount of light, so no finite array holds all of
        it. The missing part decides B in and around the missing cone, where B is small and its
        inverse is huge. That part is modelled as the end slice, fading over half of the PSF's
        length. The result is 0 for any other PSF.
        """
        if self._cut_cone is None:
            return 0.0
        axis, end = self._cut_cone
        across = [np.zeros(1) if a == axis else f for a, f in enumerate(grid.vectors)]
        fading = (2 / self.psf.shape[axis]) ** 2 + (2 * np.pi * grid.vectors[axis]) ** 2
        return end.passed(grid.at(across)) / along(axis, grid.ndim, fading.astype(grid.dtype))

    @cached_property
    def _cut_cone(self) -> "tuple[int, Otf] | None":
        """The axis along which a 3-D PSF ends in defocused light, and the OTF of that light."""
        if self.psf.ndim < 3 or min(self.psf.shape) < 5:
            return None
        # The last slice may be the zeros that made the side odd.
        ends = [self.psf.take([0, -2], axis).mean(axis, keepdims=True) for axis in range(3)]
        shares = [
            end.sum() / self.psf.sum(tuple({0, 1, 2} - {axis})).max()
            for axis, end in enumerate(ends)
        ]
        axis = int(np.argmax(shares))
        if shares[axis] < _LEAST_END_LIGHT or ends[axis].max() > _MOST_END_PEAK * self.psf.max():
            return None
        return axis, Otf(ends[axis])

    def seen_through(self, windows: list[Array]) -> Self:
        """Return an `Otf` whose value is |B|² as a periodogram under these `windows` shows it.

        A window smears power into the frequencies where B is zero, such as a widefield
        microscope's missing cone. The smeared |B|² is the transform of the PSF's autocorrelation
        times the window's.
        """
        correlation = _autocorrelation(self.psf)
        for axis, window in enumerate(windows):
            reach = min(self.psf.shape[axis], len(window)) - 1
            lags = np.arange(-reach, reach + 1)
            overlap = _autocorrelation(window)[lags + len(window) - 1] / (window @ window)
            correlation = correlation.take(lags + self.psf.shape[axis] - 1, axis)
            correlation *= along(axis, correlation.ndim, overlap)
        return type(self)((correlation + np.flip(correlation)) / 2)


def _autocorrelation(values: Array) -> Array:
    """Return the autocorrelation at every lag, with lag zero in the middle."""
    shape = [scipy.fft.next_fast_len(2 * n - 1, real=True) for n in values.shape]
    wrapped = scipy.fft.irfftn(np.square(np.abs(scipy.fft.rfftn(values, shape))), shape)
    return wrapped[np.ix_(*(np.arange(1 - n, n) for n in values.shape))]
