"""Undoing a blur with one H: the Wiener filter, and the plain inverse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..analysis.outside import extend, extended_shape, half_grid
from ..analysis.periodogram import Periodogram, rounding_power
from ..analysis.power_law import PowerLaw, fit_power_law
from ..analysis.signal_power import local_factors
from ..analysis.tapered import standardised
from ..engine.findings import Finding
from ..engine.planes import Context
from ..engine.reports import Remark
from ..filters.algebra import Symmetry
from ..filters.grid import Array, Geometry, Grid
from ..filters.kernel import weights_gain, weights_symmetry
from .automatic import Restored
from .base import GainOf
from .found import FLAT, as_mask, filter_once, noise_remark

#: A blur's H below this is the rounding of a zero.
_PASSES_NOTHING = 1e-12
#: The shares that a boundary may add to the expected power, and to the result's squared error.
_MOST_EXCESS, _MOST_RINGING = 0.1, 0.05
#: An estimated outside is not exact, so it must not be amplified without limit.
_MOST_GAIN = 150
#: As a share of the plane's variance. A computed image may have less noise, but no PSF is known
#: well enough to make use of that.
_LEAST_NOISE = 5e-8
#: From this `PowerLaw.leak` up, the user is told that the image and the PSF disagree.
_NOTABLE_LEAK = 0.003


@dataclass(frozen=True)
class _Powers:
    """What was measured on a blurred plane: S and N at any frequency."""

    model: PowerLaw
    #: What the model's S is multiplied by, where the plane departs from it.
    factors: Callable[[Grid], Array]
    least_noise: float = 0

    def signal(self, grid: Grid) -> Array:
        return np.minimum(self.model.signal(grid), 1e20) * self.factors(grid)

    def noise(self, grid: Grid) -> Array:
        return np.maximum(self.model.all_noise(grid), self.least_noise)


def inverse_filter(psf: Array) -> GainOf:
    """Return 1 / B, where B is the H of a PSF with odd sides; 0 where that passes nothing."""

    def gain(grid: Grid) -> Array:
        blur = _blur(psf, grid)
        return _in_precision(np.where(np.abs(blur) > _PASSES_NOTHING, 1 / blur, 0), grid)

    return GainOf(gain, weights_symmetry(psf))


def _wiener_filter(psf: Array, powers: _Powers, strength: float, symmetry: Symmetry) -> GainOf:
    """Return B* / (|B|² + strength·N / S), and 1 / B at zero frequency."""

    def gain(grid: Grid) -> Array:
        blur = _blur(psf, grid)
        damping = strength * powers.noise(grid) / powers.signal(grid)
        damping[np.ix_(*(f == 0 for f in grid.vectors))] = 0
        gains = blur.conj() / (np.square(np.abs(blur)) + damping)
        return _in_precision(np.where(np.abs(blur) > _PASSES_NOTHING, gains, 0), grid)

    return GainOf(gain, symmetry)


def deconvolve_by_wiener(plane: Array, psf: Array, strength: float, context: Context) -> Restored:
    """Return a plane with a blur undone."""
    job = context.job
    if strength == 0:
        inverse = inverse_filter(psf)
        plain = Remark("The plain inverse filter: nothing holds the noise down.")
        result = filter_once(plane, inverse, context)
        return Restored(result, (plain,), partial(Finding, transfer=inverse))
    centred, scale = standardised(plane)
    if scale == 0:
        return Restored(plane, (FLAT,))

    least_noise = max(rounding_power(plane, scale), _LEAST_NOISE * float(centred.var()))
    powers = _measure(centred, psf, least_noise, context)
    remarks = [noise_remark(powers.model.noise, scale, context.gaps)]
    if powers.model.leak > _NOTABLE_LEAK:
        remarks.append(
            Remark("The image has finer detail than this PSF leaves, which counted as noise too.")
        )
    job.check()
    if _outside_fits(
        plane / scale if context.boundary == "zero" else centred, psf, powers, context
    ):
        symmetry = Symmetry.EVEN if context.boundary == "mirror" else Symmetry.POINT
        transfer = _wiener_filter(psf, powers, strength, symmetry)
        result = filter_once(plane, transfer, context)

        def details() -> Finding:
            return Finding(transfer=transfer, fixed=as_mask(transfer, plane, result, context))

        return Restored(result, tuple(remarks), details)

    shape = extended_shape(plane.shape, psf.shape)
    grid = half_grid(shape)
    passed = np.abs(_blur(psf, grid))
    blurred = powers.signal(grid) * passed
    # The least noise at which S·|B| / (S·|B|² + N) stays below the limit everywhere.
    powers = replace(powers, least_noise=float((blurred * (1 / _MOST_GAIN - passed)).max()))
    power = blurred * passed + powers.noise(grid)
    del passed, blurred
    extended = extend(centred, shape, power, job)
    transfer = _wiener_filter(psf, powers, strength, Symmetry.POINT)
    beyond = Context(Geometry(shape), "periodic", job.quiet())
    change = filter_once(extended, transfer, beyond)[tuple(map(slice, plane.shape))] - centred
    remarks.append(Remark("This boundary would ring, so what lies outside was estimated."))
    return Restored(plane + change * scale, tuple(remarks), partial(Finding, transfer=transfer))


def _measure(centred: Array, psf: Array, least_noise: float, context: Context) -> _Powers:
    """Return the sharp plane's spectrum S, and the noise's N."""
    job = context.job
    if context.boundary == "periodic":
        seen = Periodogram.of(centred, "periodic", job.workers)
    else:
        seen = Periodogram.tapered(centred, job.workers)
    model = fit_power_law(seen, least_noise, job, partial(_blur, psf))
    blurred = np.minimum(model.signal(seen.grid), 1e20) * np.square(np.abs(_blur(psf, seen.grid)))
    noise = np.asarray(model.all_noise(seen.grid), centred.dtype)
    factors = local_factors(seen, blurred.astype(centred.dtype), noise, job)
    if weights_symmetry(psf) is Symmetry.EVEN and context.boundary == "mirror":
        # A plane and its reflections go through one H, which must be the same for them all.
        for axis in range(factors.ndim):
            factors = (factors + np.roll(np.flip(factors, axis), 1, axis)) / 2
    for axis, n in enumerate(factors.shape):
        if n % 2 and n > 1:  # Nyquist lies midway between two bins, and must get one value.
            beside = np.moveaxis(factors, axis, 0)[n // 2 : n // 2 + 2]
            beside[...] = beside.mean(axis=0)
    return _Powers(model, partial(seen.look_up, factors))


def _outside_fits(plane: Array, psf: Array, powers: _Powers, context: Context) -> bool:
    """Tell whether a plane and what the boundary puts around it could be one blurred image."""
    if context.boundary == "periodic":
        return True
    if context.boundary == "mirror" and weights_symmetry(psf) is not Symmetry.EVEN:
        return False  # The reflections are blurred by the reflected PSF.
    # A step or a kink at an edge stands out as detail that the blur cannot have left.
    seen = Periodogram.of(plane, context.boundary, context.job.workers)
    sharp, noise = powers.signal(seen.grid), powers.noise(seen.grid)
    passed = np.square(np.abs(_blur(psf, seen.grid)))
    blurred = sharp * passed
    expected = blurred + noise
    excess = np.where(passed < 0.25, seen.power / expected - 1, 0)
    # How much of that excess the filter would amplify, as a share of the squared error that it
    # makes even with a perfect boundary.
    error = sharp * noise / expected
    ringing = np.sum(excess * error * blurred / expected) / error.sum()
    return bool(excess.mean() < _MOST_EXCESS and ringing < _MOST_RINGING)


def _blur(psf: Array, grid: Grid) -> Array:
    return weights_gain(psf, replace(grid, dtype=np.float64))


def _in_precision(gains: Array, grid: Grid) -> Array:
    dtype = np.result_type(grid.dtype, np.complex64) if np.iscomplexobj(gains) else grid.dtype
    return gains.astype(dtype, copy=False)
