"""Write a TIFF: the header first, then the pixels into their place as they are computed."""

import json
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .header import RECORD_KEY, Fill, Header
from .raw import RawArray

#: With room for the headers of many pages below the 4 GiB that a classic TIFF can address.
_CLASSIC_BYTES = 2**32 - 2**28
_OME_TYPES = ("b1", "u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "c8", "c16")


def write_tiff(path: Path, header: Header, record: Any, block: tuple[int, ...], fill: Fill) -> None:
    options = _options(path.name, header, record)
    options |= {"shape": header.shape, "dtype": header.dtype}
    if header.dtype.kind != "b":
        with warnings.catch_warnings():
            # Past 4 GiB it writes only the first page's header, as ImageJ itself does.
            warnings.filterwarnings("ignore", ".*truncating ImageJ file")
            placed: Any = tifffile.imwrite(path, returnoffset=True, **options)
        fill(RawArray(path, placed[0], header.shape, header.dtype))
        return
    # Bits are packed, so they have no place of their own to be written to.
    unpacked = RawArray(path.with_name("unpacked"), 0, header.shape, header.dtype)
    unpacked.path.touch()
    fill(unpacked)
    tifffile.imwrite(path, np.memmap(unpacked.path, bool, "r", shape=header.shape), **options)


def _options(name: str, header: Header, record: Any) -> dict[str, Any]:
    """Choose the kind of TIFF: the source's own if it can hold the result, else one that can."""
    options = {**header.native.get("tiff", {}), **_samples(header)}
    is_calibrated = any(header.micrometres)
    x, y = header.size_along("X"), header.size_along("Y")
    if x and y and all(1e-9 < 1e4 / size < 2**32 for size in (x, y)):
        options |= {"resolution": (1e4 / x, 1e4 / y), "resolutionunit": "centimeter"}
    is_big = math.prod(header.shape) * header.dtype.itemsize > _CLASSIC_BYTES
    is_named_ome = name.lower().endswith((".ome.tif", ".ome.tiff", ".ome.btf"))
    is_named_big = name.lower().endswith((".btf", ".tf8"))
    options["bigtiff"] = is_big or is_named_big
    axes = _microscope_axes(header) if options["photometric"] in ("rgb", "minisblack") else None

    if axes and (is_calibrated or is_named_ome or {"imagej", "ome"} & set(header.native)):
        wants_ome = is_named_ome or is_named_big or "ome" in header.native
        if (
            not wants_ome
            and _imagej_holds(header, axes)
            and not (is_big and "imagej" not in header.native)
        ):
            return options | _imagej(header, axes, record)
        if header.dtype.str[1:] in _OME_TYPES:
            return options | {"ome": True, "metadata": _ome(header, axes, record)}
    if is_named_ome:
        raise ValueError(
            f"an OME-TIFF cannot hold {header.dtype} with the axes {header.axes} {header.shape}; "
            "name the output .tif or .zarr."
        )
    return options | {"ome": False, "metadata": {"axes": header.axes, RECORD_KEY: record}}


def _samples(header: Header) -> dict[str, Any]:
    """Return how the colour samples are stored; left to guess, tifffile takes 3 planes for RGB."""
    if len(header.shape) == 1:
        return {"photometric": None}
    kept = header.native.get("tiff", {}).get("photometric")
    is_white_zero = kept == tifffile.PHOTOMETRIC.MINISWHITE and header.dtype.kind != "b"
    options: dict[str, Any] = {"photometric": "miniswhite" if is_white_zero else "minisblack"}
    count = header.shape[header.axes.index("S")] if "S" in header.axes else 1
    if count == 1 or not header.axes.endswith(("YXS", "SYX")) or header.dtype.kind == "b":
        return options
    colours = 1
    if kept == tifffile.PHOTOMETRIC.SEPARATED and count >= 4:
        options["photometric"], colours = "separated", 4
    elif count - header.has_alpha >= 3:
        options["photometric"], colours = "rgb", 3
    extra = ["unspecified"] * (count - colours - header.has_alpha) + [
        "unassalpha"
    ] * header.has_alpha
    planar = "contig" if header.axes.endswith("S") else "separate"
    return options | {"planarconfig": planar, "extrasamples": extra}


def _microscope_axes(header: Header) -> str | None:
    """Return the axes in the letters that ImageJ and OME know, or None if they do not fit."""
    axes = header.axes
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
    return axes if set(stack) <= set("TZC") and len(set(stack)) == len(stack) else None


def _imagej_holds(header: Header, axes: str) -> bool:
    in_order = axes == "".join(letter for letter in "TZCYXS" if letter in axes)
    if bool(header.size_along("X")) != bool(header.size_along("Y")):
        return False
    if "S" in axes:
        return in_order and header.dtype == np.uint8 and header.shape[-1] == 3
    return in_order and header.dtype.str[1:] in ("u1", "u2", "f4")


def _imagej(header: Header, axes: str, record: Any) -> dict[str, Any]:
    metadata = {**header.native.get("imagej", {}), "axes": axes}
    earlier = str(metadata.get("Info", "")).splitlines()
    metadata["Info"] = "\n".join([*earlier, f"{RECORD_KEY} = {json.dumps(record)}"])
    options = {"imagej": True, "bigtiff": False, "metadata": metadata}
    sizes = dict(zip(axes, header.micrometres, strict=True))
    if sizes.get("Z"):
        metadata |= {"spacing": sizes["Z"], "zunit": "um"}
    if (x := sizes["X"]) and (y := sizes["Y"]):
        metadata["unit"] = "um"
        options |= {"resolution": (1 / x, 1 / y), "resolutionunit": "none"}
    return options


def _ome(header: Header, axes: str, record: Any) -> dict[str, Any]:
    metadata = {**header.native.get("ome", {}), "axes": axes}
    if interval := header.native.get("imagej", {}).get("finterval"):
        unit = header.native["imagej"].get("tunit", "sec")
        if unit := {"sec": "s", "s": "s", "ms": "ms", "msec": "ms", "min": "min"}.get(unit):
            metadata |= {"TimeIncrement": interval, "TimeIncrementUnit": unit}
    for axis, size in zip(axes, header.micrometres, strict=True):
        if size and axis in "ZYX":
            metadata[f"PhysicalSize{axis}"] = size
    # As JSON escapes, so that a formula's < or & needs no care from the XML writer.
    text = json.dumps({RECORD_KEY: record})
    metadata["Description"] = text.translate({ord(c): f"\\u{ord(c):04x}" for c in "<>&"})
    return metadata
