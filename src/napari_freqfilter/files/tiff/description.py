"""Keeps a TIFF's description where it is free text or JSON, and not ImageJ's or OME's metadata."""

import json
import re
from typing import Any

from ..details import Detail
from ..header import RECORD_KEY, Header

_TEXT = "description"
_OME_ROOT = re.compile(r"<(\w+:)?OME[\s>]")
#: The keys of tifffile's JSON that describe the array, which a result describes anew.
_LAYOUT_KEYS = ("shape", "axes", "truncated", RECORD_KEY)


def with_description(header: Header, tiff: Any, number: int) -> Header:
    """Return a header with the free text and the JSON entries of a series' description."""
    series = tiff.series[number]
    page = series.keyframe
    entries = tiff.shaped_metadata[number] if series.kind == "shaped" else {}
    notes = {key: value for key, value in entries.items() if key not in _LAYOUT_KEYS}
    if texts := _free_texts(page):
        notes[_TEXT] = "\n".join([*texts, *([str(notes[_TEXT])] if _TEXT in notes else [])])
    unread = []
    if series.kind in ("generic", "uniform") and len(series) > 1 and series[1] is not None:
        is_different = _free_texts(series[1].aspage()) not in ([], texts)
        unread = ["the descriptions of later pages"] if is_different else []
    return header.with_native({Detail.DESCRIPTION: notes}).noting(unread=unread)


def _free_texts(page: Any) -> list[str]:
    """Return those descriptions of a page that are not ImageJ's, OME's or tifffile's metadata."""
    understood = (page.imagej_description, page.shaped_description)
    texts = [page.description, page.description1]
    return [
        text.replace("\0", "\n")  # MetaMorph ends each plane's text with a zero.
        for text in texts
        if text not in understood and not is_ome_xml(text) and any(map(str.isalnum, text))
    ]


def is_ome_xml(text: str) -> bool:
    """Return whether a description starts as OME-XML does, even if its end is lacking."""
    return text.lstrip("\ufeff \r\n").startswith("<") and _OME_ROOT.search(text[:4096]) is not None


def description_entries(header: Header) -> dict[str, Any]:
    """Return the description as entries for tifffile's JSON."""
    return dict(header.native.get(Detail.DESCRIPTION, {}))


def description_lines(header: Header) -> list[str]:
    """Return the description as text, for a format that has no place for JSON entries."""
    entries = description_entries(header)
    lines = str(entries.pop(_TEXT, "")).splitlines()
    return lines + [f"{key} = {json.dumps(value)}" for key, value in entries.items()]
