"""Give a layer its pixel size, from its file or from the user."""

import re
from collections.abc import Mapping

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..files.calibration import read_calibration
from ..filters.units import micrometres_in, parse_spacing
from .source import Source, role_of
from .stage import source_choices

#: Pixel sizes in micrometres, by the layer's axis.
Sizes = Mapping[int, float]


def sizes_in_file(source: Source, path: str) -> Sizes:
    """Return what a layer's file says of its pixel size; nothing, if that does not fit it."""
    found = read_calibration(path)
    if found is None:
        return {}
    in_file = list(zip(found.shape, found.micrometres, strict=True))
    if found.shape != tuple(source.data.shape):
        # A reader may have split off the channels, or moved them; the other axes keep their order.
        in_file = [pair for pair, name in zip(in_file, found.axes, strict=True) if name not in "CS"]
        if tuple(n for n, _ in in_file) != source.shape:
            return {}
    return {axis: size for axis, (_, size) in enumerate(in_file[: source.ndim]) if size}


def parse_sizes(text: str, axes: tuple[int, ...]) -> Sizes:
    """Read "0.1 um", or one size for each of `axes` such as "0.5 × 0.1 × 0.1 um"."""
    parts = [part.strip() for part in re.split(r"[;×*]|,\s|\sx\s|(?<=\d)x", text.strip())]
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
    """Set a layer's scale and units. Its results and its file's other channels go with it."""
    before = Source.of(viewer, layer)
    unit = before.length_unit or ("nm" if max(sizes.values()) < 0.01 else "um")
    scale, translate, units = np.array(layer.scale), np.array(layer.translate), list(layer.units)
    for axis, size in sizes.items():
        ratio = size / (micrometres_in(unit) or 1) / before.pixel_sizes[axis]
        scale[axis], translate[axis], units[axis] = (
            scale[axis] * ratio,
            translate[axis] * ratio,
            unit,
        )

    def goes_with(other: Image) -> bool:
        is_related = role_of(other) == "result" or (
            layer.source.path and other.source.path == layer.source.path
        )
        if not is_related or other.data.shape != layer.data.shape:
            return False
        place = Source.of(viewer, other)
        return np.allclose(place.matrix, before.matrix) and np.allclose(place.origin, before.origin)

    for each in [other for other in source_choices(viewer) if other is layer or goes_with(other)]:
        each.scale, each.translate, each.units = scale, translate, units
    # The sliders count in world units, so they would now point at another plane.
    after = Source.of(viewer, layer)
    point = (after.matrix @ before.point + after.origin) / after.from_viewer
    viewer.dims.set_point(range(viewer.dims.ndim - after.ndim, viewer.dims.ndim), point)
