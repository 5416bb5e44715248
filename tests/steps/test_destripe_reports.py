"""What `Destripe` says that it did."""

import numpy as np
import pytest
from striped import heavy_curtain, picture, striped

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.planes import StepContext
from napari_freqfilter.filters.grid import Geometry

CLEAN = picture("coffee")


def restore(image, step=None):
    context = StepContext(Geometry(image.shape), "mirror", JobContext())
    return (step or ff.Destripe())._restore(image, context)


@pytest.mark.parametrize(
    ("kind", "angle", "verb"), [("rows", 0, "added to"), ("gains", 90, "multiplied")]
)
def test_the_angle_the_kind_and_the_height(kind, angle, verb, rng):
    image = striped(CLEAN, kind, rng)
    where, what = restore(image).remarks
    assert str(where) == f"Found stripes at {angle}°."
    assert str(what).startswith(f"They {verb} the picture")
    assert what.numbers[0] == pytest.approx(np.std(image - CLEAN), rel=0.15)


@pytest.mark.parametrize(
    ("image", "step", "reason"),
    [
        (CLEAN, None, "No stripes stand out."),
        (CLEAN[:11], None, "a side under 12 pixels"),
        (0 * CLEAN, None, "The plane is flat"),
        (CLEAN, ff.Destripe(0, strength=0), "The strength is 0"),
    ],
)
def test_why_nothing_was_done(image, step, reason):
    restored = restore(image, step)
    [remark] = restored.remarks
    assert reason in str(remark)
    assert not remark.is_doubt
    np.testing.assert_array_equal(restored.plane, image)


@pytest.mark.parametrize("kind", ["shadows", "dead lines"])
def test_a_rise_of_the_mean_is_explained(kind, rng):
    dead = CLEAN * (np.arange(256) % 20 != 5)
    image = striped(CLEAN, kind, rng) if kind == "shadows" else dead
    restored = restore(image)
    rise = np.mean(restored.plane - image)
    assert 0.01 < rise <= 1.01 * restored.explained_shift < 3 * rise


def test_heavy_stripes_that_went_are_no_doubt(rng):
    remarks = restore(CLEAN + 0.2 * heavy_curtain(CLEAN.shape, 90, rng)).remarks
    assert "Heavy stripes were filtered further" in str(remarks[-1])
    assert not any(remark.is_doubt for remark in remarks)


def test_heavy_lines_that_remain_on_a_rough_texture_are_a_doubt(rng):
    clean = picture("grass", 384)
    image = clean + 0.3 * heavy_curtain(
        clean.shape, 90, rng, size=(1.2, 0.15), length=25, width=1.6
    )
    restored = restore(image, ff.Destripe(90))
    assert np.std(restored.plane - clean) > 0.7 * np.std(image - clean)
    assert any(remark.is_doubt for remark in restored.remarks)


@pytest.mark.parametrize("name", ["brick", "astronaut", "camera", "flat"])
def test_the_pictures_own_lines_are_no_doubt(name, rng):
    clean = np.full((384, 384), 0.5) if name == "flat" else picture(name, 384)
    remarks = restore(striped(clean, "curtain", rng)).remarks
    assert not any(remark.is_doubt for remark in remarks)
