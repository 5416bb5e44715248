"""Fits an image with any axes into OME's five: T, Z, C, Y and X."""

from dataclasses import replace

from ...engine.axes import CHANNEL_AXES
from ..details import Detail
from ..header import Header, PerPlane
from ..outgoing import ImageToWrite

#: The further axes that OME can fold into T or Z, with its "modulo" annotation: angle, phase,
#: tile, lifetime, wavelength and other.
MODULO_AXES = "APRHEQ"


def fitted_to_ome(image: ImageToWrite) -> tuple[ImageToWrite, set[Detail]]:
    """Return an image with its axes renamed and reordered for OME, and the metadata that is lost.

    The axes may still not fit, if there are too many.
    """
    before = image.header
    if "Y" not in before.axes:
        image = _with_rows_as_y(image)
    axes = image.header.axes
    image = image.transposed(sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis])))
    image = replace(image, header=_with_modulo_letters(image.header))
    if not are_modulo_axes_placed(image.header.stack_axes):
        image = image.transposed(_modulo_order(image.header.axes))
    after = image.header
    lost = before.details() - after.details() - {Detail.AXES}
    if sorted(after.axes) != sorted(before.axes) and not before.is_guessed:
        lost.add(Detail.AXES)
    if any(size and a not in "ZYX" for a, size in zip(after.axes, after.micrometres, strict=True)):
        lost.add(Detail.PIXEL_SIZE)
    return image, lost


def are_modulo_axes_placed(stack: str) -> bool:
    """Return whether tifffile would fold each modulo axis of a stack into T or Z, and none into C.

    tifffile folds a modulo axis into the axis just before it, or else into an axis that the stack
    lacks. `stack` holds the letters of the stack axes.
    """
    if len(set(stack)) < len(stack) or not set(stack) <= set("TZC" + MODULO_AXES):
        return False
    before = [stack[axis - 1 : axis] for axis, a in enumerate(stack) if a in MODULO_AXES]
    without_host = sum(letter not in ("T", "Z") for letter in before)
    return "C" not in before and without_host <= len({"T", "Z"} - set(stack))


def _with_rows_as_y(image: ImageToWrite) -> ImageToWrite:
    """Rename the rows of an xz or xt scan to Y. A step along Z becomes the step along Y."""
    header = image.header
    others = [axis for axis, letter in enumerate(header.axes) if letter not in CHANNEL_AXES + "X"]
    if not others:
        return image
    rows = others[-1]
    letter, among = header.axes[rows], len(header.axes[:rows].replace("X", ""))
    planes = {
        key: PerPlane(values.take(0, among), unit) for key, (values, unit) in header.planes.items()
    }
    header = replace(
        header,
        axes=header.axes[:rows] + "Y" + header.axes[rows + 1 :],
        planes=planes,
        labels=None,
        seconds=None if letter == "T" else header.seconds,
    )
    return replace(image, header=header)


def _with_modulo_letters(header: Header) -> Header:
    """Rename each axis that OME does not know to Q, and the last Q to Z if there is no Z."""
    letters = [a if a in "TZCYXS" + MODULO_AXES else "Q" for a in header.axes]
    if "Q" in letters and "Z" not in letters:
        letters["".join(letters).rindex("Q")] = "Z"
    return replace(header, axes="".join(letters))


def _modulo_order(axes: str) -> list[int]:
    """Return the order of axes T, a modulo axis, Z, a modulo axis, and then C and the plane."""
    further = [axis for axis, letter in enumerate(axes) if letter in MODULO_AXES]
    ranks = {"T": 0, "Z": 2, "C": 4}

    def rank(axis: int) -> int:
        if axis in further:
            return 3 if axis == further[-1] else 1
        return ranks.get(axes[axis], 5)

    return sorted(range(len(axes)), key=rank)
