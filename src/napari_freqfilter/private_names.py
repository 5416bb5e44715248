"""The private names of other libraries that we rely on, and the probe that checks them.

A library may drop a private name in any release. So each use first asks `has_private_names`, and
has a fallback that gives the same pixels. The functions that use napari's names are in
`viewer/napari_compat.py`, because nothing below `viewer` may import napari. All others are here.
A test checks that the installed libraries have every name, and that no other module uses one.
"""

import contextlib
import pkgutil
from contextlib import AbstractContextManager
from functools import cache
from operator import attrgetter
from types import ModuleType
from typing import Any

_VISUAL = "napari._vispy.layers.base:VispyBaseLayer"

#: The names that each feature needs. A name with a colon is "module:attribute". Any other name is
#: an attribute of the object that is given to `has_private_names`.
PRIVATE_NAMES: dict[str, tuple[str, ...]] = {
    # Without these, dask holds more of a stack in memory.
    "dask tasks": (
        "dask._task_spec:Alias",
        "dask._task_spec:Task.substitute",
        "dask._task_spec:TaskRef",
        "dask._task_spec:convert_legacy_graph",
    ),
    # Without these, only a global FFT backend reaches our threads.
    "scipy backend": ("scipy._lib._uarray:get_state", "scipy._lib._uarray:set_state"),
    # Without this, an ND2 file's own count of its frames is trusted.
    "nd2 frames": ("_rdr._frame_offsets",),
    # Without this, an xarray that is in memory is read in slices, like one on disk.
    "xarray in memory": ("_in_memory",),
    # Without this, a viewer is treated as one that has no window.
    "napari window": ("window._qt_viewer",),
    # Without these, all panels share napari's own canvas. The object is the `QtViewer`.
    "napari panes": (
        "layer_to_visual",
        "canvas.native",
        "dims",
        f"{_VISUAL}._on_data_change",
        f"{_VISUAL}._on_visible_change",
        f"{_VISUAL}._on_matrix_change",
        f"{_VISUAL}._on_blending_change",
        "napari._vispy.layers.labels:VispyLabelsLayer._on_partial_labels_update",
        "napari.layers:Layer._update_draw",
    ),
    # Without this, grid mode has an empty cell for each layer in a pane, as before napari 0.9.
    "napari grid": ("_effective_indices",),
    # Without these, napari warns of mixed units whenever one of our layers comes or goes.
    "napari unit notice": (
        "napari._vispy.canvas:VispyCanvas._update_world_units",
        "napari._vispy.canvas:show_warning",
    ),
    # Without this, a napari before 0.9 is taken to have a canvas of its default size.
    "napari canvas size": ("_get_viewbox_size",),
    # Without any of the following, the viewer is only slower.
    "napari quick updates": (
        "napari.layers:Layer._block_refresh",
        "napari.components:ViewerModel._on_layers_change",
    ),
    "napari quick insertion": ("_activate_on_insert",),
    "napari thumbnails": ("napari.layers:Vectors._update_thumbnail",),
    "napari shortcuts": ("_bind_shortcuts",),
}


def has_private_names(feature: str, owner: object = None) -> bool:
    """Return whether the installed libraries have all the names that a feature needs.

    Parameters
    ----------
    feature : str
        A key of `PRIVATE_NAMES`.
    owner : object, optional
        The object on which to look up the names that have no module.
    """
    return all(
        _can_import(name) if ":" in name else _has_attribute(owner, name)
        for name in PRIVATE_NAMES[feature]
    )


@cache
def _can_import(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def _has_attribute(owner: object, name: str) -> bool:
    try:
        attrgetter(name)(owner)
    except (AttributeError, RuntimeError):  # Qt raises the second for a widget that it has deleted.
        return False
    return True


def dask_task_spec() -> ModuleType | None:
    """Return the module that has dask's task classes, or None if this dask has others."""
    if not has_private_names("dask tasks"):
        return None
    from dask import _task_spec

    return _task_spec


def this_threads_fft_backend() -> AbstractContextManager[object]:
    """Return a context that carries this thread's ``scipy.fft.set_backend`` into another."""
    if not has_private_names("scipy backend"):
        return contextlib.nullcontext()
    from scipy._lib._uarray import get_state, set_state

    return set_state(get_state())


def nd2_frame_offsets(file: Any) -> dict[int, int] | None:
    """Return where each frame of an open `ND2File` starts, by the frame's index, if it is known."""
    offsets = file._rdr._frame_offsets if has_private_names("nd2 frames", file) else None
    return offsets if isinstance(offsets, dict) else None


def is_xarray_in_memory(array: Any) -> bool:
    """Return whether an xarray is known to have read all its values already."""
    return has_private_names("xarray in memory", array) and bool(array._in_memory)
