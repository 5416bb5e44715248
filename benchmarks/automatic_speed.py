"""Time, memory and use of a second core of the automatic steps, beside an earlier commit's.

python benchmarks/automatic_speed.py                    # this code alone
python benchmarks/automatic_speed.py --against cd7aa37  # exits with 1 if a target is missed
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data

import napari_freqfilter as ff

ROOT = Path(__file__).parent.parent
#: The least speed-up over commit cd7aa37, by case.
TARGETS = {
    "Denoise": 2.5,
    "Wiener, Gaussian PSF": 2,
    "Wiener, slanted PSF": 2,
    "Destripe, column gains": 1,
    "Destripe, curtains": 1,
    "PeriodicNoise, one wave": 1,
    "PeriodicNoise, no wave": 1,
}
MOST_LOSS = 0.1  # dB
LEAST_GAIN_FROM_A_SECOND_CORE = 1.5


def case(name: str, side: int, seed: int) -> tuple[object, np.ndarray, np.ndarray]:
    """Return a step, its float32 input and the right answer."""
    rng = np.random.default_rng(seed)
    truth = ndimage.zoom(data.camera().astype(float), side / 512, order=1) + 20
    noisy = rng.normal(truth, 2)
    if name == "Denoise":
        step, source = ff.Denoise(), rng.normal(truth, 15)
    elif name == "Wiener, Gaussian PSF":
        step, source = ff.Deconvolve(4.71), rng.normal(ndimage.gaussian_filter(truth, 2), 2)
    elif name == "Wiener, slanted PSF":
        step, source = (
            ff.Deconvolve(np.eye(7)),
            rng.normal(ndimage.convolve(truth, np.eye(7) / 7), 2),
        )
    elif name == "Destripe, column gains":
        step, source = ff.Destripe(), noisy * rng.normal(1, 0.05, side)
    elif name == "Destripe, curtains":
        lines = ndimage.gaussian_filter(rng.normal(size=truth.shape), (60, 0.8), mode="wrap")
        step, source = ff.Destripe(), noisy + 8 * lines / lines.std()
    else:
        wave = np.cos(2 * np.pi * np.add.outer(0.123 * np.arange(side), 0.234 * np.arange(side)))
        step, source = ff.PeriodicNoise(), noisy + 12 * wave * (name == "PeriodicNoise, one wave")
    return step, source.astype(np.float32), truth


def seconds(image: np.ndarray, step: object, workers: int | None) -> float:
    start = time.perf_counter()
    ff.apply(image, step, workers=workers)
    return time.perf_counter() - start


def measure(name: str, repeats: int) -> dict[str, float]:
    step, plane, truth = case(name, 2048, 0)
    error = ff.apply(plane, step) - truth  # This also does the imports, which are not timed.
    tracemalloc.start()
    ff.apply(plane, step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stack = np.stack([case(name, 512, seed)[1] for seed in range(8)])
    turns = [(seconds(stack, step, 1), seconds(stack, step, 2)) for _ in range(repeats)]
    one, two = np.median(turns, axis=0)
    return {
        "seconds": float(np.median([seconds(plane, step, None) for _ in range(repeats)])),
        "planes": peak / plane.nbytes,
        "psnr": float(10 * np.log10(255**2 / np.mean(error**2))),
        "second core": one / two,
    }


def measure_in(source: Path, name: str, repeats: int) -> dict[str, float]:
    """Measure one case in a process of its own, which imports the package from `source`."""
    command = [sys.executable, __file__, "--case", name, "--repeats", str(repeats)]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    return json.loads(subprocess.check_output(command, env=environment))


def describe(figures: dict[str, float]) -> str:
    return (
        f"{figures['seconds']:.2f} s, {figures['planes']:.1f} planes of memory, "
        f"{figures['psnr']:.2f} dB, second core {figures['second core']:.2f}×"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--case", choices=TARGETS, help="print the figures of one case as JSON")
    options = parser.parse_args()
    if options.case:
        print(json.dumps(measure(options.case, options.repeats)))
        return 0

    met = True
    with tempfile.TemporaryDirectory() as folder:
        if options.against:
            archive = subprocess.check_output(["git", "archive", options.against, "src"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, target in TARGETS.items():
            now = measure_in(ROOT / "src", name, options.repeats)
            print(f"{name}: {describe(now)}", flush=True)
            met &= now["second core"] >= LEAST_GAIN_FROM_A_SECOND_CORE
            if options.against:
                then = measure_in(Path(folder) / "src", name, options.repeats)
                speed_up = then["seconds"] / now["seconds"]
                print(f"    {speed_up:.2f} times as fast as {describe(then)}", flush=True)
                met &= speed_up >= target and now["planes"] <= then["planes"]
                met &= now["psnr"] >= then["psnr"] - MOST_LOSS
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
