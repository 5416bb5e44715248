"""Translates OME-XML to and from a header."""

import json
import math
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..channels import Channel
from ..details import Detail
from ..header import RECORD_KEY, Header, PerPlane, parse_record
from ..measures import (
    LENGTH_UNITS,
    TIME_UNITS,
    duration,
    length,
    length_unit,
    number,
    tidy,
    time_unit,
)
from ..optics import optics_of_channels
from .description import description_lines
from .ome_axes import MODULO_AXES
from .ome_optics import ome_optics, unread_instrument, with_wavelengths

#: The dtypes that OME can hold, as NumPy's kind and size in bytes.
OME_TYPES = ("b1", "u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "c8", "c16")
#: The metadata that an OME-TIFF keeps, beyond what any TIFF keeps.
OME_HOLDS = {
    Detail.STAGE,
    Detail.TIME_STEP,
    Detail.PLANE_TIMES,
    Detail.CHANNEL_NAMES,
    Detail.COLOURS,
    Detail.OME_NOTES,
}
_PER_PLANE = ("DeltaT", "ExposureTime", "PositionX", "PositionY", "PositionZ")
#: OME's symbols for the units that it spells differently from `measures`.
_SPELLING = {"angstrom": "Å", "um": "µm", "us": "µs"}
#: The elements that a result loses, with the name that the user sees for each.
_NOT_CARRIED = {
    "ROIRef": "OME's regions",
    "AnnotationRef": "OME's annotations",
}


def parse_xml(text: str | bytes | None) -> Element | None:
    """Return the root element, or None if there is no text or the text is not valid XML."""
    try:
        return ElementTree.fromstring(text) if text else None
    except (ElementTree.ParseError, ValueError, LookupError):  # A bad encoding raises the last two.
        return None


def ome_images(root: Element | None) -> list[Element]:
    """Return the Image elements that have TiffData, or all that have Pixels if none has any."""
    images = [] if root is None else root.findall("{*}Image[{*}Pixels]")
    return [each for each in images if each.find("{*}Pixels/{*}TiffData") is not None] or images


def with_ome(header: Header, root: Element, image: Element) -> Header:
    """Return a header with what an OME Image element says."""
    pixels: Any = image.find("{*}Pixels")
    sizes = {
        axis: length(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "ZYX"
    }
    channels = pixels.findall("{*}Channel")
    channels = channels if len(channels) == header.count_along("C") else []
    description = image.findtext("{*}Description")
    stored = parse_record(description)
    notes = {
        "AcquisitionDate": image.findtext("{*}AcquisitionDate"),
        "Description": stored.get("description") if RECORD_KEY in stored else description,
    }
    unit = pixels.get("TimeIncrementUnit", "s")
    header = replace(
        header.with_sizes(sizes).with_recipe_in(stored.get(RECORD_KEY)),
        name=image.get("Name", ""),
        length_unit=length_unit(pixels.get("PhysicalSizeXUnit")),
        seconds=duration(pixels.get("TimeIncrement"), unit),
        time_unit=time_unit(unit) or "s",
        planes=_per_plane(header, image, pixels),
        channels=tuple(map(_channel, channels)),
    ).noting_uneven_frames()
    header = header.with_optics(ome_optics(header, root, image))
    unread = unread_instrument(header, root, image) + [
        words for tag, words in _NOT_CARRIED.items() if image.find(f".//{{*}}{tag}") is not None
    ]
    if root.find("{*}Plate") is not None:
        unread.append("OME's plate")
    notes = {key: value for key, value in notes.items() if value}
    return header.with_native({"ome": True, Detail.OME_NOTES: notes}).noting(unread=unread)


def _channel(element: Element) -> Channel:
    own = ("ID", "SamplesPerPixel", "Name", "Color")
    settings = {key: value for key, value in element.items() if key not in own}
    return Channel(element.get("Name"), _colour(element.get("Color")), ome_settings=settings)


def _colour(text: str | None) -> tuple[int, int, int] | None:
    """Read a signed 32-bit number whose bytes are red, green, blue and alpha."""
    if not math.isfinite(value := number(text)):
        return None
    red, green, blue, _ = (int(value) % 2**32).to_bytes(4)
    return red, green, blue


def _per_plane(header: Header, image: Element, pixels: Element) -> dict[str, PerPlane]:
    """Return each plane's times and stage position, from the Plane and StageLabel elements."""
    found: dict[str, PerPlane] = {}
    folded = _folded_counts(header, pixels)
    for plane in pixels.iterfind("{*}Plane"):
        place = _place_of(plane, header, folded)
        if place is None:
            continue
        for key in filter(plane.get, _PER_PLANE):
            unit = plane.get(f"{key}Unit")
            values, first = found.setdefault(
                key, PerPlane(np.full(header.stack_shape, np.nan), unit)
            )
            values[place] = number(plane.get(key)) * _ratio(unit, first, key)
    if (label := image.find("{*}StageLabel")) is not None:
        for axis in filter(label.get, "XYZ"):
            values = np.full(header.stack_shape, number(label.get(axis)))
            found.setdefault(f"Position{axis}", PerPlane(values, label.get(f"{axis}Unit")))
    return found


def _folded_counts(header: Header, pixels: Element) -> dict[str, int]:
    """Return OME's lengths of T, Z and C, slowest first, if modulo axes are folded into them.

    The result is empty for an image without such axes. See `ome_axes`.
    """
    if set(MODULO_AXES).isdisjoint(header.stack_axes):
        return {}
    order = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    counts = {letter: number(pixels.get(f"Size{letter}")) for letter in order}
    if "C" in counts:  # SizeC counts the colours too.
        counts["C"] /= header.count_along("S")
    if math.prod(counts.values()) != math.prod(header.stack_shape):
        return {}
    return {letter: int(count) for letter, count in counts.items()}


def _place_of(plane: Element, header: Header, folded: dict[str, int]) -> tuple[Any, ...] | None:
    """Return a Plane element's index into the stack, or None if it lies outside."""
    counts = folded or {letter: header.count_along(letter) for letter in "TZC"}
    at = {letter: number(plane.get(f"The{letter}", 0)) for letter in counts}
    if not all(0 <= at[letter] < count for letter, count in counts.items()):
        return None
    if folded:  # With modulo axes, the index follows from the plane's number in the file.
        index = np.ravel_multi_index([int(n) for n in at.values()], list(counts.values()))
        return np.unravel_index(index, header.stack_shape)
    return tuple(int(at[a]) if a in at else slice(None) for a in header.stack_axes)


def _ratio(unit: str | None, other: str | None, key: str) -> float:
    """Return the factor from `unit` to `other` for the attribute `key`, as planes' units vary."""
    if unit == other:
        return 1
    if key.startswith("Position"):
        return (length(1, unit) or math.nan) / (length(1, other) or math.nan)
    return (duration(1, unit or "s") or math.nan) / (duration(1, other or "s") or math.nan)


def ome_metadata(header: Header, axes: str, record: dict[str, Any]) -> dict[str, Any]:
    """Return tifffile's `metadata` for one image of an OME-TIFF."""
    notes = dict(header.native.get(Detail.OME_NOTES, {}))
    description = "\n".join(
        filter(None, [notes.pop("Description", None), *description_lines(header)])
    )
    metadata = {**notes, "axes": axes, **({"Name": header.name} if header.name else {})}
    for axis, size in zip(axes, header.micrometres, strict=True):
        if size and axis in "ZYX":
            unit = header.length_unit
            metadata[f"PhysicalSize{axis}"] = tidy(size / LENGTH_UNITS[unit])
            metadata[f"PhysicalSize{axis}Unit"] = _SPELLING.get(unit, unit)
    if header.seconds:
        metadata["TimeIncrement"] = tidy(header.seconds / TIME_UNITS[header.time_unit])
        metadata["TimeIncrementUnit"] = _SPELLING.get(header.time_unit, header.time_unit)
    is_described = len(header.channels) == header.count_along("C")
    if is_described or header.optics:
        channels = header.channels if is_described else [Channel()] * header.count_along("C")
        attributes = map(_channel_attributes, channels)
        metadata["Channel"] = list(map(with_wavelengths, attributes, optics_of_channels(header)))
    if header.planes:
        count = math.prod(header.stack_shape)
        metadata["Plane"] = [_plane_attributes(header, index) for index in range(count)]
    text = json.dumps({RECORD_KEY: record, **({"description": description} if description else {})})
    # These signs become JSON escapes, so that a formula's < or & cannot break the XML.
    metadata["Description"] = text.translate({ord(c): f"\\u{ord(c):04x}" for c in "<>&"})
    return metadata


def _channel_attributes(channel: Channel) -> dict[str, Any]:
    attributes: dict[str, Any] = dict(channel.ome_settings)
    if channel.name:
        attributes["Name"] = channel.name
    if channel.colour:
        attributes["Color"] = int.from_bytes(bytes([*channel.colour, 255]), signed=True)
    return attributes


def _plane_attributes(header: Header, index: int) -> dict[str, Any]:
    """Return the attributes of the Plane element for the plane with the flat index `index`."""
    attributes: dict[str, Any] = {}
    for key, (values, unit) in header.planes.items():
        if math.isfinite(value := float(values.flat[index])):
            attributes |= {key: value, **({f"{key}Unit": unit} if unit else {})}
    return attributes
