"""Sets a low-pass filter to the resolution of the plane on screen."""

from functools import partial

import numpy as np

from ....filters.radial import LowPass
from ...changes import ChangeDetector
from ...model import WidgetModel
from ...naming import size_text
from ...spectrum.resolution import RegionResolution
from ..edits import spliced
from ..groups import with_member
from ..preview.scheduler import PreviewScheduler
from ..recipe_editor import RecipeEditor

#: A cosine edge of this order passes all up to 7/8 of the cutoff, and nothing beyond 9/8 of it. The
#: usual Butterworth edge would take 37 % off the signal at 7/8.
_EDGE_ORDER = 4
_TASK = "find resolution"


class ResolutionLowPass:
    """Measures the resolution in the background, and makes it the cutoff of a low-pass.

    It says what it has done under the message topic "resolution". That message goes when the plane
    or the recipe changes.
    """

    def __init__(
        self, model: WidgetModel, editor: RecipeEditor, scheduler: PreviewScheduler
    ) -> None:
        self._model, self._editor, self._scheduler = model, editor, scheduler
        self._set_message = partial(model.messages.set_message, "resolution")
        self._subject = ChangeDetector()
        model.listen(model.changed, self._drop_if_outdated)

    def start(self) -> None:
        """Measure the plane on screen, and then set or add the low-pass."""
        self._drop_if_outdated()
        spectrum = self._scheduler.spectrum
        if spectrum is None or self._scheduler.is_spectrum_coming:
            self._set_message("There is no image to measure yet.")
        elif not self._editor.is_by_plane:
            self._set_message('This needs "Each plane" as the Axes.')
        else:
            plane = spectrum.plane
            if spectrum.gaps is not None:
                plane = np.ma.masked_array(plane, spectrum.gaps)
            self._set_message(None)
            work = partial(RegionResolution.of, spectrum.region, plane, None)
            self._model.tasks.submit(_TASK, work, self._measured, self._set_message)

    def _drop_if_outdated(self) -> None:
        model, source = self._model, self._model.source
        plane = source and (source.layer, source.view_state, model.watcher.edit_count)
        if not self._subject.has_changed((plane, self._editor.recipe)):
            return
        was_measuring = model.tasks.is_busy(_TASK)
        model.tasks.cancel(_TASK)
        stopped = "The measurement was stopped, because the plane or the recipe changed."
        self._set_message(stopped if was_measuring else None)

    def _measured(self, measured: RegionResolution) -> None:
        text, frequency = measured.describe(), measured.found.frequency
        if measured.region.is_cropped:
            text += f" Only {size_text(measured.region.plane_shape)} px were measured."
        if frequency is None:
            self._set_message(f"{text} The recipe is unchanged.")
            return
        period = float(f"{1 / frequency:.3g}")
        was_added = self._put(LowPass(period, "cosine", order=_EDGE_ORDER, unit=measured.unit))
        done = "A low-pass was added there" if was_added else "The low-pass now cuts off there"
        if measured.found.finer_peak is not None:
            done += ", and suppresses that peak"
        self._set_message(f"{text} {done}.")

    def _put(self, low_pass: LowPass) -> bool:
        """Replace the selected or else the last low-pass, or add one. Return whether it is new."""
        editor, step_axes = self._editor, self._editor.step_axes
        suitable = [
            index
            for index, step in enumerate(editor.steps)
            if isinstance(step, LowPass) and step_axes.of_step(index) == step_axes.of_recipe
        ]
        if not suitable:
            editor.add_step(low_pass)
            return True
        index = editor.selected if editor.selected in suitable else suitable[-1]
        row = with_member(editor.recipe.steps[index], low_pass)
        editor.set_recipe(spliced(editor.recipe, index, index + 1, row), select=index)
        return False
