"""Accelerated deconvolution, told only the optics, beside peers that are tuned on the answer.

python benchmarks/deconvolution.py             # exits with 1 if a target is missed
python benchmarks/deconvolution.py --no-peers  # our own gains alone, in a fraction of the time
python benchmarks/deconvolution.py --wrong     # what wrong optics cost, and whether the step warns
python benchmarks/deconvolution.py --large     # time and memory on large stacks
python benchmarks/deconvolution.py --real FILE # a stack with a confocal and a widefield channel

Each peer gets the exact PSF, and the best of several settings for each case. All run on one thread.
DIPlib is compared if it is installed. The accelerated method was tuned on the seeds 0 to 2.
"""

import argparse
import importlib.util
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from deconvolution_cases import VOXEL, Case, blur_cases
from denoise_cases import psnr
from restoration_speed import peak_bytes
from scipy import fft, ndimage
from skimage import restoration
from threadpoolctl import threadpool_limits

import napari_freqfilter as ff

LEAST_LEAD = 0.5  # dB over the best peer, on average for each microscope
MOST_TIME = 1 / 3  # of DIPlib's, to reach its best result
MOST_MEMORY = 10  # times the float32 volume
LEAST_CORRELATION = 0.88
SPACING = tuple(f"{side} um" for side in VOXEL)
#: The stacks of ``--large``.
STACK_SHAPES = (32, 96, 96), (32, 256, 256), (16, 512, 512), (64, 256, 256), (64, 512, 512)
#: A peer's settings are tried in this order, until its result has got worse twice in a row.
ROUNDS = 1, 2, 3, 4, 6, 9, 12, 18, 25, 50, 100, 200, 400, 800
WEIGHTS = 100, 10, 1, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5

#: A function of a stack, its PSF and one setting.
Method = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


@dataclass(frozen=True)
class Score:
    gain: float  # dB over the input
    seconds: float


def deconvolved(counts: np.ndarray, *args: object, **options: object) -> np.ndarray:
    step = ff.Deconvolve(*args, **options)
    return ff.apply(counts, step, axes=(0, 1, 2), spacing=SPACING, workers=1)


def mirrored(method: Method, counts: np.ndarray, psf: np.ndarray, setting: float) -> np.ndarray:
    """Return a peer's result on a stack that is mirrored by the PSF's reach, to a quick size."""
    before = [side // 2 for side in psf.shape]
    sizes = [fft.next_fast_len(n + 2 * m, True) for n, m in zip(counts.shape, before, strict=True)]
    widths = [(m, size - n - m) for size, n, m in zip(sizes, counts.shape, before, strict=True)]
    result = method(np.pad(counts, widths, "symmetric"), psf, setting)
    return result[tuple(slice(m, m + n) for n, m in zip(counts.shape, before, strict=True))]


def diplib_methods() -> Iterator[tuple[Method, tuple[float, ...]]]:
    import diplib as dip

    dip.SetNumberOfThreads(1)

    def call(
        function: Callable[..., object], counts: np.ndarray, psf: np.ndarray, **options: object
    ) -> np.ndarray:
        images = (dip.Image(each.astype(np.float32), None) for each in (counts, psf))
        return np.asarray(function(*images, options=set(), **options))

    constrained = partial(call, dip.IterativeConstrainedTikhonovMiller, maxIterations=30)
    # Beyond 200 rounds, DIPlib's result is hardly better, and its time would flatter ours.
    yield lambda y, psf, n: call(dip.RichardsonLucy, y, psf, nIterations=n), ROUNDS[:-2]
    yield lambda y, psf, w: call(dip.TikhonovMiller, y, psf, regularization=w), WEIGHTS
    yield lambda y, psf, w: constrained(y, psf, regularization=w), WEIGHTS[2::2] + WEIGHTS[-1:]


def peers() -> dict[str, list[tuple[Method, tuple[float, ...]]]]:
    """Return each peer's methods, each with the settings to try."""
    found: dict[str, list[tuple[Method, tuple[float, ...]]]] = {
        "Our Wiener": [(lambda y, psf, _: deconvolved(y, psf), (1,))],
        "Our plain RL": [
            (lambda y, psf, n: deconvolved(y, psf, "richardson-lucy", iterations=n), ROUNDS)
        ],
        "scikit-image": [
            (partial(restoration.richardson_lucy, clip=False), ROUNDS),
            (partial(mirrored, partial(restoration.wiener, clip=False)), WEIGHTS),
        ],
    }
    if importlib.util.find_spec("diplib"):
        # DIPlib's own padding makes it ten times slower.
        found["DIPlib"] = [(partial(mirrored, each), tried) for each, tried in diplib_methods()]
    return found


def score(case: Case, work: Callable[[], np.ndarray]) -> Score:
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    return Score(psnr(case.truth, result) - psnr(case.truth, case.counts), seconds)


def tuned(case: Case, method: Method, settings: tuple[float, ...]) -> Score:
    """Return a method's score at its best setting."""
    scores: list[Score] = []
    for setting in settings:
        scores.append(score(case, partial(method, case.counts, case.psf, setting)))
        if len(scores) > 2 and scores[-1].gain < scores[-2].gain < scores[-3].gain:
            break
    return max(scores, key=lambda each: each.gain)


def ours(case: Case, **options: object) -> Score:
    return score(case, partial(deconvolved, case.counts, case.optics, "accelerated", **options))


def time_to_reach(case: Case, gain: float) -> float:
    """Return the time of the fewest rounds that reach a gain; NaN if none do."""
    for rounds in (2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30):
        if (found := ours(case, iterations=rounds, stop_early=False)).gain >= gain:
            return found.seconds
    return np.nan


def quality(seed: int, with_peers: bool) -> bool:
    warnings.simplefilter("ignore")  # Plain Richardson–Lucy warns when the haze goes.
    others = peers() if with_peers else {}
    print("Gain in dB (seconds)".ljust(34), *(name.rjust(14) for name in ["Accelerated", *others]))
    groups: dict[str, list[list[Score]]] = {}
    reaching: dict[str, list[float]] = {}
    for case in blur_cases(seed):
        # The thin objects show whether the denoising does harm, so our own methods are enough.
        chosen = [name for name in others if "Our" in name or "thin" not in case.group]
        row = [ours(case)]
        for name in chosen:
            row.append(max((tuned(case, *each) for each in others[name]), key=lambda s: s.gain))
        groups.setdefault(case.group, []).append(row)
        if "DIPlib" in chosen:
            reaching.setdefault(case.group, []).append(time_to_reach(case, row[-1].gain))
        cells = (f"{each.gain:.1f} ({each.seconds:.2f})".rjust(14) for each in row)
        print(f"{case.group}: {case.name}".ljust(34), *cells, flush=True)

    is_met = True
    for group, rows in groups.items():
        gains = np.array([[each.gain for each in row] for row in rows])
        seconds = np.array([[each.seconds for each in row] for row in rows]).mean(axis=0)
        cells = (f"{g:.1f} ({s:.2f})" for g, s in zip(gains.mean(axis=0), seconds, strict=True))
        print(f"{group}: mean".ljust(34), *(cell.rjust(14) for cell in cells))
        if others:
            lead = np.mean(gains[:, 0] - gains[:, 1:].max(axis=1))
            print(f"  It leads the best peer of each case by {lead:.1f} dB.")
            is_met &= "thin" in group or lead >= LEAST_LEAD
        if group in reaching:
            share = np.mean(reaching[group]) / seconds[-1]
            print(f"  It reaches DIPlib's best in {np.mean(reaching[group]):.2f} s: {share:.2f}×.")
            is_met &= share <= MOST_TIME
    return is_met


def wrong_optics(seed: int) -> bool:
    """Print the gain with wrong optics. A star marks a result that came with a warning."""
    mistakes = {
        "none": {},
        "NA 1.3": {"na": 1.3},
        "NA 1.1": {"na": 1.1},
        "NA 1.0": {"na": 1.0},
        "NA 0.8": {"na": 0.8},
        "620 nm": {"wavelength": 620},
        "oil": {"immersion": 1.515},
    }
    print("".ljust(26), *(name.rjust(9) for name in [*mistakes, "other kind"]))
    for case in blur_cases(seed):
        if "thin" in case.group:
            continue
        other_kind = (
            {"pinhole": None, "excitation": None} if case.optics.pinhole else {"pinhole": 1}
        )
        cells = []
        for mistake in [*mistakes.values(), other_kind]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                gain = ours(replace(case, optics=replace(case.optics, **mistake))).gain
            cells.append(f"{gain:.1f}{'*' if caught else ' '}".rjust(9))
        print(f"{case.group}: {case.name}".ljust(26), *cells, flush=True)
    return True


def large_stacks(seed: int) -> bool:
    """Print the time on all cores and the peak memory, on a case that is repeated to each shape."""
    warnings.simplefilter("ignore")  # No microscope makes a mirrored stack, and the step says so.
    is_met = True
    for case in (case for case in blur_cases(seed) if case.name == "filaments"):
        step = ff.Deconvolve(case.optics, "accelerated")
        for shape in STACK_SHAPES:
            margins = [(0, max(n - m, 0)) for n, m in zip(shape, case.counts.shape, strict=True)]
            stack = np.pad(case.counts[: shape[0]], margins, "symmetric")
            run = partial(ff.apply, stack, axes=(0, 1, 2), spacing=SPACING)
            start = time.perf_counter()
            run(step)
            seconds = time.perf_counter() - start
            volumes = peak_bytes(partial(run, replace(step, iterations=3))) / stack.nbytes
            print(f"{case.group}, {shape}: {seconds:.1f} s, {volumes:.1f} volumes", flush=True)
            is_met &= volumes <= MOST_MEMORY
    return is_met


def real_stack(path: str) -> bool:
    """Compare the channels of xyzc_16bit__dna_conf_wf.tif, from NEUBIAS's training resources."""
    image = ff.read(path)
    confocal, widefield = np.moveaxis(np.asarray(image.data, np.float32), image.dims.index("C"), 0)
    confocal = ndimage.shift(confocal, (-2, 0.2, 3.5), order=1, mode="nearest")
    spacing = [image.spacing[axis] for axis in "ZYX"]
    correlations = {"Before": np.corrcoef(confocal.ravel(), widefield.ravel())[0, 1]}
    for offset in 0, 600:
        step = ff.Deconvolve(ff.Optics(1.2, 455, immersion=1.33), "accelerated", offset=offset)
        result = ff.apply(widefield, step, axes=(0, 1, 2), spacing=spacing)
        correlations[f"Offset {offset}"] = np.corrcoef(confocal.ravel(), result.ravel())[0, 1]
    for name, correlation in correlations.items():
        print(f"{name}: the channels correlate at {correlation:.3f}")
    return correlations["Offset 600"] >= LEAST_CORRELATION


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    for flag in "--no-peers", "--wrong", "--large":
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--real", metavar="FILE")
    options = parser.parse_args()
    with threadpool_limits(1):
        if options.real:
            is_met = real_stack(options.real)
        elif options.wrong:
            is_met = wrong_optics(options.seed)
        elif options.large:
            is_met = large_stacks(options.seed)
        else:
            is_met = quality(options.seed, not options.no_peers)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
