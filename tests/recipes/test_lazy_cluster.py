import time

import dask
import dask.array as da
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.files import rechunking
from napari_freqfilter.recipes.lazy import graph
from napari_freqfilter.recipes.lazy import limits as lazy_limits

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "1GiB"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("chunk_size", "method"), [("128MiB", None), ("4KiB", "tasks"), ("4KiB", "p2p")]
)
@pytest.mark.parametrize("persisted", [False, True])
def test_the_same_graph_runs_on_a_cluster(client, rng, chunk_size, method, persisted):
    image = rng.random((2, 30, 38), np.float32)
    steps = [ff.NotchReject([(0.1, 0.2)], 0.05), ff.Homomorphic(0.05)]
    recipe = ff.Recipe(steps, keep_mean=True, output="stretch")
    source = da.from_array(image, (1, 20, 20))
    source = source.persist() if persisted else source
    with dask.config.set({"array.chunk-size": chunk_size, "array.rechunk.method": method}):
        result = recipe.apply(source)
    assert (result.npartitions > len(image)) == (chunk_size == "4KiB")
    np.testing.assert_allclose(client.compute(result).result(), recipe.apply(image), atol=1e-5)


def test_overlapping_blocks_run_on_a_cluster(client, rng):
    image = da.from_array(rng.poisson(50, (100, 100)).astype("u2"), (10, 100))
    recipe = ff.Recipe(ff.Deconvolve(3, "accelerated", iterations=2), keep_mean=True)
    with dask.config.set({"array.chunk-size": "20KiB"}):
        result = recipe.apply(image)
    assert result.npartitions > 1
    np.testing.assert_allclose(client.compute(result).result(), result.compute(scheduler="sync"))


def test_a_doubt_reaches_the_client(client, rng, recwarn):
    image = rng.normal(1e6, 9, (2, 24, 24)).astype(np.float32)
    ff.apply(da.from_array(image), ff.Whiten()).compute()
    for _ in range(200):  # The warning travels apart from the result.
        if any("Whiten: The gains" in str(each.message) for each in recwarn):
            return
        time.sleep(0.05)
    pytest.fail("The warning stayed on the worker.")


def test_the_workers_memory_limit_is_heeded(client):
    assert lazy_limits._worker_bytes() == 2**30
    with dask.config.set({"array.chunk-size": "8GiB"}):
        plane = da.zeros((16384, 16384), dtype=np.float32, chunks=2048)
        assert ff.apply(plane, ff.LowPass(0.1)).npartitions > 1


def test_a_masked_movie_with_a_group_along_time(client, rng, monkeypatch):
    monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 0)
    monkeypatch.setattr(rechunking, "_BLOCK_BYTES", 500)
    monkeypatch.setattr(graph, "_TASK_PIXELS_IN_LINES", 200)
    movie = np.ma.masked_less(rng.integers(0, 256, (8, 10, 11), np.uint8), 20)
    movie.fill_value = 0  # As the readers set it; a cluster cannot unpack NumPy's default.
    recipe = ff.Recipe([ff.Group([ff.LowPass(0.2)], axes=0), ff.LowPass(0.2)], output="clip")
    frames = da.from_array(movie, (1, 10, 11), asarray=False)
    with dask.config.set({"array.rechunk.method": "p2p"}):
        lazy = recipe.apply(frames)
    assert lazy.compute().tolist() == recipe.apply(movie).tolist()


def test_a_graph_with_temporary_files_also_runs_on_a_cluster(client, rng, monkeypatch):
    monkeypatch.setattr(rechunking, "_MOST_HELD_BYTES", 0)
    movie = rng.random((8, 10, 11))
    frames = da.from_array(movie, (1, 10, 11))
    with dask.config.set(scheduler="threads"):
        lines = rechunking.rechunked(frames, (8, 2, 11), rechunking.by_tasks)
    assert rechunking.has_kept_tasks(lines)
    np.testing.assert_array_equal(client.compute(lines).result(), movie)
