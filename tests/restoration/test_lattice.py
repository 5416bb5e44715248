"""Finding a lattice, measuring its waves, and filtering with it."""

import numpy as np
import pytest
import textbook
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from textbook import assert_close, wave

import napari_freqfilter as ff
from napari_freqfilter.filters.algebra import sample
from napari_freqfilter.filters.grid import Geometry, Grid
from napari_freqfilter.filters.step import in_unit
from napari_freqfilter.restoration.periodic.peaks import Peak, amplitudes_at

SHAPE = (200, 240)
A, B = np.array([0.0123, 0.0611]), np.array([0.0717, -0.0209])


def waves(*terms):
    return sum(height * wave(SHAPE, h * A + k * B) for h, k, height in terms)


def assert_same_lattice(found, a, b):
    change = np.array(found) @ np.linalg.inv([a, b])
    assert abs(np.linalg.det(np.rint(change))) == pytest.approx(1)
    assert_close(change, np.rint(change), 1e-3, scale=1)


@settings(max_examples=15)
@given(st.floats(0, 180), st.floats(50, 130), st.floats(6, 20), st.floats(6, 20))
def test_a_noisy_lattice_is_right_to_a_thousandth(turn, between, first, second):
    angles = np.radians([turn, turn + between])
    a, b = np.c_[np.sin(angles), np.cos(angles)] / [[first], [second]]
    noise = np.random.default_rng(0).normal(size=SHAPE)
    found = ff.find_lattice(np.exp(1.5 * (wave(SHAPE, a) + wave(SHAPE, b))) + noise)
    assert_same_lattice(found, a, b)
    lengths = np.linalg.norm([*found, np.add(*found), np.subtract(*found)], axis=1)
    assert lengths[0] <= lengths[1] <= lengths[2:].min() + 1e-12


@pytest.mark.parametrize(
    "terms",
    [
        [(1, 0, 1), (0, 1, 1)],
        [(2, 0, 5), (0, 2, 5), (2, 2, 3), (1, 0, 0.3), (1, 1, 0.3)],
        [(2, 0, 1), (3, 0, 1), (0, 2, 1), (0, 3, 1)],
        [(1, 0, 5), (2, 0, 4), (3, 0, 3), (0, 1, 0.3)],
        [(1, 0, 1), (0, 1, 1), (1, 1, 1), (1, -1, 1), (2.37, 0.71, 2)],
    ],
    ids=["two waves", "superlattice", "no first order", "one strong row", "a strong stray"],
)
def test_which_peaks_make_the_lattice(terms, rng):
    assert_same_lattice(ff.find_lattice(waves(*terms) + rng.normal(0, 0.2, SHAPE)), A, B)


@pytest.mark.parametrize("cell", [[[7.5, 0], [0, 7.5]], [[9.3, 2.1], [-1.7, 11.2]]], ids=str)
def test_sharp_dots_whose_harmonics_alias(cell):
    a, b = np.linalg.inv(cell).T
    assert_same_lattice(ff.find_lattice(np.exp(4 * (wave(SHAPE, a) + wave(SHAPE, b)))), a, b)


def test_no_lattice(rng):
    stripes = waves((1, 0, 3), (2, 0, 2), (3, 0, 1))
    unrelated = waves((1, 0, 1), (0, 1, 1), (2.37, 0.71, 1))
    for image in np.ones(SHAPE), rng.normal(size=SHAPE), stripes, unrelated, np.eye(2):
        assert ff.find_lattice(image) is None
    with pytest.raises(ValueError, match="two axes"):
        ff.find_lattice(np.arange(9))


def test_a_real_crystal_and_its_superlattice(shared):
    image = tifffile.imread(shared / "images" / "stem_NSMO110_lattice.tif")
    peaks = np.array([peak.frequency for peak in ff.find_peaks(image)[:30]])
    indices = peaks @ np.linalg.inv(ff.find_lattice(image))
    assert abs(indices - np.rint(indices)).max() < 0.05
    assert np.rint(abs(indices[:2])).tolist() == [[0, 2], [4, 0]]
    basic = ff.find_lattice(image, superlattice=False) @ np.linalg.inv(ff.find_lattice(image))
    assert_close(basic, [[2, -1], [2, 1]], 1e-9)


@pytest.mark.parametrize(
    ("terms", "cell"),
    [
        ([(2, 0, 5), (0, 2, 5), (2, 2, 3), (1, 0, 0.3), (1, 1, 0.3)], [[2, 0], [0, 2]]),
        ([(1, 1, 5), (1, -1, 4), (2, 0, 2), (1, 0, 1)], [[1, 1], [1, -1]]),
        ([(3, 0, 5), (0, 1, 4), (3, 1, 2), (1, 0, 0.5), (2, 1, 0.4)], [[3, 0], [0, 1]]),
        (
            [(0, 2, 5), (4, 0, 4), (2, 1, 4), (2, -1, 3), (1, 2, 0.3), (1, 1, 0.3)],
            [[2, 1], [2, -1]],
        ),
    ],
    ids=["2 by 2", "centred", "3 by 1", "first order not the strongest"],
)
def test_the_basic_cell_leaves_out_a_faint_superlattice(terms, cell, rng):
    image = waves(*terms) + rng.normal(0, 0.2, SHAPE)
    assert_same_lattice(ff.find_lattice(image), A, B)
    assert_same_lattice(ff.find_lattice(image, superlattice=False), *(cell @ np.array([A, B])))


@pytest.mark.parametrize(
    "terms",
    [
        [(1, 0, 1), (0, 1, 1)],
        [(2, 0, 1), (3, 0, 1), (0, 2, 1), (0, 3, 1)],
        [(1, 0, 5), (2, 0, 4), (3, 0, 3), (0, 1, 0.3)],
        [(1, 0, 5), (2, 0, 4), (0, 1, 0.4), (0, 2, 0.6), (0, 3, 0.3)],
        [(1, 1, 5), (1, -1, 5), (2, 0, 3), (0, 2, 3), (1, 0, 2), (0, 1, 2)],
        [
            (2, 0, 5),
            (0, 2, 5),
            *((h, k, 1.5) for h, k in [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2)]),
        ],
    ],
    ids=["plain", "no first order", "one row", "a faint direction", "two kinds of atom", "many"],
)
def test_weak_first_order_spots_are_no_superlattice(terms, rng):
    image = waves(*terms) + rng.normal(0, 0.2, SHAPE)
    assert_same_lattice(ff.find_lattice(image, superlattice=False), A, B)


def test_superlattice_is_true_or_false():
    with pytest.raises(TypeError, match="superlattice"):
        ff.find_lattice(np.eye(8), superlattice="no")


@pytest.mark.parametrize(
    ("frequency", "period", "angle"),
    [
        ((0, 0.25), 4, 0),
        ((1e-17, 0.25), 4, 0),
        ((0.1, 0), 10, 90),
        ((0.3, 0.4), 2, 143.13),
        ((0.2,), 5, 0),
    ],
)
def test_a_peak_has_a_period_and_an_angle(frequency, period, angle):
    peak = Peak(frequency, 1)
    assert (peak.period, peak.angle) == pytest.approx((period, angle), abs=0.01)


def test_amplitudes_at_given_positions():
    image = (
        1e4 + waves((1, 0, 3), (1, 2, 0.5)) + 2 * wave(SHAPE, (0, 0.5), 0) + wave(SHAPE, (0, 0.498))
    )
    found = amplitudes_at(image, [A, -A - 2 * B, B, (0, 0)])
    assert found == pytest.approx([3, 0.5, 0, 0], abs=0.01)
    for f in 0.5, 0.499:
        assert amplitudes_at(2 * wave(SHAPE, (0, f), 0), [(0, f)]) == pytest.approx([2], abs=0.01)
    assert amplitudes_at(image, []).shape == (0,)


def test_the_filter_keeps_or_removes_the_lattice(rng):
    clean, noise = 5 + waves((1, 0, 1), (0, 1, 1), (2, -1, 1)), rng.normal(size=SHAPE)
    lattice = ff.Lattice(*ff.find_lattice(clean + noise), 0.008)
    inner = (slice(50, -50),) * 2
    assert np.std((ff.apply(clean + noise, lattice) - clean)[inner]) < 0.25
    assert np.abs(ff.apply(clean, 1 - lattice)[inner]).max() < 0.1


@pytest.mark.parametrize("unit", ["bins", "1/um"])
def test_the_filter_in_other_units(unit):
    geometry = Geometry((30, 41), (0.2, 0.1))
    step = in_unit(ff.Lattice(3 * A, 3 * B, 0.03, "butterworth"), unit, geometry)
    assert step.a == pytest.approx(3 * A * geometry.scales(unit))
    expected = textbook.gain(step, geometry.shape, spacing=geometry.spacing)
    assert_close(step.gain(geometry.shape, ["0.2 um", "0.1 um"]), np.fft.fftshift(expected))


def test_spots_are_round_in_the_world_on_a_sheared_layer():
    shear = np.array([[1, 0.6], [0, 1]])
    grid = Grid.centred(Geometry((40, 40), (1, 1), shear=tuple(map(tuple, shear))))
    spots = (np.indices((7, 7)).reshape(2, -1).T - 3) * 0.25
    offsets = np.stack(np.meshgrid(*grid.vectors, indexing="ij"), -1)[:, :, None] - spots
    nearest = np.linalg.norm(offsets @ shear.T, axis=-1).min(axis=-1)
    step = ff.Lattice((0, 0.25), (0.25, 0), 0.04, unit="1/um")
    assert_close(sample(step, grid), textbook.low_pass(nearest, 0.04, "gaussian"), 1e-9)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ((0, 0.1), (0, -0.2), "parallel"),
        ((0, 0), (0.1, 0), "zero"),
        ((0.1,), (0.2,), "two numbers"),
        ((0, 0, 0.1), (0, 0.1, 0), "a has 3 numbers, but 2"),
        ((0, 12), (0.1, 0), r"a=\(0, 12\).*unit"),
        ((0, 1e-3), (1e-3, 0), "250,000 spots"),
        (0.1, (0.1, 0), "a must be a position"),
    ],
)
def test_bad_vectors(a, b, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ff.Lattice(a, b, 0.01).gain((8, 8))
