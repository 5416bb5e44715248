"""Builds the "Options" section, for the boundary, axes, output, crop and pixel size."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import LineEdit

from ...engine.boundaries import BOUNDARIES
from ...recipes.outputs import OUTPUTS
from ...viewer.changes import ChangeDetector
from ...viewer.filter.model import FilterModel
from ...viewer.source.calibration import (
    Sizes,
    calibrate,
    describe_sizes,
    parse_sizes,
    sizes_in_file,
)
from ...viewer.source.origins import Origin
from ..common.containers import Form
from ..common.controls import Note, button, checkbox, choice, show_value
from .axes_choice import AxesChoice, is_stack
from .crop_controls import CropControls

_BOUNDARY_LABELS = {"mirror": "Mirror", "zero": "Zero padding (textbook)", "periodic": "Periodic"}
_OUTPUT_LABELS = {
    "float": "Float, as computed",
    "clip": "Clip to the source's type",
    "stretch": "Stretch to the full range",
    "offset": "Offset: zero at mid-grey",
    "magnitude": "Magnitude",
    "equalize": "Equalise the histogram",
    "threshold": "Threshold at zero",
}


class OptionsForm(Form):
    """A form with a control for each of the recipe's options, and one for the source's pixel size.

    Attributes
    ----------
    offer : PushButton
        A button that the widget places near its top. It shows when the source has no pixel size,
        but the source's file has one.
    """

    def __init__(self, model: FilterModel, problem: Note) -> None:
        super().__init__()
        self._model, self._editor = model, model.editor
        self._last_layer = ChangeDetector()
        #: The pixel size that the source's file gives.
        self._offered: Sizes = {}
        #: The text that was last put into the pixel size box.
        self._shown_size: str | None = None
        self.boundary = choice(
            [(_BOUNDARY_LABELS[name], name) for name in BOUNDARIES],
            "What lies beyond the edges: the image's reflection, zeros, or its opposite side.",
            lambda value: self._set(boundary=value),
        )
        self.axes = AxesChoice(model.editor)
        self.output = choice(
            [(_OUTPUT_LABELS[name], name) for name in OUTPUTS],
            "How the signed result is turned into the values that are kept.",
            lambda value: self._set(output=value),
        )
        self.keep_mean = checkbox(
            "Keep the mean",
            "Give each plane the mean brightness that it had.",
            lambda value: self._set(keep_mean=value),
        )
        self.crop = CropControls(model)
        self.pixel_size = LineEdit(
            tooltip="Sets the scale and units of the selected layers: "
            "0.1 um, or 0.5 × 0.1 × 0.1 um for a volume."
        )
        self.pixel_size.native.setPlaceholderText("such as 0.1 um")
        self.pixel_size.native.returnPressed.connect(self._type_size)
        self.offer = button("", "Set the layer's scale and units from its file.", self._take_offer)
        self.offer.hide()
        for caption, control in (
            ("Boundary", self.boundary),
            ("Axes", self.axes),
            ("Output", self.output),
            ("", self.keep_mean),
            ("Crop", self.crop),
            ("Pixel size", self.pixel_size),
            (None, problem),
        ):
            self.add(caption, control)

    def update_from_model(self) -> None:
        """Show the recipe's options, and look for a pixel size in the file of a new source."""
        model, source = self._model, self._model.source
        for name in ("boundary", "output", "keep_mean"):
            show_value(getattr(self, name), getattr(self._editor.recipe, name))
        self.axes.update_from_model()
        self.crop.update_from_model()
        self.show_row(self.axes, not is_stack(source))
        spacing = source.spacing(self._sized_axes) if source else None
        text = describe_sizes(dict(enumerate(spacing))) if spacing else ""
        if text != self._shown_size:
            self.pixel_size.value = self._shown_size = text
            self._model.messages.clear("pixel size")
        if self._last_layer.has_changed(model.layer):
            self._offered = {}
            model.tasks.cancel("calibration")
            if source and (origin := Origin.of(source.layer)):
                model.tasks.submit(
                    "calibration", lambda job: sizes_in_file(source, origin), self._found
                )
        self.offer.visible = bool(self._offered) and model.length_unit is None

    @property
    def _sized_axes(self) -> tuple[int, ...]:
        """The axes that the pixel size is given for: the plane's, or any others in use."""
        source, axes = self._model.source, self._editor.axes
        if source is None:
            return axes
        spatial = tuple(axis for axis in axes if axis != source.time_axis)
        in_plane = tuple(axis for axis in source.plane_axes if axis != source.time_axis)
        return in_plane if set(spatial) <= set(in_plane) else spatial

    def _set(self, **options: Any) -> None:
        self._editor.set_recipe(replace(self._editor.recipe, **options))

    def _found(self, sizes: Sizes) -> None:
        """Offer the pixel size that was read from the source's file, if the file has one."""
        self._offered = sizes
        if sizes:
            self.offer.text = f"Use the file's pixel size:\n{describe_sizes(sizes)}"
        self.update_from_model()

    def _take_offer(self) -> None:
        self._calibrate(self._offered)

    def _type_size(self) -> None:
        """Give the source the pixel size that the user has typed."""
        if self.pixel_size.value == self._shown_size:
            return  # The text is rounded, and must not replace the exact size.
        try:
            sizes = parse_sizes(self.pixel_size.value, self._sized_axes)
        except ValueError as error:
            self._model.messages.set_message("pixel size", error)
        else:
            self._model.messages.clear("pixel size")
            self._calibrate(sizes)

    def _calibrate(self, sizes: Sizes) -> None:
        model = self._model
        if model.layer is not None and model.layer in model.viewer.layers and sizes:
            model.discard_layers()  # They would still have the old unit.
            calibrate(model.viewer, model.layer, sizes)
            model.refresh()
