"""Keeps the Spectrum widget's spectrum and its power rings up to date."""

from collections.abc import Callable, Iterator
from functools import partial

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ...filters.grid import Array
from ..canvas.arrangement import ABOVE, RIGHT, Arrangement, Panel, box_of
from ..canvas.camera import CanvasTransform
from ..canvas.placement import Box, Placement
from ..changes import ChangeDetector
from ..model import WidgetModel
from ..naming import size_text
from ..source.snapshot import Source
from .layers import SpectrumOptions, SpectrumPicture, add_picture, picture_of
from .power import RadialPower, Rings, frequency_units, ring_path
from .rectangle import ACCENT, Rectangle

#: The largest number of bins, unless the user lifts the limit. Drawing more stalls the viewer.
MAX_BINS = 2400**2
#: The thickness of a ring's line, in screen pixels.
_RING_PIXELS = 1.4


class SpectrumModel(WidgetModel):
    """The model of the Spectrum widget.

    Call `refresh` after setting `options` or `is_unlimited`, to compute the spectrum again. Call
    `measure` after setting `unit` or `rings`, to measure the same spectrum again.
    """

    #: Emitted when the panels are on screen, so that other parts can add their layers to them.
    drawn = Signal()
    #: Emitted when the camera has moved, so that lines can keep their width on screen.
    zoomed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.options = SpectrumOptions()
        #: Whether the whole plane is transformed even if it has more than `MAX_BINS` pixels.
        self.is_unlimited = False
        #: Whether the plane, or the rectangle on it, is so large that `is_unlimited` matters.
        self.is_large = False
        #: The unit of the radial profile's frequencies and of the rings' radii.
        self.unit = ""
        self.rings = Rings()
        self.rectangle = Rectangle(self)
        self.picture: SpectrumPicture | None = None
        self.power: RadialPower | None = None
        #: Functions through which other parts of the widget add their panels.
        self.more_panels: list[Callable[[Arrangement], list[Panel]]] = []
        #: Functions that may add some words to the caption of a spectrum.
        self.caption_endings: list[Callable[[SpectrumPicture], str]] = []
        #: Functions that may describe what is under the cursor. The first text that is given wins.
        self.read_outs: list[Callable[[ViewerModel, Array], str | None]] = []
        #: The area of the spectrum's panel, in world coordinates.
        self.box: Box | None = None
        self._inputs = ChangeDetector()
        self.listen(self.working_layers.canvases.moved, self._camera_moved)

    def measure(self) -> None:
        """Measure the radial profile and the rings of the current spectrum in the background."""
        if self.picture is not None:
            units = frequency_units(self.picture.region.source)
            unit = self.unit if self.unit in units else units[0]
            work = partial(RadialPower.of, self.picture, unit, self.rings)
            failed = self.messages.on_error("rings")
            self.tasks.submit("power", work, self._measured, failed, let_running_finish=True)

    def keep(self, picture: SpectrumPicture) -> Image:
        """Add a spectrum as an ordinary layer, in the first free place above the source."""
        arrangement = Arrangement(self.viewer, picture.region.source)
        size = arrangement.spectrum_size
        empty = Arrangement(self.viewer, arrangement.source, ignoring=self.viewer.layers)
        first = empty.take(size, ABOVE)
        return add_picture(self.viewer, picture, arrangement.take_from(first))

    def redraw(self) -> None:
        """Draw the panels again, without computing the spectrum again."""
        if self.picture is not None and self.picture.region.source.layer in self.viewer.layers:
            self.tasks.run_in_steps("draw", self._draw(self.picture))

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        """Describe the bin under the cursor, in the live spectrum or in a layer made by `keep`."""
        for read_out in self.read_outs:
            if text := read_out(canvas, position):
                return text
        if canvas.dims.ndisplay != 2:
            return None
        live = self.working_layers.get("spectrum")
        for layer in reversed(canvas.layers):
            picture = self.picture if layer is live else picture_of(layer)
            if (
                picture is None
                or not layer.visible
                or self.working_layers.canvases.canvas_of(layer) is not canvas
            ):
                continue
            own = Source.of(self.viewer, layer)
            point = CanvasTransform(canvas, own).point(position)
            index = Placement.over(own).pixel_at(point, own.plane_shape)
            if index is not None and own.plane_shape == picture.pixels.shape:
                value = layer.data.reshape(own.plane_shape)[index]
                return f"{picture.describe_bin(index)} · {picture.title.lower()} {value:.5g}"
        return None

    def _update(self) -> None:
        if (source := self.source) is None:
            self.clear()
            return
        try:
            region = self.rectangle.region(source)
        except ValueError as error:
            self.tasks.cancel("spectrum")
            self._inputs.reset()
            self.messages.set_message("rectangle", error)
            return
        self.messages.clear("rectangle")
        limited = region.with_plane_at_most(MAX_BINS // (4 if self.options.pad else 1))
        self.is_large = limited.is_cropped
        if not self.is_unlimited:
            region = limited
        inputs = (source.layer, source.view_state, region, self.options, self.watcher.edit_count)
        if not self._inputs.has_changed(inputs):
            self.redraw()
        else:
            work = partial(SpectrumPicture.of, region, self.options)
            self.tasks.submit(
                "spectrum",
                work,
                self._show,
                self.messages.on_error("kind"),
                let_running_finish=True,
            )

    def _forget(self) -> None:
        self.tasks.cancel("spectrum", "power", "draw")
        self.messages.clear("kind", "rectangle", "rings", "remarks")
        self.working_layers.remove("rectangle")
        self.picture = self.power = self.box = None
        self._inputs.reset()

    def _show(self, picture: SpectrumPicture) -> None:
        self.picture = picture
        self.messages.clear("kind")
        self.messages.set_message("remarks", picture.region.remarks(picture.has_gaps))
        self.redraw()
        self.measure()

    def _draw(self, picture: SpectrumPicture) -> Iterator[None]:
        """Draw the panels, yielding between the slow parts so that the viewer stays responsive."""
        source, working_layers = picture.region.source, self.working_layers
        arrangement = working_layers.arrange(source)
        self.box = box = arrangement.take(arrangement.spectrum_size, RIGHT)
        caption = picture.title
        if picture.region.plane_shape != source.plane_shape:
            caption += f" of {size_text(picture.region.plane_shape)} px"
        caption += "".join(ending(picture) for ending in self.caption_endings)
        panels = [
            Panel("spectrum", caption, box, ruler=picture.ruler(box)),
            Panel(None, working_layers.source_caption(source), arrangement.home),
            *(panel for more in self.more_panels for panel in more(arrangement)),
        ]
        kept = [box_of(self.viewer, x, source) for x in self.viewer.layers if picture_of(x)]
        working_layers.open_panels(source, [*panels, *(Panel(None, "", each) for each in kept)])
        place = picture.placed_in(box)
        look = {"name": f"Spectrum ({picture.title.lower()})", **picture.look}
        look["interpolation2d"] = self._interpolation(picture, box)
        working_layers.image("spectrum", picture.pixels, place, pane="spectrum", **look)
        yield from working_layers.pause()
        self.drawn.emit()
        yield from working_layers.pause()
        working_layers.caption_panels(arrangement, panels)
        self._draw_rings()
        self.changed.emit()

    def _interpolation(self, picture: SpectrumPicture, box: Box) -> str:
        if picture.options.kind == "phase":
            return "nearest"  # A blend of phases near π and −π would show as 0.
        transform = self.working_layers.canvases.transform("spectrum", picture.region.source)
        return transform.interpolation(picture.placed_in(box))

    def _measured(self, power: RadialPower) -> None:
        self.power = power
        self.messages.clear("rings")
        self._draw_rings()
        self.changed.emit()

    def _camera_moved(self) -> None:
        if self.working_layers.get("spectrum") is not None and not self.working_layers.is_changing:
            self.tasks.call_soon(self._adapt_to_zoom)

    def _adapt_to_zoom(self) -> None:
        """Update the interpolation and the rings' line width, which both depend on the zoom."""
        if self.picture is not None and self.box is not None:
            interpolation = self._interpolation(self.picture, self.box)
            self.working_layers.adjust("spectrum", "interpolation2d", interpolation)
        if self.working_layers.get("rings") is not None:
            self._draw_rings()
        self.zoomed.emit()

    def _draw_rings(self) -> None:
        if (power := self.power) is None or not power.rings:
            self.working_layers.remove("rings")
            return
        path = ring_path(power.picture, power.unit, [radius for radius, _ in power.rings])
        self.draw_on_spectrum("rings", power.picture, path, name="Power rings", edge_color=ACCENT)

    def draw_on_spectrum(
        self, key: str, picture: SpectrumPicture, path: Array, **look: str
    ) -> None:
        """Draw a thin line over the spectrum, through points that are given in its pixels."""
        working_layers = self.working_layers
        if self.box is None or (spectrum := working_layers.get("spectrum")) is None:
            working_layers.remove(key)
            return
        place = picture.placed_in(self.box)
        # The path is in world coordinates. In the spectrum's own indices, a line would be thicker
        # along the axis with fewer bins.
        path = path @ place.matrix.T + place.origin
        transform = working_layers.canvases.transform("spectrum", place.source)
        width = _RING_PIXELS * float(transform.pixel.min())
        working_layers.lines(key, path, place.source, pane="spectrum", edge_width=width, **look)
        layers = self.viewer.layers
        if layers.index(working_layers.get(key)) < layers.index(spectrum):
            working_layers.raise_to_top(key)
