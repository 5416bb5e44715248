"""This module defines the filter that keeps every spot of a lattice in the spectrum."""

import itertools
import math
from dataclasses import KW_ONLY
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Annotated

import numpy as np

from .algebra import Filter, Symmetry
from .errors import FieldError, ParallelVectorsError, TooManySpotsError
from .fields import Flag, FrequencyUnit, Order, Profile, Size, Vector
from .grid import Array, Geometry, Grid, along
from .profiles import falloff, precision_for, reach_squared
from .step import step

if TYPE_CHECKING:
    from scipy.spatial import KDTree

#: About the most spots that a lattice may have within Nyquist.
MAX_SPOTS = 250_000
#: The Nyquist frequency in cycles/px, with a margin so that rounding drops no spot that lies on it.
_NYQUIST = 0.5 + 1e-9
#: Two vectors count as parallel if the sine of the angle between them is below this.
_PARALLEL_SINE = 1e-6


@step
class Lattice(Filter):
    """Keep a lattice: pass a spot at every h·a + k·b within Nyquist, zero frequency included.

    H = L(D; radius), where D is the distance to the nearest spot, and wraps around at Nyquist.
    ``1 - Lattice(...)`` removes the lattice, and the mean with it. Within about 1 / (2π·radius)
    pixels of the borders and of gaps, the lattice fades, unless `to_borders` is set.

    Parameters
    ----------
    a, b : sequence of float
        Two frequencies that are not parallel, each in array-axis order, (row, column), in `unit`.
    radius : float
        D₀, the size of each spot, in `unit`. A smaller one averages over more cells.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/nm"), or "bins".
    to_borders : bool
        Keep the lattice's contrast up to the borders and beside gaps, by averaging over the
        measured cells alone. The `boundary` then has no effect on this filter, and a spot is at
        least half a bin in radius. `gain` is the H that holds away from the borders.

    See Also
    --------
    find_lattice : measures `a` and `b`.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Lattice((0, 0.25), (0.5, 0), 0.05, "ideal").gain((2, 8))[1].tolist()
    [1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0]
    """

    a: Annotated[tuple[float, ...], Vector("One spot next to zero frequency.", (0, 0.1))]
    b: Annotated[tuple[float, ...], Vector("Another, in a different direction.", (0.1, 0))]
    radius: Annotated[float, Size("The size of each spot.", initial=0.005)]
    profile: Profile = "gaussian"
    _: KW_ONLY
    order: Order = 2
    unit: FrequencyUnit = "cycles/px"
    to_borders: Annotated[bool, Flag("Keep the contrast up to the borders and gaps.")] = False

    _symmetry = Symmetry.POINT

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.a) != len(self.b) or len(self.a) < 2:
            raise FieldError(
                ("a", "b"), f"must both have two numbers, or both three, not {self.a} and {self.b}."
            )
        directions = np.array([np.divide(v, math.hypot(*v) or 1) for v in (self.a, self.b)])
        if _cell_area(directions) < _PARALLEL_SINE:
            raise ParallelVectorsError(self.a, self.b)

    def _check(self, geometry: Geometry) -> None:
        super()._check(geometry)
        basis = self._basis(geometry)
        # The spectrum is 1 cycle/px wide. So it holds about 1 / area spots, and one row of the
        # lattice holds about 1 / length spots.
        if _cell_area(basis) * MAX_SPOTS < 1 or math.hypot(*reduced(basis)[0]) * MAX_SPOTS < 1:
            raise TooManySpotsError(self.a, self.b, MAX_SPOTS)

    def _basis(self, geometry: Geometry) -> Array:
        """Return a and b in cycles/px, as rows."""
        return np.array([self.a, self.b], float) / geometry.scales(self.unit)

    def _gain(self, grid: Grid) -> Array:
        # Distances are measured in units of the radius, so `squared` is (D / D₀)².
        metric = grid.geometry.matrix(self.unit) / self.radius
        basis = reduced(self._basis(grid.geometry) @ metric.T)
        components = [f / self.radius for f in grid.components(self.unit)]
        squared = _squared_distance_to_lattice(components, basis)

        # Those distances are to an infinite lattice. The real one ends at Nyquist, where the
        # spectrum wraps around, so the frequencies near Nyquist are looked up among the real spots.
        reach = math.sqrt(reach_squared(self.profile, self.order, grid.dtype))
        margins = min(reach, math.sqrt(squared.max())) * np.linalg.norm(
            np.linalg.inv(metric), axis=1
        )
        is_outer = [np.abs(f) + m >= 0.5 - 1e-9 for f, m in zip(grid.vectors, margins, strict=True)]
        near = reduce(np.logical_or, (along(n, grid.ndim, v) for n, v in enumerate(is_outer)))
        if near.any():
            points = np.stack([np.broadcast_to(f, grid.shape)[near] for f in components], axis=-1)
            spots = _spot_tree(self, grid.geometry)
            squared[near] = spots.query(points, distance_upper_bound=1.001 * reach)[0] ** 2
        squared = squared.astype(precision_for(self.profile, grid), copy=False)
        return falloff(squared, self.profile, self.order, grid.dtype)


def reduced(basis: Array) -> Array:
    """Return the shortest basis of the lattice that two rows span, with the shorter row first.

    This is the Lagrange–Gauss reduction.
    """
    short, long = sorted(basis, key=lambda vector: vector @ vector)
    while True:
        long = long - np.rint(long @ short / (short @ short)) * short
        if long @ long >= short @ short:
            return np.array([short, long])
        short, long = long, short


def spots_of(basis: Array) -> Array:
    """Return each spot h·a + k·b within Nyquist. The rows of `basis` are a and b in cycles/px."""
    basis = reduced(basis)
    most = (_NYQUIST * np.abs(np.linalg.pinv(basis)).sum(axis=0)).astype(int)
    spots = (np.indices(2 * most + 1).reshape(2, -1).T - most) @ basis
    return spots[np.abs(spots).max(axis=1) <= _NYQUIST]


def _cell_area(basis: Array) -> float:
    """Return the area of the parallelogram that the two rows of `basis` span."""
    return math.sqrt(max(np.linalg.det(basis @ basis.T), 0))


def _squared_distance_to_lattice(components: list[Array], basis: Array) -> Array:
    """Return the squared distance from each frequency to the nearest point of an infinite lattice.

    `basis` must be `reduced`. The nearest point then lies in one of the two rows of the lattice
    that are next to the frequency.
    """
    # The axes are rotated so that the short vector is (length, 0) and the long one (slide, height).
    frame, triangle = np.linalg.qr(basis.T, mode="complete")
    (length, slide), (_, height) = triangle[:2]
    x, y, *off_plane = (reduce(np.add, map(np.multiply, components, axis)) for axis in frame.T)
    below = np.floor(y / height)
    candidates = []
    for row in below, below + 1:
        beside = x - row * slide
        beside -= np.rint(beside / length) * length
        candidates.append(np.square(beside) + np.square(y - row * height))
    return sum(map(np.square, off_plane), np.minimum(*candidates))


@lru_cache(maxsize=2)
def _spot_tree(lattice: Lattice, geometry: Geometry) -> "KDTree":
    """Return a k-d tree of the spots and their periodic copies, in units of the radius.

    The tree is cached, because the engine computes H in many blocks.
    """
    from scipy.spatial import KDTree

    spots = spots_of(lattice._basis(geometry))
    copies = (spots + shift for shift in itertools.product((-1, 0, 1), repeat=geometry.ndim))
    near = np.concatenate([copy[np.abs(copy).max(axis=1) <= 1] for copy in copies])
    return KDTree(near @ geometry.matrix(lattice.unit).T / lattice.radius)
