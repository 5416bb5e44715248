"""OME-Zarr's metadata, versions 0.1 to 0.6, to and from a header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.grid import Array
from ..channels import WHITE, Channel, colour_from_hex
from ..errors import UnreadableError
from ..header import Header
from ..measures import (
    LENGTH_UNITS,
    TIME_UNITS,
    duration,
    length,
    length_unit,
    number,
    other_step,
    tidy,
    time_unit,
)

_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.6.dev4")
_LETTERS = {"time": "T", "channel": "C", "channels": "C", "band": "C", "rgb": "S", "rgba": "S"}
_TYPES = {"T": "time", "Z": "space", "Y": "space", "X": "space", "C": "channel", "E": "channel"}
_UNIT_NAMES = {
    **{"angstrom": "angstrom", "nm": "nanometer", "um": "micrometer", "mm": "millimeter"},
    **{"m": "meter", "ns": "nanosecond", "us": "microsecond", "ms": "millisecond"},
    **{"fs": "femtosecond", "ps": "picosecond"},
    **{"s": "second", "min": "minute", "h": "hour", "d": "day"},
}
#: The keys of a channel's entry that are written anew for a result.
_CHANNEL_KEYS = ("label", "color", "window")
_PRIMARIES = (
    Channel("red", (255, 0, 0)),
    Channel("green", (0, 255, 0)),
    Channel("blue", (0, 0, 255)),
)


def ome_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the OME part of a group's attributes, if it is of a version that we know."""
    ome = attributes.get("ome", attributes)
    owners = [*(ome.get("multiscales") or ()), ome.get("plate", {}), ome.get("well", {})]
    for owner in owners + [ome] * ("ome" in attributes):
        if str(version := owner.get("version", "0.4")) not in _VERSIONS:
            raise UnreadableError(
                f"it is OME-Zarr {version}, and only versions 0.1 to 0.6 are known; "
                "update napari-freqfilter, or convert the file."
            )
    return ome


def with_axis_names(header: Header, axes: Sequence[dict[str, Any]]) -> Header:
    """Return a header with the letters for axes that have a name, and perhaps a type."""
    letters = ""
    for axis in axes:
        name = str(axis.get("name")).lower()
        short = name.upper() if name in tuple("tzcyxs") else "Q"
        letters += _LETTERS.get(axis.get("type", "")) or _LETTERS.get(name, short)
    if len(letters) != len(header.shape):
        raise UnreadableError(f"it names {len(letters)} axes, but has {len(header.shape)}.")
    if set(letters) == {"Q"}:
        return header
    has_alpha = "S" in letters and header.shape[letters.index("S")] == 4
    return replace(header, axes=letters, has_alpha=has_alpha, is_guessed=False)


def with_ngff(header: Header, ome: dict[str, Any], level: int) -> Header:
    """Return the header of one level of an image, with what its group's metadata says."""
    multiscale = ome["multiscales"][0]
    axes, changes, unread = _axes_and_changes(multiscale, level, len(header.shape))
    header = with_axis_names(header, axes)
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for change in changes:
        kind = str(change.get("type"))
        if not _is_plain(change) or (kind != "identity" and len(change[kind]) != len(axes)):
            raise UnreadableError(
                f"its pixels are placed by a {kind!r} transformation that is not known."
            )
        terms = np.array([number(term) for term in change.get(kind, ())])
        if not np.isfinite(terms).all():
            raise UnreadableError(f"its {kind}, {change[kind]}, is not all finite numbers.")
        if kind == "scale":
            scale, shift = scale * terms, shift * terms
        elif kind == "translation":
            shift = shift + terms

    units = dict(zip(header.axes, (axis.get("unit") for axis in axes), strict=True))
    steps = dict(zip(header.axes, scale.tolist(), strict=True))
    shown = (ome.get("omero") or {}).get("channels") or ()
    if shown and len(shown) != header.count_along("C"):
        shown, unread = (), [*unread, "channel settings that do not fit its channels"]
    starts = zip(header.axes, shift.tolist(), scale.tolist(), strict=True)
    header = replace(
        header,
        micrometres=tuple(length(size, a.get("unit")) for size, a in zip(scale, axes, strict=True)),
        name=str(multiscale.get("name") or ""),
        length_unit=length_unit(units.get("X")),
        seconds=duration(steps.get("T"), units.get("T")),
        time_unit=time_unit(units.get("T")) or "s",
        origin={letter: start / step for letter, start, step in starts if start and step},
        channels=tuple(map(_channel, shown)),
    )
    header = header.with_other_steps({a: other_step(steps[a], units[a]) for a in steps})
    as_read = {"letters": header.axes, "axes": axes, "scale": scale, "shift": shift}
    return header.with_native({"ome-zarr": as_read}).noting(unread=unread)


def _channel(entry: dict[str, Any]) -> Channel:
    others = {key: value for key, value in entry.items() if key not in _CHANNEL_KEYS}
    if others.get("active") is True:
        del others["active"]
    return Channel(entry.get("label"), colour_from_hex(entry.get("color")), zarr_settings=others)


def _axes_and_changes(
    multiscale: dict[str, Any], level: int, ndim: int
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], list[str]]:
    """Return the axes, the transformations from pixels to them, and words for what is left."""
    own = multiscale["datasets"][level].get("coordinateTransformations") or []
    shared = multiscale.get("coordinateTransformations") or []
    if "coordinateSystems" not in multiscale:
        # The first versions list no axes, and the third only their names.
        listed = multiscale.get("axes", "tczyx"[-ndim:])
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
        return axes, _in_order(own + shared), []

    systems = {system["name"]: system["axes"] for system in multiscale["coordinateSystems"]}
    name = _system_name(own[-1].get("output")) if own else None
    if name not in systems:
        raise UnreadableError("its OME-Zarr metadata does not say which axes the pixels have.")
    # One more scale or shift is how an older version's shared transformation is now written.
    if len(shared) == 1 and all(map(_is_plain, _in_order(shared))):
        start, end = (_system_name(shared[0].get(key)) for key in ("input", "output"))
        if start == name and end in systems:
            return systems[end], _in_order(own + shared), []
    return systems[name], _in_order(own), ["further coordinate systems"] * bool(shared)


def _system_name(reference: Any) -> Any:
    return reference.get("name") if isinstance(reference, dict) else reference


def _in_order(changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        part
        for change in changes
        for part in (
            _in_order(change["transformations"])
            if "transformations" in change and change.get("type") == "sequence"
            else [change]
        )
    ]


def _is_plain(change: dict[str, Any]) -> bool:
    kind = change.get("type")
    return kind == "identity" or (kind in ("scale", "translation") and kind in change)


def ngff_axes(header: Header) -> tuple[list[int], list[dict[str, Any]], Array, Array]:
    """Return the order of axes that OME-Zarr wants, and in it their metadata, scale and shift."""
    count, as_read = len(header.axes), header.native.get("ome-zarr", {})
    if as_read.get("letters") == header.axes:
        axes, scale, shift = as_read["axes"], as_read["scale"].copy(), as_read["shift"]
        axes, starts = [dict(axis) for axis in axes], shift / np.where(scale, scale, 1)
    else:
        axes, scale, starts = [{} for _ in range(count)], np.ones(count), np.zeros(count)
    letters = header.axes if "Z" in header.axes else re.sub("[QI](?=C?YXS?$)", "Z", header.axes)
    for i, (axis, letter) in enumerate(zip(axes, letters.replace("S", "C"), strict=True)):
        if not axis or ("type" not in axis and header.axes[i] in _TYPES):
            axis.setdefault("name", letter.lower())
            axis |= {"type": _TYPES[letter]} if letter in _TYPES else {}
        size = header.micrometres[i]
        if size and size != length(scale[i], axis.get("unit")):
            unit = header.length_unit
            axis["unit"], scale[i] = _UNIT_NAMES[unit], tidy(size / LENGTH_UNITS[unit])
        if letter == "T" and header.seconds:
            unit = header.time_unit
            axis["unit"], scale[i] = _UNIT_NAMES[unit], tidy(header.seconds / TIME_UNITS[unit])
        if header.axes.count(header.axes[i]) == 1:
            starts[i] = header.origin.get(header.axes[i], 0)

    ranks = [{"time": 0, "space": 2}.get(axis.get("type", ""), 1) for axis in axes]
    if ranks.count(0) > 1 or ranks.count(1) > 1 or ranks.count(2) not in (2, 3):
        raise ValueError(
            f"OME-Zarr needs axes that can be put in the order TCZYX, not {header.axes}; "
            "write a TIFF, or a single image as .zarr without .ome."
        )
    order = sorted(range(count), key=ranks.__getitem__)
    kept = [
        {key: axes[i][key] for key in ("name", "type", "unit") if key in axes[i]} for i in order
    ]
    return order, kept, scale[order], (starts * scale)[order]


def dataset(level: int, scale: Array, shift: Array, factors: Array) -> dict[str, Any]:
    """Return the entry for a level whose pixels are each the mean of `factors` full ones."""
    changes = [{"type": "scale", "scale": list(map(tidy, scale * factors))}]
    # Positions are those of the pixels' centres.
    if (shift := shift + scale * (factors - 1) / 2).any():
        changes.append({"type": "translation", "translation": list(map(tidy, shift))})
    return {"path": str(level), "coordinateTransformations": changes}


def shown_channels(header: Header) -> tuple[Channel, ...]:
    """Return the channels to describe. Colour samples become channels, as OME-Zarr has none."""
    if "S" in header.axes:
        colours = _PRIMARIES if header.count_along("S") - header.has_alpha == 3 else ()
        return colours + (Channel("alpha"),) * (header.has_alpha and bool(colours))
    is_told = any(
        channel.name or channel.colour or channel.zarr_settings for channel in header.channels
    )
    return header.channels if is_told and len(header.channels) == header.count_along("C") else ()


def omero_channel(channel: Channel, sample: Array) -> dict[str, Any]:
    """Return how to show a channel. The range is required, and taken from some of its pixels."""
    values = np.abs(sample) if sample.dtype.kind == "c" else sample
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return {
        **({"label": channel.name} if channel.name else {}),
        "color": bytes(channel.colour or WHITE).hex().upper(),
        "active": True,
        **channel.zarr_settings,
        "window": {"min": low, "max": high, "start": low, "end": high},
    }
