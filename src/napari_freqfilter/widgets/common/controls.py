"""Simple magicgui controls, set up in the way that our docks need them."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Label, PushButton
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy, QSlider, QWidget

from ...viewer.wording import in_widget_words

#: A red that is legible in both of napari's themes.
_ERROR_COLOUR = "#e5533d"
#: An amber that is legible in both themes, and unlike the red of an error.
WARNING_COLOUR = "#cc7a00"


class Note(Label):
    """Plain text that wraps, and takes no room while it is empty. Markup in it is not rendered."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        label = self.native
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # A long word, such as a path, must not widen the dock.
        policy = label.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        policy.setVerticalPolicy(QSizePolicy.Policy.Preferred)
        label.setSizePolicy(policy)
        self.value = text
        if not text:
            self.hide()

    def set_message(self, message: str | Exception | None) -> None:
        """Show a remark, or show an error in red. None hides the note."""
        if isinstance(message, Exception):
            text, style = in_widget_words(message), f"color: {_ERROR_COLOUR};"
        else:
            text, style = message or "", ""
        if text != self.value:
            self.native.setStyleSheet(style)
            self.value = text
            self.visible = bool(text)


class WarningNote(Note):
    """A note whose remarks are amber."""

    def set_message(self, message: str | Exception | None) -> None:
        is_new = (message or "") != self.value
        super().set_message(message)
        if is_new and isinstance(message, str):
            self.native.setStyleSheet(f"color: {WARNING_COLOUR};")


def button(text: str, tooltip: str, on_click: Callable[[], object]) -> PushButton:
    """Return a button that calls a function with no arguments."""
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(lambda: on_click())
    return widget


def checkbox(text: str, tooltip: str, on_change: Callable[[bool], object]) -> CheckBox:
    """Return a check box that calls a function with its new state."""
    widget = CheckBox(text=text, tooltip=tooltip)
    widget.changed.connect(lambda value: on_change(value))
    return widget


def choice(choices: Sequence[Any], tooltip: str, on_change: Callable[[Any], object]) -> ComboBox:
    """Return a drop-down list of values, or of (label, value) pairs."""
    widget = ComboBox(choices=list(choices), tooltip=tooltip)
    fit_into_dock(widget.native)
    widget.changed.connect(lambda value: on_change(value))
    return widget


def show_value(widget: Any, value: Any, choices: Sequence[tuple[str, Any]] | None = None) -> None:
    """Show a value in a control without calling its callback, as the user has changed nothing.

    For a drop-down list, `choices` gives the (label, value) pairs that it should now offer.
    """
    with widget.changed.blocked():
        if choices is not None:
            labels = [widget.native.itemText(i) for i in range(widget.native.count())]
            if list(zip(labels, widget.choices, strict=True)) != list(choices):
                widget.native.clear()
                widget.choices = list(choices)
            if not choices:
                return
        if widget.value != value:
            widget.value = value


def fit_into_dock(box: QComboBox) -> None:
    """Keep long entries from widening a drop-down list, and keep the wheel from changing it."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    ignore_wheel(box)


def ignore_wheel(widget: QWidget) -> None:
    """Let the wheel scroll the dock, instead of changing a control that comes under the cursor."""
    # A magicgui slider is a plain widget around the Qt slider, which is what gets the wheel.
    for each in widget.findChildren(QSlider) or [widget]:
        each.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        each.installEventFilter(_WheelGuard(each))


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return bool(is_wheel)
