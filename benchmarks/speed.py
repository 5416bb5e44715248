"""Time us and the peers in turns, check that the results agree, and print ratios of medians.

Needs the "benchmark" extra. The cutoff changes on each run, so that no cache of H answers.
"""

import argparse
import math
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import diplib
import numpy as np
import pyfftw
import scipy.fft
import scipy.ndimage
from skimage.filters import butterworth

import napari_freqfilter as ff
from napari_freqfilter.engine.job import count_workers

Work = Callable[[float], Any]
THREADS = count_workers()
RNG = np.random.default_rng(0)


def race(runs: int, **contenders: Work) -> dict[str, float]:
    """Return each contender's median seconds. The first round warms up, and is not counted."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for run in range(runs + 1):
        for name, work in contenders.items():
            start = time.perf_counter()
            work(0.1 + run / 1000)
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(values[1:]) for name, values in seconds.items()}


def agree(ours: Any, theirs: Any, tolerance: float = 1e-5) -> None:
    error = float(np.abs(ours - np.asarray(theirs)).max() / np.ptp(ours))
    if not error <= tolerance:
        sys.exit(f"The results differ by {error:.2g} of the range.")


def report(work: str, against: str, ours: float, theirs: float, target: float | None) -> None:
    """Print a row; `target` is the least speed-up."""
    verdict = (
        "" if target is None else f"{target:.2f}× {'met' if theirs / ours >= target else 'MISSED'}"
    )
    times = f"{1000 * ours:.1f} | {1000 * theirs:.1f} | {theirs / ours:.2f}×"
    print(f"| {work} | {against} | {times} | {verdict} |", flush=True)


def low_pass(image: Any, boundary: str, cutoff: float) -> Any:
    return ff.apply(image, ff.LowPass(cutoff), boundary=boundary)


def skimage_low_pass(image: Any, cutoff: float) -> Any:
    return butterworth(image, cutoff, high_pass=False)


def opencv_low_pass(image: Any, cutoff: float) -> Any:
    rows, columns = (np.fft.fftfreq(n).astype(np.float32) / np.float32(cutoff) for n in image.shape)
    spectrum = cv2.dft(image, flags=cv2.DFT_COMPLEX_OUTPUT).view(np.complex64)[..., 0]
    spectrum *= 1 / (1 + np.square(rows[:, None] ** 2 + columns**2))
    return cv2.idft(spectrum[..., None].view(np.float32), flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)


def with_pyfftw(image: Any, cutoff: float) -> Any:
    with scipy.fft.set_backend(pyfftw.interfaces.scipy_fft):
        return low_pass(image, "periodic", cutoff)


def planes(runs: int) -> None:
    pyfftw.interfaces.cache.enable()
    for shape in ((2048, 2048), (4096, 4096), (2003, 1999)):
        image, name = RNG.random(shape, np.float32), "{}×{}".format(*shape)
        peers = {"skimage": skimage_low_pass, "opencv": opencv_low_pass, "pyfftw": with_pyfftw}
        if shape[0] != shape[1]:
            del peers["opencv"]  # It takes many seconds at a prime size.
        for peer in peers.values():
            agree(low_pass(image, "periodic", 0.1), peer(image, 0.1))
        mirrored = np.pad(image, [(0, n) for n in shape], "symmetric")
        agree(
            low_pass(image, "mirror", 0.1), skimage_low_pass(mirrored, 0.1)[: shape[0], : shape[1]]
        )
        prepared = ff.prepare(image, boundary="periodic")
        agree(prepared.apply(ff.LowPass(0.1)), skimage_low_pass(image, 0.1))
        t = race(
            runs,
            periodic=partial(low_pass, image, "periodic"),
            mirror=partial(low_pass, image, "mirror"),
            prepared=lambda cutoff, prepared=prepared: prepared.apply(ff.LowPass(cutoff)),
            bare=lambda _, x=image: scipy.fft.irfft2(
                scipy.fft.rfft2(x, workers=THREADS), x.shape, workers=THREADS
            ),
            **{name: partial(peer, image) for name, peer in peers.items()},
        )
        if shape[0] != shape[1]:
            report(f"{name}, periodic", "scikit-image", t["periodic"], t["skimage"], 1.2)
            continue
        report(f"{name}, periodic", "scikit-image", t["periodic"], t["skimage"], 1.8)
        report(f"{name}, periodic", "bare `rfft2` and `irfft2`", t["periodic"], t["bare"], 1 / 1.15)
        report(f"{name}, mirror", "scikit-image, unpadded", t["mirror"], t["skimage"], 1.5)
        if shape[0] == 2048:
            report(f"{name}, prepared", "scikit-image", t["prepared"], t["skimage"], 3)
        report(f"{name}, periodic", "OpenCV's DFT", t["periodic"], t["opencv"], None)
        report(f"{name}, periodic", "ourselves on pyFFTW", t["periodic"], t["pyfftw"], None)


def stack(runs: int) -> None:
    images = RNG.integers(0, 4096, (64, 1024, 1024), np.uint16)
    agree(low_pass(images[:2], "periodic", 0.1)[1], skimage_low_pass(images[1], 0.1))
    t = race(
        runs,
        periodic=partial(low_pass, images, "periodic"),
        mirror=partial(low_pass, images, "mirror"),
        skimage=lambda cutoff: [skimage_low_pass(plane, cutoff) for plane in images],
    )
    for boundary in ("periodic", "mirror"):
        report(f"64×1024² uint16, {boundary}", "scikit-image", t[boundary], t["skimage"], 3.5)


def gaussians(runs: int) -> None:
    image = RNG.random((2048, 2048), np.float32)

    def ours(step: float) -> Any:
        return ff.apply(image, ff.LowPass(1 / (2 * np.pi * (7.9 + step)), "gaussian"))

    def dip(step: float) -> Any:
        return diplib.GaussFT(image, [7.9 + step] * 2)

    agree(ours(0.1), scipy.ndimage.gaussian_filter(image, 8, truncate=8))
    # DIPlib treats the edges in its own way, and cuts the Gaussian's tails.
    agree(ours(0.1)[64:-64, 64:-64], np.asarray(dip(0.1))[64:-64, 64:-64], 1e-2)
    t = race(
        runs,
        ours=ours,
        dip=dip,
        ndimage=lambda step: scipy.ndimage.gaussian_filter(image, 7.9 + step),
    )
    report("2048², Gaussian σ = 8 px", "`gaussian_filter`", t["ours"], t["ndimage"], 3)
    report("2048², Gaussian σ = 8 px", "DIPlib's `GaussFT`", t["ours"], t["dip"], 3)

    at = RNG.uniform(-0.45, 0.45, (50, 2))

    def notches(boundary: str, step: float) -> Any:
        return ff.apply(image, ff.NotchReject(at + step / 10, 0.005, "gaussian"), boundary=boundary)

    gain = np.fft.ifftshift(ff.NotchReject(at, 0.005, "gaussian").gain(image.shape))
    agree(notches("periodic", 0), np.fft.ifft2(np.fft.fft2(image) * gain).real)
    for boundary in ("periodic", "mirror"):
        t = race(runs, notches=partial(notches, boundary), plain=partial(low_pass, image, boundary))
        report(
            f"2048², 50 notches, {boundary}", "our own low-pass", t["notches"], t["plain"], 1 / 3
        )


def peak_bytes(work: Callable[[], Any]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory_and_scaling(runs: int) -> None:
    plane = RNG.random((4096, 4096), np.float32)
    images = RNG.integers(0, 4096, (64, 1024, 1024), np.uint16)
    print("\nPeak memory beyond the input, over the float32 result:")
    for name, image in (
        ("4096² plane (at most 3)", plane),
        ("64×1024² stack (at most 1.3)", images),
    ):
        peaks = {
            b: peak_bytes(partial(low_pass, image, b, 0.1)) for b in ("mirror", "periodic", "zero")
        }
        print(f"  {name}:", ", ".join(f"{b} {p / (4 * image.size):.2f}" for b, p in peaks.items()))
    small, large = (RNG.random(shape, np.float32) for shape in ((2048, 2048), (5120, 8192)))
    work = {
        "small": partial(low_pass, small, "mirror"),
        "large": partial(low_pass, large, "mirror"),
    }
    t, peaks = (
        race(runs, **work),
        {name: peak_bytes(partial(each, 0.1)) for name, each in work.items()},
    )
    print(
        f"Ten times the pixels: time {t['large'] / t['small']:.1f}× "
        f"(n log n is {10 * math.log(large.size) / math.log(small.size):.1f}×), "
        f"memory {peaks['large'] / peaks['small']:.1f}×"
    )
    script = "import time, scipy.fft; t = time.perf_counter(); import napari_freqfilter; "
    script += "print(time.perf_counter() - t)"
    times = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3)]
    print(f"Importing adds {statistics.median(times):.2f} s to scipy.fft (under 0.3)")


def main() -> None:
    parts = {"planes": planes, "stack": stack, "gaussians": gaussians, "memory": memory_and_scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default, all")
    parser.add_argument("--runs", type=int, default=9)
    options = parser.parse_args()
    print(f"{THREADS} threads\n\n| Work | Against | Ours, ms | Theirs, ms | Speed-up | Target |")
    print("|---|---|--:|--:|--:|---|")
    for name in options.parts or parts:
        parts[name](options.runs)


if __name__ == "__main__":
    main()
