import pickle
import re

import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.filters.errors import MissingPixelSizeError
from napari_freqfilter.filters.step import STEP_TYPES
from napari_freqfilter.viewer.steps.catalogue import catalogue
from napari_freqfilter.viewer.wording import LabelledError, StepError, in_widget_words

CLASS_NAMES = "|".join(name for name in STEP_TYPES if re.search(".[A-Z]", name))
PYTHON = re.compile(rf"\w=|spacing|axes names|^[a-z]|\b({CLASS_NAMES})\b")
IMAGE = np.ones((14, 16, 18))


def refusal(work):
    with pytest.raises(ValueError) as caught:  # noqa: PT011 - the words are what is tested.
        work()
    copy = pickle.loads(pickle.dumps(caught.value))  # As a dask worker would send it.
    assert (copy.args, vars(copy)) == ((str(caught.value),), vars(caught.value))
    return in_widget_words(caught.value)


def test_no_step_speaks_python_on_the_wrong_axes():
    steps = [*catalogue().values(), ff.NotchReject([(0.1, 0.1)], 0.01), ff.Deconvolve((2, 3))]
    steps.append(ff.Deconvolve(np.ones((3, 3))))
    said = []
    for step in steps:
        for axes in ((0,), (0, 1, 2), (-4, -2, -1)):
            try:
                ff.apply(IMAGE, step, axes=axes)
            except ValueError as error:
                said.append(in_widget_words(error))
    assert len(set(said)) > 10
    assert [words for words in said if PYTHON.search(words) or "Axes" not in words] == []


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: ff.apply(IMAGE, ff.LowPass(2, unit="um")), "Type it under Options"),
        (lambda: ff.apply(IMAGE, ff.LowPass(30)), "Cutoff has 30 cycles/px"),
        (lambda: ff.apply(IMAGE, ff.NotchReject([(0.1, 9)], 0.01)), "cycles/px"),
        (lambda: ff.apply(IMAGE, ff.Deconvolve(1e6)), "The PSF of 1000000 px is too wide"),
        (lambda: ff.apply(IMAGE, ff.Lattice((0, 1e-4), (1e-4, 0), 0.1)), "A (0, 0.0001) and B"),
        (lambda: ff.Lattice((0, 0.1), (0, 0.2), 0.1), "use Notch pass"),
        (lambda: ff.BandPass(0.1, 0.1), "Low and High must differ"),
        (lambda: ff.Deconvolve([-1, 5, 1], "richardson-lucy"), "Method Wiener"),
    ],
)
def test_a_wrong_value_is_named_by_its_control(work, words):
    assert words in refusal(work)
    assert not PYTHON.search(refusal(work))


def test_a_label_keeps_the_facts_and_is_never_reworded_itself():
    error = LabelledError("a=(1) in unit='um'", StepError(0, MissingPixelSizeError("nm")))
    assert in_widget_words(error).startswith("a=(1) in unit='um': A size in nm needs")
