"""Where an array lies in the world, in the source's units."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...filters.grid import Array
from ..source.snapshot import Source


@dataclass(frozen=True, eq=False)
class Placement:
    """An array's place: ``world = matrix @ index + origin`` along some of the source's axes."""

    source: Source
    #: The source's axes that the array's axes follow, ascending.
    axes: tuple[int, ...]
    matrix: Array
    origin: Array

    @classmethod
    def over(
        cls, source: Source, axes: tuple[int, ...] | None = None, start: ArrayLike = 0
    ) -> Self:
        """Return the place of the source's own pixels on screen, from index `start` on."""
        axes = axes or source.plane_axes
        # As napari draws it: with no turn or shear out of the slice.
        matrix = source.matrix[np.ix_(axes, axes)]
        if abs(np.linalg.det(matrix / source.pixel_sizes[list(axes)])) < 1e-6:
            matrix = np.diag(source.pixel_sizes[list(axes)])  # The affine turns it edge-on.
        return cls(source, axes, matrix, source.origin[list(axes)]).part(start)

    @classmethod
    def world(cls, source: Source) -> Self:
        """Return the place of points that are given in the world coordinates of the plane."""
        return cls(source, source.plane_axes, np.eye(2), np.zeros(2))

    @classmethod
    def filling(cls, source: Source, box: "Box", shape: tuple[int, ...]) -> Self:
        """Return the place of a 2-D array that fills a box."""
        pixel = box.size / shape[:2]
        return cls(source, source.plane_axes, np.diag(pixel), box.corner + pixel / 2)

    @classmethod
    def of_spectrum(cls, source: Source, box: "Box", bins: tuple[int, ...]) -> Self:
        """Return the place of a spectrum whose zero frequency, at ``n // 2``, is a box's centre."""
        sides = np.array(bins[:2])
        return cls(
            source, source.plane_axes, np.diag(box.size / sides), box.at(-(sides // 2) / sides)
        )

    def part(self, start: ArrayLike, step: ArrayLike = 1) -> Self:
        """Return the place of samples of this array: from index `start` on, `step` apart."""
        origin = self.origin + self.matrix @ np.broadcast_to(start, len(self.axes))
        return replace(self, matrix=self.matrix * step, origin=origin)

    def index_at(self, point: Array) -> Array:
        """Return where in the array, between indices, a point or points of the plane lie."""
        own = self._on_screen
        return (point - self.origin[own]) @ np.linalg.pinv(self.matrix[np.ix_(own, own)]).T

    def pixel_at(self, point: Array, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """Return the pixel of a 2-D array at a point, if there is one."""
        index = np.floor(self.index_at(point) + 0.5)
        is_inside = ((index >= 0) & (index < shape[:2])).all()
        return tuple(index.astype(int).tolist()) if is_inside else None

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
        origin = source.sliders[first:].copy()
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

    @classmethod
    def of(cls, source: Source) -> "Box":
        """Return the box around the source's plane on screen."""
        return Placement.over(source).box(source.plane_shape)

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        corners = np.concatenate([box.outline() for box in boxes])
        return cls(corners.min(axis=0), np.ptp(corners, axis=0))

    @property
    def centre(self) -> Array:
        return self.corner + self.size / 2

    def holds(self, point: Array) -> bool:
        return bool((np.abs(point - self.centre) <= self.size / 2).all())

    def overlaps(self, other: "Box") -> bool:
        return bool((np.abs(self.centre - other.centre) < (self.size + other.size) / 2).all())

    def at(self, shares: Array) -> Array:
        """Return the point that lies these shares of the size from the centre.

        In a box that holds a centred spectrum, the shares are a frequency in cycles/px.
        """
        return self.centre + shares * self.size

    def shares_at(self, point: Array) -> Array:
        return (point - self.centre) / self.size

    def outline(self) -> Array:
        return self.corner + self.size * np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])

    def is_close_to(self, other: "Box") -> bool:
        apart = np.abs(self.outline() - other.outline())
        return bool((apart <= 1e-9 * self.size.max()).all())
