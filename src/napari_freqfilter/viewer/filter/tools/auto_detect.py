"""Steps that are placed from the image itself: by a click on a peak, or by a search."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from napari.layers import Image

from ....analysis.exclusions.usable import PATTERNS, UsablePixels
from ....engine.inputs import working_dtype
from ....engine.job import JobContext
from ....engine.layout import Layout
from ....filters.directional import convert_angle
from ....filters.fields import Angle, Kind, Positions
from ....filters.grid import Array
from ....filters.lattice import Lattice
from ....filters.notch import NotchReject
from ....filters.step import Step, unit_of
from ....recipes.recipe import Recipe
from ....restoration.periodic.interference import find_ripple
from ....restoration.periodic.lattice import FoundLattice, fit_lattice, lattice_peaks
from ....restoration.periodic.peaks import SENSITIVITY, Peak, peaks_in, snap_to_peak
from ....restoration.stripes.direction import find_stripe_angle
from ....steps.denoise import Denoise
from ....steps.destripe import Destripe
from ....steps.periodic_noise import PeriodicNoise
from ...model import WidgetModel
from ...naming import count_text, shorten
from ...source.origins import are_channels
from ...source.snapshot import Source, role_of
from ..edits import field_of, notch_radius, position_in, spliced, without_marks
from ..preview.input import SourceSpectrum
from ..preview.scheduler import PreviewScheduler
from ..recipe_editor import RecipeEditor
from .lattices import Cell, cell_of, lattice_step, moved_to, what_was_found, why_no_lattice

T = TypeVar("T")

NO_STRIPES = "No stripes stand out. If you see some, give their direction."
#: A click waits this long for a second, with which it would fit the view instead.
_CLICK_SECONDS = 0.2


class AutoDetect:
    """Its messages have the topic "found"."""

    def __init__(
        self, model: WidgetModel, editor: RecipeEditor, scheduler: PreviewScheduler
    ) -> None:
        self._model, self._editor, self._scheduler = model, editor, scheduler
        self._set_message = partial(model.messages.set_message, "found")
        #: The layer on which the recipe's marks were placed, if they were placed on one.
        self.marked: Image | None = None
        self._clicks = itertools.count()
        self._last_click: tuple[str, Recipe | None] = ("", None)
        #: What the last search for a lattice found on this layer.
        self._lattice: FoundLattice | None = None

    def mark_peak(self, frequency: Array, reach: float) -> None:
        """Mark the strongest peak within `reach` cycles/px of a click."""
        editor = self._editor

        def with_peak(peak: tuple[float, float], step: Step) -> Step:
            name, geometry = field_of(step, Positions) or "", editor.geometry
            points, unit = getattr(step, name) or (), unit_of(step)
            marks = np.reshape(points, (-1, 2)) / geometry.scales(unit)
            apart = np.abs(np.concatenate([marks, -marks]) - peak) * geometry.shape
            if (apart.max(axis=1) < 0.5).any():
                return step
            return replace(step, **{name: [*points, position_in(unit, peak, geometry)]})

        def add(peak: tuple[float, float]) -> None:
            before, new = editor.recipe, NotchReject([], notch_radius(editor.geometry), "gaussian")
            self._put(_has(Positions), new, partial(with_peak, peak))
            self.marked = self._model.layer
            self._last_click = key, editor.recipe if editor.recipe != before else None

        # A lane for each click, since a second must not cancel the first.
        key = f"click {next(self._clicks)}"
        self._last_click = key, None
        self._search(
            key,
            lambda source_spectrum, job: snap_to_peak(
                source_spectrum.plane, tuple(frequency), reach
            ),
            add,
            _CLICK_SECONDS,
        )

    def take_back_click(self) -> None:
        """Undo what the latest click did, or was about to do."""
        (key, recipe), self._last_click = self._last_click, ("", None)
        self._model.tasks.cancel(key)
        if recipe is self._editor.recipe:
            self._editor.undo()
            self._editor.history.future.clear()

    def find_periodic_noise(self, sensitivity: float) -> None:
        """Turn the peaks that stand out into marks, in place of the marks that were there."""
        editor = self._editor

        def with_peaks(peaks: list[Peak], step: Step) -> Step:
            at = [position_in(unit_of(step), peak.frequency, editor.geometry) for peak in peaks]
            if isinstance(step, PeriodicNoise):
                # So that it finds the same peaks if it is later left to search each plane.
                return replace(step, at=at, sensitivity=sensitivity)
            return replace(step, **{field_of(step, Positions) or "": at})

        def mark(peaks: list[Peak], has_ripple: bool) -> None:
            if has_ripple:
                self._remove_ripple(sensitivity)
                return
            if peaks or isinstance(editor.step, PeriodicNoise):
                # Notches that the user placed are refilled only if they are what is selected.
                self._put(
                    lambda s: (
                        isinstance(s, PeriodicNoise) or (s is editor.step and _has(Positions)(s))
                    ),
                    PeriodicNoise(),
                    partial(with_peaks, peaks),
                    first=True,
                )
                self.marked = self._model.layer
            self._set_message(
                f"Found {count_text(len(peaks), 'peak')}. Drag a mark to move it, right-click to "
                "delete it."
                if peaks
                else "No periodic noise stands out. A higher sensitivity finds fainter peaks."
            )

        def search(source_spectrum: SourceSpectrum, job: JobContext) -> tuple[list[Peak], bool]:
            checked = SENSITIVITY.check("Sensitivity", sensitivity)
            peaks = peaks_in(
                _with_gaps(source_spectrum), Layout.of(source_spectrum.plane.shape), checked, job
            )
            plane = np.asarray(source_spectrum.plane, working_dtype(source_spectrum.plane.dtype))
            usable = UsablePixels.of(plane, source_spectrum.gaps, PATTERNS, job)
            return peaks, find_ripple(usable.plane, job, usable.gaps, checked) is not None

        self._search("find", search, lambda found: mark(*found))

    def _remove_ripple(self, sensitivity: float) -> None:
        """Leave a `PeriodicNoise` to search each plane, as a ripple has no peak to mark."""

        def searching(step: Step) -> Step:
            assert isinstance(step, PeriodicNoise)
            return replace(step, at=None, sensitivity=sensitivity)

        if self._put(
            lambda s: isinstance(s, PeriodicNoise), PeriodicNoise(), searching, first=True
        ):
            self._set_message("Found a scanner's ripple. It has no peak to mark.")

    def find_stripes(self) -> None:
        """Remove the stripes that stand out; if none do, offer the two usual directions."""

        def found(angle: float | None) -> None:
            if angle is None:
                self._set_message(NO_STRIPES)
            else:
                self.remove_stripes(angle)

        self._search(
            "find",
            lambda source_spectrum, job: find_stripe_angle(
                source_spectrum.plane, job, source_spectrum.gaps
            ),
            found,
        )

    def remove_stripes(self, angle: float) -> None:
        """Turn a `Destripe` to an angle; or another step with an angle, if that is selected."""
        editor = self._editor

        def turned(step: Step) -> Step:
            own = convert_angle(angle, "cycles/px", unit_of(step), editor.geometry)
            return replace(step, **{field_of(step, Angle) or "": own})

        self._put(
            lambda s: isinstance(s, Destripe) or (s is editor.step and _has(Angle)(s)),
            Destripe(),
            turned,
            first=True,
        )

    def find_lattice(self) -> None:
        """Keep the lattice that the peaks form; of a superlattice, keep the basic cell."""

        def search(
            source_spectrum: SourceSpectrum, job: JobContext
        ) -> tuple[list[Peak], FoundLattice | None]:
            plane = _with_gaps(source_spectrum)
            peaks = lattice_peaks(plane, Layout.of(plane.shape), job)
            return peaks, fit_lattice(peaks, plane.shape)

        def done(outcome: tuple[list[Peak], FoundLattice | None]) -> None:
            peaks, self._lattice = outcome
            if self._lattice is None:
                self._set_message(why_no_lattice(peaks))
            else:
                self._keep_basic_cell(self._lattice)

        self._search("find", search, done)

    @property
    def other_cell(self) -> Cell | None:
        """What `switch_cell` would switch to; None unless the selected step has a found cell."""
        found, editor = self._lattice, self._editor
        if found is None or found.cell_count == 1 or not editor.is_by_plane:
            return None
        if (cell := cell_of(editor.step, found, editor.geometry)) is None:
            return None
        return "superlattice" if cell == "basic" else "basic"

    def switch_cell(self) -> None:
        """Switch the selected lattice from the basic cell to the superlattice, or back."""
        found, cell, editor = self._lattice, self.other_cell, self._editor
        if found is not None and cell is not None and isinstance(editor.step, Lattice):
            editor.set_step(editor.selected, moved_to(editor.step, found, cell, editor))
            self._set_message(what_was_found(found, cell))

    def forget_lattice(self) -> None:
        """Drop the lattice that was found, because it belongs to the last layer."""
        self._lattice = None

    def _keep_basic_cell(self, found: FoundLattice) -> None:
        editor = self._editor

        def moved(step: Step) -> Step:
            assert isinstance(step, Lattice)
            return replace(moved_to(step, found, "basic", editor), to_borders=True)

        new = lattice_step(found, "basic", editor.geometry)
        if self._put(lambda step: isinstance(step, Lattice), new, moved):
            self._set_message(what_was_found(found, "basic"))

    def denoise(self) -> None:
        """Add a `Denoise`, or select the one that there is."""
        self._put(lambda step: isinstance(step, Denoise), Denoise(), lambda step: step)

    def drop_foreign_marks(self, source: Source) -> None:
        """Take away marks that were placed on another image; its channels and results keep them."""
        marked, layer, editor = self.marked, source.layer, self._editor
        if marked is None or marked is layer:
            return
        is_related = are_channels(layer, marked) or "result" in (role_of(layer), role_of(marked))
        self.marked = layer if is_related and layer.data.shape == marked.data.shape else None
        if self.marked is None and (cleared := without_marks(editor.recipe)) != editor.recipe:
            editor.history.push(cleared)
            self._set_message(
                f"The marks were those of “{shorten(marked.name, 30)}”. Undo brings them back."
            )

    def _put(
        self,
        suits: Callable[[Step], bool],
        new: Step,
        change: Callable[[Step], Step],
        *,
        first: bool = False,
    ) -> bool:
        """Change the selected step if it suits, or else the last that does, or add `new`.

        Return whether that worked. If it did not, the message says why.
        """
        editor = self._editor
        found = [i for i, step in enumerate(editor.recipe.steps) if suits(step)]
        try:
            if found:
                index = editor.selected if editor.selected in found else found[-1]
                step = change(editor.recipe.steps[index])
                editor.set_recipe(spliced(editor.recipe, index, index + 1, step), select=index)
            else:
                editor.add_step(change(editor.suited(new)), first=first)
        except ValueError as error:
            self._set_message(error)
            return False
        return True

    def _search(
        self,
        key: str,
        search: Callable[[SourceSpectrum, JobContext], T],
        done: Callable[[T], object],
        delay: float = 0,
    ) -> None:
        model, editor, source_spectrum = self._model, self._editor, self._scheduler.source_spectrum
        if source_spectrum is None or model.tasks.is_busy("load", "survey"):
            self._set_message("There is no image to search yet.")
        elif not editor.is_by_plane:
            self._set_message('This needs the axes "Each plane", under Options.')
        else:
            searched = model.layer, editor.axes
            model.tasks.submit(
                key,
                partial(search, source_spectrum),
                lambda found: done(found) if searched == (model.layer, editor.axes) else None,
                self._set_message,
                delay=delay,
            )


def _with_gaps(source_spectrum: SourceSpectrum) -> Array:
    """Return the plane with its gaps masked, so that a search does not take their fill for data."""
    return (
        source_spectrum.plane
        if source_spectrum.gaps is None
        else np.ma.masked_array(source_spectrum.plane, source_spectrum.gaps)
    )


def _has(kind: type[Kind]) -> Callable[[Step], bool]:
    return lambda step: field_of(step, kind) is not None
