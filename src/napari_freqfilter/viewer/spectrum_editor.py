"""Layers on which to edit a spectrum, and their live inverse."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap, label_colormap
from psygnal import Signal

from ..engine.job import Job
from .placement import Panels, Placement
from .source import METADATA_KEY, Source
from .spectrum_inverse import PARTS, Edited, Inverse, invert
from .spectrum_layers import PICTURES, Picture, look_of, pixels_of
from .spectrum_plane import clear_of, plugin_boxes
from .spectrum_view import ACCENT, SpectrumView
from .stage import Stage
from .tasks import sentence


class Editor:
    """Two ordinary layers to edit, a Labels layer on each to paint with, and their live inverse.

    Nothing here ever writes to those four layers, and they stay when the widget closes.
    """

    changed = Signal()

    def __init__(self, view: SpectrumView, defer: Callable[[Callable[[], object]], object]) -> None:
        self.view, self.viewer, self.stage = view, view.viewer, Stage(view.viewer)
        self.layers: dict[str, Image | None] = dict.fromkeys(PARTS)
        #: What the magnitude is multiplied by where it is painted.
        self.gain = 0.0
        self.problem: str | None = None
        self._defer = defer
        self._watched: list[Any] = []
        self._fingerprint: Any = None

    @property
    def has_paint(self) -> bool:
        return any(self._paint_on(layer) is not None for layer in self.layers.values())

    def choices(self, part: str) -> list[Image]:
        return [
            x
            for x in self.viewer.layers
            if x in PICTURES and PICTURES[x].options.kind in PARTS[part]
        ]

    def choose(self, **layers: Image | None) -> None:
        """Take these layers as the magnitude or the phase, and show their inverse."""
        self.layers.update(layers)
        self._watch([x for layer in self.layers.values() for x in (layer, self._paint_on(layer))])
        self._fingerprint = None
        self.refresh()

    def drop_deleted(self) -> None:
        if any(layer not in self.viewer.layers for layer in self._watched):
            self.choose(**{p: None for p, x in self.layers.items() if x not in self.viewer.layers})

    def start(self) -> None:
        """Add the magnitude and the phase of the spectrum on show, ready to be painted on."""
        if (shown := self.view.picture) is None:
            return
        # With no window: what a window takes out would come back unedited in the inverse.
        options = replace(shown.options, kind="log_magnitude", window=None)

        def work(job: Job) -> list[Picture]:
            label_colormap(1)  # Its first call imports much: better here than in the viewer.
            magnitude = Picture.of(shown.region, options, job)
            as_phase = replace(options, kind="phase")
            angles = pixels_of(magnitude.spectrum, as_phase)
            look = look_of("phase", angles)
            return [magnitude, replace(magnitude, options=as_phase, pixels=angles, look=look)]

        def add(pictures: list[Picture]) -> None:
            self.view.tasks.in_turns("layers", self._add_layers(pictures))

        self.view.tasks.submit("layers", work, add, self._failed)

    def refresh(self) -> None:
        parts = self._parts()
        if parts is None:
            self.view.tasks.cancel("inverse", "draw inverse")
            self.stage.clear()
            self.problem = None
            self.changed.emit()
            return
        gain, shown = self.gain, self._fingerprint

        def work(job: Job) -> Any:
            # A layer announces an edit only as a refresh, and our own layers cause those too.
            arrays = [a for part in parts for a in (part.pixels, part.paint) if a is not None]
            fingerprint = [gain, *(zlib.crc32(np.ascontiguousarray(a).data) for a in arrays)]
            return fingerprint, None if fingerprint == shown else invert(*parts, gain, job)

        self.view.tasks.submit("inverse", work, self._show, self._failed, patient=True)

    def add_inverse(self) -> None:
        """Add the inverse of the two layers or, if none are chosen, of the spectrum on show."""
        parts, picture = self._parts(), self.view.picture

        def unedited(job: Job) -> Inverse:
            assert picture is not None
            return Inverse.of(picture.region, picture.spectrum.inverse())

        if parts is None and any(layer is not None for layer in self.layers.values()):
            self._failed(ValueError("Choose both a magnitude and a phase, or neither."))
        elif parts or picture:
            work = partial(invert, *parts, self.gain) if parts else unedited
            self.view.tasks.submit("result", work, self._add_result, self._failed)

    def close(self) -> None:
        self._watch([])
        self.stage.clear()

    def _parts(self) -> tuple[Edited, Edited] | None:
        parts = []
        for layer in self.layers.values():
            if layer is None or layer not in self.viewer.layers:
                return None
            paint = self._paint_on(layer)
            parts.append(Edited(PICTURES[layer], layer.data, None if paint is None else paint.data))
        return parts[0], parts[1]

    def _paint_on(self, layer: Image | None) -> Labels | None:
        if layer is None:
            return None
        mark = _paint_mark(layer)
        return next((x for x in self.viewer.layers if x.metadata.get(METADATA_KEY) == mark), None)

    def _watch(self, layers: list[Any]) -> None:
        for layer in self._watched:
            for name in _edit_events(layer):
                getattr(layer.events, name).disconnect(self._stirred)
        self._watched = [layer for layer in layers if layer is not None]
        for layer in self._watched:
            for name in _edit_events(layer):
                getattr(layer.events, name).connect(self._stirred)

    def _stirred(self) -> None:
        self._defer(self.refresh)

    def _add_layers(self, pictures: list[Picture]) -> Iterator[None]:
        layers = {}
        for part, picture in zip(PARTS, pictures, strict=True):
            layers[part] = self.view.keep(picture)
            yield
        for part, layer in reversed(layers.items()):
            paint = _paint_layer(layer, part)
            self.viewer.add_layer(paint)
            paint.mode = "paint"
            yield
        self.choose(**layers)

    def _show(self, found: tuple[Any, Inverse | None]) -> None:
        fingerprint, inverse = found
        self.problem = None
        if inverse is not None and self._parts() is not None:
            self._fingerprint = fingerprint
            self.view.tasks.in_turns("draw inverse", self._lay_out(inverse))
        self.changed.emit()

    def _lay_out(self, inverse: Inverse) -> Iterator[None]:
        source, shape = inverse.region.source, inverse.pixels.shape
        panels = Panels(source)
        others = plugin_boxes(self.viewer, source, self.stage)
        shelf = self.view.shelf(source)
        box = clear_of(panels.right_of(shelf, panels.home.size), others, panels.across, panels.gap)
        is_new = None in (self.stage.get("inverse"), self.stage.get("captions"))
        place = Placement.over(source).fitted(shape, box)
        self.stage.image("inverse", inverse.pixels, place, role="inverse preview", **inverse.look)
        chosen = {p: layer for p, layer in self.layers.items() if layer is not None}
        captions = [
            (p.capitalize(), Panels(Source.of(self.viewer, x)).home) for p, x in chosen.items()
        ]
        yield from self.stage.pause()
        self.stage.captions(panels, [*captions, ("Inverse", box)])
        if is_new:
            self.stage.fit(source.layer, *chosen.values())

    def _add_result(self, inverse: Inverse) -> None:
        source = inverse.region.source
        place = Placement.over(source, start=inverse.region.start)
        self.viewer.add_image(
            place.lift(inverse.pixels),
            name=f"{source.layer.name} (inverse)",
            rgb=False,
            metadata={METADATA_KEY: {"role": "inverse"}},
            **inverse.look,
            **place.properties(),
        )
        self.problem = None
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.problem = sentence(error)
        self.changed.emit()


def _paint_layer(layer: Image, part: str) -> Labels:
    paint = Labels(
        np.zeros(layer.data.shape, np.uint8),
        name=f"Paint on {part}",
        colormap=DirectLabelColormap(color_dict={0: "transparent", None: ACCENT}),
        metadata={METADATA_KEY: _paint_mark(layer)},
        **{name: getattr(layer, name) for name in ("scale", "translate", "units")},
    )
    paint.brush_size = max(max(layer.data.shape) // 40, 1)
    return paint


def _paint_mark(layer: Image) -> dict[str, str]:
    """Return the metadata that ties a Labels layer to the spectrum beneath it."""
    return {"role": "paint", "on": str(layer.unique_id)}


def _edit_events(layer: Any) -> tuple[str, ...]:
    # Undo on a Labels layer fires only `set_data`, and a brush stroke only the other two.
    return ("set_data", "paint", "labels_update") if isinstance(layer, Labels) else ("set_data",)
