"""Which file a layer's pixels came from, and keeping that and its units when napari splits it."""

import re
import weakref
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event

from ...files.channels import Channel
from ...files.header import Header
from ...files.images import open_images
from ..registry import layer_record, viewer_record
from .snapshot import METADATA_KEY

#: Our reader gives napari no layers, only their settings, so it puts the origin in the metadata.
ORIGIN_KEY = "freqfilter_file"
_MEANING = "the calibration, palette or gaps of the file's values, which only Open… reads"


@dataclass(frozen=True)
class Origin:
    """One of a file's images, or a part of it."""

    path: str
    image: int = 0
    #: We opened it, so its axes are in `viewing_order`, and its values are those that are meant.
    is_ours: bool = False
    #: The axis and the index of each split that made the layer, in turn.
    splits: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, layer: Layer) -> Self | None:
        about, parent = layer.metadata.get(METADATA_KEY), layer.source.parent
        if isinstance(about, dict) and "file" in about:  # A result, which is saved without it.
            return cls.from_data(about["file"])
        if origin := layer_record(layer).origin:
            return origin
        if ORIGIN_KEY in layer.metadata:
            return cls.from_data(layer.metadata[ORIGIN_KEY])
        if layer.source.path:
            return cls(str(layer.source.path))
        return cls.of(parent()) if parent and parent() else None  # A duplicate has a parent.

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return cls(**{**data, "splits": tuple(map(tuple, data["splits"]))})

    def to_data(self) -> dict[str, Any]:
        return {**vars(self), "splits": list(map(list, self.splits))}

    def whole_header(self) -> Header | None:
        """Return the header before any split, or None if the file cannot be read."""
        try:
            image = open_images(Path(self.path))[self.image]
        except Exception:  # The readers raise errors of every kind on a damaged file.
            return None
        if self.is_ours:
            header = with_true_channels(image.header)
            return header.transposed(viewing_order(header))
        # Another reader gives the values as they are stored.
        unread = [_MEANING] if image.conversions else []
        return replace(image.header, value_unit=None, nodata=None).noting(unread=unread)

    def header(self, shape: tuple[int, ...]) -> Header | None:
        """Return what the file says of the layer's pixels, unless it has none of their shape."""
        header = self.whole_header()
        for axis, index in self.splits:
            header = header and _without(header, axis, index)
        if header and header.shape != shape and not self.is_ours:
            # A reader may have put the colours last, or split off the channels.
            header = header.transposed(viewing_order(header))
            if header.shape != shape and "C" in header.axes:
                header = replace(header.taking("C", 0), channels=(), planes={}, labels=None)
        return header if header and header.shape == shape else None


def are_channels(one: Image, other: Image) -> bool:
    """Tell whether two layers are parts of one image: in a file, or in memory."""
    if one.data.shape != other.data.shape:
        return False
    ours, theirs = Origin.of(one), Origin.of(other)
    if ours and theirs:
        return (ours.path, ours.image) == (theirs.path, theirs.image)
    whole = getattr(one.data, "base", None)
    return whole is not None and whole is getattr(other.data, "base", None)


def is_colour(header: Header) -> bool:
    return header.count_along("S") == 3 + header.has_alpha


def with_true_channels(header: Header) -> Header:
    """Return the header with ImageJ's 16-bit colours as channels, as ImageJ opens them."""
    is_composite = "imagej" in header.native and header.dtype.itemsize > 1
    if not is_composite or "C" in header.axes or header.count_along("S") != 3:
        return header
    colours = tuple(Channel(None, rgb) for rgb in ((255, 0, 0), (0, 255, 0), (0, 0, 255)))
    axes = header.axes.replace("S", "C")
    return replace(header, axes=axes, channels=colours, labels=None, planes={})


def viewing_order(header: Header) -> list[int]:
    """Return a header's axes as napari wants them: the plane last, and colours after that."""
    last = "YXS" if is_colour(header) else "SYX"
    return sorted(range(len(header.axes)), key=lambda axis: last.find(header.axes[axis]))


def _without(header: Header, axis: int, index: int) -> Header | None:
    if axis >= len(header.shape) or index >= header.shape[axis]:
        return None
    letter = header.axes[axis]
    if letter in header.stack_axes and header.axes.index(letter) == axis:
        return header.taking(letter, index)
    kept = [other for other in range(len(header.shape)) if other != axis]
    shape, axes = [header.shape[a] for a in kept], "".join(header.axes[a] for a in kept)
    bare = Header.of(shape, header.dtype, axes, length_unit=header.length_unit)
    return replace(bare, micrometres=tuple(header.micrometres[a] for a in kept))


def watch_splits(viewer: ViewerModel) -> None:
    """From now on, let the layers that Split Stack and Split RGB make keep their units and file.

    napari keeps their scale but can drop its unit, which makes 0.05 µm into 0.05 pixels.
    """
    record = viewer_record(viewer)
    if record.split_watcher is None:
        record.split_watcher = watcher = _SplitWatcher()
        viewer.layers.events.removed.connect(watcher.removed)
        viewer.layers.events.inserted.connect(watcher.inserted)


class _SplitWatcher:
    """napari removes the layer that it splits, and then adds the parts in order."""

    def __init__(self) -> None:
        self._parent: weakref.ref[Image] | None = None
        self._count = 0

    def removed(self, event: Event) -> None:
        if isinstance(event.value, Image) and not _is_ours_alone(event.value):
            self._parent, self._count = weakref.ref(event.value), 0

    def inserted(self, event: Event) -> None:
        layer, parent = event.value, self._parent() if self._parent else None
        if parent is None or not isinstance(layer, Image) or _is_ours_alone(layer):
            return
        axis = len(parent.data.shape) - 1 if parent.rgb else 0
        shape = tuple(n for a, n in enumerate(parent.data.shape) if a != axis)
        is_named_so = re.fullmatch(rf"{re.escape(parent.name)}( layer \d+)?( \[\d+])?", layer.name)
        if not is_named_so or tuple(layer.data.shape) != shape or layer.source.path:
            self._parent = None
            return
        if origin := Origin.of(parent):
            splits = (*origin.splits, (axis, self._count))
            layer_record(layer).origin = replace(origin, splits=splits)
        self._count += 1
        layer.units = parent.units[-layer.ndim :]
        layer.axis_labels = parent.axis_labels[-layer.ndim :]


def _is_ours_alone(layer: Layer) -> bool:
    """Tell a preview and the like, which come and go in the middle of a split."""
    about = layer.metadata.get(METADATA_KEY)
    return isinstance(about, dict) and about.get("role") != "result"
