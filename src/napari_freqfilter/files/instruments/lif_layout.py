"""Locates each pixel of a LIF image in the file.

The file's XML gives the distance in bytes between neighbours along each axis, and the first byte
of each channel. Reading by those numbers covers every way in which Leica's software stores an
image: padded rows, channels that alternate by pixel, line, plane or stack, and scans in any plane.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self
from xml.etree.ElementTree import Element

import numpy as np

from ...filters.grid import Array
from ..errors import UnreadableError
from ..source import BoxReader

#: The letter for each of Leica's axis IDs. Any other axis, such as a mosaic's tiles, is "P".
_LETTERS = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "E"}
#: Leica's ID for the axis of excitation wavelengths. The ID "5" is that of emission wavelengths.
_EXCITATION = "9"
#: A channel's tag is 1, 2 or 3 if it holds the red, green or blue of a colour camera.
_COLOUR_TAGS = [1, 2, 3]


class StoredAxis(NamedTuple):
    """One axis of an image, other than its channels."""

    letter: str
    length: int
    #: The distance in bytes between neighbours.
    stride: int
    #: The DimensionDescription, which has the calibration.
    element: Element


class StoredChannel(NamedTuple):
    """One sample of a pixel: a grey channel, or the red, green or blue of a colour channel."""

    #: The first byte, counted from the start of the image's data.
    offset: int
    dtype: np.dtype[Any]
    tag: int
    lut_name: str


@dataclass(frozen=True)
class LifLayout:
    """The axes and channels of one image, as they are stored."""

    #: The axes that are longer than one, slowest first.
    axes: tuple[StoredAxis, ...]
    #: For each channel, its red, green and blue, or its one grey sample.
    channels: tuple[tuple[StoredChannel, ...], ...]

    @classmethod
    def of(cls, description: Element) -> Self:
        """Read an ImageDescription element."""
        elements = [
            element
            for element in description.iterfind("Dimensions/DimensionDescription")
            if int(element.attrib["NumberOfElements"]) > 1 or element.get("DimID") == "1"
        ]
        letters = dict(_LETTERS)
        has_emission = any(letters.get(each.attrib["DimID"]) == "E" for each in elements)
        letters[_EXCITATION] = "Q" if has_emission else "E"
        axes = [
            StoredAxis(
                letters.get(each.attrib["DimID"], "P"),
                int(each.attrib["NumberOfElements"]),
                int(each.attrib["BytesInc"]),
                each,
            )
            for each in elements
        ]
        axes.sort(key=lambda axis: -axis.stride)
        samples = map(_stored_channel, description.iterfind("Channels/ChannelDescription"))
        layout = cls(tuple(axes), _grouped(sorted(samples, key=lambda each: each.offset), axes[-1]))
        if axes[-1].stride < layout.channels[0][0].dtype.itemsize:
            raise UnreadableError("the file is damaged: its pixels would overlap.")
        return layout

    @property
    def byte_count(self) -> int:
        """The number of bytes from the start of the data to the end of the last pixel."""
        first_pixel = max(s.offset + s.dtype.itemsize for each in self.channels for s in each)
        return first_pixel + sum((axis.length - 1) * axis.stride for axis in self.axes)

    def within(self, size: int) -> Self | None:
        """Return the layout of the whole frames that fit in `size` bytes, or None if none fits.

        An acquisition that was stopped early still describes all the frames that were planned.
        """
        if self.byte_count <= size:
            return self
        slowest = self.axes[0]
        lacking = -(-(self.byte_count - size) // slowest.stride)
        if len(self.axes) < 3 or lacking >= slowest.length:
            return None
        return replace(
            self, axes=(slowest._replace(length=slowest.length - lacking), *self.axes[1:])
        )

    def stored_order(self) -> list[int | str]:
        """Return the indices of `axes`, slowest first, with "C" inserted for the channel axis."""
        order: list[int | str] = list(range(len(self.axes)))
        if len(self.channels) > 1:
            stride = self.channels[1][0].offset - self.channels[0][0].offset
            slower = sum(axis.stride > stride for axis in self.axes)
            # The channel axis is never put inside a plane.
            order.insert(min(slower, max(len(self.axes) - 2, 0)), "C")
        return order

    def pixels(self, path: Path, start: int) -> tuple[str, "LifPixels"]:
        """Return the letters of the axes and the array, for data that begins at byte `start`."""

        def letter_of(axis: int | str) -> str:
            return "C" if isinstance(axis, str) else self.axes[axis].letter

        order = self.stored_order()
        if any(axis.letter == "Y" for axis in self.axes):  # An xzy scan becomes a stack of xy.
            order.sort(key=lambda axis: "YX".find(letter_of(axis)))
        letters = "".join(map(letter_of, order))
        if len(self.channels[0]) > 1:
            letters += "S"
        axes = [self.axes[axis] for axis in order if isinstance(axis, int)]
        lengths, strides = tuple(a.length for a in axes), tuple(a.stride for a in axes)
        channel_axis = order.index("C") if "C" in order else None
        return letters, LifPixels(path, start, lengths, strides, self.channels, channel_axis)


def _stored_channel(element: Element) -> StoredChannel:
    """Read a ChannelDescription element, whose Resolution is the number of bits in a sample."""
    kind = {"0": "u", "1": "f"}[element.attrib["DataType"]]
    size = next(size for size in (1, 2, 4, 8) if int(element.attrib["Resolution"]) <= 8 * size)
    return StoredChannel(
        int(element.attrib["BytesInc"]),
        np.dtype(f"<{kind}{size}"),
        int(element.get("ChannelTag", 0)),
        element.get("LUTName", ""),
    )


def _grouped(
    samples: list[StoredChannel], fastest: StoredAxis
) -> tuple[tuple[StoredChannel, ...], ...]:
    """Group the samples into channels: in threes for a colour camera, and otherwise singly."""
    threes = [samples[first : first + 3] for first in range(0, len(samples), 3)]
    size = samples[0].dtype.itemsize
    is_colour = fastest.stride == 3 * size and all(
        [sample.offset - three[0].offset for sample in three] == [0, size, 2 * size]
        for three in threes
    )
    if not is_colour:
        return tuple((sample,) for sample in samples)
    # Cameras mostly store blue first.
    for three in threes:
        if sorted(sample.tag for sample in three) == _COLOUR_TAGS:
            three.sort(key=lambda sample: sample.tag)
    return tuple(map(tuple, threes))


@dataclass
class LifPixels(BoxReader):
    """The pixels of one image. This holds no open file, so any thread or worker can use it."""

    path: Path
    start: int
    #: The shape and the strides in bytes of one colour of one channel.
    lengths: tuple[int, ...]
    strides: tuple[int, ...]
    channels: tuple[tuple[StoredChannel, ...], ...]
    channel_axis: int | None

    def __post_init__(self) -> None:
        shape = list(self.lengths)
        if self.channel_axis is not None:
            shape.insert(self.channel_axis, len(self.channels))
        self.shape = (*shape, 3) if len(self.channels[0]) > 1 else tuple(shape)
        # The channels of a lifetime image differ in type.
        self.dtype = np.result_type(*(sample.dtype for each in self.channels for sample in each))

    def read(self, box: tuple[slice, ...]) -> Array:
        within = list(box)
        colours = within.pop() if len(self.channels[0]) > 1 else slice(None)
        channels = slice(None) if self.channel_axis is None else within.pop(self.channel_axis)
        data = np.memmap(self.path, np.uint8, "r", self.start)

        def part_of(sample: StoredChannel) -> Array:
            whole = np.ndarray(self.lengths, sample.dtype, data, sample.offset, self.strides)
            return whole[tuple(within)]

        parts = [
            np.stack([part_of(sample) for sample in samples[colours]], -1)
            for samples in self.channels[channels]
        ]
        block = np.stack(parts, self.channel_axis or 0, dtype=self.dtype)
        return block.reshape([part.stop - part.start for part in box])
