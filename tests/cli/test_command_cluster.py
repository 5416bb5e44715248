import socket

import dask
import numpy as np
import pytest
import tifffile
import zarr

import napari_freqfilter as ff
from napari_freqfilter.cli import computing

distributed = pytest.importorskip("distributed")


def test_the_workers_read_filter_and_write(command, rng):
    image = rng.random((2, 40, 50), np.float32)
    tifffile.imwrite("in.tif", image, compression="zlib")
    np.save("gaps.npy", np.where(image > 0.99, np.nan, image))
    # Whiten doubts a float32 plane with a mean of a million.
    np.save("bright.npy", rng.normal([[[0]], [[1e6]], [[0]]], 9, (3, 512, 512)).astype("f4"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        there = f"--scheduler {cluster.scheduler_address}"
        command(f"in.tif -o out.tif {there}")
        with dask.config.set({"array.chunk-size": "4KiB"}):
            command(f"in.tif -o out.zarr {there}")
            assert "NaN" in command(f"gaps.npy -o gaps.zarr {there}", status=1)
        assert cluster.scheduler.n_tasks > 50
        said = command(f"bright.npy -o there.npy {there}", ff.Whiten(), output="stretch")
    said_here = command("bright.npy -o here.npy", ff.Whiten(), output="stretch")
    assert said.splitlines()[1:] == said_here.splitlines()[1:]
    assert "  warning: Whiten: " in said
    assert "(in 1 of 3 planes)" in said
    expected = ff.apply(image, ff.LowPass(0.1))
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-6)
    np.testing.assert_allclose(zarr.open_array("out.zarr", mode="r"), expected, atol=1e-6)


def test_a_scheduler_that_does_not_answer(command, monkeypatch):
    monkeypatch.setattr(computing, "_CONNECT_SECONDS", 0.2)
    np.save("in.npy", np.zeros((8, 8)))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        line = f"in.npy -o out.npy --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no dask scheduler answers" in command(line, status=2)
