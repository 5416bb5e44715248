"""Take a snapshot of one layer, in the coordinates of a figure's panel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes, Vectors
from napari.utils.colormaps import ensure_colormap

from ...filters.grid import Array
from ..canvas.arrangement import Ruler
from ..canvas.camera import CanvasTransform
from ..canvas.contrast import Limits
from ..canvas.legends import ColourScale
from ..canvas.placement import Box, Placement
from ..source.region import Region
from ..source.snapshot import Source, transform_of, unit_ratios
from .content import FigureDisc, FigureImage, FigureLine, FrequencyTicks, PlaneReader

#: The colour scale that leaves RGBA bytes as they are.
PLAIN_BYTES = ColourScale((0, 255), 1, ensure_colormap("gray"))
#: A pyramid is read at its finest level that has at most this many pixels in view.
_MOST_PYRAMID_PIXELS = 16384**2
#: A frequency scale has at most this many steps along the panel's longer side.
_MOST_STEPS = 6.5
_ANGLES = np.linspace(0, 2 * np.pi, 73)[:, None]


@dataclass(frozen=True, eq=False)
class PlacedPlane:
    """The pixels of an image layer's plane, and their place in the world."""

    read: PlaneReader
    shape: tuple[int, ...]
    place: Placement
    #: The contrast limits, if they are not the layer's.
    limits: Limits | None = None

    @classmethod
    def of_array(cls, pixels: Array, place: Placement, limits: Limits | None = None) -> Self:
        return cls(lambda rows, columns: pixels[rows, columns], pixels.shape[:2], place, limits)

    @classmethod
    def of_layer(cls, viewer: ViewerModel, layer: Image, source: Source, view: Box) -> Self | None:
        """Return the plane that a layer shows, or None if the sliders are beyond the layer."""
        own = Source.of(viewer, layer)
        if own.is_out_of_range:
            return None
        ours, theirs = (unit_ratios(viewer, s.units)[list(s.plane_axes)] for s in (source, own))
        place, ratio = Placement.over(own), ours / theirs
        place = Placement(
            source, source.plane_axes, ratio[:, None] * place.matrix, ratio * place.origin
        )
        region = Region.of_plane(own)
        if layer.multiscale:
            in_view = np.prod(view.size) / abs(np.linalg.det(place.matrix))
            region, step = _pyramid_level(region, layer, min(in_view, region.size))
            place = place.part((step - 1) / 2, step)
        return cls(region_reader(region), region.plane_shape, place)

    @property
    def box(self) -> Box:
        return self.place.box(self.shape)

    @property
    def pixel(self) -> Array:
        """The lengths of a pixel's two sides in the world."""
        return np.linalg.norm(self.place.matrix, axis=0)


def region_reader(region: Region) -> PlaneReader:
    """Return a function that reads a part of a region's plane from its layer."""

    def read(*parts: slice) -> Array:
        axes = region.source.plane_axes
        spans = {axis: region.spans[axis][part] for axis, part in zip(axes, parts, strict=True)}
        smaller = region.with_spans(spans)
        return smaller.plane_of(np.ma.getdata(smaller.read()))

    return read


def _pyramid_level(region: Region, layer: Image, in_view: float) -> tuple[Region, Array]:
    """Return a plane in the level that is to be read, and the size of that level's pixels."""
    source, axes = region.source, list(region.source.plane_axes)
    factors = np.asarray(layer.downsample_factors)
    too_fine = in_view / factors[:-1, axes].prod(axis=1) > _MOST_PYRAMID_PIXELS
    if not (level := int(too_fine.sum())):
        return region, np.ones(2)
    spans = tuple(
        range(
            int(span.start / factor), max(round(span.stop / factor), int(span.start / factor) + 1)
        )
        for span, factor in zip(region.spans, factors[level], strict=True)
    )
    return Region(replace(source, data=layer.data[level], shown=spans), spans), factors[level, axes]


@dataclass(frozen=True, eq=False)
class PanelFrame:
    """Converts from the world to a panel's coordinates, with the flips and the order on screen."""

    source: Source
    #: The part of the world that the panel shows.
    view: Box
    #: The length in the world of one unit of the panel's coordinates.
    pixel: float
    #: ``point = matrix @ (world - view.centre) + size / 2``.
    matrix: Array

    @classmethod
    def of(cls, viewer: ViewerModel, source: Source, view: Box, pixel: float) -> Self:
        order = [source.plane_axes.index(axis) for axis in source.displayed[-2:]]
        signs = CanvasTransform(viewer, source).signs
        return cls(source, view, pixel, np.diag(signs) @ np.eye(2)[order] / pixel)

    @property
    def size(self) -> Array:
        return np.abs(self.matrix @ self.view.size)

    @property
    def room_for_bar(self) -> float:
        """The world width to fit a scale bar to, which is more than a narrow image has."""
        return float(max(self.size[1], self.size[0] / 2) * self.pixel)

    def points(self, world: Array) -> Array:
        return (world - self.view.centre) @ self.matrix.T + self.size / 2

    def image(self, plane: PlacedPlane, colours: ColourScale, **look: Any) -> FigureImage:
        to_index = np.linalg.inv(self.matrix @ plane.place.matrix)
        origin = -to_index @ self.points(plane.place.origin)
        colours = replace(colours, limits=plane.limits or colours.limits)
        return FigureImage(plane.read, plane.shape, to_index, origin, colours, **look)

    def frequencies(self, ruler: Ruler, box: Box) -> FrequencyTicks:
        """Return the ticks of a spectrum that fills `box`."""
        view, ticks = self.view, []
        for row, middle in zip(self.matrix, self.size / 2, strict=True):
            axis = int(np.abs(row).argmax())
            ends = view.corner[axis], view.corner[axis] + view.size[axis]
            found = ruler.ticks(box, axis, *ends, view.size.max() / _MOST_STEPS)
            # The two Nyquist frequencies meet in a spectrum that is not centred. One label stays.
            by_place = {
                round(float((at - view.centre[axis]) * row[axis] + middle), 4): text
                for at, text in reversed(found)
            }
            ticks.append([(at, text.replace("-", "−")) for at, text in sorted(by_place.items())])
        return FrequencyTicks(ticks[0], ticks[1], ruler.unit)


def snapped(view: Box, plane: PlacedPlane) -> Box:
    """Return a view that is widened to the edges of a plane's pixels."""
    sides = np.abs(plane.place.matrix)
    is_upright = (sides.min(axis=0) < 1e-9 * sides.max()).all()
    pixel, corner = sides.max(axis=1) if is_upright else plane.pixel.min(), plane.box.corner
    start = np.floor((view.corner - corner) / pixel + 1e-6)
    stop = np.ceil((view.corner + view.size - corner) / pixel - 1e-6)
    return Box(corner + start * pixel, np.maximum(stop - start, 1) * pixel)


def labels_image(layer: Labels, frame: PanelFrame) -> FigureImage:
    """Return a working Labels layer, such as a painted mask, as a coloured image."""
    place, colormap = _placement(layer, frame.source), layer.colormap
    labels = np.array(layer.data).reshape([layer.data.shape[a] for a in _axes(layer, frame.source)])

    def read(rows: slice, columns: slice) -> Array:
        return np.round(colormap.map(labels[rows, columns]) * 255).astype(np.uint8)

    return frame.image(PlacedPlane(read, labels.shape, place), PLAIN_BYTES, opacity=layer.opacity)


def vector_lines(layer: Vectors, frame: PanelFrame, left_out: Array) -> Iterator[FigureLine]:
    """Yield a line for each colour of a Vectors layer, but no vector that starts at `left_out`."""
    starts = _in_world(layer, frame.source, layer.data[:, 0])
    ends = _in_world(layer, frame.source, layer.data[:, 0] + layer.length * layer.data[:, 1])
    is_drawn = (starts != ends).any(axis=1)
    for point in left_out:
        is_drawn &= np.abs(starts - point).max(axis=1) > 1e-3 * frame.pixel
    colours = np.asarray(layer.edge_color)
    for colour in np.unique(colours[is_drawn], axis=0):
        chosen = is_drawn & (colours == colour).all(axis=1)
        first, last = frame.points(starts[chosen]), frame.points(ends[chosen])
        # Vectors that meet are joined, so that a ring is one path in a drawing program.
        does_break = np.r_[np.abs(last[:-1] - first[1:]).max(axis=1) > 1e-3, True]
        triples = np.stack([first, last, np.full_like(first, np.nan)], axis=1)
        is_needed = np.column_stack([np.ones_like(does_break), does_break, does_break])
        yield FigureLine(triples[is_needed], _faded(colour, layer))


def shape_lines(layer: Shapes, frame: PanelFrame) -> Iterator[FigureLine]:
    """Yield the outline of each shape."""
    for corners, kind, colour in zip(layer.data, layer.shape_type, layer.edge_color, strict=True):
        path = frame.points(_in_world(layer, frame.source, corners))
        if kind == "ellipse":
            one, other = (path[[1, 3]] - path[0]) / 2
            path = path.mean(axis=0) + one * np.cos(_ANGLES) + other * np.sin(_ANGLES)
        elif kind not in ("line", "path"):
            path = np.r_[path, path[:1]]
        yield FigureLine(path, _faded(colour, layer))


def point_discs(layer: Points, frame: PanelFrame) -> Iterator[FigureDisc]:
    """Yield a disc for each point that is in view."""
    middles = _in_world(layer, frame.source, layer.data)
    texts = np.broadcast_to(layer.text.values, len(middles))
    scale = np.linalg.norm(_placement(layer, frame.source).matrix, axis=0).min() / frame.pixel
    looks = zip(middles, layer.size, layer.face_color, texts, strict=True)
    for middle, size, face, text in looks:
        if size > 0 and frame.view.holds(middle):
            colour = _faded(face, layer)
            yield FigureDisc(frame.points(middle), size * scale, colour, str(text))


def _axes(layer: Layer, source: Source) -> list[int]:
    """Return the plane's two axes as a layer numbers them."""
    return [axis - source.ndim + layer.ndim for axis in source.plane_axes]


def _placement(layer: Layer, source: Source) -> Placement:
    matrix, axes = transform_of(layer), _axes(layer, source)
    return Placement(source, source.plane_axes, matrix[np.ix_(axes, axes)], matrix[axes, -1])


def _in_world(layer: Layer, source: Source, points: Array) -> Array:
    place = _placement(layer, source)
    return np.asarray(points, float)[:, _axes(layer, source)] @ place.matrix.T + place.origin


def _faded(colour: Array, layer: Layer) -> tuple[float, ...]:
    return (*map(float, colour[:3]), float(colour[3] * layer.opacity))
