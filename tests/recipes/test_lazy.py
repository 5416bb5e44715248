import dask
import dask.array as da
import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

import napari_freqfilter as ff
from napari_freqfilter.recipes.lazy import graph as lazy
from napari_freqfilter.recipes.lazy import limits as lazy_limits
from napari_freqfilter.recipes.outputs import OUTPUTS

BOUNDARIES = ("mirror", "zero", "periodic")
LOW = ff.LowPass(0.1)
STEPS = [
    LOW,
    ff.LowPass(0.05, "ideal"),
    ff.Formula("1 + u + v * v"),
    [ff.HighPass(0.02), ff.Homomorphic(0.05), LOW],
    [],
]


@pytest.fixture(params=["whole planes", "passes"])
def either_route(request):
    # 4 KiB hold 32 × 32 pixels, so any larger plane goes in passes, and in few bands.
    with dask.config.set({"array.chunk-size": "4KiB" if request.param == "passes" else "128MiB"}):
        yield


@pytest.fixture
def in_passes():
    with dask.config.set({"array.chunk-size": "1KiB"}):
        yield


def assert_same(image, chunks, steps, **options):
    expected = ff.apply(image, steps, **options)
    result = ff.apply(da.from_array(image, chunks, asarray=False), steps, **options)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    computed = result.compute()
    assert (computed.shape, computed.dtype) == (expected.shape, expected.dtype)
    assert np.array_equal(np.ma.getmaskarray(computed), np.ma.getmaskarray(expected))
    if expected.dtype.kind in "fc":
        scale = np.nanmax(np.abs(expected))
        bins = 2e-3 if options.get("output") == "equalize" else 0
        np.testing.assert_allclose(computed, expected, rtol=0, atol=1e-5 * scale + bins)
    else:  # Rounding may fall either way.
        difference = np.abs(computed.astype(int) - expected)
        assert difference.max() <= 1
        assert difference.mean() < 0.01


def recorded(image, chunks):
    """Return a dask array, and the list of the blocks of it that were computed."""
    seen = []

    def note(block, block_id=None):
        seen.append(block_id)
        return block

    return da.from_array(image, chunks).map_blocks(note, meta=image[:0]), seen


@dask.delayed
def _made(seed):
    return np.random.default_rng(seed).random((16, 17))


@given(st.data())
def test_any_chunks_give_the_numbers_of_numpy(data):
    shape = data.draw(st.lists(st.integers(1, 7), min_size=1, max_size=4))
    chunks = tuple(data.draw(st.integers((n + 1) // 2, n)) for n in shape)
    axes = data.draw(st.lists(st.integers(0, len(shape) - 1), min_size=1, max_size=3, unique=True))
    dtype = data.draw(st.sampled_from(["u1", ">i2", "f4", "f8", "c8"]))
    image = np.random.default_rng(0).uniform(0, 200, shape).astype(dtype)
    with dask.config.set({"array.chunk-size": data.draw(st.sampled_from(["16B", "1MiB"]))}):
        assert_same(
            image,
            chunks,
            data.draw(st.sampled_from([LOW, ff.Formula("1 + u")])),
            axes=axes,
            boundary=data.draw(st.sampled_from(BOUNDARIES)),
            keep_mean=data.draw(st.booleans()),
        )


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("steps", STEPS, ids=repr)
def test_each_kind_of_step(either_route, rng, boundary, steps):
    image = rng.normal(3, 2, (2, 32, 37)).astype(np.float32)
    assert_same(image, (1, 16, 20), steps, boundary=boundary, keep_mean=True)


@pytest.mark.parametrize(
    ("boundary", "mode"), [("mirror", "reflect"), ("zero", "constant"), ("periodic", "wrap")]
)
@pytest.mark.parametrize("shape", [(30, 41), (9, 12, 10)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_passes_equal_convolution(in_passes, rng, boundary, mode, shape, dtype):
    image = rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype is complex else 0)
    weights = rng.normal(size=(3,) * len(shape))
    result = ff.apply(
        da.from_array(image, 8), ff.Kernel(weights), boundary=boundary, axes=range(len(shape))
    )
    assert result.npartitions > 1
    expected = scipy.ndimage.convolve(image, weights, mode=mode)
    np.testing.assert_allclose(result.compute(), expected, atol=1e-12)


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("shape", [(3, 32, 33), (2, 32, 33, 4), (32, 33, 3)])
def test_outputs_colour_and_alpha(either_route, rng, output, shape):
    image = rng.integers(0, 256, shape, np.uint8)
    image[0] //= 4
    assert_same(image, (2, 20, 20, 2)[-len(shape) :], ff.HighPass(0.1), output=output)


@pytest.mark.parametrize("output", ["float", "clip", "equalize"])
def test_gaps_and_masked_chunks(rng, output):
    image = rng.uniform(0, 255, (3, 20, 20))
    image[0, 3, 4] = image[1] = np.nan
    assert_same(image, (1, 8, 8), LOW, output=output)
    masked = np.ma.masked_array(np.nan_to_num(image).astype(np.uint8), np.isnan(image))
    assert_same(masked, (1, 8, 8), LOW, output=output)


@pytest.mark.parametrize("gap", [np.nan, np.inf, np.ma.masked])
def test_gaps_in_passes_get_a_sentence(in_passes, gap):
    image = np.ma.zeros((40, 40))
    image[21, 21] = gap
    with pytest.raises(ValueError, match=r"NaN, infinite or masked.*array\.chunk-size"):
        ff.apply(da.from_array(image, 10, asarray=False), LOW).compute()


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_faint_detail_on_a_huge_offset_survives_passes(in_passes, rng, boundary):
    image = (1e6 + rng.normal(size=(48, 50))).astype(np.float32)
    kernel = ff.Kernel.named("laplace4")
    result = ff.apply(da.from_array(image, 16), kernel, boundary=boundary).compute()
    expected = scipy.ndimage.laplace(image.astype(float))
    np.testing.assert_allclose(result[1:-1, 1:-1], expected[1:-1, 1:-1], atol=1e-4)


def test_overflow_in_passes_is_an_error(in_passes):
    image = da.full((40, 40), 3e38, dtype=np.float32, chunks=10)
    with pytest.raises(ValueError, match="too large for float32"):
        ff.apply(image, 10 * LOW).compute()


def test_one_plane_reads_one_plane(either_route, rng):
    source, seen = recorded(rng.random((5, 40, 40)), (1, 20, 20))
    result = ff.apply(source, LOW, keep_mean=True, output="clip")
    assert not seen
    result[3].compute()
    assert {block[0] for block in seen} == {3}


def test_one_plane_of_a_thick_chunk_filters_one_plane_on_one_thread(monkeypatch):
    calls, real = [], lazy.run_unmapped

    def spy(block, plan, job):
        calls.append((block.shape, job.workers))
        return real(block, plan, job)

    monkeypatch.setattr(lazy, "run_unmapped", spy)
    ff.apply(da.ones((8, 512, 512), chunks=(4, 512, 512)), LOW, workers=4)[5].compute()
    assert calls == [((1, 512, 512), 1)]


@pytest.mark.parametrize("output", ["stretch", "equalize"])
@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x,
        lambda x: x[1:],
        lambda x: da.concatenate([x[:9], x[9:] + 1]),
        lambda x: x.rechunk((1, 8, 17)),
        lambda x: da.stack([da.from_delayed(p, (16, 17), float) for p in map(_made, range(60))]),
    ],
    ids=["plain", "sliced", "joined", "rechunked", "delayed"],
)
def test_whole_array_mappings_hold_few_planes(output, derive):
    held = []

    def count(key, result, graph, state, worker):
        held.append(sum(np.shape(value)[-1:] == (17,) for value in state["cache"].values()))

    source = derive(da.random.default_rng(0).random((60, 16, 17), chunks=(1, 16, 17)))
    with dask.callbacks.Callback(posttask=count):
        means = ff.apply(source, LOW, output=output).mean((1, 2)).compute(scheduler="synchronous")
    np.testing.assert_allclose(means, ff.apply(source.compute(), LOW, output=output).mean((1, 2)))
    assert max(held) < 10


def test_errors_come_before_any_work(rng):
    source, seen = recorded(rng.random((2, 8, 8)), 4)
    with pytest.raises(ValueError, match="spacing"):
        ff.apply(source, ff.LowPass(2, unit="um"))
    assert not seen


def test_a_step_that_needs_whole_planes_gets_them_if_they_fit(in_passes, rng):
    assert_same(rng.random((40, 40)), 10, ff.ImageJBandpass())
    assert_same(rng.random(500), 100, LOW)


def test_a_step_that_needs_whole_planes_says_so_if_they_do_not_fit(monkeypatch):
    with pytest.raises(ValueError, match="along one axis cannot work in passes"):
        ff.apply(da.zeros(2**42, chunks=2**34), LOW)
    monkeypatch.setattr(lazy_limits, "_worker_bytes", lambda: 2**20)
    with pytest.raises(ValueError, match=r"ImageJBandpass cannot work in passes.*1\.00 MiB"):
        ff.apply(da.zeros((512, 512), chunks=128), ff.ImageJBandpass())
