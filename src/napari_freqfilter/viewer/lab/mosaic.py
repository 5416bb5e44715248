"""An experiment's panels as one picture, so that the layer list stays short."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...engine.job import JobContext
from ...filters.grid import Array
from ..canvas.contrast import (
    DIVERGING,
    IntensityStats,
    Limits,
    result_limits,
    robust_limits,
    sample_values,
    spectrum_limits,
)
from .experiment import ExperimentPanel

#: The colormap of each tone. An "image" is in the source's greys if it is much like the source,
#: and "own" is always stretched. "ripples" is "signed" with faint values brought out.
#: A "drawing" is RGBA already.
TONES: dict[str, Any] = {
    "image": "gray",
    "own": "gray",
    "spectrum": "gray",
    "gain": "gray",
    "signed": DIVERGING,
    "ripples": DIVERGING,
    "phase": "twilight_shifted",
}

#: A larger picture would make the viewer stall while it is drawn.
_MAX_PIXELS = 4_500_000
_MIN_SIDE = 384
_FRAME = (128, 128, 128, 255)


@dataclass(frozen=True, eq=False)
class MosaicTile:
    """Where a panel lies in the mosaic, in pixels along the image's two axes."""

    panel: ExperimentPanel
    start: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Mosaic:
    #: RGBA, along the image's own two axes, and clear between the tiles.
    pixels: Array
    tiles: list[MosaicTile]
    #: The size that every tile fits into.
    cell: Array

    @classmethod
    def of(
        cls,
        rows: list[list[ExperimentPanel]],
        image: Array,
        pixel_size: Array,
        down: int,
        job: JobContext,
    ) -> Self:
        """Lay panels out in cells shaped like an image; axis `down` runs down the screen."""
        panels = [panel for row in rows for panel in row]
        cell = _cell(image.shape, pixel_size, len(panels))
        margin = max(round(cell.max() / 160), 1)
        gaps = np.full(2, round(0.05 * cell.max()))
        gaps[down] = round(0.17 * cell.max())
        # Columns of a tall image stand further apart, or their captions would run together.
        gaps[1 - down] += max(round(0.95 * cell[down]) - cell[1 - down], 0)
        counts = np.array([len(rows), max(map(len, rows))])[[down, 1 - down]]
        pixels = np.zeros((*(counts * (cell + gaps) - gaps + 2 * margin), 4), np.uint8)
        greys = IntensityStats.of(image)
        tiles: list[MosaicTile] = []
        for r, row in enumerate(rows):
            for c, panel in enumerate(row):
                job.report(len(tiles) / len(panels))
                size = _fitted(_proportions(panel, pixel_size), cell)
                start = margin + np.array([r, c])[[down, 1 - down]] * (cell + gaps)
                start += (cell - size) // 2
                if panel.tone == "drawing":
                    upright = panel.values.swapaxes(0, 1) if down else panel.values
                    pixels[_block(start, size)] = _resized(upright, size, np.maximum)
                else:
                    pixels[_block(start - margin, size + 2 * margin)] = _FRAME
                    pixels[_block(start, size)] = _painted(panel, size, greys)
                tiles.append(MosaicTile(panel, start, size))
        return cls(pixels, tiles, cell)

    def turned(self) -> Self:
        """Return the mosaic that looks like this one in a viewer whose axes are transposed."""
        tiles = [
            MosaicTile(
                replace(t.panel, values=t.panel.values.T, detail=t.panel.detail[::-1]),
                t.start[::-1],
                t.size[::-1],
            )
            for t in self.tiles
        ]
        return type(self)(self.pixels.swapaxes(0, 1), tiles, self.cell[::-1])

    def describe(self, index: tuple[int, ...]) -> str | None:
        """Return the panel's own value at a pixel of the mosaic."""
        for tile in self.tiles:
            panel, share = tile.panel, (np.array(index) + 0.5 - tile.start) / tile.size
            if panel.tone != "drawing" and ((share > 0) & (share < 1)).all():
                shape = np.array(panel.shown.shape)
                at = (share * shape).astype(int) + [part.start for part in panel.detail]
                row, column = at - shape // 2 if panel.is_spectrum else at
                where = f"{'bin ' if panel.is_spectrum else ''}({row}, {column})"
                return f"{panel.caption} at {where}: {panel.values[tuple(at)]:.5g}"
        return None


def _block(start: Array, size: Array) -> tuple[slice, ...]:
    return tuple(slice(s, s + n) for s, n in zip(start, size, strict=True))


def _cell(shape: tuple[int, ...], pixel_size: Array, count: int) -> Array:
    """Return the image's size times or over a whole number, since any other would draw moiré."""
    size = np.array(shape[:2]) * pixel_size / pixel_size.min()
    size = np.maximum(size, size.max() / 2)
    size *= math.ceil(_MIN_SIDE / size.max())
    return np.ceil(size / math.ceil(math.sqrt(count * size.prod() / _MAX_PIXELS))).astype(int)


def _proportions(panel: ExperimentPanel, pixel_size: Array) -> Array:
    if panel.tone == "drawing":
        return np.ones(2)
    return 1 / pixel_size if panel.is_spectrum else pixel_size * panel.shown.shape


def _fitted(proportions: Array, cell: Array) -> Array:
    return np.maximum(np.round(proportions * np.min(cell / proportions)), 1).astype(int)


def _painted(panel: ExperimentPanel, size: Array, greys: IntensityStats) -> Array:
    low, high = panel.limits or _limits(panel, greys)
    if high > low:
        levels = np.clip((panel.shown - low) / (high - low), 0, 1).astype(np.float32)
    else:
        levels = np.full(panel.shown.shape, 0.5 if TONES[panel.tone] is DIVERGING else 0.0)
    if panel.tone == "phase":
        levels = np.nan_to_num(levels, nan=0.5)
    if panel.tone == "ripples":
        levels = 0.5 + np.sign(levels - 0.5) * np.sqrt(np.abs(levels - 0.5) / 2)
    # A mean would dim a spectrum's peaks, and make nonsense of angles.
    merge = {"spectrum": np.maximum, "phase": None}.get(panel.tone, np.add)
    palette = np.round(ensure_colormap(TONES[panel.tone]).map(np.linspace(0, 1, 256)) * 255)
    return palette.astype(np.uint8)[np.round(_resized(levels, size, merge) * 255).astype(np.uint8)]


def _limits(panel: ExperimentPanel, greys: IntensityStats) -> Limits:
    values = panel.values
    if panel.tone == "phase":
        return -math.pi, math.pi
    if panel.tone == "spectrum":
        return spectrum_limits(values)
    if panel.tone == "gain":
        return 0.0, max(float(values.max()), 1.0)
    if panel.tone in ("signed", "ripples"):
        top = float(np.abs(values).max())
        return -top, top
    if panel.tone == "own":  # Such pictures have a few pixels far brighter than the rest.
        low, high = np.quantile(sample_values(values), (0.01, 0.99))
        return (low, high) if high > low else robust_limits(values)
    return result_limits(IntensityStats.of(values), greys)


def _resized(array: Array, size: Array, merge: np.ufunc | None) -> Array:
    """Repeat pixels to enlarge. To reduce, take each block's mean (`np.add`), maximum or first."""
    for axis, new in enumerate(size):
        old = array.shape[axis]
        if new > old or (new < old and merge is None):
            array = array.take((2 * np.arange(new) + 1) * old // (2 * new), axis)
        elif new < old and merge is not None:
            starts = np.arange(new) * old // new
            array = merge.reduceat(array, starts, axis)
            if merge is np.add:
                array /= np.expand_dims(np.diff(starts, append=old), 1 - axis)
    return array
