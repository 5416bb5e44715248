"""Turns a lattice that was found into a `Lattice` step, and into a message for the user."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ....filters.fields import Vector
from ....filters.grid import Geometry
from ....filters.lattice import Lattice
from ....filters.step import S, Step, sizes_of, unit_of, values_of_kind
from ....restoration.periodic.lattice import Basis, FoundLattice
from ....restoration.periodic.peaks import Peak
from ...naming import count_text
from ...peaks.marked import frequencies_of
from ...steps.fields import notch_radius, position_in
from ..recipe_editor import RecipeEditor

#: Which lattice a step keeps: that of the strong peaks alone, or that of all the peaks.
Cell = Literal["basic", "superlattice"]

#: In a new step, neighbouring spots are at least this many radii apart, so that they do not merge.
_RADII_BETWEEN_SPOTS = 6
#: Vectors that are closer than this, in cycles/px, differ only by the rounding of their digits.
_SAME_VECTOR = 1e-6


def _vectors(found: FoundLattice, cell: Cell) -> Basis:
    return found.basic if cell == "basic" else found.full


def lattice_step(found: FoundLattice, cell: Cell, geometry: Geometry) -> Lattice:
    """Return a new step, in cycles/px, that keeps the spots of one cell."""
    a, b = _vectors(found, cell)
    widest = float(f"{math.hypot(*a) / _RADII_BETWEEN_SPOTS:.2g}")
    return Lattice(a, b, min(notch_radius(geometry), widest), to_borders=True)


def cell_of(step: Step | None, found: FoundLattice, geometry: Geometry) -> Cell | None:
    """Return the cell whose vectors a step has, or None if it has the vectors of neither."""
    vectors = [vector for _, vector in values_of_kind(step, Vector)] if step else []
    own = frequencies_of(vectors, unit_of(step), geometry)
    for cell in ("basic", "superlattice"):
        if own.shape == (2, 2) and np.abs(own - _vectors(found, cell)).max() < _SAME_VECTOR:
            return cell
    return None


def moved_to(step: S, found: FoundLattice, cell: Cell, editor: RecipeEditor) -> S:
    """Return a step with the vectors of a cell. A radius that the user has set stays as it is."""
    geometry, unit = editor.geometry, unit_of(step)
    changes: dict[str, Any] = {}
    if (present := cell_of(step, found, geometry)) is not None:
        old, new = (editor.suited(lattice_step(found, each, geometry)) for each in (present, cell))
        if (sizes_of(step), unit) == (sizes_of(old), unit_of(old)):
            changes.update(sizes_of(new))
    for (name, _), vector in zip(values_of_kind(step, Vector), _vectors(found, cell), strict=True):
        changes[name] = position_in(unit, vector, geometry)
    return replace(step, **changes)


def what_was_found(found: FoundLattice, cell: Cell) -> str:
    """Return one line on the lattice that was found, and on the cell that is kept."""
    if found.cell_count == 1:
        return f"Found a lattice of {found.peak_count} peaks."
    left_out = 100 * (1 - found.basic_power)
    share = f"{left_out:.2g} %" if left_out >= 0.1 else "under 0.1 %"
    if cell == "basic":
        return (
            f"Kept the basic cell, and left out a superlattice of {found.cell_count} cells with "
            f"{share} of the peaks' power."
        )
    return f"Kept the superlattice of {found.cell_count} cells, with all {found.peak_count} peaks."


def why_no_lattice(peaks: list[Peak]) -> str:
    """Return one line on why these peaks gave no lattice."""
    if not peaks:
        reason = "no peaks stand out"
    elif len(peaks) == 1:
        reason = "only one peak stands out"
    else:
        reason = f"the {count_text(len(peaks), 'peak')} that stand out do not form one"
    return f"Found no lattice: {reason}. To place one by hand, add a Lattice step."
