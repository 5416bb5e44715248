import numpy as np
import pytest
import tifffile
from gui import only
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.viewer.lab.model import LabModel
from napari_freqfilter.viewer.lab.surface import draw_surface
from napari_freqfilter.viewer.lab.table import EXPERIMENTS
from napari_freqfilter.viewer.napari_compat import camera_of, canvas_size

IMAGE = np.random.default_rng(0).random((24, 30)) * 100


def open_lab(model, key, image=IMAGE, knobs=(), **settings):
    lab = LabModel(model)
    lab.key = key
    lab.knobs.update(knobs)
    vars(lab).update(settings)
    lab.watcher.follow(model.add_image(image))
    assert not lab.messages.problems
    return lab


def values(lab):
    return [panel.values for row in lab.outcome.rows for panel in row]


def distance(shape):
    return np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))


def periodic(image, gain):
    return np.fft.ifft2(np.fft.fft2(image) * gain).real


def test_the_stages_are_the_textbook_procedure(model):
    lab = open_lab(model, "stages", filter=ff.LowPass(5, "gaussian", unit="bins"))
    rows, columns = np.ogrid[:48, :60]
    padded, signs = np.pad(IMAGE, [(0, 24), (0, 30)]), (-1.0) ** (rows + columns)
    transform = np.fft.fft2(padded * signs)
    gain = np.exp(-((rows - 24) ** 2 + (columns - 30) ** 2) / 50)
    result = np.fft.ifft2(transform * gain).real * signs
    logs = [np.log1p(np.abs(f)) for f in (transform, transform * gain)]
    wanted = [IMAGE, padded, padded * signs, logs[0], gain, logs[1], result, result]
    wanted.append(result[:24, :30])
    for found, expected in zip(values(lab), wanted, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_three_profiles_at_one_cutoff(model):
    found = values(open_lab(model, "profiles", filter=ff.LowPass(0.21), boundary="periodic"))
    ratio = distance(IMAGE.shape) / 0.21
    gains = [ratio <= 1, 1 / (1 + ratio**4), np.exp(-(ratio**2) / 2)]
    for result, response, gain in zip(found[:3], found[3:], gains, strict=True):
        np.testing.assert_allclose(result, periodic(IMAGE, gain), atol=1e-9)
        middle = tuple(n // 2 for n in response.shape)
        assert response[middle] == pytest.approx(gain.mean())


def test_ringing_grows_with_the_order(model):
    lab = open_lab(model, "orders", np.zeros((200, 200)), filter=ff.LowPass(5, unit="bins"))
    dips = [-curve.y.min() for curve in lab.outcome.charts[1].curves]
    assert dips[0] < 1e-4 < dips[1] < dips[2] < dips[3]


def test_a_sweep_of_cutoffs_with_the_power_inside_each(model):
    settings = {"filter": ff.LowPass(0.2, "ideal"), "boundary": "periodic"}
    lab = open_lab(model, "cutoffs", knobs={"cutoffs": (0.11, 0.31)}, **settings)
    power = np.abs(np.fft.fft2(IMAGE)) ** 2
    for cutoff, result, fact in zip((0.11, 0.31), values(lab)[1:], lab.outcome.facts, strict=True):
        inside = distance(IMAGE.shape) <= cutoff
        np.testing.assert_allclose(result, periodic(IMAGE, inside), atol=1e-9)
        assert fact.startswith(f"{100 * power[inside].sum() / power.sum():.1f} %")


def test_an_automatic_sweep_stays_within_what_an_image_holds(model):
    captions = [
        p.caption
        for row in open_lab(model, "cutoffs", filter=ff.LowPass(0.4)).outcome.rows
        for p in row
    ]
    assert captions == ["Source", *(f"{c} cycles/px" for c in (0.1, 0.2, 0.4, 0.8))]


def test_the_boundaries_compare_one_filter_even_in_bins(model):
    blur = ff.LowPass(2, "gaussian", unit="bins")
    found = values(open_lab(model, "boundaries", filter=blur * ff.Kernel([[1]])))
    sigma = np.array(IMAGE.shape) / (2 * np.pi * 2)
    for result, mode in zip(found[3:6], ("reflect", "constant", "wrap"), strict=True):
        expected = ndimage.gaussian_filter(IMAGE, sigma, mode=mode, truncate=10)
        np.testing.assert_allclose(result, expected, atol=1e-5)


def test_h_as_an_image_and_a_cross_section(model):
    lab = open_lab(model, "transfer", filter=ff.HighPass(8, "gaussian", unit="px"))
    gain = 1 - np.exp(-((8 * distance(IMAGE.shape)) ** 2) / 2)
    np.testing.assert_allclose(values(lab)[0], np.fft.fftshift(gain), atol=1e-12)
    for curve in lab.outcome.charts[0].curves:
        np.testing.assert_allclose(curve.y, 1 - np.exp(-((8 * curve.x) ** 2) / 2), atol=1e-12)


def test_a_surface_seen_from_above_lies_as_the_image_does():
    heights = np.zeros((21, 21))
    heights[2:5, 15:19] = 1
    picture = draw_surface(heights, 0, 90).astype(int)
    rows, columns = np.nonzero(picture[..., 0] > picture[..., 2] + 60)  # Yellow, the top colour.
    assert rows.max() < len(picture) / 2 < columns.min()


@pytest.mark.parametrize(("boundary", "mode"), [("mirror", "reflect"), ("zero", "constant")])
def test_a_kernel_in_both_domains(model, boundary, mode):
    lab = open_lab(model, "convolution", boundary=boundary)
    *_, direct, by_transform, difference = values(lab)
    np.testing.assert_allclose(by_transform, -ndimage.sobel(IMAGE, 1, mode=mode), atol=1e-9)
    np.testing.assert_array_equal(difference, by_transform - direct)
    assert lab.outcome.facts[0] == f"Largest difference: {np.abs(difference).max():.2g}"
    assert lab.outcome.facts[2] == "H is purely imaginary."


def test_sobel_on_the_textbook_building(model, shared):
    image = tifffile.imread(shared / "images" / "Fig0438_bld_600by600.tif")
    assert np.abs(values(open_lab(model, "convolution", image))[-1]).max() < 1e-9


def test_the_nearest_kernel_of_a_filter_in_bins(model):
    blur = ff.LowPass(3, "gaussian", unit="bins")
    lab = open_lab(model, "fit", knobs={"size": 5}, filter=blur)
    offsets = np.arange(-20, 21)
    sigmas = np.array(IMAGE.shape) / (2 * np.pi * 3)
    whole = np.outer(
        *(np.exp(-(offsets**2) / (2 * s**2)) / (s * np.sqrt(2 * np.pi)) for s in sigmas)
    )
    kept = whole[18:23, 18:23]
    np.testing.assert_allclose(lab.outcome.kernel.weights, kept, atol=1e-4)
    error = np.sqrt(1 - (kept**2).sum() / (whole**2).sum())
    assert float(lab.outcome.facts[0].split()[3]) == pytest.approx(100 * error, abs=0.1)


def test_phase_and_magnitude(model):
    image = IMAGE[:23, :29]
    transform = np.fft.fft2(image)
    size, angle = np.abs(transform), np.angle(transform)
    _, magnitude_only, phase_only, _, half, quarter = values(open_lab(model, "phase", image))
    edits = [size, np.exp(1j * angle), size * np.exp(0.5j * angle), size * np.exp(0.25j * angle)]
    for found, edited in zip((magnitude_only, phase_only, half, quarter), edits, strict=True):
        np.testing.assert_allclose(found, np.fft.ifft2(edited).real, atol=1e-9)


def test_swapped_phases(model, rng):
    other = rng.random(IMAGE.shape)
    found = values(open_lab(model, "swap", knobs={"other": model.add_image(other)}))
    a, b = np.fft.fft2(IMAGE), np.fft.fft2(other)
    np.testing.assert_allclose(found[1], np.fft.ifft2(np.abs(b) * a / np.abs(a)).real, atol=1e-9)
    np.testing.assert_allclose(found[3], np.fft.ifft2(np.abs(a) * b / np.abs(b)).real, atol=1e-9)


@pytest.mark.parametrize(
    ("frequency", "fact"),
    [(0.25, "Below Nyquist"), (0.75, "Aliased: it looks like 0.25 cycles/px")],
)
def test_a_wave_beyond_nyquist_comes_back(model, frequency, fact):
    lab = open_lab(model, "wave", knobs={"frequency": frequency, "angle": 0})
    true, sampled = lab.outcome.rows[1]

    def peaks(magnitude):
        found = np.argwhere(magnitude > magnitude.max() - 1e-6) - len(magnitude) // 2
        return (found / 128).tolist()

    assert peaks(true.values) == [[0, -frequency], [0, frequency]]
    assert peaks(sampled.values[sampled.outline]) == [[0, -0.25], [0, 0.25]]
    assert lab.outcome.facts[0].startswith(fact)


def test_a_patch_of_a_wave_is_a_pair_of_peaks(model):
    log = values(open_lab(model, "patch", knobs={"frequency": 0.25}))[1]
    assert np.argwhere(log > log.max() - 1e-6).tolist() == [[64, 32], [64, 96]]


def test_moving_a_rectangle_changes_only_its_phase(model):
    lab = open_lab(model, "rectangle", knobs={"width": 7, "height": 21})
    image, log, phase, _ = values(lab)
    assert image.sum() == image[54:75, 61:68].sum() == 7 * 21
    assert phase[64, 65] == pytest.approx(0, abs=1e-6)
    lab.knobs["right"] = 5
    lab.run()
    np.testing.assert_allclose(values(lab)[1], log, atol=1e-9)
    assert values(lab)[2][64, 65] == pytest.approx(-2 * np.pi * 5 / 128, abs=1e-6)


def test_a_disc_has_its_area(model):
    image = values(open_lab(model, "disc", knobs={"diameter": 40}))[0]
    assert image.sum() == pytest.approx(np.pi * 20**2, rel=0.002)


def test_the_mosaic_shows_each_panel_and_reads_its_values(model):
    image = np.kron([[0.0, 50, 100], [100, 0, 50]], np.ones((8, 8)))
    lab = open_lab(model, "phase", image)
    layer, tile = only(model, "lab"), lab.shown[0].tiles[0]
    assert list(only(model, "captions").text.values)[:2] == ["Source", "Magnitude only *"]
    for cell, value in np.ndenumerate(image[::8, ::8]):
        index = tile.start + ((np.array(cell) * 8 + 4.5) / image.shape * tile.size).astype(int)
        assert layer.data[tuple(index)][0] == pytest.approx(2.55 * value, abs=1)
        where = tuple(8 * i + 4 for i in cell)
        assert lab.read_out(model, layer.data_to_world(index)) == f"Source at {where}: {value:g}"


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("key", ["stages", "disc"])
def test_panels_read_from_left_to_right_on_a_transposed_screen_too(model, order, key):
    model.add_image(IMAGE)
    model.dims.order = order
    open_lab(model, key)
    first, second = only(model, "captions").data[:2][:, order]
    assert first[0] == pytest.approx(second[0])
    assert first[1] < second[1]


def test_the_view_is_fitted_on_a_plane_of_a_stack_among_other_units(model):
    model.add_image(np.zeros((3, 4, 4)), units=("nm",) * 3)
    lab = LabModel(model)
    lab.watcher.follow(model.add_image(IMAGE, units=("um", "um")))
    low, high = only(model, "lab").extent.world * 1000
    camera = camera_of(model)
    np.testing.assert_allclose(camera.center[1:], (low + high) / 2, atol=0.03 * max(high - low))
    assert 0.85 < max((high - low) * camera.zoom / canvas_size(model)) < 1


AWKWARD = {
    "one pixel": np.ones((1, 1)),
    "one row": np.arange(50, dtype=np.uint8)[None],
    "all gaps": np.full((5, 7), np.nan),
    "colour": np.random.default_rng(0).integers(0, 255, (32, 33, 3), np.uint8),
    "bool": np.eye(4, dtype=bool),
}


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("name", AWKWARD)
def test_every_experiment_runs_on_awkward_images(model, name):
    lab = open_lab(model, "phase", AWKWARD[name])
    for lab.key in (key for key, e in EXPERIMENTS.items() if "image" in e.uses):
        lab.run()
        assert not lab.messages.problems, lab.key
        assert all(np.isfinite(panel).all() for panel in values(lab))
        assert len(model.layers) == 3


def test_noise_ruins_the_inverse_filter_and_not_wieners(model):
    image = ndimage.gaussian_filter(np.random.default_rng(1).random((64, 64)), 0.8)
    source, blurred, noisy, clean, ruined, wiener = values(open_lab(model, "wiener", image))[:6]
    sigma = 3 / np.sqrt(8 * np.log(2))
    np.testing.assert_allclose(
        blurred, ndimage.gaussian_filter(image, sigma, truncate=6), atol=1e-7
    )
    errors = [np.std(each - source) / source.std() for each in (clean, wiener, noisy, ruined)]
    assert errors[0] < 0.01
    assert errors[1] < 0.7 * errors[2]
    assert errors[3] > 100


@pytest.mark.parametrize("key", ["transfer", "profiles", "orders"])
def test_h_is_seen_to_widen_as_the_cutoff_falls(model, key):
    lab, widths = open_lab(model, key, np.eye(128)), []
    for cutoff in (0.2, 0.1, 0.05):
        lab.filter = ff.LowPass(cutoff)
        lab.run()
        h = lab.outcome.rows[1][key != "transfer"].values  # Butterworth, of order 2.
        widths.append(np.mean(h > h.max() / 2))
    assert widths[0] < widths[1] / 2 < widths[2] / 4


def test_the_third_stage_shows_a_checkerboard_however_large_the_image(model):
    image = np.zeros((700, 700))
    image[500:, :100] = 200
    lab = open_lab(model, "stages", image)
    tile = lab.shown[0].tiles[2]
    shown = lab.shown[0].pixels[tuple(map(slice, tile.start, tile.start + tile.size))][..., 0]
    assert (shown.min(), shown.max()) == (0, 255)
    assert 10 < np.count_nonzero(np.diff(shown[-1])) + np.count_nonzero(np.diff(shown[:, 0])) < 50
