"""The buttons that make a step from the image itself."""

from functools import partial

from napari.layers import Image

from ...analysis.periodic.peaks import SENSITIVITY
from ...steps.periodic_noise import PeriodicNoise
from ...viewer.workbench.finding import NO_STRIPES
from ...viewer.workbench.session import Session
from ..common.parts import Form, Note, button, row
from ..fields.number import NumberControl


class FindButtons(Form):
    """The one-click searches, and the sensitivity of the last for periodic noise."""

    def __init__(self, session: Session, note: Note) -> None:
        super().__init__()
        self._session, finder = session, session.finder
        self._searched: Image | None = None
        self.noise = button(
            "Find periodic noise",
            "Mark the peaks that stand out, and remove their waves.",
            self._search,
        )
        self.stripes = button(
            "Find stripes",
            "Find the direction of stripes, curtains or scan lines, and take them out.",
            finder.find_stripes,
        )
        self.denoise = button(
            "Denoise", "Measure the noise, and keep what stands above it.", finder.denoise
        )
        self.lattice = button(
            "Find lattice", "Measure a crystal's lattice, and keep its spots.", finder.find_lattice
        )
        self.cell = button(
            "", "Switch between the basic cell and the superlattice.", finder.switch_cell
        )
        self.horizontal, self.vertical = (
            button(name, f"Take out {name.lower()} stripes.", partial(self._destripe, name))
            for name in ("Horizontal", "Vertical")
        )
        self._directions = row(self.horizontal, self.vertical)
        self.sensitivity = NumberControl(SENSITIVITY)
        self.sensitivity.show_value(0.5)
        self.sensitivity.changed.connect(lambda _: self._search())
        self.sensitivity.refused.connect(session.messages.teller("found"))
        self.add(None, row(self.noise, self.stripes, stretch=(1, 1)))
        self.add(None, row(self.denoise, self.lattice, stretch=(1, 1)))
        self.add(None, self.cell)
        self.add("Sensitivity", self.sensitivity)
        self.add(None, note)
        self.add(None, self._directions)

    def follow(self) -> None:
        """Show the workbench's state."""
        layer = self._session.layer
        for each in (self.noise, self.stripes, self.denoise, self.lattice):
            each.enabled = self._session.source is not None
        self._directions.setHidden(self._session.messages.get("found") != NO_STRIPES)
        other_cell = self._session.finder.other_cell
        self.cell.native.setHidden(other_cell is None)
        self.cell.text = "Use the basic cell" if other_cell == "basic" else "Use the superlattice"
        self._searched = layer if self._searched is layer else None
        step = self._session.state.step
        if isinstance(step, PeriodicNoise) and step.at is None:
            # A step that searches by itself shows a Sensitivity of its own, which replaces ours.
            self.sensitivity.show_value(step.sensitivity)
            self.show_row(self.sensitivity, False)
        else:
            self.show_row(self.sensitivity, self._searched is not None)

    def _destripe(self, direction: str) -> None:
        if (source := self._session.source) is not None:
            is_transposed = source.displayed[-2:] != source.plane_axes
            self._session.finder.remove_stripes(90 * ((direction == "Vertical") != is_transposed))

    def _search(self) -> None:
        self._searched = self._session.layer
        self.follow()
        self._session.finder.find_periodic_noise(self.sensitivity.value or 0)
