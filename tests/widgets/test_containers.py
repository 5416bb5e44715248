"""Each widget is a tree of magicgui containers, whose captions are whole and in line."""

import numpy as np
import pytest
from driver import finish_layout
from magicgui.widgets import PushButton
from qtpy.QtWidgets import QLabel, QPushButton

from napari_freqfilter.widgets.common.containers import descendants
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget


@pytest.mark.parametrize("kind", [FrequencyFilterWidget, SpectrumWidget, FourierLabWidget])
def test_every_button_is_reached_through_magicgui(model, open_widget, kind):
    model.add_image(np.eye(16))
    driver = open_widget(model, kind)
    buttons = {each.native for each in descendants(driver.widget) if isinstance(each, PushButton)}
    assert buttons >= set(driver.visible(QPushButton)) != set()


def test_captions_follow_a_style_sheet(model, open_widget):
    model.add_image(np.eye(16))
    driver = open_widget(model)
    driver.native.setStyleSheet("QLabel { font-size: 25px; padding: 3px; }")
    finish_layout()
    captions = {label.text(): label for label in driver.visible(QLabel) if label.buddy()}
    assert len({captions[name].width() for name in ("Cutoff", "Profile", "Unit")}) == 1
    for text, label in captions.items():
        assert label.contentsRect().width() >= label.fontMetrics().horizontalAdvance(text)
