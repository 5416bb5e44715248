"""Reads the value of each image at the pixel under the cursor."""

import numpy as np
from napari.components import ViewerModel
from psygnal import Signal

from ....analysis.statistics import with_nan_in_gaps
from ....filters.grid import Array
from ...model import WidgetModel
from ...naming import shorten
from ...source.snapshot import Source
from ..preview.kept_layers import KEPT_KEYS
from .images import ShownImage, ShownImages

#: Stands for a value of which there is only a draft so far.
STILL_TO_COME = "…"


class LinkedCursor:
    """The pixel that the user points at in any image pane, which all the panes then mark."""

    changed = Signal()

    def __init__(self, model: WidgetModel, shown: ShownImages) -> None:
        self._shown = shown
        #: The source's pixel, as its index along each of the two plane axes.
        self.pixel: Array | None = None
        model.listen(model.working_layers.canvases.hovered, self._hovered)
        model.listen(shown.changed, self._images_changed)

    def leave(self) -> None:
        """Note that the cursor has left the canvas."""
        self.pixel = None
        self.changed.emit()

    def values(self) -> dict[str, str]:
        """Return each panel's value as text, by the panel's key."""
        source = self._shown.source
        if self.pixel is None or source is None:
            return {}
        spans = {a: range(i, i + 1) for a, i in zip(source.plane_axes, self.pixel, strict=True)}
        images = [image for image in self._shown.images if image.covers(spans)]
        found = {image.key: _value_in(image, spans) for image in images}
        has_removed = any(panel.key == "removed" for panel in self._shown.panels)
        if has_removed and {"source", "preview"} <= found.keys():
            before, after = found["source"], found["preview"]
            found["removed"] = None
            if before is not None and after is not None:
                # As in its pane, the removed part of a colour image is the mean over the colours.
                difference = with_nan_in_gaps(before) - with_nan_in_gaps(after)
                found["removed"] = difference[:3].mean(keepdims=True)
        return {key: _text_of(value) for key, value in found.items()}

    @property
    def read_out(self) -> str | None:
        """The pixel's position and values as one text, or None if the cursor is on no image."""
        source, values = self._shown.source, self.values()
        if self.pixel is None or source is None or not values:
            return None
        parts = [", ".join(map("{} {}".format, _axis_names(source), self.pixel))]
        names = {image.key: image.short_name for image in self._shown.images}
        for key, text in values.items():
            if key not in KEPT_KEYS:
                name = names.get(key, key)
                parts.append(f"{key if name.lower() == key else shorten(name, 12)} {text}")
        # A kept recipe with no result keeps its place, or the next one's value would seem its own.
        if kept := [values.get(key, "–") for key in KEPT_KEYS[: self._shown.kept_count]]:
            parts.append(f"kept {' | '.join(kept)}")
        return " · ".join(parts)

    def _hovered(self, canvas: ViewerModel, position: Array) -> None:
        self.pixel = None
        if found := self._shown.panel_at(canvas, position):
            pixel = np.floor(found[1] + 0.5).astype(int)
            if ((pixel >= 0) & (pixel < found[0].region.source.plane_shape)).all():
                self.pixel = pixel
        self.changed.emit()

    def _images_changed(self) -> None:
        if self.pixel is not None:
            self.changed.emit()


def _axis_names(source: Source) -> list[str]:
    """Return what to call the two axes of the plane."""
    usual = {source.ndim - 2: "Y", source.ndim - 1: "X"}
    labels = {axis: label for axis, label in enumerate(source.labels) if label.isalpha()}
    return [(usual | labels).get(axis, f"axis {axis}:") for axis in source.plane_axes]


def _value_in(image: ShownImage, spans: dict[int, range]) -> Array | None:
    """Return a pixel's value or colours. A lazy layer is not read, as that would block."""
    return None if image.pixels is None else image.read(spans).reshape(-1)


def _text_of(values: Array | None) -> str:
    if values is None:
        return STILL_TO_COME
    if np.ma.is_masked(values) or np.isnan(values).any():
        return "no value"
    if values.dtype.kind in "biu":
        return ", ".join(str(int(value)) for value in values)
    return ", ".join(f"{value:.{5 if len(values) == 1 else 3}g}" for value in values)
