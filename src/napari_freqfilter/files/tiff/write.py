"""Writes a TIFF: first the headers, and then each block of pixels in place as it is computed."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tifffile

from ..details import Detail
from ..header import RECORD_KEY, Header
from ..outgoing import ImageToWrite
from ..raw import RawArray
from .description import description_entries
from .imagej import IMAGEJ_HOLDS, imagej_options
from .ome import OME_HOLDS, OME_TYPES, ome_metadata
from .ome_axes import are_modulo_axes_placed, fitted_to_ome
from .ome_optics import with_objectives
from .tags import tags_to_write

Kind = Literal["imagej", "ome", "plain"]

#: The most bytes of pixels in a classic TIFF. This leaves room for the headers of many pages below
#: the 4 GiB that such a file can address.
_CLASSIC_BYTES = 2**32 - 2**28
_OME_ENDINGS = (".ome.tif", ".ome.tiff", ".ome.btf")
#: The metadata that every kind of TIFF keeps.
_ANY_HOLDS = {
    Detail.RECIPE,
    Detail.AXES,
    Detail.PIXEL_SIZE,
    Detail.OPTICS,
    Detail.ALPHA,
    Detail.ORIENTATION,
    Detail.GEO_TAGS,
    Detail.VENDOR_TAGS,
    Detail.DESCRIPTION,
}
_HOLDS: dict[Kind, set[Detail]] = {"imagej": IMAGEJ_HOLDS, "ome": OME_HOLDS, "plain": set()}


def write_tiff(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    """Write images as an ImageJ, OME or plain TIFF, and return the metadata that is lost."""
    name = path.name.lower()
    fitted = [_fitted(_in_hyperstack_order(image), name) for image in images]
    images = [image for image, _ in fitted]
    lost = {detail for _, details in fitted for detail in details}
    headers = [image.header for image in images]
    is_big = sum(math.prod(one.shape) * one.dtype.itemsize for one in headers) > _CLASSIC_BYTES
    kind = _choose_kind(name, headers, is_big)
    is_bigtiff = kind != "imagej" and (is_big or name.endswith((".btf", ".tf8")))
    waiting = []
    with (
        warnings.catch_warnings(),
        tifffile.TiffWriter(
            path, bigtiff=is_bigtiff, imagej=kind == "imagej", ome=kind == "ome"
        ) as tiff,
    ):
        # Past 4 GiB, tifffile writes only the first page's header, as ImageJ itself does.
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")
        for number, image in enumerate(images):
            shape, dtype, options = image.header.shape, image.header.dtype, _options(kind, image)
            if dtype.kind == "b":
                # Booleans are packed as bits, so their blocks cannot be written in place later.
                raw = image.unpacked(path.with_name(f"unpacked{number}"))
                tiff.write(np.memmap(raw.path, bool, "r", shape=shape), **options)
            else:
                placed: Any = tiff.write(shape=shape, dtype=dtype, returnoffset=True, **options)
                waiting.append((image, RawArray(path, placed[0], shape, dtype)))
    if kind == "ome" and any(header.optics for header in headers):
        xml = with_objectives(str(tifffile.tiffcomment(path)), headers)
        tifffile.tiffcomment(path, xml.encode())
    for image, raw in waiting:
        image.fill(raw)
    lost |= {detail for image in images for detail in image.details() - _held(kind, image)}
    # The source was an ImageJ file, but ImageJ's format cannot hold the result, as with colour in
    # floats.
    if kind != "imagej" and "imagej" in headers[0].native and not name.endswith(_OME_ENDINGS):
        lost.add(Detail.IMAGEJ_FORM)
    return lost


def _fitted(image: ImageToWrite, name: str) -> tuple[ImageToWrite, set[Detail]]:
    """Return an image with axes that the file's name allows, and what was lost to fit them."""
    if name.endswith(_OME_ENDINGS) and not _microscope_axes(image.header):
        return fitted_to_ome(image)
    return image, set()


def _held(kind: Kind, image: ImageToWrite) -> set[Detail]:
    """Return the metadata of this image that a kind of TIFF keeps."""
    header = image.header
    held = {
        Detail.GAPS: image.gap_value is not None,
        Detail.INVERTED: _samples(header)["photometric"] == "miniswhite",
        Detail.VALUE_UNIT: kind == "imagej" and header.dtype.kind == "f",
        Detail.OTHER_STEPS: kind == "imagej" and "imagej" in header.native,
    }
    lacking = set()
    if kind == "imagej":
        lacking |= {Detail.ORIGIN} if header.origin.get("T") else set()
        lacking |= {Detail.COLOURS, Detail.LUTS} if "S" in header.axes else set()
    return (_ANY_HOLDS | _HOLDS[kind] | {key for key, is_held in held.items() if is_held}) - lacking


def _in_hyperstack_order(image: ImageToWrite) -> ImageToWrite:
    """Restore the order TZCYXS in an image from ImageJ whose axes have changed since it was read.

    That happens when the viewer splits the channels into layers and stacks them again.
    """
    axes = image.header.axes
    was_in_order = image.header.native.get("imagej", {}).get("axes", axes) == axes
    if was_in_order or not set(axes) <= set("TZCYXS"):
        return image
    return image.transposed(sorted(range(len(axes)), key=lambda axis: "TZCYXS".index(axes[axis])))


def _choose_kind(name: str, headers: list[Header], is_big: bool) -> Kind:
    """Return the source's own kind of TIFF if that can hold the result, else one that can."""
    first = headers[0]
    must_be_ome = name.endswith(_OME_ENDINGS)
    unfit = [
        header
        for header in headers
        if not _microscope_axes(header, must_be_ome) or header.dtype.str[1:] not in OME_TYPES
    ]
    if must_be_ome:
        if unfit:
            raise ValueError(
                f"an OME-TIFF cannot hold {unfit[0].dtype} with the axes {unfit[0].axes} "
                f"{unfit[0].shape}; name the output .tif or .zarr."
            )
        return "ome"
    is_from_imagej, is_from_ome = "imagej" in first.native, "ome" in first.native
    worth_keeping = IMAGEJ_HOLDS | OME_HOLDS | {Detail.PIXEL_SIZE, Detail.VALUE_UNIT}
    is_bare = not any(header.details() & worth_keeping for header in headers)
    is_map = Detail.GEO_TAGS in first.native
    if unfit or ((is_bare or is_map) and not is_from_imagej and not is_from_ome):
        return "plain"
    needs_ome = len(headers) > 1 or is_from_ome or name.endswith((".btf", ".tf8"))
    if not needs_ome and _imagej_holds(first) and (is_from_imagej or not is_big):
        return "imagej"
    return "ome"


def _imagej_holds(header: Header) -> bool:
    """Return whether ImageJ's format can hold an image's axes, dtype and pixel size."""
    axes = _microscope_axes(header) or ""
    in_order = axes == "".join(letter for letter in "TZCYXS" if letter in axes)
    if bool(header.size_along("X")) != bool(header.size_along("Y")):
        return False
    if "S" in axes:
        return in_order and header.dtype == np.uint8 and header.shape[-1] == 3
    types = ("u1", "u2", "f4", "i2") if "imagej" in header.native else ("u1", "u2", "f4")
    return in_order and header.dtype.str[1:] in types


def _options(kind: Kind, image: ImageToWrite) -> dict[str, Any]:
    """Return the arguments of tifffile's `write` for one image, apart from its pixels."""
    header = image.header
    options = {**header.native.get("tiff", {}), **_samples(header)}
    x, y = header.size_along("X"), header.size_along("Y")
    # Programs for maps take the resolution tags as a print resolution.
    is_map = Detail.GEO_TAGS in header.native
    if x and y and not is_map and all(1e-9 < 1e4 / size < 2**32 for size in (x, y)):
        options |= {"resolution": (1e4 / x, 1e4 / y), "resolutionunit": "centimeter"}
    axes = _microscope_axes(header) or header.axes
    if kind == "imagej":
        options |= imagej_options(header, axes, image.record)
    elif kind == "ome":
        options["metadata"] = ome_metadata(header, axes, image.record)
    else:
        options["metadata"] = {
            **description_entries(header),
            "axes": header.axes,
            RECORD_KEY: image.record,
        }
    tags = [*options.get("extratags", ()), *tags_to_write(header, image.gap_value)]
    return options | {"extratags": tags}


def _samples(header: Header) -> dict[str, Any]:
    """Return tifffile's options for how the colour samples are stored.

    Without these options, tifffile would take a stack of three planes for RGB.
    """
    if len(header.shape) == 1:
        return {"photometric": None}
    is_white_zero = header.white_is_zero and header.dtype.kind != "b"
    options: dict[str, Any] = {"photometric": "miniswhite" if is_white_zero else "minisblack"}
    count = header.shape[header.axes.index("S")] if "S" in header.axes else 1
    if count == 1 or not header.axes.endswith(("YXS", "SYX")) or header.dtype.kind == "b":
        return options
    colours = 1
    if "cmyk" in header.native and count >= 4:
        options["photometric"], colours = "separated", 4
    elif count - header.has_alpha >= 3:
        options["photometric"], colours = "rgb", 3
    extra = ["unspecified"] * (count - colours - header.has_alpha)
    if header.has_alpha:
        extra.append("unassalpha")
    planar = "contig" if header.axes.endswith("S") else "separate"
    return options | {"planarconfig": planar, "extrasamples": extra}


def _microscope_axes(header: Header, with_modulo: bool = False) -> str | None:
    """Return the axes in the letters that ImageJ and OME know, or None if they do not fit.

    With `with_modulo`, OME's modulo axes fit too. They are optional because few programs show them
    as axes of their own.
    """
    axes = header.axes
    if "cmyk" in header.native or len(axes) < 2:
        return None
    unnamed = [letter for letter in axes if letter in "QI"]
    if len(unnamed) == 1 and "Z" not in axes:
        axes = axes.replace(unnamed[0], "Z")
    plane = next((end for end in ("YXS", "SYX", "YX") if axes.endswith(end)), None)
    if plane is None or ("S" in axes and header.dtype.kind == "b"):
        return None
    # tifffile reads such a file back with other axes, or not at all.
    if any(n == 1 for letter, n in zip(axes, header.shape, strict=True) if letter in "XS"):
        return None
    stack = axes.removesuffix(plane)
    is_plain = set(stack) <= set("TZC")
    return axes if (is_plain or with_modulo) and are_modulo_axes_placed(stack) else None
