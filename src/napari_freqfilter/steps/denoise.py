"""The Wiener filter against white noise."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from ..analysis.periodogram import Periodogram, rounding_power, tabulated
from ..analysis.power_law import fit_power_law
from ..analysis.quiet_noise import quiet_noise
from ..analysis.signal_power import local_factors, standing_out, with_tails
from ..analysis.tapered import standardised
from ..engine.findings import Finding
from ..engine.planes import Context
from ..filters.algebra import Symmetry
from ..filters.fields import Number
from ..filters.grid import Array, Geometry
from ..filters.step import step
from .automatic import AutomaticStep, Restored
from .base import GainOf
from .found import FLAT, as_mask, filter_once, measured_share, noise_remark

#: The evidence for a signal that pure noise can give, where there are more than a few pixels.
_BY_CHANCE, _FEW_PIXELS = 12, 500
#: Where the signal is less than this share of the noise, the spectrum counts as flat.
_FLAT_FLOOR = 0.03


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
        return 15 * (2**geometry.ndim if geometry.zero_padded else 1)

    def _restore(self, plane: Array, context: Context) -> Restored:
        job = context.job
        centred, scale = standardised(plane)
        if scale == 0:
            return Restored(plane, (FLAT,))
        seen, signal, noise = _measure(plane, centred, scale, context)
        job.report(0.5)

        gains = np.ones_like(signal)
        if self.strength:
            np.divide(signal, signal + self.strength * noise + 1e-37, out=gains)
            gains.flat[0] = 1
        symmetry = Symmetry.EVEN if seen.is_cosine else Symmetry.POINT
        transfer = GainOf(partial(seen.look_up, gains), symmetry)
        result = plane
        if self.strength:
            result = filter_once(plane, transfer, replace(context, job=job.part(1, 2)))

        def details() -> Finding:
            fixed = as_mask(transfer, plane, result, context)
            powers = _powers(seen, signal, noise, scale * scale * plane.size)
            return Finding(transfer=transfer, fixed=fixed, powers=powers)

        return Restored(result, (noise_remark(noise / seen.coverage, scale),), details)


def _measure(
    plane: Array, centred: Array, scale: float, context: Context
) -> tuple[Periodogram, Array, float]:
    """Return the boundary's periodogram, S for each of its bins, and N; all of plane / scale."""
    job, least = context.job, rounding_power(plane, scale)
    # The cosine transform leaks least from the edges, so the smooth model always comes from it.
    seen = Periodogram.of(centred, "mirror", job.workers, measured_share(context.gaps))
    model = fit_power_law(seen, least, job, between_spots=True)
    smooth = tabulated(model.signal, seen.grid, job)
    spots = standing_out(seen, smooth + model.noise, job)
    # The first fit used geometric means, to ignore spots. With the spots blanked out, a second
    # can use plain means, which detect a fainter signal, such as that of vacancies.
    between = np.where(spots > 0, smooth + model.noise, seen.power)
    model = fit_power_law(replace(seen, power=between), least, job)
    del between
    if model.evidence < _BY_CHANCE and not spots.any() and plane.size > _FEW_PIXELS:
        # What was fitted to the accidents of pure noise would show as a pattern.
        model = replace(model, level=-math.inf, noise=float(centred.var(dtype=float)))
    if context.boundary != "mirror":
        # Against zeros the plane's level makes edges, which are part of the signal.
        values = plane / scale if context.boundary == "zero" else centred
        seen = Periodogram.of(values, context.boundary, job.workers, seen.coverage)
    smooth = tabulated(model.signal, seen.grid, job)
    spots = with_tails(seen, standing_out(seen, smooth + model.noise, job))

    # A spectrum cannot tell the finest texture from noise, but the quietest places can.
    noise = model.noise
    # But a floor that is flat under most of the spectrum is noise even if some places have none,
    # as when photons come from a few bright spots.
    is_plain = 0 < np.median(smooth.ravel()[:: smooth.size // 10_000 | 1]) < _FLAT_FLOOR * noise
    if not is_plain and (quiet := quiet_noise(centred, context.gaps)):
        variance = quiet[0] * measured_share(context.gaps)
        if abs(variance - noise) > 3 * quiet[1] * noise:
            noise = max(min(variance, noise + float(smooth.min())), least)
            smooth += model.noise - noise
            np.maximum(smooth, 0, out=smooth)
    smooth *= local_factors(seen, smooth, spots + noise, job)
    return seen, np.add(smooth, spots, out=smooth), noise


def _powers(
    seen: Periodogram, signal: Array, noise: float, factor: float
) -> dict[str, tuple[Array, Array]]:
    """Return the signal's and the noise's mean power in each ring but that of zero frequency."""
    counts = seen.ring_counts
    rings = np.flatnonzero(counts[1:]) + 1
    radii = rings * seen.ring_width
    with np.errstate(over="ignore", invalid="ignore"):
        return {
            "Fitted signal": (radii, seen.ring_sums(signal)[rings] / counts[rings] * factor),
            "Noise floor": (radii, np.full(len(rings), noise * factor)),
        }
