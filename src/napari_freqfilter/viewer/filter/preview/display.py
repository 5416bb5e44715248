"""The workbench's image layers. It draws what it is given, and decides nothing."""

from collections.abc import Iterator

import numpy as np
from napari.layers import Image, Layer

from ....filters.grid import Array
from ...canvas.arrangement import Panel
from ...canvas.contrast import DIVERGING, GAIN_LIMITS, GAIN_TINT, Limits, result_limits
from ...canvas.placement import Box, Placement
from ...canvas.working_layers import WorkingLayers
from ...source.snapshot import METADATA_KEY
from ...source.watcher import LOOK
from .gains import Bins
from .input import SourceSpectrum
from .panel_layout import PanelLayout, Wipe
from .result import ImageTile, PreviewResult

_ORDER = (
    *("preview", "reference", "removed", "spectrum after", "spectrum", "filter"),
    *("paint", "shapes", "captions", "guides", "handles"),
)
_LINE_PIXELS = 1.6
_LINE_COLOUR = "#ffd23f"


class Display:
    """Each `draw_` method brings some layers up to date."""

    def __init__(self, working_layers: WorkingLayers) -> None:
        self._working_layers = working_layers
        self.panels: PanelLayout | None = None
        self.wipe: Wipe | None = None
        self._limits: dict[str, Limits] = {}
        #: What each layer's data was made from, where making it again would cost an upload.
        self._drawn: dict[str, object] = {}
        self._stacked: list[Layer] = []
        self._listed: list[Panel] = []

    def forget(self) -> None:
        self.panels = self.wipe = None
        self._limits, self._drawn, self._stacked = {}, {}, []

    def draw_panels(self, panels: PanelLayout, frame: PreviewResult | None) -> None:
        self.panels = panels
        has_reference = frame is not None and _has_reference(panels)
        self._listed = panels.listed(frame, has_reference)
        self._working_layers.open_panels(panels.source, self._listed)

    def draw_captions(self) -> None:
        if self.panels is not None:
            self._working_layers.caption_panels(self.panels.arrangement, self._listed)

    def restack(self) -> None:
        if self._working_layers.layers != self._stacked:
            self._working_layers.raise_to_top(*_ORDER)
            self._stacked = self._working_layers.layers

    def draw_pixels(self, panels: PanelLayout, frame: PreviewResult | None) -> Iterator[None]:
        working_layers, compare, layer = self._working_layers, panels.compare, panels.source.layer
        if frame is None:
            self.wipe = None
            working_layers.remove("reference", "preview", "removed", "filter")
            return
        region = frame.order.region
        look = {name: getattr(layer, name) for name in LOOK}
        shown = float(layer.contrast_limits[0]), float(layer.contrast_limits[1])

        def place(tile: ImageTile, box: Box) -> Placement:
            return panels.placement(region, box).part(tile.start, tile.step)

        def limits_of(other: Image | None, otherwise: Limits) -> Limits:
            if compare.linked_contrast and frame.after.pixels.dtype.kind != "b":
                return shown
            return otherwise if other is None else tuple(other.contrast_limits)

        own = result_limits(frame.after_tones, frame.before_tones, layer)
        preview = working_layers.image(
            "preview",
            frame.after.pixels,
            place(frame.after, panels.preview),
            pane=panels.preview_pane,
            contrast_limits=limits_of(
                compare.after, self._steadied("preview", own, frame, own == shown)
            ),
            visible=not compare.flipped,
            **look,
        )
        _mark_draft(preview, frame)
        yield from working_layers.pause()

        shape = tuple(region.shape[axis] for axis in panels.source.screen_axes)
        is_wiping = compare.mode == "wipe" and len(shape) == 2
        self.wipe = Wipe(panels.placement(region, panels.home), shape) if is_wiping else None
        if not _has_reference(panels):
            working_layers.remove("reference")
        else:
            # A copy of the source, which may be hidden or lie under a result. It covers the
            # preview on one side of a wipe, and wholly when flipped.
            pixels = (
                self.wipe.uncovered(frame.before, compare.wipe)
                if self.wipe
                else frame.before.pixels
            )
            working_layers.image(
                "reference",
                self._unless_drawn("reference", pixels, (frame.before, pixels.shape)),
                place(frame.before, panels.home),
                contrast_limits=limits_of(compare.before, shown),
                visible=panels.is_side_by_side or is_wiping or compare.flipped,
                **look,
            )
        yield from working_layers.pause()

        if frame.removed is None or not compare.removed:
            working_layers.remove("removed")
        else:
            tile, limits = frame.removed
            tones = {
                "contrast_limits": self._steadied("removed", limits, frame),
                "colormap": DIVERGING,
            }
            at = place(tile, panels.removed)
            _mark_draft(
                working_layers.image("removed", tile.pixels, at, pane="removed", **tones), frame
            )
        yield from working_layers.pause()

    def draw_spectra(
        self, panels: PanelLayout, source_spectrum: SourceSpectrum, frame: PreviewResult | None
    ) -> None:
        """Show the spectrum, and the one after filtering, in as much detail as the zoom allows."""
        after = frame.spectrum_after if frame and panels.compare.spectrum_after else None
        for key, levels, box in (
            ("spectrum", source_spectrum.spectra, panels.spectrum),
            ("spectrum after", after, panels.spectrum_after),
        ):
            if levels is None or levels[0].shape != source_spectrum.spectra[0].shape:
                self._working_layers.remove(key)
                continue
            room = 1.4 / panels.frequency_pixel(key).min()
            level = sum(max(each.shape) > room for each in levels[:-1])
            place = Placement.of_spectrum(panels.source, box, levels[level].shape)
            self._working_layers.image(
                key,
                levels[level],
                place,
                pane=key,
                role=key.replace(" ", "_"),
                # The same limits before and after, or the two could not be compared.
                contrast_limits=source_spectrum.spectrum_limits[level],
                interpolation2d=self._working_layers.canvases.transform(
                    key, panels.source
                ).interpolation(place),
                blending="translucent_no_depth",
            )

    def draw_gain(self, panels: PanelLayout, gain: Array, bins: list[Bins]) -> None:
        place = Placement.of_spectrum(panels.source, panels.spectrum, tuple(b.count for b in bins))
        self._working_layers.image(
            "filter",
            gain,
            place.part([each.shown.start for each in bins]),
            pane="spectrum",
            blending="translucent_no_depth",
            colormap=GAIN_TINT,
            contrast_limits=GAIN_LIMITS,
        )

    def draw_lines(self, key: str, pane: str | None, path: Array) -> None:
        """Draw a path in world coordinates, of one thickness on screen at any zoom."""
        if self.panels is not None:
            source = self.panels.source
            width = _LINE_PIXELS * float(
                self._working_layers.canvases.transform(pane, source).pixel.min()
            )
            self._working_layers.lines(
                key, path, source, pane=pane, edge_color=_LINE_COLOUR, edge_width=width
            )

    def _unless_drawn(self, key: str, pixels: Array, origin: object) -> Array:
        """Return the array that a layer has, if these pixels are a new view of the same."""
        layer, old, self._drawn[key] = self._working_layers.get(key), self._drawn.get(key), origin
        return (
            layer.data if layer and old == origin and layer.data.shape == pixels.shape else pixels
        )

    def _steadied(
        self, key: str, limits: Limits, frame: PreviewResult, is_given: bool = False
    ) -> Limits:
        """Keep the last limits while new ones are near them, so that a drag does not flicker.

        A draft lacks the finest detail, so it keeps them unless they would leave it blank.
        """
        old = self._limits.get(key, limits)
        if frame.is_draft:
            middle = frame.after_tones.median if key == "preview" else 0
            margin = (old[1] - old[0]) / 4
            is_near = old[0] - margin < middle < old[1] + margin
        else:
            apart = np.abs(np.subtract(limits, old)).max()
            is_near = apart <= 0.05 * (limits[1] - limits[0]) and not is_given
        self._limits[key] = old if is_near else limits
        return self._limits[key]


def _has_reference(panels: PanelLayout) -> bool:
    return panels.compare.before is not None or not panels.is_side_by_side


def _mark_draft(layer: Layer, frame: PreviewResult) -> None:
    about = layer.metadata.setdefault(METADATA_KEY, {})
    about.pop("draft", None)
    if frame.is_draft:
        about["draft"] = True
