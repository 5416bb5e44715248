"""Measure filtering a movie along time: ``python benchmarks/movie.py [files|speed] [--all]``.

`files` gives the peak memory and the time from file to file, and `speed` compares the time in
memory with SciPy's bare transforms. It runs on Linux, and needs 6 GiB of memory and 12 GiB in the
temporary folder. It exits non-zero if a target is missed or a pixel is wrong.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import tifffile
from large_data import MIB, apart

import napari_freqfilter as ff
from napari_freqfilter.engine.job import count_workers

SHAPE = (2000, 512, 512)
MOST_BYTES, MOST_RATIO = 1024 * MIB, 1.5
SLOW = ff.LowPass(0.1)
RECIPES = {
    "low-pass": ff.Recipe(SLOW, axes=0),
    "stretched": ff.Recipe(SLOW, axes=0, output="stretch"),
    "planes, time, planes": ff.Recipe([SLOW, ff.Group([SLOW], axes=0), ff.HighPass(0.01)]),
    "periodic noise": ff.Recipe(ff.PeriodicNoise(), axes=0),
}
#: Each case is a source, a result, a recipe, and whether a script runs it and not the command.
CASES = [
    ("plain.tif", "out.tif", "low-pass", False),
    ("zlib.ome.tif", "out.ome.tif", "low-pass", True),
    ("frames.ome.zarr", "out.ome.zarr", "low-pass", False),
    ("plain.npy", "out.mrc", "low-pass", True),
    ("plain.mrc", "out.npy", "planes, time, planes", False),
]
#: ``--all`` adds these cases, which measure the whole movie first and so take longer.
SLOW_CASES = [
    ("plain.tif", "out.tif", "stretched", False),
    ("plain.tif", "out.tif", "periodic noise", True),
]
SCRIPT = """
import sys, napari_freqfilter as ff
ff.write(sys.argv[3], ff.Recipe.load(sys.argv[1]).apply(ff.read(sys.argv[2])))
"""


def movie() -> Any:
    """Return noise with a flicker. For speed, each frame is a shifted part of the same noise."""
    pixels = SHAPE[1] * SHAPE[2]
    noise = np.random.default_rng(0).normal(200, 10, 16 * pixels).astype(np.float32)
    starts = np.random.default_rng(1).choice(15 * pixels, SHAPE[0], replace=False)
    frames = np.empty(SHAPE, np.uint16)
    for number, start in enumerate(starts):
        flicker = np.float32(20 * np.sin(1.3 * number))
        frames[number] = noise[start : start + pixels].reshape(SHAPE[1:]) + flicker
    return frames


def write_sources(folder: Path) -> None:
    frames = movie()
    for name in ("plain.tif", "frames.ome.zarr"):
        ff.write(folder / name, ff.CalibratedImage(frames, "TYX", {"T": "50 ms"}))
    for name in ("plain.npy", "plain.mrc"):
        ff.write(folder / name, frames)
    options: Any = {"compression": "zlib", "compressionargs": {"level": 1}}
    tifffile.imwrite(folder / "zlib.ome.tif", frames, metadata={"axes": "TYX"}, **options)
    # These rows are enough to check a recipe that transforms time alone.
    np.save(folder / "rows.npy", frames[:, ::200])


def check_result(folder: Path, target: str, recipe: str) -> None:
    """Compare some rows with the result in memory. The tests compare the other recipes' pixels."""
    if recipe == "low-pass":
        expected = RECIPES[recipe].apply(np.load(folder / "rows.npy"))
        np.testing.assert_allclose(ff.read(folder / target).data[:, ::200], expected, atol=1e-3)


def measure(*arguments: Any) -> tuple[int, float, float]:
    """Run Python, and return its peak of resident memory, its wall time and its CPU time."""
    line, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    assert process.stderr is not None
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(line)} failed: {errors}")
    return usage.ru_maxrss * 1024, time.perf_counter() - start, usage.ru_utime + usage.ru_stime


def files(cases: list[tuple[str, str, str, bool]]) -> bool:
    peaks = []
    print("| Source | Result | Recipe | Run by | Peak memory | Wall time | CPU time |")
    print("|---|---|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(write_sources, folder)
        for source, target, recipe, is_script in cases:
            RECIPES[recipe].save(saved := folder / "recipe.json")
            inputs, out = (saved, folder / source), folder / target
            if is_script:
                peak, wall, cpu = measure("-c", SCRIPT, *inputs, out)
            else:
                peak, wall, cpu = measure("-m", "napari_freqfilter", "apply", *inputs, "-o", out)
            apart(check_result, folder, target, recipe)
            shutil.rmtree(out) if out.is_dir() else out.unlink()
            peaks.append(peak)
            by = "a script" if is_script else "the command"
            figures = f"{peak / MIB:.0f} MiB | {wall:.0f} s | {cpu:.0f} s"
            print(f"| {source} | {target} | {recipe} | {by} | {figures} |", flush=True)
    return max(peaks) <= MOST_BYTES


def seconds_for(
    work: Callable[..., object], *arguments: Any, **options: Any
) -> tuple[float, float]:
    """Return the wall time and the CPU time of a call."""
    wall, cpu = time.perf_counter(), time.process_time()
    work(*arguments, **options)
    return time.perf_counter() - wall, time.process_time() - cpu


def bare_transforms(values: Any, boundary: str) -> Any:
    options: Any = {"axis": 0, "workers": count_workers()}
    if boundary == "mirror":
        return scipy.fft.idct(scipy.fft.dct(values, **options), overwrite_x=True, **options)
    return scipy.fft.irfft(scipy.fft.rfft(values, **options), len(values), **options)


def speed() -> bool:
    frames, ratios = movie(), []
    print("| Boundary | `ff.apply` | SciPy's transforms | Ratio | Ratio of CPU times |")
    print("|---|--:|--:|--:|--:|")
    for boundary in ("mirror", "periodic"):
        ours, our_cpu = seconds_for(ff.apply, frames, SLOW, axes=0, boundary=boundary)
        # SciPy is given floats, so the conversion is not counted in its time.
        bare, bare_cpu = seconds_for(bare_transforms, frames.astype(np.float32), boundary)
        ratios.append(ours / bare)
        figures = f"{ours:.1f} s | {bare:.1f} s | {ours / bare:.2f} | {our_cpu / bare_cpu:.2f}"
        print(f"| {boundary} | {figures} |", flush=True)
    return max(ratios) <= MOST_RATIO


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["files", "speed"])
    parser.add_argument("--all", action="store_true", help="add the slow cases from file to file")
    arguments = parser.parse_args()
    cases = CASES + SLOW_CASES if arguments.all else CASES
    # The files come first, because a child's peak of memory starts from its parent's.
    is_small = arguments.part == "speed" or files(cases)
    is_quick = arguments.part == "files" or speed()
    if not (is_small and is_quick):
        raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
