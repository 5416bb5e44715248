"""Reads and writes PNG and JPEG, which hold one plane and are handled in memory."""

import contextlib
import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from ..filters.grid import Array
from .channels import is_annotated_grey, is_grey
from .details import Detail
from .errors import UnreadableError
from .header import RECORD_KEY, Header, parse_record
from .outgoing import ImageToWrite, only_image
from .source import StoredImage

#: The length of a PNG's signature and its first chunk, IHDR.
_PNG_HEADER_BYTES = 33
#: The longest comment that is written. A JPEG segment holds a little under 64 KiB.
_JPEG_COMMENT_BYTES = 65500
#: The code of EXIF's orientation tag.
_ORIENTATION = 274
#: The metadata that both formats keep.
_KEPT = {
    Detail.RECIPE,
    Detail.AXES,
    Detail.OPTICS,
    Detail.ALPHA,
    Detail.ORIENTATION,
    Detail.PICTURE_NOTES,
}


def picture_header(path: Path) -> Header:
    """Return the header of a PNG or JPEG, without decoding its pixels."""
    with _open(path) as picture:
        samples = Image.getmodebands(_mode_to_read(picture))
        depth, colour_type = _png_layout(path) if picture.format == "PNG" else (8, 0)
        if depth == 16:  # Pillow would make RGBA of grey with alpha.
            samples = {0: 1, 2: 3, 4: 2, 6: 4}[colour_type]
        shape: tuple[int, ...] = (picture.height, picture.width)
        if samples > 1:
            shape += (samples,)
        dtype = "u2" if depth == 16 else "u1"
        if picture.mode == "1":
            dtype = "?"
        header = Header.of(shape, dtype, "YXS"[: len(shape)], has_alpha=samples in (2, 4))
        info = picture.info
        notes = {key: info[key] for key in ("exif", "icc_profile") if info.get(key)}
        if picture.mode == "P" and samples < 3:  # A colour profile does not apply to greys.
            notes.pop("icc_profile", None)
        header = header.with_native({"dpi": info.get("dpi"), Detail.PICTURE_NOTES: notes})
        header = header.with_record(info.get(RECORD_KEY) or info.get("comment"))
        if picture.mode != "P" and "transparency" in info:
            header = header.noting(unread=["the colour that stands for transparent"])
        if _has_text(picture):
            header = header.noting(unread=["the picture's text"])
        orientation = _exif(notes).get(_ORIENTATION, 1)
        return replace(header, orientation=orientation if orientation in range(1, 9) else 1)


def _has_text(picture: Image.Image) -> bool:
    """Return whether a PNG has text chunks, or a JPEG a comment, other than our own record."""
    if picture.format == "PNG":
        return any(
            isinstance(text, str) and key != RECORD_KEY for key, text in picture.info.items()
        )
    comment = picture.info.get("comment")
    return bool(comment) and "micrometres" not in parse_record(comment)


def _exif(notes: dict[str, Any]) -> Image.Exif:
    """Return the parsed EXIF data in `notes`, which is empty if there is none."""
    exif = Image.Exif()
    if "exif" in notes:
        with contextlib.suppress(SyntaxError, struct.error):
            # Damaged EXIF does not harm the pixels.
            exif.load(notes["exif"])
    return exif


def open_picture(path: Path) -> list[StoredImage]:
    header = picture_header(path)
    if header.dtype == np.uint16 and "S" in header.axes:
        import imagecodecs  # Pillow would silently drop the low byte.

        pixels = imagecodecs.png_decode(path.read_bytes())[..., : header.shape[-1]]
    else:
        with _open(path) as picture:
            mode = _mode_to_read(picture)
            is_as_stored = mode == picture.mode or (
                mode == "L" and is_annotated_grey(_palette(picture))
            )
            pixels = np.asarray(picture if is_as_stored else picture.convert(mode))
    # Pillow stores True as the byte 255, and NumPy expects the byte 1.
    pixels = pixels.view(np.uint8) > 0 if pixels.dtype == bool else pixels.astype(header.dtype)
    return [StoredImage(header, pixels, (1,) * pixels.ndim)]


def _open(path: Path) -> Image.Image:
    """Open a picture with Pillow, and refuse one that is animated or in CMYK."""
    try:
        picture = Image.open(path, formats=["PNG", "JPEG"])
    except Image.UnidentifiedImageError:
        raise UnreadableError("it is not a PNG or JPEG file.") from None
    is_animated = picture.format == "PNG" and getattr(picture, "is_animated", False)
    if picture.mode == "CMYK" or is_animated:
        picture.close()
        what = "in CMYK" if picture.mode == "CMYK" else "animated"
        raise UnreadableError(f"the picture is {what}; save it as a TIFF.")
    return picture


def _mode_to_read(picture: Image.Image) -> str:
    """Return the Pillow mode in which to read a picture.

    A palette's indices are not intensities, so they are read as their colours or greys.
    """
    if picture.mode != "P":
        return picture.mode
    palette = _palette(picture)
    if picture.has_transparency_data:
        return "LA" if is_grey(palette) else "RGBA"
    return "L" if is_grey(palette) or is_annotated_grey(palette) else "RGB"


def _palette(picture: Image.Image) -> Array:
    return np.array(picture.getpalette(), np.uint8).reshape(-1, 3)


def _png_layout(path: Path) -> tuple[int, int]:
    """Return the bit depth and the colour type from a PNG's IHDR chunk."""
    with path.open("rb") as file:
        start = file.read(_PNG_HEADER_BYTES)
    return start[24], start[25]


def write_png(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    image = only_image(images, "PNG")
    _check_shape(image.header, "PNG", (2, 4) if image.header.has_alpha else (3, 4))
    pixels, text = image.unpacked(path.with_name("unpacked"))[...], json.dumps(image.record)
    options = _options(image.header)
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        # Pillow cannot write 16-bit colour. imagecodecs writes no metadata, so the chunks are
        # built here: the length, the four-letter type, the data and a checksum.
        import imagecodecs

        chunks = [f"tEXt{RECORD_KEY}\0{text}".encode()]
        if "exif" in options:
            chunks.append(b"eXIf" + options["exif"].removeprefix(b"Exif\0\0"))
        if "icc_profile" in options:
            chunks.append(b"iCCPICC Profile\0\0" + zlib.compress(options["icc_profile"]))
        data = bytes(imagecodecs.png_encode(pixels))
        added = b"".join(
            struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
            for chunk in chunks
        )
        path.write_bytes(data[:_PNG_HEADER_BYTES] + added + data[_PNG_HEADER_BYTES:])
    else:
        info = PngImagePlugin.PngInfo()
        info.add_text(RECORD_KEY, text)
        Image.fromarray(pixels).save(path, "PNG", pnginfo=info, **options)
    return image.details() - _KEPT


def write_jpeg(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    image = only_image(images, "JPEG")
    if image.header.has_alpha:
        raise ValueError("JPEG cannot hold alpha; write a PNG or a TIFF.")
    _check_shape(image.header, "JPEG", (3,))
    if len(text := json.dumps(image.record)) > _JPEG_COMMENT_BYTES:
        raise ValueError("the recipe is too long for a JPEG's comment; write a PNG or a TIFF.")
    Image.fromarray(image.unpacked(path.with_name("unpacked"))[...]).save(
        path, "JPEG", quality=95, subsampling=0, comment=text, **_options(image.header)
    )
    return image.details() - _KEPT


def _options(header: Header) -> dict[str, Any]:
    """Return the options with which Pillow writes the EXIF, colour profile and resolution."""
    options = dict(header.native.get(Detail.PICTURE_NOTES, {}))
    if "dpi" in header.native:
        options["dpi"] = header.native["dpi"]
    exif = _exif(options)
    if exif.get(_ORIENTATION, 1) != header.orientation:
        exif[_ORIENTATION] = header.orientation
        options["exif"] = exif.tobytes()
    return options


def _check_shape(header: Header, name: str, samples: tuple[int, ...]) -> None:
    """Raise unless the image is one plane, grey or with a number of colours in `samples`."""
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
