"""Translates the metadata of OME-Zarr (NGFF), versions 0.1 to 0.6, to and from a header."""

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
#: The letter for an axis's type or name.
_LETTERS = {"time": "T", "channel": "C", "channels": "C", "band": "C", "rgb": "S", "rgba": "S"}
#: OME-Zarr's type of axis for each letter.
_TYPES = {"T": "time", "Z": "space", "Y": "space", "X": "space", "C": "channel", "E": "channel"}
_UNIT_NAMES = {
    "angstrom": "angstrom",
    "nm": "nanometer",
    "um": "micrometer",
    "mm": "millimeter",
    "m": "meter",
    "fs": "femtosecond",
    "ps": "picosecond",
    "ns": "nanosecond",
    "us": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
#: The keys of a channel's entry that are written anew for a result.
_CHANNEL_KEYS = ("label", "color", "window")
_PRIMARIES = (
    Channel("red", (255, 0, 0)),
    Channel("green", (0, 255, 0)),
    Channel("blue", (0, 0, 255)),
)


def ome_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the OME part of a group's attributes, or raise if its version is unknown."""
    ome = attributes.get("ome", attributes)
    owners = [*(ome.get("multiscales") or ()), ome.get("plate", {}), ome.get("well", {})]
    if "ome" in attributes:
        owners.append(ome)
    for owner in owners:
        if str(version := owner.get("version", "0.4")) not in _VERSIONS:
            raise UnreadableError(
                f"it is OME-Zarr {version}, and only versions 0.1 to 0.6 are known; "
                "update napari-freqfilter, or convert the file."
            )
    return ome


def with_axis_names(header: Header, axes: Sequence[dict[str, Any]]) -> Header:
    """Return a header whose axis letters come from each axis's "type" or "name"."""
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
    """Return a header with the axes, calibration and channels of one level of an OME-Zarr image."""
    multiscale = ome["multiscales"][0]
    axes, changes, unread = _axes_and_transformations(multiscale, level, len(header.shape))
    header = with_axis_names(header, axes)
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for change in changes:
        kind = str(change.get("type"))
        if not _is_scale_or_shift(change) or (
            kind != "identity" and len(change[kind]) != len(axes)
        ):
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


def _axes_and_transformations(
    multiscale: dict[str, Any], level: int, ndim: int
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], list[str]]:
    """Return a level's axes, its coordinate transformations, and the names of what is not read."""
    own = multiscale["datasets"][level].get("coordinateTransformations") or []
    shared = multiscale.get("coordinateTransformations") or []
    if "coordinateSystems" not in multiscale:
        # Versions 0.1 and 0.2 list no axes, and version 0.3 lists only their names.
        listed = multiscale.get("axes", "tczyx"[-ndim:])
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
        return axes, _flattened(own + shared), []

    systems = {system["name"]: system["axes"] for system in multiscale["coordinateSystems"]}
    name = _system_name(own[-1].get("output")) if own else None
    if name not in systems:
        raise UnreadableError("its OME-Zarr metadata does not say which axes the pixels have.")
    # Version 0.6 writes the transformation that all levels share as one more scale or shift, which
    # leads to a second coordinate system.
    if len(shared) == 1 and all(map(_is_scale_or_shift, _flattened(shared))):
        start, end = (_system_name(shared[0].get(key)) for key in ("input", "output"))
        if start == name and end in systems:
            return systems[end], _flattened(own + shared), []
    unread = ["further coordinate systems"] if shared else []
    return systems[name], _flattened(own), unread


def _system_name(reference: Any) -> Any:
    """Return the name of a coordinate system, which a file gives as text or in an object."""
    return reference.get("name") if isinstance(reference, dict) else reference


def _flattened(changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return transformations with each "sequence" replaced by its members."""
    flat = []
    for change in changes:
        if "transformations" in change and change.get("type") == "sequence":
            flat += _flattened(change["transformations"])
        else:
            flat.append(change)
    return flat


def _is_scale_or_shift(change: dict[str, Any]) -> bool:
    """Return whether a transformation is the identity, or a scale or translation with values."""
    kind = change.get("type")
    return kind == "identity" or (kind in ("scale", "translation") and kind in change)


def ngff_axes(header: Header) -> tuple[list[int], list[dict[str, Any]], Array, Array]:
    """Return the order in which OME-Zarr needs the axes, and their entries, scale and shift.

    The last three are in that order. Axes that were read from OME-Zarr keep their entries. This
    function raises if the axes cannot be put in the order TCZYX.
    """
    count, as_read = len(header.axes), header.native.get("ome-zarr", {})
    if as_read.get("letters") == header.axes:
        axes, scale, shift = as_read["axes"], as_read["scale"].copy(), as_read["shift"]
        axes, starts = [dict(axis) for axis in axes], shift / np.where(scale, scale, 1)
    else:
        axes, scale, starts = [{} for _ in range(count)], np.ones(count), np.zeros(count)
    # In an image without Z, an unnamed axis just before the channels or the plane becomes Z.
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
    """Return the "datasets" entry of a level that is downsampled by `factors` along its axes."""
    changes = [{"type": "scale", "scale": list(map(tidy, scale * factors))}]
    # A position is that of a pixel's centre, so downsampling shifts the first pixel.
    if (shift := shift + scale * (factors - 1) / 2).any():
        changes.append({"type": "translation", "translation": list(map(tidy, shift))})
    return {"path": str(level), "coordinateTransformations": changes}


def shown_channels(header: Header) -> tuple[Channel, ...]:
    """Return the channels to list under "omero".

    OME-Zarr has no colour samples, so red, green, blue and alpha become channels.
    """
    if "S" in header.axes:
        colours = _PRIMARIES if header.count_along("S") - header.has_alpha == 3 else ()
        if colours and header.has_alpha:
            return (*colours, Channel("alpha"))
        return colours
    is_described = any(
        channel.name or channel.colour or channel.zarr_settings for channel in header.channels
    )
    if is_described and len(header.channels) == header.count_along("C"):
        return header.channels
    return ()


def omero_channel(channel: Channel, sample: Array) -> dict[str, Any]:
    """Return a channel's "omero" entry. The display range, which is required, spans `sample`."""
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
