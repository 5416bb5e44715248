"""Measure how well `PeriodicNoise` removes tones along time, and how often it finds a false one.

Each movie is a part of a real image that bleaches, drifts, flashes and has Poisson noise. The clean
movie has the same noise, so the noise that a method removes counts as an error too.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import data

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.restoration.periodic.tones import tone_frequencies

#: The scenes from scikit-image, of which none was used to tune the method.
SCENES = ("cell", "moon", "coins", "retina", "immunohistochemistry", "hubble_deep_field")
#: The side of a movie, in pixels.
SIDE = 40
#: The numbers of frames.
LENGTHS = (30, 100, 400, 2000)
#: The widths that the notch is tried with, in bins.
NOTCH_RADII = (0.5, 1, 2, 4, 8, 16)

Array = np.ndarray
Rng = np.random.Generator
#: Given the light, returns the tone that is added to it, and its frequencies in cycles per frame.
Disturbance = Callable[[Array, Rng], tuple[Array, list[float]]]


def light_of(scene: Array, length: int, rng: Rng) -> Array:
    """Return the expected photon counts of a movie, as (frame, row, column)."""
    times = np.arange(length)[:, None, None]
    step = max(min(scene.shape) // (4 * SIDE), 1)
    small = ndimage.uniform_filter(scene, step)[::step, ::step]
    corner = [rng.uniform(3, size - SIDE - 3) for size in small.shape]
    drift = rng.normal(0, 1, 2)[:, None, None, None] * times / length
    where = np.indices((SIDE, SIDE))[:, None] + np.reshape(corner, (2, 1, 1, 1)) + drift
    light = ndimage.map_coordinates(small, where, order=1, mode="nearest")
    light = 10 ** rng.uniform(2, 3.3) * (0.1 + light / max(light.mean(), 1e-9))
    rates = rng.uniform(0, 1) * (0.5 + light[0] / light[0].max())
    light *= np.exp(-rates * times / length)
    for _ in range(rng.integers(0, 6)):
        since = (np.arange(length)[:, None] - rng.uniform(0, length, 1 + length // 150)).clip(0)
        flashes = (np.exp(-since / rng.uniform(8, 30)) - np.exp(-since / 2)).sum(axis=1)
        light *= 1 + rng.uniform(0.3, 2) * flashes[:, None, None] * spot(rng, 4)
    if rng.random() < 0.3:
        light[rng.integers(length) :] *= rng.uniform(0.8, 1.2)
    return light


def spot(rng: Rng, radius: float) -> Array:
    """Return a round patch with a soft edge, somewhere in the movie."""
    rows, columns = np.indices((SIDE, SIDE)) - rng.uniform(5, SIDE - 5, (2, 1, 1))
    return np.exp(-((np.hypot(rows, columns) / radius) ** 4))


def flicker(depth: float, near_nyquist: bool = False) -> Disturbance:
    """Return a lamp's flicker, which multiplies the light."""

    def disturb(light: Array, rng: Rng) -> tuple[Array, list[float]]:
        length = len(light)
        frequency = rng.uniform(max(0.05, 7 / length), 0.47)
        if near_nyquist:
            frequency = 0.5 - rng.uniform(0, 1.5) / length
        lamp = np.cos(2 * np.pi * (frequency * np.arange(length) + rng.random()))
        return depth * lamp[:, None, None] * light, [frequency]

    return disturb


def heartbeat(wander: float) -> Disturbance:
    """Return a beat with harmonics, in one patch, whose rate varies by the share `wander`."""

    def disturb(light: Array, rng: Rng) -> tuple[Array, list[float]]:
        length = len(light)
        frequency = max(rng.uniform(0.07, 0.15), 6.3 / length)
        changes = ndimage.gaussian_filter1d(rng.normal(size=length), length / 10, mode="wrap")
        rates = frequency * (1 + wander * (changes - changes.mean()) / changes.std())
        delays = np.tensordot(rng.normal(0, 0.04, 2), np.indices((SIDE, SIDE)), 1)
        phases = 2 * np.pi * (rates.cumsum()[:, None, None] + delays)
        shares = {1: 1, 2: 0.5, 3: 0.25}
        beat = sum(share * np.cos(n * phases + rng.uniform(0, 7)) for n, share in shares.items())
        frequencies = [abs(n * frequency - round(n * frequency)) for n in shares]
        return 0.25 * light.min(axis=0) * spot(rng, 12) * beat, frequencies

    return disturb


DISTURBANCES = {
    "Flicker of 10 %": flicker(0.1),
    "Flicker of 10 % near Nyquist": flicker(0.1, near_nyquist=True),
    "Flicker of 0.5 %, frame means": flicker(0.005),
    "Heartbeat": heartbeat(0),
    "Heartbeat that wanders by 1 %": heartbeat(0.01),
}


def errors_of(result: Array, clean: Array, tone: Array, in_means: bool) -> tuple[float, float]:
    """Return the error in the first and last frames and in the middle half, in % of the tone."""
    error = result - clean
    if in_means:
        error, tone = error.mean(axis=(1, 2)), tone.mean(axis=(1, 2))
    parts = error[[0, -1]], error[len(error) // 4 : -len(error) // 4]
    ends, middle = (100 * np.sqrt(np.mean(part**2) / np.mean(tone**2)) for part in parts)
    return ends, middle


def best_notch(movie: Array, clean: Array, frequencies: list[float]) -> Array:
    """Return the result of the notch at the true frequencies that is closest to the clean movie."""
    at = [(frequency,) for frequency in frequencies]
    notches = (ff.NotchReject(at, radius / len(movie)) for radius in NOTCH_RADII)
    results = (ff.apply(movie, notch, axes=[0], workers=1) for notch in notches)
    return min(results, key=lambda result: np.mean((result - clean) ** 2))


def trials(scenes: list[Array], length: int, repeats: int, rng: Rng) -> Iterator[Array]:
    for scene in scenes * repeats:
        yield light_of(scene, length, rng)


def measure_removal(scenes: list[Array], repeats: int, rng: Rng) -> None:
    print("| Tone | Frames | Found | Ends | Middle | Notch, ends | Notch, middle | Worse |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, disturb in DISTURBANCES.items():
        for length in LENGTHS:
            rows, found, worse, in_means = [], 0, 0, "means" in name
            for light in trials(scenes, length, repeats, rng):
                tone, frequencies = disturb(light, rng)
                movie = rng.poisson(light + tone).astype(np.float32)
                clean = movie - tone
                result = ff.apply(movie, ff.PeriodicNoise(), axes=[0], workers=1)
                results = result, best_notch(movie, clean, frequencies)
                rows.append([errors_of(each, clean, tone, in_means) for each in results])
                found += not np.array_equal(result, movie)
                worse += np.mean((result - light) ** 2) > np.mean((movie - light) ** 2)
            medians = " | ".join(f"{value:.1f}" for value in np.median(rows, axis=0).ravel())
            print(f"| {name} | {length} | {found} of {len(rows)} | {medians} | {worse} |")


def measure_false_alarms(scenes: list[Array], repeats: int, rng: Rng) -> None:
    print("| Frames | Movies | Sensitivity 0 | 0.5 | 1 |\n|--:|--:|--:|--:|--:|")
    for length in LENGTHS:
        alarms = []
        for light in trials(scenes, length, repeats, rng):
            # Half of the lamps are unsteady, which gives all pixels the same random spectrum.
            lamp = 1 + rng.choice([0, 0.02]) * rng.normal(size=(length, 1, 1))
            lines = rng.poisson(light * lamp).reshape(length, -1).T
            alarms.append(
                [bool(tone_frequencies(lines, None, s, JobContext())) for s in (0, 0.5, 1)]
            )
        print(f"| {length} | {len(alarms)} | {' | '.join(map(str, np.sum(alarms, axis=0)))} |")


def grey(image: Array) -> Array:
    return image[..., :3].mean(axis=-1) if image.ndim == 3 else image.astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="*", type=Path, help="scenes in place of scikit-image's")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--repeats", type=int, default=2, help="movies for each scene and row")
    parser.add_argument("--false-alarms", action="store_true", help="search movies with no tone")
    options = parser.parse_args()
    images = [iio.imread(path) for path in options.images]
    scenes = [grey(image) for image in images or (getattr(data, name)() for name in SCENES)]
    measure = measure_false_alarms if options.false_alarms else measure_removal
    warnings.simplefilter("ignore")
    measure(scenes, options.repeats, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
