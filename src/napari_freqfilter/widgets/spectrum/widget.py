"""Builds the Spectrum widget, which shows a spectrum, measures it and transforms it back."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import Qt

from ...analysis.spectrum import NORMS
from ...analysis.windows import WINDOWS
from ...viewer.changes import ChangeDetector
from ...viewer.source.snapshot import check_viewer
from ...viewer.spectrum.correlator import Correlator
from ...viewer.spectrum.editor import SpectrumEditor
from ...viewer.spectrum.layers import KINDS
from ...viewer.spectrum.marks import PeakMarks
from ...viewer.spectrum.model import SpectrumModel
from ...viewer.spectrum.power import Numbers, RadialPower, Rings, frequency_units
from ...viewer.spectrum.rectangle import ACCENT
from ..common.containers import ControlGroup, Folded, Form, QtHolder, align_captions, column, row
from ..common.controls import Note, button, checkbox, choice, show_value
from ..common.csv_saving import save_csv
from ..common.dock import DockWidget
from ..common.plot import ThemedPlot
from ..fields.context import FieldContext
from ..fields.forms import FieldForm
from .editing import InversePanel
from .measuring import CorrelationSection, PeakSection
from .resolution import ResolutionPanel

#: The progress bar's label for each background task, by the task's key.
_PROGRESS_LABELS = {
    "result": "Inverse",
    "layers": "Making layers",
    "spectrum": "Spectrum",
    "inverse": "Inverse",
    "power": "Measuring",
    "find": "Searching",
    "correlation": "Correlating",
    "resolution": "Resolution",
}
_WINDOW_TITLES = {None: "None", "moisan": "Moisan (no edge cross)"}
_NORM_TITLES = ("None", "÷ number of bins", "÷ √(number of bins)")
_HINT = "Point at the spectrum to read a frequency."


class SpectrumWidget(DockWidget[SpectrumModel]):
    """Shows the spectrum of the plane on screen, or of a rectangle on it, as that changes.

    Parameters
    ----------
    napari_viewer : napari.Viewer
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(SpectrumModel(check_viewer(napari_viewer)), _PROGRESS_LABELS, _HINT)
        self._editor = SpectrumEditor(self._model)
        self._inverse = InversePanel(self._editor, self._note("inverse"))
        self._plotted = ChangeDetector()
        self._advice = Note()
        self._view = self._build_view()
        self._resolution = ResolutionPanel(self._model, self._note("resolution"))
        self._listen(self._model.messages.changed, self._resolution.update_from_model)
        sections = [self._note("remarks"), self._build_power(), self._resolution]
        self._inverse_section = Folded(
            "Inverse transform", self._inverse, "Edit the spectrum, and go back to an image."
        )
        self._more = Folded("More options", self._build_options(), "Padding, centring and scale.")
        marks = PeakMarks(self._model)
        self._peaks = PeakSection(marks, self._note("peaks"))
        self._listen(marks.peaks.changed, self._peaks.update_from_model)
        self._listen(marks.peaks.changed, self._show_read_out)
        self._correlation = CorrelationSection(
            self._model, Correlator(self._model), self._note("correlation")
        )
        sections += [self._peaks, self._correlation]
        self._sections = column(*sections, self._inverse_section, self._more)
        self._lay_out([self._view, self._advice, self._sections], [self._read_out])
        align_captions(self, 7)

    def _build_view(self) -> Form:
        """Build the controls that choose the image, and how its spectrum is shown."""
        self._kind = choice(
            [(title, kind) for kind, title in KINDS.items()],
            "What is shown of the complex values.",
            partial(self._set, "kind"),
        )
        self._window = choice(
            [(_WINDOW_TITLES.get(name) or str(name).capitalize(), name or "") for name in WINDOWS],
            "Removes the cross that the image's edges draw. It changes the measured power too.",
            lambda name: self._set("window", name or None),
        )
        self._rectangle = checkbox(
            "Only a rectangle",
            "Show the spectrum of a rectangle that you drag, resize or draw anew on the image.",
            self._model.rectangle.switch,
        )
        self._keep = button(
            "Keep as layer", "Add this spectrum as a layer that stays as it is.", self._keep_layer
        )
        self._buttons = row(self._rectangle, self._keep)
        return Form(
            ("Image", self._picker),
            (None, self._note("source")),
            ("Show", self._kind),
            (None, self._note("kind")),
            ("Window", self._window),
            (None, self._buttons),
            (None, self._note("rectangle")),
        )

    def _build_power(self) -> ControlGroup:
        """Build the plot of the radial profile, and the controls for its unit and its rings."""
        self._plot = ThemedPlot(self._viewer)
        self._plot.setToolTip("The radial profile: the mean power in rings one bin wide.")
        self._plot.setFixedHeight(165)
        self._plot.setLogMode(y=True)
        self._curve = self._plot.plot(pen=pg.mkPen("#3d9be9", width=1))
        self._ring_lines: list[pg.InfiniteLine] = []
        self._unit = choice([], "The unit of the profile and of the rings.", self._set_unit)
        self._save = button("Save CSV…", "Save the radial profile as a table.", self._save_profile)
        numbers = Numbers("Draw a ring on the spectrum for each of these.", "such as 90, 95, 99")
        self._rings = FieldForm({"rings": numbers}, FieldContext(self._model), self._set_rings)
        self._rings_by = choice(
            ["% of power", "radius", "resolution"],
            "Whether the numbers are shares of the power to enclose, or radii in the unit above. "
            "Or measure the resolution, and draw its ring.",
            self._set_kind_of_rings,
        )
        self._ring_facts = Note()
        rings = row(self._rings, self._rings_by, stretch=(5, 3))
        rings.native.layout().setAlignment(self._rings_by.native, Qt.AlignmentFlag.AlignTop)
        unit = Form(("Unit", row(self._unit, self._save, stretch=(5, 4))))
        return column(
            QtHolder(self._plot),
            unit,
            self._note("save"),
            rings,
            self._note("rings"),
            self._ring_facts,
        )

    def _build_options(self) -> Form:
        """Build the controls under "More options"."""
        self._centered = checkbox(
            "Zero frequency in the middle",
            "Otherwise it is at the top left, as the transform gives it.",
            partial(self._set, "centered"),
        )
        show_value(self._centered, True)
        self._pad = checkbox(
            "Pad with zeros to twice the size",
            "The textbook's procedure: twice as many bins along each axis.",
            partial(self._set, "pad"),
        )
        self._unlimited = checkbox(
            "Use all of a large plane",
            "Slower. Otherwise a plane of more than about 6 million bins is cut to its middle.",
            self._set_unlimited,
        )
        self._norm = choice(
            list(zip(_NORM_TITLES, NORMS, strict=True)),
            "What the transform is divided by. NumPy calls these backward, forward and ortho.",
            partial(self._set, "norm"),
        )
        boxes = [self._centered, self._pad, self._unlimited]
        if self._host is not None:
            boxes.append(self._one_canvas_box())
        return Form(
            *((None, box) for box in boxes),
            ("Normalisation", self._norm),
            (None, self._figure.button),
        )

    def _set(self, name: str, value: Any) -> None:
        """Change one of the model's options for the spectrum."""
        self._model.options = replace(self._model.options, **{name: value})
        self._model.refresh()

    def _set_unlimited(self, is_unlimited: bool) -> None:
        self._model.is_unlimited = is_unlimited
        self._model.refresh()

    def _set_unit(self, unit: str) -> None:
        self._model.unit = unit
        self._model.measure()

    def _set_kind_of_rings(self, kind: str) -> None:
        self._resolution.switch(kind == "resolution")
        self._rings.enabled = kind != "resolution"
        if kind == "resolution":
            self._set_rings("rings", ())
        else:
            self._rings.controls["rings"].native.editingFinished.emit()

    def _set_rings(self, name: str, numbers: tuple[float, ...]) -> None:
        kind = self._rings_by.value
        rings = Rings() if kind == "resolution" else Rings(numbers, kind == "radius")
        if rings != self._model.rings:
            self._model.rings = rings
            self._model.measure()

    def _keep_layer(self) -> None:
        if self._model.picture is not None:
            self._model.report_added("kind", self._model.keep(self._model.picture))

    def _save_profile(self) -> None:
        if power := self._model.power:
            message = save_csv(self.native, self._viewer, "radial profile", power.to_csv())
            self._model.messages.set_message("save", message)

    def _cancelled(self, key: str) -> None:
        if topic := {"spectrum": "kind", "power": "rings", "resolution": "resolution"}.get(key):
            self._model.messages.set_message(
                topic, ValueError("Cancelled, so this is not up to date.")
            )

    def _update_from_model(self) -> None:
        super()._update_from_model()
        model = self._model
        self._advice.set_message(None if model.layer else "Open an image to see its spectrum.")
        show_value(self._rectangle, model.rectangle.is_on)
        has_image = model.source is not None
        for control in (self._kind, self._window, self._buttons):
            self._view.show_row(control, has_image)
        self._sections.visible = self._read_out.visible = has_image
        self._unlimited.visible = model.is_large
        self._correlation.update_from_model()
        self._resolution.update_from_model()
        self._keep.enabled = model.picture is not None
        self._save.enabled = model.power is not None
        self._inverse.update_from_model()
        if self._plotted.has_changed(model.power):
            self._show_power(model.power)

    def _show_power(self, power: RadialPower | None) -> None:
        """Plot a radial profile with a line for each ring, or clear the plot if there is none."""
        for line in self._ring_lines:
            self._plot.removeItem(line)
        self._ring_lines = []
        self._ring_facts.set_message(power.describe_rings() if power else None)
        if power is None:
            self._curve.clear()
            return
        units = frequency_units(power.picture.region.source)
        show_value(self._unit, power.unit, [(unit, unit) for unit in units])
        self._plot.label_axes(f"frequency ({power.unit})", "mean power")
        has_power = power.mean > 0  # The logarithmic axis cannot show zero.
        self._curve.setData(power.radius[has_power], power.mean[has_power])
        for radius, _ in power.rings:
            self._ring_lines.append(pg.InfiniteLine(radius, pen=ACCENT))
            self._plot.addItem(self._ring_lines[-1], ignoreBounds=True)
