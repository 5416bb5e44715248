import dataclasses

import imageio.v3 as iio
import numpy as np
import pytest
from skimage import data

import napari_freqfilter as ff
from napari_freqfilter.restoration.periodic.peaks import snap_to_peak

OBLIQUE = (0.1234, 0.2171)


def wave(shape, frequency, amplitude=10.0, phase=0.7):
    return amplitude * np.cos(2 * np.pi * np.tensordot(frequency, np.indices(shape), 1) + phase)


def frequencies(image, **options):
    return np.array([peak.frequency for peak in ff.find_peaks(image, **options)])


def test_waves_on_a_picture_are_listed_once_each_strongest_first():
    picture = data.camera()[:300]
    truth = [((0.0712, 0), 20), (OBLIQUE, 12), ((0.3301, -0.1007), 5)]
    peaks = ff.find_peaks(picture + sum(wave(picture.shape, *each) for each in truth))
    assert len(peaks) == 3
    for peak, (frequency, amplitude) in zip(peaks, truth, strict=True):
        assert peak.frequency == pytest.approx(frequency, abs=0.05 / 300)
        assert peak.amplitude == pytest.approx(amplitude, rel=0.05)
    with pytest.raises(dataclasses.FrozenInstanceError):
        peaks[0].amplitude = 0


@pytest.mark.parametrize(
    ("shape", "frequency"),
    [
        ((100, 120), OBLIQUE),
        ((64, 64), (0, 0.25)),
        ((256, 257), (0.125, 0.125)),
        ((1, 50), (0, 0.23)),
        ((50, 1), (0.23, 0)),
        ((200,), (0.23,)),
    ],
)
def test_a_bare_wave_is_one_exact_peak(shape, frequency):
    [peak] = ff.find_peaks(wave(shape, frequency))
    assert peak.frequency == pytest.approx(frequency, abs=1e-6)
    assert peak.amplitude == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("apart", [1, 2, 3, 6])
def test_two_waves_a_few_bins_apart_are_told_apart(apart):
    other = (OBLIQUE[0], OBLIQUE[1] + apart / 128)
    image = wave((128, 128), OBLIQUE) + wave((128, 128), other, 6, 2)
    np.testing.assert_allclose(frequencies(image), [OBLIQUE, other], atol=1e-5)


@pytest.mark.parametrize(
    ("dtype", "offset", "amplitude"),
    [
        ("f8", 1e9, 1e-3),
        ("f4", 1000, 0.01),
        (">u2", 60000, 30),
        ("i8", -(2**40), 30),
        ("f2", 0, 1),
        ("f4", 0, 1e30),
        ("f8", 0, 1e-200),
    ],
)
def test_type_offset_and_scale_do_not_matter(dtype, offset, amplitude):
    peak = ff.find_peaks((offset + wave((100, 120), OBLIQUE, amplitude)).astype(dtype))[0]
    assert peak.frequency == pytest.approx(OBLIQUE, abs=1e-5)
    assert peak.amplitude == pytest.approx(amplitude, rel=0.01)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (1, 50), (2, 2), (8, 9), (64, 65), (3, 40, 40)])
def test_featureless_images_have_no_peaks(shape, rng):
    for image in (np.full(shape, 7), np.full(shape, np.nan), rng.normal(size=shape)):
        assert ff.find_peaks(image) == []


@pytest.mark.parametrize("name", ["camera", "coins", "brick", "page", "astronaut"])
def test_a_pictures_own_repeats_and_edges_are_no_peaks(name):
    assert [p for p in ff.find_peaks(getattr(data, name)()) if p.amplitude > 1] == []


def test_the_edge_cross_and_an_oblique_streak_are_no_peaks(rng):
    rows, columns = np.indices((300, 340))
    rings = np.interp(0.45 * rows - 0.89 * columns, np.arange(-400, 200), rng.normal(size=600))
    image = 20 * rings + 0.3 * rows + rng.normal(size=rows.shape) + wave(rows.shape, (0.07, 0), 5)
    np.testing.assert_allclose(frequencies(image), [(0.07, 0)], atol=1e-4)


def test_higher_sensitivity_finds_fainter_waves(rng):
    shape = (200, 200)
    image = rng.normal(size=shape) + wave(shape, OBLIQUE, 1) + wave(shape, (0.3, -0.1), 0.075)
    assert [len(ff.find_peaks(image, sensitivity=level)) for level in (0, 1)] == [1, 2]


def test_lines_of_text_count_only_at_high_sensitivity():
    peaks = ff.find_peaks(data.page(), sensitivity=0.9)
    # The lines are about 18 pixels apart, and no wave can be stronger than the ink is dark.
    assert any(peak.frequency == pytest.approx((1 / 18, 0), abs=0.005) for peak in peaks)
    assert peaks[0].amplitude < data.page().std()


def test_colours_and_planes_are_merged_and_alpha_is_ignored(rng):
    shape = (80, 90)
    planes = [wave(shape, OBLIQUE, 4), wave(shape, OBLIQUE, 9, 2), wave(shape, (0.3, 0), 6)]
    planes = planes + rng.normal(0, 0.3, (3, *shape))
    for image in (planes, np.dstack([*planes, wave(shape, (0, 0.4), 50)])):
        peaks = ff.find_peaks(image)
        np.testing.assert_allclose([p.frequency for p in peaks], [OBLIQUE, (0.3, 0)], atol=1e-4)
        np.testing.assert_allclose([p.amplitude for p in peaks], [9, 6], rtol=0.02)


def test_gaps_do_not_weaken_the_amplitude(rng):
    image = wave((128, 128), OBLIQUE) + rng.normal(size=(128, 128))
    gaps = rng.random(image.shape) < 0.1
    gaps[30:60, 40:70] = True
    for given in (np.where(gaps, np.nan, image), np.ma.masked_array(image + 99 * gaps, gaps)):
        peak = ff.find_peaks(given)[0]
        assert peak.frequency == pytest.approx(OBLIQUE, abs=2e-4)
        assert peak.amplitude == pytest.approx(10, rel=0.01)


def test_a_lattice_gives_its_reciprocal_lattice(rng):
    basis = np.array([[0.021, 0.058], [0.066, -0.017]])
    atoms = np.exp(sum(wave((256, 300), vector, 1.2, 0) for vector in basis))
    orders = frequencies(atoms + rng.normal(0, 0.3, atoms.shape)) @ np.linalg.inv(basis)
    assert len(orders) >= 8
    np.testing.assert_allclose(orders, orders.round(), atol=0.02)


def test_wrong_arguments_are_refused():
    with pytest.raises(ValueError, match="sensitivity must be at most 1"):
        ff.find_peaks(np.ones((8, 8)), sensitivity=2)
    with pytest.raises(TypeError, match="sensitivity must be a number"):
        ff.find_peaks(np.ones((8, 8)), sensitivity="high")
    with pytest.raises(TypeError, match="must be real"):
        ff.find_peaks(np.ones((8, 8), complex))


def test_bragg_peaks_of_a_real_lattice(shared):
    image = iio.imread(shared / "images" / "stem_NSMO110_lattice.tif")
    found = frequencies(image)
    orders = found[:7] @ np.linalg.inv(found[[2, 3]])
    np.testing.assert_allclose(orders, orders.round(), atol=0.02)
    lattice = ff.apply(image, ff.NotchPass(found, 0.003))
    assert np.corrcoef(lattice.ravel(), image.ravel())[0, 1] > 0.85


def test_saturns_bands_are_found_but_not_its_rings(shared):
    found = frequencies(iio.imread(shared / "images" / "Fig0465_cassini.tif"))
    assert found[0, 0] == pytest.approx(0.0457, abs=5e-4)
    assert np.abs(found[:, 1]).max() < 1 / 674


@pytest.mark.parametrize("side", [1, -1])
def test_a_click_snaps_to_the_strongest_peak_in_reach_on_its_own_side(side):
    picture = data.camera()[:200, :400]
    plane = picture + wave(picture.shape, OBLIQUE) + wave(picture.shape, (0.15, 0.2), 4)
    click = (side * 0.145, side * 0.205)
    assert snap_to_peak(plane, click, 0.04) == pytest.approx(side * np.array(OBLIQUE), abs=3e-4)
    assert snap_to_peak(plane, click, 0.01) == pytest.approx((side * 0.15, side * 0.2), abs=3e-4)


def test_a_click_near_nyquist_stays_on_its_side():
    plane = wave((64, 64), (0.5, 0))
    assert snap_to_peak(plane, (0.48, 0.01), 0.05) == pytest.approx((0.5, 0), abs=1e-6)
    assert snap_to_peak(plane, (-0.48, 0.01), 0.05) == pytest.approx((-0.5, 0), abs=1e-6)


@pytest.mark.parametrize("plane", [data.camera() / 1, np.ones((5, 7)), np.ones((1, 1))])
def test_a_click_never_snaps_to_zero_frequency(plane):
    for click in ((0, 0), (0.001, 0)):
        assert 0 < np.hypot(*snap_to_peak(plane, click, 0.01)) <= 0.5
