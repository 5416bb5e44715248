"""Paint or draw a `Mask` on the spectrum with napari's own tools."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from PIL import Image, ImageDraw

from ..filters.grid import Array, opposite
from ..filters.mask import Mask
from .edits import with_step
from .placement import Placement
from .session import Session

_COLOUR = "#4cc9f0"


class Painter:
    """Keeps a Labels and a Shapes layer in step with the selected mask, while the user edits it.

    The mask is what counts. When it changes in any other way, as by undo, the paint is made again
    from it, and the shapes become paint.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._stage = session, session.display.stage
        #: The step being edited, as its place in the recipe and its gains as we last saw them.
        self._index = -1
        self._gains: Array = np.ones((1, 1))
        self._base: Array = self._gains
        self._painted: Array = np.zeros((1, 1), bool)
        self._outlines: list[Any] = []
        self._ink = 0.0
        self._stroke = 0
        self._is_following = False
        session.changed.connect(self._follow)
        session.drawn.connect(self._follow)

    @property
    def can_edit(self) -> bool:
        session = self._session
        return (
            isinstance(session.step, Mask)
            and session.step.gains.ndim == 2
            and session.source is not None
            and session.axes == session.source.plane_axes == tuple(sorted(session.source.displayed))
            and session.display.arrangement is not None
            and session.display.arrangement.panels.source.layer is session.layer
        )

    @property
    def is_editing(self) -> bool:
        return any(self._stage.get(key) is not None for key in ("paint", "shapes"))

    def _place(self) -> Placement:
        assert self._session.display.arrangement is not None
        return self._session.display.arrangement.spectrum.placement(self._gains.shape)

    def start(self, key: str) -> None:
        """Hand the user the brush ("paint") or the ellipse tool ("shapes")."""
        if not self.can_edit:
            self._session.said.emit('Masks are drawn in the 2-D view, with the axes "Each plane".')
            return
        if not self.is_editing:
            self._take(self._session.step)
        layer = self._stage.get(key)
        if layer is None:
            layer = self._add_labels() if key == "paint" else self._add_shapes()
            layer.events.set_data.connect(self._edited)
            self._session.display.restack()
        self._session.viewer.layers.selection.active = layer
        layer.mode = "paint" if key == "paint" else "add_ellipse"
        self._session.changed.emit()

    def stop(self) -> None:
        """Put the tools away. The mask stays as it is."""
        session, was_editing = self._session, self.is_editing
        with session.drawing():
            self._stage.remove("paint", "shapes")
        if was_editing and session.layer in session.viewer.layers:
            session.viewer.layers.selection.active = session.layer

    def _add_labels(self) -> Labels:
        place = self._place()
        colours = {None: "transparent", 0: "transparent", 1: _COLOUR}
        fixed = {"opacity": 0.35, "colormap": colours | {None: _COLOUR}}
        data = place.lift(self._painted.astype(np.uint8))
        layer = self._stage.show("paint", Labels, data, place, fixed=fixed)
        layer.brush_size = max(max(self._gains.shape) // 25, 1)
        layer.events.labels_update.connect(self._edited)
        layer.events.paint.connect(self._finished)
        return layer

    def _add_shapes(self) -> Shapes:
        place = self._place()
        layer = self._stage.show("shapes", Shapes, None, place, fixed={"ndim": place.ndim})
        layer.current_face_color, layer.current_edge_color = "transparent", _COLOUR
        layer.current_edge_width = max(max(self._gains.shape) / 200, 0.2)
        layer.events.data.connect(self._shapes_changed)
        return layer

    def _take(self, mask: Mask) -> None:
        self._index, self._gains, self._base = self._session.selected, mask.gains, mask.gains
        # Paint rejects on a mask that mostly passes, and keeps on one that mostly rejects.
        self._ink = float(np.count_nonzero(mask.gains >= 0.5) < mask.gains.size / 2)
        self._painted, self._outlines = mask.gains == self._ink, []

    def _follow(self) -> None:
        if not self.is_editing or self._is_following:
            return
        mask = self._session.step
        if (
            not self.can_edit
            or self._session.selected != self._index
            or mask.gains.shape != self._gains.shape
        ):
            self.stop()
            return
        self._is_following = True
        try:
            is_ours = mask.gains is self._gains or np.array_equal(mask.gains, self._gains)
            if not is_ours:
                self._take(mask)
            place = self._place()
            for key, kind, data in (
                ("paint", Labels, place.lift(self._painted.astype(np.uint8))),
                ("shapes", Shapes, []),
            ):
                if (layer := self._stage.get(key)) is not None and layer.ndim == place.ndim:
                    self._stage.show(key, kind, None if is_ours else data, place)
        finally:
            self._is_following = False

    def _shapes_changed(self, event: Any) -> None:
        if str(event.action) in ("added", "changed", "removed"):
            self._finished()

    def _finished(self) -> None:
        """End a stroke: the next is another undo, and the paint shows on both sides."""
        self._edited()
        self._stroke += 1
        if (layer := self._stage.get("paint")) is not None and not self._is_following:
            layer.data[...] = self._painted.reshape(layer.data.shape)
            layer.refresh()

    def _edited(self) -> None:
        if self._is_following or not self.can_edit or self._session.selected != self._index:
            return
        painted, outlines, own = self._painted, self._outlines, self._place().own
        if (labels := self._stage.get("paint")) is not None:
            now = labels.data.reshape(painted.shape) > 0
            if (changed := now != painted).any():
                # Either side can be painted or erased, and the other follows.
                painted = np.where(opposite(changed) & ~changed, opposite(now), now)
                labels.data[...] = painted.reshape(labels.data.shape)
        if (shapes := self._stage.get("shapes")) is not None:
            outlines = [
                (kind, points[:, own].tolist(), width)
                for kind, points, width in zip(
                    shapes.shape_type, shapes.data, shapes.edge_width, strict=True
                )
            ]
        if painted is self._painted and outlines == self._outlines:
            return
        self._painted, self._outlines = painted, outlines
        inked = painted | _rasterise(outlines, painted.shape)
        unmarked = np.where(self._base == self._ink, 1 - self._ink, self._base)
        session = self._session
        mask = replace(session.step, gains=np.where(inked | opposite(inked), self._ink, unmarked))
        self._gains = mask.gains
        session.set_recipe(
            with_step(session.recipe, self._index, mask), ("paint", self._stroke), held=True
        )


def _rasterise(outlines: list[Any], shape: tuple[int, ...]) -> Array:
    """Return the bins inside some shapes. Pillow is quick enough to follow a drag."""
    canvas = Image.new("1", (shape[1], shape[0]))
    pen = ImageDraw.Draw(canvas)
    for kind, corners, width in outlines:
        points = np.array(corners)
        if kind == "ellipse":  # napari gives its bounding box, which may be turned.
            angles = np.linspace(0, 2 * np.pi, 128)[:, None]
            sides = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * sides[0] + np.sin(angles) * sides[1]
        xy = [(round(x), round(y)) for y, x in points.clip(-1e5, 1e5)]
        if kind in ("line", "path"):
            pen.line(xy, fill=1, width=max(round(width), 1))
        elif len(xy) > 2:
            pen.polygon(xy, fill=1)
    return np.array(canvas)
