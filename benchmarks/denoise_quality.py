"""How well `LocalDenoise` does untuned, beside `Denoise` and peers that are told the noise.

python benchmarks/denoise_quality.py             # exits with 1 if a target is missed
python benchmarks/denoise_quality.py --no-peers  # without non-local means and BM3D
python benchmarks/denoise_quality.py --details   # stacks, small spots and pure noise
python benchmarks/denoise_quality.py --time      # seconds a megapixel, and memory

BM3D is compared only if the package `bm3d` is installed. Its licence is for non-commercial use, so
no extra of ours installs it. `LocalDenoise` was tuned on the seeds 0 to 2.
"""

import argparse
import importlib.util
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from denoise_cases import GAIN, OFFSET, READ_NOISE, Case, plane_cases, psnr, stack_cases
from scipy import ndimage
from skimage import data, restoration
from threadpoolctl import threadpool_limits

import napari_freqfilter as ff

#: The least mean lead over `Denoise` in each group of cases, in dB.
LEAST_LEADS = {"Gaussian noise": 1.9, "Photon noise": 1.3, "Lattices": 2}
MOST_BEHIND_DENOISE = 0.5  # dB, in any one case
MOST_BEHIND_BM3D = 0.7  # dB, on average outside the lattices
MOST_SECONDS = 3  # for a megapixel, on one thread
MOST_MEMORY = 6  # times the float32 plane

#: A function that removes Gaussian noise from an image, given the noise's standard deviation.
Peer = Callable[[np.ndarray, float], np.ndarray]
HAS_BM3D = importlib.util.find_spec("bm3d") is not None


def non_local_means(noisy: np.ndarray, sigma: float, smoothing: float = 0.6) -> np.ndarray:
    return restoration.denoise_nl_means(noisy, 5, 6, smoothing * sigma, sigma=sigma)


def block_matching(noisy: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    return bm3d.bm3d(noisy / np.ptp(noisy), sigma / np.ptp(noisy), profile) * np.ptp(noisy)


def told_the_noise(peer: Peer, case: Case) -> np.ndarray:
    """Return a peer's result. Photon noise is first made even by the Anscombe transform."""
    if case.sigma is not None:
        return peer(case.noisy, case.sigma)
    photons = (case.noisy - OFFSET) / GAIN
    even = np.maximum(peer(2 * np.sqrt(np.maximum(photons + 3 / 8 + READ_NOISE**2, 0)), 1), 1)
    # This is Mäkitalo and Foi's closed form of the inverse that has no bias.
    root = np.sqrt(3 / 2)
    photons = even**2 / 4 + root / 4 / even - 11 / 8 / even**2 + 5 / 8 * root / even**3 - 1 / 8
    return OFFSET + GAIN * (photons - READ_NOISE**2)


def scores(case: Case, with_peers: bool) -> dict[str, float]:
    """Return each method's PSNR. Non-local means gets the best of four settings."""
    steps = ff.Denoise(), ff.LocalDenoise()
    results = {type(step).__name__: [ff.apply(case.noisy, step)] for step in steps}
    if with_peers:
        peers = [partial(non_local_means, smoothing=each) for each in (0.4, 0.6, 0.8, 1)]
        results["Non-local means"] = [told_the_noise(peer, case) for peer in peers]
    if with_peers and HAS_BM3D:
        results["BM3D"] = [told_the_noise(block_matching, case)]
    return {name: max(psnr(case.truth, each) for each in tries) for name, tries in results.items()}


def report(name: str, found: float, least: float = -np.inf, most: float = np.inf) -> bool:
    is_met = least <= found <= most
    target = f"at least {least}" if most == np.inf else f"at most {most}"
    print(f"{name}: {found:.2f}; target {target}: {'met' if is_met else 'MISSED'}")
    return is_met


def measure_quality(seed: int, with_peers: bool) -> bool:
    cases, leads = list(plane_cases(seed)), {}
    for case in cases:
        found = scores(case, with_peers)
        print(case.name.ljust(24), *(f"{name} {dB:.2f} " for name, dB in found.items()), flush=True)
        usual = found.pop("Denoise")
        for name, score in found.items():
            leads[name] = np.append(leads.get(name, []), score - usual)
    groups = np.array([case.group for case in cases])
    print("\n| Mean lead over `Denoise`, in dB |", " | ".join(LEAST_LEADS), "|\n|---|--:|--:|--:|")
    for name, lead in leads.items():
        print(f"| {name} |", *(f"{lead[groups == group].mean():.1f} |" for group in LEAST_LEADS))
    print()
    ours = leads["LocalDenoise"]
    met = [report(name, ours[groups == name].mean(), least) for name, least in LEAST_LEADS.items()]
    met.append(report("Least lead", ours.min(), -MOST_BEHIND_DENOISE))
    if "BM3D" in leads:
        behind = (leads["BM3D"] - ours)[groups != "Lattices"].mean()
        met.append(report("Behind BM3D, outside the lattices", behind, most=MOST_BEHIND_BM3D))
    return all(met)


def measure_stacks(seed: int) -> None:
    print("| Stack | Lead of three axes over two, in dB |\n|---|--:|")
    for case in stack_cases(seed):
        results = (ff.apply(case.noisy, ff.LocalDenoise(), axes=axes) for axes in ((0, 1, 2), None))
        in_volume, by_plane = (psnr(case.truth, result) for result in results)
        print(f"| {case.name} | {in_volume - by_plane:.1f} |")


def measure_spots(seed: int) -> None:
    """Print how much 64 scattered spots keep of their peak, and of their light within 3 σ."""
    rng, width = np.random.default_rng(seed), 1.5
    centres = np.zeros((512, 512), bool)
    centres[tuple(np.mgrid[32:512:64, 32:512:64] + rng.integers(-16, 17, (2, 8, 8)))] = True
    distances = ndimage.distance_transform_edt(~centres)
    spots, near = np.exp(-(distances**2) / (2 * width**2)), distances <= 3 * width
    print("\n| Height over noise | Step | Light kept | Peak kept |\n|--:|---|--:|--:|")
    for height in (3, 5, 10, 30):
        noisy = rng.normal(height * spots, 1)
        for step in ff.LocalDenoise(), ff.Denoise():
            result = ff.apply(noisy, step) / height
            light, peak = result[near].sum() / spots[near].sum(), result[centres].mean()
            print(f"| {height} | `{type(step).__name__}` | {light:.0%} | {peak:.0%} |")


def measure_pure_noise(seed: int) -> None:
    rng, shape = np.random.default_rng(seed), (10, 256, 256)
    stacks = {"Gaussian": rng.normal(size=shape)}
    stacks |= {f"{mean} photons": rng.poisson(mean, shape) for mean in (0.01, 0.1, 1, 10)}
    print("\n| Ten planes of noise | Noise left | Highest bump, in σ | Peaks |\n|---|--:|--:|--:|")
    for name, noise in stacks.items():
        left = (ff.apply(noise, ff.LocalDenoise()) - noise.mean()) / noise.std()
        peaks = len(ff.find_peaks(left))
        print(f"| {name} | {left.std():.1%} | {np.abs(left).max():.2f} | {peaks} |")


def seconds_a_megapixel(work: Callable[[np.ndarray], object], image: np.ndarray) -> float:
    work(image[..., :64, :64])  # This does the imports, which are not timed.
    start = time.process_time()
    work(image)
    return (time.process_time() - start) / image.size * 1e6


@threadpool_limits.wrap(limits=1)
def measure_time(seed: int) -> bool:
    rng, step = np.random.default_rng(seed), ff.LocalDenoise()
    picture = ndimage.zoom(data.camera().astype(float), 4, order=1)
    waves = np.cos(0.7 * np.arange(2048)) + np.cos(0.6 * np.arange(2048))[:, None]
    images = {
        "Gaussian noise": rng.normal(picture, 20),
        "photon noise": rng.poisson(picture / 4),
        "a lattice": rng.poisson(10 + 3 * waves),
        "a volume": rng.poisson(np.broadcast_to(picture[::8, ::8] / 4, (64, 256, 256))),
    }
    met = []
    for name, values in images.items():
        image = values.astype(np.float32)
        work = partial(ff.apply, steps=step, axes=tuple(range(image.ndim)))
        seconds = seconds_a_megapixel(partial(work, workers=1), image)
        met.append(report(f"Seconds a megapixel, {name}", seconds, most=MOST_SECONDS))
        tracemalloc.start()
        work(image, workers=2)
        memory = tracemalloc.get_traced_memory()[1] / image.nbytes
        tracemalloc.stop()
        met.append(report(f"Times the float32 memory, {name}", memory, most=MOST_MEMORY))
    peers: dict[str, Peer] = {"non-local means": non_local_means}
    peers |= {"BM3D": block_matching} if HAS_BM3D else {}
    for name, peer in peers.items():
        seconds = seconds_a_megapixel(partial(peer, sigma=20), images["Gaussian noise"][:512, :512])
        print(f"Seconds a megapixel, {name}: {seconds:.1f}")
    return all(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--no-peers", action="store_true", help="compare only with Denoise")
    parser.add_argument("--details", action="store_true", help="measure stacks, spots and noise")
    parser.add_argument("--time", action="store_true", help="measure speed and memory")
    options = parser.parse_args()
    if options.details:
        for measure in measure_stacks, measure_spots, measure_pure_noise:
            measure(options.seed)
        return 0
    if options.time:
        return 0 if measure_time(options.seed) else 1
    return 0 if measure_quality(options.seed, not options.no_peers) else 1


if __name__ == "__main__":
    sys.exit(main())
