"""Where panels lie in the world: beside the source, in its units."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..filters.grid import Array
from .source import Source


@dataclass(frozen=True, eq=False)
class Placement:
    """An array's place: ``world = matrix @ index + origin`` along some of the source's axes."""

    source: Source
    #: The source's axes that the array's axes follow, ascending.
    axes: tuple[int, ...]
    matrix: Array
    origin: Array

    @classmethod
    def over(cls, source: Source, axes: tuple[int, ...] | None = None, start: Any = 0) -> Self:
        """Return the place of the source's own pixels on screen, from index `start` on."""
        axes = axes or source.plane_axes
        index = np.array(source.point)
        index[list(axes)] = start
        origin = (source.matrix @ index + source.origin)[list(axes)]
        matrix = source.matrix[np.ix_(axes, axes)]
        if abs(np.linalg.det(matrix / source.pixel_sizes[list(axes)])) < 1e-6:
            matrix = np.diag(source.pixel_sizes[list(axes)])  # The affine turns it edge-on.
        return cls(source, axes, matrix, origin)

    @classmethod
    def world(cls, source: Source) -> Self:
        """Return the place of points that are given in the world coordinates of the plane."""
        return cls(source, source.plane_axes, np.eye(2), np.zeros(2))

    @classmethod
    def filling(cls, source: Source, box: "Box", shape: tuple[int, ...]) -> Self:
        """Return the place of a 2-D array that fills a box."""
        pixel = box.size / shape[:2]
        return cls(source, source.plane_axes, np.diag(pixel), box.corner + pixel / 2)

    def box(self, shape: tuple[int, ...]) -> "Box":
        """Return the box on screen around an array of this shape."""
        edges = [(-0.5, n - 0.5) for n in shape[: len(self.axes)]]
        corners = np.array(list(itertools.product(*edges))) @ self.matrix.T + self.origin
        corners = corners[:, self._on_screen]
        return Box(corners.min(axis=0), np.ptp(corners, axis=0))

    def fitted(self, shape: tuple[int, ...], box: "Box") -> Self:
        """Return this place, moved and magnified so that an array of this shape fits a box."""
        zoom = float(np.min(box.size / self.box(shape).size))
        zoomed = replace(self, matrix=self.matrix * (1 if abs(zoom - 1) < 1e-9 else zoom))
        origin = self.origin.copy()
        origin[self._on_screen] += box.centre - zoomed.box(shape).centre
        return replace(zoomed, origin=origin)

    @property
    def ndim(self) -> int:
        """The layer's number of axes. napari aligns layers by their last axes."""
        return self.source.ndim - self.axes[0]

    def lift(self, array: Array) -> Array:
        """Give an array an axis of length 1 for each slider axis that lies among its own."""
        return np.expand_dims(array, [a - self.axes[0] for a in self._hidden])

    def lift_points(self, points: Array) -> Array:
        """Give coordinates, on the last axis, a 0 for each slider axis that lies among them."""
        lifted = np.zeros((*points.shape[:-1], self.ndim))
        lifted[..., self.own] = points
        return lifted

    @property
    def own(self) -> list[int]:
        """Where the array's axes are among the layer's."""
        return [axis - self.axes[0] for axis in self.axes]

    def properties(self) -> dict[str, Any]:
        """Return the arguments that put a layer here, on the slice that the source shows."""
        source, first = self.source, self.axes[0]
        matrix = np.diag(source.pixel_sizes[first:])
        matrix[np.ix_(self.own, self.own)] = self.matrix
        origin = (source.matrix @ source.point + source.origin)[first:]
        origin[self.own] = self.origin
        scale = np.linalg.norm(matrix, axis=0)
        affine = np.eye(self.ndim + 1)
        if not np.allclose(matrix / scale, affine[:-1, :-1], rtol=0, atol=1e-12):
            affine[:-1, :-1], affine[:-1, -1], origin = matrix / scale, origin, np.zeros(self.ndim)
        # The source's units: any others make napari complain, and drop the scale bar's.
        return {
            "scale": scale,
            "translate": origin,
            "affine": affine,
            "units": source.units[first:],
        }

    @property
    def _hidden(self) -> list[int]:
        return [a for a in range(self.axes[0], self.source.ndim) if a not in self.axes]

    @property
    def _on_screen(self) -> list[int]:
        return [self.axes.index(axis) for axis in self.source.plane_axes]


@dataclass(frozen=True, eq=False)
class Box:
    """A rectangle in world coordinates, along the source's two `plane_axes`."""

    corner: Array
    size: Array

    @property
    def centre(self) -> Array:
        return self.corner + self.size / 2

    def holds(self, point: Array) -> bool:
        return bool((np.abs(point - self.centre) <= self.size / 2).all())


class Panels:
    """Boxes in rows and columns on screen, around the source's."""

    def __init__(self, source: Source) -> None:
        self.source = source
        #: Which of the two plane axes runs down the screen, and which across.
        self.down, self.across = (source.plane_axes.index(a) for a in source.displayed[-2:])
        self.home = Placement.over(source).box(tuple(source.shape[a] for a in source.plane_axes))
        self.gap = 0.04 * float(self.home.size.max())

    @property
    def spectrum_size(self) -> Array:
        """The world size of a spectrum in which equal frequencies lie on a circle."""
        pixel = self.source.pixel_sizes[list(self.source.plane_axes)]
        side = max(self.home.size[self.down], 0.8 * self.home.size[self.across])
        return side * pixel.min() / pixel

    def right_of(self, box: Box, size: Array) -> Box:
        """Return a box to the right of another, level with its middle."""
        corner = box.centre - size / 2
        corner[self.across] = box.corner[self.across] + box.size[self.across] + self.gap
        return Box(corner, size)

    def below(self, box: Box, rows: float = 1) -> Box:
        """Return the same box some rows down, with room for a caption between."""
        height = max(self.home.size[self.down], self.spectrum_size[self.down])
        corner = box.corner.copy()
        corner[self.down] += rows * (height + 4 * self.gap)
        return Box(corner, box.size)

    def caption_point(self, box: Box) -> Array:
        """Return the middle of a box's upper edge."""
        point = box.centre
        point[self.down] = box.corner[self.down]
        return point

    def from_viewer(self, position: Any) -> Array:
        """Return a mouse position along the two plane axes, in the source's units."""
        source = self.source
        world = np.array((0,) * source.ndim + tuple(position))[-source.ndim :] * source.from_viewer
        return world[list(source.plane_axes)]


@dataclass(frozen=True, eq=False)
class SpectrumPanel:
    """A box that holds a centred spectrum, one cycle/px wide along each axis."""

    source: Source
    box: Box

    def to_world(self, frequency: Any) -> Array:
        return self.box.centre + np.asarray(frequency) * self.box.size

    def to_frequency(self, point: Array) -> Array:
        return (point - self.box.centre) / self.box.size

    def placement(self, shape: tuple[int, ...]) -> Placement:
        """Return the place of an array with zero frequency at index ``n // 2``."""
        bins = np.array(shape[:2])
        matrix, origin = np.diag(self.box.size / bins), self.to_world(-(bins // 2) / bins)
        return Placement(self.source, self.source.plane_axes, matrix, origin)
