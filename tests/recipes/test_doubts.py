"""A step that doubts its result warns once for each call, at the caller's line."""

import linecache
import warnings

import dask.array as da
import numpy as np
import pytest
from doubting import make_denoise_predictable, planes_at

import napari_freqfilter as ff


@pytest.fixture(autouse=True)
def _predictable(monkeypatch):
    make_denoise_predictable(monkeypatch)


def by_workbench(model, image, steps):
    bench = ff.Workbench(model, model.add_image(image))
    bench.recipe = steps
    return bench.apply()


CALLS = {
    "ff.apply(": lambda model, image, steps: ff.apply(image, steps, workers=2),
    "Recipe(": lambda model, image, steps: ff.Recipe(steps, output="stretch").apply(image),
    "prepare(": lambda model, image, steps: ff.prepare(image).apply(steps),
    "add_filtered(": lambda model, image, steps: ff.add_filtered(
        model, model.add_image(image), steps
    ),
    "bench.apply(": by_workbench,
}


def doubts_in(recwarn):
    return [each for each in recwarn if each.category is UserWarning]


@pytest.mark.parametrize("call", CALLS)
def test_each_doubtful_step_warns_once_at_the_line_of_the_call(model, recwarn, call):
    steps = [ff.Denoise(), ff.LowPass(0.1), ff.LowPass(0.2), ff.Denoise(), ff.Denoise()]
    CALLS[call](model, planes_at(1, 2, 3), steps)
    assert not doubts_in(recwarn)
    CALLS[call](model, planes_at(70, 1, 30, 60), steps)
    assert [str(each.message) for each in doubts_in(recwarn)] == [
        "Denoise #2: It starts at 2 to 140. That is 20 to 40 too many (in 2 of 4 planes).",
        "Denoise #3: It starts at 4 to 280. That is 20 to 180 too many (in 3 of 4 planes).",
    ]
    for each in doubts_in(recwarn):
        assert each.filename == __file__
        assert call in linecache.getline(__file__, each.lineno)


def test_colours_count_as_planes_and_alpha_does_not():
    image = np.moveaxis(planes_at(1, 101, 3, 255), 0, -1)
    with pytest.warns(UserWarning, match=r"1 to 101\. That is 1 too many \(in 1 of 3 planes\)"):
        ff.apply(image, ff.Denoise())


@pytest.mark.parametrize("output", ["float", "equalize"])
def test_a_lazy_result_warns_once_when_a_doubtful_block_is_computed(recwarn, output):
    image = da.from_array(planes_at(1, 101, 102, 103), (1, 32, 32))
    for _ in range(2):
        lazy = ff.apply(image, ff.Denoise(), output=output)
        if output == "float":
            lazy[0].compute()
        assert not doubts_in(recwarn)
        lazy.compute()
        [warning] = doubts_in(recwarn)
        assert "too many. This is from one block" in str(warning.message)
        assert "ff.apply(" in linecache.getline(warning.filename, warning.lineno)
        recwarn.clear()
    assert lazy.name == ff.apply(image, ff.Denoise(), output=output).name


def test_a_lazy_result_can_be_filtered_again():
    """For "stretch", the graph of the first result is copied, with its block ids and listener."""
    image = planes_at(1, 2, 5)
    first = ff.apply(da.from_array(image, (1, 32, 32)), ff.Denoise())
    second = ff.apply(first[::-1], ff.Denoise(), output="stretch")
    np.testing.assert_allclose(second.compute(), planes_at(1, 0.25, 0))


def test_a_warning_that_is_an_error_stops_every_attempt_to_compute():
    lazy = ff.apply(da.from_array(planes_at(101)), ff.Denoise())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(2):
            with pytest.raises(UserWarning, match="too many"):
                lazy.compute()


def test_a_lazy_layer_warns_once(model, recwarn):
    layer = model.add_image(da.from_array(planes_at(101, 102, 103), (1, 32, 32)))
    ff.add_filtered(model, layer, ff.Denoise()).data.compute()
    assert [each.filename for each in doubts_in(recwarn)] == [__file__]
