"""The Fourier lab widget: experiments that show why filtering does what it does."""

from typing import Any

from ..engine.boundaries import BOUNDARIES
from ..filters.algebra import Filter
from ..filters.mask import Mask
from ..viewer.catalogue import catalogue, suited_to
from ..viewer.lab.model import Outcome
from ..viewer.lab.runner import Runner
from ..viewer.lab.table import EXPERIMENTS
from ..viewer.naming import describe
from ..viewer.session import session_of
from .lab_parts import ChartView, KnobForm
from .parts import Form, Note, button, choice, column, native, row, show_value
from .spectrum_dock import PlaneDock
from .step_editor import StepEditor

_HINT = "Point at a panel to read its values."


class FourierLabWidget(PlaneDock[Runner]):
    """Runs one experiment at a time on the user's image and filter, as captioned panels.

    Parameters
    ----------
    napari_viewer : napari.Viewer
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, Runner, {"lab": "Experiment"}, _HINT)
        # A mask is painted in the main widget, and can be taken from there.
        self._offered = {
            title: step
            for title, step in catalogue().items()
            if isinstance(step, Filter) and not isinstance(step, Mask)
        }
        self._filter_title = "Low-pass"
        self._edited: Any = None
        self._charted: Outcome | None = None
        self._knob_forms: dict[str, KnobForm] = {}
        self._experiment = choice(
            [(experiment.title, key) for key, experiment in EXPERIMENTS.items()],
            "What to look into.",
            self._set_experiment,
        )
        self._experiment.native.setMaxVisibleItems(len(EXPERIMENTS))
        self._lesson, self._facts, self._remarks = Note(), Note(), Note()
        self._problem = Note(is_problem=True)
        self._knobs = column()
        self._charts = [ChartView(self._viewer), ChartView(self._viewer)]
        self._adopt = button(
            "Edit this kernel", "See its weights, and convolve with it.", self._adopt_kernel
        )
        self._clear = button("Clear", "Take the experiment off the canvas.", self._toggle)
        self._lay_out(
            [
                Form(("Experiment", self._experiment)),
                self._lesson,
                self._build_inputs(),
                self._step_editor,
                self._knobs,
                self._problem,
                self._remarks,
                self._facts,
                self._adopt,
                *self._charts,
            ],
            [row(self._read_out, self._clear, stretch=(1, 0))],
        )
        self._progress.on_cancel = self._cancelled
        self._begin()

    def _build_inputs(self) -> Form:
        self._filter = choice([], "The filter that the experiment uses.", self._set_filter)
        self._take = button(
            "Take the filter from Frequency filter",
            "Use the steps and the boundary that you have set in that widget.",
            self._take_recipe,
        )
        self._take_problem = Note(is_problem=True)
        self._boundary = choice(
            [(name.capitalize(), name) for name in BOUNDARIES],
            "What lies beyond the edges. Under Zero, bins count the padded spectrum.",
            self._set_boundary,
        )
        self._step_editor = StepEditor()
        self._step_editor.changed.connect(self._set_step)
        self._inputs = Form(
            ("Image", self._picker),
            (None, self._source_problem),
            ("Boundary", self._boundary),
            ("Filter", self._filter),
            (None, self._take),
            (None, self._take_problem),
        )
        return self._inputs

    def _run(self) -> None:
        self._take_problem.say(None)
        self._model.run()
        self._show_state()

    def _set_experiment(self, key: str) -> None:
        self._model.key = key
        self._run()

    def _set_boundary(self, boundary: str) -> None:
        self._model.boundary = boundary
        self._run()

    def _set_filter(self, title: str) -> None:
        if title in self._offered:
            self._filter_title = title
            step = suited_to(self._offered[title], self._model.geometry(), self._length_unit)
            self._model.filter = step
            self._run()

    def _set_step(self, step: Any) -> None:
        setattr(
            self._model, "kernel" if "kernel" in self._model.experiment.uses else "filter", step
        )
        self._run()

    def _set_knob(self, name: str, value: Any) -> None:
        if value != self._model.knobs[name]:
            self._model.knobs[name] = value
            self._run()

    def _take_recipe(self) -> None:
        if (session := session_of(self._viewer)) is None:
            return
        try:
            left_out = self._model.take(session.recipe)
        except ValueError as error:
            self._take_problem.say(str(error))
            return
        self._filter_title = f"Mine: {describe(self._model.filter)}"
        self._take_problem.say(left_out)
        self._show_state()

    def _adopt_kernel(self) -> None:
        if (outcome := self._model.outcome) and outcome.kernel:
            self._model.kernel = outcome.kernel
            self._experiment.value = "convolution"

    def _toggle(self) -> None:
        if self._model.is_on:
            self._model.clear()
        else:
            self._run()

    def _cancelled(self, lane: str) -> None:
        self._model.report("run")(ValueError("Cancelled, so the panels are not up to date."))

    def _layers_changed(self) -> None:
        super()._layers_changed()
        for form in self._knob_forms.values():
            form.drop_deleted()
        self._show_state()  # The main widget may have opened or closed.

    @property
    def _length_unit(self) -> str | None:
        source = self._model.source()
        return source.length_unit if source else None

    def _show_state(self) -> None:
        super()._show_state()
        model, uses = self._model, self._model.experiment.uses
        self._lesson.say(model.experiment.lesson)
        for name, control in (
            ("image", self._picker),
            ("boundary", self._boundary),
            ("filter", self._filter),
        ):
            self._inputs.show_row(control, name in uses)
        self._inputs.show_row(self._take, "filter" in uses and session_of(self._viewer) is not None)
        show_value(self._boundary, model.boundary)
        titles = dict.fromkeys([*self._offered, self._filter_title])
        show_value(self._filter, self._filter_title, [(title, title) for title in titles])
        step = model.kernel if "kernel" in uses else model.filter if "filter" in uses else None
        # Only on a change, or a result that arrives would wipe what is being typed.
        if (edited := (step, model.geometry(), self._length_unit)) != self._edited:
            self._edited = edited
            self._step_editor.show_step(*edited)
        for name in {"profile", "order"} & set(self._step_editor.controls):
            control = native(self._step_editor.controls[name])
            control.setEnabled(name not in model.experiment.varies)
        self._show_knobs()
        self._align_captions(10)
        self._problem.say(model.problems.get("run"))
        lacks_image = "image" in uses and model.layer is None
        advice = "Open an image, or choose an experiment that draws its own."
        self._remarks.say(advice if lacks_image else " ".join(model.remarks))
        self._clear.text = "Clear" if model.is_on else "Show"
        self._show_outcome(model.outcome)

    def _show_knobs(self) -> None:
        key = self._model.key
        if key not in self._knob_forms:
            self._knob_forms[key] = KnobForm(self._viewer, EXPERIMENTS[key].knobs, self._set_knob)
            self._knobs.layout().addWidget(self._knob_forms[key])
        for other, form in self._knob_forms.items():
            form.setHidden(other != key)

    def _show_outcome(self, outcome: Outcome | None) -> None:
        self._adopt.native.setHidden(outcome is None or outcome.kernel is None)
        if outcome is not self._charted:
            self._charted = outcome
            self._facts.say("\n".join(outcome.facts) if outcome else None)
            charts = iter(outcome.charts if outcome else ())
            for view in self._charts:
                view.show_chart(next(charts, None))
