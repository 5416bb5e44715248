"""PNG and JPEG: one plane, held in memory."""

import json
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from ..filters.grid import Array
from .header import RECORD_KEY, Fill, Header, Source
from .raw import RawArray

_PNG_HEADER_BYTES = 33
_JPEG_COMMENT_BYTES = 65500


def picture_header(path: Path) -> Header:
    with _open(path) as picture:
        samples = Image.getmodebands(_mode_to_read(picture))
        depth, colour_type = _png_layout(path) if picture.format == "PNG" else (8, 0)
        if depth == 16:  # Pillow would make RGBA of grey with alpha.
            samples = {0: 1, 2: 3, 4: 2, 6: 4}[colour_type]
        shape = (picture.height, picture.width, samples)[: 2 + (samples > 1)]
        dtype = np.dtype("?" if picture.mode == "1" else "u2" if depth == 16 else "u1")
        kept = {
            key: picture.info[key] for key in ("dpi", "exif", "icc_profile") if key in picture.info
        }
        header = Header(shape, dtype, "YXS"[: len(shape)], (None,) * len(shape), samples in (2, 4))
        header = header.with_record(picture.info.get(RECORD_KEY) or picture.info.get("comment"))
        return replace(header, native={"picture": kept})


def open_picture(path: Path) -> Source:
    header = picture_header(path)
    if header.dtype == np.uint16 and "S" in header.axes:
        import imagecodecs  # Pillow would silently drop the low byte.

        pixels = imagecodecs.png_decode(path.read_bytes())[..., : header.shape[-1]]
    else:
        with _open(path) as picture:
            mode = _mode_to_read(picture)
            pixels = np.asarray(picture if mode == picture.mode else picture.convert(mode))
    # Pillow's True is the byte 255.
    pixels = pixels.view(np.uint8) > 0 if pixels.dtype == bool else pixels.astype(header.dtype)
    return Source(header, pixels, (1,) * pixels.ndim)


def _open(path: Path) -> Image.Image:
    try:
        picture = Image.open(path, formats=["PNG", "JPEG"])
    except Image.UnidentifiedImageError:
        raise ValueError("it is not a PNG or JPEG file.") from None
    is_animated = picture.format == "PNG" and getattr(picture, "is_animated", False)
    if picture.mode == "CMYK" or is_animated:
        picture.close()
        what = "in CMYK" if picture.mode == "CMYK" else "animated"
        raise ValueError(f"the picture is {what}; save it as a TIFF.")
    return picture


def _mode_to_read(picture: Image.Image) -> str:
    """A palette's indices are no intensities, so they are read as their colours."""
    if picture.mode != "P":
        return picture.mode
    return "RGBA" if picture.has_transparency_data else "RGB"


def _png_layout(path: Path) -> tuple[int, int]:
    with path.open("rb") as file:
        start = file.read(_PNG_HEADER_BYTES)
    return start[24], start[25]


def write_png(path: Path, header: Header, record: Any, block: tuple[int, ...], fill: Fill) -> None:
    _check_shape(header, "PNG", (2, 4) if header.has_alpha else (3, 4))
    pixels, text = _computed(path, header, fill), json.dumps(record)
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        import imagecodecs

        data, chunk = bytes(imagecodecs.png_encode(pixels)), f"tEXt{RECORD_KEY}\0{text}".encode()
        chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        path.write_bytes(data[:_PNG_HEADER_BYTES] + chunk + data[_PNG_HEADER_BYTES:])
    else:
        info = PngImagePlugin.PngInfo()
        info.add_text(RECORD_KEY, text)
        Image.fromarray(pixels).save(path, "PNG", pnginfo=info, **header.native.get("picture", {}))


def write_jpeg(path: Path, header: Header, record: Any, block: tuple[int, ...], fill: Fill) -> None:
    if header.has_alpha:
        raise ValueError("JPEG cannot hold alpha; write a PNG or a TIFF.")
    _check_shape(header, "JPEG", (3,))
    if len(text := json.dumps(record)) > _JPEG_COMMENT_BYTES:
        raise ValueError("the recipe is too long for a JPEG's comment; write a PNG or a TIFF.")
    Image.fromarray(_computed(path, header, fill)).save(
        path, "JPEG", quality=95, subsampling=0, comment=text, **header.native.get("picture", {})
    )


def _check_shape(header: Header, name: str, samples: tuple[int, ...]) -> None:
    is_colour = header.axes == "YXS" and header.shape[-1] in samples
    if not is_colour and len(header.shape) != 2:
        raise ValueError(
            f"{name} holds one grey or colour plane, not {header.axes} of shape {header.shape}; "
            "write a TIFF or a Zarr."
        )
    if is_colour and header.dtype == bool:
        raise ValueError(
            f'{name} cannot hold bool in colour; set the recipe\'s output to "clip" or "stretch", '
            "or write a TIFF."
        )


def _computed(path: Path, header: Header, fill: Fill) -> Array:
    """Return the result, by way of a file, which a cluster's workers can reach."""
    raw = RawArray(path.with_name("unpacked"), 0, header.shape, header.dtype)
    raw.path.touch()
    fill(raw)
    return raw[...]
