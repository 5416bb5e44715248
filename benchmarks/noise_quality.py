"""How well `PeriodicNoise()` removes added sinusoids, against the best Gaussian notch.

python benchmarks/noise_quality.py           # quality; exits with 1 if a target is missed
python benchmarks/noise_quality.py --ripple  # how much of a resonant scanner's ripple is left
python benchmarks/noise_quality.py --time    # seconds to find and remove at 2048 x 2048
"""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import color, data, metrics, transform

import napari_freqfilter as ff

# All ship inside scikit-image. Its text.png is left out, because it has a real pattern of its own.
IMAGES = [
    *("astronaut.png", "brick.png", "camera.png", "chelsea.png", "coffee.png", "coins.png"),
    *("grass.png", "gravel.png", "moon.png", "page.png", "rocket.jpg", "cell.png"),
    *("clock_motion.png", "hubble_deep_field.jpg", "ihc.png", "microaneurysms.png"),
    *("motorcycle_left.png", "retina.jpg"),
]
NOTCH_RADII = np.geomspace(0.25, 16, 13)  # bins
MEDIAN_LEAD, LEAST_LEAD, CLEAN_PSNR = 15, 5, 50  # dB
RIPPLE_AMPLITUDES = (15, 3)  # grey levels
RIPPLE_NOISE = 3  # grey levels, the standard deviation of the noise under a ripple


def read_grey(path: Path) -> np.ndarray:
    """Return an image in grey levels from 0 to 255; deeper ones are scaled to that range."""
    image = iio.imread(path)
    white = 255 if image.dtype == np.uint8 else image.max()
    image = image * (255 / white)
    return color.rgb2gray(image[..., :3]) if image.ndim == 3 else image


def bundled(name: str) -> Path:
    return Path(data.__file__).parent / name


def with_noise(image: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the image plus three random sinusoids, and their frequencies."""
    radii, angles = rng.uniform(0.06, 0.4, 3), rng.uniform(0, np.pi, 3)
    frequencies = np.column_stack([radii * np.sin(angles), radii * np.cos(angles)])
    phases = 2 * np.pi * (np.tensordot(frequencies, np.indices(image.shape), 1).T + rng.random(3))
    return image + (np.cos(phases) @ rng.uniform(8, 25, 3)).T, frequencies


def psnr(truth: np.ndarray, result: np.ndarray) -> float:
    if np.array_equal(truth, result):
        return np.inf
    return metrics.peak_signal_noise_ratio(truth, result, data_range=255)


def best_notch(truth: np.ndarray, noisy: np.ndarray, frequencies: np.ndarray) -> float:
    """Return the best PSNR of Gaussian notches at the true positions, over size and boundary."""
    bin_size = 1 / np.sqrt(truth.size)
    return max(
        psnr(truth, prepared.apply(ff.NotchReject(frequencies, radius * bin_size, "gaussian")))
        for prepared in (ff.prepare(noisy, boundary=name) for name in ("periodic", "mirror"))
        for radius in NOTCH_RADII
    )


def trials(image: np.ndarray, rng: np.random.Generator, count: int) -> Iterator[tuple[float, ...]]:
    for _ in range(count):
        noisy, frequencies = with_noise(image, rng)
        yield (
            psnr(image, ff.apply(noisy, ff.PeriodicNoise())),
            best_notch(image, noisy, frequencies),
        )


def measure_quality(paths: list[Path], seed: int, count: int) -> bool:
    """Print a table, and tell whether every target is met."""
    print("| Image | PeriodicNoise | Best notch | Median lead | Least lead | Without noise |")
    print("|---|--:|--:|--:|--:|--:|")
    leads, cleans = [], []
    for number, path in enumerate(paths):
        image = read_grey(path)
        ours, notch = np.transpose(
            list(trials(image, np.random.default_rng([seed, number]), count))
        )
        leads.append(ours - notch)
        cleans.append(psnr(image, ff.apply(image, ff.PeriodicNoise())))
        figures = (np.median(ours), np.median(notch), np.median(leads[-1]), leads[-1].min())
        clean = "unchanged" if cleans[-1] == np.inf else f"{cleans[-1]:.1f}"
        print(
            f"| {path.stem} |", *(f"{figure:.1f} |" for figure in figures), clean, "|", flush=True
        )
    print()
    outcomes = [
        ("Median lead", np.median(leads), MEDIAN_LEAD),
        ("Least lead", np.min(leads), LEAST_LEAD),
        ("Worst image without noise", min(cleans), CLEAN_PSNR),
    ]
    for name, found, target in outcomes:
        print(f"{name}: {found:.1f} dB; target {target}: {'met' if found >= target else 'MISSED'}")
    return all(found >= target for _, found, target in outcomes)


def scanner_ripple(shape: tuple[int, ...], phases: str, rng: np.random.Generator) -> np.ndarray:
    """Return a sinusoid in time of amplitude 1, as a mirror that swings along the rows draws it."""
    height, width = shape
    sweep, period = rng.uniform(0.6, 0.95), rng.uniform(4, 14)
    time = width / 2 * np.arcsin(sweep * np.linspace(-1, 1, width)) / np.arcsin(sweep)
    steps = {
        "random": rng.uniform(0, 2 * np.pi, height),
        "even": np.full(height, rng.uniform(0.2, 3)),
        "wandering": rng.normal(0, 0.2, height),
    }
    return np.sin(2 * np.pi * time / period + steps[phases].cumsum()[:, None])


def measure_ripple(paths: list[Path], seed: int) -> None:
    """Print the share of a ripple's root mean square that is left, over the images."""
    print("| Amplitude | Phases | Median left | Most left | Under 25 % left |")
    print("|--:|---|--:|--:|--:|")
    images = [read_grey(path) for path in paths]
    for amplitude, phases in itertools.product(RIPPLE_AMPLITUDES, ("random", "even", "wandering")):
        left = []
        for number, image in enumerate(images):
            rng = np.random.default_rng([seed, number])
            scene = rng.normal(image, RIPPLE_NOISE)
            ripple = amplitude * scanner_ripple(scene.shape, phases, rng)
            error = ff.apply(scene + ripple, ff.PeriodicNoise()) - scene
            left.append(100 * np.sqrt(np.mean(error**2) / np.mean(ripple**2)))
        good = sum(share < 25 for share in left)
        figures = f"{np.median(left):.0f} % | {max(left):.0f} % | {good} of {len(left)}"
        print(f"| {amplitude} | {phases} | {figures} |", flush=True)


def measure_time(seed: int) -> None:
    """Print the median of five runs, for an easy pattern and for hard ones."""
    rng = np.random.default_rng(seed)
    picture = transform.resize(read_grey(bundled("camera.png")), (2048, 2048), order=3)
    picture += rng.normal(0, 2, picture.shape)
    noisy = with_noise(picture, rng)[0]
    noise = noisy - picture
    cases = {
        "no pattern": picture.astype(np.float32),
        "three waves": noisy.astype(np.float32),
        "three waves, float64": noisy,
        "waves that the picture modulates": (picture * (1 + noise / 128)).astype(np.float32),
        "waves that clip, uint8": np.clip(picture + 5 * noise, 0, 255).round().astype(np.uint8),
    }
    print("| 2048 × 2048 | Peaks | Seconds | CPU seconds |\n|---|--:|--:|--:|")
    for name, image in cases.items():
        peaks, runs = ff.find_peaks(image), []
        for _ in range(5):
            start = np.array([time.perf_counter(), time.process_time()])
            ff.apply(image, ff.PeriodicNoise())
            runs.append([time.perf_counter(), time.process_time()] - start)
        wall, cpu = np.median(runs, axis=0)
        print(f"| {name} | {len(peaks)} | {wall:.2f} | {cpu:.2f} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("images", nargs="*", type=Path, help="clean images to use instead")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--trials", type=int, default=5, help="noise patterns for each image")
    parser.add_argument("--time", action="store_true", help="measure speed instead of quality")
    parser.add_argument("--ripple", action="store_true", help="measure the removal of a ripple")
    options = parser.parse_args()
    if options.time:
        measure_time(options.seed)
        return 0
    paths = options.images or [bundled(name) for name in IMAGES]
    if options.ripple:
        measure_ripple(paths, options.seed)
        return 0
    return 0 if measure_quality(paths, options.seed, options.trials) else 1


if __name__ == "__main__":
    sys.exit(main())
