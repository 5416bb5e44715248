"""Time and memory of Richardson–Lucy beside scikit-image's, and the time of three other tools.

python benchmarks/restoration_speed.py    # exits with 1 if a target is missed
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import restoration

import napari_freqfilter as ff

LEAST_SPEED_UP, MOST_VOLUMES = 2, 6


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter

    def seconds(work: Callable[[], object]) -> float:
        start = clock()
        work()
        return clock() - start

    rng = np.random.default_rng(0)
    volume = rng.poisson(20, (64, 512, 512)).astype(np.float32)
    # Slanted, as a measured PSF is: no symmetry helps.
    z, y, x = np.indices((31, 31, 31), np.float32) - 15
    psf = np.exp(-(z**2) / 50 - ((y - z / 5) ** 2 + x**2) / 8)
    psf /= psf.sum()

    def ours(rounds: int, workers: int | None) -> None:
        step = ff.Deconvolve(psf, "richardson-lucy", iterations=rounds)
        ff.apply(volume, step, axes=(0, 1, 2), workers=workers)

    theirs = partial(restoration.richardson_lucy, volume, psf, clip=False)
    print(f"Richardson–Lucy, {options.rounds} rounds on 64×512×512 with a 31³ PSF")
    peer = seconds(partial(theirs, options.rounds))
    volumes = peak_bytes(partial(theirs, 2)) / volume.nbytes
    print(f"  scikit-image: {peer:.1f} s, {volumes:.1f} volumes")
    for name, workers in ("one thread", 1), ("all cores", None):
        taken = seconds(partial(ours, options.rounds, workers))
        volumes = peak_bytes(partial(ours, 2, workers)) / volume.nbytes
        print(f"  {name}: {taken:.1f} s, {peer / taken:.1f} times as fast, {volumes:.1f} volumes")

    plane = ndimage.gaussian_filter(rng.normal(size=(2048, 2048)), 2) * 50
    plane = (plane + rng.normal(size=plane.shape)).astype(np.float32)
    print("On 2048×2048 float32")
    for name, work in {
        "Whiten": partial(ff.apply, steps=ff.Whiten()),
        "Lattice": partial(ff.apply, steps=ff.Lattice((0.01, 0.08), (0.07, 0.03), 0.002)),
        "correlate": ff.correlate,
    }.items():
        work(plane[:64, :64])  # Imports are not timed.
        print(f"  {name}: {seconds(partial(work, plane)):.2f} s")
    return 0 if peer / taken >= LEAST_SPEED_UP and volumes <= MOST_VOLUMES else 1


if __name__ == "__main__":
    sys.exit(main())
