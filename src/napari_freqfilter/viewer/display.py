"""The workbench's layers: where each panel lies, and what it shows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..filters.grid import Array
from .block import Loaded
from .contrast import DIVERGING, GAIN_LIMITS, GAIN_TINT, Limits, result_limits
from .naming import shorten
from .placement import Box, Panels, Placement, SpectrumPanel
from .preview import Frame, View
from .source import Source, role_of
from .stage import Stage, source_choices

_ORDER = (
    *("preview", "reference", "removed", "spectrum after", "spectrum", "filter"),
    *("paint", "shapes", "captions", "handles"),
)
_LOOK = ("colormap", "gamma", "interpolation2d", "rendering")
_LINE_PIXELS = 1.6


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The boxes of the panels."""

    panels: Panels
    spectrum: SpectrumPanel
    preview: Box
    is_side_by_side: bool

    @classmethod
    def of(cls, source: Source, view: View) -> Self:
        panels = Panels(source)
        spectrum = panels.right_of(panels.home, panels.spectrum_size)
        beside = view.mode == "side by side"
        preview = panels.right_of(spectrum, panels.home.size) if beside else panels.home
        return cls(panels, SpectrumPanel(source, spectrum), preview, beside)


@dataclass(frozen=True, eq=False)
class Wipe:
    """A line across the previewed pixels, at a share of their width. It turns with the layer."""

    place: Placement
    shape: tuple[int, ...]

    @property
    def _across(self) -> int:
        return self.place.axes.index(self.place.source.displayed[-1])

    def _columns(self, share: float) -> int:
        return max(round(share * self.shape[self._across]), 1)

    def uncovered(self, pixels: Array, share: float) -> Array:
        """Return the pixels before the line."""
        return pixels[(*[slice(None)] * self._across, slice(self._columns(share)))]

    def line(self, share: float) -> Array:
        """Return the line's two ends in the world."""
        ends = np.array([(0, 0), self.shape[:2]], float)
        ends[:, self._across] = self._columns(share)
        return (ends - 0.5) @ self.place.matrix.T + self.place.origin

    def share_at(self, point: Array) -> float:
        index = np.linalg.solve(self.place.matrix, point - self.place.origin) + 0.5
        return float(np.clip(index[self._across] / self.shape[self._across], 0, 1))


class Display:
    """Draws what it is given; it decides nothing."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.stage = Stage(viewer)
        self.arrangement: Arrangement | None = None
        self.wipe: Wipe | None = None
        self._fitted: Any = None
        self._limits: Limits = (0, 0)
        self._around: Any = None
        self._stacked: list[Layer] = []

    def clear(self) -> None:
        self.stage.clear()
        self.arrangement = self.wipe = self._fitted = self._around = None
        self._stacked = []

    def screen_pixel(self, source: Source) -> Array:
        """Return the world size of a screen pixel along the two plane axes."""
        return source.from_viewer[list(source.plane_axes)] / self.viewer.scene.camera.zoom

    def draw(self, loaded: Loaded, frame: Frame | None, view: View) -> Iterator[None]:
        """Show a plane's spectrum and, if there is a good one, its preview; see `Stage.pause`."""
        source, stage = loaded.source, self.stage
        self.arrangement = arrangement = Arrangement.of(source, view)
        if frame is None:
            self.wipe = None
            stage.remove("reference", "preview", "removed", "filter")
        else:
            yield from self._draw_pixels(frame, view, arrangement)
        yield from stage.pause()
        # Most frames of a drag change only the preview and H.
        around = (loaded, view, frame is None, stage.layers)
        is_same_around = around == self._around and not view.spectrum_after
        if not is_same_around:
            self._around = None  # A newer drawing may take over at any pause.
            self.draw_spectra(loaded, frame)
            yield from stage.pause()
        if frame is not None:
            place = arrangement.spectrum.placement(frame.gain.shape)
            tint = {"colormap": GAIN_TINT, "contrast_limits": GAIN_LIMITS}
            stage.image("filter", frame.gain, place, blending="translucent_no_depth", **tint)
            yield from stage.pause()
        if not is_same_around:
            self.draw_captions(loaded, view)
            self._around = (*around[:-1], stage.layers)
            yield from stage.pause()
        if stage.layers != self._stacked:
            self.restack()
            yield from stage.pause()
        boxes = (arrangement.panels.home, arrangement.preview, arrangement.spectrum.box)
        second_row = bool(stage.get("removed") or stage.get("spectrum after"))
        shape = (
            [(*box.corner, *box.size) for box in boxes],
            second_row,
            source.displayed,
            not frame,
        )
        if shape != self._fitted:
            self._fitted, self._around = shape, None
            self.fit()
            yield from stage.pause()
            self.draw_spectra(loaded, frame)

    def fit(self) -> None:
        if self.arrangement:
            self.stage.fit(self.arrangement.panels.source.layer, without=("handles",))

    def restack(self) -> None:
        self.stage.raise_to_top(*_ORDER)
        self._stacked = self.stage.layers

    def draw_spectra(self, loaded: Loaded, frame: Frame | None) -> None:
        """Show the spectrum, and the one after filtering, in as much detail as the zoom allows."""
        if self.arrangement is None:
            return
        panel, panels = self.arrangement.spectrum, self.arrangement.panels
        room = 1.4 * (panel.box.size / self.screen_pixel(panel.source)).max()
        level = sum(max(each.shape) > room for each in loaded.spectra[:-1])
        # The same limits before and after, or the two could not be compared.
        look: dict[str, Any] = {
            "contrast_limits": loaded.spectrum_limits[level],
            "blending": "translucent_no_depth",
        }
        place = panel.placement(loaded.spectra[level].shape)
        self.stage.image("spectrum", loaded.spectra[level], place, **look)
        if frame is None or frame.spectrum_after is None or frame.loaded is not loaded:
            self.stage.remove("spectrum after")
        else:
            data = frame.spectrum_after[level]
            place = SpectrumPanel(panel.source, panels.below(panel.box)).placement(data.shape)
            self.stage.image("spectrum after", data, place, role="spectrum_after", **look)

    def _draw_pixels(self, frame: Frame, view: View, arrangement: Arrangement) -> Iterator[None]:
        source, region, stage = frame.loaded.source, frame.loaded.block.region, self.stage
        axes = tuple(sorted(source.displayed))
        home = Placement.over(source, axes, [region.start[axis] for axis in axes])
        shape = frame.after.shape
        shown = float(source.layer.contrast_limits[0]), float(source.layer.contrast_limits[1])
        look = {name: getattr(source.layer, name) for name in _LOOK}

        def limits_of(layer: Any, otherwise: Any) -> Any:
            if view.linked_contrast and frame.after.dtype.kind != "b":
                return shown
            return otherwise if layer is None else tuple(layer.contrast_limits)

        is_wiping = view.mode == "wipe" and len(axes) == 2
        self.wipe = Wipe(home, shape) if is_wiping else None
        place = home.fitted(shape, arrangement.preview) if arrangement.is_side_by_side else home
        limits = limits_of(
            view.after, result_limits(self._steadied(frame.limits), frame.loaded.limits, shown)
        )
        stage.image(
            "preview",
            frame.after,
            place,
            contrast_limits=limits,
            visible=not view.flipped,
            **look,
        )
        yield from stage.pause()
        # A copy of the source, which may be hidden or lie under a result. It covers the preview
        # on one side of a wipe, and wholly when flipped.
        if view.before is not None or not arrangement.is_side_by_side:
            before = self.wipe.uncovered(frame.before, view.wipe) if self.wipe else frame.before
            limits = limits_of(view.before, shown)
            covers = arrangement.is_side_by_side or self.wipe is not None or view.flipped
            stage.image("reference", before, home, contrast_limits=limits, visible=covers, **look)
        else:
            stage.remove("reference")
        yield from stage.pause()
        if frame.removed is None:
            stage.remove("removed")
        else:
            place = home.fitted(shape, arrangement.panels.below(arrangement.preview))
            removed, limits = frame.removed
            stage.image("removed", removed, place, contrast_limits=limits, colormap=DIVERGING)

    def _steadied(self, limits: Limits) -> Limits:
        """Keep the last limits while new ones are near them, so that a drag does not flicker."""
        if np.abs(np.subtract(limits, self._limits)).max() > 0.05 * (limits[1] - limits[0]):
            self._limits = limits
        return self._limits

    def draw_captions(self, loaded: Loaded, view: View) -> None:
        if self.arrangement is None:
            return
        arrangement, stage = self.arrangement, self.stage
        panels = arrangement.panels
        first = self._name_over_source(loaded.source, view)
        second = "Preview" if view.after is None else shorten(view.after.name, 28)
        if loaded.block.region.is_cropped:
            second += " (region)"
        captions = [("Spectrum and filter", arrangement.spectrum.box)]
        if stage.get("preview") is None:
            captions.append((first, panels.home))
        elif arrangement.is_side_by_side:
            captions += [(first, panels.home), (second, arrangement.preview)]
        elif self.wipe is None:
            captions.append((first if view.flipped else second, panels.home))
        else:
            captions.append((f"{first} | {second}", panels.home))
        if stage.get("removed"):
            captions.append(("Removed", panels.below(arrangement.preview)))
        if stage.get("spectrum after"):
            captions.append(("Spectrum after", panels.below(arrangement.spectrum.box)))
        stage.captions(panels, captions)

    def _name_over_source(self, source: Source, view: View) -> str:
        """Name what really shows in the source's place: a result lies exactly over it."""
        if view.before is not None:
            return shorten(view.before.name, 28)
        if self.stage.get("reference"):
            return "Source"
        layers: list[Image] = source_choices(self.viewer)
        above = layers[layers.index(source.layer) + 1 :] if source.layer in layers else []
        covering = [layer for layer in above if layer.visible and layer.blending != "additive"]
        if not covering:
            return "Source"
        return "Result (over source)" if role_of(covering[-1]) == "result" else "Source (covered)"

    def draw_lines(self, paths: list[Array]) -> None:
        """Draw the handles: lines through points in world coordinates."""
        if self.arrangement is None:
            return
        source = self.arrangement.panels.source
        # Never none, so that the layer can stay.
        paths = paths or [np.array([self.arrangement.spectrum.box.centre] * 2)]
        starts = np.concatenate([path[:-1] for path in paths])
        steps = np.concatenate([np.diff(path, axis=0) for path in paths])
        drawn = np.isfinite(steps).all(axis=1)
        segments = np.stack([starts, steps], axis=1)[drawn]
        is_new = self.stage.get("handles") is None
        width = _LINE_PIXELS * float(self.screen_pixel(source).min())
        self.stage.lines("handles", segments, source, edge_color="#ffd23f", edge_width=width)
        if is_new:
            self.restack()
