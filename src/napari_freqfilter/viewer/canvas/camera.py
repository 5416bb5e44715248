"""What a canvas shows of a source's plane, and keeping a box in its view."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel

from ...filters.grid import Array
from ..napari_compat import camera_of, canvas_size
from ..source.snapshot import Source, unit_ratios
from .placement import Box, Placement

#: As napari's own reset of the view, which so counts as a fit.
_FILL = 0.95


@dataclass(frozen=True, eq=False)
class CanvasTransform:
    """Converts between a canvas and the source's plane: its two axes, ascending, in its units."""

    canvas: ViewerModel
    source: Source

    @property
    def _ratios(self) -> Array:
        return unit_ratios(self.canvas, self.source.units)[list(self.source.plane_axes)]

    def turned(self, pair: Sequence[float] | Array) -> Array:
        """Return two numbers for down and across as those for the plane's axes, or the reverse."""
        down, across = self.source.displayed[-2:]
        return np.array(pair, float)[:: 1 if down < across else -1]

    @property
    def pixel(self) -> Array:
        """The size of a screen pixel."""
        return self._ratios / camera_of(self.canvas).zoom

    @property
    def centre(self) -> Array:
        return self.turned(camera_of(self.canvas).center[-2:]) * self._ratios

    def point(self, position: Sequence[float] | Array) -> Array:
        """Return where a mouse event's position lies."""
        padded = np.array((0,) * self.source.ndim + tuple(position))[-self.source.ndim :]
        return padded[list(self.source.plane_axes)] * self._ratios

    def seen(self, size: Array | None = None) -> Box:
        """Return what is in view, on the canvas as it is or on one of another size."""
        extent = self.turned(canvas_size(self.canvas) if size is None else size) * self.pixel
        return Box(self.centre - extent / 2, extent)

    def interpolation(self, place: Placement) -> str:
        """Return how to draw a spectrum: bin by bin, unless bins are smaller than screen pixels.

        "nearest" would then skip whole columns, such as the one that holds horizontal stripes.
        """
        return "linear" if (np.diag(place.matrix) < self.pixel).any() else "nearest"

    def look_at(self, centre: Array, pixel: Array) -> None:
        """Move the camera so that a screen pixel covers at least so much."""
        camera = camera_of(self.canvas)
        camera.center = (camera.center[0], *self.turned(centre / self._ratios))
        camera.zoom = float(np.min(self._ratios / pixel))


class AutoFit:
    """Keeps a box fitted in a canvas as either changes, until the user pans or zooms."""

    def __init__(self, canvas: ViewerModel, size: Callable[[], Array] | None = None) -> None:
        self._canvas = canvas
        self._size = size or (lambda: canvas_size(canvas))
        self._content: tuple[Source, Box] | None = None
        self._fitted_size = self._size()

    def show(self, source: Source, box: Box, *, moves_along: bool = False) -> None:
        """Make a box the content. If the view `moves_along`, it stays on the same part of it."""
        old, was_fitted = self._content, self._is_fitted
        self._content, transform = (source, box), CanvasTransform(self._canvas, source)
        if old and box.is_close_to(old[1]) and source.displayed == old[0].displayed:
            return
        if old is None or was_fitted:
            self.fit()
        elif moves_along:
            transform.look_at(
                box.at(old[1].shares_at(transform.centre)), transform.pixel * box.size / old[1].size
            )
        elif not box.overlaps(transform.seen()):
            self.fit()
        elif source.layer is not old[0].layer and self._is_in_view(*old):
            # The user was looking at no detail, and would see a mere corner of a larger image.
            self.fit()

    def take_over(self, source: Source, box: Box) -> None:
        """With no content yet, take a box. It is fitted only if it is nearly all in view."""
        if self._content is None:
            self._content = (source, box)
            if self._is_in_view(source, box):
                self.fit()

    def forget(self) -> None:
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
        if self._is_fitted:
            self.fit()
        self._fitted_size = self._size()

    def _is_in_view(self, source: Source, box: Box) -> bool:
        # Nearly all will do: napari's controls for a first layer narrow the canvas after its fit.
        seen = CanvasTransform(self._canvas, source).seen()
        return all(seen.holds(box.at(np.full(2, share))) for share in (-0.35, 0.35))

    def _fitting_pixel(self, transform: CanvasTransform, box: Box) -> Array:
        return box.size / transform.turned(np.maximum(self._fitted_size, 1)) / _FILL

    @property
    def _is_fitted(self) -> bool:
        if self._content is None:
            return False
        source, box = self._content
        transform = CanvasTransform(self._canvas, source)
        is_centred = (np.abs(transform.centre - box.centre) < 2 * transform.pixel).all()
        return bool(
            is_centred
            and abs(np.max(self._fitting_pixel(transform, box) / transform.pixel) - 1) < 0.02
        )
