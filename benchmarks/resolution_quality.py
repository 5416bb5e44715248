"""How close `find_resolution` comes to the truth, with one exposure and with two.

python benchmarks/resolution_quality.py           # exits with 1 if a target is missed
python benchmarks/resolution_quality.py --tuning  # on the seeds that the method was tuned on

The true resolution is the ring in which the noiseless plane has 1/6 of the noise's power.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator

import numpy as np
from noise_quality import bundled, read_grey
from numpy.random import Generator
from scipy import fft, ndimage, signal

import napari_freqfilter as ff

TUNING_SEEDS, OTHER_SEEDS = range(3), range(10, 15)
SIDE = 256
#: The objects reach this far beyond the plane, so that its edges do not match each other.
MARGIN = 32
BAND_LIMITS = (0.12, 0.25, 0.4)  # cycles/px
PHOTONS = (20, 200, 5000)  # in the brightest pixel
MEDIAN_TARGET, NINETIETH_TARGET = 4, 10  # per cent


def points(rng: Generator, side: int) -> np.ndarray:
    scene = np.zeros((side, side))
    np.add.at(scene, tuple(rng.integers(0, side, (2, 600))), rng.uniform(0.3, 1, 600))
    return scene


def filaments(rng: Generator, side: int) -> np.ndarray:
    scene = np.zeros((side, side))
    for _ in range(30):
        heading = rng.normal(size=2) + np.cumsum(rng.normal(0, 0.04, (600, 2)), axis=0)
        path = np.cumsum(0.4 * heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0)
        path = np.rint(path - path[300] + rng.uniform(0, side, 2)).astype(int)
        is_inside = ((path >= 0) & (path < side)).all(axis=1)
        np.add.at(scene, tuple(path[is_inside].T), rng.uniform(0.4, 1))
    return scene


def nuclei(rng: Generator, side: int) -> np.ndarray:
    """Return ellipses with a bright rim and a mottled inside."""
    scene, (rows, columns) = np.zeros((side, side)), np.ogrid[:side, :side]
    grain = ndimage.gaussian_filter(rng.normal(size=scene.shape), 2)
    grain = np.exp(0.35 * grain / grain.std())
    for _ in range(30):
        (height, width), (row, column) = rng.uniform(14, 26, 2), rng.uniform(0, side, 2)
        radius = np.hypot((rows - row) / height, (columns - column) / width)
        scene = np.where(radius < 1, rng.uniform(0.5, 1) * (grain + (radius > 0.87)), scene)
    return scene


def photograph(rng: Generator, side: int) -> np.ndarray:
    whole = read_grey(bundled("camera.png"))
    row, column = rng.integers(len(whole) // 8, len(whole) * 7 // 8 - side, 2)
    part = whole[row : row + side, column : column + side]
    return part - part.min()


def frequencies(side: int) -> np.ndarray:
    return np.hypot(fft.fftfreq(side)[:, None], fft.fftfreq(side))


def through_pupil(scene: np.ndarray, limit: float) -> np.ndarray:
    """Return the middle of a scene as a round aperture with this band limit shows it."""
    ratio = np.minimum(frequencies(len(scene)) / limit, 1)
    otf = 2 / np.pi * (np.arccos(ratio) - ratio * np.sqrt(1 - ratio**2))
    return fft.ifft2(fft.fft2(scene) * otf).real[MARGIN:-MARGIN, MARGIN:-MARGIN]


def true_period(mean: np.ndarray) -> float:
    """Return the resolution of photon counts whose expected values are `mean`."""
    taper = signal.windows.tukey(SIDE, 0.25)
    window = np.outer(taper, taper)
    rings = np.rint(frequencies(SIDE) * SIDE).astype(int).ravel()
    power = np.abs(fft.fft2((mean - mean.mean()) * window)) ** 2
    by_ring = np.bincount(rings, power.ravel()) / np.bincount(rings)
    first_below = 2 + np.argmax(by_ring[2:] < (mean * window**2).sum() / 6)
    return float(SIDE / (first_below - 0.5))


def cases(seed: int) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield the true period and two exposures, for each object, aperture and brightness."""
    rng = np.random.default_rng([3, seed])
    scenes = [make(rng, SIDE + 2 * MARGIN) for make in (points, filaments, nuclei, photograph)]
    for scene, limit, photons in itertools.product(scenes, BAND_LIMITS, PHOTONS):
        seen = through_pupil(scene, limit)
        mean = photons * (0.02 + seen / seen.max())
        yield true_period(mean), rng.poisson(mean), rng.poisson(mean)


def error(found: float | None, truth: float) -> float:
    """Return an error in per cent. Every truth lies below Nyquist, so no answer is a miss."""
    return np.inf if found is None else 100 * abs(found / truth - 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tuning", action="store_true", help="use the seeds of the tuning")
    seeds = TUNING_SEEDS if parser.parse_args().tuning else OTHER_SEEDS
    errors = np.array(
        [
            [error(ff.find_resolution(first, other), truth) for other in (None, second)]
            for seed in seeds
            for truth, first, second in cases(seed)
        ]
    )
    are_met = []
    for name, each in zip(("One exposure", "Two exposures"), errors.T, strict=True):
        median, ninetieth = np.quantile(each, [0.5, 0.9], method="higher")
        print(
            f"{name}: median error {median:.1f} %, 90th percentile {ninetieth:.1f} %, "
            f"worst answer {each[np.isfinite(each)].max():.1f} %, "
            f"no answer for {np.isinf(each).sum()} of {len(each)}"
        )
        are_met.append(median <= MEDIAN_TARGET and ninetieth <= NINETIETH_TARGET)
    return 0 if all(are_met) else 1


if __name__ == "__main__":
    sys.exit(main())
