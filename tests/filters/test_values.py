"""Filters as values: their algebra, their repr, and what they refuse."""

import copy
import pickle

import numpy as np
import pytest
import strategies
from hypothesis import given
from textbook import assert_close

import napari_freqfilter as ff


@given(strategies.recipes())
def test_steps_and_recipes_are_values(recipe):
    for value in recipe, *recipe.steps:
        for twin in (
            eval(repr(value), dict(vars(ff))),
            pickle.loads(pickle.dumps(value)),
            copy.deepcopy(value),
        ):
            assert twin == value
            assert hash(twin) == hash(value)


def test_different_filters_differ():
    low = ff.LowPass(0.1)
    steps = [low, ff.HighPass(0.1), ff.LowPass(0.1, order=3), ff.LowPass(0.1, unit="bins")]
    steps += [2 * low, 2 + low, ff.Mask([1, 0]), ff.Mask([0, 1]), ff.Kernel([1, 0])]
    assert len(set(steps)) == len(steps)


def test_filters_cannot_change():
    with pytest.raises(AttributeError):
        ff.LowPass(0.1).cutoff = 0.2
    values = np.ones((3, 3))
    steps = ff.Mask(values), ff.Kernel(values)
    values[:] = 0
    assert steps == (ff.Mask(values + 1), ff.Kernel(values + 1))
    with pytest.raises(ValueError, match="read-only"):
        steps[0].gains[0, 0] = 2


def test_algebra():
    f, g, shape = ff.LowPass(0.1), ff.Kernel.named("sobel_x"), (9, 12)
    for operation in [
        lambda f, g: f * g,
        lambda f, g: f + g,
        lambda f, g: f - g,
        lambda f, g: 1 - f,
        lambda f, g: f - 1,
        lambda f, g: np.float32(0.5) * f + np.int64(2),
        lambda f, g: 2 - 3 * (f - g * 2) * (1 + f) * 4 - (g - f),
    ]:
        assert_close(operation(f, g).gain(shape), operation(f.gain(shape), g.gain(shape)))


@pytest.mark.parametrize("other", ["2", None, 1j, np.ones(3), ff.Homomorphic(0.1)], ids=repr)
def test_algebra_takes_only_filters_and_real_numbers(other):
    with pytest.raises(TypeError):
        ff.LowPass(0.1) * other
    with pytest.raises(TypeError):
        other + ff.LowPass(0.1)


WRONG_VALUES = {
    "LowPass(0)": "cutoff.*above 0.*0",
    "LowPass(float('nan'))": "cutoff.*finite.*nan",
    "LowPass(30)": "cutoff=30.*unit",
    "LowPass(0.5, unit='px')": "cutoff=0.5.*unit",
    "LowPass(0.05, unit='um').gain(8, '0.1 um')": "cutoff=0.05.*unit",
    "LowPass(0.1, 'box')": "profile.*'ideal'.*'box'",
    "LowPass(0.1, order=0)": "order.*above 0",
    "LowPass(0.1, unit='kg')": "unit.*cycles/px.*'kg'",
    "LowPass(0.1, unit='9**9**9 m')": "unit must be",
    "LowPass(2, unit='um').gain(8)": "unit='um'.*spacing",
    "(1 - LowPass(2, unit='um')).gain(8)": "unit='um'.*spacing",
    "LowPass(0.1).gain(8, '0.1')": "spacing.*unit.*'0.1'",
    "LowPass(0.1).gain(8, '-1 um')": "spacing.*positive",
    "LowPass(0.1).gain(8, '1 px')": "spacing",
    "LowPass(0.1).gain(8, ['1 um', '1 um'])": "spacing has 2 values",
    "LowPass(0.1).gain((4, 0))": "shape",
    "BandPass(0.1, 0.1)": "low and high must differ",
    "BandPass.around(10, 2, unit='px')": "unit='px' is a period",
    "NotchReject([(4, 4)], 9, unit='px')": "unit='px' is a period",
    "NotchReject([(1e20, 4)], 1, unit='bins')": "at must lie within",
    "LowPass(1e60, unit='bins')": "cutoff.*1e50",
    "NotchReject([(40, 4)], 0.1)": r"at=\(40, 4\).*unit",
    "NotchReject([(0.1, 0.1), (0.1,)], 0.1)": "at needs one number for each",
    "NotchReject([(0.1, 0.1)], 0.1).gain(8)": "at has positions of 2",
    "StripeReject(0, 3, 3, unit='um')": "unit='um' is a period",
    "StripeReject(0, 0.1, 0.1).gain(8)": "rows and columns",
    "WedgeReject(0, 100, 0.1)": "spread.*at most 90",
    "Kernel([[1, 2], [3]])": "weights.*equal length",
    "Kernel([])": "weights.*empty",
    "Kernel([float('inf')])": "weights.*finite",
    "Kernel([1, 2, 1]).gain((8, 8))": "weights has 1 axes",
    "Kernel.named('sobel')": "name.*sobel_x.*'sobel'",
    "Kernel.fit(LowPass(0.1), 0)": "size",
    "Kernel.fit(1 - LowPass(3, unit='bins'), 3)": "bins",
    "Mask([[1, 0]]).gain(8)": "gains has 2 axes",
    "ImageJBandpass(stripes='both')": "stripes.*'vertical'.*'both'",
    "Homomorphic(0.1, sharpness=0)": "sharpness",
}
WRONG_TYPES = {
    "LowPass('0.1')": "cutoff.*number.*'0.1'",
    "LowPass(True)": "cutoff.*number.*True",
    "LowPass(0.1, 2)": "profile.*2",
    "LowPass(0.1, unit=None)": "unit.*None",
    "LowPass(0.1).gain(8, 0.1)": "spacing.*unit.*0.1",
    "LowPass(0.1).gain((4.5, 4))": "shape",
    "NotchReject((0.1, 0.1), 0.1)": "at must be a list of positions",
    "Kernel([['1', '2']])": "weights.*real numbers",
    "Mask([1j])": "gains.*real numbers",
    "Kernel.fit(0.1, 3)": "filter",
    "Formula(3)": "expression.*text",
}


@pytest.mark.parametrize("code", [*WRONG_VALUES, *WRONG_TYPES])
def test_errors_name_the_argument(code):
    error, messages = (
        (TypeError, WRONG_TYPES) if code in WRONG_TYPES else (ValueError, WRONG_VALUES)
    )
    with pytest.raises(error, match=messages[code]):
        eval(code, dict(vars(ff)))
