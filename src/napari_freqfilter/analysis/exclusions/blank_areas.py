"""This module finds blank areas, such as padding, empty tiles and saturated patches.

A blank area has one value and hides the picture. But an area of one value can also belong to the
picture, as the dark between sparse photons and the paper of a drawing do. The pixels just outside
the area, its rim, tell the two apart. Beside a blank area the picture starts abruptly, covers a
wide region, and varies from pixel to pixel.

A pixel's departure is its distance from the area's value.
"""

from dataclasses import dataclass

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from ..gap_window import dilated
from .sampling import sample_indices

#: An area has at least this many pixels.
_FEWEST_PIXELS = 9
#: The distances outside an area at which the picture is read, in pixels.
_DISTANCES = np.array([1, 2, 3, 4, 6, 8])
#: A region is wide if it has this many pixels for each pixel of its rim. Letters have about one.
_WIDE = 3
#: The picture starts abruptly if its departure two pixels out exceeds this share of the largest.
_ABRUPT = 0.4
#: The stricter share that applies when the clipped crests of a wave must not count as blank areas.
_ABRUPT_BESIDE_WAVES = 0.65
#: A rim is soft, as after interpolation, if the departure of its first pixel is below this share of
#: the departure further out.
_SOFT = 0.85
#: This many pixels of a soft rim are left out together with the area.
_SOFT_RIM_WIDTH = 2
#: How far the tips of an area, which are too thin to be solid, may stick out, in pixels.
_TIP_LENGTH = 3
#: The least share of the pixels near the rim that differ from their neighbours.
_VARYING = 0.25
#: The share of the pixels near the rim that must differ from the value, unless the area is wide.
_NEARLY_ALL = 0.9
#: The milder share for a saturated patch, which may have other patches nearby.
_MORE_THAN_HALF = 0.6
#: An area can be blank only if the chance that the picture itself has one value all over it is
#: below exp(−this).
_IMPROBABLE = 30
#: A highest value that covers more than this share of the plane is paper, not saturation.
_MOST_SATURATED = 0.4
#: The widest band, in pixels, that counts as dead lines.
_WIDEST_LINE = 8
#: Such a band is at least this many times as long as it is wide.
_LINE_ASPECT = 4
#: A flat run is this many consecutive pixels of one value.
_RUN_LENGTH = 4
#: A value that is not an extreme or zero needs more than this many flat runs in the sample.
_FEW_RUNS = 4


def find_blank_areas(
    plane: Array,
    gaps: Array | None,
    extremes: tuple[float, float],
    job: JobContext,
    *,
    keep_crests: bool,
    keep_lines: bool,
) -> Array | None:
    """Return a mask of a plane's blank areas, or None if it has none.

    `extremes` are the plane's lowest and highest value. With `keep_crests`, a saturated patch
    that the picture rises into gradually is not blank, since a wave may have caused it. With
    `keep_lines`, a narrow band is not blank, since it may be a dead line of the detector.
    """
    blank = None
    for value in _likely_values(plane, gaps, extremes):
        job.check()
        has_value = plane == value
        if gaps is not None:
            has_value &= ~gaps
        if np.count_nonzero(has_value) < _FEWEST_PIXELS:
            continue
        areas = solid_parts(has_value)
        if not areas.any():
            continue
        is_top = value == extremes[1]
        found = _blank_among(areas, plane, value, is_top, keep_crests, keep_lines)
        if found is not None:
            found |= has_value & dilated(found, [_TIP_LENGTH] * plane.ndim)
            blank = found if blank is None else blank | found
    return blank


def solid_parts(mask: Array) -> Array:
    """Return the parts of a mask that are at least three pixels wide, or lie along the border."""
    # This is a binary opening. SciPy's own takes many times as long.
    eroded = _combine_neighbours(np.pad(mask, 2, mode="edge"), np.logical_and)
    return _combine_neighbours(eroded, np.logical_or)


def _combine_neighbours(mask: Array, combine: np.ufunc) -> Array:
    """Reduce each pixel's box of three pixels a side with `combine`, dropping the border."""
    for axis in range(mask.ndim):
        lines = np.moveaxis(mask, axis, 0)
        mask = np.moveaxis(combine(combine(lines[:-2], lines[2:]), lines[1:-1]), 0, axis)
    return mask


def _likely_values(plane: Array, gaps: Array | None, extremes: tuple[float, float]) -> list[float]:
    """Return the values that a blank area may have.

    They are the extremes, zero, and the commonest value of flat runs, such as a grey fill.
    """
    values = set(extremes)
    if extremes[0] < 0 < extremes[1]:
        values.add(0.0)
    flat, indices = plane.reshape(-1), sample_indices(plane.size, gaps)
    runs = flat[np.minimum(indices[:, None] + np.arange(_RUN_LENGTH), plane.size - 1)]
    levels = runs[(runs == runs[:, :1]).all(axis=1), 0]
    levels, counts = np.unique(levels[~np.isin(levels, list(values))], return_counts=True)
    # In a quiet picture of whole numbers, many levels have flat runs, and none stands out.
    if counts.max(initial=0) > max(counts.sum() / 2, _FEW_RUNS):
        values.add(float(levels[counts.argmax()]))
    return sorted(values)


@dataclass(frozen=True)
class _Rims:
    """Statistics of the pixels just outside each labelled area. Index 0 stands for no area."""

    #: The length of each area's rim: the number of steps along an axis that lead out of the area.
    lengths: Array
    #: The mean relative departure at each of `_DISTANCES`, indexed by (distance, area).
    departures: Array
    #: The share of the pixels, two or more away, that differ from the area's value.
    differing: Array
    #: The share of the pixels, three away, that differ from the next pixel.
    varying: Array


def _blank_among(
    areas: Array, plane: Array, value: float, is_top: bool, keep_crests: bool, keep_lines: bool
) -> Array | None:
    """Return the mask of the `areas` that are blank, or None if none is.

    All the areas have `value`, and `is_top` says whether that is the plane's highest value.
    `find_blank_areas` explains the last two arguments.
    """
    from scipy import ndimage

    exits = _exits(areas)
    covered = np.count_nonzero(areas)
    rim_length = sum(len(inside) for inside, _, _ in exits)
    if not 0 < _WIDE * rim_length <= plane.size - covered:
        return None  # The rest of the plane is thin, as sparse photons, beads and print are.

    labels, count = ndimage.label(areas)
    sizes = np.bincount(labels[areas], minlength=count + 1)
    rims = _measure_rims(plane, value, labels, count, exits)
    farthest = rims.departures.max(axis=0)
    is_wide = sizes > _WIDE * rims.lengths
    is_blank = rims.departures[1] > (_ABRUPT_BESIDE_WAVES if keep_crests else _ABRUPT) * farthest
    if keep_crests:  # The picture also falls steeply from a small cell that has saturated.
        is_blank &= is_wide | (rims.departures[0] > _SOFT * farthest)
    is_blank &= is_wide | (rims.differing > _NEARLY_ALL)
    is_improbable = -sizes * np.log1p(-np.minimum(rims.differing, 0.99)) > _IMPROBABLE
    is_blank &= is_improbable
    is_soft = is_blank & (rims.departures[0] < _SOFT * rims.departures[2])
    if is_top and not keep_crests and covered < _MOST_SATURATED * plane.size:
        # In a frame of one or two bits, noise alone puts whole patches at the highest value.
        stands_apart = is_improbable & (is_wide | (rims.differing > _MORE_THAN_HALF))
        is_blank |= stands_apart & (sizes >= _FEWEST_PIXELS)
    is_blank &= rims.varying > _VARYING
    if keep_lines and is_blank.any():
        is_blank[1:] &= ~np.array([_is_line(box) for box in ndimage.find_objects(labels)])
    if not is_blank.any():
        return None

    blank: Array = is_blank[labels]
    if (is_soft & is_blank).any():
        blank |= dilated((is_soft & is_blank)[labels], [_SOFT_RIM_WIDTH] * plane.ndim)
    return blank


def _exits(areas: Array) -> list[tuple[Array, int, int]]:
    """Return (indices, axis, sign) for each direction, with the areas' last pixels that way.

    The indices are flat, and the sign is 1 or -1 along the axis.
    """
    exits = []
    for axis, length in enumerate(areas.shape):
        stride = int(np.prod(areas.shape[axis + 1 :]))
        flat = areas.reshape(-1)
        before = np.flatnonzero(flat[:-stride] != flat[stride:])
        # A pair that wraps from the end of one line to the next line is no edge.
        before = before[before // stride % length < length - 1]
        is_leaving = flat[before]
        exits += [(before[is_leaving], axis, 1), (before[~is_leaving] + stride, axis, -1)]
    return exits


def _measure_rims(
    plane: Array, value: float, labels: Array, count: int, exits: list[tuple[Array, int, int]]
) -> _Rims:
    """Read the pixels outside each exit from `_exits`, and average them for each labelled area."""
    owners, profiles = [], []
    for inside, axis, sign in exits:
        length, stride = plane.shape[axis], int(np.prod(plane.shape[axis + 1 :]))
        start = inside // stride % length
        steps = np.clip(start + sign * _DISTANCES[:, None], 0, length - 1) - start
        owners.append(labels.reshape(-1)[inside])
        profiles.append(plane.reshape(-1)[inside + steps * stride])
    owner, profile = np.concatenate(owners), np.hstack(profiles).astype(float)
    lengths = np.bincount(owner, minlength=count + 1)

    def mean_by_area(values: Array) -> Array:
        return np.bincount(owner, values, count + 1) / np.maximum(lengths, 1)

    # Each profile is scaled by its own mean, because one hot pixel would otherwise dominate the
    # whole rim. The division by 16 keeps the sums from overflowing.
    departures = np.abs(profile / 16 - value / 16)
    departures /= np.maximum(departures.mean(axis=0), np.finfo(float).tiny)
    return _Rims(
        lengths,
        np.array([mean_by_area(row) for row in departures]),
        mean_by_area((profile[1:] != value).mean(axis=0)),
        mean_by_area(profile[2] != profile[3]),
    )


def _is_line(box: tuple[slice, ...]) -> bool:
    """Return whether an area's bounding box is narrow and long enough to be dead lines."""
    extents = [part.stop - part.start for part in box]
    return min(extents) <= _WIDEST_LINE and max(extents) >= _LINE_ASPECT * min(extents)
