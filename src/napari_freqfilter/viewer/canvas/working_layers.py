"""Make a widget's temporary layers, update them in place, and remove them together."""

import contextlib
import math
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points, Vectors
from napari.utils.events import Event
from psygnal import Signal

from ...filters.grid import Array
from ..napari_compat import (
    add_unselected,
    freeze_thumbnail,
    grid_of,
    has_light_background,
    qt_viewer_of,
    update_quickly,
    use_canvas_context,
)
from ..registry import layer_record
from ..source.roles import METADATA_KEY, role_of
from ..source.snapshot import Source
from .arrangement import Arrangement, Panel, boxes_of
from .canvases import Canvases
from .placement import Box, Placement

#: A quick update renews a layer's thumbnail at most this often.
_THUMBNAIL_SECONDS = 0.5
#: The size of a caption's font on the canvas, and the size if some captions name recipes.
_CAPTION_POINTS = 10
_SMALL_CAPTION_POINTS = 7
#: The mean width of a character in the small font, in screen pixels.
_CHARACTER_PIXELS = 7
#: A caption is never wrapped to fewer characters than this, however small its panel is.
_SHORTEST_LINE = 12


def is_working(layer: Layer) -> bool:
    """Return whether a layer belongs to an open widget. A user's copy of such a layer does not."""
    return layer_record(layer).is_working


def source_choices(viewer: ViewerModel) -> list[Image]:
    """Return the layers that a widget can work on."""
    return [layer for layer in viewer.layers if isinstance(layer, Image) and not is_working(layer)]


def default_source(
    viewer: ViewerModel, among: Callable[[Image], bool] = lambda layer: True
) -> Image | None:
    """Return the image to start with: preferably visible, then selected, then the topmost."""
    choices, selection = filter(among, source_choices(viewer)[::-1]), viewer.layers.selection
    return max(choices, key=lambda layer: (layer.visible, layer in selection), default=None)


@dataclass
class _Entry:
    """A working layer, with what is needed to update it."""

    layer: Layer
    axes: tuple[int, ...]
    #: The settings that we last gave the layer. Only those that change are set again, so that the
    #: user's own adjustments last.
    settings: dict[str, Any]
    thumbnail_time: float = -math.inf


class WorkingLayers:
    """Owns the temporary layers of one widget.

    A model calls `arrange` to find boxes for its panels, and `open_panels` to put the panels on
    screen. It then draws with `image`, `lines`, `captions` or `show`. Each of those makes a layer
    at the first call, and updates the same layer later.

    Layers are known by a key and never by their name, because the user may rename a layer. A layer
    that the user has deleted is made again when it is next drawn.
    """

    #: A change of ours has left one of napari's sliders in a slightly different place.
    moved_sliders = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.canvases = Canvases(viewer)
        #: True while we change the viewer, so that listeners can tell our events from the user's.
        self.is_changing = False
        #: Whether napari has done slow work for us since the last `pause`.
        self._did_slow_work = False
        self._entries: dict[str, _Entry] = {}
        #: The source and the panels that were last given to `open_panels`.
        self.shown: tuple[Source, Sequence[Panel]] | None = None
        self._pane_names: WeakKeyDictionary[Layer, str | None] = WeakKeyDictionary()
        viewer.layers.events.removing.connect(self._removing)

    def get(self, key: str) -> Any:
        """Return a layer, or None if it is not in the viewer."""
        entry = self._entries.get(key)
        return entry.layer if entry is not None and entry.layer in self.viewer.layers else None

    @property
    def layers(self) -> list[Layer]:
        return [e.layer for e in self._entries.values() if e.layer in self.viewer.layers]

    def arrange(self, source: Source) -> Arrangement:
        """Return a new arrangement for the panels. It is stacked with panes, and in grid mode."""
        is_stacked = self.canvases.has_panes or grid_of(self.viewer).enabled
        return Arrangement(self.viewer, source, ignoring=self.layers, is_stacked=is_stacked)

    def source_caption(self, source: Source) -> str:
        """Return the caption of the source's panel, which says if it is covered or hidden."""
        viewer, layers, home = self.viewer, source_choices(self.viewer), Box.of(source)
        if source.layer not in layers or grid_of(viewer).enabled:
            return "Source"
        above = [] if self.canvases.has_panes else layers[layers.index(source.layer) + 1 :]
        for layer in reversed(above):
            is_opaque = layer.visible and layer.blending != "additive"
            if is_opaque and any(map(home.overlaps, boxes_of(viewer, [layer], source))):
                return "Result (over source)" if role_of(layer) == "result" else "Source (covered)"
        return "Source" if source.layer.visible else "Source (hidden)"

    def open_panels(self, source: Source, panels: Sequence[Panel]) -> None:
        """Put these panels on screen, before their layers are drawn.

        The panes of any other panels close, and the working layers in those panes are removed.
        """
        self.shown = source, panels
        kept = {panel.pane for panel in panels}
        closing = [p.model.layers for name, p in self.canvases.panes.items() if name not in kept]
        unwanted = [key for key in self._entries if any(self.get(key) in each for each in closing)]
        with self._changing():
            self.canvases.show(source, panels)
        self.remove(*unwanted)

    def caption_panels(self, arrangement: Arrangement, panels: Sequence[Panel]) -> None:
        """Write the panels' captions on the canvas, if the panels lie side by side."""
        if arrangement.is_stacked:
            self.remove("captions")
        else:
            pixel = self.canvases.transform(None, arrangement.source).pixel[arrangement.across]
            captions = []
            for panel in panels:
                text = panel.caption
                if panel.has_long_caption and qt_viewer_of(self.viewer) is not None:
                    text = _wrapped(text, panel.box.size[arrangement.across] / pixel)
                captions.append((text, arrangement.caption_point(panel.box)))
            is_crowded = any(panel.has_long_caption for panel in panels)
            size = _SMALL_CAPTION_POINTS if is_crowded else _CAPTION_POINTS
            self.captions(arrangement.source, captions, size=size)

    def image(self, key: str, data: Array, place: Placement, **settings: Any) -> Image:
        """Show an array as an Image layer. If it has one axis more than `place`, that is colour."""
        rgb = data.ndim > len(place.axes)
        lifted = place.to_layer_data(data) if place.ndim > len(place.axes) else data
        if (layer := self.get(key)) is not None and layer.rgb != rgb:
            self.remove(key)
        return self.show(key, Image, lifted, place, fixed={"rgb": rgb}, **settings)

    def lines(self, key: str, path: Array, source: Source, **settings: Any) -> None:
        """Show a line through points in the plane's world coordinates. A row of NaN breaks it."""
        segments = np.stack([path[:-1], np.diff(path, axis=0)], axis=1)
        place = Placement.world(source)
        segments = place.to_layer_points(segments[np.isfinite(segments).all(axis=(1, 2))])
        fixed = {"vector_style": "line", "blending": "translucent_no_depth", "opacity": 1}
        freeze_thumbnail(self.show(key, Vectors, segments, place, fixed=fixed, **settings))

    def captions(
        self,
        source: Source,
        captions: Sequence[tuple[str, Array]],
        pane: str | None = None,
        size: int = _CAPTION_POINTS,
    ) -> None:
        """Show a line of text at each point, in a Points layer whose points are invisible."""
        place = Placement.world(source)
        points = place.to_layer_points(np.array([point for _, point in captions]))
        text = {
            "string": {"array": [caption for caption, _ in captions]},
            "color": "black" if has_light_background(self.viewer) else "white",
            "size": size,
            "anchor": "center",
        }
        if (layer := self.get("captions")) is not None and np.array_equal(layer.data, points):
            points = layer.data  # The same object, so that `_update` does not set it again.
            settings = self._entries["captions"].settings
            if settings["text"] != text and {**settings["text"], "string": text["string"]} == text:
                # Only the words are new, as on each move beside kept recipes. Setting the whole
                # text would take as long as the rest of the move.
                with self._changing():
                    layer.text.string = text["string"]
                    layer.refresh_text()
                settings["text"] = text
        elif layer is not None:
            # The points have changed, so have the text set again even if it is the same.
            self._entries["captions"].settings.pop("text", None)
            self._did_slow_work = True
        unseen = {"face_color": "transparent", "border_color": "transparent", "size": 0}
        fixed = {**unseen, "blending": "translucent_no_depth"}
        layer = self.show("captions", Points, points, place, pane=pane, fixed=fixed, text=text)
        layer.editable = False

    def show(
        self,
        key: str,
        kind: Callable[..., Layer],
        data: Any,
        place: Placement,
        *,
        pane: str | None = None,
        role: str | None = None,
        fixed: dict[str, Any] | None = None,
        **settings: Any,
    ) -> Any:
        """Make or update a working layer of any type, and return it.

        Parameters
        ----------
        key : str
            Identifies the layer. Capitalised, it is also the layer's default name.
        kind : type
            The layer's class, such as `Image`.
        data : array or None
            The layer's data. None leaves the data of an existing layer as it is.
        place : Placement
            Where the data lies.
        pane : str, optional
            The pane that draws the layer, if that pane is open.
        role : str, optional
            The role to note in the layer's metadata; by default the key.
        fixed : dict, optional
            Settings that are given only to a new layer.
        **settings
            Settings that are also set on an existing layer, if they differ from last time.
        """
        placing = place.properties()
        settings = {"name": key.capitalize(), **settings, **placing}
        with self._changing():
            if (layer := self.get(key)) is None or layer.ndim != place.ndim:
                self.remove(key)
                metadata = {METADATA_KEY: {"role": role or key}}
                layer = kind(data, metadata=metadata, **(fixed or {}), **settings)
                self._entries[key] = _Entry(layer, place.axes, settings)
                layer_record(layer).is_working = True
                self.canvases.group.layers.add(layer)
                add_unselected(self.viewer, layer)
                self._did_slow_work = True
            else:
                self._update(self._entries[key], data, place, settings, list(placing))
            self.move_to_pane(layer, pane)
        return layer

    def adjust(self, key: str, name: str, value: object) -> None:
        """Change one of the settings that a layer was shown with."""
        if (layer := self.get(key)) is not None and self._entries[key].settings[name] != value:
            self._entries[key].settings[name] = value
            with self._changing():
                setattr(layer, name, value)

    def pane_of(self, layer: Layer) -> str | None:
        """Return the name of the pane that a layer is meant for, even if that is not open."""
        return self._pane_names.get(layer)

    def move_to_pane(self, layer: Layer, pane: str | None) -> None:
        """Draw one of the viewer's layers in a pane, or on napari's canvas if that is not open."""
        self._pane_names[layer] = pane
        with self._changing():
            for name, each in self.canvases.panes.items():
                if name != pane and layer in each.model.layers:
                    each.remove(layer)
                    self._update_source_pane()
            if (target := self.canvases.panes.get(pane or "")) and layer not in target.model.layers:
                target.add(layer)
                self._did_slow_work = True

    def _update(
        self,
        entry: _Entry,
        data: Any,
        place: Placement,
        settings: dict[str, Any],
        placing: list[str],
    ) -> None:
        """Set what has changed on an existing layer. `placing` names the settings that place it."""
        layer = entry.layer
        changes = {n: v for n, v in settings.items() if not _same(entry.settings.get(n), v)}
        if data is not None and data is not layer.data:
            changes = {"data": data, **changes}
        # A quick update does not renew the sliders' ranges. So it is not used if the layer has
        # other axes than before, or has slider axes, along which it may have moved.
        is_flat = place.axes == entry.axes and place.ndim == len(place.axes)
        names = ("data", *placing) if is_flat and "units" not in changes else ()
        if quick := {name: changes.pop(name) for name in names if name in changes}:
            is_due = time.monotonic() - entry.thumbnail_time > _THUMBNAIL_SECONDS
            canvases = [self.viewer, *(pane.model for pane in self.canvases.panes.values())]
            update_quickly(canvases, layer, quick, thumbnail=is_due)
            if is_due:
                entry.thumbnail_time = time.monotonic()
        for name, value in changes.items():
            setattr(layer, name, value)
        # napari only ever widens the range of the contrast slider, until the limits are too close
        # together on it to be dragged.
        limits = changes.get("contrast_limits")
        if limits is not None and np.ptp(layer.contrast_limits_range) > 4 * np.ptp(limits):
            layer.contrast_limits_range = limits
        entry.axes, entry.settings = place.axes, settings

    def pause(self) -> Iterator[None]:
        """Yield once if napari has just done slow work, such as adding a layer.

        A generator that does ``yield from working_layers.pause()`` can be run in steps.
        """
        if self._did_slow_work:
            self._did_slow_work = False
            yield

    def remove(self, *keys: str) -> None:
        unwanted = [layer for layer in map(self.get, keys) if layer is not None]
        for key in keys:
            self._entries.pop(key, None)
        if unwanted:
            self._did_slow_work = True
            # Remove them in one batch, or napari runs Python's garbage collector after each.
            with self._changing(), self.viewer.layers.batched_update():
                for pane in self.canvases.panes.values():
                    if drawn_there := [layer for layer in unwanted if layer in pane.model.layers]:
                        pane.remove(*drawn_there)
                for layer in unwanted:
                    self.viewer.layers.remove(layer)

    def remove_all(self) -> None:
        """Remove all working layers, but leave their panes open for the next drawing."""
        self.remove(*self._entries)

    def clear(self) -> None:
        """Remove all working layers, and close their panes."""
        self.shown = None
        with self._changing():
            self.canvases.clear()
        self.remove_all()

    def close(self) -> None:
        self.clear()
        self.canvases.close()
        self.viewer.layers.events.removing.disconnect(self._removing)

    def raise_to_top(self, *keys: str) -> None:
        """Put these layers above all others, in this order."""
        layers = self.viewer.layers
        wanted = [layer for layer in map(self.get, keys) if layer is not None]
        if wanted and list(layers)[-len(wanted) :] != wanted:
            selected = list(layers.selection)
            with self._changing():
                # The event is slow, so it is sent only once. napari's `move_multiple` would do that
                # too, but it mixes up indices that are not sorted.
                with layers.events.reordered.blocker():
                    for layer in wanted:
                        layers.move(layers.index(layer), len(layers))
                layers.events.reordered(value=layers)
                layers.selection = selected
            self._did_slow_work = True

    def _update_source_pane(self) -> None:
        if self.canvases.window_panes is not None:
            self.canvases.window_panes.update_source_pane()

    def _removing(self, event: Event) -> None:
        """Take any layer out of its pane, just before napari removes it from the viewer."""
        self.move_to_pane(self.viewer.layers[event.index], None)
        use_canvas_context(self.viewer)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Mark changes to the viewer as ours, and keep them from moving napari's sliders.

        A working layer can change the step of a slider. The slider then keeps its number, and so
        jumps to another plane. It is put back, but can end up on a neighbour of its old position.
        """
        was_changing, self.is_changing = self.is_changing, True
        dims, point = self.viewer.dims, self.viewer.dims.point
        try:
            yield
            if not was_changing and dims.point != point and dims.ndim == len(point):
                dims.point = point
        finally:
            self.is_changing = was_changing
        if not was_changing and dims.point != point:
            self.moved_sliders.emit()


def _wrapped(caption: str, pixels: float) -> str:
    """Return a caption in lines of a width. Blank lines under it keep it above its panel."""
    lines = textwrap.wrap(caption, max(int(pixels / _CHARACTER_PIXELS), _SHORTEST_LINE))
    return "\n".join([*lines, *" " * (len(lines) - 1)])


def _same(old: object, new: object) -> bool:
    """Return whether a setting has kept its value, which may be an array."""
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return np.array_equal(np.asarray(old), np.asarray(new))
    return old is new or (type(old) is type(new) and bool(old == new))
