"""Gathers the channels of the image that a source belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from napari.layers import Image, Layer

from ....engine.axes import channel_axis_in
from ...naming import shorten
from ...source.origins import are_channels
from ...source.roles import role_of
from ...source.snapshot import Source
from .axis_map import AxisMap
from .identity import ChannelId, channel_of


@dataclass(frozen=True, eq=False)
class ImageChannels:
    """The two or more channels of an image: each in a layer, or all along one layer's C axis."""

    count: int
    #: The source's channel, or the one at the slider.
    number: int
    #: The layer of each channel that still has one, in order. A layer with a C axis has none.
    layers: dict[int, Image]
    #: Which channel the source's layer is, and how its axes lie in the whole image. Both are None
    #: for a layer with a C axis.
    channel: ChannelId | None = None
    axis_map: AxisMap | None = None
    #: Whether several channels are on screen, because C is displayed or its slice is thick.
    shows_several: bool = False

    @classmethod
    def of(cls, source: Source, listed: Sequence[Layer]) -> Self | None:
        """Return the channels, or None if there is only one. `listed` are the viewer's layers."""
        if (axis := channel_axis_in(source.names.letters)) is not None:
            count, span = source.shape[axis], source.plane[axis]
            several = len(source.shown[axis]) > 1
            return cls(count, span.start, {}, shows_several=several) if count > 1 else None
        if (own := channel_of(source.layer, listed)) is None:
            return None
        layers = _layers_by_number(source.layer, own, listed)
        return cls(own.count, own.number, layers, own, AxisMap.of_channel(source, own))

    @property
    def is_complete(self) -> bool:
        """Whether each channel has a layer of its own."""
        return len(self.layers) == self.count

    def name_of(self, number: int) -> str:
        """Return what a sentence calls a channel."""
        layer = self.layers.get(number)
        return f"channel {number}" if layer is None else f"“{shorten(layer.name, 30)}”"


def _layers_by_number(layer: Image, own: ChannelId, listed: Sequence[Layer]) -> dict[int, Image]:
    """Return one layer for each channel of the image that a layer belongs to."""
    if role_of(layer) is not None:
        return {own.number: layer}  # There can be many results of each other channel.
    places = {x: n for n, x in enumerate(listed) if isinstance(x, Image) and role_of(x) is None}
    candidates = []
    for other, place in places.items():
        channel = channel_of(other, listed) if are_channels(layer, other) else None
        if channel and channel.image == own.image:
            # A channel can be there twice, as a duplicate or because its file was opened again.
            distance = abs(place - places.get(layer, 0) - channel.number + own.number)
            candidates.append((channel.number, other.source.parent is not None, distance, other))
    layers: dict[int, Image] = {}
    for number, *_, other in sorted(candidates, key=lambda each: each[:3]):
        layers.setdefault(number, other)
    return dict(sorted({**layers, own.number: layer}.items()))
