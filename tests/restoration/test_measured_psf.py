"""Making a PSF of a bead's picture."""

import numpy as np
import pytest
from textbook import assert_close

import napari_freqfilter as ff
from napari_freqfilter.restoration.blur.measured_psf import prepare_psf


def bead(shape, centre, sigmas):
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - centre) / sigmas
    return np.exp(-0.5 * np.square(offsets).sum(axis=-1))


def moments(psf):
    """The centre of mass from index n // 2, and σ, along each axis."""
    offsets = np.indices(psf.shape).reshape(psf.ndim, -1).T - np.array(psf.shape) // 2
    return psf.ravel() @ offsets, np.sqrt(psf.ravel() @ offsets**2)


@pytest.mark.parametrize(
    ("shape", "centre", "sigmas"),
    [((40, 51), (14.3, 30.6), (2, 3)), ((24, 30, 30), (13.5, 12, 16.2), (2.5, 1.5, 1.5))],
)
def test_a_noisy_bead_is_centred_and_freed_of_its_background(shape, centre, sigmas, rng):
    psf, said = prepare_psf(rng.poisson(100 + 4000 * bead(shape, centre, sigmas)))
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1)
    assert moments(psf)[0] == pytest.approx(0, abs=0.05)
    assert moments(psf)[1] == pytest.approx(sigmas, rel=0.03)
    assert "background of 10" in said
    assert "to the centre" in said


@pytest.mark.parametrize("image_spacing", [(0.05, 0.2), (0.13, 0.1)])
def test_another_pixel_size_is_resampled(image_spacing):
    psf, said = prepare_psf(bead((41, 41), (20, 20), (3, 4)), (0.1, 0.1), image_spacing)
    assert moments(psf)[0] == pytest.approx(0, abs=1e-6)
    assert moments(psf)[1] == pytest.approx(np.divide((0.3, 0.4), image_spacing), rel=0.02)
    assert said == "The PSF was resampled to the image's pixel size."


@pytest.mark.parametrize(
    "drawn",
    [
        np.ones((9, 9)),
        np.outer([1, 2, 1], [1, 2, 1]),
        np.eye(11),
        np.ones((1, 9)),
        bead((21, 21), 10, 2),
        bead((9, 9), 4, 2),
    ],
    ids=["box", "binomial", "motion", "row", "gaussian", "cut off"],
)
def test_a_drawn_psf_is_left_as_it_is(drawn):
    psf, said = prepare_psf(drawn, (1, 1), (1, 1))
    assert_close(psf, drawn / drawn.sum())
    assert said == "The PSF was used as it is."


def test_a_tightly_cropped_bead_is_freed_of_its_background(rng):
    psf, said = prepare_psf(rng.poisson(500 + 9000 * bead((7, 7), 3, 0.8)))
    assert moments(psf)[1] == pytest.approx(0.8, rel=0.1)
    assert "background" in said


def test_a_computed_psf_in_a_large_array_is_trimmed():
    whole = bead((300, 300), 150, (3, 5))
    psf, said = prepare_psf(whole)
    assert psf.shape == (31, 51)
    assert psf == pytest.approx(whole[135:166, 125:176] / whole.sum(), rel=1e-5)
    assert said == "The PSF was trimmed to where it has light."


def test_a_widefield_psf_keeps_its_cone_and_takes_less_room(tmp_path):
    whole = ff.Optics(1.2, 520, immersion=1.33).psf((17, 161, 161), (0.5, 0.1, 0.1))
    psf, said = prepare_psf(whole)
    inside = whole[
        tuple(
            slice((n - m) // 2, (n + m) // 2) for n, m in zip(whole.shape, psf.shape, strict=True)
        )
    ]
    assert inside.sum() > 0.99
    assert np.abs(psf * inside.sum() / inside - 1).max() < 0.005
    assert "rounded" in said
    for name, each in (("whole", whole), ("trimmed", psf)):
        ff.Recipe(ff.Deconvolve(each)).save(tmp_path / name)
    assert (tmp_path / "trimmed").stat().st_size < (tmp_path / "whole").stat().st_size / 2


def test_stray_photons_on_a_dark_background_are_no_part_of_the_psf(rng):
    psf, said = prepare_psf(rng.poisson(0.05 + 500 * bead((200, 200), 100, 2)))
    assert max(psf.shape) < 30
    assert moments(psf)[1] == pytest.approx(2, rel=0.04)
    assert "cut out of the noise" in said


def test_the_rim_of_a_psf_in_whole_numbers_is_no_noise():
    rounded = np.rint(1000 * bead((30, 80), (15, 40), (5, 9)))
    assert prepare_psf(rounded)[1] == "The PSF was used as it is."


def test_refusals():
    for picture, message in [
        (np.zeros((9, 9)), "empty"),
        (-np.eye(3), "empty"),
        (np.ma.masked_equal(np.eye(3), 0), "masked"),
        (np.full((9, 9), np.nan), "finite"),
        (2 - bead((21, 21), 10, 1), "nothing brighter"),
    ]:
        with pytest.raises(ValueError, match=message):
            prepare_psf(picture)
    with pytest.raises(ValueError, match="2 axes, but 3"):
        prepare_psf(np.eye(3), (1, 1), (1, 1, 1))
    with pytest.raises(ValueError, match="too large"):
        prepare_psf(np.eye(9), (1, 1), (1e-3, 1e-3))


@pytest.mark.parametrize("is_noisy", [True, False])
@pytest.mark.parametrize(
    ("shape", "hot"),
    [
        ((41, 41), np.s_[8, 30]),
        ((41, 41), np.s_[20, 25]),
        ((41, 41), np.s_[5:7, 5:9]),
        ((25, 25, 25), np.s_[3, 20, 6]),
    ],
)
def test_a_hot_pixel_does_not_become_the_psf(shape, hot, is_noisy, rng):
    picture = 100 + 2000 * bead(shape, np.array(shape) / 2 - 0.2, 2)
    picture = rng.poisson(picture) if is_noisy else picture
    picture[hot] += 60000
    psf, said = prepare_psf(picture)
    assert moments(psf)[1] == pytest.approx(2, rel=0.04)
    assert "hot pixel" in said


def test_a_hot_pixel_on_the_bead_itself(rng):
    picture = rng.poisson(100 + 2000 * bead((41, 41), 20, 2))
    picture[21, 19] += 60000
    assert moments(prepare_psf(picture)[0])[1] == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("sigmas", [(0.2, 0.2), (0.4, 0.4), (0.6, 0.6), (0.3, 3)])
@pytest.mark.parametrize("centre", [20, 20.4])
def test_a_bead_that_is_thinner_than_a_pixel_is_no_hot_pixel(sigmas, centre, rng):
    light = bead((41, 41), centre, sigmas)
    assert "hot" not in prepare_psf(rng.poisson(100 + 30000 * light / light.max()))[1]
