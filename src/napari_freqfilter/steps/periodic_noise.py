"""This module holds the `PeriodicNoise` step, and words its report.

The method itself is in `restoration/periodic/`.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Annotated

import numpy as np
import scipy.fft

from ..analysis.exclusions.usable import PATTERNS, Expectation
from ..analysis.tapered import Shape, wrapped
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..filters.errors import AxisCountError
from ..filters.fields import FrequencyUnit, Positions
from ..filters.grid import Array, Geometry
from ..filters.step import step
from ..restoration.periodic.interference import CleanedPlane, remove_at, remove_found
from ..restoration.periodic.peaks import SENSITIVITY
from ..restoration.periodic.ripple import Ripple
from ..restoration.periodic.sinusoids import Waves
from .automatic import AutomaticStep, Restored
from .pooled import PooledMethod
from .shared_tones import SharedTones

#: The report mentions a wave that was left only if the amplitude that is left exceeds this share of
#: the strongest removed wave's.
_WORTH_A_REMARK = 0.1


@step
class PeriodicNoise(AutomaticStep):
    """Remove repeating patterns, such as interference or a halftone screen, up to the borders.

    Each wave A·cos(2π·f·x + φ) has its frequency f, amplitude A and phase φ fitted by least
    squares, and is subtracted. Where the pattern's strength varies over the image, a skirt of
    raised power lies around its peak, and a notch with H = (B / P)² removes the skirt. P is the
    power at each distance from the peak, and B is the picture's own power where the skirt ends.
    Pixels that the pattern drove to the end of the range are estimated from their neighbours.
    The boundary makes no difference.

    Without `at`, a resonant scanner's ripple is removed too: one waveform along every row, or
    along every column, with another phase in each.

    Along one axis of a movie or a stack, such as time, the step removes tones like a heartbeat or
    a lamp's flicker. It finds them in the power of all lines together, and fits each line's own
    amplitude and phase, so that the first and last frames come out as clean as the middle. The
    fit follows a tone that fades with bleaching, grows with a line's brightness or wanders a
    little in rate. A regular response to a regular stimulus is a tone too, and is removed.

    Parameters
    ----------
    at : list of positions, optional
        Each in array-axis order, (row, column), in `unit`, and within about a bin of its peak.
        A position with no peak is ignored. With None, the step removes the waves that
        `find_peaks` gives for each plane, and any ripple; a wave that barely stands out is then
        removed only in part. A plane with no pattern comes back unchanged. Along one axis,
        a position is one number, as in ``[(4.7,)]``, and its harmonics must be given too.
    sensitivity : float
        From 0, for only the clearest peaks, to 1, for faint and local ones too. It is used only
        when `at` is None.
    unit : str
        A frequency ("cycles/px", "1/um", or "Hz" along time), or "bins" of the spectrum.

    See Also
    --------
    find_peaks : lists the waves.
    NotchReject : a fixed filter, the same for every image.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rows, columns = np.indices((100, 120))
    >>> picture = np.random.default_rng(0).normal(100, 1, rows.shape)
    >>> noisy = picture + 20 * np.cos(2 * np.pi * (0.123 * rows + 0.217 * columns))
    >>> bool(np.abs(ff.apply(noisy, ff.PeriodicNoise()) - picture).max() < 0.3)
    True
    """

    at: Annotated[
        Sequence[Sequence[float]] | None,
        Positions("The peaks to remove; without any given, they are found.", optional=True),
    ] = None
    _: KW_ONLY
    sensitivity: Annotated[float, replace(SENSITIVITY, matters=lambda step: step.at is None)] = 0.5
    unit: FrequencyUnit = "cycles/px"

    def _check(self, geometry: Geometry) -> None:
        if geometry.ndim > 2:
            raise AxisCountError(
                "PeriodicNoise", "works on lines and planes", geometry.ndim, "one or two"
            )
        super()._check(geometry)

    def _expectation(self, geometry: Geometry) -> Expectation:
        return PATTERNS

    def _pooled(self, geometry: Geometry, line_count: int) -> PooledMethod | None:
        if geometry.ndim != 1 or line_count < 2:
            return None
        marks = None
        if self.at is not None:
            (scale,) = geometry.scales(self.unit)
            marks = tuple(position / scale for (position,) in self.at)
        return SharedTones(geometry, marks, self.sensitivity)

    def _restore(self, plane: Array, context: StepContext) -> Restored:
        flat, job = np.atleast_2d(plane), context.job
        gaps = None if context.gaps is None else np.atleast_2d(context.gaps)
        with scipy.fft.set_workers(job.workers):
            if self.at is None:
                cleaned = remove_found(flat, self.sensitivity, job, gaps)
            else:
                at = np.reshape(self.at, (-1, plane.ndim)) / context.geometry.scales(self.unit)
                cleaned = remove_at(flat, np.pad(at, [(0, 0), (2 - plane.ndim, 0)]), job, gaps)
        remarks = _what_was_done(cleaned)
        if not remarks:
            remarks.append(self._why_nothing_was_done())
        remarks += _what_was_left(cleaned)
        return Restored(
            cleaned.plane.reshape(plane.shape), tuple(remarks), explained_shift=cleaned.shift
        )

    def _why_nothing_was_done(self) -> Remark:
        if self.at is None:
            return Remark("No pattern stands out, so nothing was removed.")
        if not len(self.at):
            return Remark("No positions are given, so nothing was removed.")
        return Remark("There is no peak at the given positions, so nothing was removed.")


def _what_was_done(cleaned: CleanedPlane) -> list[Remark]:
    """Return a remark for each kind of thing that was removed or estimated."""
    remarks = []
    if len(cleaned.waves):
        strongest = _period_and_amplitude(cleaned.waves, cleaned.plane.shape)
        measures = "a period of {:.4g} px and an amplitude of {:.3g}"
        if len(cleaned.waves) == 1:
            remarks.append(Remark(f"Removed one wave, with {measures}.", strongest))
        else:
            template = f"Removed {{:.0f}} waves; the strongest has {measures}."
            remarks.append(Remark(template, (len(cleaned.waves), *strongest)))
    if cleaned.skirts:
        template = "The pattern varies in strength, so a notch was cut at {:.0f} of its peaks."
        remarks.append(Remark(template, (cleaned.skirts,)))
    if cleaned.ripple is not None:
        remarks.append(_ripple_remark(cleaned.ripple))
    if cleaned.clipped_share:
        template = "The pattern had clipped {:.2g} % of the pixels, which were estimated."
        remarks.append(Remark(template, (100 * cleaned.clipped_share,)))
    return remarks


def _what_was_left(cleaned: CleanedPlane) -> list[Remark]:
    """Return remarks on a wave and a ripple that were too uncertain to be removed in full."""
    remarks = []
    least = _WORTH_A_REMARK * np.abs(cleaned.waves.amplitudes).max(initial=0)
    left = np.abs(cleaned.marginal.amplitudes) * (1 - cleaned.shares)
    if left.max(initial=0) > least:
        index = int(left.argmax())
        numbers = _period_and_amplitude(cleaned.marginal[index : index + 1], cleaned.plane.shape)
        template = (
            "A likely wave, with a period of {:.4g} px and an amplitude of {:.3g}, is not sure, so "
            "{:.0f} % of it was left; a higher sensitivity removes more."
        )
        remarks.append(Remark(template, (*numbers, 100 * (1 - float(cleaned.shares[index])))))
    if cleaned.ripple is not None and cleaned.ripple.certainty < 1:
        template = "The ripple barely stands out of the picture, so {:.0f} % of it was left."
        remarks.append(Remark(template, (100 * (1 - cleaned.ripple.certainty),)))
    return remarks


def _ripple_remark(ripple: Ripple) -> Remark:
    lines = "rows" if ripple.axis else "columns"
    template = (
        f"Removed a ripple along the {lines}, with a period of {{:.3g}} to {{:.3g}} px and an "
        "amplitude of {:.3g}."
    )
    return Remark(template, (*ripple.periods, ripple.amplitude))


def _period_and_amplitude(waves: Waves, shape: Shape) -> tuple[float, float]:
    """Return the strongest wave's period in pixels, and its amplitude."""
    strongest = waves.strongest_first()
    frequency = np.linalg.norm(wrapped(strongest.bins[0] / shape, 1))
    return float(1 / frequency), float(abs(strongest.amplitudes[0]))
