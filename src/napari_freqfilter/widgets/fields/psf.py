"""The control of a point-spread function: a microscope, a Gaussian, another layer, or a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog

from ...filters.fields import Size
from ...filters.grid import Array
from ...filters.optics import Optics
from ...filters.psf import Psf, PsfValue
from ...filters.step import unit_of
from ...viewer.naming import shorten, size_text
from ...viewer.source.snapshot import Source
from ...viewer.steps.catalogue import has_meaning
from ...viewer.steps.psf_sources import psf_of_file, psf_of_layer
from ..common.containers import Form, row
from ..common.controls import Note, WarningNote, button, checkbox, show_value
from ..common.source_picker import SourcePicker
from .context import FieldContext
from .number import NumberControl
from .optics import OpticsControl
from .psf_pictures import PsfPictures

_WIDTH = Size("The Gaussian's full width at half maximum, in the unit below.")
#: The range of the width's slider, in pixels.
_USUAL_PIXELS = np.array([0.5, 30])
#: The names of a PSF's axes, if they are not as many as those that are transformed.
_AXES = ("Z", "Y", "X")
_OPTICS = "From the optics"


class PsfControl(Form):
    """The control of a PSF, which is a microscope's optics, a Gaussian or an array.

    An array is copied into the step, so the recipe needs neither the layer nor the file later.
    """

    #: Carries the value that the user has given.
    edited = Signal(object)
    #: Carries the error to show if the user's input cannot be used.
    refused = Signal(object)

    def __init__(self, kind: Psf, context: FieldContext) -> None:
        super().__init__()
        self._kind, self._context = kind, context
        self._value: PsfValue = kind.start()
        #: The last array that was made here, what was done to it, and the layer that it came from.
        self._made: tuple[Array | None, str, Image | None] = None, "", None
        self.layer = SourcePicker(
            context.model.viewer,
            self._pick,
            "The blur: computed from the microscope's optics, a Gaussian, or a layer that shows "
            "one bead or a PSF.",
            nothing="Gaussian",
            among=lambda layer: layer is not context.model.layer,
            on_extra=self._pick_optics,
        )
        self.load = button("File…", "Read the PSF from an image or a table.", self._load)
        self.widths = [NumberControl(_WIDTH) for _ in _AXES]
        self.by_axis = checkbox(
            "A width for each axis", "For a blur that is longer along one axis.", self._set_by_axis
        )
        self.remark = Note()
        self.optics = OpticsControl(context)
        self.optics.edited.connect(self.edited.emit)
        self._pictures = PsfPictures()
        self._picture_row = row(self._pictures)
        self.refused.connect(self._make_room)
        self._on_source = WarningNote()
        self.add("PSF", row(self.layer, self.load, stretch=(1, 0)))
        for place, control in enumerate(self.widths):
            control.edited.connect(partial(self._set_width, place))
            control.refused.connect(self.refused.emit)
            self.add("Width (FWHM)", control)
        self.add(None, self.by_axis)
        self.add(None, self.remark)
        self.add(None, self.optics)
        self.add(None, self._picture_row)
        self.add(None, self._on_source)

    def show_value(self, value: PsfValue, context: FieldContext) -> None:
        """Show a PSF without reporting it as an edit."""
        self._value, self._context = value, context
        is_array = isinstance(value, np.ndarray)
        is_optics = isinstance(value, Optics)
        widths = [] if isinstance(value, np.ndarray | Optics) else np.atleast_1d(value).tolist()
        span = tuple(_USUAL_PIXELS * self._pixel)
        do_fit = len(widths) == len(context.axis_names)
        names = context.axis_names if do_fit else _AXES[-len(widths) :]
        for place, control in enumerate(self.widths):
            self.show_row(control, place < len(widths))
            if place < len(widths):
                control.show_value(widths[place], span)
                what = f"{shorten(names[place], 3)} width" if len(widths) > 1 else "Width"
                self.set_caption(control, f"{what} (FWHM)")
        show_value(self.by_axis, isinstance(value, tuple))
        self.show_row(self.by_axis, bool(widths) and context.geometry.ndim > 1)
        made, done, layer = self._made
        if not (isinstance(value, np.ndarray) and made is not None and np.array_equal(made, value)):
            done, layer = "", None
        self.layer.extra = _OPTICS if is_optics or context.known_optics else None
        unlisted = "Stored in the recipe" if is_array else None
        self.layer.show_layer(layer, _OPTICS if is_optics else unlisted)
        held = f"The recipe holds its {size_text(getattr(value, 'shape', ()))} values."
        self.remark.set_message(f"{done} {held}".strip() if is_array else None)
        self.optics.visible = is_optics
        if isinstance(value, Optics):
            self.optics.show_value(value, context)
        self._pictures.show_psf(value, context)
        self._make_room(None)
        self._on_source.set_message("\n".join(context.psf_remarks))

    @property
    def _pixel(self) -> float:
        """The size of a pixel in the step's unit."""
        geometry, unit = self._context.geometry, unit_of(self._context.step)
        return 1 / max(geometry.scales(unit)) if has_meaning(unit, geometry) else 1

    def _make_room(self, error: Exception | None) -> None:
        """Hide the pictures while there is an error, which should stand next to its control."""
        self._picture_row.visible = error is None

    def _set_width(self, place: int, width: float) -> None:
        if isinstance(old := self._value, tuple):
            self.edited.emit((*old[:place], width, *old[place + 1 :]))
        else:
            self.edited.emit(width)

    def _set_by_axis(self, is_by_axis: bool) -> None:
        last = self._value[-1] if isinstance(self._value, tuple) else self._value
        self.edited.emit((last,) * self._context.geometry.ndim if is_by_axis else last)

    def _pick(self, layer: Image | None) -> None:
        model, geometry = self._context.model, self._context.geometry
        if layer is None:
            self.edited.emit(float(f"{self._kind.start() * self._pixel:.2g}"))
        else:
            self._make(lambda: psf_of_layer(Source.of(model.viewer, layer), geometry), layer)

    def _pick_optics(self) -> None:
        if known := self._context.known_optics:
            self.edited.emit(known.start())

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self.native, "Load a PSF", "", "Images and tables (*)"
        )
        if path:
            self._make(partial(psf_of_file, Path(path), self._context.geometry), None)

    def _make(self, work: Callable[[], tuple[Array, str]], layer: Image | None) -> None:
        """Make a PSF in the background. Any change to the recipe cancels this task."""

        def done(made: tuple[Array, str]) -> None:
            self._made = *made, layer
            self.edited.emit(made[0])

        def failed(error: Exception) -> None:
            self.show_value(self._value, self._context)
            self.refused.emit(error)

        self._context.model.tasks.submit("psf", lambda job: work(), done, failed)
