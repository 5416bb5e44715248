"""Writes the marks' numbers beside them on the spectrum, as far as there is room."""

from collections.abc import Mapping

import numpy as np
from napari.layers import Points

from ...filters.grid import Array
from ..canvas.placement import Placement
from ..canvas.working_layers import WorkingLayers
from ..changes import ChangeDetector
from ..source.snapshot import Source

#: At most this many numbers are shown at once, so that they do not hide the spectrum.
MOST_NUMBERS = 20
#: The diameter of the disc behind a number of one, two, and three or more digits, in screen pixels.
_DISC_PIXELS = (15, 21, 27)
#: The distance from the middle of a mark to the edge of its number's disc, in screen pixels.
_GAP_PIXELS = 6
#: A disc covers a mark if its edge is closer than this to the mark's middle, in screen pixels.
_CLEARANCE_PIXELS = 3
#: A number lies above its mark or, failing that, below. A grip may be in the way at either side.
_DIRECTIONS = np.array([(-1, 0), (1, 0)])
_FONT_POINTS = 8


class MarkNumbers:
    """Keeps the layer of numbers up to date. The layer is there only while there are marks.

    Each number stands on a black disc, which keeps it legible on any spectrum and in any theme.
    """

    def __init__(self, working_layers: WorkingLayers) -> None:
        self._working_layers = working_layers
        self._inputs = ChangeDetector()

    def draw(self, source: Source, spots: Array, selected: Mapping[int, int]) -> None:
        """Number the marks that are in view.

        `spots` holds world coordinates, and is indexed by (mark, side, axis). A mark's listed spot
        comes before the opposite one. `selected` has the form of `MarkedPeaks.selected`.
        """
        working_layers = self._working_layers
        transform = working_layers.canvases.transform("spectrum", source)
        if not len(spots) or transform.canvas.dims.ndisplay == 3:
            working_layers.remove("numbers")
            return
        view, pixel = transform.visible_box(), transform.pixel
        places = [each.tolist() for each in (spots, view.corner, view.size, pixel)]
        inputs = (places, dict(selected), source.view_state)
        # napari is slow to lay out text, so a slider that moves no mark must not get that far.
        if not self._inputs.has_changed(inputs) and working_layers.get("numbers") is not None:
            return
        on_screen = (spots - view.corner) / pixel
        directions = np.array([transform.swap_if_transposed(each) for each in _DIRECTIONS])
        discs = _place_discs(on_screen, view.size / pixel, directions, selected)
        # A layer without points would lose its text, so an unseen point stands in for them.
        middles = np.array(list(discs.values()) or [on_screen[0, 0]])
        labels = [str(index + 1) for index in discs] or [""]
        sizes = np.array([_diameter(index) for index in discs] or [0]) * float(pixel.min())
        place = Placement.world(source)
        points = place.to_layer_points(view.corner + middles * pixel)
        text = {"string": {"array": labels}, "color": "white", "size": _FONT_POINTS}
        fixed = {"face_color": "black", "border_width": 0, "blending": "translucent_no_depth"}
        settings = {"name": "Peak numbers", "size": sizes, "text": text}
        layer = working_layers.show(
            "numbers", Points, points, place, pane="spectrum", fixed=fixed, **settings
        )
        layer.editable = False


def _diameter(index: int) -> int:
    return _DISC_PIXELS[min(len(str(index + 1)), len(_DISC_PIXELS)) - 1]


def _place_discs(
    spots: Array, view_size: Array, directions: Array, selected: Mapping[int, int]
) -> dict[int, Array]:
    """Return the middle of the disc of each mark that gets a number, by the mark's index.

    Everything is in screen pixels from the view's corner. Only the first marks in view get numbers:
    the selected ones, and then the others in the table's order. A disc never covers another disc or
    an earlier mark, except that a selected mark gets its number in any crowd.
    """
    is_in_view = np.asarray(((spots >= 0) & (spots <= view_size)).all(axis=-1))
    in_view = np.flatnonzero(is_in_view.any(axis=1)).tolist()
    order = sorted(in_view, key=lambda index: index not in selected)
    discs: dict[int, Array] = {}
    for rank, index in enumerate(order[:MOST_NUMBERS]):
        radius = _diameter(index) / 2
        sides = slice(None, None, selected.get(index, 1))
        own = spots[index, sides][is_in_view[index, sides]]
        places = (own + directions[:, None] * (_GAP_PIXELS + radius)).reshape(-1, 2)
        is_free = ((places >= radius) & (places <= view_size - radius)).all(axis=1)
        for other, middle in discs.items():
            is_free &= np.hypot(*(places - middle).T) >= radius + _diameter(other) / 2
        apart = np.linalg.norm(places[:, None, None] - spots[order], axis=-1).min(axis=-1)
        is_covered = apart < radius + _CLEARANCE_PIXELS
        if index not in selected:
            is_free &= ~is_covered[:, : rank + 1].any(axis=1)
        if is_free.any():
            # The best place is the one whose first covered mark comes latest in the order.
            first_covered = np.where(is_covered.any(axis=1), is_covered.argmax(axis=1), len(order))
            discs[index] = places[np.where(is_free, first_covered, -1).argmax()]
    return discs
