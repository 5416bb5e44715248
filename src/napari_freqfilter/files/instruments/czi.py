"""Reads Zeiss's CZI files, through pylibCZIrw."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...filters.grid import Array
from ..channels import Channel, colour_from_hex
from ..errors import UnreadableError
from ..header import Header, PerPlane
from ..measures import duration, length, number
from ..source import StoredImage
from .czi_optics import czi_optics
from .frames import File, images_of_frames, library

_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_COLOUR_TYPES = {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
#: CZI's stack axes: block, view, illumination, rotation, phase, time, depth and channel.
_DIMENSIONS = "BVIRHTZC"


def open_czi(path: Path) -> list[StoredImage]:
    """Return each scene, with its tiles put together."""
    file, sources = File(path, _open), []
    try:
        with _open(path) as czi:
            scenes, kinds = _planes_by_scene(czi), set(czi.pixel_types.values())
            frames = czi.scenes_bounding_rectangle_no_pyramid
            whole = czi.total_bounding_rectangle_no_pyramid
            root = ElementTree.fromstring(czi.raw_metadata)
    except RuntimeError as error:
        raise UnreadableError("it is not a whole CZI file: it is cut short or damaged.") from error
    if len(kinds) != 1 or not kinds <= {*_TYPES, *_COLOUR_TYPES}:
        raise UnreadableError(
            f"its channels are of the types {sorted(kinds)}, which cannot be read."
        )
    kind = kinds.pop()
    for scene, planes in sorted(scenes.items()):
        places = {d: sorted({plane[i] for plane in planes}) for i, d in enumerate(_DIMENSIONS)}
        if len(planes) < math.prod(map(len, places.values())):
            raise UnreadableError("some of its planes are missing, and would be read as black.")
        stack = "".join(name for name in _DIMENSIONS if len(places[name]) > 1)
        frame, is_colour = frames.get(scene, whole), kind in _COLOUR_TYPES
        shape = (*(len(places[name]) for name in stack), frame.h, frame.w)
        axes = stack + "YX"
        if is_colour:
            shape, axes = (*shape, 3), axes + "S"
        dtype = (_TYPES | _COLOUR_TYPES)[kind]
        header = Header.of(shape, dtype, axes)
        header = _with_metadata(header, root, scene, places["C"])
        header = header.with_optics(czi_optics(root, places["C"]))
        read = partial(_read, places, stack, scene if frames else None, (frame.x, frame.y))
        sources += images_of_frames(file, header, len(stack), read)
    # libCZI can read any part of a plane, so a block need not span a whole frame.
    return [replace(source, pieces=(1,) * len(source.pieces)) for source in sources]


def _open(path: Path) -> Any:
    return library("pylibCZIrw.czi", "CZI").open_czi(str(path))


def _planes_by_scene(czi: Any) -> dict[int, set[tuple[int, ...]]]:
    """Return the coordinates of the planes in each scene. Scenes may differ in depth."""
    scenes = defaultdict(set)

    def note(index: int, block: Any) -> bool:
        place = block.coordinate.to_dict()
        scenes[place.get("S", 0)].add(tuple(place.get(name, 0) for name in _DIMENSIONS))
        return True

    czi.enumerate_subblocks(note)
    return scenes


def _read(
    places: dict[str, list[int]],
    stack: str,
    scene: int | None,
    corner: tuple[int, int],
    czi: Any,
    place: tuple[int, ...],
    box: tuple[slice, ...],
) -> Array:
    """Read the part `box` of one plane of a scene.

    `places` lists the file's coordinates along each of `_DIMENSIONS`, and `stack` names the
    dimensions that are axes of the array. `place` is the plane's index along those axes. `corner`
    is the scene's top left pixel as (x, y).
    """
    at = dict(zip(stack, place, strict=True))
    plane = {name: numbers[at.get(name, 0)] for name, numbers in places.items()}
    rows, columns, *samples = box
    left, top = corner[0] + columns.start, corner[1] + rows.start
    region = (left, top, columns.stop - columns.start, rows.stop - rows.start)
    # Colours are stored as blue, green, red.
    return czi.read(roi=region, plane=plane, scene=scene)[..., ::-1][(..., *samples)]


def _with_metadata(header: Header, root: Element, scene: int, channels: list[int]) -> Header:
    """Return a header with the calibration, channels and stage position from the file's XML."""
    distance = "Metadata/Scaling/Items/Distance[@Id='{}']/Value"
    header = header.with_sizes({a: length(root.findtext(distance.format(a)), "m") for a in "ZYX"})
    dimensions = "Metadata/Information/Image/Dimensions"
    named = root.findall(f"{dimensions}/Channels/Channel")
    shown = root.findall("Metadata/DisplaySetting/Channels/Channel")
    shown = shown if len(shown) == len(named) else named
    if max(channels) < len(named) and "S" not in header.axes:
        colours = [colour_from_hex(each.findtext("Color")) for each in shown]
        listed = tuple(Channel(named[index].get("Name"), colours[index]) for index in channels)
        header = replace(header, channels=listed)
    about = root.find(f"{dimensions}/S/Scenes/Scene[@Index='{scene}']")
    if about is not None:
        position = about.find("Positions/Position")
        centre = about.findtext("CenterPosition", "").split(",")
        stage = dict(zip("XY", centre, strict=False)) if position is None else position.attrib
        planes = {
            f"Position{axis}": PerPlane(np.full(header.stack_shape, number(stage[axis])), "µm")
            for axis in "XYZ"
            if stage.get(axis)
        }
        header = replace(header, name=about.get("Name", f"Scene {scene + 1}"), planes=planes)
    seconds = duration(root.findtext(f"{dimensions}/T/Positions/Interval/Increment"), "s")
    unread = ["Zeiss's own metadata"]
    if "T" in header.axes:
        unread.append("plane times")
    return replace(header, seconds=seconds).noting(unread=unread)
