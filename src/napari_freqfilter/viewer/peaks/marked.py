"""Measures the periods, angles and amplitudes of marked peaks, and tracks which are selected."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from functools import partial

import numpy as np
from psygnal import Signal

from ...engine.gaps import filled_plane
from ...engine.job import JobContext
from ...filters.grid import Array, Geometry
from ...filters.units import frequency_unit_of
from ...restoration.periodic.peaks import Peak, amplitudes_at
from ..changes import ChangeDetector
from ..csv_text import csv_text
from ..naming import count_text, describe_frequency, period_unit_of
from ..source.region import Region
from ..source.snapshot import NO_IMAGE_GEOMETRY
from ..tasks import TaskRunner
from .following import are_on_peaks
from .provenance import layer_cell, plane_cell, region_cell

#: The colour of marks and handles.
LINE_COLOUR = "#ffd23f"
#: Marks are measured once they and their plane have been still for this long.
REST_SECONDS = 0.1
#: The marks on a larger plane are not tested for peaks, because that would take too much memory.
_MOST_TESTED_PIXELS = 4096**2
_TASK_KEYS = ("amplitudes", "mark states")
#: A remark names up to this many marks by their numbers, and only counts more.
_MOST_NAMED = 4
#: The path of four ticks that point at a spot, in screen pixels. Each tick is drawn twice, side by
#: side, so that it is bolder than other lines.
_TICKS = np.array(
    [
        point
        for y, x in ((1, 1), (1, -1), (-1, 1), (-1, -1))
        for aside in (-0.7, 0.7)
        for point in ((7 * y + aside, 7 * x), (15 * y + aside, 15 * x), (np.nan, np.nan))
    ]
)


class MarkState(Enum):
    """Whether a mark has a peak on the plane on screen. The value is the CSV file's remark."""

    ON_PEAK = ""
    #: The mark is a position in a step, so it keeps its period although no peak is there.
    OFF_PEAK = "not on a peak"
    #: The mark's peak has gone, so the mark has no measurements.
    LOST = "no peak"
    #: The mark's peak has not been looked for yet, so the mark has no measurements.
    PENDING = "not measured"

    @property
    def has_period(self) -> bool:
        return self in (MarkState.ON_PEAK, MarkState.OFF_PEAK)


class MarkedPeaks:
    """The peaks that are marked on a spectrum, with their measurements and their selection.

    Each peak stands for two opposite spots, and the user can select either spot. The number that
    the user sees for a peak is its index plus one.
    """

    changed = Signal()

    def __init__(self, tasks: TaskRunner) -> None:
        self._tasks = tasks
        #: One row for each peak, in cycles/px.
        self.frequencies: Array = np.empty((0, 2))
        self.geometry = NO_IMAGE_GEOMETRY
        self.period_unit = "px"
        #: The selected peaks by index, each with 1 for its listed spot or -1 for the opposite.
        self.selected: dict[int, int] = {}
        self.states: list[MarkState] = []
        self._region: Region | None = None
        self._plane: Array | None = None
        self._amplitudes: Array | None = None
        self._inputs = ChangeDetector()

    def show(
        self,
        frequencies: Array,
        geometry: Geometry,
        length_unit: str | None,
        plane: Array | None,
        region: Region | None = None,
        states: list[MarkState] | None = None,
    ) -> None:
        """Replace the peaks, and measure their amplitudes on `plane` in the background.

        No amplitudes are measured without a plane, or without a widget. `region` says where the
        plane came from. Without `states`, each mark is also tested for a peak under it.
        """
        self._region = region
        unit = period_unit_of(geometry, length_unit)
        # The plane's `id` is safe to compare, because `_plane` keeps the last plane alive.
        if not self._inputs.has_changed((frequencies.tolist(), id(plane), geometry, unit, states)):
            return
        if len(frequencies) != len(self.frequencies):
            self.selected = {}
        self.frequencies, self.geometry, self.period_unit = frequencies, geometry, unit
        self._plane, self._amplitudes = plane, None
        self.states = states or [MarkState.ON_PEAK] * len(frequencies)
        self._tasks.cancel(*_TASK_KEYS)
        if plane is not None and frequencies.size and self._tasks.is_threaded:

            def measure(job: JobContext) -> Array:
                return amplitudes_at(filled_plane(plane, job), frequencies)

            def measured(amplitudes: Array) -> None:
                self._amplitudes = amplitudes
                if states is None and plane.size <= _MOST_TESTED_PIXELS:
                    test = partial(are_on_peaks, frequencies, plane)
                    self._tasks.submit("mark states", test, self._tested)
                self.changed.emit()

            self._tasks.submit("amplitudes", measure, measured, delay=REST_SECONDS)
        self.changed.emit()

    def has(self, index: int) -> bool:
        return index < len(self.frequencies)

    @property
    def is_measuring(self) -> bool:
        """Whether some of the measurements are still to come."""
        return MarkState.PENDING in self.states or self._tasks.is_busy(*_TASK_KEYS)

    def select(self, spots: Mapping[int, int]) -> None:
        """Replace the selection. `spots` has the form of `selected`."""
        spots = {index: side for index, side in spots.items() if self.has(index)}
        if spots != self.selected:
            self.selected = spots
            self.changed.emit()

    def click(self, index: int, side: int, *, adds: bool) -> None:
        """Select the spot that was clicked.

        With `adds`, the other spots stay selected, and a click on a selected spot deselects it.
        """
        others = {i: each for i, each in self.selected.items() if adds and i != index}
        is_deselected = adds and self.selected.get(index) == side
        self.select(others if is_deselected else {**others, index: side})

    def measurements(self) -> list[tuple[float, float, float]]:
        """Return each peak's period, angle and amplitude, with NaN for a value that is unknown."""
        amplitudes = self._amplitudes
        if amplitudes is None:
            amplitudes = np.full(len(self.frequencies), np.nan)
        peaks = map(Peak, map(tuple, self._vectors().tolist()), amplitudes.tolist())
        return [
            (peak.period, peak.angle, peak.amplitude) if state.has_period else (math.nan,) * 3
            for peak, state in zip(peaks, self.states, strict=True)
        ]

    @property
    def caveat(self) -> str:
        """A sentence on the marks that have no peak on the plane on screen, or else ""."""
        for state, words in (
            (MarkState.LOST, "This spectrum has no peak near {}."),
            (MarkState.OFF_PEAK, "No peak of this plane stands out under {}."),
        ):
            if indices := [index for index, each in enumerate(self.states) if each is state]:
                return words.format(name_marks(indices, _MOST_NAMED))
        return ""

    @property
    def comparison(self) -> str:
        """A sentence on the angle and the period ratio of two selected spots, or else ""."""
        if len(self.selected) != 2 or not all(self.states[i].has_period for i in self.selected):
            return ""
        a, b = (side * self._vectors()[index] for index, side in self.selected.items())
        if not (a.any() and b.any()):
            return ""
        short, long = sorted(map(np.linalg.norm, (a, b)))
        return f"{angle_between(a, b):.2f}° apart; the periods are as {long / short:.4f} to 1."

    def describe(self, index: int) -> str:
        """Return a peak's read-out, at its exact frequency and not at the nearest bin."""
        state = self.states[index]
        if not state.has_period:
            return f"mark {index + 1}: {state.value}"
        unit = self.period_unit if self.period_unit != "px" else None
        text = describe_frequency(self.frequencies[index], self.geometry, unit)
        if self._amplitudes is None:
            return text
        what = state.value or "peak"
        return f"{text}\nmark {index + 1}: {what}, amplitude {self._amplitudes[index]:.4g}"

    def selected_spots(self) -> list[Array]:
        """Return the frequency of each selected spot, wrapped to lie within ±0.5 cycles/px."""
        return [(side * self.frequencies[i] + 0.5) % 1 - 0.5 for i, side in self.selected.items()]

    def to_csv(self) -> str:
        """Return each peak's measurements, frequency, number and origin as CSV text.

        Other programs read the columns by their position, so a new column goes at the end.
        """
        unit, lines = frequency_unit_of(self.period_unit), []
        axes = ("plane", "row", "column")[-self.geometry.ndim :]
        axes = ("time",) if self.geometry.is_along_time else axes
        measured = [f"period ({self.period_unit})", "angle (degrees)", "amplitude"]
        measured += [f"{axis} frequency ({unit})" for axis in axes]
        cells = (layer_cell, region_cell, plane_cell)
        origin = [cell(self._region) if self._region else "" for cell in cells]
        positions = self.frequencies * self.geometry.scales(unit)
        positions[[not state.has_period for state in self.states]] = np.nan
        rows = zip(self.measurements(), positions.tolist(), self.states, strict=True)
        for number, (measurements, position, state) in enumerate(rows, 1):
            values = [n if math.isfinite(n) else "" for n in (*measurements, *position)]
            lines.append([*values, number, *origin, state.value])
        return csv_text([*measured, "mark", "layer", "region", "plane", "remark"], lines)

    def _vectors(self) -> Array:
        """Return the frequencies as orthogonal components, in cycles per `period_unit`."""
        return self.frequencies @ self.geometry.matrix(frequency_unit_of(self.period_unit)).T

    def _tested(self, are_on: Array) -> None:
        self.states = [MarkState.ON_PEAK if is_on else MarkState.OFF_PEAK for is_on in are_on]
        self.changed.emit()


def name_marks(indices: Sequence[int], most_named: int = 1) -> str:
    """Return words such as "mark 3" or "marks 1 and 4", or "7 marks" if there are too many."""
    if len(indices) > most_named:
        return count_text(len(indices), "mark")
    *others, last = (str(index + 1) for index in sorted(indices))
    return f"marks {', '.join(others)} and {last}" if others else f"mark {last}"


def pointers_at(spots: Sequence[Array], pixel: Array) -> list[Array]:
    """Return the paths that highlight some spots, where a screen pixel has the size `pixel`."""
    return [spot + _TICKS * pixel for spot in spots]


def angle_between(a: Array, b: Array) -> float:
    """Return the angle between two vectors, in degrees from 0 to 180."""
    return math.degrees(math.acos(np.clip(a @ b / np.linalg.norm(a) / np.linalg.norm(b), -1, 1)))


def describe_lattice(basis: Array, geometry: Geometry, length_unit: str | None) -> str:
    """Return a sentence on a lattice's two spacings and the angle between its vectors.

    `basis` holds the two vectors as rows, in cycles/px.
    """
    unit = period_unit_of(geometry, length_unit)
    a, b = basis @ geometry.matrix(frequency_unit_of(unit)).T
    first, second = (f"{1 / np.linalg.norm(vector):.5g} {unit}" for vector in (a, b))
    return f"Spacings {first} and {second}, at {angle_between(a, b):.2f}°."


def frequencies_of(points: Sequence[Sequence[float]], unit: str, geometry: Geometry) -> Array:
    """Convert positions in `unit` to rows in cycles/px.

    The result has no rows if the positions or the unit do not suit the geometry.
    """
    try:
        return np.reshape(points, (len(points), geometry.ndim)) / geometry.scales(unit)
    except ValueError:
        return np.empty((0, geometry.ndim))
