"""Hide napari's private names, and the differences between napari 0.7.1, 0.8 and 0.9.

`private_names.py` lists the names, and says what happens if a version of napari lacks one. When
napari has a new release, check these two modules first.

A `canvas` argument is a viewer or the model of a pane. A layer's *visual* is the vispy object that
draws the layer on one canvas.
"""

import contextlib
import math
import sys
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
#: The methods that `conceal` disables on a visual. They would show it again, or waste time.
_VISUAL_UPDATES = ("_on_data_change", "_on_visible_change", "_on_matrix_change")
#: The height and width to assume, in screen pixels, if napari does not give the canvas's size.
_DEFAULT_CANVAS_SIZE = (600, 800)
#: The method that draws a brush stroke. It is disabled too, but `reveal` need not call it.
_BRUSH_UPDATE = "_on_partial_labels_update"


def camera_of(canvas: ViewerModel) -> Camera:
    return canvas.scene.camera if HAS_CANVAS_MODEL else canvas.camera


def grid_of(canvas: ViewerModel) -> Any:
    """Return the settings of a canvas's grid mode."""
    return canvas.canvas.grid if HAS_CANVAS_MODEL else canvas.grid


def scale_bar_of(canvas: ViewerModel) -> Any:
    """Return the settings of napari's own scale bar."""
    return canvas.canvas.overlays.scale_bar if HAS_CANVAS_MODEL else canvas.scale_bar


def canvas_size(canvas: ViewerModel) -> Array:
    """Return a canvas's height and width in screen pixels, or those of one cell in grid mode."""
    if HAS_CANVAS_MODEL:
        return np.array(canvas.canvas.viewbox_size(canvas.layers), float)
    if has_private_names("napari canvas size", canvas):
        return np.array(canvas._get_viewbox_size(), float)
    return np.array(_DEFAULT_CANVAS_SIZE, float)


def resize_event(canvas: ViewerModel) -> EventEmitter:
    """Return the event that a canvas sends when its size changes."""
    if HAS_CANVAS_MODEL:
        return canvas.canvas.events.size
    # Before 0.9, napari has no event for a new size, so each canvas gets one of ours.
    record = viewer_record(canvas)
    if record.resize_event is None:
        record.resize_event = EventEmitter(type_name="size")
        _pass_on_resizing(canvas)
    return record.resize_event


def _pass_on_resizing(canvas: ViewerModel) -> None:
    """Send our own resize event, if the canvas has one, whenever its Qt canvas is resized."""
    emitter, qt_viewer = viewer_record(canvas).resize_event, qt_viewer_of(canvas)
    if emitter is not None and qt_viewer is not None:
        # Our callback comes last, so that napari has noted the new size.
        qt_viewer.canvas.events.resize.connect(lambda _: emitter(), position="last")


def has_light_background(canvas: ViewerModel) -> bool:
    if HAS_CANVAS_MODEL:
        return bool(np.mean(canvas.canvas.background_color[:3]) > 0.5)
    return bool(np.mean(get_theme(canvas.theme).canvas.as_rgb_tuple()[:3]) > 127.5)


def without_shortcuts(kind: type[T]) -> type[T]:
    """Return a subclass of `QtViewer` that does not bind napari's keyboard shortcuts.

    The main viewer has bound them already, and binding them again takes most of the time that is
    needed to make a `QtViewer`.
    """
    if not has_private_names("napari shortcuts", kind):
        return kind
    return type(kind.__name__, (kind,), {"_bind_shortcuts": _ignore})


def register_pane(model: ViewerModel, qt_viewer: object) -> None:
    """Note which `QtViewer` draws a pane's model, so that `qt_viewer_of` can find it."""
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


def conceal(viewer: ViewerModel, layer: Layer, pane: ViewerModel | None = None) -> None:
    """Hide a layer on napari's own canvas and in its grid. `pane` draws it instead, if given.

    The layer stays in the viewer's list, and its `visible` does not change.
    """
    if (visual := _visual(viewer, layer)) is None:
        return
    layer_record(layer).is_concealed = True
    vars(visual).update(dict.fromkeys([*_VISUAL_UPDATES, _BRUSH_UPDATE], _ignore))
    visual.node.visible = False
    if has_private_names("napari grid", grid_of(viewer)):
        vars(grid_of(viewer))["_effective_indices"] = _indices_on_canvas
    if pane is None:
        return
    this, camera = weakref.ref(layer), camera_of(pane)

    def update_draw(scale_factor: float, **others: Any) -> None:
        # Each canvas tells a layer its zoom, from which a Shapes layer sizes its handles. Pass on
        # only the calls with the pane's zoom.
        if (alive := this()) and math.isclose(scale_factor * camera.zoom, 1):
            type(alive)._update_draw(alive, scale_factor=scale_factor, **others)

    vars(layer)["_update_draw"] = update_draw


def reveal(viewer: ViewerModel, layer: Layer) -> None:
    """Undo `conceal`."""
    layer_record(layer).is_concealed = False
    vars(layer).pop("_update_draw", None)
    if not any(layer_record(each).is_concealed for each in viewer.layers):
        vars(grid_of(viewer)).pop("_effective_indices", None)
    if (visual := _visual(viewer, layer)) is not None and _BRUSH_UPDATE in vars(visual):
        for name in (*_VISUAL_UPDATES, _BRUSH_UPDATE):
            del vars(visual)[name]
        # A hidden layer's slice can be out of date. napari updates it when it is shown again.
        for name in _VISUAL_UPDATES if layer.visible else ():
            getattr(visual, name)()


def blend_as_bottom(viewer: ViewerModel, layer: Layer, is_bottom: bool) -> None:
    """Make napari blend a layer as the lowest visible one, or leave that to napari again.

    napari keeps the lowest layer from blending with the canvas's colour, but counts concealed
    layers too. An additive channel above a concealed one would be all white in the light theme.
    """
    if (visual := _visual(viewer, layer)) is None:
        return
    vars(visual).pop("_on_blending_change", None)
    this = weakref.ref(visual)

    def on_blending_change(event: object = None) -> None:
        if alive := this():
            alive.first_visible = True
            type(alive)._on_blending_change(alive)

    if is_bottom:
        vars(visual)["_on_blending_change"] = on_blending_change
    else:
        visual.first_visible = layer is next((x for x in viewer.layers if x.visible), None)
    visual._on_blending_change()


def filter_unit_notice(canvas: ViewerModel, is_wanted: Callable[[], bool]) -> None:
    """Let a canvas give napari's notice of inconsistent units only if `is_wanted` returns True.

    napari repeats that notice whenever any layer comes or goes.
    """
    qt_viewer = qt_viewer_of(canvas)
    if qt_viewer is None or not has_private_names("napari unit notice"):
        return
    module, this = sys.modules["napari._vispy.canvas"], weakref.ref(qt_viewer.canvas)

    def update_world_units() -> None:
        if alive := this():
            notify = module.show_warning if is_wanted() else _ignore
            with _replaced(module, "show_warning", notify):
                type(alive)._update_world_units(alive)

    vars(qt_viewer.canvas)["_update_world_units"] = update_world_units


def _ignore(*arguments: object, **options: object) -> None:
    pass


def _indices_on_canvas(layers: Iterable[Layer]) -> list[int]:
    """Return the indices of the layers that get a cell in grid mode."""
    return [
        i
        for i, layer in enumerate(layers)
        if layer.visible and not layer_record(layer).is_concealed
    ]


def use_canvas_context(canvas: ViewerModel) -> None:
    """Make a canvas's OpenGL context current, before a layer is removed from the canvas.

    napari frees a layer's textures in whichever context is current. After a dock has been added or
    removed, the window's own context is current, and the next drawing can then crash.
    """
    with contextlib.suppress(AttributeError, RuntimeError):
        qt_viewer_of(canvas).canvas.native.makeCurrent()


def add_unselected(canvas: ViewerModel, layer: Layer, index: int | None = None) -> None:
    """Add a layer without selecting it, because switching the layer controls is slow."""
    layers, selected = canvas.layers, list(canvas.layers.selection)
    with contextlib.ExitStack() as stack:
        if has_private_names("napari quick insertion", layers):
            stack.enter_context(_replaced(layers, "_activate_on_insert", False))
        layers.insert(len(layers) if index is None else index, layer)
    layers.selection = selected


def freeze_thumbnail(layer: Vectors) -> None:
    """Stop updating a Vectors layer's thumbnail. napari draws it in Python, even on each zoom."""
    if has_private_names("napari thumbnails"):
        vars(layer)["_update_thumbnail"] = _ignore


def replace_undo(layer: Layer, undo: Callable[[], None], redo: Callable[[], None]) -> None:
    """Make a Labels layer's undo and redo keys call these functions instead of its own."""
    vars(layer).update(undo=undo, redo=redo)


def update_quickly(
    canvases: list[ViewerModel], layer: Layer, values: Mapping[str, Any], *, thumbnail: bool
) -> None:
    """Set a layer's data and its place within the same slice, with only one refresh.

    For each value, napari would refresh the layer, measure the extent of all layers again, and work
    out where this layer lies on the canvas. Together those take longer than the filtering.

    `canvases` are all that may draw the layer, and `values` are the new attributes by name.
    `thumbnail` says whether to update the layer's thumbnail too.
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
            stack.close()  # Restore the methods, so that the refresh places the layer.
        layer.refresh(thumbnail=thumbnail, extent=False, highlight=False)


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Replace one object's attribute or method within a `with` block, if the object has it."""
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
