"""Zarr arrays and OME-Zarr images."""

import copy
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..filters.grid import Array
from .header import RECORD_KEY, Fill, Header, Source, length

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_LETTERS = {"time": "T", "channel": "C", "channels": "C", "band": "C", "rgb": "S", "rgba": "S"}
_OME_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_TILE = 1024


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _MARKERS)


def open_zarr(path: Path) -> Source:
    """Open an array, the full resolution of an OME-Zarr image, or a group's only member."""
    import zarr

    if not is_zarr(path):
        raise ValueError("it is not a Zarr store.")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        if multiscale := _multiscale(node):
            return _open_array(path / multiscale["datasets"][0]["path"], multiscale, 0)
        members = sorted(p.name for p in path.iterdir() if is_zarr(p) and p.name != "OME")
        if len(members) != 1:
            raise ValueError(
                f"it is a Zarr group of {len(members)} members; name one array or image in it"
                + (f", such as {path.name}/{members[0]}." if members else ".")
            )
        return open_zarr(path / members[0])
    if is_zarr(path.parent) and (multiscale := _multiscale(zarr.open(path.parent, mode="r"))):
        for level, dataset in enumerate(multiscale["datasets"]):
            if dataset["path"] == path.name:
                return _open_array(path, multiscale, level)
    return _open_array(path, None, 0)


def _multiscale(group: Any) -> Any:
    attributes = group.attrs.get("ome", group.attrs)
    return (attributes.get("multiscales") or [None])[0]


def _open_array(path: Path, multiscale: Any, level: int) -> Source:
    import zarr

    array = zarr.open_array(path, mode="r")
    header = Header.guess(array.shape, array.dtype)
    names: Any = getattr(array.metadata, "dimension_names", None)
    names = names or array.attrs.get("_ARRAY_DIMENSIONS")
    if multiscale:
        header = _from_ome(header, multiscale, level)
        header = replace(
            header, native={**header.native, "zarr_format": array.metadata.zarr_format}
        )
    elif names:
        header = _named(header, [{"name": name} for name in names])
    if not multiscale:
        header = header.with_record(array.attrs.get(RECORD_KEY))
    return Source(header, array, array.chunks)


def _named(header: Header, axes: list[dict[str, Any]]) -> Header:
    letters = ""
    for axis in axes:
        name = str(axis.get("name")).lower()
        short = name.upper() if name in tuple("tzcyxs") else "Q"
        letters += _LETTERS.get(axis.get("type", "")) or _LETTERS.get(name, short)
    if len(letters) != len(header.shape):
        raise ValueError(f"it names {len(letters)} axes, but has {len(header.shape)}.")
    if set(letters) == {"Q"}:
        return header
    has_alpha = "S" in letters and header.shape[letters.index("S")] == 4
    return replace(header, axes=letters, has_alpha=has_alpha, is_guessed=False)


def _from_ome(header: Header, multiscale: Any, level: int) -> Header:
    # The first versions list no axes, and the third only their names.
    listed = multiscale.get("axes", "tczyx"[-len(header.shape) :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    scale, shift = [1.0] * len(axes), [0.0] * len(axes)
    for owner in (multiscale["datasets"][level], multiscale):
        for change in owner.get("coordinateTransformations") or ():
            for i, factor in enumerate(change.get("scale", ())):
                scale[i], shift[i] = scale[i] * factor, shift[i] * factor
            for i, distance in enumerate(change.get("translation", ())):
                shift[i] += distance
    sizes = tuple(length(size, axis.get("unit")) for size, axis in zip(scale, axes, strict=True))
    native = {"ome-zarr": (axes, scale, shift)}
    return replace(_named(header, axes), micrometres=sizes, native=native)


def write_zarr(path: Path, header: Header, record: Any, block: tuple[int, ...], fill: Fill) -> None:
    import zarr

    # No two blocks may share a chunk, since they are written at the same time.
    chunks = tuple(
        min(n, _TILE) if n == whole else n for n, whole in zip(block, header.shape, strict=True)
    )
    options: dict[str, Any] = {"shape": header.shape, "dtype": header.dtype, "chunks": chunks}
    names = [f"q{i}" if letter == "Q" else letter.lower() for i, letter in enumerate(header.axes)]
    if "ome-zarr" in header.native or path.name.lower().endswith(".ome.zarr"):
        multiscale = _ome_multiscale(header)
        # OME-Zarr 0.4 goes with Zarr 2, and 0.5 with Zarr 3.
        if header.native.get("zarr_format") == 2:
            attributes: Any = {"multiscales": [{**multiscale, "version": "0.4"}]}
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
        else:
            attributes = {"ome": {"version": "0.5", "multiscales": [multiscale]}}
            options["dimension_names"] = [axis["name"] for axis in multiscale["axes"]]
        attributes[RECORD_KEY] = record
        version = header.native.get("zarr_format", 3)
        zarr.create_group(path, zarr_format=version, attributes=attributes).create_array(
            "0", **options
        )
        path = path / "0"
    else:
        zarr.create_array(path, dimension_names=names, attributes={RECORD_KEY: record}, **options)
    fill(_Target(path))


def _ome_multiscale(header: Header) -> dict[str, Any]:
    if "ome-zarr" in header.native:
        axes, scale, shift = copy.deepcopy(header.native["ome-zarr"])
    else:
        letters = re.sub("^[QI]YX$", "ZYX", header.axes)
        if not re.fullmatch("T?C?Z?YX", letters):
            raise ValueError(
                f"OME-Zarr needs its axes in the order TCZYX, not {header.axes}; "
                "name the output .zarr, without .ome."
            )
        axes = [{"name": letter.lower(), "type": _OME_TYPES[letter]} for letter in letters]
        scale, shift = [1.0] * len(axes), [0.0] * len(axes)
    for i, (axis, size) in enumerate(zip(axes, header.micrometres, strict=True)):
        if size and size != length(scale[i], axis.get("unit")):
            shift[i] *= size / scale[i]
            axis["unit"], scale[i] = "micrometer", size
    changes = [{"type": "scale", "scale": scale}]
    if any(shift):
        changes.append({"type": "translation", "translation": shift})
    return {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": changes}]}


@dataclass(frozen=True)
class _Target:
    """Opened for each block, so that a worker which cannot see it fails rather than makes it."""

    path: Path

    def __setitem__(self, index: tuple[slice, ...], block: Array) -> None:
        import zarr

        if not is_zarr(self.path):
            raise FileNotFoundError(f"{self.path} is not there.")
        zarr.open_array(self.path, mode="r+")[index] = block
