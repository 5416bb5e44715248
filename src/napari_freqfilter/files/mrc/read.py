"""Opens an MRC file, which holds one image."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..details import Detail
from ..errors import UnreadableError
from ..header import Header
from ..measures import length
from ..raw import RawArray
from ..source import StoredImage
from .compressed import compressed_source, is_compressed
from .fields import HEADER_BYTES, IMOD_PACKED, IMOD_SIGNED, OUR_LABEL, cell_axes, imod_flags


def open_mrc(path: Path) -> list[StoredImage]:
    import mrcfile
    from mrcfile import utils

    try:
        # Files from before 2014 lack some format marks. Their pixels are still readable, so the
        # file is opened in permissive mode.
        with (
            warnings.catch_warnings(action="ignore"),
            mrcfile.open(path, header_only=True, permissive=True) as file,
        ):
            fields, extended = file.header.copy(), file.extended_header
        shape, dtype = utils.data_shape_from_header(fields), utils.data_dtype_from_header(fields)
    except (ValueError, ZeroDivisionError) as error:
        raise UnreadableError("it is not an MRC file, or its header is damaged.") from error
    flags = imod_flags(fields.tobytes(), fields.mode.dtype)
    if dtype == np.int8 and flags is not None:
        if flags & IMOD_PACKED:
            raise UnreadableError("its pixels have four bits, which cannot be read.")
        dtype = np.dtype(np.int8 if flags & IMOD_SIGNED else np.uint8)
    if min(shape) < 1 or fields.nsymbt < 0:
        raise UnreadableError("it is not an MRC file, or its header is damaged.")
    header = Header.of(shape, dtype, "QZYX"[-len(shape) :], length_unit="angstrom")

    sizes, origin = {}, {}
    for letter, name in cell_axes(fields).items():
        # The float32 goes through its text, so that 11.4 Å does not become 11.399999.
        step = np.float32(fields.cella[name] / fields[f"m{name}"]) if fields[f"m{name}"] else 0
        sizes[letter] = length(str(step), "angstrom")
        start = float(fields[f"n{letter.lower()}start"])
        origin[letter] = (
            float(fields.origin[name] / step) if step and fields.origin[name] else start
        )
    labels = [bytes(label).rstrip() for label in fields.label[: max(int(fields.nlabl), 0)]]
    ours = b"".join(label[len(OUR_LABEL) :] for label in labels if label.startswith(OUR_LABEL))
    notes = {
        "labels": [label for label in labels if label and not label.startswith(OUR_LABEL)],
        "extended": b"" if extended is None else extended.tobytes(),
    }
    header = replace(header.with_sizes(sizes), origin=origin).with_recipe_in(ours)
    native: dict[str, object] = {"mrc": [fields, header]}
    if any(notes.values()):
        native[Detail.MRC_NOTES] = notes
    header, offset = header.with_native(native), HEADER_BYTES + int(fields.nsymbt)
    if is_compressed(path):
        return [compressed_source(path, header, offset)]
    pixels = RawArray(path, offset, header.shape, dtype)
    pixels.check_complete()
    return [StoredImage(header, pixels, (1,) * len(shape))]
