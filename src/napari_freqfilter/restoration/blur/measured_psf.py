"""Turns the image of a fluorescent bead into a point-spread function (PSF)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.exclusions.usable import Expectation, UsablePixels
from ...engine.job import JobContext
from ...filters.arrays import MAX_ARRAY_SIZE, number_array
from ...filters.grid import Array

#: A bead nearer than this to the middle, in pixels, is not moved.
_CENTRED = 0.05
#: A pixel of the smoothed picture is part of the bead above this many times the noise.
_ABOVE_NOISE = 3
#: Outliers are removed only if the rest has a peak of this many times the noise. Otherwise the
#: outlier may be the bead itself.
_CLEAR_BEAD = 6
#: An outlier on the bead is a hot pixel, and not the bead's core, above this many bead heights.
_HOT_ON_BEAD = 8
#: The standard deviation of Gaussian noise, divided by its median absolute deviation.
_SIGMA_PER_MAD = 1.4826
#: A border needs this many stray counts to be taken for faint noise, and not for a drawn shape.
_LEAST_STRAY_COUNTS = 30
#: A PSF of up to this many values is kept as it is, since it takes little room in a recipe.
_SMALL_PSF = 2**12
#: A PSF of more values than this is trimmed harder, and its values are rounded.
_LARGE_PSF = 2**18
#: The shares of its light that a PSF may lose by trimming. The first that leaves it no longer large
#: is taken, or else the last. A sharp cut would make the Wiener filter ring, so the first is tiny.
_TRIMMED_LIGHT = (1e-6, 1e-4, 1e-3, 1e-2)
#: The values of a large PSF are rounded to this many binary digits, which moves none by over 0.4 %.
#: The recipe can then compress them.
_KEPT_BITS = 8


def prepare_psf(
    picture: ArrayLike,
    spacing: Sequence[float] | None = None,
    image_spacing: Sequence[float] | None = None,
) -> tuple[Array, str]:
    """Return a PSF that sums to 1 from a picture of one bead, and a sentence on what was done.

    Hot pixels are replaced, and the background, which is the median of the border, is taken off.
    The bead is cut out of the noise and moved to index ``n // 2``. If both pixel sizes are given,
    in one unit and for each axis, it is resampled from the picture's to the image's. Since
    each result file stores the PSF, a large one is trimmed to where it has light.
    """
    values = number_array("The PSF", picture, MAX_ARRAY_SIZE)
    if values.max() <= 0:
        raise ValueError("The PSF is empty: it has no value above 0.")
    values, hot_count = _without_hot_pixels(values)
    values, done = _without_background(values)
    if hot_count:
        pixels = "pixels" if hot_count > 1 else "pixel"
        done.insert(0, f"cleared of {hot_count} hot {pixels}")
    ratios = np.ones(values.ndim)
    if spacing is not None and image_spacing is not None:
        if not len(spacing) == len(image_spacing) == values.ndim:
            raise ValueError(
                f"The PSF has {values.ndim} axes, but {len(image_spacing)} are transformed; "
                "it needs one for each."
            )
        ratios = np.divide(image_spacing, spacing)
        ratios[np.abs(ratios - 1) < 1e-3] = 1

    centre, middle = _centre(values), np.array(values.shape) // 2
    if (distance := np.linalg.norm(centre - middle)) > _CENTRED:
        done.append(f"moved by {distance:.3g} px to the centre")
    else:
        centre = middle
    radii = lit = np.ceil(_reaches(values, centre, 0) / ratios)
    for share in _TRIMMED_LIGHT:
        if np.prod(2 * radii + 1) > (_SMALL_PSF if share == _TRIMMED_LIGHT[0] else _LARGE_PSF):
            radii = np.ceil(_reaches(values, centre, share) / ratios)
    if np.prod(2 * radii + 1) > MAX_ARRAY_SIZE:
        raise ValueError("At the image's pixel size the PSF is too large; check both pixel sizes.")
    # Axes that shrink go first, so that the array never grows beyond its final size.
    for axis in np.argsort(-ratios):
        places = centre[axis] + ratios[axis] * np.arange(-radii[axis], radii[axis] + 1)
        values = _sampled(values, axis, places, ratios[axis])
    if (ratios != 1).any():
        done.append("resampled to the image's pixel size")
    if (radii < lit).any():
        done.append("trimmed to where it has light")

    values = np.maximum(values, 0)
    if values.size > _LARGE_PSF:
        fractions, exponents = np.frexp(values)
        values = np.ldexp(np.round(fractions * 2**_KEPT_BITS), exponents - _KEPT_BITS)
        done.append("rounded to save room")
    return values / values.sum(), f"The PSF was {_listed(done)}."


def _profiles(values: Array) -> list[Array]:
    """Return the light in each slice, for each axis."""
    axes = range(values.ndim)
    return [values.sum(tuple(other for other in axes if other != axis)) for axis in axes]


def _reaches(values: Array, centre: Array, lost_share: float) -> Array:
    """Return how far from `centre` all but `lost_share` of the light lies, along each axis."""
    reaches = []
    for profile, middle in zip(_profiles(values), centre, strict=True):
        distances = np.abs(np.arange(len(profile)) - middle)
        inwards = np.argsort(-distances)
        is_kept = np.cumsum(profile[inwards]) > lost_share / values.ndim * profile.sum()
        reaches.append(distances[inwards][is_kept][0])
    return np.array(reaches)


def _listed(actions: list[str]) -> str:
    """Return the phrases for what was done to the PSF, joined as in "a, b and c"."""
    if not actions:
        return "used as it is"
    if len(actions) == 1:
        return actions[0]
    return f"{', '.join(actions[:-1])} and {actions[-1]}"


def _without_hot_pixels(values: Array) -> tuple[Array, int]:
    """Return the picture with its hot pixels replaced, and how many there were.

    A bead that is smaller than a pixel is an outlier too, and must stay.
    """
    from scipy import ndimage

    usable = UsablePixels.of(values, None, Expectation(), JobContext())
    if not len(usable.outliers):
        return values, 0
    cleaned = values.copy()
    cleaned[usable.box].flat[usable.outliers] = usable.plane.flat[usable.outliers]
    bead = cleaned - np.median(cleaned)
    height, noise = bead.max(), _SIGMA_PER_MAD * np.median(np.abs(bead))
    if height <= _CLEAR_BEAD * noise:
        return values, 0

    touching, is_core = np.ones((3,) * values.ndim, bool), bead > height / 2
    clusters = ndimage.label(values != cleaned, touching)[0]
    on_bead = np.isin(clusters, clusters[ndimage.binary_dilation(is_core, touching)])
    is_hot = (values - cleaned > height / 2) & ~on_bead
    # A small bead without its brightest pixel leaves only that pixel's nearest neighbours.
    if noise > 1e-4 * height and is_core.sum() > 2 * values.ndim + 1:
        is_single = np.bincount(clusters.ravel())[clusters] == 1
        is_hot |= is_single & (values - cleaned > _HOT_ON_BEAD * height)
    return np.where(is_hot, cleaned, values), int(is_hot.sum())


def _without_background(values: Array) -> tuple[Array, list[str]]:
    """Return the bead without its background and the noise around it, and what was done."""
    from scipy import ndimage

    is_border = np.ones(values.shape, bool)
    is_border[tuple(slice(1, -1) if n > 2 else slice(None) for n in values.shape)] = False
    level = np.median(values[is_border])
    if _is_drawn(values, np.ptp(values[is_border]), level):
        return np.maximum(values, 0), []
    # Where most pixels are dark, the median sees neither the background nor its noise.
    if is_sparse := _has_stray_counts(values[is_border], level):
        level = values[is_border].mean()
    values, done = values - level, []
    if values.max() <= 0:
        raise ValueError("The PSF has nothing brighter than its border; crop it around one bead.")
    if abs(level) > 1e-4 * values.max() or is_sparse:
        done.append(f"freed of a background of {level:.4g}")
    else:
        values += level
    # A computed PSF is level or smooth at its border, where a measured one is rough.
    smooth = ndimage.gaussian_filter(values, 1)
    roughness = min(np.median(np.abs(v[is_border])) for v in (values, values - smooth))
    if roughness > 1e-4 * values.max() or is_sparse:
        noise = _SIGMA_PER_MAD * np.median(np.abs(smooth[is_border]))
        noise = smooth[is_border].std() if is_sparse else noise
        parts = ndimage.label(smooth > _ABOVE_NOISE * noise, np.ones((3,) * values.ndim))[0]
        if not (brightest := parts.flat[smooth.argmax()]):
            raise ValueError("No bead stands out of the PSF's noise; crop it around one bead.")
        is_bead = parts == brightest
        if not is_bead.all():
            values = values * is_bead
            done.append("cut out of the noise around it")
    return np.maximum(values, 0), done


def _has_stray_counts(border: Array, level: float) -> bool:
    """Return whether a border is mostly level, but for scattered counts, as of single photons."""
    is_stray = border != level
    count = np.count_nonzero(is_stray)
    if not _LEAST_STRAY_COUNTS <= count <= border.size / 2 or (border % 1).any():
        return False
    # The rim of a PSF that was computed and rounded lies in long runs, and noise does not.
    return bool(np.count_nonzero(is_stray[1:] & ~is_stray[:-1]) > count / 3)


def _is_drawn(values: Array, border_range: float, border_level: float) -> bool:
    """Return whether the array is a computed kernel that fills it, such as a box, and no bead."""
    if max(values.shape) < 5 or not np.ptp(values):
        return True
    if border_range and np.allclose(values, np.flip(values), rtol=1e-6, atol=0):
        return True  # No measurement is that symmetric, and no background that uneven.
    return max(values.shape) < 8 and border_range > (values.max() - border_level) / 10


def _centre(values: Array) -> Array:
    """Return the centre of mass of the bright core, which faint tails and noise do not move."""
    core = np.maximum(values - values.max() / 10, 0)
    return np.array([np.average(np.arange(len(each)), weights=each) for each in _profiles(core)])


def _sampled(values: Array, axis: int, places: Array, width: float) -> Array:
    """Resample an axis to pixels that are `width` wide and centred at `places`; outside is 0."""
    from scipy.interpolate import CubicSpline

    # The running sum is interpolated, so that each new pixel gets the light that falls on it.
    margins = [(3, 2) if other == axis else (0, 0) for other in range(values.ndim)]
    running = np.pad(values, margins).cumsum(axis)
    edges = np.arange(running.shape[axis]) - 2.5
    bounds = np.append(places - width / 2, places[-1] + width / 2)
    return np.diff(
        CubicSpline(edges, running, axis)(np.clip(bounds, edges[0], edges[-1])), axis=axis
    )
