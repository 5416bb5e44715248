"""This module finds the ring in which a plane's signal sinks into its noise."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...engine.inputs import as_image, require_memory
from ...engine.job import JobContext, count_workers
from ...filters.grid import Array, Geometry, Pixels
from ..registration.shift import grey_shape, match_between
from .noise_floor import noise_floor, unevenness
from .planes import CleanPlane, box_around, white_noise_powers, window_for
from .result import THRESHOLD, NoResolution, Resolution
from .rings import SpectrumRings

#: A plane needs this many pixels along each axis.
_SHORTEST_SIDE = 32
#: About how many bytes the measurement takes for each pixel of each exposure.
_BYTES_PER_PIXEL = 100
#: The rings before this one hold uneven brightness, most of which has been removed.
_FIRST_RING = 3
#: The curve is averaged over this share of the radius to each side, and at least over one ring.
_SMOOTHING = 0.06
#: The signal must stand out of the noise by this many standard errors.
_SIGNIFICANCE = 6
#: The averaged curve must reach this height. Faintly coloured noise stays below it.
_LEAST_TOP = 0.4
#: A floor of less than this many times the variance of rounding is not the detector's noise.
_ROUNDING_MARGIN = 1.5
#: Nor is a floor below this share of the squared range, where only numerical errors are left.
_LEAST_FLOOR = 1e-12
#: An uneven floor is accepted on four conditions. First, it varies by less than this factor.
_MOST_UNEVEN = 1.5
#: Second, the signal ends before this share of Nyquist, so that some floor is to be seen.
_LATEST_FLOOR = 0.85
#: Third, the floor's higher part would move the resolution by less than this share.
_MOST_DOUBT = 0.1
#: Fourth, the curve's median up to the resolution is above this, as coloured noise's is not.
_CLEAR_SIGNAL = 0.6
#: The effect of gaps is averaged over this many rings, so that it adds little scatter of its own.
_RINGS_PER_BAND = 4
#: Two planes that correlate this well in every ring have the same noise.
_SAME = 0.999
#: A drift of less than this many pixels lowers no ring's correlation by more than 3 %.
_LEAST_SHIFT = 0.1


def find_resolution(image: ArrayLike, other: ArrayLike | None = None) -> float | None:
    """Return the finest period, in pixels, at which a plane's signal stands out of its noise.

    With two exposures, that is where their Fourier ring correlation falls to 1/7. With one, it is
    where the power falls to 7/6 of the noise floor, which means the same if the noise is white.

    Parameters
    ----------
    image : array_like
        One real plane of at least 32×32 pixels, as it was recorded. RGB and RGBA count as the mean
        of their colours. NaN, infinite and masked pixels are left out, and so are hot pixels,
        padding and large saturated patches. A lazy array is read at once.
    other : array_like, optional
        A second exposure of the same scene and shape, with noise of its own. It may differ in type
        and brightness, and it may have drifted.

    Returns
    -------
    float or None
        The period, averaged over all directions. Sharp peaks in the spectrum, as of a lattice or of
        interference, do not count as signal. The result is None where it cannot be told: for pure
        noise, for signal up to Nyquist, for an image that is mainly periodic, and for a single
        exposure with no flat noise floor, as after filtering, resizing or compression.

    See Also
    --------
    find_shift : the drift between two exposures.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rng = np.random.default_rng(0)
    >>> scene = ff.apply(rng.normal(0, 5, (256, 256)), ff.LowPass(4, "ideal", unit="px"))
    >>> round(ff.find_resolution(rng.normal(scene)))
    4
    >>> round(ff.find_resolution(rng.normal(scene), rng.normal(scene)))
    4
    >>> print(ff.find_resolution(rng.normal(size=(256, 256))))
    None
    """
    first, second = as_image(image), None if other is None else as_image(other)
    found = measure_resolution(first, second, JobContext(count_workers()))
    return None if found.frequency is None else 1 / found.frequency


def measure_resolution(
    image: Pixels,
    other: Pixels | None,
    job: JobContext,
    geometry: Geometry | None = None,
    unit: str = "cycles/px",
) -> Resolution:
    """Do the work of `find_resolution`, as a job that can be cancelled.

    The rings are round in `unit`, which is a frequency. A physical unit needs a `geometry` with the
    pixels' size.
    """
    images = _checked_planes(image, other)
    shape = grey_shape(images[0])
    needed = len(images) * math.prod(shape) * _BYTES_PER_PIXEL
    require_memory(needed, "Finding this resolution", "use a part of the image")
    if min(shape) < _SHORTEST_SIDE:
        return Resolution(reason=NoResolution.TOO_SMALL)
    geometry = geometry or Geometry(shape)
    planes = [CleanPlane.of(each, job) for each in images]
    job.report(0.3)
    found = _measure(planes, geometry, unit, job)
    if other is None or found.reason is NoResolution.SAME_NOISE:
        return found
    job.report(0.5)
    match = match_between(images[0], images[1], job)
    if match is None or math.hypot(*match.shift) < _LEAST_SHIFT:
        return found
    job.report(0.8)
    aligned = _measure(planes, geometry, unit, job, match.shift)
    # A wrong shift, as in a scene that repeats, can only lower the curve.
    return max(found, aligned, key=_mean_correlation)


def _checked_planes(image: Pixels, other: Pixels | None) -> list[Pixels]:
    """Return the exposures without any leading axes of length 1, or raise a clear error."""
    planes = []
    for name, each in (("image", image), ("other", other)):
        if each is None:
            continue
        if each.dtype.kind == "c":
            raise TypeError(
                f"{name} must be real, not {each.dtype}; give its real part or its magnitude."
            )
        shape = grey_shape(each)
        if len(shape) < 2 or math.prod(shape[:-2]) > 1:
            raise ValueError(
                f"A resolution is found in one plane, but {name} has shape {tuple(each.shape)}; "
                "give a plane with two axes, such as stack[0]."
            )
        planes.append(each[(0,) * (len(shape) - 2)] if len(shape) > 2 else each)
    if other is not None and grey_shape(planes[0]) != grey_shape(planes[1]):
        raise ValueError(
            f"other has shape {tuple(other.shape)}, but image has {tuple(image.shape)}; "
            "crop or pad them to one shape."
        )
    return planes


def _mean_correlation(found: Resolution) -> float:
    return float(found.correlation.mean()) if len(found.correlation) else -1.0


def _measure(
    planes: list[CleanPlane],
    geometry: Geometry,
    unit: str,
    job: JobContext,
    shift: tuple[float, ...] | None = None,
) -> Resolution:
    """Measure one exposure, or two of which the second has moved by `shift`."""
    if shift is not None:
        planes = _overlap(*planes, shift=shift)
    gaps = np.logical_or.reduce([each.gaps for each in planes])
    box = box_around(~gaps)
    planes, gaps = [each.part(box) for each in planes], gaps[box]
    if min(gaps.shape) < _SHORTEST_SIDE or np.count_nonzero(~gaps) < _SHORTEST_SIDE**2:
        return Resolution(reason=NoResolution.TOO_SMALL)
    if not all(np.ptp(each.values[~gaps]) for each in planes):
        return Resolution(reason=NoResolution.CONSTANT)
    window = window_for(gaps)
    if not window.any():
        return Resolution(reason=NoResolution.TOO_SMALL)

    rings = SpectrumRings.of(window, geometry, unit)
    spectra = [each.spectrum(window, job) for each in planes]
    power = np.abs(spectra[0]) ** 2
    peaks, stripes = rings.find_patterns(power)
    if len(planes) == 2:
        more_peaks, more_stripes = rings.find_patterns(np.abs(spectra[1]) ** 2)
        left_out = peaks | stripes | more_peaks | more_stripes
        found = _of_two(*spectra, rings=rings.without(left_out), shift=shift)
        peaks &= more_peaks  # Only those that both exposures have are worth a remark.
    else:
        if gaps.any():
            # A filled pixel is the mean of its neighbours, which tilts the floor. This undoes that.
            bands = replace(rings, index=rings.index // _RINGS_PER_BAND)
            whole, filled = map(bands.means_by_bin, white_noise_powers(gaps, window, job))
            power = power * _ratio(whole, filled)
        found = _of_one(power, rings.without(peaks | stripes), planes[0].rounding)
    return _with_peaks(found, power, rings.without(stripes), peaks)


def _overlap(*planes: CleanPlane, shift: tuple[float, ...]) -> list[CleanPlane]:
    """Return the parts of two planes that show the same, to the nearest pixel."""
    moves = list(zip(map(round, shift), planes[0].values.shape, strict=True))
    return [
        plane.part(tuple(slice(max(sign * d, 0), n + min(sign * d, 0)) for d, n in moves))
        for plane, sign in zip(planes, (-1, 1), strict=True)
    ]


def _of_one(power: Array, rings: SpectrumRings, rounding: float) -> Resolution:
    """Read the resolution from the share of each ring's power that lies above the noise floor."""
    floor = noise_floor(power, rings)
    if floor < max(_ROUNDING_MARGIN * rounding, _LEAST_FLOOR):
        return Resolution(reason=NoResolution.NO_NOISE)
    total = rings.sums(power)
    found = _read_curve(total - rings.sums(floor), total, rings, NoResolution.ONLY_NOISE)
    last_ring = (found.frequency or 0) / rings.width
    if (factor := unevenness(power, rings, last_ring)) == 1:
        return found
    if found.frequency and factor < _MOST_UNEVEN and last_ring < _LATEST_FLOOR * rings.count:
        # No real floor is quite flat. That does no harm where the signal falls steeply.
        higher = rings.sums(floor * math.sqrt(factor))
        again = _read_curve(total - higher, total, rings, NoResolution.ONLY_NOISE)
        is_clear = np.median(found.correlation[found.radius < found.frequency]) > _CLEAR_SIGNAL
        if is_clear and again.frequency and found.frequency / again.frequency < 1 + _MOST_DOUBT:
            return found
    return replace(found, frequency=None, reason=NoResolution.NO_FLAT_FLOOR)


def _of_two(*spectra: Array, rings: SpectrumRings, shift: tuple[float, ...] | None) -> Resolution:
    """Read the resolution from the ring correlation of two spectra."""
    first, second = spectra
    cross = first.conj() * second
    if shift is not None:
        # What is left of the drift is less than a pixel. Interpolation would blur, so turn phases.
        for frequency, distance in zip(rings.frequencies, shift, strict=True):
            cross *= np.exp(2j * np.pi * frequency * (distance - round(distance)))
    total = np.sqrt(rings.sums(np.abs(first) ** 2) * rings.sums(np.abs(second) ** 2))
    found = _read_curve(rings.sums(cross.real), total, rings, NoResolution.UNRELATED)
    if np.median(found.correlation[rings.count * 3 // 4 :]) > _SAME:
        found = replace(found, frequency=None, reason=NoResolution.SAME_NOISE)
    return replace(found, shift=shift)


def _read_curve(
    signal: Array, total: Array, rings: SpectrumRings, without_signal: NoResolution
) -> Resolution:
    """Find where the curve ``signal / total`` first falls to the threshold."""
    curve, sizes = _ratio(signal, total), rings.sizes
    has_bins = sizes > 0
    measured = Resolution(radius=rings.radius[has_bins], correlation=curve[has_bins])
    sizes[:_FIRST_RING] = 0
    nearby_sizes = _sums_nearby(sizes)
    top = _ratio(_sums_nearby(sizes * curve), nearby_sizes)[_FIRST_RING:].max()
    # The cap puts the threshold halfway up, or averaging would push a steep edge outwards.
    smooth = _ratio(_sums_nearby(sizes * np.minimum(curve, 2 * THRESHOLD)), nearby_sizes)
    # Chance alone gives a correlation of about 1 / √size.
    scores = _ratio(np.cumsum(sizes * curve), np.sqrt(np.cumsum(sizes)))
    stands_out = np.flatnonzero((scores > _SIGNIFICANCE) & (smooth > THRESHOLD))
    if not len(stands_out) or top < _LEAST_TOP:
        return replace(measured, reason=without_signal)
    is_below = (smooth < THRESHOLD) & (nearby_sizes > 0)
    below = stands_out[0] + np.flatnonzero(is_below[stands_out[0] :])
    if not len(below):
        return replace(measured, reason=NoResolution.UP_TO_NYQUIST)
    ring = below[0]
    position = np.interp(THRESHOLD, smooth[[ring, ring - 1]], [ring, ring - 1])
    return replace(measured, frequency=float(position * rings.width))


def _sums_nearby(values: Array) -> Array:
    """Return, for each ring, the sum of some values over the rings around it."""
    numbers, running = np.arange(len(values)), np.r_[0, np.cumsum(values)]
    reach = np.maximum(np.rint(_SMOOTHING * numbers).astype(int), 1)
    stops, starts = np.minimum(numbers + reach + 1, len(values)), np.maximum(numbers - reach, 0)
    return running[stops] - running[starts]


def _with_peaks(found: Resolution, power: Array, rings: SpectrumRings, peaks: Array) -> Resolution:
    """Note any sharp peak beyond the resolution. If such peaks are most of the signal, give up."""
    if found.reason not in (None, NoResolution.ONLY_NOISE, NoResolution.UNRELATED):
        return found
    is_finer = rings.index * rings.width > (found.frequency or 0)
    weighted, finer_peaks = rings.weights * power, peaks & is_finer
    if not weighted[finer_peaks].any():
        return found
    if weighted[finer_peaks].sum() > weighted[~is_finer].sum():
        return replace(found, frequency=None, reason=NoResolution.PERIODIC)
    strongest = rings.index[finer_peaks][weighted[finer_peaks].argmax()]
    return replace(found, finer_peak=float(strongest * rings.width))


def _ratio(top: Array, bottom: Array) -> Array:
    """Return a quotient that is 0 wherever the divisor is."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
