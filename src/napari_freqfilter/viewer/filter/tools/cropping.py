"""Draws the recipe's crop as a frame on the source, and works out what a drag makes of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....filters.grid import Array
from ....recipes.crop import Crop, CropBox, check_crop
from ...canvas.placement import Placement
from ...source.snapshot import Source
from ..recipe_editor import RecipeEditor
from .handles import GRAB_DISTANCE, joined_paths

#: Half the side of a corner's grip, and of the cross in the middle, in screen pixels.
_GRIP_PIXELS = 4
#: A new frame leaves this share of the image free at each side, so that its edges are easy to see.
_FIRST_MARGIN = 0.1
_SQUARE = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)])


def first_crop(source: Source) -> Crop:
    """Return the crop to start with, which is most of the image."""
    lengths = [source.shape[axis] for axis in source.rows_and_columns]
    margins = [round(_FIRST_MARGIN * length) for length in lengths]
    return check_crop([(m, length - m) for m, length in zip(margins, lengths, strict=True)])


@dataclass(frozen=True, eq=False)
class CropFrame:
    """A crop on the plane on screen. Positions count pixels from the source's outer corner."""

    crop: Crop
    box: CropBox
    place: Placement

    @classmethod
    def of(cls, editor: RecipeEditor, source: Source) -> Self | None:
        """Return the frame of the recipe's crop, or None unless it lies in the plane on screen."""
        box = editor.step_axes.crop_box
        if box is None or set(box.axes) != set(source.displayed):
            return None
        return cls(editor.recipe.crop, box, Placement.over(source))

    @property
    def _edges(self) -> Array:
        """The start and the stop in a row for each of the plane's axes."""
        spans = map(self.box.by_axis.__getitem__, self.place.axes)
        return np.array([(span.start, span.stop) for span in spans])

    def _in_world(self, positions: Array) -> Array:
        return (positions - 0.5) @ self.place.matrix.T + self.place.origin

    def path(self, pixel: Array) -> Array:
        """Return the outline and the grips in the world, given the size of a screen pixel there."""
        edges, reach = self._edges, _GRIP_PIXELS * pixel
        middle = edges.mean(axis=1)
        corners = self._in_world(middle + _SQUARE * np.ptp(edges, axis=1) / 2)
        cross = (self._in_world(middle) + np.outer((-1, 1), arm) for arm in np.diag(reach))
        parts = [corners, *(corner + _SQUARE * reach for corner in corners[:4]), *cross]
        return joined_paths(parts)

    def edges_at(self, point: Array, pixel: Array) -> Array | None:
        """Return which of the four edges a press at a point takes hold of, or None for no edge.

        A corner takes two edges, and the cross in the middle takes all.
        """
        edges, at = self._edges, self.place.index_at(point) + 0.5
        reach = GRAB_DISTANCE * pixel.min() / np.linalg.norm(self.place.matrix, axis=0)
        if (at < edges[:, 0] - reach).any() or (at > edges[:, 1] + reach).any():
            return None
        distances = np.abs(edges - at[:, None])
        held = (distances <= reach[:, None]) & (np.arange(2) == distances.argmin(axis=1)[:, None])
        if held.any():
            return held
        return ~held if (np.abs(at - edges.mean(axis=1)) <= reach).all() else None

    def drag(
        self, editor: RecipeEditor, held: Array, start: Array, points: Iterable[Array]
    ) -> Iterator[None]:
        """Move the `held` edges along the cursor's `points` as one edit, yielding after each."""
        expected = editor.recipe
        for point in points:
            crop = self._dragged(held, start, point)
            # The drag has no effect once something else, such as undo, has changed the recipe.
            if editor.recipe == expected and crop != expected.crop:
                editor.set_recipe(replace(expected, crop=crop), self, held=True)
                expected = editor.recipe
            yield

    def _dragged(self, held: Array, start: Array, point: Array) -> Crop:
        """Return the crop after the `held` edges were dragged from one point to another."""
        assert self.crop is not None
        shifts = np.round(self.place.index_at(point) - self.place.index_at(start)).astype(int)
        crop = list(self.crop)
        for own, axis in enumerate(self.place.axes):
            side, shift = self.box.axes.index(axis), int(shifts[own])
            span, length = self.box.spans[side], self.box.lengths[side]
            # An edge stops at the image's border, and before it reaches the opposite edge.
            least = -span.start if held[own, 0] else 1 - len(span)
            most = length - span.stop if held[own, 1] else len(span) - 1
            if shift := min(max(shift, least), most):
                # An edge that stays is kept as it was written, which may be from the image's end.
                first, last = crop[side]
                if held[own, 0]:
                    first = span.start + shift
                if held[own, 1]:
                    last = span.stop + shift
                crop[side] = first, last
        return check_crop(crop)
