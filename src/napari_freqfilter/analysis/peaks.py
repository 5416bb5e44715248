"""The peaks that a repeating pattern puts in a spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from ..engine.gaps import split_gaps
from ..engine.inputs import as_image, require_memory, working_dtype
from ..engine.job import Job, count_workers
from ..engine.layout import Layout
from ..filters.fields import Number, Size, real_number
from ..filters.grid import Array
from .patterns import find_pattern
from .sinusoids import Waves
from .tapered import HANN, TaperedSpectrum, separations, standardised, wrapped

SENSITIVITY = Number("Higher finds fainter and less even patterns.", (0, 1), minimum=0, maximum=1)

_MOST_IN_A_STACK = 1000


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
    """

    frequency: tuple[float, ...]
    amplitude: float


def find_peaks(image: Any, *, sensitivity: float = 0.5) -> list[Peak]:
    """List the sinusoids that stand out of an image's spectrum.

    Parameters
    ----------
    image : array
        A real signal, image or stack; the planes are those that `apply` would filter. Each plane
        and colour is searched, and a peak found in several is listed once, at its strongest.
    sensitivity : float
        From 0 to 1; higher finds more. From 0.8 up, patterns that cover only part of the image
        or belong to the picture, such as lines of text, count too.

    Returns
    -------
    list of Peak
        Strongest first, one of each opposite pair. Each has `frequency` and `amplitude`.

    See Also
    --------
    PeriodicNoise : removes these sinusoids.
    NotchPass : keeps them alone.

    Examples
    --------
    >>> rows, columns = np.indices((100, 120))
    >>> [peak] = find_peaks(3 * np.cos(2 * np.pi * (0.123 * rows + 0.2 * columns)))
    >>> [round(number, 4) for number in (*peak.frequency, peak.amplitude)]
    [0.123, 0.2, 3.0]
    """
    sensitivity = SENSITIVITY.check("sensitivity", sensitivity)
    image = as_image(image)
    if image.dtype.kind == "c":
        raise TypeError(
            f"image must be real, not {image.dtype}; give its real part or its magnitude."
        )
    return peaks_in(image, Layout.of(image.shape), sensitivity, Job(count_workers()))


def peaks_in(image: Any, layout: Layout, sensitivity: float, job: Job) -> list[Peak]:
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
        with scipy.fft.set_workers(job.workers):
            found = find_pattern(plane, sensitivity, job.part(number, len(batches)), holes)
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
        spectrum has no summit within reach, the click itself.
    """
    reach = Size("").check("reach", reach)
    click = np.array([real_number("each number in frequency", f) for f in frequency])
    if plane.ndim != 2 or len(click) != 2:
        raise ValueError(
            f"plane has {plane.ndim} axes and frequency {len(click)} numbers; both need two."
        )
    size = np.array(plane.shape)
    hann = TaperedSpectrum(standardised(plane)[0], HANN)
    summits, found = hann.strongest_summits(click[None] * size, np.maximum(reach * size, 1.5))
    if found[0]:
        position = wrapped(hann.between_bins(summits)[0][0] / size, 1)
        position = position if position @ click >= 0 else -position
    elif click.any():
        position = click
    else:
        position = np.eye(2)[size.argmax()] / max(size.max(), 2)
    return float(position[0]), float(position[1])


def _merged(these: Waves, those: Waves, shape: tuple[int, ...]) -> Waves:
    """Return the waves of two planes, keeping the stronger of any that both have."""
    same = separations(these.bins, those.bins, shape) < 0.5
    stronger = np.abs(these.amplitudes)[:, None] >= np.abs(those.amplitudes)
    both = these[(same & ~stronger).sum(axis=1) == 0] + those[(same & stronger).sum(axis=0) == 0]
    return both.strongest_first()[:_MOST_IN_A_STACK]
