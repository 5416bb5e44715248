"""Builds the Fourier lab widget, whose experiments show why filtering does what it does."""

from typing import Any

from napari.components import ViewerModel

from ...engine.boundaries import BOUNDARIES
from ...filters.algebra import Filter
from ...filters.mask import Gains
from ...viewer.changes import ChangeDetector
from ...viewer.filter.model import filter_model_of
from ...viewer.lab.experiment import ExperimentResult
from ...viewer.lab.model import LabModel
from ...viewer.lab.table import EXPERIMENTS
from ...viewer.naming import describe
from ...viewer.source.snapshot import check_viewer
from ...viewer.steps.catalogue import catalogue, suited_to
from ...viewer.steps.fields import field_of
from ..common.containers import Form, align_captions, column, descendants, row
from ..common.controls import Note, button, choice, show_value
from ..common.dock import DockWidget
from ..fields.context import FieldContext
from ..fields.forms import FieldForm, StepForm
from .chart import ChartView

_HINT = "Point at a panel to read its values."


class FourierLabWidget(DockWidget[LabModel]):
    """Runs one experiment at a time on the user's image and filter, as captioned panels.

    Parameters
    ----------
    napari_viewer : napari.Viewer
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(LabModel(check_viewer(napari_viewer)), {"lab": "Experiment"}, _HINT)
        # Masks are not offered. The user paints one in the main widget, and takes it from there.
        self._offered = {
            title: step
            for title, step in catalogue().items()
            if isinstance(step, Filter) and not field_of(step, Gains)
        }
        self._filter_title = "Low-pass"
        self._charted = ChangeDetector()
        self._knob_forms: dict[str, FieldForm] = {}
        self._experiment = choice(
            [(experiment.title, key) for key, experiment in EXPERIMENTS.items()],
            "The experiment to show.",
            self._set_experiment,
        )
        self._experiment.native.setMaxVisibleItems(len(EXPERIMENTS))
        self._lesson, self._facts, self._advice = Note(), Note(), Note()
        self._knobs = column()
        self._charts = [ChartView(self._viewer), ChartView(self._viewer)]
        self._adopt = button(
            "Edit this kernel", "See its weights, and convolve with it.", self._adopt_kernel
        )
        self._clear = button(
            "Clear", "Take the experiment off the screen, or bring it back.", self._toggle
        )
        self._lay_out(
            [
                Form(("Experiment", self._experiment)),
                self._lesson,
                self._build_inputs(),
                self._step_form,
                self._knobs,
                self._note("unit"),
                self._note("run"),
                self._advice,
                self._note("remarks"),
                self._facts,
                self._adopt,
                *self._charts,
            ],
            [row(self._read_out, self._figure.button, self._clear, stretch=(1, 0, 0))],
        )
        self._listen(self._viewer.layers.events.inserted, self._layers_changed)
        self._listen(self._viewer.layers.events.removed, self._layers_changed)

    def _build_inputs(self) -> Form:
        self._filter = choice([], "The filter that the experiment uses.", self._set_filter)
        self._take = button(
            "Take the filter from Frequency filter",
            "Use the steps and the boundary that you have set in that widget.",
            self._take_recipe,
        )
        self._boundary = choice(
            [(name.capitalize(), name) for name in BOUNDARIES],
            "What lies beyond the edges. Under Zero, bins count the padded spectrum.",
            self._set_boundary,
        )
        self._step_form = StepForm()
        self._step_form.edited.connect(self._set_step)
        self._inputs = Form(
            ("Image", self._picker),
            (None, self._note("source")),
            ("Boundary", self._boundary),
            ("Filter", self._filter),
            (None, self._take),
            (None, self._note("take")),
        )
        return self._inputs

    def _run(self) -> None:
        self._model.messages.clear("take")
        self._model.run()

    def _set_experiment(self, key: str) -> None:
        self._model.key = key
        self._run()

    def _set_boundary(self, boundary: str) -> None:
        self._model.boundary = boundary
        self._run()

    def _set_filter(self, title: str) -> None:
        if title in self._offered:
            self._filter_title = title
            step = suited_to(self._offered[title], self._model.geometry(), self._model.length_unit)
            self._model.filter = step
            self._run()

    def _set_step(self, step: Any) -> None:
        """Give the edited step to the model, as its kernel or as its filter."""
        if "kernel" in self._model.experiment.uses:
            self._model.kernel = step
        else:
            self._model.filter = step
        self._run()

    def _set_knob(self, name: str, value: object) -> None:
        if value != self._model.knobs[name]:
            self._model.knobs[name] = value
            self._run()

    def _take_recipe(self) -> None:
        """Use the filters and the boundary that are set in the main widget."""
        if (model := filter_model_of(self._viewer)) is None:
            return
        try:
            left_out = self._model.take(model.editor.recipe)
        except ValueError as error:
            self._model.messages.set_message("take", error)
            return
        self._filter_title = f"Mine: {describe(self._model.filter)}"
        self._model.messages.set_message("take", left_out)
        self._update_from_model()

    def _adopt_kernel(self) -> None:
        """Switch to the convolution experiment, with the kernel that this experiment computed."""
        if (outcome := self._model.outcome) and outcome.kernel:
            self._model.kernel = outcome.kernel
            self._experiment.value = "convolution"

    def _toggle(self) -> None:
        if self._model.is_on:
            self._model.switch_off()
        else:
            self._run()

    def _cancelled(self, key: str) -> None:
        self._model.messages.set_message(
            "run", ValueError("Cancelled, so the panels are not up to date.")
        )

    def _layers_changed(self) -> None:
        # The main widget may have opened or closed, which shows or hides the "Take" button.
        self._model.tasks.call_soon(self._update_from_model)

    def _update_from_model(self) -> None:
        super()._update_from_model()
        model, uses = self._model, self._model.experiment.uses
        self._lesson.set_message(model.experiment.lesson)
        self._inputs.show_row(self._picker, "image" in uses)
        self._inputs.show_row(self._boundary, model.uses_boundary)
        self._inputs.show_row(self._filter, "filter" in uses)
        self._inputs.show_row(
            self._take, "filter" in uses and filter_model_of(self._viewer) is not None
        )
        show_value(self._boundary, model.boundary)
        varies = model.experiment.varies
        suited = [t for t, each in self._offered.items() if all(hasattr(each, n) for n in varies)]
        titles = dict.fromkeys([*suited, self._filter_title])
        show_value(self._filter, self._filter_title, [(title, title) for title in titles])
        step: Filter | None = None
        if "kernel" in uses:
            step = model.kernel
        elif "filter" in uses:
            step = model.filter
        self._step_form.show_step(FieldContext(model, model.geometry(), model.length_unit, step))
        if "filter" in uses:
            self._hide_varied_fields()
        self._show_knobs()
        align_captions(self, 13)
        lacks_image = "image" in uses and model.layer is None
        advice = "Open an image, or choose an experiment that draws its own."
        self._advice.set_message(advice if lacks_image else None)
        self._clear.text = "Clear" if model.is_on else "Show"
        self._figure.button.enabled = model.outcome is not None
        self._show_outcome(model.outcome)

    def _hide_varied_fields(self) -> None:
        """Show those fields that some experiment varies only while they have an effect."""
        varied = {name for experiment in EXPERIMENTS.values() for name in experiment.varies}
        form = next(x for x in descendants(self._step_form) if isinstance(x, FieldForm))
        for name in varied & form.controls.keys():
            form.show_row(form.controls[name], self._model.field_matters(name))

    def _show_knobs(self) -> None:
        """Show the form for the chosen experiment's own settings, which is built on first use."""
        key = self._model.key
        if key not in self._knob_forms:
            kinds = {name: kind for name, (kind, _) in EXPERIMENTS[key].knobs.items()}
            self._knob_forms[key] = FieldForm(kinds, FieldContext(self._model), self._set_knob)
            self._knob_forms[key].show_values(self._model.knobs, FieldContext(self._model))
            self._knobs.append(self._knob_forms[key])
        for other, form in self._knob_forms.items():
            form.visible = other == key

    def _show_outcome(self, outcome: ExperimentResult | None) -> None:
        self._adopt.visible = outcome is not None and outcome.kernel is not None
        if self._charted.has_changed(outcome):
            lines = [*outcome.facts, *outcome.legend] if outcome else []
            self._facts.set_message("\n".join(lines))
            charts = iter(outcome.charts if outcome else ())
            for view in self._charts:
                view.show_chart(next(charts, None))
