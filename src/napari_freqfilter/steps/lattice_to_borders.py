"""This module runs a `Lattice` so that it keeps its contrast at the borders and beside gaps.

A lattice filter replaces each pixel by a weighted mean of the same place in the cells around it.
Near a border or a gap some of those cells are missing, so the plain filter fades. Normalised
convolution gives the missing cells no weight, and divides by the weight that is left:

    result = mean + H((plane − mean) · measured) / H(measured)

Here `measured` is 1 at every pixel that has a value, and 0 in gaps and beyond the borders.
"""

import itertools
import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated

import numpy as np

from ..engine.planes import StepContext, filter_plane
from ..filters.algebra import Combination, Constant, Filter, Sum
from ..filters.fields import Kind
from ..filters.grid import Array, Geometry
from ..filters.lattice import Lattice
from ..filters.step import Step
from .base import Procedure, Restated

#: Below this share of the plane's greatest weight, too few cells are left to average. A corner has
#: a share of about a quarter. Among gaps, a filter whose profile rings can give a negative weight.
_LEAST_WEIGHT = 0.15
#: The least radius of a spot along each axis, in bins of the plane. A narrower spot would fall
#: between the frequencies of the transform, and lose its wave.
_LEAST_RADIUS_BINS = 0.5


def goes_to_borders(step: Step) -> bool:
    """Return whether a step is a `Lattice` with `to_borders`, or a sum or a product with one."""
    if isinstance(step, Combination):
        return any(map(goes_to_borders, step.parts))
    return isinstance(step, Lattice) and step.to_borders


def with_filters_multiplied(steps: Iterable[Step]) -> list[Step]:
    """Return the steps with each run of filters that can share a transform multiplied into one."""
    merged: list[Step] = []
    for can_share, group in itertools.groupby(steps, _is_one_transform):
        run = list(group)
        merged += [reduce(operator.mul, run)] if can_share else run
    return merged


def _is_one_transform(step: Step) -> bool:
    """Return whether a step is a filter that a single multiplication of the spectrum applies."""
    return isinstance(step, Filter) and not goes_to_borders(step)


@dataclass(frozen=True)
class LatticeToBorders(Procedure):
    """The stage of a plan that runs a filter for which `goes_to_borders` is true.

    It is never saved in a recipe. It has no `_transfer`, because a draft preview would then apply
    that H alone, and would fade at the borders.
    """

    transfer: Annotated[Filter, Kind("A lattice, or a sum or a product with one.")]
    geometry: Annotated[Geometry, Kind("The plane that gives the filter's unit its meaning.")]

    def __post_init__(self) -> None:
        # A user's step checks its fields here. These fields come from the plan, and need no check.
        pass

    def _working_planes(self, geometry: Geometry) -> float:
        # The weights' zero-padded transform is in float64, and a few more planes are held
        # meanwhile.
        return 2**geometry.ndim + 8

    def _run(self, plane: Array, context: StepContext) -> Array:
        return self._filtered(plane, self.transfer, context)

    def _filtered(self, plane: Array, transfer: Step, context: StepContext) -> Array:
        """Return a plane after the whole filter, or after one of its parts."""
        assert isinstance(transfer, Filter)
        if isinstance(transfer, Constant):
            return transfer.value * plane
        if not goes_to_borders(transfer):
            restated = Restated(transfer, self.geometry, self._coarseness(context))
            return filter_plane(plane, restated, context)
        if isinstance(transfer, Lattice):
            widened = _widened(transfer, self.geometry, self._coarseness(context), plane.shape)
            return _normalised_convolution(plane, widened, context)

        assert isinstance(transfer, Combination)
        if isinstance(transfer, Sum):
            terms = (
                self._filtered(plane, part, _share(context, index, len(transfer.parts)))
                for index, part in enumerate(transfer.parts)
            )
            return reduce(np.add, terms)
        # The lattices go first, so that f * g and g * f agree at the borders too.
        factors = with_filters_multiplied(sorted(transfer.parts, key=_is_one_transform))
        for index, factor in enumerate(factors):
            plane = self._filtered(plane, factor, _share(context, index, len(factors)))
        return plane

    def _coarseness(self, context: StepContext) -> tuple[float, ...]:
        """Return how many of the plan's pixels one pixel covers: 1, or more in a draft."""
        ones = (1.0,) * self.geometry.ndim
        ratios = np.divide(context.geometry.spacing or ones, self.geometry.spacing or ones)
        return tuple(ratios.tolist())


def _share(context: StepContext, index: int, count: int) -> StepContext:
    """Return the context for part `index` of `count` equal parts of the work."""
    return replace(context, job=context.job.part(index, count))


def _normalised_convolution(plane: Array, transfer: Filter, context: StepContext) -> Array:
    """Return the filtered plane, to which only measured pixels contribute. Gaps keep their fill."""
    measured = np.ones(plane.shape, bool) if context.gaps is None else ~context.gaps
    if not measured.any():
        return plane
    mean = plane.mean(dtype=np.result_type(plane, float), where=measured).astype(plane.dtype)
    centred = np.where(measured, plane - mean, 0)

    padded = replace(context, geometry=replace(context.geometry, zero_padded=True), boundary="zero")
    weights = filter_plane(measured.astype(plane.real.dtype), transfer, _share(padded, 0, 2))
    sums = filter_plane(centred, transfer, _share(padded, 1, 2))
    least = _LEAST_WEIGHT * weights.max()
    # Dividing by a weight near zero would amplify errors, so there the result fades to the input.
    trust = np.clip(weights / least, 0, 1) * measured
    return plane + trust * (sums - weights * centred) / np.maximum(weights, least)


def _widened(
    lattice: Lattice, geometry: Geometry, coarseness: tuple[float, ...], shape: tuple[int, ...]
) -> Filter:
    """Return a lattice's H, with its spots widened along any axis that is too short for them.

    `coarseness` is how many of the pixels of `geometry` one pixel of the plane covers, and `shape`
    is the plane's shape.
    """
    scales = np.array(geometry.scales(lattice.unit))
    radius_in_bins = lattice.radius / scales * np.multiply(shape, coarseness)
    stretch = np.maximum(_LEAST_RADIUS_BINS / radius_in_bins, 1)
    if (stretch == 1).all():
        return Restated(lattice, geometry, coarseness)
    # Spots are round in a physical unit, so pixels that are longer along one axis widen them there.
    stretched = Geometry(
        geometry.shape,
        spacing=tuple((stretch / scales).tolist()),
        shear=geometry.shear if geometry.is_sheared_in(lattice.unit) else None,
    )
    a, b = (tuple(vector / stretch) for vector in (lattice.a, lattice.b))
    return Restated(replace(lattice, a=a, b=b, unit="1/um"), stretched, coarseness)
