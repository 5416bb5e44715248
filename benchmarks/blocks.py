"""Measure deconvolution in overlapping blocks: ``python benchmarks/blocks.py [quality|memory]``.

"quality" compares the blocks' result with the whole one, and takes a few minutes. "memory" writes a
large volume's result into a Zarr store. It runs on Linux, and needs 2 GiB in the temporary folder.
"""

import argparse
import resource
import tempfile
import time
import warnings
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy import ndimage, signal

import napari_freqfilter as ff

SHAPE, VOXEL = (32, 256, 256), (0.25, 0.1, 0.1)
OPTIONS: dict[str, Any] = {"axes": (0, 1, 2), "spacing": [f"{size} um" for size in VOXEL]}
#: The optics, and the photons in the brightest voxel.
MICROSCOPES = {
    "Widefield": (ff.Optics(1.2, 520, immersion=1.33), 1000),
    "Confocal": (ff.Optics(1.2, 520, immersion=1.33, excitation=488, pinhole=1), 100),
}
#: This cuts the volume into four blocks, whose seams cross in its middle.
CHUNK_SIZE = "3.2MiB"
#: The rows, and the columns, in which the blocks overlap.
NEAR_SEAM = slice(90, 166)


def objects(rng: np.random.Generator, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return beads, mottled cells, and cells that fade to a fiftieth towards one side."""
    beads = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 3e-4), (0.8, 1.5, 1.5))
    blobs, grain = (
        ndimage.gaussian_filter(rng.normal(size=shape), (s / 2.5, s, s)) for s in (12, 2)
    )
    cells = (blobs > blobs.std()) * np.exp(0.35 * grain / grain.std())
    cells = ndimage.gaussian_filter(cells, 0.8)
    fading = cells * np.geomspace(1, 0.02, shape[-1])
    found = {"beads": beads, "cells": cells, "fading cells": fading}
    return {name: each / each.max() + 0.005 for name, each in found.items()}


def rms(values: Any, axes: Any = None) -> Any:
    return np.sqrt(np.mean(np.square(values), axes))


def worst_object(blocks: Any, whole: Any, truth: Any) -> float:
    """Return the fraction by which the light of nine objects in ten differs at most."""
    labels, count = ndimage.label(truth > 0.15 * truth.max())
    numbers = np.arange(1, count + 1)
    large = numbers[np.bincount(labels.ravel())[1:] >= 20]
    ratios = ndimage.sum_labels(blocks, labels, large) / ndimage.sum_labels(whole, labels, large)
    return float(np.quantile(np.abs(ratios - 1), 0.9))


def quality() -> None:
    warnings.simplefilter("ignore")
    margins = (16, 64, 64)
    larger = tuple(n + 2 * margin for n, margin in zip(SHAPE, margins, strict=True))
    inside = tuple(slice(margin, -margin) for margin in margins)
    print("| Volume | Whole, dB | Blocks, dB | Difference | Total | Objects | Step |")
    print("|---|" + "--:|" * 6)
    for microscope, (optics, peak) in MICROSCOPES.items():
        rng, step = np.random.default_rng(7), ff.Deconvolve(optics, "accelerated")
        for name, sharp in objects(rng, larger).items():
            mean = signal.fftconvolve(sharp, optics.psf((33, 129, 129), VOXEL), "same")[inside]
            truth = sharp[inside] * peak / mean.max()
            image = rng.poisson(mean * peak / mean.max()).astype(np.float32)
            whole = ff.apply(image, step, **OPTIONS)
            with dask.config.set({"array.chunk-size": CHUNK_SIZE}):
                blocks = ff.apply(da.from_array(image), step, **OPTIONS).compute()
            gains = [20 * np.log10(rms(image - truth) / rms(x - truth)) for x in (whole, blocks)]
            # A seam would be a row or a column at which the difference jumps. Its mean jump is
            # compared with the largest such jump that the whole result has by itself.
            jumps = [
                max(np.abs(np.diff(x.mean((0, axis)))[NEAR_SEAM]).max() for axis in (1, 2))
                for x in (blocks - whole, whole)
            ]
            cells = [f"{gain:.2f}" for gain in gains]
            cells.append(f"{100 * rms(blocks - whole) / np.ptp(truth):.2f} %")
            cells.append(f"{100 * (blocks.sum() / whole.sum() - 1):+.2f} %")
            cells.append(f"{100 * worst_object(blocks, whole, truth):.0f} %")
            cells.append(
                f"{100 * jumps[0] / whole.mean():.2f} % ({100 * jumps[1] / whole.mean():.1f} %)"
            )
            print(f"| {microscope}, {name} | {' | '.join(cells)} |", flush=True)


def memory() -> None:
    shape = (32, 2048, 2048)
    # The source is chunked by slice, as a TIFF is, so that each block needs a part of every chunk.
    volume = da.random.default_rng(0).integers(90, 110, shape, np.uint16, chunks=(1, -1, -1))
    step = ff.Deconvolve(MICROSCOPES["Widefield"][0], "accelerated", iterations=1, stop_early=False)
    start = time.perf_counter()
    with (
        dask.config.set({"array.chunk-size": "16MiB", "num_workers": 2}),
        tempfile.TemporaryDirectory() as folder,
    ):
        result = ff.apply(volume, step, keep_mean=True, output="stretch", **OPTIONS)
        result.to_zarr(f"{folder}/result.zarr")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size, seconds = 4 * volume.size / 2**20, time.perf_counter() - start
    print(f"{size:.0f} MiB as float32: a peak of {peak:.0f} MiB, in {seconds:.0f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["quality", "memory"], default="quality")
    {"quality": quality, "memory": memory}[parser.parse_args().part]()
