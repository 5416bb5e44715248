"""The live spectrum behind the Spectrum widget, with its rectangle and its rings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes

from .naming import size_text
from .placement import Box, Panels, Placement
from .session import session_of
from .source import Source
from .spectrum_layers import PICTURES, Options, Picture, add_picture
from .spectrum_plane import Cutout, PlaneFollower, clear_of, index_at, plugin_boxes
from .spectrum_power import Power, Rings, frequency_units
from .tasks import Tasks

#: A larger spectrum would make the viewer stall while it is drawn.
MAX_BINS = 2400**2
ACCENT = "#ffb000"


class SpectrumView(PlaneFollower):
    """Set `options`, `is_unlimited`, then `refresh`; or `unit`, `rings`, then `measure`."""

    def __init__(
        self, viewer: ViewerModel, tasks: Tasks, defer: Callable[[Callable[[], object]], object]
    ) -> None:
        super().__init__(viewer, tasks, defer)
        self.options, self.is_unlimited = Options(), False
        self.unit, self.rings = "", Rings()
        self.picture: Picture | None = None
        self.power: Power | None = None
        self._place: Placement | None = None
        self._layout: Any = None
        self._rectangle_axes: Any = None
        self._asked: Any = None

    @property
    def has_rectangle(self) -> bool:
        return self.stage.get("rectangle") is not None

    def refresh(self) -> None:
        source = self.source()
        if source is None:
            self._forget()
            self.source()  # Keeps the reason, if there is one.
            self.changed.emit()
            return
        if self.has_rectangle:
            self._show_rectangle(source)
        try:
            region = self._region(source)
        except ValueError as error:
            self.tasks.cancel("spectrum")
            self.report("rectangle")(error)
            return
        self.problems.pop("rectangle", None)
        if not self.is_unlimited:
            region = region.at_most(MAX_BINS // (4 if self.options.pad else 1))
        work = partial(Picture.of, region, self.options)
        self.tasks.submit("spectrum", work, self._show, self.report("kind"), patient=True)

    def measure(self) -> None:
        """Find the radial profile and the rings of the spectrum on show."""
        if self.picture is not None:
            units = frequency_units(self.picture.region.source)
            unit = self.unit if self.unit in units else units[0]
            work = partial(Power.of, self.picture, unit, self.rings)
            self.tasks.submit("power", work, self._show_power, self.report("rings"), patient=True)

    def use_rectangle(self, is_used: bool) -> None:
        source = self.source()
        if is_used and source is not None:
            self._show_rectangle(source)
        else:
            self.stage.remove("rectangle")
        self.refresh()

    def keep(self, picture: Picture) -> Image:
        """Add a spectrum as an ordinary layer, in the first free place above the source."""
        source = picture.region.source
        panels = Panels(source)
        box = self.shelf(source)
        box = clear_of(box, plugin_boxes(self.viewer, source), panels.across, panels.gap)
        return add_picture(self.viewer, picture, box)

    @staticmethod
    def shelf(source: Source) -> Box:
        """Return the first box in the row above the source, which no live panel uses."""
        panels = Panels(source)
        corner = panels.home.centre - panels.spectrum_size / 2
        corner[panels.across] = panels.home.corner[panels.across]
        return panels.below(Box(corner, panels.spectrum_size), -1)

    def read_out(self, position: Any) -> str | None:
        """Describe the bin under the cursor, in the live spectrum or in one that was kept."""
        if self.viewer.dims.ndisplay != 2:
            return None
        for layer in reversed(self.viewer.layers):
            is_live = layer is self.stage.get("spectrum")
            picture = self.picture if is_live else PICTURES.get(layer)
            if picture is None or not layer.visible:
                continue
            own = Cutout.whole(Source.of(self.viewer, layer))
            index = index_at(Placement.over(own.source), own.shape, position)
            if index is not None and own.shape == picture.pixels.shape:
                value = own.source.data[own.index][index]
                return f"{picture.describe_bin(index)} · {picture.title.lower()} {value:.5g}"
        return None

    def remarks(self) -> str:
        """Return what the spectrum on show was made from."""
        if self.picture is None:
            return ""
        return " ".join(self.picture.region.remarks(self.picture.has_gaps))

    def _forget(self) -> None:
        super()._forget()
        self.picture = self.power = self._layout = None

    def _surroundings(self) -> Any:
        kept = [id(x) for x in self.viewer.layers if x in PICTURES]
        return session_of(self.viewer) is None, self.has_rectangle, kept

    def _show(self, picture: Picture) -> None:
        if picture.region.source.layer in self.viewer.layers:
            self.tasks.in_turns("draw", self._draw(picture))

    def _draw(self, picture: Picture) -> Iterator[None]:
        source = picture.region.source
        self.picture = picture
        self.problems.pop("kind", None)
        panels = Panels(source)
        box = self._box(panels)
        self._place = picture.placed_in(box)
        self.stage.image(
            "spectrum", picture.pixels, self._place, name=picture.title, **picture.look
        )
        yield from self.stage.pause()
        caption = picture.title
        if picture.region.shape != Cutout.whole(source).shape:
            caption += f" of {size_text(picture.region.shape)} px"
        captions = [(caption, box), ("Source", panels.home)]
        self.stage.captions(panels, captions if session_of(self.viewer) is None else captions[:1])
        yield from self.stage.pause()
        layout = (*box.corner, *box.size, source.displayed)
        if layout != self._layout:
            self._layout = layout
            self.stage.remove("rings")
            self.stage.fit(source.layer)
        self.measure()
        self.changed.emit()

    def _box(self, panels: Panels) -> Box:
        box, gap = panels.right_of(panels.home, panels.spectrum_size), panels.gap
        if session_of(self.viewer) is not None:  # The main widget has the right-hand side.
            box, gap = Box(2 * panels.home.centre - box.corner - box.size, box.size), -gap
        return clear_of(
            box, plugin_boxes(self.viewer, panels.source, self.stage), panels.across, gap
        )

    def _show_power(self, power: Power) -> None:
        self.power = power
        self.problems.pop("rings", None)
        segments = power.ring_segments()
        if self._place is None or not len(segments):
            self.stage.remove("rings")
        elif self.picture and power.picture.pixels.shape == self.picture.pixels.shape:
            # In world coordinates, or lines would be thicker along the axis with fewer bins.
            segments = segments @ self._place.matrix.T
            segments[:, 0] += self._place.origin
            source = self._place.source
            look = {"edge_color": ACCENT, "edge_width": Panels(source).gap / 9}
            self.stage.lines("rings", segments, source, name="Power rings", **look)
            self._keep_above("rings", "spectrum")
        self.changed.emit()

    def _keep_above(self, upper: str, lower: str) -> None:
        layers, below = self.viewer.layers, self.stage.get(lower)
        if below is not None and layers.index(self.stage.get(upper)) < layers.index(below):
            self.stage.raise_to_top(upper)

    def _show_rectangle(self, source: Source) -> None:
        place, axes = Placement.over(source), (source.ndim, source.plane_axes)
        if self.has_rectangle and axes == self._rectangle_axes:
            self.stage.show("rectangle", Shapes, None, place)
            return
        self.stage.remove("rectangle")
        self._rectangle_axes = axes
        shape = np.array(Cutout.whole(source).shape)
        size = np.clip(shape // 3, 1, 1024)
        corners = (shape - size) // 2 - 0.5 + size * np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
        look = {"face_color": "transparent", "edge_color": ACCENT, "opacity": 1}
        fixed = {**look, "edge_width": shape.max() / 200, "blending": "translucent_no_depth"}
        layer = self.stage.show(
            "rectangle", Shapes, [place.lift_points(corners)], place, fixed=fixed
        )
        layer.events.set_data.connect(self._rectangle_moved)
        layer.events.data.connect(self._rectangle_changed)
        self.viewer.layers.selection.active = layer
        layer.mode = "select"
        layer.selected_data = {0}

    def _corners(self) -> Any:
        layer = self.stage.get("rectangle")
        return layer.data[-1].tolist() if layer is not None and layer.data else None

    def _rectangle_moved(self) -> None:
        # napari announces a drag only as a refresh of the layer, of which there are many others.
        if self._corners() != self._asked:
            self._asked = self._corners()
            self._defer(self.refresh)

    def _rectangle_changed(self, event: Any) -> None:
        if event.action == "added":
            self._defer(self._drop_old_rectangles)
        self._rectangle_moved()

    def _drop_old_rectangles(self) -> None:
        if (layer := self.stage.get("rectangle")) is not None and layer.nshapes > 1:
            layer.remove(list(range(layer.nshapes - 1)))

    def _region(self, source: Source) -> Cutout:
        whole = Cutout.whole(source)
        if not self.has_rectangle:
            return whole
        if (corners := self._corners()) is None:
            raise ValueError("Draw a rectangle on the image, in the Rectangle layer.")
        corners = np.array(corners)[:, Placement.over(source).own]
        # The size is rounded by itself, so that it stays the same while the rectangle is dragged.
        start = np.floor(corners.min(axis=0) + 1)
        stop = start + np.round(np.ptp(corners, axis=0))
        start, stop = (np.clip(edge, 0, whole.shape).astype(int) for edge in (start, stop))
        if (stop <= start).any():
            raise ValueError("The rectangle holds no pixel; drag it onto the image.")
        return replace(whole, start=tuple(start.tolist()), shape=tuple((stop - start).tolist()))
