"""Places steps from the image itself, by a one-click search or by a click on a peak."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ....analysis.exclusions.usable import PATTERNS, UsablePixels
from ....engine.gaps import split_gaps
from ....engine.inputs import working_dtype
from ....engine.job import JobContext
from ....engine.layout import Layout
from ....filters.directional import convert_angle
from ....filters.fields import Angle, Kind, Positions
from ....filters.grid import Array
from ....filters.notch import NotchReject
from ....filters.step import S, Step, unit_of
from ....restoration.periodic.interference import find_ripple
from ....restoration.periodic.lattice import FoundLattice, fit_lattice, lattice_peaks
from ....restoration.periodic.peaks import SENSITIVITY, Peak, peaks_in
from ....restoration.periodic.tones import tone_frequencies
from ....restoration.stripes.direction import find_stripe_angle
from ....steps.denoise import Denoise
from ....steps.destripe import Destripe
from ....steps.local_denoise import LocalDenoise
from ....steps.periodic_noise import PeriodicNoise
from ...model import WidgetModel
from ...naming import count_text
from ...peaks.marked import frequencies_of
from ...peaks.picker import PeakPicker, mark_near
from ...source.region import Region
from ...steps.catalogue import suited_to
from ...steps.fields import (
    can_find_own_peaks,
    field_of,
    marks_of,
    notch_radius,
    position_in,
    with_value_of_kind,
)
from ...steps.table import same_job_as
from ..along_time.traces import traces_to_search
from ..edits import spliced
from ..groups import with_member, with_own_axes
from ..preview.input import REGION_PIXELS, SourceSpectrum
from ..preview.scheduler import PreviewScheduler
from ..recipe_editor import RecipeEditor
from .lattices import Cell, cell_of, lattice_step, moved_to, what_was_found, why_no_lattice

T = TypeVar("T")

NO_STRIPES = "No stripes stand out. If you see some, give their direction."
_NO_PEAKS = "No periodic noise stands out. A higher sensitivity finds fainter peaks."


class AutoDetect:
    """Searches the plane on screen in the background, and puts what it finds into the recipe.

    A search changes a step of the right kind if the recipe has one, and adds a step otherwise.
    It says what it has found under the message topic "found".
    """

    def __init__(
        self, model: WidgetModel, editor: RecipeEditor, scheduler: PreviewScheduler
    ) -> None:
        self._model = model
        self._editor = editor
        self._scheduler = scheduler
        self._picker = PeakPicker(model, "found")
        self._set_message = partial(model.messages.set_message, "found")
        #: What the last search for a lattice found on the source layer.
        self._lattice: FoundLattice | None = None

    def forget(self) -> None:
        """Drop the search and the lattice that belong to the previous source layer."""
        self._model.tasks.cancel("find")
        self._lattice = None

    def mark_peak(self, frequency: Array, screen_pixel: Array) -> None:
        """Mark the strongest peak near a click. Both arguments are in cycles/px."""
        if (spectrum := self._spectrum_to_search()) is not None:
            mark = partial(self._add_mark, self._editor.axes)
            self._picker.pick(spectrum.plane, frequency, screen_pixel, mark)

    def find_periodic_noise(self, sensitivity: float) -> None:
        """Mark the peaks that stand out, in place of the marks that were there.

        If the plane has a scanner's ripple, the step is left to search each plane instead. If the
        selected step runs along time, the search does too.
        """
        if self._editor.step_axes.is_selected_along_time:
            self._find_tones(sensitivity)
            return

        def search(spectrum: SourceSpectrum, job: JobContext) -> tuple[list[Peak], bool]:
            checked = SENSITIVITY.check("Sensitivity", sensitivity)
            peaks = peaks_in(_with_gaps(spectrum), Layout.of(spectrum.plane.shape), checked, job)
            plane = np.asarray(spectrum.plane, working_dtype(spectrum.plane.dtype))
            usable = UsablePixels.of(plane, spectrum.gaps, PATTERNS, job)
            return peaks, find_ripple(usable.plane, job, usable.gaps, checked) is not None

        def done(found: tuple[list[Peak], bool]) -> None:
            peaks, has_ripple = found
            if has_ripple:
                self._remove_ripple(sensitivity)
            else:
                self._mark_peaks([peak.frequency for peak in peaks], sensitivity)

        self._search(search, done)

    @property
    def selected_sensitivity(self) -> float | None:
        """The sensitivity of the selected step, if that step searches each plane by itself."""
        step = self._editor.step
        name = field_of(step, Positions)
        if name and getattr(step, name) is None:
            return getattr(step, "sensitivity", None)
        return None

    def find_stripes(self) -> None:
        """Remove the stripes that stand out. If none do, the widget offers two directions."""

        def done(angle: float | None) -> None:
            if angle is None:
                self._set_message(NO_STRIPES)
            else:
                self.remove_stripes(angle)

        self._search(lambda each, job: find_stripe_angle(each.plane, job, each.gaps), done)

    def remove_stripes(self, angle: float) -> None:
        """Give an angle to a `Destripe`, or to the selected step if that has an angle."""

        def turned(step: Step) -> Step:
            own_angle = convert_angle(angle, "cycles/px", unit_of(step), self._editor.geometry)
            return with_value_of_kind(step, Angle, own_angle)

        self._change_or_add(Destripe(), turned, or_selected_with=Angle, first=True)

    def find_lattice(self) -> None:
        """Keep the lattice that the peaks form. Of a superlattice, keep only the basic cell."""

        def search(
            spectrum: SourceSpectrum, job: JobContext
        ) -> tuple[list[Peak], FoundLattice | None]:
            plane = _with_gaps(spectrum)
            peaks = lattice_peaks(plane, Layout.of(plane.shape), job)
            return peaks, fit_lattice(peaks, plane.shape)

        def done(found: tuple[list[Peak], FoundLattice | None]) -> None:
            peaks, self._lattice = found
            if self._lattice is None:
                self._set_message(why_no_lattice(peaks))
            else:
                self._keep_basic_cell(self._lattice)

        self._search(search, done)

    @property
    def other_cell(self) -> Cell | None:
        """The cell that `switch_cell` would switch to, or None if there is nothing to switch."""
        found, editor = self._lattice, self._editor
        is_in_plane = editor.is_by_plane and editor.step_axes.is_selected_in_plane
        if found is None or found.cell_count == 1 or not is_in_plane:
            return None
        if (cell := cell_of(editor.step, found, editor.geometry)) is None:
            return None
        return "superlattice" if cell == "basic" else "basic"

    def switch_cell(self) -> None:
        """Switch the selected lattice from the basic cell to the superlattice, or back."""
        found, cell, editor = self._lattice, self.other_cell, self._editor
        if found is not None and cell is not None and editor.step is not None:
            editor.set_step(editor.selected, moved_to(editor.step, found, cell, editor))
            self._set_message(what_was_found(found, cell))

    def denoise(self) -> None:
        """Add a `LocalDenoise`, or along one axis a `Denoise`. If there is either, select it."""
        new = LocalDenoise() if len(self._editor.axes) > 1 else Denoise()
        self._change_or_add(new, lambda step: step)

    def _find_tones(self, sensitivity: float) -> None:
        """Mark the tones that stand out in the traces of the pixels on screen."""
        model, editor, source = self._model, self._editor, self._model.source
        if source is None or (axis := source.time_axis) is None:
            return
        searched, crop = self._subject, editor.recipe.crop

        def search(job: JobContext) -> list[float]:
            checked = SENSITIVITY.check("Sensitivity", sensitivity)
            return tone_frequencies(*traces_to_search(source, axis, crop, job), checked, job)

        def done(tones: list[float]) -> None:
            if searched == self._subject and editor.step_axes.is_selected_along_time:
                self._mark_peaks([(tone,) for tone in tones], sensitivity, along_time=True)

        model.tasks.submit("find", search, done, self._set_message)

    def _add_mark(self, axes: tuple[int, ...], peak: Array) -> Callable[[], None] | None:
        """Mark a peak, and return a function that undoes the mark, or None if nothing changed.

        `axes` are the recipe's axes at the click. The peak is dropped if they have changed since.
        """
        editor, geometry, before = self._editor, self._editor.geometry, self._editor.recipe
        if axes != editor.axes:
            return None

        def with_peak(step: Step) -> Step:
            marks, unit = marks_of(step), unit_of(step)
            half_bin = 0.5 / np.array(geometry.shape)
            if mark_near(frequencies_of(marks, unit, geometry), peak, half_bin):
                return step
            position = position_in(unit, peak.tolist(), geometry)
            return with_value_of_kind(step, Positions, [*marks, position])

        new = NotchReject([], notch_radius(geometry), "gaussian")
        self._change_or_add(new, with_peak, or_any_with=Positions)
        editor.marked_layer = self._model.layer
        return None if editor.recipe == before else partial(editor.take_back, editor.recipe)

    def _mark_peaks(
        self, peaks: Sequence[Sequence[float]], sensitivity: float, *, along_time: bool = False
    ) -> None:
        """Make a search's peaks, in cycles/px, the marks of a step, and say how many there are."""
        editor = self._editor
        geometry = editor.step_axes.selected_geometry if along_time else editor.geometry

        def with_peaks(step: Any) -> Step:
            marks = [position_in(unit_of(step), peak, geometry) for peak in peaks]
            if hasattr(step, "sensitivity"):
                # The step then finds the same peaks if it is later left to search each plane.
                step = replace(step, sensitivity=sensitivity)
            return with_value_of_kind(step, Positions, marks)

        if peaks or can_find_own_peaks(editor.step):
            # Notches that the user has placed get the new marks only if they are selected.
            self._change_or_add(
                PeriodicNoise(),
                with_peaks,
                or_selected_with=Positions,
                first=True,
                along_time=along_time,
            )
            editor.marked_layer = self._model.layer
        if peaks and along_time:
            self._set_message(f"Found {count_text(len(peaks), 'tone')} along time.")
        elif peaks:
            count = count_text(len(peaks), "peak")
            self._set_message(f"Found {count}. Drag a mark to move it, right-click to delete it.")
        else:
            self._set_message(_NO_PEAKS)

    def _remove_ripple(self, sensitivity: float) -> None:
        """Leave a `PeriodicNoise` to search each plane, because a ripple has no peak to mark."""
        searching = partial(replace, at=None, sensitivity=sensitivity)
        if self._change_or_add(PeriodicNoise(), searching, first=True):
            self._set_message("Found a scanner's ripple. It has no peak to mark.")

    def _keep_basic_cell(self, found: FoundLattice) -> None:
        """Give the basic cell's vectors to a `Lattice` step, which is added if there is none."""
        editor = self._editor
        new = lattice_step(found, "basic", editor.geometry)
        if self._change_or_add(
            new, lambda step: replace(moved_to(step, found, "basic", editor), to_borders=True)
        ):
            self._set_message(what_was_found(found, "basic"))

    def _change_or_add(
        self,
        new: S,
        change: Callable[[Any], Step],
        *,
        or_selected_with: type[Kind] | None = None,
        or_any_with: type[Kind] | None = None,
        first: bool = False,
        along_time: bool = False,
    ) -> bool:
        """Change a suitable step of the recipe, or else add a new one. Return whether that worked.

        The selected step is changed if it is suitable, and otherwise the last suitable step.

        Parameters
        ----------
        new : Step
            The step to add, in cycles/px. Any step that does the same job is suitable.
        change : callable
            Returns the changed step. It is applied to a new step too.
        or_selected_with, or_any_with : Kind, optional
            The selected step, or any step, is also suitable if it has a field of this kind.
        first : bool
            Add the new step at the start of the recipe, and not at the end.
        along_time : bool
            Only steps along time are suitable, as the selected one is, and a new step runs along
            time too. Otherwise the same goes for the recipe's own axes.
        """
        editor, step_axes = self._editor, self._editor.step_axes
        axes = step_axes.of_selected if along_time else step_axes.of_recipe

        def is_suitable(index: int, step: Step) -> bool:
            if step_axes.of_step(index) != axes:
                return False
            kinds = [or_any_with, or_selected_with if index == editor.selected else None]
            does_same_job = isinstance(step, same_job_as(type(new)))
            return does_same_job or any(field_of(step, k) for k in kinds if k)

        suitable = [i for i, step in enumerate(editor.steps) if is_suitable(i, step)]
        try:
            if suitable:
                index = editor.selected if editor.selected in suitable else suitable[-1]
                row = with_member(editor.recipe.steps[index], change(editor.steps[index]))
                editor.set_recipe(spliced(editor.recipe, index, index + 1, row), select=index)
            else:
                step = suited_to(new, step_axes.geometry_along(axes), self._model.length_unit)
                own = None if axes == step_axes.of_recipe else "T"
                editor.add_step(with_own_axes(change(step), own), first=first)
        except ValueError as error:
            self._set_message(error)
            return False
        return True

    @property
    def _subject(self) -> object:
        """What a search is of: the layer, the channel at its slider, the axes and the crop."""
        image = self._editor.channels.image
        return (
            self._model.layer,
            image and image.number,
            self._editor.axes,
            self._editor.recipe.crop,
        )

    def _spectrum_to_search(self) -> SourceSpectrum | None:
        """Return the spectrum on screen, or say why it cannot be searched and return None."""
        if self._scheduler.spectrum is None or self._scheduler.is_spectrum_coming:
            self._set_message("There is no image to search yet.")
            return None
        if not self._editor.is_by_plane:
            self._set_message('This needs "Each plane" as the Axes.')
            return None
        return self._scheduler.spectrum

    def _search(
        self, search: Callable[[SourceSpectrum, JobContext], T], done: Callable[[T], object]
    ) -> None:
        """Run `search` on the spectrum in the background, and pass its result to `done`.

        The result is dropped if its `_subject` changes meanwhile.
        """
        if (spectrum := self._spectrum_to_search()) is None:
            return
        searched = self._subject

        def finish(found: T) -> None:
            if searched == self._subject:
                done(found)

        def work(job: JobContext) -> T:
            return search(_of_whole_frame(spectrum, job), job)

        self._model.tasks.submit("find", work, finish, self._set_message)


def _of_whole_frame(spectrum: SourceSpectrum, job: JobContext) -> SourceSpectrum:
    """Return a spectrum with more of the plane, if the preview was cropped to hold many frames."""
    source = spectrum.region.source
    if not spectrum.region.is_cropped or source.time_axis not in spectrum.input.layout.axes:
        return spectrum
    frame = replace(Region.of_plane(source), box=spectrum.region.box).inside
    planes, gaps = split_gaps(frame.with_plane_at_most(REGION_PIXELS).read_plane()[None], job)
    return replace(spectrum, plane=planes[0], gaps=None if gaps is None else gaps[0])


def _with_gaps(spectrum: SourceSpectrum) -> Array:
    """Return the plane with its gaps masked, so that a search ignores the values that fill them."""
    if spectrum.gaps is None:
        return spectrum.plane
    return np.ma.masked_array(spectrum.plane, spectrum.gaps)
