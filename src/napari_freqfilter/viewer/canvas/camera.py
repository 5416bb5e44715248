"""Convert between the screen and world coordinates, and keep a box fitted in the view."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel

from ...filters.grid import Array
from ..napari_compat import camera_of, canvas_size
from ..source.snapshot import Source, unit_ratios
from .placement import Box, Placement

#: The share of the canvas that a fitted box fills. napari's "Reset view" uses the same share, so a
#: view that it has reset counts as fitted.
_FILL = 0.95
#: A view counts as fitted while it is off centre by fewer screen pixels than this.
_CENTRE_TOLERANCE = 2
#: A view counts as fitted while its zoom is off by less than this share.
_ZOOM_TOLERANCE = 0.02
#: A box counts as in view if the view reaches this share of the box's size each way from the box's
#: centre. It is below 0.5 because the controls of a first layer narrow the canvas after napari's
#: fit.
_IN_VIEW_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class CanvasTransform:
    """Converts between a canvas's screen and the world coordinates of the source's plane.

    Points and sizes are in the source's units, and in the order of `Source.plane_axes`. The canvas
    may use other units, and may show the two axes transposed.
    """

    canvas: ViewerModel
    source: Source

    @property
    def _ratios(self) -> Array:
        """The length of one of the canvas's world units, in the source's units."""
        return unit_ratios(self.canvas, self.source.units)[list(self.source.plane_axes)]

    def swap_if_transposed(self, pair: Sequence[float] | Array) -> Array:
        """Convert a pair from (down, across) to the order of the plane's axes, or back."""
        down, across = self.source.displayed[-2:]
        values = np.array(pair, float)
        return values if down < across else values[::-1]

    @property
    def pixel(self) -> Array:
        """The world size of one screen pixel."""
        return self._ratios / camera_of(self.canvas).zoom

    @property
    def signs(self) -> Array:
        """For down and for across: 1 if the world's coordinate grows that way, or -1 if flipped."""
        directions = map(str, camera_of(self.canvas).orientation[1:])
        return np.array([1 if direction in ("down", "right") else -1 for direction in directions])

    @property
    def centre(self) -> Array:
        """The point in the middle of the view."""
        return self.swap_if_transposed(camera_of(self.canvas).center[-2:]) * self._ratios

    def point(self, position: Sequence[float] | Array) -> Array:
        """Return the point of the plane at a mouse event's `position`."""
        padded = np.array((0,) * self.source.ndim + tuple(position))[-self.source.ndim :]
        return padded[list(self.source.plane_axes)] * self._ratios

    def visible_box(self, size: Array | None = None) -> Box:
        """Return the box that is in view, or that would be on a canvas of `size` screen pixels."""
        extent = (
            self.swap_if_transposed(canvas_size(self.canvas) if size is None else size) * self.pixel
        )
        return Box(self.centre - extent / 2, extent)

    def interpolation(self, place: Placement) -> str:
        """Return "nearest" for drawing a spectrum, or "linear" if its bins are too small for that.

        If bins are smaller than screen pixels, "nearest" skips whole columns, such as the one that
        holds horizontal stripes.
        """
        return "linear" if (np.diag(place.matrix) < self.pixel).any() else "nearest"

    def look_at(self, centre: Array, pixel: Array) -> None:
        """Centre the view on a point, and zoom so that a screen pixel covers at least `pixel`."""
        camera = camera_of(self.canvas)
        camera.center = (camera.center[0], *self.swap_if_transposed(centre / self._ratios))
        camera.zoom = float(np.min(self._ratios / pixel))


class AutoFit:
    """Keeps a box fitted in a canvas's view, until the user pans or zooms.

    The box is called the content. No flag records the user's moves. Instead, whenever the content
    or the canvas changes, the camera is compared with where a fit would have put it. `size` returns
    the canvas size to fit to, if that is not simply the size of `canvas`.
    """

    def __init__(self, canvas: ViewerModel, size: Callable[[], Array] | None = None) -> None:
        self._canvas = canvas
        self._size = size or (lambda: canvas_size(canvas))
        self._content: tuple[Source, Box] | None = None
        #: The canvas size at the last fit or resize. `_is_fitted` needs it after the size changes.
        self._fitted_size = self._size()

    def show(self, source: Source, box: Box, *, moves_along: bool = False) -> None:
        """Make a box the content, and fit it unless the user is looking at a detail.

        With `moves_along`, a view that the user has moved stays on the same part of the content
        when the box moves or changes its size.
        """
        old, was_fitted = self._content, self._is_fitted
        self._content = (source, box)
        transform = CanvasTransform(self._canvas, source)
        if old and box.is_close_to(old[1]) and source.displayed == old[0].displayed:
            return
        if old is None or was_fitted:
            self.fit()
        elif moves_along:
            transform.look_at(
                box.at(old[1].shares_at(transform.centre)), transform.pixel * box.size / old[1].size
            )
        elif not box.overlaps(transform.visible_box()):
            self.fit()
        elif source.layer is not old[0].layer and self._is_in_view(*old):
            # The user saw the whole of the old layer, and might see only a corner of the new one.
            self.fit()

    def set_first_content(self, source: Source, box: Box) -> None:
        """Make a box the content if there is none yet. Fit it only if it is nearly all in view."""
        if self._content is None:
            self._content = (source, box)
            if self._is_in_view(source, box):
                self.fit()

    def forget(self) -> None:
        """Drop the content, so that the camera is left alone until the next `show`."""
        self._content = None

    def fit(self) -> None:
        """Bring all the content into view."""
        if self._content is None:
            return
        source, box = self._content
        transform, self._fitted_size = CanvasTransform(self._canvas, source), self._size()
        if self._canvas.dims.ndisplay == 3 and self._canvas.layers:
            self._canvas.fit_to_view()
        else:
            transform.look_at(box.centre, self._fitting_pixel(transform, box))

    def resized(self) -> None:
        """Fit the content to the canvas's new size, if it was fitted to the old size."""
        if self._is_fitted:
            self.fit()
        self._fitted_size = self._size()

    def _is_in_view(self, source: Source, box: Box) -> bool:
        """Return whether nearly all of a box is in view."""
        seen = CanvasTransform(self._canvas, source).visible_box()
        return all(
            seen.holds(box.at(np.full(2, share))) for share in (-_IN_VIEW_SHARE, _IN_VIEW_SHARE)
        )

    def _fitting_pixel(self, transform: CanvasTransform, box: Box) -> Array:
        """Return, for each axis, the size of a screen pixel at which a box would just fit."""
        return box.size / transform.swap_if_transposed(np.maximum(self._fitted_size, 1)) / _FILL

    @property
    def _is_fitted(self) -> bool:
        """Whether the camera is still where `fit` would put it."""
        if self._content is None:
            return False
        source, box = self._content
        transform = CanvasTransform(self._canvas, source)
        offset = np.abs(transform.centre - box.centre)
        if not (offset < _CENTRE_TOLERANCE * transform.pixel).all():
            return False
        zoom_ratio = np.max(self._fitting_pixel(transform, box) / transform.pixel)
        return bool(abs(zoom_ratio - 1) < _ZOOM_TOLERANCE)
