"""Every use of napari's private names. Where a napari lacks one, the plain way is taken."""

import contextlib
from collections.abc import Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer, Vectors


def _canvas(viewer: ViewerModel) -> Any:
    try:
        return viewer.window._qt_viewer.canvas
    except (AttributeError, RuntimeError):  # There is no window, or no more.
        return None


def use_canvas_context(viewer: ViewerModel) -> None:
    """Make the canvas's OpenGL context current, before a layer is removed.

    napari frees a layer's textures in whichever context is current. After a dock has come or
    gone that is the window's own, and the next drawing can then crash.
    """
    with contextlib.suppress(AttributeError, RuntimeError):
        _canvas(viewer).native.makeCurrent()


def add_unselected(viewer: ViewerModel, layer: Layer) -> None:
    """Add a layer, and leave the selection alone: swapping the layer controls twice is slow."""
    layers, selected = viewer.layers, list(viewer.layers.selection)
    with _replaced(layers, "_activate_on_insert", False):
        viewer.add_layer(layer)
    layers.selection = selected


def freeze_thumbnail(layer: Vectors) -> None:
    """Keep the first thumbnail of some lines: napari draws each in Python, even on a zoom."""
    vars(layer)["_update_thumbnail"] = lambda: None


def replace_data(viewer: ViewerModel, layer: Layer, data: Any, *, thumbnail: bool) -> None:
    """Set a layer's data, quickly if it stays in the same place.

    napari would measure all layers again and work out where this one lies on the canvas, which
    together take longer than the filtering.
    """
    measure = getattr(viewer, "_on_layers_change", None)
    pause_refresh = getattr(layer, "_block_refresh", None)
    is_alike = isinstance(layer, Vectors) or (
        isinstance(layer, Image)
        and (data.shape, data.dtype) == (layer.data.shape, layer.data.dtype)
    )
    if not (is_alike and measure and pause_refresh):
        layer.data = data
        return
    with pause_refresh(), layer.events.data.blocker(measure):
        layer.data = data
    visual = getattr(_canvas(viewer), "layer_to_visual", {}).get(layer)
    # A volume, or an image that needs several textures, is placed anew with each change of data.
    texture_side = getattr(visual, "MAX_TEXTURE_SIZE_2D", None) or 0
    stays = viewer.dims.ndisplay == 2 and max(data.shape) <= texture_side
    with _replaced(visual if stays else None, "_on_matrix_change", lambda: None):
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
