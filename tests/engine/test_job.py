"""Threads, progress, cancelling and the user's FFT backend."""

import threading

import numpy as np
import pytest
import scipy.fft
from strategies import noise

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.recipes.recipe import plan_for
from napari_freqfilter.recipes.run import run

LOW = ff.LowPass(0.1)
WORK = {
    "plane": ((600, 700), [LOW]),
    "stack": ((9, 300, 300), [LOW]),
    "lines": ((3, 40, 40), []),
    "procedures": ((3, 100, 100), [ff.Homomorphic(0.1), LOW, ff.ImageJBandpass()]),
}


def work(name, job):
    shape, steps = WORK[name]
    image = noise(shape, "u1")
    return run(image, plan_for(ff.Recipe(steps), Layout.of(shape), image.dtype), job)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", WORK)
def test_progress_rises_to_one(name, workers):
    shares = []
    work(name, JobContext(workers, shares.append))
    assert shares == sorted(shares)
    assert shares[0] >= 0
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("name", ["plane", "stack", "procedures"])
def test_cancelling_stops_soon_and_leaves_no_thread(name, workers):
    shares, cancelled, before = [], threading.Event(), set(threading.enumerate())

    def cancel(share):
        shares.append(share)
        cancelled.set()

    with pytest.raises(Cancelled):
        work(name, JobContext(workers, cancel, cancelled))
    assert max(shares) < 0.5
    assert set(threading.enumerate()) <= before


def test_an_error_on_another_thread_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)
    caller = threading.current_thread()

    def fail(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError("there")

    with pytest.raises(KeyError, match="there"):
        JobContext(2).each(fail, range(2))


@pytest.mark.parametrize("shape", [(600, 700), (9, 300, 300)])
@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_a_scipy_fft_backend_does_every_transform_on_every_thread(shape, boundary):
    threads, second = set(), threading.Event()

    class Silent:
        """Its transforms are all zero, so any other's would show in the result."""

        __ua_domain__ = "numpy.scipy.fft"

        @staticmethod
        def __ua_function__(method, args, kwargs):
            threads.add(threading.current_thread())
            if len(threads) > 1:
                second.set()
            assert second.wait(30)
            with scipy.fft.set_backend("scipy", only=True):
                return 0 * method(*args, **kwargs)

    with scipy.fft.set_backend(Silent):
        result = ff.apply(noise(shape, "f4"), ff.HighPass(0.1), boundary=boundary, workers=2)
    assert len(threads) > 1
    assert not result.any()


def test_one_prepared_image_serves_several_threads():
    image = noise((300, 500), "f4")
    prepared, results = ff.prepare(image, boundary="periodic"), {}
    steps = [ff.LowPass(cutoff) for cutoff in (0.05, 0.1, 0.2, 0.3)]
    JobContext(4).each(lambda step: results.update({step: prepared.apply(step)}), steps)
    for step in steps:
        assert np.array_equal(results[step], ff.apply(image, step, boundary="periodic"))
