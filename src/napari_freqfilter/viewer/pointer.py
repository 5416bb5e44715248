"""The mouse and the keys on the canvas: handles, clicks on peaks, the wipe and the read-out."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
from psygnal import Signal

from ..filters.grid import Array, Geometry
from .display import Arrangement
from .edits import with_step
from .finding import mark_peak
from .handles import GRAB_DISTANCE, Handle, handles_of
from .naming import describe_frequency
from .placement import Placement
from .session import Session

FLIP_KEY = "T"
#: A press that moves fewer screen pixels than this is a click.
_CLICK_PIXELS = 3
_RIGHT_BUTTON = 2
_BREAK = np.full((1, 2), np.nan)


class Pointer:
    """Draws the recipe's handles, and turns what the user does with them into a new recipe."""

    #: The frequency under the cursor in words, or "" off the spectrum.
    hovered = Signal(str)

    def __init__(self, session: Session) -> None:
        self._session, self._viewer = session, session.viewer
        self._handles: list[tuple[int, Handle]] = []
        self._drawn: Any = None
        self._viewer.mouse_drag_callbacks.append(self._pressed)
        self._viewer.mouse_move_callbacks.append(self._moved)
        self._viewer.scene.camera.events.zoom.connect(self._zoomed)
        keys = {FLIP_KEY: self.flip, "Control-Z": session.undo, "Control-Shift-Z": session.redo}
        self._old_keymap = dict(self._viewer.keymap)
        for key, action in keys.items():
            self._viewer.bind_key(key, lambda viewer, action=action: action(), overwrite=True)
        self._keys = [k for k, v in self._viewer.keymap.items() if self._old_keymap.get(k) is not v]
        session.changed.connect(self.redraw)
        session.drawn.connect(self.redraw)
        session.closed.connect(self._close)

    def _close(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._pressed)
        self._viewer.mouse_move_callbacks.remove(self._moved)
        self._viewer.scene.camera.events.zoom.disconnect(self._zoomed)
        for key in self._keys:
            self._viewer.keymap.pop(key, None)
            if key in self._old_keymap:
                self._viewer.keymap[key] = self._old_keymap[key]

    def flip(self) -> None:
        """Lay the preview over the source or, if it is there, show the other of the two."""
        view = self._session.view
        self._session.set_view(mode="flip", flipped=view.mode == "flip" and not view.flipped)

    @property
    def _arrangement(self) -> Arrangement | None:
        """The panels, unless they are still those of another layer or other axes."""
        arrangement, source = self._session.display.arrangement, self._session.source
        if arrangement is None or source is None or source.layer not in self._viewer.layers:
            return None
        shown = arrangement.panels.source
        return (
            arrangement
            if (shown.layer, shown.displayed) == (source.layer, source.displayed)
            else None
        )

    def _pixel(self, arrangement: Arrangement) -> Array:
        """Return the size of a screen pixel on the spectrum, in cycles/px."""
        size = self._session.display.screen_pixel(arrangement.panels.source)
        return size / arrangement.spectrum.box.size

    def _zoomed(self) -> None:
        session = self._session
        if self._arrangement and not session.is_drawing and session.display.stage.get("handles"):
            self.redraw()
            if session.loaded and session.display.stage.get("spectrum"):
                with session.drawing():
                    session.display.draw_spectra(session.loaded, session.frame)

    def redraw(self) -> None:
        session, arrangement = self._session, self._arrangement
        if arrangement is None or session.is_closed or session.loaded is None:
            return
        source, axes, pixel = arrangement.panels.source, session.axes, self._pixel(arrangement)
        wipe = session.view.wipe if session.display.wipe else None
        state = (session.recipe, session.loaded, wipe, pixel.tolist(), source)
        if state == self._drawn and session.display.stage.get("handles") is not None:
            return
        self._drawn = state
        shown = [axes.index(axis) if axis in axes else None for axis in source.plane_axes]
        geometry = session.geometry
        self._handles = [
            (index, handle)
            for index, step in enumerate(session.recipe.steps)
            if index not in session.recipe.disabled
            for handle in handles_of(step, geometry, shown, pixel)
        ]
        paths = []
        if self._handles:
            # One path, broken by NaN, as there can be hundreds.
            path = np.concatenate([x for _, handle in self._handles for x in (handle.path, _BREAK)])
            path[np.abs(path) > 0.5 + 1e-9] = np.nan
            paths.append(arrangement.spectrum.to_world(path))
        paths += self._guides(arrangement, wipe)
        with session.drawing():
            session.display.draw_lines(paths)

    def _guides(self, arrangement: Arrangement, wipe: float | None) -> Iterator[Array]:
        """Yield the wipe's line, and the outline of a previewed region."""
        if wipe is not None and self._session.display.wipe:
            yield self._session.display.wipe.line(wipe)
        if (loaded := self._session.loaded) and loaded.block.region.is_cropped:
            source, region = arrangement.panels.source, loaded.block.region
            start, shape = (
                [each[a] for a in source.plane_axes] for each in (region.start, region.shape)
            )
            box = Placement.over(source, start=start).box(tuple(shape))
            yield box.corner + box.size * np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])

    def _moved(self, viewer: Any, event: Any) -> None:
        arrangement, loaded = self._arrangement, self._session.loaded
        if arrangement is None or loaded is None or viewer.dims.ndisplay == 3:
            return
        source, point = loaded.source, arrangement.panels.from_viewer(event.position)
        boxes = [arrangement.spectrum.box]
        if self._session.view.spectrum_after:
            boxes.append(arrangement.panels.below(boxes[0]))
        text = ""
        for box in (box for box in boxes if box.holds(point)):
            bins = loaded.plane.shape
            frequency = np.round((point - box.centre) / box.size * bins) / bins
            geometry = Geometry(bins, source.spacing(source.plane_axes))
            text = describe_frequency(frequency, geometry, source.length_unit)
        self.hovered.emit(text)

    def _pressed(self, viewer: Any, event: Any) -> Generator[None, None, None]:
        arrangement, session = self._arrangement, self._session
        active = viewer.layers.selection.active
        # napari's own tools, such as the brush on a mask, come first.
        if arrangement is None or viewer.dims.ndisplay == 3 or event.modifiers:
            return
        if active is not None and active.mode != "pan_zoom":
            return
        panels, pixel = arrangement.panels, self._pixel(arrangement)
        point = panels.from_viewer(event.position)
        start = arrangement.spectrum.to_frequency(point)
        if (wipe := session.display.wipe) is not None:
            screen_pixel = session.display.screen_pixel(panels.source)
            if Handle(wipe.line(session.view.wipe)).distance(point, screen_pixel) <= GRAB_DISTANCE:
                for point in self._dragging(event, arrangement):
                    session.set_view(wipe=wipe.share_at(point))
                    yield
                return
        if (np.abs(start) > 0.5 + GRAB_DISTANCE * pixel).any():
            return
        held = self._nearest(start, pixel)
        if event.button == _RIGHT_BUTTON:
            if held and held[1].removed:
                session.set_recipe(
                    with_step(session.recipe, held[0], held[1].removed()), select=held[0]
                )
            return
        if held:
            moved = yield from self._drag_handle(event, arrangement, start, *held)
            if moved or held[1].middle is not None:
                return
        else:
            pressed_at = np.array(event.pos)
            while event.type != "mouse_release":
                yield
                if np.hypot(*(event.pos - pressed_at)) >= _CLICK_PIXELS:
                    return  # The user is panning.
        if session.loaded is not None and (np.abs(start) <= 0.5).all():
            reach = max(GRAB_DISTANCE * float(pixel.max()), 1.5 / min(session.loaded.plane.shape))
            mark_peak(session, start, reach)

    def _nearest(self, frequency: Array, pixel: Array) -> tuple[int, Handle] | None:
        near = [
            (distance, index != self._session.selected, order)
            for order, (index, handle) in enumerate(self._handles)
            if handle.moved_to and (distance := handle.distance(frequency, pixel)) <= GRAB_DISTANCE
        ]
        return self._handles[min(near)[2]] if near else None

    def _dragging(self, event: Any, arrangement: Arrangement) -> Iterator[Array]:
        """Yield the mouse's place at the press and after each event, with panning off."""
        camera = self._viewer.scene.camera
        could_pan, camera.mouse_pan = camera.mouse_pan, False
        try:
            while event.type != "mouse_release" and not self._session.is_closed:
                self._moved(self._viewer, event)  # napari tells of no hovering during a drag.
                yield arrangement.panels.from_viewer(event.position)
        finally:
            camera.mouse_pan = could_pan

    def _drag_handle(
        self, event: Any, arrangement: Arrangement, start: Array, index: int, handle: Handle
    ) -> Generator[None, None, bool]:
        session, pixel, moved = self._session, self._pixel(arrangement), False
        anchor = next(p for p in (handle.anchor, handle.middle, start) if p is not None)
        expected = session.recipe
        session.select(index)
        for point in self._dragging(event, arrangement):
            shift = arrangement.spectrum.to_frequency(point) - start
            moved = moved or np.hypot(*(shift / pixel)) >= _CLICK_PIXELS
            # Unless something else, such as undo, has changed the recipe under the hand.
            if moved and handle.moved_to and session.recipe == expected:
                try:
                    step = handle.moved_to((anchor + shift).clip(-0.5, 0.5))
                except ValueError:  # The two edges of a band are passing each other.
                    step = expected.steps[index]
                session.set_recipe(with_step(expected, index, step), handle, held=True)
                expected = session.recipe
            yield
        return bool(moved)
