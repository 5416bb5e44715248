"""Describe where arrays and rectangles lie in world coordinates, in the source's units."""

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
    """Says where an array is drawn: ``world = matrix @ index + origin``.

    The array has only some of the source's axes, usually the two of the plane on screen.
    `properties` turns a placement into the arguments of a napari layer.
    """

    source: Source
    #: The source's axes that the array's axes stand for, in ascending order.
    axes: tuple[int, ...]
    matrix: Array
    origin: Array

    @classmethod
    def over(
        cls, source: Source, axes: tuple[int, ...] | None = None, start: ArrayLike = 0
    ) -> Self:
        """Return the placement of an array that lies exactly over the source's pixels.

        `axes` are by default those of the plane on screen. `start` is the index of the source's
        pixel at which the array begins.
        """
        axes = axes or source.plane_axes
        # Like napari, leave out any rotation or shear that leads out of the slice.
        matrix = source.matrix[np.ix_(axes, axes)]
        if abs(np.linalg.det(matrix / source.pixel_sizes[list(axes)])) < 1e-6:
            # The layer's affine turns the plane edge-on, so only the pixel size is of use.
            matrix = np.diag(source.pixel_sizes[list(axes)])
        return cls(source, axes, matrix, source.origin[list(axes)]).part(start)

    @classmethod
    def world(cls, source: Source) -> Self:
        """Return the placement for points that are already in the plane's world coordinates."""
        return cls(source, source.plane_axes, np.eye(2), np.zeros(2))

    @classmethod
    def filling(cls, source: Source, box: "Box", shape: tuple[int, ...]) -> Self:
        """Return the placement of a 2-D array that fills a box."""
        pixel = box.size / shape[:2]
        return cls(source, source.plane_axes, np.diag(pixel), box.corner + pixel / 2)

    @classmethod
    def of_spectrum(cls, source: Source, box: "Box", bins: tuple[int, ...]) -> Self:
        """Return the placement of a spectrum with zero frequency (``n // 2``) at a box's centre."""
        sides = np.array(bins[:2])
        return cls(
            source, source.plane_axes, np.diag(box.size / sides), box.at(-(sides // 2) / sides)
        )

    def part(self, start: ArrayLike, step: ArrayLike = 1) -> Self:
        """Return the placement of every `step`-th pixel of this array, from index `start` on."""
        origin = self.origin + self.matrix @ np.broadcast_to(start, len(self.axes))
        return replace(self, matrix=self.matrix * step, origin=origin)

    def index_at(self, point: Array) -> Array:
        """Return the fractional index in the array of one or more points of the plane."""
        own = self._on_screen
        return (point - self.origin[own]) @ np.linalg.pinv(self.matrix[np.ix_(own, own)]).T

    def pixel_at(self, point: Array, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """Return the index of a 2-D array's pixel at a point, or None if the point is outside."""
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
        """Return this placement, moved and scaled so that an array of this shape fits a box."""
        zoom = float(np.min(box.size / self.box(shape).size))
        zoomed = replace(self, matrix=self.matrix * (1 if abs(zoom - 1) < 1e-9 else zoom))
        origin = self.origin.copy()
        origin[self._on_screen] += box.centre - zoomed.box(shape).centre
        return replace(zoomed, origin=origin)

    @property
    def ndim(self) -> int:
        """The number of axes that the array's layer needs.

        napari aligns layers by their last axes, so the layer needs every axis of the source from
        the array's first axis on. Some of those can be slider axes, which the array lacks.
        """
        return self.source.ndim - self.axes[0]

    def to_layer_data(self, array: Array) -> Array:
        """Return an array as its layer's data, with an axis of length 1 for each slider axis."""
        return np.expand_dims(array, [a - self.axes[0] for a in self._slider_axes])

    def to_layer_points(self, points: Array) -> Array:
        """Return points as their layer's data, with a coordinate of 0 for each slider axis."""
        lifted = np.zeros((*points.shape[:-1], self.ndim))
        lifted[..., self.layer_axes] = points
        return lifted

    @property
    def layer_axes(self) -> list[int]:
        """The positions of the array's axes among its layer's axes."""
        return [axis - self.axes[0] for axis in self.axes]

    def properties(self) -> dict[str, Any]:
        """Return the arguments that put a layer here, on the slice that the source shows."""
        source, first = self.source, self.axes[0]
        matrix = np.diag(source.pixel_sizes[first:])
        matrix[np.ix_(self.layer_axes, self.layer_axes)] = self.matrix
        origin = source.sliders[first:].copy()
        origin[self.layer_axes] = self.origin
        scale = np.linalg.norm(matrix, axis=0)
        affine = np.eye(self.ndim + 1)
        if not np.allclose(matrix / scale, affine[:-1, :-1], rtol=0, atol=1e-12):
            # A rotation, a flip or a shear needs the affine, which then takes the translation too.
            affine[:-1, :-1] = matrix / scale
            affine[:-1, -1] = origin
            origin = np.zeros(self.ndim)
        # With any units but the source's, napari would warn and drop the unit of the scale bar.
        return {
            "scale": scale,
            "translate": origin,
            "affine": affine,
            "units": source.units[first:],
        }

    @property
    def _slider_axes(self) -> list[int]:
        """The source's axes that the layer has, but the array lacks."""
        return [a for a in range(self.axes[0], self.source.ndim) if a not in self.axes]

    @property
    def _on_screen(self) -> list[int]:
        """The positions of the source's two plane axes among the array's axes."""
        return [self.axes.index(axis) for axis in self.source.plane_axes]


@dataclass(frozen=True, eq=False)
class Box:
    """An upright rectangle in world coordinates, along the source's two `plane_axes`."""

    #: The corner with the lowest coordinates.
    corner: Array
    size: Array

    @classmethod
    def of(cls, source: Source) -> "Box":
        """Return the box around the source's plane on screen."""
        return Placement.over(source).box(source.plane_shape)

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        """Return the smallest box that holds all these boxes."""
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
        """Return the point whose offset from the centre is `shares` times the box's size.

        In a box that holds a centred spectrum, the shares are a frequency in cycles/px.
        """
        return self.centre + shares * self.size

    def shares_at(self, point: Array) -> Array:
        """Return a point's offset from the centre, in box sizes. This is the inverse of `at`."""
        return (point - self.centre) / self.size

    def outline(self) -> Array:
        """Return the four corners as a closed path, which ends with the first corner again."""
        return self.corner + self.size * np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])

    def is_close_to(self, other: "Box") -> bool:
        """Return whether two boxes are the same, apart from rounding errors."""
        apart = np.abs(self.outline() - other.outline())
        return bool((apart <= 1e-9 * self.size.max()).all())
