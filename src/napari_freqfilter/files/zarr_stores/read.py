"""Opens the images in a Zarr store."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..details import Detail
from ..errors import UnreadableError
from ..header import RECORD_KEY, Header
from ..source import StoredImage
from ..values import with_nodata
from .ngff import ome_attributes, with_axis_names, with_ngff
from .notes import other_attributes, with_notes

#: A folder that has one of these files is a Zarr array or group.
ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
#: The members of an OME-Zarr group that are not images to filter, with the name that the user sees.
_SKIPPED_MEMBERS = {"labels": "label images", "tables": "tables", "OME": "OME-XML"}


def is_zarr(path: Path) -> bool:
    # Unlike `Path.is_file`, this raises no error in a folder that may not be entered.
    return any(os.path.isfile(path / marker) for marker in ZARR_MARKERS)  # noqa: PTH113


def open_zarr(path: Path) -> list[StoredImage]:
    """Open an array, an OME-Zarr image, a group's only member, or all images of a plate or well."""
    if not is_zarr(path):
        raise UnreadableError("it is not a Zarr store.")
    try:
        return _open_store(path)
    except json.JSONDecodeError as error:
        raise UnreadableError("its Zarr metadata is not valid JSON, so it is damaged.") from error


def _open_store(path: Path) -> list[StoredImage]:
    import zarr

    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return [_open_array(path, node)]
    found = list(_images_below(path, "", {}))
    is_laid_out = {"plate", "well"} & set(ome_attributes(dict(node.attrs)))
    if len(found) == 1 and not is_laid_out:
        return [found[0][2]]
    if not found or not all("ome-zarr" in source.header.native for _, _, source in found):
        raise UnreadableError(
            f"it is a Zarr group of {len(found)} members; name one array or image in it"
            + (f", such as {path.name}/{found[0][0]}." if found else ".")
        )
    sources = []
    for place, groups, source in found:
        header = source.header.with_native({"zarr_place": (place, groups)})
        header = header.with_native({Detail.PLATE: bool(is_laid_out)})
        header = header.noting(unread=_skipped_members(path))
        name = place if is_laid_out else header.name or place
        sources.append(replace(source, header=replace(header, name=name)))
    return sources


def _images_below(
    root: Path, place: str, groups: dict[str, Any]
) -> Iterator[tuple[str, dict[str, Any], StoredImage]]:
    """Yield each image at or below the path `place` in a store, in natural sort order.

    Each item is the image's path in the store, the OME layout attributes of the groups above the
    image by their paths, and the image. `groups` holds those attributes for the groups above
    `place`.
    """
    import zarr

    path, ome, unread = root / place, {}, []
    if is_zarr(path):  # A plate's rows are often bare folders.
        node = zarr.open(path, mode="r")
        if isinstance(node, zarr.Array):
            yield place, groups, _open_array(path, node)
            return
        ome = ome_attributes(dict(node.attrs))
        if ome.get("multiscales"):
            yield place, groups, _open_level(path, node, 0)
            return
        if other_attributes(dict(node.attrs)) or other_attributes(ome):
            unread = ["the attributes of the groups around the image"]
    layout = {key: ome[key] for key in ("plate", "well", "bioformats2raw.layout") if key in ome}
    names = [
        each.name for each in path.iterdir() if each.is_dir() and each.name not in _SKIPPED_MEMBERS
    ]
    for name in sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name)):
        if name.startswith("."):
            continue
        below = _images_below(root, f"{place}/{name}".lstrip("/"), {**groups, place: layout})
        for inner, above, source in below:
            yield inner, above, source.noting(unread=unread)


def _skipped_members(path: Path) -> list[str]:
    """Return the user's names for the members of a group that are not read."""
    return [words for name, words in _SKIPPED_MEMBERS.items() if (path / name).is_dir()]


def _open_level(path: Path, group: Any, level: int) -> StoredImage:
    """Open one level of an OME-Zarr image, with the smaller levels as its pyramid."""
    import zarr

    ome = ome_attributes(dict(group.attrs))
    places = [path / dataset["path"] for dataset in ome["multiscales"][0]["datasets"][level:]]
    array = zarr.open_array(places[0], mode="r")
    reduced = tuple(zarr.open_array(place, mode="r") for place in places[1:] if is_zarr(place))
    header = with_ngff(Header.guess(array.shape, array.dtype), ome, level)
    header = replace(header, levels=tuple(each.shape for each in reduced))
    header = header.with_native({"zarr_format": array.metadata.zarr_format})
    unread = _skipped_members(path)
    if len(ome["multiscales"]) > 1:
        unread.append("further multiscales")
    if set(array.attrs) - {"_ARRAY_DIMENSIONS"}:
        unread.append("the array's attributes")
    header = with_notes(header, dict(group.attrs))
    header = header.with_recipe_in(group.attrs.get(RECORD_KEY)).noting(unread=unread)
    return StoredImage(header, array, array.chunks, reduced)


def _open_array(path: Path, array: Any) -> StoredImage:
    """Open a Zarr array. If it is a level of an OME-Zarr image, it gets that image's metadata."""
    import zarr

    if is_zarr(path.parent):
        group = zarr.open(path.parent, mode="r")
        for multiscale in (ome_attributes(dict(group.attrs)).get("multiscales") or ())[:1]:
            for level, dataset in enumerate(multiscale["datasets"]):
                if dataset["path"] == path.name:
                    source = _open_level(path.parent, group, level)
                    return replace(source, header=replace(source.header, levels=()), reduced=())
    header = Header.guess(array.shape, array.dtype)
    names: Any = getattr(array.metadata, "dimension_names", None)
    if names := names or array.attrs.get("_ARRAY_DIMENSIONS"):
        header = with_axis_names(header, [{"name": name} for name in names])
    others = set(array.attrs) - {RECORD_KEY, "_ARRAY_DIMENSIONS", "_FillValue"}
    header = header.with_record(array.attrs.get(RECORD_KEY))
    if others:
        header = header.noting(unread=["the array's attributes"])
    return with_nodata(StoredImage(header, array, array.chunks), array.attrs.get("_FillValue"))
