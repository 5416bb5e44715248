"""This module finds and removes a pattern of plane waves, with its skirts and its clipping.

`search_pattern` finds the waves. `remove_marked` then estimates the clipped pixels, fits and
subtracts the even waves, and removes their skirts with a notch filter. `find_pattern` and
`remove_pattern` do the same for a plane in grey levels.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis.tapered import HANN, LIGHT, distances, standardised, wrapped
from ...engine.blas import single_threaded_blas
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .marks import MARK_REACH, follow_marks, match_marks
from .measured import MeasuredPlane
from .saturation import clipping_limits, unclipped
from .sinusoids import Waves
from .skirts import has_clear_skirt, has_skirt, skirts_of_harmonics, varying_part
from .wave_search import WaveSearchResult, search_waves

#: At most this many of the strongest marked waves are taken to have caused any clipping.
_MOST_CLIPPED_WAVES = 8
#: A wave is not among them if the strongest wave has more than this many times its amplitude.
_CLIPPING_AMPLITUDE_RATIO = 5
#: Sensitivities, and at each the amplitude that the strongest wave with a skirt needs, as a share
#: of the plane's standard deviation.
_VISIBLE_AMPLITUDE = ((0, 0.5, 0.7), (0.06, 0.03, 0))
#: A harmonic that has only a skirt is ignored below this share of the strongest wave's amplitude.
_FAINTEST_HARMONIC = 1e-3
#: A mark belongs to a fitted wave if it lies within this many bins of the wave.
_SAME_PEAK = 2


@dataclass(frozen=True, eq=False)
class Removal:
    """A standardised plane without its pattern, and what was done to it."""

    #: The plane without its pattern, or None if nothing was removed.
    residual: Array | None = None
    #: The even waves that were subtracted.
    waves: Waves = field(default_factory=Waves.none)
    #: The number of skirts that were removed with a notch filter.
    skirts: int = 0
    #: How many clipped pixels were estimated.
    clipped: int = 0
    #: The sum of the absolute changes to the clipped pixels.
    clipped_change: float = 0.0

    def with_unclipping(self, change: Array, residual: Array | None = None) -> "Removal":
        """Return the removal with a new `residual`, and with `change` added to its clipping totals.

        `change` is what was added to each pixel, and is zero where a pixel was not clipped.
        """
        return replace(
            self,
            residual=residual,
            clipped=self.clipped + int(np.count_nonzero(change)),
            clipped_change=self.clipped_change + float(np.abs(change).sum(dtype=float)),
        )


@single_threaded_blas()
def find_pattern(
    plane: Array, sensitivity: float, job: JobContext, gaps: Array | None = None
) -> Waves:
    """Return the waves of a 2-D float plane, strongest first, in grey levels and without phase.

    `gaps` marks pixels that were filled in, which are no evidence for or against a wave.
    """
    centred, scale = standardised(plane)
    if scale == 0 or (gaps is not None and gaps.all()):
        return Waves.none()
    measured = MeasuredPlane(centred, Coverage.of(gaps))
    found = search_pattern(measured, sensitivity, rounding_level(plane, scale), job)
    return as_listed(found.waves, plane.shape).scaled(scale)


@single_threaded_blas()
def remove_pattern(plane: Array, marks: Array, job: JobContext, gaps: Array | None = None) -> Array:
    """Return a 2-D float plane without the pattern at `marks`, which are in bins.

    `gaps` marks pixels that were filled in, and so lack the pattern.
    """
    centred, scale = standardised(plane)
    if scale == 0 or not len(marks):
        return plane
    residual = remove_marked(MeasuredPlane(centred, Coverage.of(gaps)), marks, job).residual
    return plane if residual is None else in_grey_levels(residual, centred, plane, scale)


def rounding_level(plane: Array, scale: float) -> float:
    """Return the amplitude, in the standardised plane, of the peaks that rounding can make."""
    # The pixels are rounded, and so is a transform in single precision.
    largest = max(abs(float(plane.min())), abs(float(plane.max())))
    return max(float(np.finfo(plane.dtype).eps) * largest / scale / 2, 1e-5)


def in_grey_levels(residual: Array, centred: Array, plane: Array, scale: float) -> Array:
    """Convert `residual` to the grey levels of `plane`, in place, and return it.

    `centred` and `scale` are the result of `standardised(plane)`.
    """
    # Only the change is scaled and added to the plane, so an unchanged pixel keeps its exact value.
    residual -= centred
    residual *= scale
    residual += plane
    return residual


def as_listed(waves: Waves, shape: tuple[int, ...]) -> Waves:
    """Return waves strongest first and without phase, each with its larger frequency positive."""
    bins = wrapped(waves.bins, shape)
    larger = bins[np.arange(len(bins)), np.abs(bins / shape).argmax(axis=1)]
    bins = np.where(larger[:, None] > 0, bins, 0 - bins)
    return Waves(bins, np.abs(waves.amplitudes)).strongest_first()


def search_pattern(
    plane: MeasuredPlane, sensitivity: float, faintest: float, job: JobContext
) -> WaveSearchResult:
    """Return the waves that are worth removing, including harmonics that have only a skirt.

    `faintest` is the amplitude below which a wave could be a rounding error.
    """
    found = search_waves(plane, sensitivity, faintest, job)
    waves, coverage = found.waves, plane.coverage
    if not len(waves):
        return found
    spectrum = found.plane.spectrum(LIGHT, waves)
    uneven = has_clear_skirt(spectrum, waves.bins, coverage)
    if not uneven.any():
        return found
    # Dithering and resampling leave faint waves whose strength follows the picture. The wide
    # notches for such waves would change the picture more than the waves themselves do.
    visible = np.interp(sensitivity, *_VISIBLE_AMPLITUDE) * plane.deviation()
    if np.abs(waves.amplitudes[uneven]).max() < visible:
        dropped = waves.bins[uneven]
        stays = distances(found.marginal.bins, dropped, plane.shape) > 0
        even = found.even[distances(found.even.bins, dropped, plane.shape) > 0]
        return WaveSearchResult(
            waves[~uneven], found.marginal[stays], found.shares[stays], found.plane, even
        )
    harmonics = skirts_of_harmonics(spectrum, waves.bins, coverage)
    amplitudes = spectrum.values(*np.rint(harmonics).astype(int).T)
    waves += Waves(harmonics, amplitudes)[
        np.abs(amplitudes) > _FAINTEST_HARMONIC * abs(waves.amplitudes[0])
    ]
    return replace(found, waves=waves)


def remove_marked(plane: MeasuredPlane, marks: Array, job: JobContext) -> Removal:
    """Remove the pattern at `marks`, which are in bins."""
    if not len(marks):
        return Removal()
    removal = Removal()
    if (whole := _without_clipping(plane, marks, job)) is not None:
        removal = removal.with_unclipping(whole - plane.values)
        plane = MeasuredPlane(whole, plane.coverage)
    plane, waves = follow_marks(plane, marks, job)

    job.check()
    spectrum = plane.spectrum(LIGHT, waves)
    plane.forget_spectra()
    # A mark with no even wave can still have a skirt.
    without_wave = distances(marks, waves.bins, plane.shape) > _SAME_PEAK
    places = np.vstack([waves.bins, marks[without_wave]])
    places = places[has_skirt(spectrum, places, plane.coverage)]
    if not (len(waves) or len(places) or removal.clipped):
        return removal
    residual = plane.without(waves)
    if len(places):
        residual -= varying_part(residual, spectrum, places, job, plane.gaps)
    return replace(removal, residual=residual, waves=waves, skirts=len(places))


def _without_clipping(plane: MeasuredPlane, marks: Array, job: JobContext) -> Array | None:
    """Return the plane with estimates for the pixels that the waves clipped, or None for none."""
    limits = clipping_limits(plane.values)
    if limits is None:
        return None
    hann = plane.spectrum(HANN)
    summits, found = hann.strongest_summits(marks, MARK_REACH)
    heights = hann.between_bins(summits)[1] * found
    # The weaker marks are likely the harmonics that clipping made.
    main = np.argsort(-heights, kind="stable")[:_MOST_CLIPPED_WAVES]
    main = main[heights[main] >= heights.max() / _CLIPPING_AMPLITUDE_RATIO]
    waves = match_marks(plane, marks[main], Waves.none())[0]
    if not len(waves):
        return None
    del hann
    plane.forget_spectra()
    return unclipped(plane.values, limits, waves.strongest_first(), job, plane.gaps)
