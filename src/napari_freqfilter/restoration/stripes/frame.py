"""Shears a plane so that its stripes run down the columns, and provides shared array helpers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array

#: Stripes change slowly along their length, so they are measured once in this many rows.
BLOCK = 8
#: A plane with a shorter side has too few pixels to tell stripes from picture.
SHORTEST_SIDE = 12

#: A strip is a run of rows that is processed at once. This many pixels fit the processor's cache.
_STRIP_PIXELS = 2**17
#: More threads would cost memory, since each holds some twenty arrays of the size of a strip.
_MOST_THREADS = 3
#: A row is padded with this many mirrored pixels, which absorb the ringing of a subpixel shift.
_MARGIN = 8
#: Stripes that drift by no more than this many pixels over the whole plane need no shear.
_LEAST_SHEAR = 0.05


def strips(shape: tuple[int, ...], pixels: int = _STRIP_PIXELS) -> Iterator[slice]:
    """Yield strips of whole blocks of rows, each of about `pixels` pixels and at least 8 blocks."""
    rows = max(pixels // shape[1] // BLOCK, 8) * BLOCK
    for start in range(0, shape[0], rows):
        yield slice(start, min(start + rows, shape[0]))


def sampled_rows(shape: tuple[int, ...]) -> list[slice]:
    """Return up to five strips that are spread over a plane, as a sample for its statistics."""
    all_rows = list(strips(shape))
    return all_rows[:: -(-len(all_rows) // 5)]


def each_strip(work: Callable[[slice], object], shape: tuple[int, ...], job: JobContext) -> None:
    """Call `work` on every strip, several at a time, and report no progress for it."""
    threads = replace(job.quiet(), workers=min(job.workers, _MOST_THREADS))
    # The strips are larger here, since threads lose time whenever they hand over Python's lock.
    threads.each(work, list(strips(shape, 2 * _STRIP_PIXELS)))


def block_sums(values: Array, rows: int = BLOCK) -> Array:
    """Return the sum of each run of `rows` rows."""
    sums: Array = values.reshape(-1, rows, values.shape[1]).sum(axis=1, dtype=np.float32)
    return sums


def median(values: Array) -> float:
    """Return the upper median of some values, with less overhead than `np.median`."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def running(combine: np.ufunc, values: Array, rows: int, columns: int) -> Array:
    """Return a running sum, minimum or maximum over a window of `rows` × `columns` values.

    `combine` is the ufunc that joins two values, such as `np.add`. The window's sides are odd, and
    the array's edges are repeated. For small windows this is several times as fast as SciPy's
    filters.
    """
    for axis, length in enumerate((rows, columns)):
        if length == 1:
            continue
        view = values.swapaxes(0, axis)
        ends = [view[:1]] * (length // 2) + [view] + [view[-1:]] * (length // 2)
        padded = np.concatenate([end.swapaxes(0, axis) for end in ends], axis).swapaxes(0, axis)
        # The window is built from runs of 2, 4, 8... values, as the length's binary digits say.
        total, start, span = padded[: len(view)], 1, 1
        while 2 * span <= length:
            padded = combine(padded[:-span], padded[span:])
            span *= 2
            if length & span:
                total = combine(total, padded[start : start + len(view)])
                start += span
        values = total.swapaxes(0, axis)
    return values


def at_every_row(by_block: Array, rows: slice, columns: slice = slice(None)) -> Array:
    """Return values that are known at the middle of each block, interpolated for these rows."""
    if len(by_block) == 1:
        return by_block[:, columns]
    places = np.clip((np.arange(rows.start, rows.stop) + 0.5) / BLOCK - 0.5, 0, len(by_block) - 1)
    above = np.minimum(places.astype(int), len(by_block) - 2)
    upper, lower = by_block[above, columns], by_block[above + 1, columns]
    lower -= upper
    lower *= (places - above).astype(np.float32)[:, None]
    lower += upper
    return lower


def upright(plane: Array, angle: float) -> tuple[Array, float]:
    """Return the plane or its transpose, whichever has the stripes nearer to vertical.

    The second result is their slope: the number of columns that a stripe moves left with each row.
    """
    angle %= 180
    if 45 <= angle <= 135:
        return plane, math.tan(math.radians(90 - angle))
    return plane.T, math.tan(math.radians(angle))


def pieces(shape: tuple[int, ...], slope: float) -> list[slice]:
    """Return the runs of rows to shear separately, so that no frame is mostly empty."""
    count = max(math.ceil(shape[0] * abs(slope) / (1.25 * max(shape[1], 256))), 1)
    return blocks(shape[0], -(-shape[0] // count))


class ShearedFrame:
    """The shear that makes stripes of one slope vertical, which turns a plane into a parallelogram.

    The frame is the array around that parallelogram. It is a whole number of blocks high, and has a
    size for which the FFT is fast.
    """

    def __init__(self, shape: tuple[int, ...], slope: float) -> None:
        height, self._width = shape
        shifts = np.arange(height) * slope
        shifts -= shifts.min()
        self.is_sheared = bool(shifts.max() > _LEAST_SHEAR)
        self._starts = np.rint(shifts).astype(int)
        self._fractions = shifts - self._starts
        self.shape = (
            BLOCK * fft.next_fast_len(-(-height // BLOCK), real=True),
            fft.next_fast_len(self._width + int(self._starts.max()), real=True),
        )

    def straightened(
        self, plane: Array, known: Array | None, job: JobContext
    ) -> tuple[Array, Array]:
        """Return the sheared plane as float32, and a mask of the `known` pixels in it.

        The frame outside the plane repeats the plane's edges, and is False in the mask.
        """
        values, inside = np.empty(self.shape, np.float32), np.zeros(self.shape, bool)

        def place(rows: slice | int, lines: Array, start: int) -> None:
            stop = start + self._width
            values[rows, :start], values[rows, stop:] = lines[..., :1], lines[..., -1:]
            values[rows, start:stop] = lines
            inside[rows, start:stop] = True if known is None else known[rows]

        def straighten(rows: slice) -> None:
            lines = plane[rows].astype(np.float32, order="C")
            if not self.is_sheared:
                place(rows, lines, 0)
                return
            for row, line in enumerate(_shifted(lines, self._fractions[rows]), rows.start):
                place(row, line, self._starts[row])

        each_strip(straighten, plane.shape, job)
        values[len(plane) :] = values[len(plane) - 1]
        return values, inside

    def restored(self, by_block: Array, rows: slice) -> Array:
        """Undo the shear: interpolate a value for each block to these `rows` of the plane."""
        lines = at_every_row(by_block, rows)
        if not self.is_sheared:
            return lines[:, : self._width]
        lines = np.broadcast_to(lines, (rows.stop - rows.start, self.shape[1]))
        moved = zip(_shifted(lines, -self._fractions[rows]), self._starts[rows], strict=True)
        return np.stack([line[start : start + self._width] for line, start in moved])


def _shifted(lines: Array, shifts: Array) -> Array:
    """Shift each row right by a fraction of a pixel, with a phase ramp, which does not blur."""
    width = lines.shape[1]
    length = fft.next_fast_len(width + 2 * _MARGIN, real=True)
    padded = np.pad(lines, [(0, 0), (_MARGIN, length - width - _MARGIN)], "reflect")
    # The transform joins the two ends, so a step between them would ring through the whole row.
    level = (padded[:, :1] + padded[:, -1:]) / 2
    fade = np.linspace(0, 1, _MARGIN - 2, endpoint=False, dtype=np.float32)
    padded -= level
    padded[:, : len(fade)] *= fade
    padded[:, -len(fade) :] *= fade[::-1]
    phases = np.outer(-2 * np.pi * shifts, fft.rfftfreq(length)).astype(np.float32)
    spectrum = fft.rfft(padded) * (np.cos(phases) + 1j * np.sin(phases))
    moved: Array = fft.irfft(spectrum, length)[:, _MARGIN : _MARGIN + width] + level
    return moved
