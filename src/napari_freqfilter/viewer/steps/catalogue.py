"""Lists the steps that "Add step" offers, and adapts a step to an image and its units."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from ...filters.errors import ArgumentError, AxisCountError
from ...filters.fields import LengthUnit, Positions, Size, UnitName, Vector
from ...filters.formula import FormulaText
from ...filters.grid import Geometry
from ...filters.kernel import Weights
from ...filters.mask import Gains
from ...filters.optics import Optics
from ...filters.psf import Psf
from ...filters.step import (
    STEP_TYPES,
    S,
    Step,
    check_step,
    in_unit,
    kinds_of,
    required_fields,
    sizes_of,
    unit_of,
    values_of_kind,
)
from ...filters.units import frequency_unit_of, parse_unit
from ...steps.automatic import AutomaticStep
from ..naming import period_unit_of
from .fields import field_of
from .table import STEP_TABLE, Purpose, entry_of, title_of

#: A new mask has one gain for each bin of the spectrum, up to this many along an axis.
_MAX_MASK_SIDE = 1024
#: The same limit for the mask of a volume.
_MAX_VOLUME_MASK_SIDE = 64


def catalogue() -> dict[str, Step]:
    """Return every step that "Add step" offers, by its title."""
    offered: dict[str, Step] = {}
    for step_class, entry in STEP_TABLE.items():
        if entry.start is not None:
            offered[title_of(step_class)] = entry.start
        offered.update(entry.presets)
    covered = {type(step) for step in offered.values()}
    for step_class in STEP_TYPES.values():
        if step_class not in covered and entry_of(step_class).is_in_menu:
            kinds = kinds_of(step_class)
            # A step whose kinds have no usable starting values is for scripts and files alone.
            with contextlib.suppress(NotImplementedError, TypeError, ValueError):
                values = {name: kinds[name].start() for name in required_fields(step_class)}
                offered[title_of(step_class)] = step_class(**values)
    return offered


def catalogue_by_purpose() -> dict[str, dict[str, Step]]:
    """Return the steps of `catalogue` in the submenus of "Add step", by each submenu's title."""
    menus: dict[str, dict[str, Step]] = {purpose.value: {} for purpose in Purpose}
    for title, step in catalogue().items():
        menus[entry_of(type(step)).purpose.value][title] = step
    return {title: steps for title, steps in menus.items() if steps}


def suited_to(step: S, geometry: Geometry, length_unit: str | None) -> S:
    """Adapt a new step, given in cycles/px, to an image's own unit and number of axes."""
    changes: dict[str, Any] = {}
    for name, _ in values_of_kind(step, Gains):
        side = _MAX_MASK_SIDE if geometry.ndim < 3 else _MAX_VOLUME_MASK_SIDE
        changes[name] = np.ones([min(n, side) for n in geometry.shape])
    for name, weights in values_of_kind(step, Weights):
        if np.ndim(weights) == 2 != geometry.ndim:
            changes[name] = np.sum(weights, axis=0) if geometry.ndim == 1 else [weights]
    kind = kinds_of(type(step)).get("unit")
    # A formula's numbers are in its text, where they cannot be converted.
    has_text = any(values_of_kind(step, FormulaText))
    is_calibrated = period_unit_of(geometry, length_unit) != "px"
    if isinstance(kind, UnitName) and is_calibrated and not has_text:
        # A step that cannot work on these axes stays in cycles/px, and the preview then says why.
        with contextlib.suppress(ArgumentError):
            step = in_unit(step, unit_choices(kind, geometry, length_unit)[0], geometry)
            sizes = [*sizes_of(step).items(), *values_of_kind(step, Psf)]
            # A PSF that is an array or a microscope has no size to round.
            changes |= {n: _rounded(x) for n, x in sizes if isinstance(x, int | float | tuple)}
    return dataclasses.replace(step, **changes)


def _rounded(size: float | tuple[float, ...]) -> float | tuple[float, ...]:
    """Round a size, or each of several sizes, to two significant digits."""
    if isinstance(size, tuple):
        return tuple(float(f"{each:.2g}") for each in size)
    return float(f"{size:.2g}")


def unit_choices(kind: UnitName, geometry: Geometry, length_unit: str | None) -> list[str]:
    """Return the units that a step can take on an image. A new step takes the first."""
    periods = list(dict.fromkeys([period_unit_of(geometry, length_unit), "px"]))
    if isinstance(kind, LengthUnit):
        return periods
    if geometry.is_along_time and geometry.seconds:
        # Along time, people think in hertz rather than in periods.
        return ["Hz", *(["s", "ms", "px"] if kind.allows_period else []), "cycles/px", "bins"]
    return [*(periods if kind.allows_period else []), *map(frequency_unit_of, periods), "bins"]


def has_meaning(unit: str, geometry: Geometry) -> bool:
    """Return whether the transformed axes have the calibration that a unit needs."""
    try:
        return bool(geometry.scales(unit))
    except ArgumentError:
        return False


def works_on_lines(step: Step) -> bool:
    """Return whether a step of this kind can transform the many lines of a movie in good time."""
    if isinstance(step, AutomaticStep) and not field_of(step, Positions):
        return False  # It would measure each line by itself, which takes minutes.
    try:
        check_step(step, Geometry((1,)))
    except ValueError as error:
        # Marks can be placed again along other axes, but a lattice needs a plane.
        return not isinstance(error, AxisCountError) and not any(values_of_kind(step, Vector))
    return True


def moved_to_axes(step: Step, old: Geometry, new: Geometry, length_unit: str | None) -> Step:
    """Return a step for other axes. It keeps its sizes in pixels, in the unit that suits those."""
    if any(isinstance(psf, Optics) for _, psf in values_of_kind(step, Psf)):
        return step  # The PSF is computed for any axes.
    if old.ndim != new.ndim:
        # Marks, masks and a PSF's several widths belong to the old axes.
        usual = next((s for s in catalogue().values() if type(s) is type(step)), step)
        step = dataclasses.replace(
            step,
            **{name: () for name, points in values_of_kind(step, Positions) if points},
            **{name: v[-1] for name, v in values_of_kind(step, Psf) if isinstance(v, tuple)},
            **dict(values_of_kind(usual, Weights)),
        )
    elif not parse_unit(unit_of(step)).is_physical or has_meaning(unit_of(step), new):
        return step
    if hasattr(step, "unit") and not any(values_of_kind(step, FormulaText)):
        is_length = isinstance(kinds_of(type(step))["unit"], LengthUnit)
        with contextlib.suppress(ValueError):  # The preview then says what does not fit.
            step = change_unit(step, "px" if is_length else "cycles/px", old)
    return suited_to(step, new, length_unit)


def change_unit(step: Step, unit: str, geometry: Geometry) -> Step:
    """Return the same filter in another unit.

    A physical unit cannot be converted on an image that has no pixel size. In that case the step's
    sizes go back to those that it starts with in the menu.
    """
    if not has_meaning(unit_of(step), geometry):
        usual = next(s for s in catalogue().values() if type(s) is type(step))
        lost = [
            pair for kind in (Size, Positions, Vector, Psf) for pair in values_of_kind(usual, kind)
        ]
        step = dataclasses.replace(step, **dict(lost, unit=unit_of(usual)))
    return in_unit(step, unit, geometry)


def size_span(unit: str, geometry: Geometry, current: float) -> tuple[float, float]:
    """Return the range of a size's slider: from half a bin to the corner of the spectrum.

    If `unit` needs a pixel size that the image lacks, the range is a factor of ten on each side of
    the `current` size.
    """
    parsed = parse_unit(unit)
    if not has_meaning(unit, geometry):
        return (current or 1) / 10, (current or 1) * 10
    scale = max(geometry.scales(unit))
    lowest = 0.5 / max(*geometry.shape, 8)
    low, high = sorted(parsed.frequency(f * scale) for f in (lowest, 0.75))
    return low, high
