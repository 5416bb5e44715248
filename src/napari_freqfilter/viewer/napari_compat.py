"""Every use of napari's private names, and all that differs between napari 0.7.1, 0.8 and 0.9.

`private_names.py` lists the names, and what happens if a napari lacks one. When napari has a new
release, check these two modules first.
"""

import contextlib
import math
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from napari.components import Camera, ViewerModel
from napari.layers import Image, Layer, Vectors
from napari.utils.events import EventEmitter
from napari.utils.theme import get_theme

from ..filters.grid import Array
from ..private_names import has_private_names
from .registry import dereference, layer_record, viewer_record

T = TypeVar("T")

#: From 0.9 on, a viewer keeps its camera in `scene`, and its size, grid and colour in `canvas`.
HAS_CANVAS_MODEL = "canvas" in ViewerModel.model_fields
#: The methods by which a layer's visual would show itself again, or work for nothing.
_VISUAL_UPDATES = ("_on_data_change", "_on_visible_change", "_on_matrix_change")
_DEFAULT_CANVAS_SIZE = (600, 800)
_BRUSH_UPDATE = "_on_partial_labels_update"


def camera_of(canvas: ViewerModel) -> Camera:
    return canvas.scene.camera if HAS_CANVAS_MODEL else canvas.camera


def grid_of(canvas: ViewerModel) -> Any:
    return canvas.canvas.grid if HAS_CANVAS_MODEL else canvas.grid


def canvas_size(canvas: ViewerModel) -> Array:
    """Return the height and width in screen pixels; in grid mode, those of one cell."""
    if HAS_CANVAS_MODEL:
        return np.array(canvas.canvas.viewbox_size(canvas.layers), float)
    if has_private_names("napari canvas size", canvas):
        return np.array(canvas._get_viewbox_size(), float)
    return np.array(_DEFAULT_CANVAS_SIZE, float)


def resize_event(canvas: ViewerModel) -> EventEmitter:
    if HAS_CANVAS_MODEL:
        return canvas.canvas.events.size
    # Before 0.9, napari has no event for a new size, so each canvas gets one of ours.
    record = viewer_record(canvas)
    if record.resize_event is None:
        record.resize_event = EventEmitter(type_name="size")
        _pass_on_resizing(canvas)
    return record.resize_event


def _pass_on_resizing(canvas: ViewerModel) -> None:
    emitter, qt_viewer = viewer_record(canvas).resize_event, qt_viewer_of(canvas)
    if emitter is not None and qt_viewer is not None:
        # Last, so that napari has noted the new size.
        qt_viewer.canvas.events.resize.connect(lambda _: emitter(), position="last")


def has_light_background(canvas: ViewerModel) -> bool:
    if HAS_CANVAS_MODEL:
        return bool(np.mean(canvas.canvas.background_color[:3]) > 0.5)
    return bool(np.mean(get_theme(canvas.theme).canvas.as_rgb_tuple()[:3]) > 127.5)


def without_shortcuts(kind: type[T]) -> type[T]:
    """Return a `QtViewer` class that leaves napari's shortcuts alone.

    They are bound already, and binding them again is most of the time that making one takes.
    """
    if not has_private_names("napari shortcuts", kind):
        return kind
    return type(kind.__name__, (kind,), {"_bind_shortcuts": _ignore})


def register_pane(model: ViewerModel, qt_viewer: object) -> None:
    viewer_record(model).pane_qt_viewer = weakref.ref(qt_viewer)
    _pass_on_resizing(model)


def qt_viewer_of(canvas: ViewerModel) -> Any:
    """Return the `QtViewer` of a viewer or of a pane's model, or None if there is none."""
    if (qt_viewer := dereference(viewer_record(canvas).pane_qt_viewer)) is not None:
        return qt_viewer
    return canvas.window._qt_viewer if has_private_names("napari window", canvas) else None


def _visual(canvas: ViewerModel, layer: Layer) -> Any:
    return getattr(qt_viewer_of(canvas), "layer_to_visual", {}).get(layer)


def can_have_panes(viewer: ViewerModel) -> bool:
    """Return whether a viewer's window is built in the way that panes need.

    A layer must be able to stay in the layer list while it is off napari's own canvas. That canvas
    and its sliders must each lie in a box layout, from which they can be taken and put back.
    """
    qt_viewer = qt_viewer_of(viewer)
    if qt_viewer is None or not has_private_names("napari panes", qt_viewer):
        return False
    parents = (qt_viewer.parentWidget(), qt_viewer.dims.parentWidget())
    return all(hasattr(parent and parent.layout(), "insertWidget") for parent in parents)


def conceal(viewer: ViewerModel, layer: Layer, pane: ViewerModel) -> None:
    """Leave the drawing of a layer to a pane: off napari's own canvas, and out of its grid."""
    if (visual := _visual(viewer, layer)) is None:
        return
    layer_record(layer).is_concealed = True
    vars(visual).update(dict.fromkeys([*_VISUAL_UPDATES, _BRUSH_UPDATE], _ignore))
    visual.node.visible = False
    this, camera = weakref.ref(layer), camera_of(pane)

    def update_draw(scale_factor: float, **others: Any) -> None:
        # Each canvas tells a layer its zoom, by which Shapes sizes its grips. Heed the pane alone.
        if (alive := this()) and math.isclose(scale_factor * camera.zoom, 1):
            type(alive)._update_draw(alive, scale_factor=scale_factor, **others)

    vars(layer)["_update_draw"] = update_draw
    if has_private_names("napari grid", grid_of(viewer)):
        vars(grid_of(viewer))["_effective_indices"] = _indices_on_canvas


def reveal(viewer: ViewerModel, layer: Layer) -> None:
    """Undo `conceal`."""
    layer_record(layer).is_concealed = False
    vars(layer).pop("_update_draw", None)
    if not any(layer_record(each).is_concealed for each in viewer.layers):
        vars(grid_of(viewer)).pop("_effective_indices", None)
    if (visual := _visual(viewer, layer)) is not None and _BRUSH_UPDATE in vars(visual):
        for name in (*_VISUAL_UPDATES, _BRUSH_UPDATE):
            del vars(visual)[name]
        # A hidden layer's slice can be out of date. napari renews both when it is shown.
        for name in _VISUAL_UPDATES if layer.visible else ():
            getattr(visual, name)()


def _ignore(*arguments: object, **options: object) -> None:
    pass


def _indices_on_canvas(layers: Iterable[Layer]) -> list[int]:
    return [
        i
        for i, layer in enumerate(layers)
        if layer.visible and not layer_record(layer).is_concealed
    ]


def use_canvas_context(canvas: ViewerModel) -> None:
    """Make a canvas's OpenGL context current, before a layer is removed from it.

    napari frees a layer's textures in whichever context is current. After a dock has come or
    gone that is the window's own, and the next drawing can then crash.
    """
    with contextlib.suppress(AttributeError, RuntimeError):
        qt_viewer_of(canvas).canvas.native.makeCurrent()


def add_unselected(canvas: ViewerModel, layer: Layer, index: int | None = None) -> None:
    """Add a layer, and leave the selection alone: swapping the layer controls twice is slow."""
    layers, selected = canvas.layers, list(canvas.layers.selection)
    with contextlib.ExitStack() as stack:
        if has_private_names("napari quick insertion", layers):
            stack.enter_context(_replaced(layers, "_activate_on_insert", False))
        layers.insert(len(layers) if index is None else index, layer)
    layers.selection = selected


def freeze_thumbnail(layer: Vectors) -> None:
    """Keep the first thumbnail of some lines: napari draws each in Python, even on a zoom."""
    if has_private_names("napari thumbnails"):
        vars(layer)["_update_thumbnail"] = _ignore


def replace_undo(layer: Layer, undo: Callable[[], None], redo: Callable[[], None]) -> None:
    """Send a Labels layer's own undo and redo, which its keys call, elsewhere."""
    vars(layer).update(undo=undo, redo=redo)


def update_quickly(
    canvases: list[ViewerModel], layer: Layer, values: Mapping[str, Any], *, thumbnail: bool
) -> None:
    """Set a layer's data and its place within the same slice.

    For each value, napari would refresh the layer, measure all layers again and work out where
    this one lies on the canvas. Together those take longer than the filtering.
    """
    if not (isinstance(layer, Image | Vectors) and has_private_names("napari quick updates")):
        for name, value in values.items():
            setattr(layer, name, value)
        return
    stays_in_place = values.keys() == {"data"} and values["data"].shape == layer.data.shape
    with contextlib.ExitStack() as stack:
        for canvas in canvases:
            stack.enter_context(_replaced(canvas, "_on_layers_change", _ignore))
            stack.enter_context(_replaced(_visual(canvas, layer), "_on_matrix_change", _ignore))
        with layer._block_refresh():
            for name, value in values.items():
                setattr(layer, name, value)
        if not stays_in_place:
            stack.close()  # So that the refresh places the layer on each canvas, once.
        layer.refresh(thumbnail=thumbnail, extent=False, highlight=False)


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Give one object another value for an attribute or a method, if it has that."""
    if not hasattr(owner, name):
        yield
        return
    own = {name: vars(owner)[name]} if name in vars(owner) else {}
    vars(owner)[name] = value
    try:
        yield
    finally:
        del vars(owner)[name]
        vars(owner).update(own)
