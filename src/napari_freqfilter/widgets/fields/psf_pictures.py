"""Shows a PSF from above and from the side, with its widths."""

from typing import Any

import numpy as np
from magicgui.widgets import Label
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap

from ...filters.psf import PsfValue
from ...filters.step import unit_of
from ...viewer.changes import ChangeDetector
from ...viewer.steps.psf_views import PsfSection, PsfViews
from ..common.containers import ControlGroup, column, row
from ..common.controls import Note, WarningNote
from .context import FieldContext

#: The longer side of a picture, in screen pixels.
_SIDE = 84
#: The cone around a widefield focus has a hundredth of the peak's light, and needs this to show.
_GAMMA = 0.35
_TOOLTIP = f"A section through the PSF's peak, in true proportions and with a gamma of {_GAMMA}."


class PsfPictures(ControlGroup):
    """Two pictures beside the PSF's widths. They are computed in the background."""

    def __init__(self) -> None:
        super().__init__()
        self._pictures = [Label(tooltip=_TOOLTIP) for _ in range(2)]
        self._views = []
        for picture, caption in zip(self._pictures, ("From above", "From the side"), strict=True):
            picture.native.setFixedSize(_SIDE, _SIDE)
            self._views.append(column(picture, Label(value=caption)))
            for label in self._views[-1]:
                label.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._widths, self._coarseness = Note(), WarningNote()
        self.extend([row(*self._views, self._widths, stretch=(0, 0, 1)), self._coarseness])
        self._inputs = ChangeDetector()
        self.hide()

    def show_psf(self, psf: PsfValue, context: FieldContext) -> None:
        """Start to compute the pictures, unless they are of this PSF and these pixels already."""
        geometry, unit, tasks = context.geometry, unit_of(context.step), context.model.tasks
        key = (psf.shape, psf.tobytes()) if isinstance(psf, np.ndarray) else psf
        if not self._inputs.has_changed((key, unit, geometry)):
            return
        if geometry.ndim == 1 or geometry.has_time:
            tasks.cancel("psf-views")
            self.hide()
            return
        # If the PSF does not suit the image, the preview says why.
        tasks.submit(
            "psf-views", lambda job: PsfViews.of(psf, unit, geometry), self._show, self._show
        )

    def _show(self, views: Any) -> None:
        try:
            self.visible = isinstance(views, PsfViews)
        except RuntimeError:  # Another step was selected meanwhile, and Qt has destroyed the form.
            return
        if not isinstance(views, PsfViews):
            return
        sections = (views.above, views.side)
        for section, picture, view in zip(sections, self._pictures, self._views, strict=True):
            view.visible = section is not None
            if section is not None:
                picture.native.setPixmap(_pixmap(section))
                height, width = section.size
                picture.tooltip = f"{_TOOLTIP} It is {width:.3g} by {height:.3g} {views.unit}."
        self._widths.set_message(views.widths)
        self._coarseness.set_message(views.coarseness)


def _pixmap(section: PsfSection) -> QPixmap:
    """Return a section in shades of grey, scaled to its true proportions."""
    shares = np.clip(section.values / section.values.max(), 0, 1) ** _GAMMA
    shades = np.round(255 * shares).astype(np.uint8).tobytes()
    rows, columns = section.values.shape
    image = QImage(shades, columns, rows, columns, QImage.Format.Format_Grayscale8)
    height, width = (max(round(_SIDE * side / max(section.size)), 1) for side in section.size)
    # The copy owns its pixels, where `image` only borrows them.
    return QPixmap.fromImage(image.copy().scaled(width, height))
