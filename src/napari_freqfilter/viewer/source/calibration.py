"""Give a layer its pixel size and its time step, from its file or from the user."""

import re
from collections.abc import Mapping

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...filters.units import micrometres_in, parse_duration, parse_spacing
from ..canvas.working_layers import is_working, source_choices
from .origins import Origin, are_channels, watch_splits
from .roles import is_output
from .snapshot import Source, transform_of, unit_ratios

#: Pixel sizes in micrometres, by the layer's axis.
Sizes = Mapping[int, float]


def sizes_in_file(source: Source, origin: Origin) -> Sizes:
    """Return the pixel sizes that a layer's file gives, if the file's image fits the layer."""
    header = origin.header(tuple(source.data.shape))
    sizes = header.micrometres[: source.ndim] if header else ()
    return {axis: size for axis, size in enumerate(sizes) if size}


def parse_sizes(text: str, axes: tuple[int, ...]) -> Sizes:
    """Read "0.1 um", or one size for each of `axes` such as "0.5 × 0.1 × 0.1 um"."""
    parts = [part.strip() for part in re.split(r"[;×*]|,\s|\sx\s|(?<=\d)x", text.strip())]
    # A number with no unit takes the unit of the last number.
    unit = re.sub(r"^[-+\d.,eE]*\s*", "", parts[-1])
    lengths = [f"{p} {unit}" if p[-1:].isdigit() else p for p in parts]
    lengths = [length.replace(",", ".") for length in lengths]
    try:
        sizes = parse_spacing(lengths[0] if len(lengths) == 1 else lengths, len(axes))
    except ValueError:
        example = " × ".join(["0.5", "0.1", "0.1"][-len(axes) :])
        raise ValueError(
            f'The pixel size must be a length such as "0.1 um", or one for each axis such as '
            f'"{example} um", not {text[:40]!r}.'
        ) from None
    return dict(zip(axes, sizes or (), strict=True))


def describe_sizes(sizes: Sizes) -> str:
    """Return pixel sizes as text that `parse_sizes` reads."""
    factor, unit = (1000, "nm") if max(sizes.values()) < 0.01 else (1, "µm")
    numbers = [f"{size * factor:.4g}" for size in sizes.values()]
    return f"{numbers[0] if len(set(numbers)) == 1 else ' × '.join(numbers)} {unit}"


def calibrate(viewer: ViewerModel, layer: Image, sizes: Sizes) -> None:
    """Set a layer's scale and units, so that its pixels have these sizes.

    The layers that are selected with it get the same sizes, as do the results and the other
    channels that lie exactly over it.
    """
    unit = Source.of(viewer, layer).length_unit or ("nm" if max(sizes.values()) < 0.01 else "um")
    steps = {axis: size / (micrometres_in(unit) or 1) for axis, size in sizes.items()}
    _set_steps(viewer, layer, steps, unit)


def parse_time_step(text: str) -> float:
    """Read a time such as "50 ms" or "0,05 s", in seconds."""
    if (seconds := parse_duration(text.replace(",", "."))) is None:
        raise ValueError(f'The time step must be a time such as "50 ms", not {text[:40]!r}.')
    return seconds


def describe_time_step(seconds: float) -> str:
    """Return a time step as text that `parse_time_step` reads."""
    return f"{seconds * 1000:.4g} ms" if seconds < 1 else f"{seconds:.4g} s"


def set_time_step(viewer: ViewerModel, layer: Image, seconds: float) -> None:
    """Set a layer's scale and unit along time. The same layers follow as for `calibrate`."""
    if (axis := Source.of(viewer, layer).time_axis) is not None:
        _set_steps(viewer, layer, {axis: seconds}, "s")


def name_time_axis(viewer: ViewerModel, layer: Image, axis: int) -> None:
    """Label an axis T, in a layer and in the results and other channels that lie over it."""
    for each in _with_layers_over(viewer, layer):
        each.axis_labels = (*each.axis_labels[:axis], "T", *each.axis_labels[axis + 1 :])


def _with_layers_over(viewer: ViewerModel, layer: Image) -> list[Image]:
    """Return a layer, and the results and the other channels that lie exactly over it."""
    own = Source.of(viewer, layer)

    def lies_on_it(other: Image) -> bool:
        is_result = is_output(other) and other.data.shape == layer.data.shape
        if other is layer or not (is_result or are_channels(layer, other)):
            return False
        place = Source.of(viewer, other)
        return np.allclose(place.matrix, own.matrix) and np.allclose(place.origin, own.origin)

    return [layer, *filter(lies_on_it, source_choices(viewer))]


def _set_steps(viewer: ViewerModel, layer: Image, steps: Mapping[int, float], unit: str) -> None:
    """Give a layer, and those that go with it, these steps in `unit` along some axes."""
    before, related = Source.of(viewer, layer), _with_layers_over(viewer, layer)
    selected = viewer.layers.selection if layer in viewer.layers.selection else ()
    # napari aligns layers by their last axes, so the axes are counted from the end.
    from_end = {axis - layer.ndim: step for axis, step in steps.items()}
    for each in viewer.layers:
        if each in related or (each in selected and not is_working(each)):
            _resize(each, from_end, unit)
    watch_splits(viewer)
    # The sliders count in world units, so they have to move to stay on the same plane.
    after = Source.of(viewer, layer)
    index = np.linalg.solve(before.matrix, before.sliders - before.origin)
    point = (after.matrix @ index + after.origin) / unit_ratios(viewer, after.units)
    viewer.dims.set_point(range(viewer.dims.ndim - after.ndim, viewer.dims.ndim), point)


def _resize(layer: Layer, lengths: Mapping[int, float], unit: str) -> None:
    """Give a layer's pixels these lengths in `unit`. The keys are axes, counted from the end."""
    scale, translate, units = np.array(layer.scale), np.array(layer.translate), list(layer.units)
    pixel = np.linalg.norm(transform_of(layer)[:-1, :-1], axis=0)
    for axis, length in lengths.items():
        if axis >= -layer.ndim:
            scale[axis] *= length / pixel[axis]
            translate[axis] *= length / pixel[axis]
            units[axis] = unit
    layer.scale, layer.translate, layer.units = scale, translate, units
