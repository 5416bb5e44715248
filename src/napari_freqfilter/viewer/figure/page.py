"""Lay a figure's panels and plots out in a grid. All positions are in the figure's pixels."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from .content import FigureContent, FigurePanel, FigurePlot

#: The following sizes are in points, of which an inch has 72.
FONT_SIZE = 8
SMALL_FONT_SIZE = 7
LINE_HEIGHT = 10
#: The width that the pictures of a row share. With its margins, a figure then fits a page.
_ROW_WIDTH = 430
_GAP = 8
#: The room beside and below a picture for the labels of its axes.
_AXIS_ROOM = 36
BOTTOM_AXIS_ROOM = 26
_SCALE_BAR_ROOM = 12
#: The room for a colour bar, without its labels.
_COLOUR_BAR_ROOM = 15
#: The least width of a plot with the labels of its axes.
_LEAST_PLOT_CELL = 130
#: A generous mean width of a letter, as a share of the font's size.
_LETTER_WIDTH = 0.6
#: A plot's height as a share of its width.
_PLOT_HEIGHT = 0.7
#: A cell beside a narrow picture is at least this share as wide as the widest would be.
_LEAST_CELL_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class PageItem:
    """A panel or a plot, with the rectangle of its picture and its caption broken into lines."""

    part: FigurePanel | FigurePlot
    left: int
    top: int
    width: int
    height: int
    caption: str


@dataclass(frozen=True, eq=False)
class FigurePage:
    """The places of everything in a figure. The panels' items come first, in their order."""

    dpi: int
    width: int
    height: int
    items: list[PageItem]
    #: Where the title and the footnote begin, from the left and from the top.
    margin: int
    footnote_top: int
    footnote: str

    @classmethod
    def of(cls, content: FigureContent, shapes: Sequence[tuple[int, int]]) -> Self:
        """Lay out a figure whose panels have these `shapes`."""
        rows = _rows(content)
        columns = max(map(len, rows))
        side = max(map(max, shapes))
        dpi = max(round(72 * side * max(columns, 2) / _ROW_WIDTH), 1)

        def px(points: float) -> int:
            return round(points * dpi / 72)

        sizes: dict[object, tuple[int, int]] = dict(zip(content.panels, shapes, strict=True))
        sizes |= dict.fromkeys(content.plots, (round(_PLOT_HEIGHT * side), side))
        with_panels = [row for row in rows if isinstance(row[0], FigurePanel)]
        # The columns line up. `ends` holds how far each row has got, with its colour bars.
        cells, ends = [], [px(_GAP)] * len(with_panels)
        for column in range(max(map(len, with_panels))):
            parts = {i: row[column] for i, row in enumerate(with_panels) if column < len(row)}
            left = max(ends[i] + px(_room_on_left(part)) for i, part in parts.items())
            width = max(round(_LEAST_CELL_SHARE * side), *(sizes[p][1] for p in parts.values()))
            cells.append((left, width))
            for i, part in parts.items():
                ends[i] = left + max(width, sizes[part][1] + px(_room_on_right(part))) + px(_GAP)
        x = max(ends)

        items, y = [], px(_GAP + (1.6 * LINE_HEIGHT if content.title else 0))
        for row in rows:
            if row not in with_panels:
                # The plots of a row with no panel share its whole width.
                share = max((x - px(_GAP)) // len(row), px(_LEAST_PLOT_CELL))
                x, cells = max(x, px(_GAP) + share * len(row)), []
                for index, part in enumerate(row):
                    before, after = px(_room_on_left(part)), px(_GAP + _room_on_right(part))
                    width = min(share - before - after, 2 * side)
                    cells.append((px(_GAP) + index * share + before, width))
                    sizes[part] = sizes[part][0], width
            captions = [
                wrapped(_caption(part), width * 72 / dpi, FONT_SIZE)
                for part, (_, width) in zip(row, cells, strict=False)
            ]
            y += px(3 + LINE_HEIGHT * max(len(caption.splitlines()) for caption in captions))
            for part, (left, _), caption in zip(row, cells, captions, strict=False):
                items.append(PageItem(part, left, y, sizes[part][1], sizes[part][0], caption))
            heights = (sizes[p][0] + px(_room_below(p, sizes[p][1] * 72 / dpi)) for p in row)
            y += max(heights) + px(_GAP / 2)
        footnote = wrapped(content.footnote, x * 72 / dpi - 2 * _GAP, SMALL_FONT_SIZE)
        height = y + px(LINE_HEIGHT * len(footnote.splitlines()) + _GAP / 2)
        return cls(dpi, x, height, items, px(_GAP), y, footnote)


def wrapped(text: str, width: float, font_size: float) -> str:
    """Return a text in lines of about `width` points, without characters that cannot be printed."""
    return textwrap.fill(printable(text), max(int(width / (_LETTER_WIDTH * font_size)), 8))


def printable(text: str) -> str:
    """Replace control characters, which would make an SVG file unreadable."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def legend_of(plot: FigurePlot, width: float) -> tuple[list[str], int]:
    """Return the legend's texts and its number of columns, for a plot `width` points wide."""
    handle = 3.5 * SMALL_FONT_SIZE
    texts = [wrapped(part.name, width - handle / 2, SMALL_FONT_SIZE) for part in plot.named]
    longest = max(map(len, texts), default=0) * _LETTER_WIDTH * SMALL_FONT_SIZE + handle
    return texts, max(min(int(width / longest), len(texts)), 1)


def _rows(content: FigureContent) -> list[list[FigurePanel | FigurePlot]]:
    parts: list[FigurePanel | FigurePlot] = [*content.panels, *content.plots]
    rows = []
    for length in content.row_lengths:
        rows.append(parts[:length])
        parts = parts[length:]
    count = len(parts)
    columns = max(content.row_lengths, default=0) or (
        count if count <= 3 else math.ceil(math.sqrt(count))
    )
    return rows + [parts[start : start + columns] for start in range(0, count, columns)]


def _caption(part: FigurePanel | FigurePlot) -> str:
    return part.caption if isinstance(part, FigurePanel) else part.title


def _room_on_left(part: FigurePanel | FigurePlot) -> float:
    if isinstance(part, FigurePanel):
        ticks = part.frequencies.down if part.frequencies else []
        return 6 + _width_of([text for _, text in ticks]) if ticks else 0
    if part.y.ticks is None:
        return _AXIS_ROOM + 6
    return 6 + _width_of([text for _, text in part.y.ticks]) + (13 if part.y.label else 0)


def _room_on_right(part: FigurePanel | FigurePlot) -> float:
    if isinstance(part, FigurePanel) and part.colour_bar:
        return _COLOUR_BAR_ROOM + _width_of(part.colour_bar.labels())
    # The last label of an axis may reach beyond its end.
    return 0 if isinstance(part, FigurePanel) and not part.frequencies else _GAP / 2


def _room_below(part: FigurePanel | FigurePlot, plot_width: float) -> float:
    if isinstance(part, FigurePanel):
        return BOTTOM_AXIS_ROOM if part.frequencies else _SCALE_BAR_ROOM
    texts, columns = legend_of(part, plot_width)
    lines = sum(len(text.splitlines()) for text in texts)
    return BOTTOM_AXIS_ROOM + LINE_HEIGHT * math.ceil(lines / columns) + (3 if texts else 0)


def _width_of(labels: Sequence[str]) -> float:
    return max(map(len, labels), default=0) * (_LETTER_WIDTH + 0.05) * SMALL_FONT_SIZE
