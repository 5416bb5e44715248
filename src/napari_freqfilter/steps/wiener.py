"""Implements `Deconvolve`'s Wiener filter and its plain inverse filter.

The Wiener filter is applied under the chosen boundary if that would not ring. Otherwise the pixels
outside the plane are estimated first. `restoration/blur/` holds the estimates of the spectra and of
those pixels.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..analysis.gap_window import wide_gaps
from ..analysis.periodogram import Periodogram, strip_of, strips
from ..analysis.tapered import standardised
from ..engine.blas import single_threaded_blas
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..engine.step_report import StepReport
from ..filters.algebra import Symmetry
from ..filters.grid import Array, Geometry, Grid
from ..filters.kernel import weights_gain, weights_symmetry
from ..restoration.blur.blurred_power import BlurredPower, measure_blurred
from ..restoration.blur.otf import Otf
from ..restoration.blur.outside import extend, extended_shape, small_gap_values
from .automatic import Restored
from .base import GainOf
from .measured_filter import FLAT, as_mask, filter_once, measured_share, noise_remark
from .psf_doubts import doubts_of_model, least_noise_of

#: Where |B| is below this, B is a rounded zero, and the inverse filter's gain is 0.
_PASSES_NOTHING = 1e-12
#: A boundary is used only if its edges add less than this share to the expected power.
_MOST_EXCESS = 0.1
#: A boundary is used only if its ringing adds less than this share to the result's squared error.
_MOST_RINGING = 0.05
#: The limit on the gain when pixels were estimated, since their errors are amplified too.
_MOST_GAIN = 150
#: If refilling small gaps changes a plane by this share of the noise's power, S and N are refitted.
_NOTABLE_MENDING = 0.05
#: The zero boundary is used only if it loses no more than this share of the total intensity.
_MOST_LOST = 0.005
#: The largest constant that is added to restore the total, in standard deviations of the noise.
_UNSEEN_SHIFT = 0.5
#: A filter whose largest gain is below this has sharpened nothing.
_LEAST_SHARPENING = 1.05


@dataclass(frozen=True)
class _Wiener:
    """The Wiener filter of one plane. B is the blur, S the sharp image's power, N the noise's."""

    otf: Otf
    power: BlurredPower
    strength: float
    most_gain: float = np.inf

    def terms(self, grid: Grid) -> tuple[Array, Array | float, Array | float]:
        """Return S, the power that the PSF cannot account for, and N."""
        sharp, leaked = self.power.on(grid)
        if np.ndim(uncertainty := self.otf.uncertainty(grid)):
            leaked = leaked + sharp * uncertainty
        noise: Array | float = self.power.model.noise
        if self.most_gain < np.inf:
            # |B| / (|B|² + c) is at most 1 / (2·√c).
            noise = np.maximum(noise, sharp / (2 * self.most_gain) ** 2)
        return sharp, leaked, noise

    def expected(self, grid: Grid) -> Array:
        """Return the power that the blurred plane is expected to have."""
        sharp, leaked, noise = self.terms(grid)
        return sharp * self.otf.passed(grid) + (leaked + noise)

    def gain(self, grid: Grid) -> Array:
        """Return S·B* / (S·|B|² + strength·N), and 1 / B at zero frequency.

        The power that the PSF cannot account for is added to both the numerator and the
        denominator, so it is neither amplified nor erased.
        """
        blur = self.otf(grid)
        sharp, leaked, noise = self.terms(grid)
        leaked = leaked * self.strength
        total = sharp * np.square(np.abs(blur))
        total += leaked + self.strength * noise + np.finfo(grid.dtype).tiny
        gains = (sharp * blur.conj() + leaked) / total
        at_zero = np.ix_(*(f == 0 for f in grid.vectors))
        gains[at_zero] = 1 / blur[at_zero]
        return gains


def inverse_filter(psf: Array) -> GainOf:
    """Return the filter 1 / B of a PSF with odd sides. Its gain is 0 where B is 0."""

    def gain(grid: Grid) -> Array:
        blur = weights_gain(psf, replace(grid, dtype=np.float64))
        gains = np.where(np.abs(blur) > _PASSES_NOTHING, 1 / blur, 0)
        dtype = np.result_type(grid.dtype, np.complex64) if np.iscomplexobj(gains) else grid.dtype
        return gains.astype(dtype, copy=False)

    return GainOf(gain, weights_symmetry(psf))


def deconvolve_by_wiener(
    plane: Array, psf: Array, strength: float, context: StepContext
) -> Restored:
    """Return a plane deconvolved by the Wiener filter, or by the plain inverse at strength 0."""
    if strength == 0:
        inverse = inverse_filter(psf)
        plain = Remark("The plain inverse filter was applied: nothing holds the noise down.")
        result = filter_once(plane, inverse, context)
        return Restored(result, (plain,), partial(StepReport, transfer=inverse))
    with single_threaded_blas():
        return _deconvolve(plane, Otf(psf), strength, context)


def _deconvolve(plane: Array, otf: Otf, strength: float, context: StepContext) -> Restored:
    """Fit S and N, refill the small gaps, and filter under the boundary or an estimated outside."""
    centred, scale = standardised(plane)
    if scale == 0:
        return Restored(plane, (FLAT,))
    # Estimated pixels tend to 0, which must be the plane's own level, or they would invent light.
    centred -= float(centred.mean(dtype=float))
    wide = None if context.gaps is None else wide_gaps(context.gaps)
    small = context.gaps
    if small is not None and wide is not None:
        small = small & ~wide

    least_noise = least_noise_of(plane, centred, scale)
    measure = partial(
        measure_blurred, centred, otf, wide, least_noise, context.boundary, context.job
    )
    wiener = _Wiener(otf, measure(), strength)
    if small is not None and small.any():
        # The gaps' first fill is less smooth than a blurred image, and its error would be
        # amplified.
        expected = replace(wiener, most_gain=_MOST_GAIN).expected
        shape = _periodic_shape(otf, context)
        change = small_gap_values(centred, small, shape, expected, context.job) - centred[small]
        plane = plane.copy()
        plane[small] += change * scale
        centred[small] += change
        if change @ change > _NOTABLE_MENDING * wiener.power.noise * plane.size:
            wiener = replace(wiener, power=measure())

    restored = None
    if wide is None:
        restored = _within_boundary(plane, centred, scale, wiener, context)
    if restored is None:
        wiener = replace(wiener, most_gain=_MOST_GAIN)
        restored = _with_outside(plane, centred, scale, wiener, wide is not None, context)
    # Small gaps hold no noise, and wide ones were left out.
    noise = wiener.power.noise * measured_share(wide) / measured_share(context.gaps)
    remarks = noise_remark(noise, scale), *_what_was_done(wiener, plane.shape), *restored.remarks
    return replace(restored, remarks=remarks)


def _periodic_shape(otf: Otf, context: StepContext) -> tuple[int, ...]:
    """Return the shape of the periodic plane that holds this one and its unknown outside."""
    shape = context.geometry.shape
    return shape if context.boundary == "periodic" else extended_shape(shape, otf.psf)


def _within_boundary(
    plane: Array, centred: Array, scale: float, wiener: _Wiener, context: StepContext
) -> Restored | None:
    """Return the plane filtered under its boundary; None if that would ring or lose light."""
    has_zeros = context.boundary == "zero"
    if not _outside_fits(plane / scale if has_zeros else centred, wiener, context):
        return None
    transfer = GainOf(
        wiener.gain, Symmetry.EVEN if context.boundary == "mirror" else Symmetry.POINT
    )
    job = context.job.quiet() if has_zeros else context.job  # This may not be the last pass.
    result = filter_once(plane, transfer, replace(context, job=job))
    shift = 0.0
    if has_zeros:
        # Undoing a blur brings light back from the zeros. If light is lost instead, the filter has
        # taken a faint level for noise, and has spread it over them.
        level = float(np.mean(plane / scale, dtype=float))
        shift = float(np.mean(result / scale, dtype=float)) - level
        if shift * level < -_MOST_LOST * level**2:
            return None

    def details() -> StepReport:
        return StepReport(transfer=transfer, fixed=as_mask(transfer, plane, result, context))

    return Restored(result, (), details, abs(shift) * scale)


def _with_outside(
    plane: Array, centred: Array, scale: float, wiener: _Wiener, in_gaps: bool, context: StepContext
) -> Restored:
    """Return the plane filtered with an estimated outside; with `in_gaps`, estimated gaps too."""
    shape, job = _periodic_shape(wiener.otf, context), context.job
    extended = extend(centred, context.gaps if in_gaps else None, shape, wiener.expected, job)
    transfer = GainOf(wiener.gain, Symmetry.POINT)
    beyond = StepContext(Geometry(shape), "periodic", job.quiet())
    change = filter_once(extended, transfer, beyond)[tuple(map(slice, plane.shape))] - centred

    # Light that crosses the edges changes the total, but so does the estimate's own noise, from
    # frame to frame. So the total is restored, as far as that is invisible in the noise.
    measured = True if context.gaps is None else ~context.gaps
    unseen = _UNSEEN_SHIFT * math.sqrt(wiener.power.noise)
    change -= float(np.clip(change.mean(dtype=float, where=measured), -unseen, unseen))
    change *= scale
    change += plane
    why = "This boundary would ring, so what lies outside was estimated."
    if in_gaps:
        why = "The edges of the gaps would ring, so what lies beyond them was estimated."
    crossing = _crossing_light(centred, wiener.otf.psf) * scale
    return Restored(change, (Remark(why),), partial(StepReport, transfer=transfer), crossing)


def _crossing_light(centred: Array, psf: Array) -> float:
    """Return about how far the light that a blur carries across the edges can move the mean."""
    crossing = 0.0
    for axis, length in enumerate(centred.shape):
        profile = psf.sum(axis=tuple(a for a in range(psf.ndim) if a != axis))
        reach = float(np.abs(profile) @ np.abs(np.arange(len(profile)) - len(profile) // 2))
        edges = centred.take([0, -1], axis)
        crossing += min(reach / length, 1) * 2 * float(np.abs(edges).mean())
    return crossing


def _outside_fits(plane: Array, wiener: _Wiener, context: StepContext) -> bool:
    """Return whether a plane, extended by its boundary, is consistent with the blur."""
    if context.boundary == "periodic":
        return True
    if context.boundary == "mirror" and not wiener.otf.is_even:
        return False  # The reflections are blurred by the reflected PSF.
    # A step or a kink at an edge stands out as detail that the blur cannot have left.
    seen = Periodogram.of(plane, context.boundary, context.job.workers)
    parts = strips(seen.grid)
    sums = np.zeros((len(parts), 3))

    def add_up(index: int) -> None:
        grid = strip_of(seen.grid, parts[index])
        sharp, leaked = wiener.power.on(grid)
        passed, rest = wiener.otf.passed(grid), leaked + wiener.power.model.noise
        blurred = sharp * passed
        expected = blurred + rest
        excess = seen.power[parts[index]] / expected
        excess -= 1
        # Only the frequencies whose amplitude the blur more than halves are counted.
        excess *= passed < 0.25
        # `error` is the squared error that the filter makes even with a perfect boundary. The third
        # sum is how much the excess would add to that error.
        error = sharp * (rest / expected)
        blurred /= expected
        sums[index] = excess.sum(), error.sum(), np.vdot(excess * blurred, error)

    context.job.quiet().each(add_up, range(len(parts)))
    excess, error, ringing = sums.sum(axis=0)
    return bool(excess < _MOST_EXCESS * seen.power.size and ringing < _MOST_RINGING * error)


def _what_was_done(wiener: _Wiener, shape: tuple[int, ...]) -> list[Remark]:
    """Return remarks on how far the filter sharpens, and on whether the PSF suits the image."""
    some = [np.geomspace(min(1 / n, 0.5), 0.5, 48 // len(shape)) for n in shape]
    grid = Grid(tuple(np.r_[-f, 0, f] for f in some), Geometry(shape))
    largest = float(np.abs(wiener.gain(grid)).max())
    done = Remark("The Wiener filter amplified detail by up to {:.3g} times.", (largest,))
    if largest < _LEAST_SHARPENING:
        done = Remark("Nothing was sharpened: no detail that the PSF weakens is above the noise.")
    return [done, *doubts_of_model(wiener.power.model)]
