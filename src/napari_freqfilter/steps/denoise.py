"""Defines the `Denoise` step, a Wiener filter built from the estimates of `restoration/noise/`."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..analysis.periodogram import Periodogram, rounding_power, tabulated
from ..analysis.tapered import standardised
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..engine.step_report import StepReport
from ..filters.algebra import Symmetry
from ..filters.fields import Number
from ..filters.grid import Array, Geometry
from ..filters.step import step
from ..restoration.noise.power_law import fit_power_law
from ..restoration.noise.quiet_noise import is_drawing, quiet_noise
from ..restoration.noise.signal_power import local_factors, standing_out, with_tails
from ..restoration.thresholds import ramp
from .automatic import AutomaticStep, Restored
from .base import GainOf
from .measured_filter import FLAT, as_mask, filter_once, measured_share, noise_remark

# Each pair below is the start and the end of a ramp. At a sharp threshold, frames that differ only
# in their noise would fall on either side, and a series would flicker.

#: The ramp of `PowerLaw.evidence`, from a value that pure noise often gives to one it never does.
_EVIDENCE = 4, 16
#: How many standard errors the noise in the quietest places must differ from the spectrum's floor.
_QUIET_ERRORS = 1.5, 4.5
#: The log of the typical S / N, from a spectrum whose floor is flat to one whose floor is not.
_SLOPING_FLOOR = math.log(0.03), math.log(0.12)
#: The signal's share of the variance, from too little to make photon noise to enough.
_SIGNAL_SHARE = 0.1, 0.3
#: The share of the pixels that carry the variance, from a few spots to noise all over.
_SPREAD = 0.005, 0.02
#: On a plane of up to this many pixels, even a real signal gives little evidence, so `_EVIDENCE` is
#: not applied.
_FEW_PIXELS = 500
#: A filter whose gains are all below this has found no signal.
_NO_SIGNAL = 0.01


@step
class Denoise(AutomaticStep):
    """Remove white noise with the Wiener filter H = S / (S + strength·N).

    The signal's spectrum S and the noise level N are both estimated from each plane. S is a
    smooth curve, raised wherever a spot, streak or ring stands out of it, so the step serves
    a lattice as well as a cell. H is 1 at zero frequency.

    Parameters
    ----------
    strength : float
        Multiplies the noise level. 1 aims at the least squared error, and 0 changes nothing.

    References
    ----------
    .. [1] "How is the formula for the Wiener deconvolution derived?", with no blur,
       https://dsp.stackexchange.com/questions/11208

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> clean = np.cos(np.arange(64) / 3) * np.ones((64, 1))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 1, clean.shape)
    >>> bool(np.std(ff.apply(noisy, ff.Denoise()) - clean) < 0.15)
    True
    """

    strength: Annotated[
        float,
        Number("Multiplies the noise level that is found.", (0, 5), minimum=0, maximum=1e12),
    ] = 1

    def _working_planes(self, geometry: Geometry) -> float:
        planes = {1: 17, 2: 11, 3: 13}[geometry.ndim]
        return planes * (2**geometry.ndim if geometry.zero_padded else 1)

    def _restore(self, plane: Array, context: StepContext) -> Restored:
        job = context.job
        centred, scale = standardised(plane)
        if scale == 0:
            return Restored(plane, (FLAT,))
        seen, signal, noise = _measure(plane, centred, scale, context)
        job.report(0.5)
        del centred

        if self.strength:
            gains = signal + (self.strength * noise + 1e-37)
            np.divide(signal, gains, out=gains)
            gains.flat[0] = 1
        else:
            gains = np.ones_like(signal)
        symmetry = Symmetry.EVEN if seen.is_cosine else Symmetry.POINT
        transfer = GainOf(partial(seen.look_up, gains), symmetry)
        result = plane
        if self.strength:
            result = filter_once(plane, transfer, replace(context, job=job.part(1, 2)))

        def details() -> StepReport:
            fixed = as_mask(transfer, plane, result, context)
            powers = _powers(seen, signal, noise, scale * scale * plane.size)
            return StepReport(transfer=transfer, fixed=fixed, powers=powers)

        remarks = noise_remark(noise / seen.coverage, scale), _what_was_done(gains)
        return Restored(result, remarks, details)


def _what_was_done(gains: Array) -> Remark:
    """Return a sentence on how much of the noise a filter removes."""
    others = gains.ravel()[1:]  # All but zero frequency.
    if others.max() < _NO_SIGNAL:
        return Remark("No signal stands out of it, so only the mean is left.")
    left = math.sqrt(float(np.square(others).mean()))
    if left > 0.99:
        return Remark("Next to nothing was removed.")
    return Remark("The filter lowered it by {:.0f} %.", (min(100 * (1 - left), 99),))


def _measure(
    plane: Array, centred: Array, scale: float, context: StepContext
) -> tuple[Periodogram, Array, float]:
    """Return the periodogram under the boundary, S for each of its bins, and N.

    `centred` and `scale` come from `standardised`, and all powers are those of plane / scale.
    """
    job, least = context.job, rounding_power(plane, scale)
    # The cosine transform leaks least from the edges, so the smooth model always comes from it.
    seen = Periodogram.of(centred, "mirror", job.workers, measured_share(context.gaps))
    model = fit_power_law(seen, least, job, between_spots=True)
    between = tabulated(model.signal, seen.grid, job)
    between += model.noise
    spots = standing_out(seen, between, job, faint=False)
    # The first fit used geometric means, to ignore spots. With the spots blanked out, a second
    # can use plain means, which detect a fainter signal, such as that of vacancies.
    np.copyto(between, seen.power, where=spots == 0)
    del spots
    model = fit_power_law(replace(seen, power=between), least, job)
    if plane.size > _FEW_PIXELS and (belief := ramp(model.evidence, *_EVIDENCE)) < 1:
        # A power law fitted to pure noise would show as a pattern, so it is faded out.
        level = model.level + math.log(belief) if belief else -math.inf
        flat = max(float(between.ravel()[1:].mean(dtype=float)), least)
        model = replace(model, level=level, noise=flat + belief * (model.noise - flat))
    del between
    if context.boundary != "mirror":
        # Against zeros the plane's level makes edges, which are part of the signal.
        values = plane / scale if context.boundary == "zero" else centred
        seen = Periodogram.of(values, context.boundary, job.workers, seen.coverage)
    smooth = tabulated(model.signal, seen.grid, job)
    spots = with_tails(seen, standing_out(seen, smooth + model.noise, job))

    noise = max(_checked_noise(centred, smooth, model.noise, context.gaps), least)
    if noise != model.noise:
        smooth += model.noise - noise
        np.maximum(smooth, 0, out=smooth)
    spots += noise  # This is done in place and undone below, to save a plane of memory.
    smooth *= local_factors(seen, smooth, spots, job)
    spots -= noise
    return seen, np.add(smooth, spots, out=smooth), noise


def _checked_noise(centred: Array, signal: Array, floor: float, gaps: Array | None) -> float:
    """Return N: the spectrum's floor, moved towards the noise in the plane's quietest places.

    A spectrum cannot tell the finest texture from noise, but the quietest places can.
    """
    if is_drawing(centred):
        return 0.0
    trust = 1 - _is_plain_noise(centred, signal, floor)
    if trust == 0 or (quiet := quiet_noise(centred, gaps)) is None:
        return floor
    measured, relative_error = quiet
    variance, error = measured * measured_share(gaps), relative_error * floor
    trust *= ramp(abs(variance - floor) / error, *_QUIET_ERRORS)
    return floor + trust * min(variance - floor, float(signal.min()))


def _is_plain_noise(centred: Array, signal: Array, floor: float) -> float:
    """Return how surely, from 0 to 1, a spectrum's floor is noise even if some places have none.

    A flat floor is noise if photons from bright objects can have made it, or if it comes from all
    over the plane. Otherwise it is the spectrum of a few sharp spots.
    """
    typical = float(np.median(signal.ravel()[:: signal.size // 10_000 | 1]))
    flatness = 1 - ramp(math.log(typical / floor + 1e-30), *_SLOPING_FLOOR)
    if flatness == 0:
        return 0
    squares = np.square(centred - centred.mean())
    variance = float(squares.mean())
    # One over the kurtosis is about the share of the pixels that carry the variance.
    spread = variance**2 / float(np.square(squares, out=squares).mean())
    return flatness * max(ramp(1 - floor / variance, *_SIGNAL_SHARE), ramp(spread, *_SPREAD))


def _powers(
    seen: Periodogram, signal: Array, noise: float, factor: float
) -> dict[str, tuple[Array, Array]]:
    """Return the curves to plot: S and N times `factor`, by ring, without zero frequency."""
    counts = seen.ring_counts
    rings = np.flatnonzero(counts[1:]) + 1
    radii = rings * seen.ring_width
    with np.errstate(over="ignore", invalid="ignore"):
        return {
            "Fitted signal": (radii, seen.ring_sums(signal)[rings] / counts[rings] * factor),
            "Noise floor": (radii, np.full(len(rings), noise * factor)),
        }
