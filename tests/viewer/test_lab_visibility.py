"""Each of the lab's experiments must let its point be seen, and must exaggerate nothing unsaid."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.viewer.lab.details import strongest_on_edges, structured_window
from napari_freqfilter.viewer.lab.experiment import ExperimentInput
from napari_freqfilter.viewer.lab.mosaic import Mosaic
from napari_freqfilter.viewer.lab.table import EXPERIMENTS

LOW_PASS = ff.LowPass(0.08)
ORANGE = (255, 170, 0, 255)


class Shown:
    """An experiment's result and its picture, made without a viewer."""

    def __init__(self, key, image=None, transfer=LOW_PASS, **knobs):
        self.image = np.zeros((128, 128)) if image is None else image
        experiment = EXPERIMENTS[key]
        knobs = {name: first for name, (_, first) in experiment.knobs.items()} | knobs
        layout, boundary = Layout(self.image.shape, (0, 1)), experiment.boundary or "mirror"
        settings = layout, transfer, ff.Kernel.named("sobel_x"), boundary
        self.result = experiment.run(ExperimentInput(self.image, *settings, knobs, JobContext()))
        self.panels = {panel.caption: panel for row in self.result.rows for panel in row}
        self.text = " ".join([*self.result.facts, *self.result.legend])

    def pixels(self, caption):
        """Return a panel's RGBA pixels as they are drawn."""
        mosaic = Mosaic.of([[self.panels[caption]]], self.image, np.ones(2), 0, JobContext())
        [tile] = mosaic.tiles
        return mosaic.pixels[tuple(map(slice, tile.start, tile.start + tile.size))].astype(int)

    def has_outline(self, caption):
        return (self.pixels(caption) == ORANGE).all(axis=-1).any()


def card():
    """Return a light card with a dark square, and below that a patch of black and white specks."""
    image = np.full((240, 100), 220.0)
    image[30:60, 35:65] = 60
    specks = np.random.default_rng(0).random((45, 45)) > 0.3
    image[140:230, 5:95] = 255 * np.kron(specks, np.ones((2, 2)))
    return image


@pytest.mark.parametrize(
    ("key", "detail", "whole"),
    [("stages", "3. ×(−1)^(x+y), detail", "1. Source"), ("wiener", "Blurred", "Whole source")],
)
def test_a_detail_is_of_an_edge_and_not_of_noise(key, detail, whole):
    shown = Shown(key, card())
    window = shown.panels[detail].detail
    assert set(card()[window].flat) == {60, 220}
    assert shown.panels[whole].outline == window
    assert shown.has_outline(whole)


@pytest.mark.parametrize("side", [32, 80])
def test_a_detail_of_the_textbook_pattern_avoids_its_noise(shared, side):
    image = tifffile.imread(shared / "images" / "Fig0441_characters_test_pattern.tif")
    detail = image[structured_window(image.astype(float), side)]
    assert 1 <= ndimage.label(detail < 100)[1] <= 4


def test_a_detail_of_print_shows_a_line_and_not_the_blank_paper_beside_it():
    image = np.ones((120, 120))
    image[55:65, ::4] = 0
    assert np.mean(image[structured_window(image, 32)] == 0) > 0.04


@pytest.mark.parametrize("level", [200, 3])
@pytest.mark.parametrize("transfer", [LOW_PASS, ff.HighPass(0.08), ff.LowPass(0.08, "ideal")])
def test_the_wraparound_is_enlarged_at_the_far_edge_where_it_is_strongest(level, transfer):
    image = np.zeros((160, 160))
    image[60:100, 60:100], image[110:150, :10] = 200, level
    shown = Shown("stages", image, transfer)
    panel = shown.panels["7. Wraparound"]
    rows, columns = panel.detail
    assert 280 < columns.start < columns.stop == 320
    assert 110 < (rows.start + rows.stop) / 2 < 150
    assert shown.panels["7. Padded result"].outline == panel.detail
    grey = shown.pixels("7. Wraparound")[..., 0]
    assert np.mean(np.abs(grey - grey[0, 0]) > 25) > 0.04
    assert panel.marked_caption.endswith("*")
    assert ("That is little" in shown.text) == (level == 3)


def test_rounding_is_not_shown_as_wraparound():
    shown = Shown("stages", card(), ff.Kernel([[1]]))
    assert "7. Wraparound" not in shown.panels
    assert "Nothing wraps around" in shown.text


def test_the_boundaries_are_enlarged_where_opposite_edges_differ():
    image = np.full((200, 200), 200.0)
    image[:20, 120:160] = 0
    shown = Shown("boundaries", image)
    mirror, periodic = (shown.pixels(f"{name} result")[..., 0] for name in ("Mirror", "Periodic"))
    assert np.mean(np.abs(periodic - mirror) > 25) > 0.04
    assert "Little wraps" not in shown.text
    mirror, _, periodic = (c.y[c.x.argsort()] for c in shown.result.charts[0].curves)
    assert abs(periodic[0] - mirror[0]) > 50 > 1 > abs(periodic[-1] - mirror[-1])


def test_a_negligible_difference_between_boundaries_looks_faint():
    image = np.pad(np.full((30, 30), 200.0), 25)
    shown = Shown("boundaries", image)
    assert shown.pixels("Periodic − mirror").min() > 200
    assert shown.pixels("Zero − mirror").min() > 200
    assert "Little wraps around" in shown.text


def test_the_strongest_place_on_an_edge_is_not_a_corner():
    values = np.zeros((20, 30))
    values[0, 0], values[8, -1], values[10, 10] = 5, -2, 9
    assert strongest_on_edges(values, 3) == (1, (8, 29))


def test_a_difference_that_is_only_rounding_is_flat():
    assert np.ptp(Shown("convolution", card()).pixels("Difference")[..., 0]) <= 2


def test_compared_results_share_one_grey_scale_and_say_if_it_is_fitted():
    shown = Shown("cutoffs", card(), ff.HighPass(0.1))
    source, *results = shown.panels.values()
    assert len({panel.limits for panel in results}) == 1
    assert all(panel.marked_caption.endswith(" *") for panel in results)
    assert source.marked_caption == "Source"
    assert "* The contrast is fitted" in shown.text
    assert "*" not in Shown("cutoffs", card(), ff.LowPass(0.1, "gaussian")).text


@pytest.mark.parametrize(("key", "words"), [("profiles", "look alike"), ("wiener", "sharper")])
def test_an_image_that_is_too_smooth_for_a_lesson_is_called_so(key, words):
    assert words in Shown(key, ndimage.gaussian_filter(card(), 12)).text
    assert words not in Shown(key, card()).text


def test_the_kernel_is_drawn_as_the_middle_of_h():
    shown = Shown("fit", card(), size="5")
    response, kernel = shown.panels["Impulse response h"], shown.panels["Kernel, 5×5"]
    assert (kernel.values.shape, kernel.limits) == (response.values.shape, response.limits)
    box = response.outline
    np.testing.assert_allclose(kernel.values[box], response.values[box], rtol=0.02)
    assert np.count_nonzero(kernel.values) == kernel.values[box].size == 25


def test_phase_only_keeps_its_contrast_when_the_screen_shrinks_it():
    image = np.random.default_rng(0).normal(0, 1, (768, 96))
    image[:, 30:60] += 20
    grey = Shown("phase", image).pixels("Phase only")[..., 0]
    assert grey.reshape(256, 3, 32, 3).mean(axis=(1, 3)).std() > 30


def test_the_aliasing_lesson_opens_on_a_wave_that_is_plainly_aliased():
    shown = Shown("wave")
    true, samples = (panel.values for panel in shown.result.rows[0])
    crossings = [np.count_nonzero(np.diff(each[0] > 0)) for each in (true, samples)]
    assert crossings[0] > 5 * crossings[1] > 0
    assert np.ptp(samples, axis=0).max() < 1e-9


@pytest.mark.parametrize(("frequency", "is_aliased"), [(0.52, False), (0.55, True)])
def test_an_oblique_wave_says_where_its_aliasing_begins(frequency, is_aliased):
    shown = Shown("wave", frequency=frequency, angle=20)
    assert "aliasing begins at 0.532 cycles/px" in shown.text
    assert ("the stripes change direction" in shown.text) == is_aliased
    assert ("the samples beat" in shown.text) != is_aliased
    spectrum = shown.panels["Spectrum of the true wave"]
    assert (spectrum.values[spectrum.outline].max() < spectrum.values.max()) == is_aliased
