"""Joins an experiment's panels into one picture, so that the layer list stays short."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...engine.job import JobContext
from ...filters.grid import Array
from ..canvas.contrast import DIVERGING, Limits, robust_limits, sample_values, spectrum_limits
from .details import Window
from .experiment import ExperimentPanel

#: The colormap of each tone. An "image" gets the source's contrast limits, and "own" gets limits of
#: its own. "ripples" is "signed" with a square root that brings out faint values. The tone
#: "drawing" is RGBA already, and needs no colormap.
TONES: dict[str, Any] = {
    "image": "gray",
    "own": "gray",
    "spectrum": "gray",
    "gain": "gray",
    "signed": DIVERGING,
    "ripples": DIVERGING,
    "phase": "twilight_shifted",
}

#: About the most pixels in all cells together. More would stall the viewer while they are drawn.
_MAX_PIXELS = 4_500_000
#: A small image is enlarged until its longer side has at least this many pixels.
_MIN_SIDE = 384
#: The colour of the frame around a panel.
_FRAME = (128, 128, 128, 255)
#: The colour of a panel's outline. It stands out against grey, red and blue.
OUTLINE_COLOUR = (255, 170, 0, 255)
#: A cell's side is this many times the width of a frame.
_CELL_PER_FRAME = 160
#: The gap between columns, as a fraction of a cell's side.
_COLUMN_GAP = 0.05
#: The gap between rows, which holds the captions, as a fraction of a cell's side.
_ROW_GAP = 0.17


@dataclass(frozen=True, eq=False)
class MosaicTile:
    """Where a panel lies in the mosaic, in pixels along the image's two axes."""

    panel: ExperimentPanel
    start: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Mosaic:
    """An experiment's panels, drawn in a grid of equal cells as one RGBA picture."""

    #: The picture, with its axes in the order of the image's. It is transparent between the tiles.
    pixels: Array
    tiles: list[MosaicTile]
    #: The size that every tile fits into.
    cell: Array
    #: The contrast limits of the tiles that show the source or a version of it.
    source_limits: Limits

    @classmethod
    def of(
        cls,
        rows: list[list[ExperimentPanel]],
        image: Array,
        pixel_size: Array,
        down: int,
        job: JobContext,
    ) -> Self:
        """Draw rows of panels in square cells, whose size suits `image`.

        `down` is the axis of the image, 0 or 1, that runs down the screen.
        """
        panels = [panel for row in rows for panel in row]
        cell = _cell(image.shape, pixel_size, len(panels))
        margin = max(round(cell.max() / _CELL_PER_FRAME), 1)
        gaps = np.full(2, round(_COLUMN_GAP * cell.max()))
        gaps[down] = round(_ROW_GAP * cell.max())
        counts = np.array([len(rows), max(map(len, rows))])[[down, 1 - down]]
        pixels = np.zeros((*(counts * (cell + gaps) - gaps + 2 * margin), 4), np.uint8)
        source_limits = robust_limits(image)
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
                    pixels[_block(start, size)] = _painted(panel, size, source_limits)
                    if panel.outline is not None:
                        _draw_outline(
                            pixels, MosaicTile(panel, start, size), panel.outline, 2 * margin
                        )
                tiles.append(MosaicTile(panel, start, size))
        return cls(pixels, tiles, cell, source_limits)

    def turned(self) -> Self:
        """Return the mosaic that looks like this one in a viewer whose axes are transposed."""
        tiles = [
            MosaicTile(
                replace(
                    t.panel,
                    values=t.panel.values.T,
                    detail=t.panel.detail[::-1],
                    outline=t.panel.outline and t.panel.outline[::-1],
                ),
                t.start[::-1],
                t.size[::-1],
            )
            for t in self.tiles
        ]
        return type(self)(self.pixels.swapaxes(0, 1), tiles, self.cell[::-1], self.source_limits)

    def full_shape(self, tile: MosaicTile) -> tuple[int, ...]:
        """Return the shape of what `in_full` gives."""
        return tuple(tile.size.tolist()) if tile.panel.tone == "drawing" else tile.panel.shown.shape

    def in_full(self, tile: MosaicTile) -> Array:
        """Return a tile as RGBA, with one pixel for each of its values, and with no outline."""
        if tile.panel.tone == "drawing":
            return self.pixels[_block(tile.start, tile.size)]
        return _painted(tile.panel, np.array(tile.panel.shown.shape), self.source_limits)

    def describe(self, index: tuple[int, ...]) -> str | None:
        """Return a line with the panel's own value at a pixel of the mosaic, if it has a value."""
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


def _draw_outline(pixels: Array, tile: MosaicTile, window: Window, width: int) -> None:
    """Draw a line just outside a part of a tile."""
    scale = tile.size / tile.panel.shown.shape
    ends = np.array([(part.start, part.stop) for part in window]).T * scale
    start, stop = tile.start + np.clip([np.floor(ends[0]), np.ceil(ends[1])], 0, tile.size)
    start, size = start.astype(int), (stop - start).astype(int)
    inside = pixels[_block(start, size)].copy()
    corner = np.maximum(start - width, 0)
    pixels[_block(corner, start + size + width - corner)] = OUTLINE_COLOUR
    pixels[_block(start, size)] = inside


def _cell(shape: tuple[int, ...], pixel_size: Array, count: int) -> Array:
    """Return the size of a cell in pixels, for a mosaic of `count` panels.

    The image is enlarged or reduced by an integer factor, since any other factor would draw moiré.
    A cell is square, so that spectra, details and captions have room beside a narrow image.
    """
    side = (np.array(shape[:2]) * pixel_size / pixel_size.min()).max()
    side *= math.ceil(_MIN_SIDE / side)
    return np.full(2, math.ceil(side / math.ceil(side * math.sqrt(count / _MAX_PIXELS))))


def _proportions(panel: ExperimentPanel, pixel_size: Array) -> Array:
    """Return the relative lengths of a panel's two sides on the screen."""
    if panel.tone == "drawing":
        return np.ones(2)
    return 1 / pixel_size if panel.is_spectrum else pixel_size * panel.shown.shape


def _fitted(proportions: Array, cell: Array) -> Array:
    """Return the largest size with these proportions that fits in a cell."""
    return np.maximum(np.round(proportions * np.min(cell / proportions)), 1).astype(int)


def _painted(panel: ExperimentPanel, size: Array, source_limits: Limits) -> Array:
    """Return a panel as RGBA pixels of the given size."""
    if panel.block > 1:
        blocks = np.ceil(np.array(panel.values.shape) / panel.block).astype(int)
        panel = replace(panel, values=_resized(panel.values, blocks, np.add))
    low, high = panel.limits or _limits(panel, source_limits)
    if high > low:
        levels = np.clip((panel.shown - low) / (high - low), 0, 1).astype(np.float32)
    else:
        levels = np.full(panel.shown.shape, 0.5 if TONES[panel.tone] is DIVERGING else 0.0)
    if panel.tone == "phase":
        levels = np.nan_to_num(levels, nan=0.5)
    if panel.tone == "ripples":
        levels = 0.5 + np.sign(levels - 0.5) * np.sqrt(np.abs(levels - 0.5) / 2)
    # A mean would dim a spectrum's peaks, and is meaningless for angles that wrap around.
    merge = {"spectrum": np.maximum, "phase": None}.get(panel.tone, np.add)
    palette = np.round(ensure_colormap(TONES[panel.tone]).map(np.linspace(0, 1, 256)) * 255)
    return palette.astype(np.uint8)[np.round(_resized(levels, size, merge) * 255).astype(np.uint8)]


def _limits(panel: ExperimentPanel, source_limits: Limits) -> Limits:
    """Return the contrast limits that a panel's tone calls for."""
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
    return source_limits


def _resized(array: Array, size: Array, merge: np.ufunc | None) -> Array:
    """Resize the first two axes of an array. Enlarging repeats pixels.

    Reducing takes each block's mean if `merge` is `np.add`, its maximum if `merge` is `np.maximum`,
    and its middle pixel if `merge` is None.
    """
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
