"""Describes a layer as a header: what its file said, corrected by the layer's own calibration."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pint

from ...files.header import Header
from ...files.measures import LENGTH_UNITS, OtherStep
from ...files.optics import shared_optics
from ...files.recalibrating import without_old_calibration
from ..source.origins import Origin
from ..source.snapshot import Source

#: Two steps count as the same if they differ by at most this fraction, which allows for rounding.
STEP_TOLERANCE = 1e-9


def header_of(source: Source, origin: Origin | None) -> Header:
    """Return the header of a layer. Its `unread` also names what no header can say of the layer.

    The layer's calibration comes first. The file's counts only along an axis for which the layer
    has none because another plugin has read the file.
    """
    known = origin.header(tuple(source.data.shape)) if origin else None
    header = old = _with_layer_letters(known, source) if known else _bare_header(source)
    is_read_by_us = known is not None and origin is not None and origin.is_ours
    lost = ["what only the source's file said"] if origin and not known else []
    unitless = [axis for axis in range(source.ndim) if _has_no_unit(source, axis)]
    if not all(_agrees_with_file(source, old, axis) for axis in unitless):
        header = _without_steps(header, unitless)
        lost.append("the layer's scale, which has no unit")
    elif is_read_by_us:
        # Our reader gave these axes their units, so it is the user who has taken the units away.
        cleared = [a for a in unitless if _step_in_file(old, a) and _is_unscaled(source, a)]
        header = _without_steps(header, cleared)
        lost += ["the file's calibration, which the layer no longer has"] if cleared else []
    header = without_old_calibration(_with_layer_steps(header, source), old)

    starts = dict(header.origin)
    for axis, start in enumerate(origin_in_pixels(source)):
        letter = header.axes[axis]
        if start and letter in "QI":
            lost.append("the origin along an unnamed axis")
        elif start or is_read_by_us:
            starts[letter] = start
    if np.count_nonzero(source.matrix) > source.ndim or source.matrix.min() < 0:
        lost.append("rotation, shear and flips")
    return replace(header, origin=starts).noting(unread=lost)


def origin_in_pixels(source: Source) -> list[float]:
    """Return the position of a layer's first pixel along each axis, in pixels."""
    return [float(f"{start:.12g}") for start in source.origin / source.pixel_sizes]


def are_close(ours: Sequence[float | None], theirs: Sequence[float | None]) -> bool:
    """Return whether two lists of pixel sizes or time steps are the same, apart from rounding."""
    return len(ours) == len(theirs) and all(
        math.isclose(a or 0, b or 0, rel_tol=STEP_TOLERANCE)
        for a, b in zip(ours, theirs, strict=True)
    )


def _bare_header(source: Source) -> Header:
    """Return a header for a layer that has no file."""
    axes, shape = source.names.letters + "S" * source.rgb, source.data.shape
    return Header.of(shape, source.data.dtype, axes, has_alpha=source.rgb and shape[-1] == 4)


def _with_layer_letters(header: Header, source: Source) -> Header:
    """Return a file's header with the names that the user has given to the layer's axes.

    Many movies are stored as unnamed planes, or as a Z stack.
    """
    old, new = header.axes[: source.ndim], source.names.letters
    renamed = [axis for axis, a in enumerate(new) if a != old[axis] and a in "TZC"]
    if not renamed or not source.names.is_known or set("YXS") & {old[a] for a in renamed}:
        return header
    letters = [
        new[axis] if axis in renamed else "Q" if a in (new[n] for n in renamed) else a
        for axis, a in enumerate(header.axes)
    ]
    header = _without_steps(header, renamed)
    if header.axes.find("C") != "".join(letters).find("C"):
        objective = [shared_optics(header.optics).of_any_channel()]
        header = replace(header, channels=()).with_optics(objective)
    return replace(header, axes="".join(letters), is_guessed=False)


def _has_no_unit(source: Source, axis: int) -> bool:
    return f"{source.units[axis]:D}" in ("pixel", "dimensionless")


def _is_unscaled(source: Source, axis: int) -> bool:
    return math.isclose(source.pixel_sizes[axis], 1, rel_tol=STEP_TOLERANCE)


def _step_in_file(header: Header, axis: int) -> float | None:
    """Return the pixel size in micrometres or the time step in seconds along an axis."""
    return header.micrometres[axis] or (header.seconds if header.axes[axis] == "T" else None)


def _agrees_with_file(source: Source, header: Header, axis: int) -> bool:
    """Return whether a scale with no unit is either unset, or the number that the file states."""
    stated = [1.0]
    if step := _step_in_file(header, axis):
        stated.append(step)
    if size := header.micrometres[axis]:
        stated.append(size / LENGTH_UNITS[header.length_unit])
    if other := header.other_steps.get(header.axes[axis]):
        stated.append(other.size)
    return any(math.isclose(source.pixel_sizes[axis], n, rel_tol=STEP_TOLERANCE) for n in stated)


def _without_steps(header: Header, axes: list[int]) -> Header:
    """Return a header that has no calibration along some axes."""
    letters = {header.axes[axis] for axis in axes}
    return replace(
        header,
        micrometres=tuple(None if a in axes else n for a, n in enumerate(header.micrometres)),
        seconds=None if "T" in letters else header.seconds,
        other_steps={a: step for a, step in header.other_steps.items() if a not in letters},
    )


def _with_layer_steps(header: Header, source: Source) -> Header:
    """Return a header with the layer's step along each axis for which the layer has a unit."""
    for axis, letter in enumerate(header.axes[: source.ndim]):
        if _has_no_unit(source, axis) or _is_as_in_file(source, header, axis):
            continue
        header = _without_steps(header, [axis])
        if spacing := source.spacing((axis,)):
            sizes = (*header.micrometres[:axis], *spacing, *header.micrometres[axis + 1 :])
            header = replace(header, micrometres=sizes)
        elif letter == "T" and (seconds := source.seconds_along(axis)):
            header = replace(header, seconds=seconds)
        else:
            step = OtherStep(float(source.pixel_sizes[axis]), f"{source.units[axis]:~}")
            header = replace(header, other_steps={**header.other_steps, letter: step})
    return header


def _is_as_in_file(source: Source, header: Header, axis: int) -> bool:
    """Return whether the layer's step along an axis is the file's, apart from rounding."""
    letter, size = header.axes[axis], float(source.pixel_sizes[axis])
    if spacing := source.spacing((axis,)):
        own, stated = spacing[0], header.micrometres[axis]
    elif letter == "T" and (seconds := source.seconds_along(axis)):
        own, stated = seconds, header.seconds
    elif other := header.other_steps.get(letter):
        own, stated = size, other.size if _is_unit(source, axis, other.unit) else None
    else:
        return False
    return stated is not None and math.isclose(own, stated, rel_tol=STEP_TOLERANCE)


def _is_unit(source: Source, axis: int, word: str) -> bool:
    """Return whether a file's word for a unit means the layer's unit along an axis."""
    try:
        return bool(source.units[axis] == pint.get_application_registry().Unit(word))
    except Exception:  # pint raises errors of every kind on a word that it cannot parse.
        return False
