"""Small pieces that every widget is laid out with."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from magicgui.widgets import CheckBox, ComboBox, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...viewer.wording import in_widget_words

Part: TypeAlias = Widget | QWidget


def native(widget: Part) -> QWidget:
    """Return the Qt widget of a magicgui widget, or a Qt widget itself."""
    return getattr(widget, "native", widget)


class Note(QLabel):
    """Wrapped plain text that takes no room while it is empty. Markup in it stays text."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # A long word, such as a path, must not widen the dock.
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self.setText(text)
        if not text:
            self.hide()

    def set_message(self, message: str | Exception | None) -> None:
        """Show a remark, or an error in red."""
        text = in_widget_words(message) if isinstance(message, Exception) else message or ""
        if text != self.text():
            # A red that is legible in both themes.
            self.setStyleSheet("color: #e5533d;" if isinstance(message, Exception) else "")
            self.setText(text)
            self.setHidden(not text)


def row(*widgets: Part, stretch: Sequence[int] = ()) -> QWidget:
    """Return widgets side by side; `stretch` gives their shares of the spare width."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for index, widget in enumerate(widgets):
        layout.addWidget(native(widget), stretch[index] if stretch else 0)
    return holder


def column(*widgets: Part) -> QWidget:
    """Return widgets one above the other."""
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(native(widget))
    return holder


def fill(widget: QWidget, content: QWidget) -> None:
    """Give a widget the layout, and so the children, of a `row` or a `column`."""
    # `content` must outlive the call: Qt deletes a layout with the widget that holds it.
    widget.setLayout(content.layout())


class Form(QWidget):
    """Captioned controls, one to a row."""

    def __init__(self, *rows: tuple[str | None, Part]) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for caption, widget in rows:
            self.add(caption, widget)

    def add(self, caption: str | None, widget: Part) -> None:
        """Add a row; with no caption, the widget takes its whole width."""
        if caption is None:
            self._layout.addRow(native(widget))
        else:
            label = QLabel(caption)
            label.setWordWrap(len(caption) > 16)
            label.setBuddy(native(widget))
            self._layout.addRow(label, native(widget))

    def show_row(self, widget: Part, visible: bool) -> None:
        for part in (native(widget), self._layout.labelForField(native(widget))):
            if part is not None:
                part.setHidden(not visible)


class Folded(QWidget):
    """A section that starts folded."""

    def __init__(
        self,
        title: str,
        content: QWidget,
        tooltip: str,
        on_toggle: Callable[[bool], object] = lambda is_open: None,
    ) -> None:
        super().__init__()
        self._title, self._content, self._on_toggle = title, content, on_toggle
        self.toggle = QPushButton()
        self.toggle.setToolTip(tooltip)
        self.toggle.setStyleSheet("text-align: left; background: transparent; padding: 2px;")
        self.toggle.clicked.connect(lambda: self.expand(content.isHidden()))
        content.setContentsMargins(8, 0, 0, 4)
        fill(self, column(self.toggle, content))
        self.expand(False)

    def expand(self, is_open: bool = True) -> None:
        self._content.setHidden(not is_open)
        self.toggle.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._on_toggle(is_open)


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return bool(is_wheel)


def ignore_wheel(widget: QWidget) -> None:
    """Let the wheel scroll the dock, and not change a control that comes under the cursor."""
    widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    widget.installEventFilter(_WheelGuard(widget))


def suit_dock(box: QComboBox) -> None:
    """Keep long labels from widening a drop-down, and the wheel from changing it."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    ignore_wheel(box)


def align_captions(widget: QWidget, width: int) -> None:
    """Give the captions of all forms in a widget one width, in characters, to read as one."""
    for form in widget.findChildren(QFormLayout):
        for index in range(form.rowCount()):
            if item := form.itemAt(index, QFormLayout.ItemRole.LabelRole):
                label = item.widget()
                label.setMinimumWidth(width * label.fontMetrics().horizontalAdvance("0"))


def button(text: str, tooltip: str, on_click: Callable[[], object]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.changed.connect(lambda: on_click())
    return widget


def checkbox(text: str, tooltip: str, on_change: Callable[[bool], object]) -> CheckBox:
    widget = CheckBox(text=text, tooltip=tooltip)
    widget.changed.connect(lambda value: on_change(value))
    return widget


def choice(choices: Sequence[Any], tooltip: str, on_change: Callable[[Any], object]) -> ComboBox:
    """Return a drop-down of values, or of (label, value) pairs."""
    widget = ComboBox(choices=list(choices), tooltip=tooltip)
    suit_dock(widget.native)
    widget.changed.connect(lambda value: on_change(value))
    return widget


def show_value(widget: Any, value: Any, choices: Sequence[tuple[str, Any]] | None = None) -> None:
    """Make a magicgui control follow the state, without that counting as the user's change."""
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
