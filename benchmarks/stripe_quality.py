"""How well `Destripe()` removes known stripes, against algotom and pystripe at their best.

python benchmarks/stripe_quality.py             # quality, on scikit-image's pictures or your own
python benchmarks/stripe_quality.py --heavy     # heavy curtains in one part, against a wedge
python benchmarks/stripe_quality.py --series    # flicker in frames that differ only in noise
python benchmarks/stripe_quality.py --time      # seconds and memory

pystripe pins old versions of NumPy and SciPy, but runs on new ones. Install it with
`pip install --no-deps pystripe dcimg`.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import transform

import napari_freqfilter as ff

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from striped import (
    ANGLES,
    best_wedge,
    coordinates,
    heavy_curtain,
    picture,
    psnr,
    random_lines,
    striped,
)

IMAGES = ["coffee", "grass", "hubble_deep_field", "moon", "retina", "rocket"]
SIZE = 384

#: Takes a positive plane whose stripes are vertical.
Peer = Callable[[np.ndarray], np.ndarray]


def algotom_settings() -> Iterator[Peer]:
    from algotom.prep import removal

    for size in (5, 11, 21, 41):
        yield partial(removal.remove_stripe_based_sorting, size=size)
        for sigma in (3, 10):
            yield partial(removal.remove_stripe_based_filtering, sigma=sigma, size=size)
    for sigma in (3, 8, 20):
        for chunks in (1, 4):
            yield partial(removal.remove_stripe_based_normalization, sigma=sigma, num_chunk=chunks)
    for u in (5, 15, 40):
        for v in (1, 3):
            yield partial(removal.remove_stripe_based_fft, u=u, v=v)
    for level in (2, 3, 4, 5):
        for size in (1, 3):
            yield partial(removal.remove_stripe_based_wavelet_fft, level=level, size=size)


def pystripe_settings() -> Iterator[Peer]:
    from pystripe import filter_streaks

    def run(plane: np.ndarray, sigma: float, level: int, wavelet: str) -> np.ndarray:
        counts = 40000  # It works on 16-bit counts, and on horizontal stripes.
        return filter_streaks(plane.T * counts, [sigma, sigma], level, wavelet).T / counts

    for sigma in (2, 4, 8, 16, 32, 64):
        for level in (2, 3, 4, 5):
            for wavelet in ("db3", "db9"):
                yield partial(run, sigma=sigma, level=level, wavelet=wavelet)


def peer_scores(
    peers: list[Peer], clean: np.ndarray, image: np.ndarray, angle: float
) -> list[float]:
    """Return each peer's PSNR. Only what it removes is turned back, so turning blurs nothing."""
    upright = ndimage.rotate(image, 90 - angle, mode="reflect").clip(1e-3)
    along, across = coordinates(image.shape, angle)
    places = [(len(upright) - 1) / 2 - along, (upright.shape[1] - 1) / 2 + across]

    def removed_by(peer: Peer) -> np.ndarray:
        removed = upright - peer(upright.copy())
        return ndimage.map_coordinates(
            removed, places, order=3 if angle % 90 else 0, mode="reflect"
        )

    return [psnr(clean, image - removed_by(peer)) for peer in peers]


def measure_quality(pictures: list[np.ndarray], seed: int) -> None:
    """Print median PSNRs. Each peer gets the angle, and its best setting for each kind."""
    peers = [list(algotom_settings()), list(pystripe_settings())]
    print("| Stripes | Input | algotom | pystripe | Destripe | Median lead | Least lead |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for number, (kind, angle) in enumerate(ANGLES.items()):
        rng = np.random.default_rng([seed, number])
        pairs = [(clean, striped(clean, kind, rng, rng.uniform(24, 30))) for clean in pictures]
        columns = [[psnr(*pair) for pair in pairs]]
        for settings in peers:
            scores = np.array([peer_scores(settings, *pair, angle) for pair in pairs])
            columns.append(scores[:, scores.mean(axis=0).argmax()])
        columns.append([psnr(clean, ff.apply(image, ff.Destripe())) for clean, image in pairs])
        leads = np.array(columns[3]) - np.max(columns[1:3], axis=0)
        figures = (*np.median(columns, axis=1), np.median(leads), leads.min())
        print(f"| {kind} |", *(f"{figure:.1f} |" for figure in figures), flush=True)
    for name, angles in {"no angle": [None], "0° and 90°": [0, 90]}.items():
        scores = [min(psnr(c, ff.apply(c, ff.Destripe(a))) for a in angles) for c in pictures]
        print(f"\nWithout stripes, given {name} (100 is unchanged):", *np.round(scores, 1))


def measure_heavy(pictures: list[np.ndarray], seed: int) -> None:
    """Print the lead over the best wedge, which is given the angle, on random heavy curtains."""
    print("| Height | Input | Wedge | Destripe | Median lead | Least lead | Ahead |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    rng = np.random.default_rng(seed)
    for height in (0.05, 0.15, 0.3):
        scores = []
        for clean in 2 * pictures:
            angle = rng.choice([0, 90, rng.uniform(0, 180)])
            place, size = rng.uniform(0.25, 0.75, 2), rng.uniform([0.3, 0.1], [1.2, 0.6])
            length, width, waver = rng.uniform([20, 0.6, 0], [80, 2, 0.8])
            lines = {"length": length, "width": width, "waver": waver}
            image = clean + height * heavy_curtain(clean.shape, angle, rng, place, size, **lines)
            image += rng.uniform(0, 0.015) * random_lines(clean.shape, angle, rng)
            result = ff.apply(image, ff.Destripe())
            scores.append(
                [psnr(clean, image), best_wedge(clean, image, angle), psnr(clean, result)]
            )
        leads = np.diff(scores)[:, 1]
        figures = (*np.median(scores, axis=0), np.median(leads), leads.min())
        ahead = f"{np.sum(leads > 0)} of {len(leads)} |"
        print(f"| {height} |", *(f"{figure:.1f} |" for figure in figures), ahead, flush=True)


def measure_series(pictures: list[np.ndarray], seed: int) -> None:
    """Print how far five frames of a striped scene, with 2 % of noise, come out apart."""
    print("| Stripes | Mean, median | Mean, worst | Pixels, median | Pixels, worst |")
    print("|---|--:|--:|--:|--:|")
    rng, noise = np.random.default_rng(seed), 0.02
    for kind in ("rows", "gains", "curtain", "shadows", "sparse"):
        means, pixels = [], []
        for clean in pictures:
            scene = striped(clean[::2, ::2], kind, rng, rng.uniform(24, 30), 90)
            frames = rng.normal(scene, noise, (5, *scene.shape))
            results = ff.apply(frames, ff.Destripe(90))
            means.append(100 * np.ptp(results.mean((1, 2)) / frames.mean((1, 2))))
            pixels.append(np.sqrt(np.var(results - frames, axis=0).mean()) / noise)
        figures = (np.median(means), max(means), np.median(pixels), max(pixels))
        print(f"| {kind} |", *(f"{figure:.2f} |" for figure in figures), flush=True)


def measure_time(seed: int) -> None:
    """Print the median of three runs, and the most memory in use, the result included."""
    print("| Stripes | Side | Seconds | CPU seconds | Memory, in planes |\n|---|--:|--:|--:|--:|")
    rng = np.random.default_rng(seed)
    kinds = ([], ["gains"], ["curtain"], ["shadows"], ["oblique"], ["gains", "curtain"])
    cases = [*((both, 2048) for both in kinds), (["curtain"], 1024), (["curtain"], 4096)]
    for layers, side in cases:
        image = transform.resize(picture("camera", 512), (side, side))
        image += rng.normal(0, 0.005, image.shape)
        for kind in layers:
            # Drawing a curtain takes far longer than removing it, so one piece is repeated.
            stripes = np.tile(
                striped(np.full((512, 512), 0.5), kind, rng) - 0.5, (side // 512,) * 2
            )
            image += stripes * (2 * image if kind in ("gains", "shadows") else 1)
        name = " and ".join(layers) or "none"
        image, runs = image.astype(np.float32), []
        for _ in range(3):
            start = np.array([time.perf_counter(), time.process_time()])
            ff.apply(image, ff.Destripe())
            runs.append([time.perf_counter(), time.process_time()] - start)
        tracemalloc.start()
        ff.apply(image, ff.Destripe())
        planes = tracemalloc.get_traced_memory()[1] / image.nbytes
        tracemalloc.stop()
        wall, cpu = np.median(runs, axis=0)
        print(f"| {name} | {side} | {wall:.2f} | {cpu:.2f} | {planes:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("images", nargs="*", type=Path, help="clean images to use instead")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--time", action="store_true", help="measure speed instead of quality")
    parser.add_argument("--heavy", action="store_true", help="measure heavy, local curtains")
    parser.add_argument("--series", action="store_true", help="measure flicker")
    options = parser.parse_args()
    if options.time:
        measure_time(options.seed)
        return
    sources = [iio.imread(path) for path in options.images] or IMAGES
    pictures = [picture(source, SIZE) for source in sources]
    if options.heavy:
        measure_heavy(pictures, options.seed)
    elif options.series:
        measure_series(pictures, options.seed)
    else:
        measure_quality(pictures, options.seed)


if __name__ == "__main__":
    main()
