"""The way back: from a magnitude layer and a phase layer, as the user has edited them."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap
from psygnal import Signal

from ..engine.job import Job
from ..filters.grid import Array
from .contrast import Limits, result_limits, robust_limits
from .placement import Panels, Placement
from .source import METADATA_KEY, Source
from .spectrum_layers import PICTURES, Picture, look_of, pixels_of
from .spectrum_plane import Region, clear_of, plugin_boxes, size_text
from .spectrum_view import ACCENT, SpectrumView
from .stage import Stage
from .tasks import sentence

#: The kinds of spectrum layer that can stand for each part.
PARTS = {"magnitude": ("log_magnitude", "magnitude", "power"), "phase": ("phase",)}


@dataclass(frozen=True, eq=False)
class Edited:
    """A spectrum layer's pixels as they are now, and the paint on them."""

    picture: Picture
    pixels: Array
    paint: Array | None

    def values(self, part: str, gain: float) -> Array:
        """Return the centred magnitude or phase. Painted bins are multiplied by `gain`."""
        picture = self.picture
        if self.pixels.size != picture.pixels.size:
            raise ValueError(
                f"The {part} layer must keep its {size_text(picture.pixels.shape)} bins."
            )
        pixels = picture.centred(np.array(self.pixels, np.float64).reshape(picture.pixels.shape))
        undo: Any = {"log_magnitude": np.expm1, "power": np.sqrt}.get(picture.options.kind, np.copy)
        with np.errstate(all="ignore"):  # `replace` refuses what is not finite.
            # An untouched bin keeps its exact value, which a logarithm in float32 would not.
            is_untouched = pixels == picture.centred(picture.pixels)
            values = np.where(is_untouched, getattr(picture.spectrum, part), undo(pixels))
        if self.paint is not None:
            values[picture.centred(self.paint.reshape(pixels.shape)) > 0] *= gain
        return values


@dataclass(frozen=True, eq=False)
class Inverse:
    """An image that was made from a spectrum."""

    region: Region
    pixels: Array
    limits: Limits

    @classmethod
    def of(cls, region: Region, pixels: Array) -> "Inverse":
        shown = region.source.layer.contrast_limits
        limits = result_limits(robust_limits(pixels), robust_limits(region.read()), shown)
        return cls(region, pixels, limits)

    @property
    def look(self) -> dict[str, Any]:
        return {"contrast_limits": self.limits, "colormap": self.region.source.layer.colormap}


def invert(magnitude: Edited, phase: Edited, gain: float, job: Job) -> Inverse:
    """Return the image with one layer's magnitude and another's phase."""
    sizes = [size_text(part.picture.pixels.shape) for part in (magnitude, phase)]
    if sizes[0] != sizes[1]:
        raise ValueError(f"The magnitude has {sizes[0]} bins and the phase {sizes[1]}; match them.")
    angles = phase.values("phase", 0)
    if phase.picture.spectrum is not magnitude.picture.spectrum:
        # Only its own spectrum can tell which side of a pair of bins was edited.
        angles = phase.picture.spectrum.replace(magnitude=1, phase=angles).phase
    job.report(0.3)
    spectrum = magnitude.picture.spectrum.replace(
        magnitude=magnitude.values("magnitude", gain), phase=angles
    )
    job.report(0.7)
    return Inverse.of(magnitude.picture.region, spectrum.inverse())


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
            magnitude = Picture.of(shown.region, options, job)
            as_phase = replace(options, kind="phase")
            angles = pixels_of(magnitude.spectrum, as_phase)
            look = look_of("phase", angles)
            return [magnitude, replace(magnitude, options=as_phase, pixels=angles, look=look)]

        self.view.tasks.submit("layers", work, self._add_layers, self._failed)

    def refresh(self) -> None:
        parts = self._parts()
        if parts is None:
            self.view.tasks.cancel("inverse")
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
        mark = {"role": "paint", "on": str(layer.unique_id)}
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

    def _add_layers(self, pictures: list[Picture]) -> None:
        magnitude, phase = map(self.view.keep, pictures)
        for layer, part in ((phase, "phase"), (magnitude, "magnitude")):
            paint = Labels(
                np.zeros(layer.data.shape, np.uint8),
                name=f"Paint on {part}",
                colormap=DirectLabelColormap(color_dict={0: "transparent", None: ACCENT}),
                metadata={METADATA_KEY: {"role": "paint", "on": str(layer.unique_id)}},
                **{name: getattr(layer, name) for name in ("scale", "translate", "units")},
            )
            paint.brush_size = max(max(layer.data.shape) // 40, 1)
            self.viewer.add_layer(paint)
        paint.mode = "paint"
        self.choose(magnitude=magnitude, phase=phase)

    def _show(self, found: tuple[Any, Inverse | None]) -> None:
        fingerprint, inverse = found
        self.problem = None
        if inverse is not None and self._parts() is not None:
            self._fingerprint = fingerprint
            self._lay_out(inverse)
        self.changed.emit()

    def _lay_out(self, inverse: Inverse) -> None:
        source, shape = inverse.region.source, inverse.pixels.shape
        panels = Panels(source)
        others = plugin_boxes(self.viewer, source, self.stage)
        shelf = self.view.shelf(source)
        box = clear_of(panels.right_of(shelf, panels.home.size), others, panels.across, panels.gap)
        is_new = self.stage.get("inverse") is None
        place = Placement.over(source).fitted(shape, box)
        self.stage.image("inverse", inverse.pixels, place, role="inverse preview", **inverse.look)
        chosen = {p: layer for p, layer in self.layers.items() if layer is not None}
        captions = [
            (p.capitalize(), Panels(Source.of(self.viewer, x)).home) for p, x in chosen.items()
        ]
        self.stage.captions(panels, [*captions, ("Inverse", box)])
        if is_new:
            self.view.fit(source.layer, *chosen.values(), *self.stage.layers)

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


def _edit_events(layer: Any) -> tuple[str, ...]:
    # Undo on a Labels layer fires only `set_data`, and a brush stroke only the other two.
    return ("set_data", "paint", "labels_update") if isinstance(layer, Labels) else ("set_data",)
