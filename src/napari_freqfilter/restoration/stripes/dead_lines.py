"""Finds and fills the columns that no offset or gain can repair: stuck, clipped or erratic ones."""

import numpy as np

from ...filters.grid import Array

#: The most dead columns side by side. A wider band is a border or a part of the picture.
_WIDEST = 8
#: The most erratic columns side by side.
_WIDEST_ERRATIC = 3
#: Stuck and erratic columns are judged on at most this many rows, evenly spaced.
_MOST_ROWS = 384
#: The number of columns whose median gives the typical value near a column.
_AROUND = 2 * _WIDEST + 5
#: A clipped line has at least this much larger a share of its pixels at the limit than is typical.
_CLIPPED_SHARE = 0.15
#: Beside a clipped line, the picture is further from the limit than this many of its median steps.
_CLIPPED_DISTANCE = 3
#: Beside a dead line, more than this share of the steps are not zero. A drawing has fewer.
_LEAST_VARYING = 0.25
#: A stuck column's standard deviation is below this share of the typical one on either side.
_STUCK_SHARE = 0.15
#: The columns next to a stuck one have more than this many times its standard deviation.
_STUCK_CONTRAST = 4
#: An erratic column differs from its neighbours by more than this many times the typical misfit.
_ERRATIC_MISFIT = 3.5
#: The misfit between those two neighbours is below this share of their misfit with the column.
_SIDES_MISFIT = 0.6
#: A live column's spread of steps is between these multiples of its neighbours'. The lower limit
#: holds only where there is too little picture to measure a response.
_LIVE_SPREAD = (0.25, 2.5)
#: A live column's response to the picture is within this distance of 1, or of its own gain.
_LIVE_RESPONSE = 0.3


def dead_pixels(plane: Array, gaps: Array | None = None) -> Array | None:
    """Return a mask of the pixels in dead and clipped columns, or None if there are none."""
    whole = _dead_columns(plane)
    dead = _clipped_parts(plane)
    dead[:, whole] = True
    if gaps is not None:  # A column of gaps was filled already, and so is smoother than the rest.
        dead[:, gaps.mean(axis=0) >= 0.5] = False
    return dead if dead.any() else None


def fill_dead(plane: Array, dead: Array) -> int:
    """Interpolate the `dead` pixels along their rows, in place. Return how many columns had any."""
    columns = dead.max(axis=0)
    _fill_columns(plane, columns, dead)
    return int(columns.sum())


def _dead_columns(plane: Array) -> Array:
    """Return a mask of the columns that do not show the picture, though their neighbours do."""
    rows = np.array(plane[:: -(-len(plane) // _MOST_ROWS)], float, order="C")
    rows /= np.abs(rows).max() or 1
    dead = _narrow(_stuck(rows))
    if dead.any():
        _fill_columns(rows, dead)
    return dead | _narrow(_erratic(rows))


def _clipped_parts(plane: Array) -> Array:
    """Return a mask of the pixels where a line is clipped at the end of the range."""
    parts = np.zeros(plane.shape, bool)
    for limit in (plane.min(), plane.max()):
        at_limit = plane == limit
        if np.count_nonzero(at_limit) < 4:
            continue
        share = at_limit.mean(axis=0)
        raised = _narrow(share > _usual(share) + max(_CLIPPED_SHARE, 4 / len(plane)))
        for run in _runs(raised):  # At a border it may be the rim of a large patch.
            raised[run] = run.start > 0 and run.stop < len(raised)
        for column in np.flatnonzero(raised):
            beside = plane[at_limit[:, column], max(column - _WIDEST, 0) : column + _WIDEST + 1]
            # In a drawing, a stroke at the limit is intended, and what lies beside it is flat.
            steps = np.abs(np.diff(beside, axis=0))
            if np.mean(steps != 0) <= _LEAST_VARYING:
                continue
            # Where the picture itself is near the limit, noise alone clips a line.
            if np.median(np.abs(beside - limit)) > _CLIPPED_DISTANCE * np.median(steps):
                parts[:, column] |= at_limit[:, column]
    return parts


def _fill_columns(plane: Array, columns: Array, pixels: Array | None = None) -> None:
    """Interpolate the marked `columns` from the nearest unmarked ones, in place.

    If a mask of `pixels` is given, only those pixels of the columns are replaced.
    """
    live = np.flatnonzero(~columns)
    for column in np.flatnonzero(columns):
        after = int(np.searchsorted(live, column))
        left, right = live[max(after - 1, 0)], live[min(after, len(live) - 1)]
        share = float((column - left) / (right - left)) if right > left else 0.0
        rows = slice(None) if pixels is None else pixels[:, column]
        plane[rows, column] = (1 - share) * plane[rows, left] + share * plane[rows, right]


def _stuck(rows: Array) -> Array:
    """Return a mask of the columns that vary far less along their length than their neighbours."""
    spread = rows.std(axis=0)
    padded = np.pad(spread, _AROUND, "reflect")
    sides = np.median(np.lib.stride_tricks.sliding_window_view(padded, _AROUND), axis=1)
    low = spread < _STUCK_SHARE * np.minimum(sides[: len(spread)], sides[_AROUND + 1 :])
    # The space between objects varies little too, but the picture fades into it gradually.
    for run in _runs(low):
        beside = [at for at in (run.start - 1, run.stop) if 0 <= at < len(spread)]
        low[run] = all(spread[at] > _STUCK_CONTRAST * spread[run].max() for at in beside)
        # At a border there is only one side to compare with, so the line must be exactly constant.
        low[run] &= len(beside) == 2 or not np.ptp(rows[:, run], axis=0).any()
        low[run] &= all(np.mean(np.diff(rows[:, at]) != 0) > _LEAST_VARYING for at in beside)
        # Paper between two lines of print is constant too, but matches most pixels beside it.
        misfit = _spread(rows[:, beside] - rows[:, run.start, None]).min(initial=np.inf)
        low[run] &= misfit > 2 * _spread(np.diff(rows[:, run], axis=0))
    stuck: Array = low
    return stuck


def _erratic(rows: Array) -> Array:
    """Return a mask of the columns that match neither neighbour, under any offset or gain."""
    left, right = rows[:, :-1], rows[:, 1:]
    gains = np.sum(left * right, axis=0) / (np.sum(left * left, axis=0) + 1e-30)
    misfit = np.minimum(_spread(right - left), _spread(right - gains * left))
    # Where most steps are zero, as in a drawing, there is no usual misfit to go by.
    usual = _usual(misfit)
    breaks = np.flatnonzero((misfit > _ERRATIC_MISFIT * usual) & (usual > 1e-7))
    erratic = np.zeros(rows.shape[1], bool)
    for first in breaks:
        for last in breaks[(breaks > first) & (breaks <= first + _WIDEST_ERRATIC)]:
            sides = rows[:, [first, last + 1]]
            if _spread(np.diff(sides))[0] < _SIDES_MISFIT * min(misfit[first], misfit[last]):
                erratic[first + 1 : last + 1] = ~_follows_picture(rows, int(first), int(last) + 1)
                break
    return erratic


def _follows_picture(rows: Array, left: int, right: int) -> Array:
    """Return which columns between `left` and `right` still respond to the picture.

    Such columns lie under a stripe that fades, and are not dead.
    """
    further = [max(left - 3, 0), min(right + 3, rows.shape[1] - 1)]
    columns, sides = rows[:, left + 1 : right], rows[:, [left, right]]
    own, near, far = (a[4:] - a[:-4] for a in (columns, sides, rows[:, further]))
    follow: Array = _spread(own) < _LIVE_SPREAD[1] * _spread(near).max()
    # The picture is what the sides share with columns further out, which a stripe does not reach.
    picture, beside = far.mean(axis=1), near.mean(axis=1)
    shared = picture @ beside
    if shared <= 0.5 * np.linalg.norm(picture) * np.linalg.norm(beside):
        return follow & (_spread(own) > _LIVE_SPREAD[0] * _spread(near).min())
    response = picture @ own / shared
    gain = columns.mean(axis=0) / (sides.mean() or 1)
    return follow & (np.minimum(np.abs(response - 1), np.abs(response - gain)) < _LIVE_RESPONSE)


def _spread(differences: Array) -> Array:
    """Return each column's robust spread: the 35th percentile of the distance from its median."""
    # Sorting rows is several times as fast as NumPy's median and quantile down columns.
    ordered = np.array(differences.T, order="C")
    ordered.sort()
    count = ordered.shape[-1]
    ordered -= (ordered[..., (count - 1) // 2, None] + ordered[..., count // 2, None]) / 2
    np.abs(ordered, out=ordered).sort()
    spread: Array = ordered[..., round(0.35 * (count - 1))]
    return spread


def _usual(values: Array) -> Array:
    """Return the running median over `_AROUND` columns."""
    from scipy.ndimage import median_filter

    usual: Array = median_filter(values, _AROUND, mode="mirror")
    return usual


def _runs(marked: Array) -> list[slice]:
    """Return a slice for each run of True values."""
    ends = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(start, stop) for start, stop in ends.reshape(-1, 2)]


def _narrow(marked: Array) -> Array:
    """Clear the runs that are wider than `_WIDEST`, in place, and return the mask."""
    for run in _runs(marked):
        marked[run] = run.stop - run.start <= _WIDEST
    return marked
