"""Supply a figure with the pixels of which the main widget gives napari only a reduced copy."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine.inputs import difference_dtype
from ...filters.grid import Array
from ..canvas.contrast import Limits
from ..canvas.placement import Placement
from ..filter.model import FilterModel
from ..filter.preview.gains import Bins, overlay
from ..filter.preview.kept_layers import KEPT_KEYS, result_to_show
from ..filter.preview.panel_layout import PanelLayout
from ..filter.preview.result import ImageTile, PreviewResult
from ..filter.tools.cropping import CropFrame
from ..naming import size_text
from ..source.region import Region
from ..source.snapshot import Source, grey
from .content import PlaneReader
from .layers import PlacedPlane, region_reader


@dataclass(frozen=True, eq=False)
class FullDetail:
    """How a figure differs from a widget's working layers."""

    #: The planes to draw in place of some layers' own, by the layers' keys.
    planes: dict[str, PlacedPlane] = field(default_factory=dict)
    #: The points of the lines that are there only to be dragged, in world coordinates.
    grips: Array = field(default_factory=lambda: np.empty((0, 2)))
    #: The factor by which the linked panels are drawn larger than the source, if it is known.
    zoom: float | None = None
    remarks: list[str] = field(default_factory=list)


def full_detail(model: FilterModel) -> FullDetail:
    """Return the main widget's pictures at the data's resolution. Its work must have ended."""
    layout, result = model.preview_layers.layout, model.scheduler.result
    spectrum = model.scheduler.spectrum
    if layout is None or result is None or result.filtered is None or spectrum is None:
        return FullDetail()
    planes = dict(_images(model, layout, result, result.filtered))
    planes |= _kept(model, layout)
    planes |= _spectra(model, layout, result)
    grips = [
        layout.spectrum.at(handle.path)
        for _, handle in model.handle_layer.handles
        if handle.middle is not None and handle.spot is None and not handle.snaps
    ]
    if frame := CropFrame.of(model.editor, layout.source):
        path = frame.path(model.working_layers.canvases.transform(None, layout.source).pixel)
        points = path[np.isfinite(path[:, 0])]
        grips.append(points[5:])  # The first five points are the outline.
    # On one canvas, a region is enlarged to fill its panel.
    zoom = planes["removed"].pixel.min() / planes["reference"].pixel.min()
    remarks = []
    if (bins := spectrum.levels[0].shape) != spectrum.region.plane_shape:
        remarks.append(f"The spectrum is reduced to {size_text(bins)} bins.")
    return FullDetail(planes, np.concatenate([np.empty((0, 2)), *grips]), float(zoom), remarks)


def _images(
    model: FilterModel, layout: PanelLayout, result: PreviewResult, filtered: Array
) -> Iterator[tuple[str, PlacedPlane]]:
    """Yield the preview, the copy of the source and their difference, each with all its pixels."""
    request, region = result.request, result.request.region
    before = _reader(region, result.input.values, request.before)
    after = _reader(region, filtered, request.after)
    shape = covered = region.plane_shape

    def removed(rows: slice, columns: slice) -> Array:
        one, other = before(rows, columns), after(rows, columns)
        precision = difference_dtype(one.dtype, other.dtype)
        return grey(np.subtract(one, other, dtype=precision), region.source.rgb)

    if wipe := model.preview_layers.wipe:
        whole = ImageTile(np.broadcast_to(0, shape), np.zeros(2), np.ones(2))
        covered = wipe.uncovered(whole, layout.options.wipe).shape
    yield "preview", PlacedPlane(after, shape, layout.placement(region, layout.preview))
    yield "reference", PlacedPlane(before, covered, layout.placement(region, layout.home))
    yield "removed", PlacedPlane(removed, shape, layout.placement(region, layout.removed))


def _kept(model: FilterModel, layout: PanelLayout) -> dict[str, PlacedPlane]:
    """Return each kept result with all its pixels."""
    planes = {}
    for index, entry in enumerate(model.kept.entries):
        result = result_to_show(entry, layout)
        if result is None or result.filtered is None:
            continue
        region = result.request.region
        place = layout.placement(region, layout.kept(index))
        read = _reader(region, result.filtered, None)
        planes[KEPT_KEYS[index]] = PlacedPlane(read, region.plane_shape, place)
    return planes


def _reader(region: Region, pixels: Array, shown_instead: Source | None) -> PlaneReader:
    """Return a reader of the plane in a region's `pixels`, or in a layer that takes their place."""
    if shown_instead is not None:
        return region_reader(replace(region, source=shown_instead, spans=_plane_spans(region)))

    def read(*parts: slice) -> Array:
        by_axis = dict(zip(region.source.plane_axes, parts, strict=True))
        index = tuple(by_axis.get(axis, slice(None)) for axis in range(region.source.ndim))
        return region.plane_of(np.ma.getdata(pixels)[index])

    return read


def _plane_spans(region: Region) -> tuple[range, ...]:
    source = region.source
    return tuple(
        region.spans[axis] if axis in source.plane_axes else span
        for axis, span in enumerate(source.plane)
    )


def _spectra(
    model: FilterModel, layout: PanelLayout, result: PreviewResult
) -> dict[str, PlacedPlane]:
    """Return the spectra at their finest level of detail, and the gain at the same bins."""
    spectrum, source, planes = model.scheduler.spectrum, layout.source, {}
    assert spectrum is not None
    shape = spectrum.levels[0].shape
    for key, levels, box in (
        ("spectrum", spectrum.levels, layout.spectrum),
        ("spectrum after", result.spectrum_after, layout.spectrum_after),
    ):
        if (layer := model.working_layers.get(key)) is not None and levels:
            level = [each.size for each in levels].index(layer.data.size)
            limits = _carried(layer.contrast_limits, spectrum.limits[level], spectrum.limits[0])
            place = Placement.of_spectrum(source, box, shape)
            planes[key] = PlacedPlane.of_array(levels[0], place, limits)

    request, reports = result.request, result.step_reports
    axes = request.step_axes.of_spectrum
    recipe, region_layout = request.step_axes.recipe_along(axes), request.region.layout(axes)

    def gain(*parts: slice) -> Array:
        bins = [Bins(count, range(count)[part]) for count, part in zip(shape, parts, strict=True)]
        return overlay(recipe, source, region_layout, bins, reports)

    place = Placement.of_spectrum(source, layout.spectrum, shape)
    return {**planes, "filter": PlacedPlane(gain, shape, place)}


def _carried(limits: Limits, old: Limits, new: Limits) -> Limits:
    """Carry the user's contrast limits from one level of detail to another, which is darker."""
    low, high = new[0] + np.subtract(limits, old[0]) * (new[1] - new[0]) / (old[1] - old[0])
    return float(low), float(high)
