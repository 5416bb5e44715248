"""The working layers of one widget: made once, updated in place, and removed together."""

import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points, Vectors

from ..filters.grid import Array
from .camera import fit_view
from .internals import add_unselected, freeze_thumbnail, replace_data, use_canvas_context
from .placement import Box, Panels, Placement
from .source import METADATA_KEY, Source

_THUMBNAIL_SECONDS = 0.5
_WORKING: WeakSet[Layer] = WeakSet()


def is_working(layer: Layer) -> bool:
    """Tell whether a layer belongs to an open widget. The user's copy of one does not."""
    return layer in _WORKING


def source_choices(viewer: ViewerModel) -> list[Image]:
    """Return the layers that a widget can work on."""
    return [layer for layer in viewer.layers if isinstance(layer, Image) and not is_working(layer)]


def default_source(viewer: ViewerModel) -> Image | None:
    """Return the selected image, or else the top one."""
    choices = source_choices(viewer)
    selected = [layer for layer in choices if layer in viewer.layers.selection]
    return (selected or choices)[-1] if choices else None


class Stage:
    """Layers by key, never by name: the user may rename one, and one they delete is made again."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self._owes_pause = False
        self._layers: dict[str, Layer] = {}
        #: What was last set on each layer. Only changes are set, so the user's own settings last.
        self._settings: dict[str, dict[str, Any]] = {}
        self._thumbnail_times: dict[str, float] = {}

    def get(self, key: str) -> Any:
        """Return a layer, or None if it is not in the viewer."""
        layer = self._layers.get(key)
        return layer if layer is not None and layer in self.viewer.layers else None

    @property
    def layers(self) -> list[Layer]:
        return [layer for layer in self._layers.values() if layer in self.viewer.layers]

    def image(
        self, key: str, data: Array, place: Placement, *, role: str | None = None, **settings: Any
    ) -> Image:
        """Show an array; a last axis beyond the placement's is colour. The role is the key's."""
        rgb = data.ndim > len(place.axes)
        lifted = place.lift(data) if place.ndim > len(place.axes) else data
        if (layer := self.get(key)) is not None and layer.rgb != rgb:
            self.remove(key)
        return self.show(key, Image, lifted, place, role=role, fixed={"rgb": rgb}, **settings)

    def lines(self, key: str, segments: Array, source: Source, **settings: Any) -> None:
        """Show line segments, each a start and a step in the world coordinates of the plane."""
        place = Placement.world(source)
        fixed = {"vector_style": "line", "blending": "translucent_no_depth", "opacity": 1}
        layer = self.show(key, Vectors, place.lift_points(segments), place, fixed=fixed, **settings)
        freeze_thumbnail(layer)

    def show(
        self,
        key: str,
        kind: Callable[..., Layer],
        data: Any,
        place: Placement,
        *,
        role: str | None = None,
        fixed: dict[str, Any] | None = None,
        **settings: Any,
    ) -> Any:
        """Show any kind of layer. `fixed` is set once; `data` None leaves the data as it is."""
        settings = {"name": key.capitalize(), **settings, **place.properties()}
        layer = self.get(key)
        if layer is None or layer.ndim != place.ndim:
            self.remove(key)
            metadata = {METADATA_KEY: {"role": role or key}}
            layer = self._layers[key] = kind(data, metadata=metadata, **(fixed or {}), **settings)
            _WORKING.add(layer)
            add_unselected(self.viewer, layer)
            self._owes_pause = True
        else:
            if data is not None and data is not layer.data:
                self._replace_data(key, layer, data)
            for name, value in settings.items():
                if not _same(self._settings[key].get(name), value):
                    setattr(layer, name, value)
                    # The range only ever widens by itself, and would leave the slider no room.
                    if name == "contrast_limits" and np.ptp(
                        layer.contrast_limits_range
                    ) > 4 * np.ptp(value):
                        layer.contrast_limits_range = value
        self._settings[key] = settings
        return layer

    def _replace_data(self, key: str, layer: Layer, data: Any) -> None:
        now = time.monotonic()
        is_due = now - self._thumbnail_times.get(key, -math.inf) > _THUMBNAIL_SECONDS
        replace_data(self.viewer, layer, data, thumbnail=is_due)
        if is_due:
            self._thumbnail_times[key] = now

    def pause(self) -> Iterator[None]:
        """Yield once if napari has just done slow work, such as adding a layer.

        A drawing that does ``yield from stage.pause()`` can be run by `Tasks.in_turns`.
        """
        if self._owes_pause:
            self._owes_pause = False
            yield

    def captions(self, panels: Panels, captions: Sequence[tuple[str, Box]]) -> Points:
        """Write a line of text above each box."""
        place = Placement.world(panels.source)
        points = place.lift_points(np.array([panels.caption_point(box) for _, box in captions]))
        # Above the edge by a share of the panel, as napari has no anchor for "centred, above".
        points[:, place.own[panels.down]] -= 1.5 * panels.gap
        background = self.viewer.canvas.background_color
        text = {
            "string": {"array": [caption for caption, _ in captions]},
            "color": "black" if np.mean(background[:3]) > 0.5 else "white",
            "size": 10,
            "anchor": "center",
        }
        layer = self.get("captions")
        if layer is not None and np.array_equal(layer.data, points):
            points = layer.data
        else:
            self._settings.get("captions", {}).pop("text", None)
            self._owes_pause = True
        unseen = {"face_color": "transparent", "border_color": "transparent", "size": 0}
        fixed = {**unseen, "blending": "translucent_no_depth"}
        layer = self.show("captions", Points, points, place, fixed=fixed, text=text)
        layer.editable = False
        return layer

    def remove(self, *keys: str) -> None:
        doomed = [layer for layer in map(self.get, keys) if layer is not None]
        for key in keys:
            self._layers.pop(key, None)
            self._settings.pop(key, None)
        if doomed:
            self._owes_pause = True
            # Together, or napari runs Python's garbage collector after each.
            with self.viewer.layers.batched_update():
                for layer in doomed:
                    use_canvas_context(self.viewer)
                    self.viewer.layers.remove(layer)

    def clear(self) -> None:
        self.remove(*self._layers)

    def raise_to_top(self, *keys: str) -> None:
        """Put these layers above all others, in this order."""
        layers = self.viewer.layers
        wanted = [layer for layer in map(self.get, keys) if layer is not None]
        if wanted and list(layers)[-len(wanted) :] != wanted:
            selected = list(layers.selection)
            # Announced once, as that is slow. `move_multiple` mixes up indices that are not sorted.
            with layers.events.reordered.blocker():
                for layer in wanted:
                    layers.move(layers.index(layer), len(layers))
            layers.events.reordered(value=layers)
            layers.selection = selected
            self._owes_pause = True

    def fit(self, *others: Layer, without: Collection[str] = ()) -> None:
        """Bring these layers and all of ours, but for some keys, into view."""
        ours = (layer for key, layer in self._layers.items() if key not in without)
        fit_view(self.viewer, [*others, *ours])
        self._owes_pause = True


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return np.array_equal(old, new)
    return old is new or (type(old) is type(new) and bool(old == new))
