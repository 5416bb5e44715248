"""Figures that a script saves from a viewer with no window, read back from their files."""

import base64
import io
import re

import dask.array as da
import matplotlib
import numpy as np
import pytest
from figures import (
    as_grey,
    enlarged,
    pdf_texts,
    places_of,
    read_png,
    scale_bar_length,
    svg_texts,
)
from gui import only
from PIL import Image

import napari_freqfilter as ff
from napari_freqfilter.viewer.canvas.arrangement import Ruler
from napari_freqfilter.viewer.canvas.placement import Box
from napari_freqfilter.viewer.figure import raster
from napari_freqfilter.viewer.figure.saving import capture
from napari_freqfilter.viewer.filter.model import filter_model_of
from napari_freqfilter.viewer.napari_compat import camera_of, grid_of
from napari_freqfilter.viewer.source.origins import ORIGIN_KEY, Origin

STEP = ff.LowPass(0.2)
#: A figure enlarges an image of 40×50 pixels by this factor.
FACTOR = 10


@pytest.fixture
def image(rng):
    return rng.random((40, 50))


@pytest.fixture
def bench(model):
    """A function that adds an image, and returns a workbench that previews `STEP` on it."""

    def open_on(data, **settings):
        layer = model.add_image(data, **{"contrast_limits": (0, 1), **settings})
        workbench = ff.Workbench(model, layer)
        workbench.recipe = STEP
        return workbench

    yield open_on
    if opened := filter_model_of(model):
        opened.close()


@pytest.fixture
def png(tmp_path):
    """A function that saves a workbench's figure as a PNG, and returns the file's pixels."""

    def save(workbench):
        workbench.save_figure(tmp_path / "figure.png", overwrite=True)
        return read_png(tmp_path / "figure.png")

    return save


def test_a_large_image_keeps_every_pixel_and_its_spectrum_every_bin(model, bench, png, rng):
    image = rng.random((720, 720), np.float32)
    workbench = bench(image, contrast_limits=(0.2, 0.9), gamma=0.7, scale=(0.1, 0.1), units="um")
    for role in ("filter", "handles"):
        only(model, role).visible = False
    picture = png(workbench)
    ((top, left),) = places_of(as_grey(image, (0.2, 0.9), 0.7), picture)
    assert scale_bar_length(picture, top + 720, left) == 200  # 20 µm
    limits = only(model, "preview").contrast_limits
    assert places_of(as_grey(ff.apply(image, STEP), limits, 0.7), picture)
    spectrum = filter_model_of(model).scheduler.spectrum
    assert only(model, "spectrum").data.shape < spectrum.levels[0].shape == image.shape
    assert places_of(as_grey(spectrum.levels[0], spectrum.limits[0]), picture)


def test_the_axes_lie_as_on_screen(model, bench, png, rng):
    stack = rng.random((3, 25, 40))
    model.add_image(1 - stack, scale=(1, 2, 1), visible=False)
    workbench = bench(da.from_array(stack), scale=(1, -2, 1), translate=(0, 7, 3))
    model.dims.set_point(0, 2)
    model.dims.order = (0, 2, 1)
    camera_of(model).orientation2d = ("up", "right")
    picture, wanted = png(workbench), as_grey(stack[2, ::-1].T[::-1], (0, 1))
    ((top, left),) = places_of(enlarged(wanted, FACTOR, 2 * FACTOR), picture)
    assert scale_bar_length(picture, top + 40 * FACTOR, left) == 5 * 2 * FACTOR  # 5 px


def test_a_turned_layer_with_gaps_and_a_colormap(bench, png, image):
    image[3, 4] = np.nan
    wanted = as_grey(np.nan_to_num(np.rot90(image)), (0, 1)) * (0, 1, 0)
    assert places_of(enlarged(wanted, FACTOR), png(bench(image, rotate=90, colormap="green")))


def test_colours_and_added_channels(model, bench, png, rng, image):
    colours = rng.integers(0, 128, (40, 50, 3), np.uint8)
    workbench = bench(colours, rgb=True, contrast_limits=(0, 255))
    model.add_image(image, contrast_limits=(0, 2), colormap="red", blending="additive")
    wanted = colours + as_grey(image, (0, 2)) * (1, 0, 0)
    assert places_of(enlarged(wanted, FACTOR), png(workbench))


def test_a_wipe_and_a_flip(model, bench, png, image):
    workbench, comparison = bench(image), filter_model_of(model).comparison
    comparison.update(mode="wipe", wipe=0.3, linked_contrast=True)
    only(model, "handles").visible = False
    before, after = as_grey(image, (0, 1)), as_grey(ff.apply(image, STEP), (0, 1))
    assert places_of(enlarged(np.hstack([before[:, :15], after[:, 15:]]), FACTOR), png(workbench))
    comparison.update(mode="flip", flipped=True)
    picture = png(workbench)
    assert places_of(enlarged(before, FACTOR), picture)
    assert not places_of(enlarged(after, FACTOR), picture)


def test_in_grid_mode_each_panel_has_only_its_own_layers(model, bench, png, image):
    grid_of(model).enabled = True
    assert places_of(enlarged(as_grey(image, (0, 1)), FACTOR), png(bench(image)))


def test_too_many_pixels_are_averaged_with_a_warning(bench, png, rng, monkeypatch):
    monkeypatch.setattr(raster, "SIDE_LIMITS", (300,))
    monkeypatch.setattr(raster, "_STRIP_PIXELS", 20_000)
    image = rng.random((400, 600))
    with pytest.warns(UserWarning, match="2 × 2 pixels are merged"):
        picture = png(bench(image))
    assert places_of(as_grey(image.reshape(200, 2, 300, 2).mean(axis=(1, 3)), (0, 1)), picture)


def test_marks_lie_at_their_frequency_on_the_scale_and_have_no_grips(model, bench, image):
    workbench = bench(image, scale=(0.5, 0.25), units="um")
    workbench.recipe = ff.NotchReject([(0.5, 1.0)], 0.2, unit="1/um")
    spectrum = capture(filter_model_of(model)).panels[-1]
    (line,), (disc,), scale = spectrum.lines, spectrum.discs, spectrum.frequencies
    points = line.points[np.isfinite(line.points[:, 0])]
    frequencies = []
    for along, ticks in zip(points.T, (scale.down, scale.across), strict=True):
        places, values = zip(*((at, float(x.replace("−", "-"))) for at, x in ticks), strict=True)
        frequencies.append(np.polyval(np.polyfit(places, values, 1), along))
    distances = np.hypot(*(np.abs(frequencies) - [[0.5], [1.0]]))
    np.testing.assert_allclose(distances, 0.2, atol=1e-4)
    assert (disc.text, scale.unit) == ("1", "1/µm")


def test_svg_and_pdf_have_real_text_whatever_the_users_settings(model, bench, image, tmp_path):
    workbench = bench(image, scale=(0.2, 0.2), units="um")
    result = workbench.apply()
    result.name = name = r"$5 <b> & \x_{1}$"
    filter_model_of(model).comparison.update(after=result, removed=True)
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        settings = dict(matplotlib.rcParams.copy())
        for ending in ("svg", "PDF"):
            workbench.save_figure(str(tmp_path / f"figure.{ending}"))
        assert dict(matplotlib.rcParams.copy()) == settings
    top = f"{only(model, 'removed').contrast_limits[1]:.3g}"
    for texts in (svg_texts(tmp_path / "figure.svg"), pdf_texts(tmp_path / "figure.PDF")):
        assert {"Removed", "frequency (1/µm)", top, f"−{top}"} <= set(texts)
        assert any(text.startswith(name) for text in texts)
        assert texts.count("2 µm") == 3
    encoded = re.search(r'base64,([^"]+)"', (tmp_path / "figure.svg").read_text("utf-8"))[1]
    data = base64.b64decode(encoded.replace("&#10;", ""))
    assert Image.open(io.BytesIO(data)).size == (50 * FACTOR, 40 * FACTOR)


def test_what_cannot_be_saved_is_refused_and_no_file_is_touched(model, bench, image, tmp_path):
    with pytest.raises(ValueError, match="Nothing is shown"):
        ff.Workbench(model).save_figure(tmp_path / "a.png")
    path = tmp_path / "image.png"
    Image.fromarray((255 * image).astype(np.uint8)).save(path)
    stored = path.read_bytes()
    workbench = bench(image, metadata={ORIGIN_KEY: Origin(str(path)).to_data()})
    with pytest.raises(FileExistsError, match="overwrite=True"):
        workbench.save_figure(path)
    with pytest.raises(ValueError, match="open as a layer"):
        workbench.save_figure(path, overwrite=True)
    with pytest.raises(ValueError, match=r"\.png, \.svg or \.pdf"):
        workbench.save_figure(tmp_path / "a.jpg")
    with pytest.raises(TypeError, match="path"):
        workbench.save_figure(3)
    bench(np.stack([image] * 2))
    model.dims.ndisplay = 3
    with pytest.raises(ValueError, match="2-D view"):
        workbench.save_figure(tmp_path / "a.png")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == stored


@pytest.mark.parametrize(("extent", "labels"), [(9.35, ["-4", "0", "4"]), (10, ["-5", "0", "5"])])
def test_a_small_frequency_scale_has_three_ticks(extent, labels):
    for corner in np.linspace(-0.05, 3, 40):
        box = Box(np.full(2, corner), np.full(2, 13.3))
        ruler = Ruler(box.centre, np.full(2, extent), "1/µm")
        assert [text for _, text in ruler.ticks(box, 0, -9, 99, 3.5)] == labels
