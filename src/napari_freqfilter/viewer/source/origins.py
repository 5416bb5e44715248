"""Remember which file a layer came from, and keep its file and units when napari splits it."""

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
from ...files.optics import shared_optics
from ..registry import layer_record, viewer_record
from .roles import METADATA_KEY
from .slices import slice_of

#: The metadata key for an origin. Our reader plugin returns only the settings of layers, so it has
#: no layer whose record could hold the origin.
ORIGIN_KEY = "freqfilter_file"
#: Names what a layer lacks if another plugin has read its file.
_UNREAD_CONVERSIONS = (
    "the calibration, palette or gaps of the file's values, which only Open… reads"
)


@dataclass(frozen=True)
class Origin:
    """Says where a layer's pixels came from: a file, an image in it, and a part of that image."""

    path: str
    #: The index of the image among those in the file.
    image: int = 0
    #: Whether this plugin read the file. If so, the layer's axes are in `viewing_order`, and the
    #: file's calibration or palette has been applied to its values.
    is_ours: bool = False
    #: The axis and the index of each split that made the layer, such as taking a channel, in order.
    splits: tuple[tuple[int, int], ...] = ()
    #: If this plugin made the first split: the place of the C axis in the file, and its length.
    channel_axis: tuple[int, ...] = ()

    @classmethod
    def of(cls, layer: Layer) -> Self | None:
        """Return a layer's origin, or None if the layer is not known to come from a file."""
        about, parent = layer.metadata.get(METADATA_KEY), layer.source.parent
        if isinstance(about, dict) and "file" in about:  # A result notes its source's origin.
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
        """Return the origin that `to_data` has written."""
        splits, channel_axis = tuple(map(tuple, data["splits"])), data.get("channel_axis", ())
        return cls(**{**data, "splits": splits, "channel_axis": tuple(channel_axis)})

    def to_data(self) -> dict[str, Any]:
        """Return the origin as JSON data, for a layer's metadata."""
        lists = {"splits": list(map(list, self.splits)), "channel_axis": list(self.channel_axis)}
        return {**vars(self), **lists}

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
        unread = [_UNREAD_CONVERSIONS] if image.conversions else []
        return replace(image.header, value_unit=None, nodata=None).noting(unread=unread)

    def header(self, shape: tuple[int, ...]) -> Header | None:
        """Return the file's header for a layer of this shape, or None if the file does not fit."""
        header = self.whole_header()
        for axis, index in self.splits:
            header = header and _without_axis(header, axis, index)
        if header and header.shape != shape and not self.is_ours:
            # A reader may have put the colours last, or split off the channels.
            header = header.transposed(viewing_order(header))
            if header.shape != shape and "C" in header.axes:
                shared = [shared_optics(header.optics)]
                header = replace(header.taking("C", 0), channels=(), planes={}, labels=None)
                header = header.with_optics(shared)
        return header if header and header.shape == shape else None


def are_channels(one: Image, other: Image) -> bool:
    """Return whether two layers are parts of one image in a file, or of one array."""
    if one.data.shape != other.data.shape:
        return False
    ours, theirs = Origin.of(one), Origin.of(other)
    if ours and theirs:
        return (ours.path, ours.image) == (theirs.path, theirs.image)
    whole = getattr(one.data, "base", None)
    if whole is not None:
        return whole is getattr(other.data, "base", None)
    slices = [slice_of(one), slice_of(other)]
    return bool(slices[0] and slices[1] and slices[0].whole == slices[1].whole)


def is_colour(header: Header) -> bool:
    """Return whether an image is RGB or RGBA."""
    return header.count_along("S") == 3 + header.has_alpha


def with_true_channels(header: Header) -> Header:
    """Return the header with the colours of a 16-bit ImageJ image as channels, as in ImageJ."""
    is_composite = "imagej" in header.native and header.dtype.itemsize > 1
    if not is_composite or "C" in header.axes or header.count_along("S") != 3:
        return header
    colours = tuple(Channel(None, rgb) for rgb in ((255, 0, 0), (0, 255, 0), (0, 0, 255)))
    axes = header.axes.replace("S", "C")
    return replace(header, axes=axes, channels=colours, labels=None, planes={})


def viewing_order(header: Header) -> list[int]:
    """Return the order of axes that napari needs: Y and X last, followed only by RGB colours."""
    last = "YXS" if is_colour(header) else "SYX"
    return sorted(range(len(header.axes)), key=lambda axis: last.find(header.axes[axis]))


def _without_axis(header: Header, axis: int, index: int) -> Header | None:
    """Return the header of the slice at an index along an axis, or None if there is none."""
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
    """Make the layers from napari's Split Stack and Split RGB keep their units and their origin.

    napari keeps their scale but can drop its unit, which turns 0.05 µm into 0.05 pixels. Calling
    this again for the same viewer does nothing.
    """
    record = viewer_record(viewer)
    if record.split_watcher is None:
        record.split_watcher = watcher = _SplitWatcher()
        viewer.layers.events.removed.connect(watcher.removed)
        viewer.layers.events.inserted.connect(watcher.inserted)


class _SplitWatcher:
    """Recognises a split, and copies the units and the origin of the split layer to its parts.

    napari sends no event for a split. It removes the layer and then adds the parts in order, so a
    part is recognised by its name and its shape.
    """

    def __init__(self) -> None:
        #: The image that was removed last, and the number of its parts that have been added since.
        self._parent: weakref.ref[Image] | None = None
        self._count = 0

    def removed(self, event: Event) -> None:
        if isinstance(event.value, Image) and not _is_auxiliary(event.value):
            self._parent, self._count = weakref.ref(event.value), 0

    def inserted(self, event: Event) -> None:
        layer, parent = event.value, self._parent() if self._parent else None
        if parent is None or not isinstance(layer, Image) or _is_auxiliary(layer):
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


def _is_auxiliary(layer: Layer) -> bool:
    """Return whether the plugin made a layer that is not a result, such as a preview.

    Such layers can come and go in the middle of a split, and must not be taken for a part of it.
    """
    about = layer.metadata.get(METADATA_KEY)
    return isinstance(about, dict) and about.get("role") != "result"
