"""This module lists and measures the peaks that a repeating pattern puts in a spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ...analysis.exclusions.usable import PATTERNS, UsablePixels
from ...analysis.tapered import (
    HANN,
    LIGHT,
    TaperedSpectrum,
    separations,
    standardised,
    taper,
    wrapped,
)
from ...engine.gaps import split_gaps
from ...engine.inputs import as_image, require_memory, working_dtype
from ...engine.job import JobContext, count_workers
from ...engine.layout import Layout
from ...filters.fields import Number, Size, real_number
from ...filters.grid import Array, Pixels
from .patterns import find_pattern
from .sinusoids import Waves, project

SENSITIVITY = Number("Higher finds fainter and less even patterns.", (0, 1), minimum=0, maximum=1)

#: The list for a whole stack keeps at most this many peaks, the strongest ones.
_MOST_IN_A_STACK = 1000
#: The least distance around a click that is searched for a peak, in bins.
_LEAST_SNAP_REACH = 1.5
#: A wave is separated from its opposite only if the determinant of their equations, which runs from
#: 0 to 1, is above this.
_LEAST_DETERMINANT = 0.01
#: Peaks of two planes are the same peak if they are closer than this many bins.
_SAME_PEAK = 0.5


@dataclass(frozen=True)
class Peak:
    """One sinusoid in an image, standing for a peak of the spectrum and its opposite.

    Attributes
    ----------
    frequency : tuple of float
        In cycles/px and array-axis order, (row, column); refined between bins. Of the two
        opposite positions, the one whose larger component is positive.
    amplitude : float
        Half the sinusoid's peak-to-peak height, in the image's grey levels.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rows, columns = np.indices((100, 120))
    >>> [peak] = ff.find_peaks(np.cos(0.2 * np.pi * (columns - rows)))
    >>> round(peak.period, 3), round(peak.angle, 1)
    (7.071, 45.0)
    """

    frequency: tuple[float, ...]
    amplitude: float

    @property
    def period(self) -> float:
        """The distance between crests in pixels: 1 / |frequency|."""
        length = math.hypot(*self.frequency)
        return 1 / length if length else math.inf

    @property
    def angle(self) -> float:
        """The direction in which the wave travels on screen, in degrees from 0 up to 180.

        It counts counter-clockwise from the direction of the rows, so vertical crests have 0.
        """
        row, column = (0, *self.frequency)[-2:]
        # Without the rounding, an error in the last digit could turn 0 into 180.
        return round(math.degrees(math.atan2(-row, column)), 8) % 180


def find_peaks(image: ArrayLike, *, sensitivity: float = 0.5) -> list[Peak]:
    """List the sinusoids that stand out of an image's spectrum.

    Each is fitted as amplitude·cos(2π·frequency·x + phase), with its frequency between bins.

    Parameters
    ----------
    image : array
        A real signal, image or stack. Its planes are the last two axes, or the two before RGB
        colours. Each is searched, and a peak found in several is listed once, at its strongest.
    sensitivity : float
        From 0 to 1; higher finds more. From 0.8 up, patterns that cover only part of the image
        or belong to the picture, such as lines of text, count too.

    Returns
    -------
    list of Peak
        Strongest first, one of each opposite pair. Each has `frequency`, `amplitude`, `period`
        and `angle`.

    See Also
    --------
    PeriodicNoise : removes these sinusoids.
    NotchPass : keeps them alone.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rows, columns = np.indices((100, 120))
    >>> [peak] = ff.find_peaks(3 * np.cos(2 * np.pi * (0.123 * rows + 0.2 * columns)))
    >>> [round(number, 4) for number in (*peak.frequency, peak.amplitude)]
    [0.123, 0.2, 3.0]
    """
    sensitivity = SENSITIVITY.check("sensitivity", sensitivity)
    pixels = as_real_image(image)
    return peaks_in(pixels, Layout.of(pixels.shape), sensitivity, JobContext(count_workers()))


def as_real_image(image: object) -> Any:
    """Return the image as an array without reading its data, and refuse a complex image."""
    pixels = as_image(image)
    if pixels.dtype.kind == "c":
        raise TypeError(
            f"image must be real, not {pixels.dtype}; give its real part or its magnitude."
        )
    return pixels


def peaks_in(image: Pixels, layout: Layout, sensitivity: float, job: JobContext) -> list[Peak]:
    """Do the work of `find_peaks`, as a job that can be cancelled."""
    dtype = working_dtype(image.dtype)
    shape = (1, *layout.plane_shape)[-2:]
    require_memory(12 * shape[0] * shape[1] * dtype.itemsize, "Finding this image's peaks")

    waves = Waves.none()
    batches = layout.batches(together=False)
    for number, batch in enumerate(batches):
        job.report(number / len(batches))
        planes, gaps = split_gaps(layout.planes(image, batch), job)
        plane = np.ascontiguousarray(planes, dtype).reshape(shape)
        holes = None if gaps is None else gaps.reshape(shape)
        usable = UsablePixels.of(plane, holes, PATTERNS, job)
        with scipy.fft.set_workers(job.workers):
            part = job.part(number, len(batches))
            found = find_pattern(usable.plane, sensitivity, part, usable.gaps)
        if usable.plane.shape != shape:
            found = Waves(found.bins / usable.plane.shape * shape, found.amplitudes)
        waves = _merged(waves, found, shape)
    return [
        Peak(tuple(map(float, (bins / shape)[-len(layout.axes) :])), float(abs(amplitude)))
        for bins, amplitude in zip(waves.bins, waves.amplitudes, strict=True)
    ]


def snap_to_peak(plane: Array, frequency: Sequence[float], reach: float) -> tuple[float, float]:
    """Return the position, between bins, of the strongest peak near a click on the spectrum.

    Parameters
    ----------
    plane : numpy.ndarray
        A real 2-D image without gaps.
    frequency : (float, float)
        The click, in cycles/px as (row, column).
    reach : float
        How far to look, in cycles/px; at least a bin and a half is searched.

    Returns
    -------
    (float, float)
        In cycles/px, on the click's side of the spectrum and never zero frequency. Where the
        spectrum has no local maximum within reach, the result is the click itself.
    """
    reach = Size("").check("reach", reach)
    click = np.array([real_number("each number in frequency", f) for f in frequency])
    if plane.ndim != 2 or len(click) != 2:
        raise ValueError(
            f"plane has {plane.ndim} axes and frequency {len(click)} numbers; both need two."
        )
    size = np.array(plane.shape)
    hann = TaperedSpectrum(standardised(plane)[0], HANN)
    summits, found = hann.strongest_summits(
        click[None] * size, np.maximum(reach * size, _LEAST_SNAP_REACH)
    )
    if found[0]:
        position = wrapped(hann.between_bins(summits)[0][0] / size, 1)
        position = position if position @ click >= 0 else -position
    elif click.any():
        position = click
    else:
        # Zero frequency holds no wave, so the first bin of the longer axis is taken.
        position = np.eye(2)[size.argmax()] / max(size.max(), 2)
    return float(position[0]), float(position[1])


def amplitudes_at(plane: Array, frequencies: Sequence[Sequence[float]] | Array) -> Array:
    """Return half the peak-to-peak height of the wave at each (row, column) in cycles/px.

    Each wave is fitted by itself to a real 2-D plane without gaps, at exactly that frequency.
    Zero frequency holds no wave, and gives 0.
    """
    bins = np.reshape(frequencies, (-1, 2)) * plane.shape
    centred, scale = standardised(plane.astype(working_dtype(plane.dtype), copy=False))
    tapers = [taper(length, LIGHT) / length for length in plane.shape]
    centred -= tapers[0] @ centred @ tapers[1]
    carriers = Waves(-bins, np.ones(len(bins))).carriers(plane.shape)
    down, across = (t[:, None] * carrier for t, carrier in zip(tapers, carriers, strict=True))
    seen = 2 * project(centred, down, across)
    # Near zero frequency and Nyquist, a wave overlaps its own opposite. For a complex amplitude A,
    # the projection is then A + overlap·conj(A), which is solved for A.
    overlap = (down * carriers[0]).sum(axis=0) * (across * carriers[1]).sum(axis=0)
    determinant = 1 - np.abs(overlap) ** 2
    alone = (seen - overlap * seen.conj()) / np.maximum(determinant, _LEAST_DETERMINANT)
    return np.abs(np.where(determinant > _LEAST_DETERMINANT, alone, seen / 2)) * scale


def _merged(these: Waves, those: Waves, shape: tuple[int, ...]) -> Waves:
    """Return the waves of two planes as one list. A wave in both keeps its larger amplitude."""
    same = separations(these.bins, those.bins, shape) < _SAME_PEAK
    stronger = np.abs(these.amplitudes)[:, None] >= np.abs(those.amplitudes)
    both = these[(same & ~stronger).sum(axis=1) == 0] + those[(same & stronger).sum(axis=0) == 0]
    return both.strongest_first()[:_MOST_IN_A_STACK]
