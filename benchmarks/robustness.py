"""What the automatic steps lose when their input has pixels that are no evidence.

python benchmarks/robustness.py            # exits with 1 if a step does harm without a warning
python benchmarks/robustness.py --seed 3   # other cases

Each step restores some seeded cases, and then the same cases with each kind of defect. The loss
is the rise in error, in dB, on the pixels that are more than 8 px from a defect. Harm means that
the pixels without a defect, those beside one included, end further from the truth than they began.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from noise_quality import IMAGES, bundled, read_grey
from restoration_quality import TUNING, blurs, crystal, middle
from scipy import ndimage, signal

import napari_freqfilter as ff

SIDE = 256
FAR = 8  # px
#: The images are taken to lie on this level in a 16-bit frame, so that 0 is far from them.
OFFSET, FULL_SCALE = 100, 65535
#: An error that rises by less than this is no harm, in dB.
HARMLESS = 0.1

Generator = np.random.Generator
Defect = Callable[[np.ndarray, Generator], np.ndarray]


def one_hot_pixel(image: np.ndarray, rng: Generator) -> np.ndarray:
    image.flat[rng.integers(image.size)] = FULL_SCALE
    return image


def hot_pixels(image: np.ndarray, rng: Generator) -> np.ndarray:
    image.flat[rng.integers(image.size, size=60)] += np.geomspace(300, 60000, 60)
    return image


def cosmic_rays(image: np.ndarray, rng: Generator) -> np.ndarray:
    """Add tracks that are one or two pixels wide, and vary in brightness along their length."""
    for width in 1, 1, 2, 2:
        angle, length = rng.uniform(0, np.pi), rng.integers(3, 25)
        track = np.outer(np.arange(length), [np.sin(angle), np.cos(angle)])
        rows, columns = np.rint(track + rng.uniform(26, SIDE - 28, 2)).astype(int).T
        for row, column in zip(rows, columns, strict=True):
            image[row : row + width, column : column + width] += rng.uniform(1000, 8000)
    return image


def saturated_patches(image: np.ndarray, rng: Generator) -> np.ndarray:
    rows, columns = np.indices(image.shape)
    for radius in 3, 8, 25:
        row, column = rng.uniform(0, SIDE, 2)
        image[np.hypot(rows - row, columns - column) < radius] = FULL_SCALE
    return image


def zero_padding(image: np.ndarray, rng: Generator) -> np.ndarray:
    image[: rng.integers(10, 40)] = image[:, -rng.integers(40, 100) :] = 0
    return image


def turned_corners(image: np.ndarray, rng: Generator) -> np.ndarray:
    """Blank the corners, with the soft rim that linear interpolation leaves."""
    ones = np.ones(image.shape)
    cover = ndimage.rotate(ones, rng.uniform(10, 45), reshape=False, order=1, mode="grid-constant")
    return image * cover.round(6)


def empty_tile(image: np.ndarray, rng: Generator) -> np.ndarray:
    side = SIDE // 3 + 1
    top, left = side * rng.integers(3, size=2)
    image[top : top + side, left : left + side] = 0
    return image


DEFECTS: list[Defect] = [
    *(one_hot_pixel, hot_pixels, cosmic_rays, saturated_patches),
    *(zero_padding, turned_corners, empty_tile),
]


@dataclass(frozen=True)
class Case:
    name: str
    step: object
    truth: np.ndarray
    source: np.ndarray


def cases(rng: Generator) -> Iterator[Case]:
    rows, columns = np.indices((SIDE, SIDE))
    names = [name for name in IMAGES if name not in TUNING]
    for number, name in enumerate(names):
        wide = middle(read_grey(bundled(name)), SIDE + 14) + OFFSET
        if wide.shape != (SIDE + 14, SIDE + 14):
            continue
        truth = wide[7:-7, 7:-7]
        noisy = rng.normal(truth, rng.choice([5, 15, 30]))
        yield Case(name, ff.Denoise(), truth, noisy)
        yield Case(name, ff.LocalDenoise(), truth, noisy)

        psf = list(blurs().values())[number % 3]
        blurred = rng.normal(signal.fftconvolve(wide, psf, "valid"), 2)
        yield Case(name, ff.Deconvolve(psf), truth, blurred)
        yield Case(name, ff.Deconvolve(psf, "accelerated"), truth, blurred)

        noisy = rng.normal(truth, 2)
        lines = rng.normal(size=(3 * SIDE, SIDE))
        curtains = ndimage.gaussian_filter(lines, (60, 0.7))[SIDE:-SIDE]
        stripes = curtains / curtains.std() if number % 2 else lines[0]
        yield Case(name, ff.Destripe(), noisy, noisy + 8 * stripes)

        down, across = rng.uniform(0.06, 0.4, 2)
        wave = 12 * np.cos(2 * np.pi * (down * rows + across * columns))
        # Scored against the picture without its noise, or a tiny error would count for many dB.
        yield Case(name, ff.PeriodicNoise(), truth, noisy + wave)


def restored(image: np.ndarray, step: object) -> tuple[np.ndarray, bool]:
    """Return a step's result, and whether the step warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return ff.apply(image, step), bool(caught)


def decibels(errors: np.ndarray, others: np.ndarray, where: np.ndarray) -> float:
    return float(10 * np.log10(np.mean(errors[where] ** 2) / np.mean(others[where] ** 2)))


def restorations(rng: Generator) -> bool:
    losses: dict[tuple[str, str], list[float]] = {}
    silent, warned = [], 0
    for case in cases(rng):
        step_name = getattr(case.step, "method", type(case.step).__name__)
        usual = restored(case.source, case.step)[0] - case.truth
        for defect in DEFECTS:
            spoiled = defect(case.source.copy(), rng)
            result, has_warned = restored(spoiled, case.step)
            intact = spoiled == case.source
            far = ndimage.distance_transform_edt(intact) > FAR
            loss = decibels(result - case.truth, usual, far)
            losses.setdefault((step_name, defect.__name__), []).append(loss)
            harm = decibels(result - case.truth, case.source - case.truth, intact)
            warned += has_warned
            if harm > HARMLESS and not has_warned:
                silent.append(f"{step_name}, {case.name}, {defect.__name__}: {harm:+.1f} dB")

    steps = list(dict.fromkeys(step_name for step_name, _ in losses))
    print("Loss in dB: median, worst".ljust(26), *(name.rjust(16) for name in steps))
    for defect in DEFECTS:
        each = [losses[step_name, defect.__name__] for step_name in steps]
        cells = (f"{np.median(loss):.2f}, {max(loss):.2f}".rjust(16) for loss in each)
        print(defect.__name__.replace("_", " ").ljust(26), *cells)
    print(f"Of {sum(map(len, losses.values()))} results, {warned} came with a warning,", end=" ")
    print(f"and {len(silent)} were harmed without one.", *silent, sep="\n  ")
    return not silent


def lattices(rng: Generator) -> bool:
    errors, missed = [], []
    for _ in range(10):
        atoms, _, basis = crystal(rng, SIDE)
        noisy = rng.normal(atoms + 2 * OFFSET, 40)
        for defect in DEFECTS:
            found = ff.find_lattice(defect(noisy.copy(), rng))
            indices = None if found is None else np.rint(found @ np.linalg.inv(basis))
            if indices is None or round(abs(np.linalg.det(indices))) != 1:
                missed.append(defect.__name__)
                continue
            true = indices @ basis
            errors.extend(np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1))
    print(f"find_lattice missed {len(missed)} of {10 * len(DEFECTS)} lattices", *missed, end="; ")
    print(f"the worst vector is off by {max(errors):.3%}")
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    rng = np.random.default_rng(parser.parse_args().seed)
    return 0 if all([restorations(rng), lattices(rng)]) else 1


if __name__ == "__main__":
    sys.exit(main())
