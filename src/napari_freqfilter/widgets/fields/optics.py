"""The controls of a microscope's optics, each with a mark that says where its number is from."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import Label, LineEdit, Widget
from psygnal import Signal

from ...filters.kernel_text import parse_number
from ...filters.optics import Optics
from ...viewer.filter.microscope.guesses import IMMERSIONS, immersion_name
from ...viewer.filter.microscope.known import KnownOptics, Standing
from ...viewer.filter.microscope.remarks import listed
from ...viewer.wording import in_optics_words
from ..common.containers import Folded, Form, row
from ..common.controls import WARNING_COLOUR, Note, WarningNote, button, choice, show_value
from .context import FieldContext

#: The caption and the tooltip of the box for each number.
_BOXES = {
    "na": ("NA", "The objective's numerical aperture, which is written on it after the slash."),
    "wavelength": ("Wavelength (nm)", "The wavelength of the light that this channel's dye emits."),
    "immersion": ("Its index", "The refractive index of the immersion."),
    "pinhole": ("Pinhole (AU)", "The pinhole's diameter in Airy units."),
    "excitation": ("Excitation (nm)", "The wavelength of this channel's laser."),
    "sample": ("Sample's index", "The refractive index of the sample, or of its mounting medium."),
    "depth": ("Depth (µm)", "How far the focus lies inside the sample, from the cover glass."),
}
_OTHER_MEDIUM = "other"


class OpticsControl(Form):
    """The controls of an `Optics`. A number that the user gives counts as confirmed."""

    #: Carries the optics that the user has given.
    edited = Signal(object)

    def __init__(self, context: FieldContext) -> None:
        super().__init__()
        self._context = context
        self._optics: Optics | None = None
        #: Whether the user has asked to type the immersion's index.
        self._wants_index = False
        self._boxes = {name: self._box(name) for name in _BOXES}
        self._boxes["sample"].native.setPlaceholderText("as the immersion")
        self._mode = choice(
            ["Widefield", "Confocal"], "A spinning disc counts as confocal.", self._set_mode
        )
        self._medium = choice([], "What lies between the objective and the cover glass.", self._dip)
        self._marks: dict[str, Label] = {}
        self._lines: dict[str, Widget] = {}
        self._problem, self._doubts = Note(), WarningNote()
        self._confirm = button("Confirm", "These numbers are right for this image.", self._vouch)
        self._adapt = button(
            "Use this image's", "Take the numbers that are known for this image.", self._take_known
        )
        self._offer = row(self._doubts, self._adapt, self._confirm, stretch=(1, 0, 0))

        self._add_marked("na", "NA", self._boxes["na"])
        self._add_marked("wavelength", _BOXES["wavelength"][0], self._boxes["wavelength"])
        self._add_marked("immersion", "Immersion", self._medium)
        self.add(_BOXES["immersion"][0], self._boxes["immersion"])
        self._add_marked("kind", "Microscope", self._mode)
        for name in ("pinhole", "excitation"):
            self._add_marked(name, _BOXES[name][0], self._boxes[name])
        self.add(None, self._problem)
        self.add(None, self._offer)
        sample = Form(*((_BOXES[name][0], self._boxes[name]) for name in ("sample", "depth")))
        self._sample = Folded("Sample", sample, "For a sample whose index is not the immersion's.")
        self.add(None, self._sample)

    def show_value(self, optics: Optics, context: FieldContext) -> None:
        """Show some optics without reporting them as an edit."""
        if optics.depth and not (self._optics and self._optics.depth):
            self._sample.expand()  # A number that changes the PSF must not be out of sight.
        self._optics, self._context = optics, context
        self._problem.set_message(None)
        for name, box in self._boxes.items():
            show_value(box, _as_text(getattr(optics, name)))
        medium = None if self._wants_index else immersion_name(optics.immersion)
        # A file's oil may have 1.518, which is shown as it is.
        media = {**IMMERSIONS, **({medium: optics.immersion} if medium else {})}
        entries = [(f"{name.capitalize()} ({index:g})", name) for name, index in media.items()]
        show_value(self._medium, medium or _OTHER_MEDIUM, [*entries, ("Other", _OTHER_MEDIUM)])
        self.show_row(self._boxes["immersion"], medium is None)
        show_value(self._mode, "Widefield" if optics.pinhole is None else "Confocal")
        for name in ("pinhole", "excitation"):
            self.show_row(self._lines[name], optics.pinhole is not None)
        self._show_standings(optics, context.known_optics)

    def _show_standings(self, optics: Optics, known: KnownOptics | None) -> None:
        standings = {}
        if known:
            standings = {**known.standings(optics), "kind": known.standing_of_kind(optics)}
        for name, mark in self._marks.items():
            standing = standings.get(name, Standing.CONFIRMED)
            if mark.value != standing.value:
                mark.value = standing.value
                mark.native.setStyleSheet(f"color: {WARNING_COLOUR};" * standing.is_doubtful)
        doubts = known.doubts(optics) if known else {}
        self._offer.visible = bool(doubts)
        if known is None or not doubts:
            return
        sentences = []
        if guessed := [name for name, each in doubts.items() if each is Standing.GUESSED]:
            sentences.append(f"Guessed: {listed(guessed)}.")
        if foreign := [name for name, each in doubts.items() if each is Standing.FOREIGN]:
            sentences.append(f"Not checked for this image: {listed(foreign)}.")
        self._doubts.set_message(" ".join(sentences))
        self._adapt.visible = known.adapted(optics, keep_light=True) != optics

    def _box(self, name: str) -> LineEdit:
        box = LineEdit(tooltip=_BOXES[name][1])
        box.native.editingFinished.connect(partial(self._typed, name))
        return box

    def _add_marked(self, name: str, caption: str, control: Widget) -> None:
        mark = self._marks[name] = Label(tooltip="Where this number comes from.")
        mark.native.setMinimumWidth(70)
        self._lines[name] = row(control, mark, stretch=(1, 0))
        self.add(caption, self._lines[name])

    def _typed(self, name: str) -> None:
        box = self._boxes[name]
        # Merely leaving a box must neither round its number nor confirm it.
        if not box.native.isModified():
            return
        box.native.setModified(False)
        try:
            is_left_open = name == "sample" and not box.value.strip()
            self._set(name, None if is_left_open else parse_number(box.value))
        except ValueError as error:
            self._problem.set_message(error)

    def _set_mode(self, mode: str) -> None:
        known = self._context.known_optics
        if known:
            known.confirm_kind(mode == "Confocal")
        if mode == "Widefield":
            self._set("pinhole", None)
        else:
            self._set("pinhole", (known and known.recorded.get("pinhole")) or 1, is_given=False)

    def _dip(self, medium: str) -> None:
        self._wants_index = medium == _OTHER_MEDIUM
        if not self._wants_index:
            self._set("immersion", IMMERSIONS[medium])
        elif self._optics is not None:
            self.show_value(self._optics, self._context)

    def _set(self, name: str, value: Any, *, is_given: bool = True) -> None:
        """Report the optics with one new number, or say why there can be no such optics."""
        old, known = self._optics, self._context.known_optics
        assert old is not None
        try:
            new = known.with_number(old, name, value) if known else replace(old, **{name: value})
        except (TypeError, ValueError) as error:
            self.show_value(old, self._context)
            self._problem.set_message(in_optics_words(error))
            return
        self._problem.set_message(None)
        if known and is_given:
            known.confirm(new, name)
        self._report(new)

    def _vouch(self) -> None:
        if (known := self._context.known_optics) and self._optics:
            known.confirm(self._optics, *known.doubts(self._optics))
            self._report(self._optics)

    def _take_known(self) -> None:
        if (known := self._context.known_optics) and self._optics:
            self._report(known.adapted(self._optics, keep_light=True))

    def _report(self, optics: Optics) -> None:
        if optics == self._optics:
            self._context.model.refresh()  # The recipe stays as it is, but its marks do not.
        else:
            self.edited.emit(optics)


def _as_text(number: float | None) -> str:
    return "" if number is None else f"{number:.6g}"
