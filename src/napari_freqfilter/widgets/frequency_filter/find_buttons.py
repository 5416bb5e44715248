"""The buttons that make a step from the image itself."""

from functools import partial

from napari.layers import Image

from ...filters.fields import Positions
from ...restoration.periodic.peaks import SENSITIVITY
from ...viewer.filter.microscope.starting import deconvolve
from ...viewer.filter.model import FilterModel
from ...viewer.filter.tools.auto_detect import NO_STRIPES
from ...viewer.steps.fields import field_of
from ..common.containers import Form, row
from ..common.controls import Note, button
from ..fields.number import NumberControl


class FindButtons(Form):
    """The buttons of the one-click searches, and the controls that show after a search."""

    def __init__(self, model: FilterModel, note: Note) -> None:
        super().__init__()
        self._model, auto_detect = model, model.auto_detect
        #: The layer that was last searched for periodic noise. Sensitivity shows only for it.
        self._searched: Image | None = None
        self.noise = button(
            "Find periodic noise",
            "Mark the peaks that stand out, and remove their waves. If the selected step runs "
            "along time, find a flicker or a heartbeat.",
            self._search,
        )
        self.stripes = button(
            "Find stripes",
            "Find the direction of stripes, curtains or scan lines, and take them out.",
            auto_detect.find_stripes,
        )
        self.denoise = button(
            "Denoise", "Measure the noise, and keep what stands above it.", auto_detect.denoise
        )
        self.lattice = button(
            "Find lattice",
            "Measure a crystal's lattice, and keep its spots.",
            auto_detect.find_lattice,
        )
        self.deconvolve = button(
            "Deconvolve",
            "Undo the microscope's blur and haze, from its NA and the wavelength.",
            self._deconvolve,
        )
        self.cell = button(
            "", "Switch between the basic cell and the superlattice.", auto_detect.switch_cell
        )
        self.horizontal, self.vertical = (
            button(name, f"Take out {name.lower()} stripes.", partial(self._destripe, name))
            for name in ("Horizontal", "Vertical")
        )
        self._directions = row(self.horizontal, self.vertical)
        self.sensitivity = NumberControl(SENSITIVITY)
        self.sensitivity.show_value(0.5)
        self.sensitivity.edited.connect(lambda _: self._search())
        self.sensitivity.refused.connect(model.messages.on_error("found"))
        self.add(None, row(self.noise, self.stripes, stretch=(1, 1)))
        self.add(None, row(self.denoise, self.deconvolve, self.lattice, stretch=(1, 1, 1)))
        self.add(None, self.cell)
        self.add("Sensitivity", self.sensitivity)
        self.add(None, note)
        self.add(None, self._directions)

    def update_from_model(self) -> None:
        """Show the controls that apply to the source and to the selected step."""
        layer = self._model.layer
        for each in (self.noise, self.stripes, self.denoise, self.deconvolve, self.lattice):
            each.enabled = self._model.source is not None
        self._directions.visible = self._model.messages.get("found") == NO_STRIPES
        other_cell = self._model.auto_detect.other_cell
        self.cell.visible = other_cell is not None
        self.cell.text = "Use the basic cell" if other_cell == "basic" else "Use the superlattice"
        if self._searched is not layer or not self._has_search_to_adjust:
            self._searched = None
        if (own := self._model.auto_detect.selected_sensitivity) is not None:
            # A step that searches by itself shows a Sensitivity of its own, which replaces ours.
            self.sensitivity.show_value(own)
            self.show_row(self.sensitivity, False)
        else:
            self.show_row(self.sensitivity, self._searched is not None)

    @property
    def _has_search_to_adjust(self) -> bool:
        """Whether a search is running, or its answer or its step is still there."""
        model = self._model
        has_step = any(field_of(step, Positions) for step in model.editor.steps)
        return has_step or model.tasks.is_busy("find") or model.messages.get("found") is not None

    def _deconvolve(self) -> None:
        self._model.messages.set_message("found", deconvolve(self._model.editor))
        self._model.refresh()  # The step may have been there already, with its preview cancelled.

    def _destripe(self, direction: str) -> None:
        if (source := self._model.source) is not None:
            is_transposed = source.displayed[-2:] != source.plane_axes
            is_along_columns = (direction == "Vertical") != is_transposed
            self._model.auto_detect.remove_stripes(90 if is_along_columns else 0)

    def _search(self) -> None:
        self._model.auto_detect.find_periodic_noise(self.sensitivity.value or 0)
        self._searched = self._model.layer
        self.update_from_model()
