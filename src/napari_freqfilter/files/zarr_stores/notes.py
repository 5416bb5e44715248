"""Copies the attributes of an OME-Zarr image that are not interpreted to the image's result."""

from typing import Any

from ..details import Detail
from ..header import RECORD_KEY, Header

#: The keys that lay out a store, at the top of the attributes or under "ome".
LAYOUT_KEYS = ("ome", "version", "multiscales", "omero", "plate", "well", "bioformats2raw.layout")
#: This key marks a label image. It is dropped, because filtered values are not labels.
_LABEL_KEY = "image-label"


def other_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a group that are not part of OME's layout or of our record."""
    return {
        key: value for key, value in attributes.items() if key not in (*LAYOUT_KEYS, RECORD_KEY)
    }


def with_notes(header: Header, attributes: dict[str, Any]) -> Header:
    """Return a header with the other attributes of an image's group."""
    ome = attributes.get("ome", attributes)
    parts = {
        "group": other_attributes(attributes),
        "ome": other_attributes(attributes.get("ome", {})),
        "omero": {
            k: v for k, v in (ome.get("omero") or {}).items() if k not in ("channels", "version")
        },
    }
    for part in parts.values():
        part.pop(_LABEL_KEY, None)
    notes = {name: part for name, part in parts.items() if part}
    unread = ["the mark and the colours of a label image"] if _LABEL_KEY in ome else []
    return header.with_native({Detail.ZARR_NOTES: notes}).noting(unread=unread)


def notes_of(header: Header, part: str) -> dict[str, Any]:
    """Return the copied attributes for one `part`: "group" (the top level), "ome" or "omero"."""
    return dict(header.native.get(Detail.ZARR_NOTES, {}).get(part, {}))
