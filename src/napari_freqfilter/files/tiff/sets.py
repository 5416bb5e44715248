"""Finds the files of an image that spans several TIFFs: an OME set or a Micro-Manager stack."""

import glob
from pathlib import Path
from typing import Any

import tifffile

from ..errors import UnreadableError
from .damage import complaints_of_tifffile
from .description import is_ome_xml
from .ome import parse_xml
from .pages import Opening


def master_of(path: Path, tiff: Any) -> Path | None:
    """Return the master file that holds an OME-TIFF's metadata, or None if the TIFF names none."""
    root = parse_xml(tiff.ome_metadata) if tiff.is_ome else None
    pointer = None if root is None else root.find("{*}BinaryOnly")
    return None if pointer is None else path.parent / pointer.get("MetadataFile", "?")


def ome_xml_in(master: Path) -> str | None:
    """Return the OME-XML of a set's master, which is a TIFF or a companion file of bare XML."""
    with master.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    if is_tiff:
        with tifffile.TiffFile(master) as tiff:
            return tiff.ome_metadata
    from xml.etree import ElementTree

    root = parse_xml(master.read_bytes())
    if root is None:
        raise UnreadableError(f"its metadata file, {master.name}, is not valid XML.")
    # tifffile knows OME-XML by a closing tag without a prefix.
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0])
    return ElementTree.tostring(root, "unicode")


def opening_of_file(path: Path) -> Opening:
    """Return how to open one TIFF, without the rest of its set."""
    with tifffile.TiffFile(path) as tiff:
        return _opening_of(path, tiff)


def _opening_of(path: Path, tiff: Any) -> Opening:
    # tifffile misses OME-XML that is followed by a comment.
    is_missed = is_ome_xml(tiff.pages.first.description) and not tiff.pages.first.is_ome
    return Opening(path, (("is_ome", True),) if is_missed else ())


def opening_of_set(path: Path) -> Opening:
    """Return how to open the whole set that a TIFF belongs to."""
    with tifffile.TiffFile(path) as tiff:
        master = None if tiff.is_mmstack else master_of(path, tiff)
        if master is None or not master.is_file():
            return _opening_of(path, tiff)
    with master.open("rb") as file:
        if file.read(2) in (b"II", b"MM"):
            return Opening(master)
    return Opening(path, (("omexml", ome_xml_in(master)),))


def files_of_set(path: Path) -> list[Path]:
    """Return a TIFF and the other files that are read with it."""
    with complaints_of_tifffile(), tifffile.TiffFile(path) as tiff:
        if tiff.is_mmstack:
            return [path, *_other_stack_files(path, tiff)]
        master, text = master_of(path, tiff), tiff.ome_metadata
    others = []
    if master is not None and master.is_file():
        others, text = [master], ome_xml_in(master)
    if (root := parse_xml(text)) is not None:
        # A file that was copied or renamed still knows itself, under its old name, by its UUID.
        own = root.get("UUID")
        names = {each.get("FileName") for each in root.iterfind(".//{*}UUID") if each.text != own}
        others += [path.parent / name for name in sorted(filter(None, names))]
    return list(dict.fromkeys([path, *filter(Path.is_file, others)]))


def _other_stack_files(path: Path, tiff: Any) -> list[Path]:
    """Return the other files of a Micro-Manager stack, which share the prefix of their names."""
    if not tiff.series[0].is_multifile:
        return []
    prefix = tiff.micromanager_metadata["Summary"].get("Prefix", path.name.split("_MMStack")[0])
    return sorted(set(path.parent.glob(f"{glob.escape(prefix)}_MMStack*.tif")) - {path})
