"""What the plugin remembers about each viewer, layer and array, for as long as that exists.

These facts cannot go into a layer's `metadata`, because napari copies and saves that. A record
must not hold its own viewer or layer, except through a weak reference, or neither would be freed.
"""

import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any, TypeVar

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter

T = TypeVar("T")


@dataclass
class ViewerRecord:
    """The facts about a viewer, or about the model of a pane."""

    #: The `FilterModel` that the main widget and the console share.
    filter_model: weakref.ref[Any] | None = None
    #: The `ChannelRecipes` that the main widget closed with, whether it took all channels together,
    #: and the layer that the marks were placed on.
    last_recipes: Any = None
    were_channels_together: bool = False
    last_marked_layer: weakref.ref[Image] | None = None
    #: The `FormerImage` on which those recipes were made.
    last_image: Any = None
    #: The recipes that were kept, each with the `FormerImage` that it was kept on.
    last_kept: list[Any] = field(default_factory=list)
    #: The `PaneHost`, which lays out the window's panes.
    pane_host: weakref.ref[Any] | None = None
    #: Whether the user has ticked "One canvas".
    prefers_one_canvas: bool = False
    #: Whether the panes are up, so that napari's own canvas shows no layer but the source.
    shows_source_alone: bool = False
    #: The open widgets, by their class.
    widgets: weakref.WeakValueDictionary[type, Any] = field(
        default_factory=weakref.WeakValueDictionary
    )
    #: The object that gives units and origins to the layers that napari's Split commands make.
    split_watcher: object = None
    #: The `QtViewer` that draws a pane's model.
    pane_qt_viewer: weakref.ref[Any] | None = None
    #: Our own event for a new canvas size, which napari lacks before 0.9.
    resize_event: EventEmitter | None = None


@dataclass
class LayerRecord:
    """The facts about a layer."""

    #: Whether an open widget owns the layer, and will remove it when the widget closes.
    is_working: bool = False
    #: Whether napari's own canvas leaves the layer out, because the panes are up.
    is_concealed: bool = False
    #: The `Origin` of the layer's pixels, if napari does not know which file they came from.
    origin: Any = None
    #: The origin and the shape for which the file's header was last read, and that header.
    header: Any = None
    #: The origin for which the axes of the file's whole image were last read, and those axes.
    axes_in_file: Any = None
    #: The origin for which the file's channels were last read, and each one's `Channel` and optics.
    channels_in_file: Any = None
    #: The channel, the name and the value of each number of the optics that the user has given.
    confirmed_optics: list[tuple[int, str, Any]] = field(default_factory=list)
    #: The `SpectrumPicture` that a kept spectrum layer was made from.
    picture: Any = None


@dataclass
class ArrayRecord:
    """The facts about a layer's pixels, or about the array that they are a view of."""

    #: A text that no other array has, even after this one is freed.
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: The `ChannelId` of the pixels, once they are known to be a channel.
    channel: Any = None
    #: The addresses of the array's views that have been shown as channels, in the channels' order,
    #: by the shape and the strides of those views.
    overlaid: dict[Any, list[int]] = field(default_factory=dict)


#: By `id`, because comparing two viewers would compare all their fields.
_RECORDS: dict[int, Any] = {}


def unwrap(proxy: T) -> T:
    """Return the viewer or layer behind the proxy that napari gives a widget."""
    return getattr(proxy, "__wrapped__", proxy)


def viewer_record(viewer: ViewerModel) -> ViewerRecord:
    """Return the record of a viewer, or of the model of a pane."""
    return _record(viewer, ViewerRecord)


def layer_record(layer: Layer) -> LayerRecord:
    """Return the record of a layer."""
    return _record(layer, LayerRecord)


def array_record(array: object) -> ArrayRecord:
    """Return the record of an array. It is always new if the array takes no weak reference."""
    try:
        return _record(array, ArrayRecord)
    except TypeError:
        return ArrayRecord()


def dereference(reference: weakref.ref[T] | None) -> T | None:
    """Return what a record's weak reference points to, or None if it is unset or dead."""
    return None if reference is None else reference()


def _record(owner: object, kind: type[T]) -> T:
    owner = unwrap(owner)
    if id(owner) not in _RECORDS:
        weakref.finalize(owner, _RECORDS.pop, id(owner), None)
        _RECORDS[id(owner)] = kind()
    return _RECORDS[id(owner)]
