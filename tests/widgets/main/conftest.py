import pytest
from gui import settle

from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget


@pytest.fixture
def open_widget(qtbot):
    """Opens the widget on a viewer: docked if that has a window, and by itself if not."""
    opened = []

    def open_on(viewer):
        widget = FrequencyFilterWidget(viewer)
        if hasattr(viewer, "window"):
            viewer.window.add_dock_widget(widget)
            viewer.window.resize(1366, 768)
            qtbot.wait(250)
        else:
            qtbot.addWidget(widget.native)
            widget.native.show()
        settle(widget)
        opened.append(widget)
        return widget

    yield open_on
    for widget in opened:
        widget._shut()
        widget._tasks.wait()
    opened.clear()
