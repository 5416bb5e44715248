"""Keep panels in view."""

from collections.abc import Collection
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

#: For each viewer, the layers that were last fitted, and where that left the camera.
_FITTED: WeakKeyDictionary[ViewerModel, tuple[WeakSet[Layer], Any]] = WeakKeyDictionary()


def fit_view(viewer: ViewerModel, wanted: Collection[Layer]) -> None:
    """Bring into view those of some layers that are in the viewer."""
    layers = [layer for layer in viewer.layers if layer in wanted]
    ndim = max((layer.ndim for layer in layers), default=0)
    axes = np.array(viewer.dims.displayed) - (viewer.dims.ndim - ndim)
    if ndim == viewer.dims.ndim:
        viewer.fit_to_view(layers=layers, margin=0.06)
    elif len(axes) == 2 and axes.min() >= 0:
        # napari fails on layers that all have fewer axes than the viewer.
        extent = viewer.layers.get_extent(layers)
        low, high, step = np.array([*extent.world, extent.step])[:, axes]
        theirs, ours = viewer.layers.units, extent.units
        ratio = (1 * ours[axes[1]]).m_as(theirs[axes[1] - ndim]) if theirs and ours else 1
        viewer.scene.camera.center = (0, *(ratio * (low + high) / 2))
        viewer.scene.camera.zoom = 0.94 * min(viewer.canvas.size / (ratio * (high - low + step)))
    elif layers:
        viewer.fit_to_view()
    _FITTED[viewer] = WeakSet(layers), viewer.scene.camera.center


def fit_again(viewer: ViewerModel) -> None:
    """Fit the same layers to a canvas of another size, unless the user has moved the view."""
    if viewer in _FITTED:
        layers, centre = _FITTED[viewer]
        camera = viewer.scene.camera
        if np.abs(np.subtract(camera.center, centre)[-2:]).max() * camera.zoom < 0.5:
            fit_view(viewer, list(layers))
