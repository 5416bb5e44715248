"""A crop gives what NumPy's slices give, on every route below the viewer."""

from dataclasses import replace
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_freqfilter as ff
from napari_freqfilter.files import rechunking
from napari_freqfilter.recipes.lazy import graph
from napari_freqfilter.recipes.outputs import OUTPUTS
from napari_freqfilter.recipes.recipe import recipe_to_data

CROP = np.s_[3:-7, 5:25]
SHARP = ff.HighPass(0.1)
STACK = np.random.default_rng(0).integers(1, 250, (3, 36, 40), np.uint8)


def by_slicing(image, recipe, index):
    inside = replace(recipe, crop=None).apply(image[index].copy())
    whole = np.zeros(image.shape, bool) if inside.dtype == bool else image.astype(inside.dtype)
    whole[index] = inside
    return whole


def check(found, expected, index):
    """The outside must be exact. The inside may differ by rounding."""
    found, outside = np.asarray(found), np.ones(expected.shape, bool)
    outside[index] = False
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(found[outside], expected[outside])
    np.testing.assert_allclose(found[index], expected[index], atol=1e-3)


ends = st.none() | st.integers(-12, 12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(ends, ends, ends, ends, st.sampled_from([None, 0, (0, 1, 2), -1]), st.booleans())
def test_any_slices_are_numpys_or_are_refused(top, bottom, left, right, axes, is_lazy):
    image, index = STACK[:, :11, :12].astype(float), np.s_[:, top:bottom, left:right]
    if not image[index].size or 12 in (abs(top or 0), abs(bottom or 0)):
        with pytest.raises(ValueError, match="The crop's"):
            ff.apply(image, SHARP, crop=index[1:])
        return
    recipe = ff.Recipe(SHARP, axes=axes, keep_mean=True, crop=index[1:])
    found = recipe.apply(da.from_array(image, (2, 5, 7)) if is_lazy else image)
    check(found, by_slicing(image, recipe, index), index)


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_the_output_mapping_sees_and_changes_only_the_inside(output, dtype):
    image, index = STACK.astype(dtype), (..., *CROP)
    if dtype == "float32":
        image[0, 0, :3] = np.nan, np.inf, 1e9
        image[1, 10, 10] = np.nan
    recipe = ff.Recipe(SHARP, output=output, boundary="zero", crop=CROP)
    for source in (image, da.from_array(image, (1, 20, 20))):
        check(recipe.apply(source), by_slicing(image, recipe, index), index)


def test_the_outside_is_exact_in_types_that_no_float_holds():
    image = STACK[0].astype(np.int64) + 2**60
    assert (ff.apply(image, SHARP, output="clip", crop=CROP)[:3] == image[:3]).all()
    mask = STACK[0] > 99
    assert (ff.apply(mask, SHARP, output="threshold", crop=CROP)[:3] == mask[:3]).all()
    assert (ff.apply(-1j * STACK, SHARP, output="magnitude", crop=CROP)[:, 0] == STACK[:, 0]).all()


@pytest.mark.parametrize("is_lazy", [False, True])
def test_masked_pixels_stay_gaps_inside_and_outside(is_lazy):
    image = np.ma.masked_greater(STACK, 230)
    source = da.from_array(image, (1, 20, 20)) if is_lazy else image
    floats, clipped = dask.compute(
        *(ff.apply(source, SHARP, crop=CROP, output=name) for name in ("float", "clip"))
    )
    assert (np.isnan(floats) == image.mask).all()
    assert (clipped.mask == image.mask).all()


@pytest.mark.parametrize("output", ["float", "threshold"])
def test_a_small_crop_of_rgba_is_still_colour_and_alpha_passes(output):
    image = np.dstack([*STACK, np.full(STACK.shape[1:], 255, np.uint8)])
    planes = by_slicing(STACK, ff.Recipe(SHARP, output=output), (..., *CROP))
    expected = np.dstack([*planes, image[..., 3].astype(planes.dtype)])
    for source in (image, da.from_array(image, (20, 20, 1))):
        check(ff.apply(source, SHARP, crop=CROP, output=output), expected, CROP)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_automatic_step_does_not_see_the_outside(rng):
    image = rng.normal(100, 5, (80, 64)) + 20 * np.sin(np.arange(64) / 5)
    image[-12:] = 255 * rng.integers(0, 2, (12, 64))
    found = ff.apply(image, ff.Denoise(), crop=np.s_[:-12, :])
    np.testing.assert_array_equal(found[:-12], ff.apply(image[:-12], ff.Denoise()))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_crop_follows_the_names_y_and_x_through_groups_and_channels(rng, is_lazy):
    pixels, index = rng.random((6, 30, 36, 2)), np.s_[:, 5:25, 3:-7]
    steps = [ff.Group(SHARP, channels=[0]), ff.Group(ff.LowPass(0.2), axes="T", channels=[1])]
    expected = pixels.copy()
    expected[(*index, 0)] = ff.apply(pixels[(*index, 0)], SHARP)
    expected[(*index, 1)] = ff.apply(pixels[(*index, 1)], ff.LowPass(0.2), axes=0)
    image = ff.CalibratedImage(da.from_array(pixels, 9) if is_lazy else pixels, "TXYC")
    check(ff.apply(image, steps, crop=CROP).data, expected, index)


def test_a_lazy_crop_reads_only_what_is_asked_for_and_keeps_planes_whole():
    read = []
    source = da.from_array(STACK, (1, -1, -1)).map_blocks(
        lambda block: read.append(1) or block, meta=STACK[:0]
    )
    result = ff.apply(source, SHARP, crop=CROP)
    assert (read, result.numblocks) == ([], (3, 1, 1))
    result[1].compute()
    assert len(read) == 1


@pytest.mark.parametrize("options", [{"output": "stretch"}, {"axes": 0}])
def test_the_margins_of_a_large_stack_wait_for_the_inside_in_files(monkeypatch, options):
    monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 100)
    monkeypatch.setattr(graph, "_TASK_PIXELS_IN_LINES", 120)
    recipe, index = ff.Recipe(SHARP, crop=CROP, **options), (..., *CROP)
    found = recipe.apply(da.from_array(STACK, (1, -1, -1)))
    assert found.name.startswith("freqfilter-read")
    check(found, by_slicing(STACK, recipe, index), index)


def test_a_plane_that_goes_in_passes_is_cropped_too():
    recipe, image = ff.Recipe(SHARP, crop=CROP), STACK[0]
    with dask.config.set({"array.chunk-size": "2 KiB"}):
        found = recipe.apply(da.from_array(image, 16))
    assert found.npartitions > 4
    check(found, by_slicing(image, recipe, CROP), CROP)


@pytest.mark.parametrize(
    "crop", [5, "ab", (1, 2), (0, 1, 2, 3), np.s_[::2, :], ((0.5, 3), (0, 3)), ((True, 3), (0, 3))]
)
def test_a_crop_of_the_wrong_form_is_refused(crop):
    with pytest.raises(TypeError, match="crop must be"):
        ff.Recipe([], crop=crop)


def test_a_crop_is_refused_if_rows_and_columns_cannot_be_told():
    with pytest.raises(ValueError, match="needs rows and columns"):
        ff.apply(np.ones(50), SHARP, crop=CROP)
    with pytest.raises(ValueError, match="unclear which axes"):
        ff.apply(np.ones((40, 40, 40)), SHARP, axes=(0, 1), crop=CROP)


def test_a_crop_is_saved_only_if_there_is_one(tmp_path):
    saved = Path(__file__).with_name("format1_crop.json")
    recipe = ff.Recipe([], keep_mean=True, output="clip", crop=np.s_[:-29, 8:])
    recipe.save(tmp_path / "crop.json")
    assert (tmp_path / "crop.json").read_text() == saved.read_text()
    assert ff.Recipe.load(saved) == recipe
    assert "crop" not in recipe_to_data(ff.Recipe([], crop=np.s_[:, :]))
    names = {}
    exec(recipe.to_python(), names)
    assert names["recipe"] == recipe


def test_whole_numbers_may_have_a_point():
    assert repr(ff.Recipe([], crop=[[2.0, -9.0], [0.0, None]]).crop) == "((2, -9), (0, None))"
