"""Writes an MRC file, with the labels and the extended header of its source."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..details import Detail
from ..header import Header
from ..outgoing import ImageToWrite, only_image
from ..raw import RawArray
from .fields import HEADER_BYTES, IMOD_PACKED, IMOD_SIGNED, OUR_LABEL, cell_axes, imod_flags

#: The dtypes that can be written. uint8 is widened to uint16, since the format's bytes are signed.
MRC_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32", "complex64")
#: The number of text labels in a header.
_LABELS = 10
_LABEL_BYTES = 80
#: The fields that position the map. They stay valid as long as the map's shape is unchanged.
_PLACING = (
    "nxstart",
    "nystart",
    "nzstart",
    "mx",
    "my",
    "mz",
    "cellb",
    "mapc",
    "mapr",
    "maps",
    "ispg",
)
#: The fields that each program uses in its own way. They give the layout of the extended header.
_PROGRAMS_OWN = ("extra1", "exttyp", "extra2")
_BIG_ENDIAN_STAMP = (0x11, 0x11, 0, 0)


def write_mrc(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    import mrcfile
    from mrcfile import utils

    image = only_image(images, "MRC")
    header = image.header
    if not header.axes.endswith("YX") or "S" in header.axes or len(header.shape) > 4:
        raise ValueError(
            f"MRC holds grey planes along up to two more axes, not {header.axes}; "
            "write a TIFF or a Zarr."
        )
    notes = header.native.get(Detail.MRC_NOTES, {})
    source_fields, source = header.native.get("mrc", (None, None))
    # An extended header has an entry for each section, so it is valid only for the same sections.
    has_same_sections = source is not None and source.shape[:-2] == header.shape[:-2]
    extended = notes.get("extended", b"") if has_same_sections else b""
    # The extended header's layout is unknown, so its bytes cannot be swapped. The whole file
    # therefore keeps the source's byte order.
    is_big_endian = bool(extended) and source_fields.mode.dtype.str[0] == ">"
    mode = utils.mode_from_dtype(header.dtype)
    as_array = np.frombuffer(extended, "V1") if extended else None
    with mrcfile.new_mmap(path, header.shape, mode, extended_header=as_array) as file:
        dtype = file.data.dtype.newbyteorder(">" if is_big_endian else "=")
        fields = file.header.copy()
    kept = _set_geometry(fields, header) | _set_labels(
        fields, notes.get("labels", []), header.recipe
    )
    if extended == notes.get("extended", b""):
        kept.add(Detail.MRC_NOTES)
    raw = RawArray(path, HEADER_BYTES + len(extended), header.shape, dtype)
    image.fill(raw)
    if header.dtype.kind != "c":
        fields.dmin, fields.dmax, fields.dmean, fields.rms = _statistics(raw, image)
    if is_big_endian:
        fields = fields.astype(fields.dtype.newbyteorder(">"))
        fields.machst = _BIG_ENDIAN_STAMP
    is_same_order = has_same_sections and source_fields.mode.dtype == fields.mode.dtype
    with path.open("r+b") as output:
        output.write(_header_bytes(fields, source_fields if is_same_order else None))
    return image.details() - kept


def _header_bytes(fields: Any, source_fields: Any) -> bytearray:
    """Return the header as it is stored, with the fields that the source's program had set."""
    if source_fields is not None:
        for name in _PROGRAMS_OWN:
            fields[name] = source_fields[name]
    data = bytearray(fields.tobytes())
    if (flags := imod_flags(data, fields.mode.dtype)) is not None:
        # These two flags described the source. The bytes that we write are signed, and not packed.
        flags[:] = (flags | IMOD_SIGNED) & ~IMOD_PACKED
    return data


def _set_geometry(fields: Any, header: Header) -> set[Detail]:
    """Set the pixel size and the origin in `fields`, and return the metadata that is kept."""
    old_fields, old = header.native.get("mrc", (None, None))
    is_same_grid = old is not None and old.shape == header.shape
    if is_same_grid:
        for name in _PLACING:
            fields[name] = old_fields[name]
    elif len(header.shape) == 3 and header.axes[0] != "Z" and not header.micrometres[0]:
        fields.ispg, fields.mz = 0, 1  # A stack of images, not a volume.
    names = cell_axes(fields)
    for letter, own, size in zip("XYZ", header.axes[::-1], header.micrometres[::-1], strict=False):
        name, step = names[letter], (size or 0) * 1e4
        fields[f"m{name}"] = fields[f"m{name}"] or header.count_along(own)
        fields.cella[name] = step * fields[f"m{name}"]
        start = header.origin.get(own, 0)
        if start != fields[f"n{letter.lower()}start"] or (is_same_grid and old_fields.origin[name]):
            fields.origin[name], fields[f"n{letter.lower()}start"] = start * step, 0
    is_placed = all(header.size_along(a) for a in header.axes if header.origin.get(a))
    held = {
        Detail.PIXEL_SIZE: not any(header.micrometres[:-3]),
        Detail.ORIGIN: is_placed or is_same_grid,
        Detail.AXES: "QZYX".endswith(header.axes),
    }
    return {detail for detail, is_held in held.items() if is_held}


def _set_labels(fields: Any, labels: list[bytes], recipe: Any) -> set[Detail]:
    """Set the labels in `fields`, followed by the recipe if it fits. Return what is kept."""
    # Labels are padded with spaces, which the reader strips, so the text's spaces are escaped.
    text = json.dumps({"recipe": recipe}, separators=(",", ":")).replace(" ", "\\u0020").encode()
    room = _LABEL_BYTES - len(OUR_LABEL)
    ours = [OUR_LABEL + text[start : start + room] for start in range(0, len(text), room)]
    fits = recipe is not None and len(labels) + len(ours) <= _LABELS
    if fits:
        labels = labels + ours
    unused = [b""] * (_LABELS - len(labels))
    fields.label[:] = [label.ljust(_LABEL_BYTES) for label in labels] + unused
    fields.nlabl = len(labels)
    return {Detail.RECIPE} if fits else set()


def _statistics(raw: RawArray, image: ImageToWrite) -> tuple[float, float, float, float]:
    """Return the minimum, maximum, mean and standard deviation, reading one plane at a time."""
    planes = []
    for place in np.ndindex(raw.shape[:-2]):
        image.job.check()
        values = raw[place]
        if (values := values[np.isfinite(values)]).size:
            mean, variance = values.mean(dtype=float), values.var(dtype=float)
            planes.append((values.size, values.min(), values.max(), mean, variance))
    if not planes:
        return 0, -1, -2, -1  # These values mean "unknown" in MRC2014.
    counts, lows, highs, means, variances = np.array(planes, float).T
    mean = np.average(means, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return lows.min(), highs.max(), mean, math.sqrt(variance)
