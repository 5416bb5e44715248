"""The magicgui containers that every widget is laid out with."""

from collections.abc import Callable, Iterator, Sequence

from magicgui.widgets import Container, Label, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QSizePolicy, QWidget

from .controls import button

#: The room between neighbouring controls, in pixels.
_SPACING = 4
#: A caption with more characters than this is wrapped.
_LONGEST_CAPTION = 16
#: No control lies within more containers than this.
_MOST_NESTING = 12


class ControlGroup(Container):
    """A compact container, with no margins and no automatic labels."""

    def __init__(self, *widgets: Widget, layout: str = "vertical") -> None:
        super().__init__(layout=layout, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(_SPACING)
        self.extend(widgets)

    def share_room(self, *shares: int) -> None:
        """Divide the spare room among the widgets, in these proportions."""
        for index, share in enumerate(shares):
            self.native.layout().setStretch(index, share)

    def reset_choices(self, *_: object) -> None:
        """Do nothing. napari calls this for every new layer, but our choices follow the model."""


def column(*widgets: Widget) -> ControlGroup:
    """Return widgets one above the other."""
    return ControlGroup(*widgets)


def row(*widgets: Widget, stretch: Sequence[int] = ()) -> ControlGroup:
    """Return widgets side by side. `stretch` gives their shares of the spare width."""
    group = ControlGroup(*widgets, layout="horizontal")
    group.share_room(*stretch)
    return group


class QtHolder(ControlGroup):
    """Holds a Qt widget that magicgui has no class for, such as a plot, within a container."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__()
        self.native.layout().addWidget(widget)


def descendants(container: Container) -> Iterator[Widget]:
    """Yield all the widgets within a container, at any depth."""
    for widget in container:
        yield widget
        if isinstance(widget, ControlGroup):
            yield from descendants(widget)


class Form(ControlGroup):
    """Controls one above the other, each after its caption. The captions all have one width.

    magicgui's own labels would not do, because they leave no way for a row to span both columns.
    """

    def __init__(self, *rows: tuple[str | None, Widget]) -> None:
        super().__init__()
        #: The caption and the row of each control that has a caption, by the control's `id`.
        self._rows: dict[int, tuple[Label, ControlGroup]] = {}
        self._least_characters = 0
        # A caption's width is known only once napari's style sheet has reached it.
        self._show_watcher = _ShowWatcher(self.native, self._align_captions)
        for caption, control in rows:
            self.add(caption, control)

    def add(self, caption: str | None, control: Widget) -> None:
        """Add a row. If the caption is None, the control takes the whole width."""
        if caption is None:
            self.append(control)
            return
        label = Label(value=caption)
        label.native.setWordWrap(len(caption) > _LONGEST_CAPTION)
        label.native.setBuddy(control.native)
        self._rows[id(control)] = label, row(label, control, stretch=(0, 1))
        self.append(self._rows[id(control)][1])

    def show_row(self, control: Widget, visible: bool) -> None:
        """Show or hide a control, together with its caption."""
        whole_row = self._rows[id(control)][1] if id(control) in self._rows else control
        is_change = whole_row.native.isHidden() == visible
        whole_row.visible = visible
        if is_change:
            self._align_captions()

    def set_caption(self, control: Widget, caption: str) -> None:
        label, _ = self._rows[id(control)]
        if label.value != caption:
            label.value = caption
            self._align_captions()

    def widen_captions(self, characters: int) -> None:
        """Make the captions at least so many characters wide."""
        if characters != self._least_characters:
            self._least_characters = characters
            self._align_captions()

    def _align_captions(self) -> None:
        if not self.native.isVisible():
            return
        widest = 0
        for label, whole_row in self._rows.values():
            label.native.setMinimumWidth(0)  # Otherwise the size hint includes the old width.
            if whole_row.native.isVisibleTo(self.native):
                least = label.native.fontMetrics().horizontalAdvance("0" * self._least_characters)
                widest = max(widest, least, label.native.sizeHint().width())
        for label, _ in self._rows.values():
            label.native.setMinimumWidth(widest)


class _ShowWatcher(QObject):
    """Calls a function whenever a widget is shown or gets another style."""

    def __init__(self, widget: QWidget, on_change: Callable[[], None]) -> None:
        super().__init__(widget)
        self._on_change = on_change
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.StyleChange):
            self._on_change()
        return False


def align_captions(container: Container, characters: int) -> None:
    """Give the captions of all the forms in a container one width, so that they read as one."""
    for widget in descendants(container):
        if isinstance(widget, Form):
            widget.widen_captions(characters)


class Folded(ControlGroup):
    """A section under a title, which the user clicks to unfold it. It starts folded."""

    def __init__(
        self,
        title: str,
        content: ControlGroup,
        tooltip: str,
        on_toggle: Callable[[bool], object] = lambda is_open: None,
    ) -> None:
        super().__init__()
        self._title = title
        self._content = content
        self._on_toggle = on_toggle
        self._toggle = button("", tooltip, self._toggled)
        self._toggle.native.setStyleSheet(
            "text-align: left; background: transparent; padding: 2px;"
        )
        content.margins = (8, 0, 0, 4)
        self.extend([self._toggle, content])
        self.expand(False)

    def expand(self, is_open: bool = True) -> None:
        self._content.visible = is_open
        self._toggle.text = f"{'▾' if is_open else '▸'} {self._title}"
        self._on_toggle(is_open)

    def _toggled(self) -> None:
        self.expand(self._content.native.isHidden())
        if not self._content.native.isHidden():
            scroll_into_view(self, self._toggle)


def scroll_into_view(*widgets: Widget) -> None:
    """Scroll the dock to each widget in turn, since it may lie below a small screen's edge."""
    area = widgets[0].native
    while area is not None and not isinstance(area, QScrollArea):
        area = area.parentWidget()
    if area is None:
        return
    # A widget's place is known only once a change of size has passed up through each level.
    for _ in range(_MOST_NESTING):
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    for widget in widgets:
        area.ensureWidgetVisible(widget.native, 0, 0)


class Scrolling(ControlGroup):
    """A column of widgets that scrolls up and down, and is never too narrow for them."""

    def __init__(self, *widgets: Widget) -> None:
        content = column(*widgets)
        content.margins = (0, 0, 4, 0)
        content.native.layout().addStretch(1)
        # magicgui's own `scrollable` works only on the outermost container.
        super().__init__(content)
        area = _ScrollArea()
        self.native.layout().addWidget(area)
        area.setWidget(content.native)
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)


class _ScrollArea(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(360, 560)

    def minimumSizeHint(self) -> QSize:
        """Return a size that is wide enough for the controls and a scroll bar."""
        bar = self.verticalScrollBar().sizeHint().width()
        content = self.widget().minimumSizeHint().width() if self.widget() else 0
        return QSize(max(content + bar, 340), 120)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A scroll area does not tell its parent that its content has grown wider.
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return bool(super().eventFilter(watched, event))
