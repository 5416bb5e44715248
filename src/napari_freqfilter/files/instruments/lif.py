"""Reads Leica's LIF files, through liffile."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..channels import Channel, colour_from_hex
from ..errors import cut_short
from ..header import Header, PerPlane
from ..measures import OtherStep, duration, length, number
from ..optics import RecordedOptics
from ..source import StoredImage
from .frames import library, naming_the_rest, split_into_images
from .lif_layout import LifLayout
from .lif_optics import lif_optics

#: The colour of each of Leica's lookup tables that is a ramp from black.
_TINTS = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Gray": "FFFFFF"}
_TINTS |= {"Cyan": "00FFFF", "Magenta": "FF00FF", "Yellow": "FFFF00"}


def open_lif(path: Path) -> list[StoredImage]:
    """Return each series, and each tile of a mosaic."""
    liffile = library("liffile", "LIF")
    sources, skipped = [], []
    with liffile.LifFile(path) as lif:
        if lif.xml_element.find(".//SingleMoleculeDetection[@IsImage='true']") is not None:
            skipped.append("FLIM photon counts")
        for name, element in _image_elements(lif.xml_element):
            source = _open_image(path, liffile.LifImage(lif, element, name))
            if source is None:
                skipped.append(f"the series {name}, which has no whole frame")
            else:
                sources += split_into_images(source)
    return naming_the_rest(sources, "Leica", skipped)


def _image_elements(parent: Element, folder: str = "") -> Iterator[tuple[str, Element]]:
    """Yield each image's name and XML element.

    The XML is searched here because liffile lists only one of several images that share a name.
    """
    for element in parent.findall("Children/Element") or parent.findall("Element"):
        is_project = parent.tag != "Element"
        name = folder + element.get("Name", "")
        if element.find("Data/Image") is not None:
            yield name, element
        yield from _image_elements(element, "" if is_project else f"{name}/")


def _open_image(path: Path, image: Any) -> StoredImage | None:
    """Return an image with the whole frames that its data holds, or None if it holds none."""
    memory = image.xml_element.find("Memory")
    if memory is None or number(memory.get("Size")) == 0:
        return None
    block = image.parent.memory_blocks.get(memory.get("MemoryBlockID"))
    if block is None or block.offset + block.size > path.stat().st_size:
        raise cut_short()
    planned = LifLayout.of(image.xml_element.find("Data/Image/ImageDescription"))
    layout = planned.within(block.size)
    if layout is None:
        return None
    axes, pixels = layout.pixels(path, block.offset)
    header = Header.of(pixels.shape, pixels.dtype, axes, name=image.path)
    if layout is not planned:
        found, wanted = layout.axes[0], planned.axes[0]
        share = f"{found.length} of its {wanted.length} frames"
        header = header.with_caveat(f"{image.path} has only {share} along {found.letter}")
    header = _with_calibration(header, planned)
    if "S" not in axes:
        tints = (colour_from_hex(_TINTS.get(grey.lut_name)) for (grey,) in layout.channels)
        header = replace(header, channels=tuple(Channel(None, tint) for tint in tints))
    header = header.with_optics(_optics(header, image.xml_element.find("Data/Image")))
    planes = _plane_times(header, layout, image.timestamps) | _tile_positions(header, image)
    header = replace(header, planes=planes).with_measured_time_step()
    return StoredImage(header, pixels, (1,) * len(axes))


def _optics(header: Header, image: Element) -> Iterator[RecordedOptics]:
    """Yield each channel's optics. A scan through the spectrum has no one wavelength."""
    for optics in lif_optics(image, header.count_along("C")):
        yield optics.of_any_channel() if "E" in header.axes else optics


def _with_calibration(header: Header, layout: LifLayout) -> Header:
    """Return a header with the pixel size, origin, time step and wavelength step of the axes."""
    sizes, origin, others, seconds = {}, {}, {}, None
    for letter, count, _, element in layout.axes:
        # The length runs from the first pixel's centre to the last one's.
        step = number(element.get("Length")) / (count - 1) if count > 1 else 0
        size = length(abs(step), element.get("Unit"))
        if letter == "T":
            seconds = duration(step, element.get("Unit"))
        elif size and letter in "EQ":  # A wavelength is in metres too, but is not a pixel size.
            others[letter] = OtherStep(size * 1000, "nm")
        elif size and letter in "ZYX":
            sizes[letter], origin[letter] = size, number(element.get("Origin", 0)) / step
    header = header.with_sizes(sizes).with_other_steps(others)
    return replace(header, origin=origin, seconds=seconds)


def _plane_times(header: Header, layout: LifLayout, stamps: Any) -> dict[str, PerPlane]:
    """Return each plane's time, if the file has one for each and the planes were scanned in xy."""
    is_xy = [axis.letter for axis in layout.axes[-2:]] == ["Y", "X"]
    if stamps is None or not is_xy or len(stamps) != math.prod(header.stack_shape):
        return {}
    elapsed = (stamps - stamps[0]) / np.timedelta64(1, "s")
    return {"DeltaT": PerPlane(elapsed.reshape(header.stack_shape), "s")}


def _tile_positions(header: Header, image: Any) -> dict[str, PerPlane]:
    """Return each plane's stage position, if the file lists one for each tile of a mosaic."""
    tiles = image.xml_element.findall("Data/Image/Attachment[@Name='TileScanInfo']/Tile")
    if len(tiles) != header.count_along("P") or header.axes.count("P") > 1:
        return {}
    planes = {}
    for axis in filter(lambda axis: tiles[0].get(f"Pos{axis}"), "XYZ"):
        values = [number(tile.get(f"Pos{axis}")) * 1e6 for tile in tiles]
        planes[f"Position{axis}"] = PerPlane(header.along("P", values), "µm")
    return planes
