"""Measure the memory that large data needs: ``python benchmarks/large_data.py [stacks|plane]``.

It runs on Linux, needs the `distributed` extra, 4 GiB of memory for the reference result, and
13 GiB in the temporary folder. It exits non-zero if a target is missed.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr

import napari_freqfilter as ff

MIB, GIB = 2**20, 2**30
SIDE, PLANES = 2048, 512
BIG_SIDE = 16384
RECIPE = ff.Recipe(ff.BandPass(3, 40, unit="px"), keep_mean=True)


def plane(number: int) -> Any:
    return np.random.default_rng(number).integers(0, 4096, (SIDE, SIDE), np.uint16)


def write_stack(path: Path, count: int) -> None:
    shape = (count, SIDE, SIDE)
    if path.suffix == ".tif":
        planes = map(plane, range(count))
        tifffile.imwrite(path, planes, shape=shape, dtype=np.uint16, bigtiff=True)
        return
    array = zarr.create_array(path, shape=shape, dtype=np.uint16, chunks=(1, 1024, 1024))
    for number in range(count):
        array[number] = plane(number)


def peak_of_command(*arguments: Any) -> int:
    """Run the command, and return the most memory that it ever had resident, in bytes."""
    line = [sys.executable, "-m", "napari_freqfilter", "apply", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(line)} failed.")
    return usage.ru_maxrss * 1024


def check_stack(path: Path, count: int) -> None:
    result = tifffile.memmap(path, mode="r") if path.suffix == ".tif" else zarr.open_array(path)
    for number in (0, count // 2, count - 1):
        np.testing.assert_allclose(result[number], RECIPE.apply(plane(number)), atol=1e-2)


def apart(work: Any, *arguments: Any) -> None:
    """Work in another process, because a child's peak starts from its parent's."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(work, arguments)


def stacks() -> bool:
    peaks = []
    for suffix in (".zarr", ".tif"):
        for count in (PLANES // 10, PLANES):
            with tempfile.TemporaryDirectory() as name:
                recipe, source, result = (
                    Path(name, file) for file in ("recipe.json", f"in{suffix}", f"out{suffix}")
                )
                RECIPE.save(recipe)
                apart(write_stack, source, count)
                peaks.append(peak_of_command(recipe, source, "-o", result))
                apart(check_stack, result, count)
            size = count * SIDE**2 * 2 / GIB
            print(
                f"{suffix} to {suffix}, {size:.1f} GiB: peak {peaks[-1] / MIB:.0f} MiB", flush=True
            )
    return max(peaks) < GIB


def own_peak() -> int:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def big_plane() -> bool:
    import dask.array as da
    from distributed import Client, LocalCluster

    with tempfile.TemporaryDirectory() as name:
        source, result = Path(name, "in.zarr"), Path(name, "out.zarr")
        noise = da.random.default_rng(0).random((BIG_SIDE,) * 2, np.float32, chunks=2048)
        noise.to_zarr(source)
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                memory_limit="1GiB",
                local_directory=name,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            ) as cluster,
            Client(cluster) as client,
        ):
            started = client.run(os.getpid)
            RECIPE.apply(da.from_zarr(source)).to_zarr(result)
            peaks, survived = client.run(own_peak).values(), client.run(os.getpid) == started
        expected = RECIPE.apply(zarr.open_array(source)[...])
        difference = abs(da.from_zarr(result) - da.from_array(expected, 2048, name=False))
        error = float(difference.max().compute() / np.ptp(expected))
    print(
        f"{BIG_SIDE}² float32 on two workers: peaks {[round(peak / MIB) for peak in peaks]} MiB, "
        f"{'no' if survived else 'a'} worker restarted, largest difference {error:.1e} of the range"
    )
    return survived and error < 1e-5


if __name__ == "__main__":
    cases = {"stacks": stacks, "plane": big_plane}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=list(cases))
    chosen = parser.parse_args().case
    met = [run() for name, run in cases.items() if chosen in (None, name)]
    sys.exit(0 if all(met) else "A target was missed.")
