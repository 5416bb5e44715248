"""Lets the user edit a spectrum as layers, and shows the inverse transform as it changes."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap, label_colormap

from ...engine.job import JobContext
from ..canvas.arrangement import RIGHT, Arrangement, Panel, box_of
from ..canvas.placement import Placement
from ..source.roles import METADATA_KEY
from .inverse import PARTS, EditedSpectrum, Inverse, invert
from .layers import SpectrumPicture, look_of, picture_of, pixels_of
from .model import SpectrumModel
from .rectangle import ACCENT


class SpectrumEditor:
    """Shows the inverse transform of a magnitude layer and a phase layer while they are edited.

    Each of the two has a Labels layer on top, on which the user paints. All four are ordinary
    layers: the editor never writes to them, and they stay when the widget closes. Errors are
    reported under the message topic "inverse".
    """

    def __init__(self, model: SpectrumModel) -> None:
        self.model, self.viewer, self.working_layers = model, model.viewer, model.working_layers
        #: The layers that are chosen as the "magnitude" and as the "phase".
        self.layers: dict[str, Image | None] = dict.fromkeys(PARTS)
        #: The factor by which the magnitude is multiplied where the user has painted.
        self.gain = 0.0
        self._failed = model.messages.on_error("inverse")
        self._inverse: Inverse | None = None
        #: The gain and the checksums of the layers from which `_inverse` was computed.
        self._fingerprint: object = None
        self._in_panes: list[Layer] = []
        model.more_panels.append(self._panels)
        model.listen(model.drawn, self._draw)
        model.listen(model.changed, self._drop_deleted)

    @property
    def has_paint(self) -> bool:
        return any(self._paint_on(layer) is not None for layer in self.layers.values())

    def choices(self, part: str) -> list[Image]:
        """Return the layers that can supply a part, which is "magnitude" or "phase"."""
        return [
            x
            for x in self.viewer.layers
            if (picture := picture_of(x)) and picture.options.kind in PARTS[part]
        ]

    def choose(self, **layers: Image | None) -> None:
        """Use these layers as the magnitude or the phase, and show their inverse."""
        self.layers.update(layers)
        self.model.watcher.watch([x for x, _ in self._edited_layers()], self.refresh)
        self._fingerprint = None
        self.refresh()

    def _drop_deleted(self) -> None:
        gone = [p for p, x in self.layers.items() if x is not None and x not in self.viewer.layers]
        if gone:
            self.choose(**dict.fromkeys(gone))

    def start(self) -> None:
        """Add the magnitude and the phase of the current spectrum, ready to be painted on."""
        if (shown := self.model.picture) is None:
            return
        # No window is used, since the inverse would add back, unedited, what the window took out.
        options = replace(shown.options, kind="log_magnitude", window=None)

        def work(job: JobContext) -> list[SpectrumPicture]:
            # The first call imports a lot, which would stall the viewer if it came on its thread.
            label_colormap(1)
            magnitude = SpectrumPicture.of(shown.region, options, job)
            as_phase = replace(options, kind="phase")
            angles = pixels_of(magnitude.spectrum, as_phase)
            look = look_of("phase", angles)
            return [magnitude, replace(magnitude, options=as_phase, pixels=angles, look=look)]

        def add(pictures: list[SpectrumPicture]) -> None:
            self.model.tasks.run_in_steps("layers", self._add_layers(pictures))

        self.model.tasks.submit("layers", work, add, self._failed)

    def refresh(self) -> None:
        """Compute the inverse in the background, if the layers or the gain have changed."""
        parts = self._parts()
        if parts is None:
            self.model.tasks.cancel("inverse")
            self._show((None, None))
            return
        gain, shown = self.gain, self._fingerprint

        def work(job: JobContext) -> tuple[object, Inverse | None]:
            # napari announces an edit only as a refresh, and drawing our own layers causes
            # refreshes too. A checksum tells a real edit from the others.
            arrays = [a for part in parts for a in (part.pixels, part.paint) if a is not None]
            fingerprint = [gain, *(zlib.crc32(np.ascontiguousarray(a).data) for a in arrays)]
            if fingerprint == shown:
                return fingerprint, None
            return fingerprint, invert(*parts, gain, job)

        self.model.tasks.submit("inverse", work, self._show, self._failed, let_running_finish=True)

    def add_inverse(self) -> None:
        """Add a layer with the inverse of the chosen layers, or else of the current spectrum."""
        parts, picture = self._parts(), self.model.picture

        def unedited(job: JobContext) -> Inverse:
            assert picture is not None
            return Inverse.of(picture.region, picture.spectrum.inverse())

        if parts is None and any(layer is not None for layer in self.layers.values()):
            self._failed(ValueError("Choose both a magnitude and a phase, or neither."))
        elif parts or picture:
            work = partial(invert, *parts, self.gain) if parts else unedited
            self.model.tasks.submit("result", work, self._add_result, self._failed)

    def _parts(self) -> tuple[EditedSpectrum, EditedSpectrum] | None:
        """Return the edited magnitude and phase, or None if either layer is missing."""
        parts = []
        for layer in self.layers.values():
            if layer is None or layer not in self.viewer.layers:
                return None
            picture = picture_of(layer)
            assert picture is not None
            paint = self._paint_on(layer)
            parts.append(EditedSpectrum(picture, layer.data, None if paint is None else paint.data))
        return parts[0], parts[1]

    def _paint_on(self, layer: Image | None) -> Labels | None:
        if layer is None:
            return None
        mark = _paint_mark(layer)
        return next((x for x in self.viewer.layers if x.metadata.get(METADATA_KEY) == mark), None)

    def _edited_layers(self) -> list[tuple[Layer, str]]:
        """Return the chosen layers and their Labels layers, each with the name of its part."""
        pairs = ((x, p) for p, layer in self.layers.items() for x in (layer, self._paint_on(layer)))
        return [(layer, part) for layer, part in pairs if layer in self.viewer.layers]

    def _add_layers(self, pictures: list[SpectrumPicture]) -> Iterator[None]:
        layers = {}
        for part, picture in zip(PARTS, pictures, strict=True):
            layers[part] = self.model.keep(picture)
            yield
        for part, layer in reversed(layers.items()):
            paint = _paint_layer(layer, part)
            self.viewer.add_layer(paint)
            paint.mode = "paint"
            yield
        self.choose(**layers)

    def _show(self, found: tuple[object, Inverse | None]) -> None:
        self._fingerprint, inverse = found
        self.model.messages.clear("inverse")
        if inverse is not None or self._fingerprint is None:
            self._inverse = inverse if self._parts() else None
            self.model.redraw()

    def _panels(self, arrangement: Arrangement) -> list[Panel]:
        source, panels = arrangement.source, []
        if self._inverse is None or self._parts() is None:
            return []
        for part, layer in self.layers.items():
            picture = layer and picture_of(layer)
            assert picture is not None
            box = box_of(self.viewer, layer, source)
            panels.append(Panel(part, part.capitalize(), box, ruler=picture.ruler(box)))
        self._box = arrangement.take(arrangement.home.size, RIGHT, panels[-1].box)
        # The magnitude comes last, so that it is in front if the two share a cell as tabs.
        return [Panel("inverse", "Inverse", self._box, is_linked=True), *reversed(panels)]

    def _draw(self) -> None:
        wanted = dict(self._edited_layers())
        for layer in (x for x in {*self._in_panes, *wanted} if x in self.viewer.layers):
            self.working_layers.move_to_pane(layer, wanted.get(layer))
        self._in_panes, source = list(wanted), self.model.source
        if (inverse := self._inverse) is None or self._parts() is None or source is None:
            self.working_layers.remove("inverse")
            return
        region, place = inverse.region, Placement.over(source)
        if self.working_layers.canvases.has_panes and region.source.layer is source.layer:
            # The pane shares the source's camera, so the inverse lies where its pixels came from.
            place = place.part(region.start(region.source.plane_axes))
        else:
            place = place.fitted(inverse.pixels.shape, self._box)
        settings = {"pane": "inverse", "role": "inverse preview", "name": "Inverse preview"}
        self.working_layers.image("inverse", inverse.pixels, place, **settings, **inverse.look)

    def _add_result(self, inverse: Inverse) -> None:
        source = inverse.region.source
        place = Placement.over(source, start=inverse.region.start(source.plane_axes))
        layer = self.viewer.add_image(
            place.to_layer_data(inverse.pixels),
            name=f"{source.layer.name} (inverse)",
            rgb=False,
            metadata={METADATA_KEY: {"role": "inverse"}},
            **inverse.look,
            **place.properties(),
        )
        self.model.report_added("inverse", layer)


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
