"""The time step and the plots that the widget shows for a step along time."""

from magicgui.widgets import LineEdit

from ...viewer.filter.model import FilterModel
from ...viewer.source.calibration import describe_time_step, parse_time_step, set_time_step
from ..common.containers import Form, QtHolder, row
from ..common.controls import Note
from .plots import TimeSpectrumPlot, TracePlot


class TimePanel(Form):
    """Shows while the selected step runs along time."""

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model, self._view = model, model.time_view
        self._spectrum = TimeSpectrumPlot(model.viewer, self._view)
        self._trace = TracePlot(model.viewer)
        self._time_step = LineEdit(
            tooltip="The time from one frame to the next, which hertz need. "
            "It sets the layer's scale and unit along time."
        )
        self._time_step.native.setPlaceholderText("such as 50 ms")
        self._time_step.native.returnPressed.connect(self._type_time_step)
        #: The text that was last put into the box of the time step.
        self._shown_step: str | None = None
        self._problem = Note()
        self.add(None, row(QtHolder(self._spectrum), QtHolder(self._trace), stretch=(1, 1)))
        self.add("Time step", self._time_step)
        self.add(None, self._problem)
        model.listen(self._view.changed, self.update_from_model)

    def update_from_model(self) -> None:
        source, view = self._model.source, self._view
        self.visible = view.is_active
        if source is None or source.time_axis is None or not view.is_active:
            return
        text = describe_time_step(source.seconds) if source.seconds else ""
        if text != self._shown_step:
            self._time_step.value = self._shown_step = text
            self._problem.set_message(None)
        self._spectrum.update_from_model()
        self._trace.show_trace(view.trace, source)

    def _type_time_step(self) -> None:
        model, text = self._model, self._time_step.value
        # The shown text is rounded, and must not replace the exact step.
        if (
            text == self._shown_step
            or model.layer is None
            or model.layer not in model.viewer.layers
        ):
            return
        try:
            seconds = parse_time_step(text)
        except ValueError as error:
            self._problem.set_message(error)
            return
        self._problem.set_message(None)
        was_unknown = self._view.geometry.seconds is None
        model.discard_layers()  # They would still have the old unit.
        set_time_step(model.viewer, model.layer, seconds)
        model.refresh()
        if was_unknown:
            self._view.switch_to_hertz()
