"""Work out what each axis of a layer is, from its labels, its file and its units."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from napari.components import ViewerModel
from napari.layers import Image
from pint import Unit

from ...engine.axes import UNNAMED_AXES
from ...files.header import Header
from ...filters.units import size_of_unit
from ..registry import layer_record
from .origins import Origin

#: The axis letter for each of napari's axis labels that is recognised, in lower case.
_LETTERS = {"t": "T", "time": "T", "z": "Z", "c": "C", "channel": "C", "y": "Y", "x": "X"}


@dataclass(frozen=True)
class AxisNames:
    """The letter of each of a layer's axes. The colours of an RGB layer are no axis."""

    #: Q stands for an axis of unknown meaning.
    letters: str
    #: Whether anything names an axis. If not, the letters are only the usual ones.
    is_known: bool
    #: The time step that the layer's file gives, in seconds.
    seconds_in_file: float | None = None

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image, shape: tuple[int, ...]) -> Self:
        """Name the axes of a layer whose pixels have this shape.

        The layer's own labels come first, and then its file, the viewer's labels and its units.
        """
        ndim, header = layer.ndim, _header_in_file(layer, shape)
        in_file = header.axes[:ndim] if header and not header.is_guessed else "Q" * ndim
        is_time = [unit_size(unit, "s") is not None for unit in layer.units]
        letters = ["Q"] * ndim

        def fill(offered: list[str] | str) -> None:
            for axis in reversed(range(ndim)):
                is_new = offered[axis] not in (*letters, *UNNAMED_AXES)
                if letters[axis] == "Q" and is_new:
                    letters[axis] = offered[axis]

        fill([_letter_of(label) for label in layer.axis_labels])
        fill(in_file)
        fill([_letter_of(label) for label in _viewer_labels(viewer, ndim)])
        fill(["T" if each else "Q" for each in is_time])
        is_known = set(letters) != {"Q"}
        fill("Q" * (ndim - 2) + "YX")
        is_length = [unit_size(unit, "um") is not None for unit in layer.units]
        fill(["Z" if each else "Q" for each in is_length])
        is_files_time = header is not None and "".join(letters).find("T") == in_file.find("T") >= 0
        # Our own reader gives the layer the file's time step, which only the user can take away.
        origin = Origin.of(layer) if is_files_time else None
        seconds = header.seconds if header and origin and not origin.is_ours else None
        return cls("".join(letters), is_known, seconds)


@lru_cache(maxsize=64, typed=True)  # Every refresh needs this, and pint is slow.
def unit_size(unit: Unit, base: str) -> float | None:
    """Return the size of a layer's unit in a `base` such as "um", or None if they are unlike."""
    return size_of_unit(f"{unit:D}", base)


def _letter_of(label: str) -> str:
    return _LETTERS.get(label.strip().lower(), "Q")


def _viewer_labels(viewer: ViewerModel, ndim: int) -> list[str]:
    """Return the viewer's last labels, except those that it may have taken from another layer."""
    labels = ["", ""] * ndim + list(viewer.dims.axis_labels)
    for axis in range(-ndim, 0):
        if _letter_of(labels[axis]) != "Q" and any(
            layer.ndim >= -axis and layer.axis_labels[axis] == labels[axis]
            for layer in viewer.layers
        ):
            labels[axis] = ""
    return labels[-ndim:]


def _header_in_file(layer: Image, shape: tuple[int, ...]) -> Header | None:
    """Return the header of the file that a layer came from. The file is read only once."""
    if (origin := Origin.of(layer)) is None or origin.is_ours:
        return None  # Our own reader puts the file's letters into the layer's labels.
    record = layer_record(layer)
    if record.header is None or record.header[0] != (origin, shape):
        record.header = (origin, shape), origin.header(shape)
    return record.header[1]
