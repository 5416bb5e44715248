"""Steps along time in the main widget, against the same work done with numbered axes."""

import numpy as np
import pyqtgraph as pg
import pytest
import tifffile
from napari.layers._source import layer_source
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.preview import input as preview_input
from napari_freqfilter.viewer.steps.catalogue import catalogue

ALONG_TIME = "Run this step along time"
SPECTRUM, TRACE = "The spectrum along time", "The trace of the pixel"
IN_SECONDS = {"axis_labels": ("T", "Y", "X"), "scale": (0.05, 1, 1), "units": ("s", "um", "um")}
RNG = np.random.default_rng(0)
CLEAN = RNG.normal(0, 2, (80, 20, 24)) + RNG.uniform(200, 400, (20, 24))
#: At 50 ms a frame, the lamp flickers at 4.66 Hz.
MOVIE = CLEAN * (1 + 0.1 * np.cos(2 * np.pi * 0.233 * np.arange(80) + 1))[:, None, None]
BAND = ff.Group([ff.BandReject(4, 6, unit="Hz")], axes="T")


def preview_of(driver):
    return np.squeeze(driver.viewer.layers["Preview"].data)


def assert_previews(driver, expected):
    frame = driver.model.source.plane[0].start
    np.testing.assert_allclose(preview_of(driver), expected[frame], atol=1e-6)


def rows_of(driver):
    return [driver.step_list.item(row).text() for row in range(driver.step_list.count())]


def items_of(driver, name, kind):
    items = driver.find(name, pg.PlotWidget).getPlotItem().items
    return [item for item in items if isinstance(item, kind)]


def use_mouse(driver, *hertz):
    """Press the left button at the first frequency, move through the others, and release it."""
    plot, left, none = driver.find(SPECTRUM), Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    plot.grab()  # A plot works out its items' places when it is first painted.

    def send(kind, frequency, button, held):
        at = QPointF(plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(frequency, 0.3))))
        on_screen = QPointF(plot.viewport().mapToGlobal(at.toPoint()))
        event = QMouseEvent(kind, at, on_screen, button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(plot.viewport(), event)
        QTest.qWait(20)  # pyqtgraph drops moves that follow each other more closely.

    send(QEvent.Type.MouseMove, hertz[0], none, none)
    send(QEvent.Type.MouseButtonPress, hertz[0], left, left)
    for frequency in hertz[1:]:
        send(QEvent.Type.MouseMove, frequency, none, left)
    send(QEvent.Type.MouseButtonRelease, hertz[-1], left, none)
    driver.settle()


def test_a_step_runs_along_time_in_hertz_and_its_cutoff_is_dragged(model, open_widget):
    model.add_image(MOVIE, **IN_SECONDS)
    driver = open_widget(model)
    assert not driver.shows(SPECTRUM)
    driver.tick(ALONG_TIME)
    assert rows_of(driver) == ["Low-pass 2 Hz along time"]
    assert_previews(driver, ff.apply(MOVIE, ff.LowPass(0.1), axes=0))
    hertz, power = items_of(driver, SPECTRUM, pg.PlotCurveItem)[0].getData()
    assert hertz[power.argmax()] == pytest.approx(4.66, abs=0.13)

    use_mouse(driver, 2, 3, 5, 7)
    [group] = driver.workbench.recipe.steps
    assert (group.axes, group.steps[0].cutoff) == ("T", pytest.approx(7, abs=0.15))
    expected = ff.apply(MOVIE, ff.LowPass(group.steps[0].cutoff * 0.05), axes=0)
    assert_previews(driver, expected)

    driver.hover_without_window((0, 7, 11))
    (seconds, before), (_, after) = (x.getData() for x in items_of(driver, TRACE, pg.PlotCurveItem))
    np.testing.assert_allclose(seconds, 0.05 * np.arange(80))
    np.testing.assert_allclose([before, after], [MOVIE[:, 7, 11], expected[:, 7, 11]])

    driver.press("Undo")
    assert rows_of(driver) == ["Low-pass 2 Hz along time"]
    driver.tick(ALONG_TIME, False)
    assert driver.workbench.recipe == ff.Recipe(ff.LowPass(10, unit="µm"))


def test_steps_along_time_and_in_the_plane_share_a_recipe(model, open_widget):
    gapped = MOVIE.copy()
    gapped[39, 3, 4] = np.nan
    model.add_image(gapped, **IN_SECONDS)
    driver = open_widget(model)
    drift = ff.Group([ff.HighPass(0.5, unit="Hz")], axes="T", boundary="zero", keep_mean=True)
    driver.use([BAND, ff.Homomorphic(0.05), drift, ff.LowPass(0.2)])
    assert rows_of(driver)[::3] == ["Band-reject 4–6 Hz along time", "Low-pass 0.2 cycles/px"]
    in_frames = {"axes": 0, "boundary": "zero", "keep_mean": True}
    early = ff.apply(ff.apply(gapped, ff.BandReject(0.2, 0.3), axes=0), ff.Homomorphic(0.05))
    early = ff.apply(early, ff.HighPass(0.025), **in_frames)
    assert_previews(driver, ff.apply(early, ff.LowPass(0.2)))

    driver.select_step(3)
    assert not driver.shows(SPECTRUM)
    driver.type("Cutoff", "0.3")
    assert_previews(driver, expected := ff.apply(early, ff.LowPass(0.3)))
    np.testing.assert_allclose(driver.workbench.apply().data, expected, atol=1e-6)
    radii, gain = driver.gain_curves()["Selected step"]
    assert np.interp(np.log10(0.3), radii, gain) == pytest.approx(0.5, abs=0.01)

    driver.use(drift)  # A group's own boundary must not meet a transform kept for another.
    assert_previews(driver, ff.apply(gapped, ff.HighPass(0.025), **in_frames))


def test_find_periodic_noise_along_time_cleans_the_first_and_last_frames(model, open_widget):
    model.add_image(MOVIE, **IN_SECONDS)
    driver = open_widget(model)
    driver.tick(ALONG_TIME)
    driver.press("Find periodic noise")
    [group] = driver.workbench.recipe.steps
    assert (group.axes, group.steps[0].unit) == ("T", "Hz")
    np.testing.assert_allclose(group.steps[0].at, [[4.66]], atol=0.01)
    errors = (driver.workbench.apply().data - CLEAN).std(axis=(1, 2))
    assert errors.max() < 1 < 0.1 * (MOVIE - CLEAN)[0].mean()

    driver.use(ff.Group([ff.NotchReject([], 0.3, unit="Hz")], axes="T"))
    use_mouse(driver, 4.6)
    np.testing.assert_allclose(driver.workbench.recipe.steps[0].steps[0].at, [[4.66]], atol=0.02)
    driver.press("Denoise")  # This is for the plane, and leaves the step along time as it is.
    assert rows_of(driver) == ["Notch reject (1 peak) along time", "Local denoise"]


def test_the_widget_asks_which_unnamed_axis_is_time(model, open_widget):
    data = np.stack([MOVIE, 2 * MOVIE, 3 * MOVIE])
    layer = model.add_image(data)
    driver = open_widget(model)
    driver.tick(ALONG_TIME)
    assert driver.workbench.recipe == ff.Recipe(ff.LowPass(0.1))
    assert len(driver.entries("Which is time?")) == 3
    driver.choose("Which is time?", 2)
    assert layer.axis_labels[1] == "T"
    assert not driver.shows("Which is time?")
    assert rows_of(driver) == ["Low-pass 0.1 cycles/px along time"]

    driver.type("Time step", "fast")
    assert "such as" in driver.errors[0]
    driver.type("Time step", "20 ms")
    assert (rows_of(driver), driver.errors) == (["Low-pass 5 Hz along time"], [])
    expected = ff.apply(data, ff.LowPass(0.1), axes=1)
    np.testing.assert_allclose(driver.workbench.apply().data, expected, atol=1e-6)
    driver.press("Find periodic noise")  # The low-pass that nobody chose does not stay behind.
    assert rows_of(driver) == ["Periodic noise (1 peak) along time"]


def test_nothing_of_time_is_shown_for_an_image_without_it(model, open_widget):
    model.add_image(MOVIE, **IN_SECONDS)
    volume = model.add_image(MOVIE, axis_labels=("Z", "Y", "X"))
    plane, driver = model.add_image(MOVIE[0]), open_widget(model)
    for driver.workbench.layer in (volume, plane):
        driver.settle()
        assert not any(map(driver.shows, (ALONG_TIME, SPECTRUM, "Time step")))


@pytest.mark.parametrize("recipe", [ff.Recipe(BAND), ff.Recipe(BAND.steps, axes="T")], ids=repr)
def test_a_recipe_along_time_never_moves_to_z(model, open_widget, recipe):
    model.add_image(MOVIE, **IN_SECONDS)
    driver = open_widget(model)
    driver.use(recipe)
    model.add_image(MOVIE, axis_labels=("T", "Y", "X"))
    driver.settle()
    assert driver.message_with("has no time step")
    assert_previews(driver, ff.apply(MOVIE, ff.BandReject(0.2, 0.3), axes=0))
    model.add_image(MOVIE, axis_labels=("Z", "Y", "X"))
    driver.settle()
    if recipe.axes:
        assert driver.message_with("lacks the recipe's axes")
        assert driver.chosen("Axes") == "Each plane"
    else:
        assert driver.message_with("switched off")
        assert_previews(driver, MOVIE)


def test_the_axes_and_the_time_step_come_from_the_file_that_napari_read(
    model, open_widget, tmp_path
):
    data, path = np.stack([MOVIE, MOVIE[::-1]], axis=1).astype(np.float32), tmp_path / "movie.tif"
    tifffile.imwrite(path, data, imagej=True, metadata={"axes": "TZYX", "finterval": 0.05})
    with layer_source(path=str(path)):
        model.add_image(data)
    driver = open_widget(model)
    driver.choose("Axes", "1-D, along axis T (80 planes)")
    assert driver.workbench.recipe.axes == "T"
    assert driver.text("Time step") == "50 ms"
    driver.choose("Axes", "3-D, with axis Z (2 planes)")
    assert driver.workbench.recipe.axes == "ZYX"


def test_a_large_movie_is_previewed_in_a_region_that_says_so(model, open_widget, monkeypatch):
    monkeypatch.setattr(preview_input, "_MIXED_AXES_PIXELS", 16**3)
    model.add_image(MOVIE, **IN_SECONDS)
    driver = open_widget(model)
    driver.use([BAND, ff.LowPass(0.2)])
    caveat = driver.message_with("16×16 region of frames 31 to 46")
    model.dims.set_current_step(0, 41)
    driver.settle()
    assert caveat in driver.messages
    model.dims.set_current_step(0, 79)
    driver.settle()
    assert driver.message_with("frames 64 to 79")


def test_each_step_that_is_offered_along_time_runs_there(model, open_widget):
    model.add_image(MOVIE[:32, :2, :3], **IN_SECONDS)
    driver, refused = open_widget(model), []
    for title, step in catalogue().items():
        driver.use([])
        driver.add_step(title)
        if not driver.shows(ALONG_TIME):
            refused.append(type(step).__name__)
            continue
        driver.tick(ALONG_TIME)
        assert (title, driver.errors) == (title, [])
        assert driver.shows(TRACE)
    need_a_plane = {"Destripe", "StripeReject", "WedgeReject", "Lattice", "ImageJBandpass"}
    need_a_plane.add("LocalDenoise")
    assert set(refused) == need_a_plane | {"Denoise", "Deconvolve"}


def test_a_z_step_is_no_length_once_its_axis_is_called_time(model, open_widget):
    layer = model.add_image(MOVIE, axis_labels=("Z", "Y", "X"), scale=(0.5, 1, 1), units="um")
    driver = open_widget(model)
    layer.axis_labels = ("T", "Y", "X")
    driver.settle()
    driver.tick(ALONG_TIME)
    assert rows_of(driver) == ["Low-pass 0.1 cycles/px along time"]
    with pytest.raises(ValueError, match="the axis is time"):
        ff.add_filtered(model, layer, ff.LowPass(2.5, unit="um"), axes="T")
    driver.type("Time step", "50 ms")
    assert (rows_of(driver), driver.errors) == (["Low-pass 2 Hz along time"], [])
    assert_previews(driver, ff.apply(MOVIE, ff.LowPass(0.1), axes=0))
