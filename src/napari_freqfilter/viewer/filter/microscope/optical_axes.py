"""Finds the axes of a source that a microscope's PSF lies along."""

from pathlib import Path

from ....engine.axes import UNNAMED_AXES
from ...source.optics import optics_of_layer
from ...source.origins import Origin
from ...source.snapshot import Source

#: The pixel sizes in µm that light microscopes have, from an oversampled confocal to a macroscope.
_LIGHT_PIXELS = (0.015, 20)
#: The files of electron microscopes, whose pixels can be as large as a light microscope's.
_ELECTRON_ENDINGS = (".dm3", ".dm4", ".emd")


def lateral_axes(source: Source) -> tuple[int, ...]:
    """Return the axes Y and X, ascending, whichever axes are on screen."""
    try:
        return tuple(sorted(source.rows_and_columns))
    except ValueError:  # One of the layer's two axes counts channels.
        return source.plane_axes


def is_from_light_microscope(source: Source) -> bool:
    """Return whether a source has a pixel size, and could be from a light microscope."""
    if (spacing := source.spacing(lateral_axes(source))) is None:
        return False
    if optics_of_layer(source.layer).na is not None:
        return True
    origin, (least, most) = Origin.of(source.layer), _LIGHT_PIXELS
    is_electron = origin is not None and Path(origin.path).suffix.lower() in _ELECTRON_ENDINGS
    return not is_electron and least <= min(spacing) and max(spacing) <= most


def volume_axes(source: Source) -> tuple[int, ...] | None:
    """Return the axes Z, Y and X, if the source is a stack along Z with a known step."""
    axis, lateral = source.names.letters.find("Z"), lateral_axes(source)
    if axis in (-1, *lateral) or source.shape[axis] == 1:
        return None
    axes = tuple(sorted((axis, *lateral)))
    return axes if source.spacing(axes) else None


def axes_to_start_with(source: Source) -> tuple[int, ...]:
    """Return the axes of a new deconvolution: the volume if it surely is one, or the planes."""
    axes = volume_axes(source)
    if axes is None or _may_not_be_z(source):
        return lateral_axes(source)
    return axes


def suits_optics(source: Source, axes: tuple[int, ...]) -> bool:
    """Return whether some ascending axes are the planes of focus, or the volume of those."""
    return axes in (lateral_axes(source), volume_axes(source))


def why_by_plane(source: Source) -> str | None:
    """Return why a stack is deconvolved plane by plane, or None if it is no stack along Z."""
    lateral, letters = lateral_axes(source), source.names.letters
    start = "Each plane is deconvolved by itself, which leaves the haze"
    if volume_axes(source):
        if _may_not_be_z(source):
            return (
                f"{start}, because nothing says that the planes lie along Z. If they do, and are "
                f"1 {source.length_unit} apart, run this step in 3-D."
            )
        return f"{start} from the other planes. It goes if you run this step in 3-D."
    stacked = [a for a, n in enumerate(source.shape) if n > 1 and a not in lateral]
    if any(letters[axis] in "Z" + UNNAMED_AXES for axis in stacked):
        return (
            f"{start}, because the stack has no z spacing. If it is a stack along Z, choose 3-D as "
            "the Axes, and type the three sizes under Options."
        )
    return None


def _may_not_be_z(source: Source) -> bool:
    """Return whether an axis counts as Z only because it shares the unit of the other axes.

    napari gives one unit to all axes, so time or channels can seem to be planes 1 µm apart.
    """
    axis = source.names.letters.index("Z")
    is_named = source.layer.axis_labels[axis].strip().upper() == "Z" or (
        source.names.is_known and Origin.of(source.layer) is not None
    )
    return not is_named and bool(source.pixel_sizes[axis] == 1)
