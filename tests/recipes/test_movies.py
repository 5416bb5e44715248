"""Lines along time: in memory, and on dask through temporary files."""

import errno
import gc
import os
import pickle
from dataclasses import dataclass
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback

import napari_freqfilter as ff
from napari_freqfilter.batch.paths import Pair
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.engine.gaps import fill_gaps, split_gaps
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.files import rechunking, source, spilled
from napari_freqfilter.recipes.doubts import BlockWarner
from napari_freqfilter.recipes.lazy import graph
from napari_freqfilter.recipes.plan import Plan
from napari_freqfilter.steps.base import Procedure
from napari_freqfilter.steps.pooled import BatchProcedure, PooledMethod

SLOW = ff.LowPass(0.2)
IN_TIME = ff.Group([SLOW], axes="T")


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Make a small movie count as large. Return a function that lists its temporary files."""
    monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 0)
    monkeypatch.setattr(rechunking, "_BLOCK_BYTES", 2000)
    monkeypatch.setattr(graph, "_TASK_PIXELS_IN_LINES", 400)
    monkeypatch.setattr(graph, "_TASK_PIXELS", 200)
    monkeypatch.setattr(source, "READ_PIXELS", 200)
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "temporary").mkdir()
    with dask.config.set({"temporary-directory": str(folder)}):
        yield lambda: list(folder.iterdir())


def in_frames(array):
    return da.from_array(array, (1, *array.shape[1:]), asarray=False)


def is_spilled(array):
    return any(name.startswith("freqfilter-read") for name in array.dask.layers)


@pytest.mark.parametrize(("boundary", "axis"), [("mirror", 0), ("zero", 1), ("periodic", 0)])
def test_strided_lines_equal_contiguous_ones(rng, boundary, axis):
    movie = rng.normal(50, 9, (9, 6, 6, 3)).astype(np.float32)
    movie[:, 0], movie[3:6, 2:5] = np.nan, np.nan
    options = {"boundary": boundary, "keep_mean": True}
    steps = [ff.Kernel([1, 2, -2]), ff.Homomorphic(0.1), SLOW]
    lines = np.ascontiguousarray(np.moveaxis(movie, axis, -1))
    expected = np.moveaxis(ff.apply(lines, steps, axes=-1, **options), -1, axis)
    for image in (movie, np.asfortranarray(movie)):
        np.testing.assert_allclose(ff.apply(image, steps, axes=axis, **options), expected, 1e-4)


def test_a_batch_of_lines_is_filled_as_each_line_alone(rng):
    lines = rng.normal(size=(40, 37))
    lines[rng.random(lines.shape) < np.linspace(-0.1, 1.1, 40)[:, None]] = np.nan
    filled, gaps = split_gaps(lines, JobContext())
    alone = [fill_gaps(*each, JobContext()) for each in zip(lines, gaps, strict=True)]
    np.testing.assert_array_equal(filled, alone)


@pytest.mark.parametrize("seed", range(6))
def test_any_chunks_pass_through_files(files, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 999, (23, 5, 14, 3)).astype([">u2", "c8", "?"][seed % 3])
    values = np.ma.masked_array(values, rng.random(values.shape) < 0.2) if seed % 2 else values
    old, new = ((2, *rng.integers(3, 15, 3)), (23, *rng.integers(1, 4, 3)))[:: 1 - seed // 3 * 2]
    moved = rechunking.rechunked(
        da.from_array(values, old, asarray=False), new, rechunking.by_tasks
    )
    assert is_spilled(moved)
    np.testing.assert_array_equal(np.ma.getdata(result := moved.compute()), np.ma.getdata(values))
    np.testing.assert_array_equal(np.ma.getmaskarray(result), np.ma.getmaskarray(values))
    assert files() == []


@pytest.mark.parametrize(
    ("dims", "steps", "output"),
    [
        ("TYX", [IN_TIME], "stretch"),
        ("TYX", [SLOW, IN_TIME, ff.HighPass(0.05)], "float"),
        ("TCYX", [ff.Group([IN_TIME], channels=[1])], "clip"),
        ("TYXS", [ff.Group([IN_TIME], channels=[0, 2]), ff.Group([SLOW], channels=[2])], "clip"),
    ],
)
def test_a_masked_movie_gives_the_pixels_that_it_does_in_memory(files, rng, dims, steps, output):
    shape = [{"T": 12, "C": 2, "Y": 10, "X": 11, "S": 4}[letter] for letter in dims]
    movie = np.ma.masked_array(rng.integers(0, 256, shape, np.uint8), rng.random(shape) < 0.05)
    if "S" in dims:
        movie[..., 3] = 255
    recipe = ff.Recipe(steps, output=output)
    lazy = recipe.apply(ff.CalibratedImage(in_frames(movie), dims)).data
    expected = recipe.apply(ff.CalibratedImage(movie, dims)).data
    assert is_spilled(lazy)
    for scheduler in ("threads", "sync"):
        result = lazy.compute(scheduler=scheduler)
        np.testing.assert_allclose(result, expected, atol=1e-4)
        np.testing.assert_array_equal(np.ma.getmaskarray(result), np.ma.getmaskarray(expected))
        assert files() == []


def test_planes_that_go_in_passes_between_groups(files, rng):
    movie = rng.random((6, 20, 22), np.float32)
    steps = [ff.Group([SLOW], axes=0), SLOW, ff.Group([ff.HighPass(0.1)], axes=0)]
    with dask.config.set({"array.chunk-size": "1KiB"}):
        lazy = ff.apply(in_frames(movie), steps)
    np.testing.assert_allclose(lazy, ff.apply(movie, steps), atol=1e-5)


@dataclass(frozen=True)
class Subtract(BatchProcedure):
    trace: np.ndarray

    def run(self, lines, gaps, job, out):
        out[...] = lines - self.trace


class SumOfLines(PooledMethod):
    def measure(self, lines, gaps, job):
        return lines.sum(0, float)

    def decide(self, total, job):
        return Subtract(total)


class Pooling(Procedure):
    def _pooled(self, geometry, line_count):
        return SumOfLines()


@pytest.mark.parametrize("output", ["float", "stretch"])
def test_a_pooled_step_reads_each_frame_once_and_holds_few_lines(files, rng, output):
    movie, reads, held = rng.random((20, 24, 20)), [], []
    frames = in_frames(movie).map_blocks(lambda x: reads.append(1) or x, meta=movie[:0])
    plan = Plan.of([Pooling()], Layout.of(movie.shape, 0), movie.dtype, "mirror", False, output)
    lazy = graph.run_lazily(frames, plan, 1, BlockWarner())

    def count_blocks_of_lines(key, result, tasks, state, worker):
        arrays = [each for each in state["cache"].values() if getattr(each, "ndim", 0) == 3]
        held.append(sum(each.shape[0] == 20 for each in arrays))

    with Callback(posttask=count_blocks_of_lines):
        total = lazy.sum(0).compute(scheduler="sync")
    expected = movie - movie.sum((1, 2), keepdims=True)
    if output == "stretch":
        expected = (expected - expected.min()) / np.ptp(expected)
    np.testing.assert_allclose(total, expected.sum(0))
    assert (len(reads), max(held) <= 4) == (20, True)


def test_a_block_that_is_sent_to_another_process_takes_its_values_along(files, rng):
    values = np.ma.masked_less(rng.random((4, 6)), 0.3)
    sent = pickle.dumps(spilled.SpilledGroup([spilled.SpilledBlock([[0, 4], [0, 2, 6]], values)]))
    gc.collect()
    assert files() == []
    assert pickle.loads(sent).read(((0, 4), (2, 6))).tolist() == values[:, 2:].tolist()


@pytest.fixture
def batch(files, rng):
    np.save("a.npy", rng.random((20, 12, 14), np.float32))
    return lambda job: Batch(ff.Recipe(SLOW, axes=0)).apply(
        Pair(Path("a.npy"), Path("b.zarr")), job
    )


def test_a_zarr_result_is_chunked_by_frame(batch, files):
    shares = []
    assert batch(JobContext(2, shares.append)).error is None
    assert (shares == sorted(shares), len(shares) > 20, shares[-1], files()) == (True, True, 1, [])
    result = zarr.open_array("b.zarr")
    assert result.chunks == (1, 12, 14)
    np.testing.assert_allclose(result, ff.apply(np.load("a.npy"), SLOW, axes=0), atol=1e-6)


def test_cancelling_removes_the_temporary_files(batch, files):
    job = JobContext(2, lambda done: len(files()) > 3 and job.cancelled.set())
    with pytest.raises(Cancelled) as kept:
        batch(job)
    gc.collect()
    assert (kept.value is not None, files(), Path("b.zarr").exists()) == (True, [], False)


def test_a_full_disk_is_explained(batch, files, monkeypatch):
    real = os.fdopen

    def fdopen(handle, mode):
        if len(files()) > 3:
            os.close(handle)
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(handle, mode)

    monkeypatch.setattr(os, "fdopen", fdopen)
    outcome = batch(JobContext(2))
    gc.collect()
    assert "temporary cannot take them (No space left on device); set" in outcome.line
    assert files() == []
