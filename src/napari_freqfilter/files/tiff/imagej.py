"""Translates ImageJ's metadata to and from a header, by the rules of ImageJ's FileOpener."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..channels import Channel
from ..details import Detail
from ..header import RECORD_KEY, Header, parse_record
from ..measures import (
    LENGTH_UNITS,
    TIME_UNITS,
    OtherStep,
    duration,
    length,
    length_unit,
    number,
    other_step,
    tidy,
    time_unit,
)
from .description import description_lines
from .tags import colormap_tag, sizes_in_tags, step_in_tags

#: The metadata that an ImageJ TIFF keeps, beyond what any TIFF keeps.
IMAGEJ_HOLDS = {
    Detail.ORIGIN,
    Detail.TIME_STEP,
    Detail.CHANNEL_NAMES,
    Detail.COLOURS,
    Detail.LUTS,
    Detail.LABELS,
    Detail.IMAGEJ_NOTES,
}
#: The display settings, which are copied to a result.
_SETTINGS = ("fps", "loop", "mode", "inverty")
#: The annotations, which are copied to a result, or reported as lost.
_NOTES = ("Overlays", "ROI", "Properties")
#: The keys that calibrate the plane, the depth and the time. They are copied unchanged where they
#: give no length or time, as in a diffraction pattern.
_PLANE_SCALE = ("unit", "yunit")
_DEPTH_SCALE = ("spacing", "zunit")
_TIME_SCALE = ("finterval", "tunit")
#: The start of the line of ImageJ's Info that holds the record.
_RECORD_LINE = f"{RECORD_KEY} = "


def with_imagej(header: Header, found: dict[str, Any], page: Any) -> Header:
    """Return a header with what tifffile's `imagej_metadata` says."""
    lines = str(found.get("Info", "")).splitlines()
    records = [line.removeprefix(_RECORD_LINE) for line in lines if line.startswith(_RECORD_LINE)]
    record = parse_record(records[-1] if records else None)
    if found.get("unit"):
        header = _with_sizes(header, found, page, record)
    names = _channel_names(header, found)
    tables = np.reshape(found.get("LUTs", []), (-1, 3, 256))
    channels = [Channel(name) for name in names]
    if len(tables) == len(names) > 1:
        channels = [Channel.from_table(t.T, name) for t, name in zip(tables, names, strict=True)]
    unit = found.get("tunit", "sec")
    origin = {letter: -number(found.get(f"{letter.lower()}origin")) for letter in "ZYX"}
    header = replace(
        header.with_recipe_in(record),
        seconds=duration(found.get("finterval"), unit),
        time_unit=time_unit(unit) or "s",
        origin={letter: start for letter, start in origin.items() if math.isfinite(start)},
        channels=tuple(channels) if len(tables) > 1 or any(names) else (),
        value_unit=found.get("vunit") if header.dtype.kind == "f" else None,
    )
    header = header.with_other_steps(_other_steps(found, page))
    if _are_rearranged(header, record):
        header = header.with_optics(optics.of_any_channel() for optics in header.optics)
    notes = {key: found[key] for key in _NOTES if key in found}
    if set(labels := _labels(found)) - {"", *names}:  # They say more than the channels' names.
        count = math.prod(header.stack_shape)
        labels = [*labels, *[""] * count][:count]
        header = replace(header, labels=np.array(labels, object).reshape(header.stack_shape))
    if len(lines) > len(records):
        notes["Info"] = True
    keys = _SETTINGS + _PLANE_SCALE + _DEPTH_SCALE + _TIME_SCALE
    settings = {key: found[key] for key in keys if key in found}
    settings |= {"Info": lines, "axes": header.axes}
    return header.with_native({"imagej": settings, Detail.IMAGEJ_NOTES: notes})


def _channel_marks(header: Header) -> list[str]:
    """Return a text for each channel by which it is known again: its name, or else its colour."""
    return [channel.name or str(channel.colour) for channel in header.channels]


def _are_rearranged(header: Header, record: dict[str, Any]) -> bool:
    """Return whether the channels of a result are in another order than it was written in.

    ImageJ keeps the record when it arranges the channels, so its wavelengths no longer fit.
    """
    written, found = record.get("channel_order"), _channel_marks(header)
    if not isinstance(written, list):
        return False
    return written != found and sorted(map(str, written)) == sorted(found)


def _with_sizes(header: Header, found: dict[str, Any], page: Any, record: dict[str, Any]) -> Header:
    """Return a header with the pixel size, given ImageJ's metadata `found` and our `record`."""
    unit = found["unit"]
    if unit == "um" and page.resolutionunit == 3:
        # Only for "um" with tags in centimetres does ImageJ use the tags' own unit.
        sizes = sizes_in_tags(page, "centimeter")
    else:
        sizes = sizes_in_tags(page, unit, found.get("yunit"), default=(1, 1))
    if any(sizes.values()) or "zunit" in found:
        depth_unit = found.get("zunit", unit)
        sizes["Z"] = length(abs(number(found.get("spacing", 1))), depth_unit)
        if "spacing" not in found and sizes["Z"] and set("ZI") & set(header.axes):
            if record.get("shape") == list(header.shape):
                sizes["Z"] = None  # In a result of ours, a missing `spacing` means an unknown step.
            else:
                step = f"{sizes['Z']:g} um"
                header = header.with_caveat(
                    f"the file has no spacing, which means a Z step of one unit, {step}",
                    "Z" if "Z" in header.axes else "I",
                )
    # ImageJ calls the pages of a stack slices, unless it is told otherwise.
    sizes["I"] = sizes.get("Z")
    return replace(header.with_sizes(sizes), length_unit=length_unit(unit))


def _other_steps(found: dict[str, Any], page: Any) -> dict[str, OtherStep | None]:
    """Return the steps whose units are neither lengths nor times, as in a diffraction pattern."""
    unit = found.get("unit")
    return {
        "Y": other_step(step_in_tags(page, "Y", (1, 1)), found.get("yunit", unit)),
        "X": other_step(step_in_tags(page, "X", (1, 1)), unit),
        "Z": other_step(found.get("spacing"), found.get("zunit", unit)),
        "T": other_step(found.get("finterval"), found.get("tunit")),
    }


def _labels(found: dict[str, Any]) -> list[str]:
    """Return the slice labels as a list. tifffile gives a single label as a string."""
    labels = found.get("Labels", [])
    return [labels] if isinstance(labels, str) else list(labels)


def _channel_names(header: Header, found: dict[str, Any]) -> list[str | None]:
    """Return each channel's name, which is the slice label that all its planes share.

    ImageJ has no other place for a channel's name.
    """
    count, labels = header.count_along("C"), _labels(found)
    if count == 1 and "S" not in header.axes and len(labels) == math.prod(header.stack_shape):
        is_shared = len(set(labels)) == 1
        return [labels[0]] if is_shared and labels[0] else [None]
    if count == 1 or len(labels) < count:
        return [None] * count
    shared = [set(labels[channel::count]) - {""} for channel in range(count)]
    return [names.pop() if len(names) == 1 else None for names in shared]


def imagej_options(header: Header, axes: str, record: dict[str, Any]) -> dict[str, Any]:
    """Return tifffile's options for an ImageJ file whose axes are in the order TZCYXS."""
    settings = header.native.get("imagej", {})
    metadata = {key: settings[key] for key in _SETTINGS if key in settings}
    metadata |= header.native.get(Detail.IMAGEJ_NOTES, {})
    if header.labels is not None:
        metadata["Labels"] = header.labels.ravel().tolist()
    if len(header.optics) > 1:
        record = {**record, "channel_order": _channel_marks(header)}
    lines = [*description_lines(header), *settings.get("Info", ())]
    metadata["Info"] = "\n".join([*lines, _RECORD_LINE + json.dumps(record)])
    metadata |= {"axes": axes, **_scales(header, axes, settings)}
    options: dict[str, Any] = {"metadata": metadata, "extratags": []}
    if (x := header.size_along("X")) and (y := header.size_along("Y")):
        scale = LENGTH_UNITS[header.length_unit]
        options |= {"resolution": (scale / x, scale / y), "resolutionunit": "none"}
    if header.value_unit and header.dtype.kind == "f":
        metadata["vunit"] = header.value_unit.encode("ascii", "backslashreplace").decode()

    channels = header.channels if len(header.channels) == header.count_along("C") else ()
    if any(channel.name for channel in channels) and "Labels" not in metadata:
        repeats = math.prod(header.stack_shape) // len(channels)
        metadata["Labels"] = [channel.name or "" for channel in channels] * repeats
    if any(channel.is_coloured for channel in channels) and "S" not in axes:
        if len(channels) == 1:
            options["extratags"].append(colormap_tag(channels[0].table()))
        else:
            metadata["LUTs"] = [np.ascontiguousarray(channel.table().T) for channel in channels]
            metadata.setdefault("mode", "composite")
    return options


def _scales(header: Header, axes: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of ImageJ's description for the units, Z step, time step and origin.

    `settings` holds the source's own entries, which are copied where the header has no value.
    """

    def as_read(keys: tuple[str, ...]) -> dict[str, Any]:
        kept = {key: settings[key] for key in keys if key in settings}
        # Newer versions of tifffile decode ImageJ's escapes, but the description must be ASCII.
        return {key: _escaped(value) for key, value in kept.items()}

    unit, depth = header.length_unit, dict(zip(axes, header.micrometres, strict=True)).get("Z")
    scales: dict[str, Any] = {"unit": unit} if header.size_along("X") else as_read(_PLANE_SCALE)
    if depth:
        scales |= {"spacing": tidy(depth / LENGTH_UNITS[unit]), "zunit": unit}
    elif "Z" in axes and header.size_along("X"):
        # Without a unit of its own, the step would be read as one unit of the pixel size.
        is_other = "zunit" in settings and not length(1, settings["zunit"])
        scales |= as_read(_DEPTH_SCALE) if is_other else {"zunit": "pixel"}
    elif not header.size_along("X"):
        scales |= as_read(_DEPTH_SCALE)
    if header.seconds:
        scales["finterval"] = tidy(header.seconds / TIME_UNITS[header.time_unit])
        scales |= {} if header.time_unit == "s" else {"tunit": header.time_unit}
    else:
        scales |= as_read(_TIME_SCALE)
    for letter in "ZYX":
        if start := header.origin.get(letter):
            scales[f"{letter.lower()}origin"] = tidy(-start)
    return scales


def without_scales(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a source's entries without those that calibrate its axes."""
    scales = _PLANE_SCALE + _DEPTH_SCALE + _TIME_SCALE
    return {key: value for key, value in settings.items() if key not in scales}


def _escaped(value: Any) -> Any:
    """Return text with Java escapes for its non-ASCII characters. Other values are unchanged."""
    if not isinstance(value, str):
        return value
    return "".join(sign if sign.isascii() else f"\\u{ord(sign):04X}" for sign in value)
