"""How well `Denoise`, `Deconvolve` and `find_lattice` do untuned, beside peers tuned on the answer.

python benchmarks/restoration_quality.py           # exits with 1 if a target is missed
python benchmarks/restoration_quality.py --tuning  # on the images that the methods were tuned on
"""

import argparse
import sys

import numpy as np
import scipy.fft
from noise_quality import IMAGES, bundled, read_grey
from scipy import ndimage, signal
from skimage import restoration

import napari_freqfilter as ff

TUNING = ["camera.png", "coins.png", "grass.png", "cell.png", "brick.png", "moon.png"]
SIDE = 256


def psnr(result: np.ndarray, clean: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((result - clean) ** 2)))


def middle(image: np.ndarray, side: int) -> np.ndarray:
    return image[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in image.shape)]


def best_low_pass(noisy: np.ndarray, clean: np.ndarray) -> float:
    """Return the best PSNR of a Gaussian or Butterworth low-pass, at any cutoff, mirrored."""
    seen, wanted = (scipy.fft.dctn(image, norm="ortho") for image in (noisy, clean))
    distance = np.hypot(*np.ix_(*(np.arange(n) / (2 * n) for n in clean.shape)))
    scores = []
    for cutoff in np.geomspace(0.01, 1, 50):
        squared = (distance / cutoff) ** 2
        gains = [np.exp(-squared / 2), *(1 / (1 + squared**order) for order in (1, 2, 4))]
        scores += [psnr(seen * gain, wanted) for gain in gains]
    return max(scores)


def non_local_means(noisy: np.ndarray, sigma: float) -> np.ndarray:
    """Return what scikit-image makes of an image when told its noise, as its gallery advises."""
    return restoration.denoise_nl_means(noisy, 5, 6, 0.8 * sigma, sigma=sigma)


def ideal_wiener(clean: np.ndarray, psf: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the Wiener filter's result when it has no edges and knows the sharp image's power."""
    placed = np.pad(psf, [(0, n - side) for n, side in zip(clean.shape, psf.shape, strict=True)])
    blur = scipy.fft.fft2(np.roll(placed, [-(side // 2) for side in psf.shape], (0, 1)))
    sharp = scipy.fft.fft2(clean)
    power = ndimage.uniform_filter(abs(sharp) ** 2 / clean.size, 7, mode="wrap")
    gain = blur.conj() / (abs(blur) ** 2 + noise.var() / power)
    return scipy.fft.ifft2((sharp * blur + scipy.fft.fft2(noise)) * gain).real


def summary(leads: list[float]) -> str:
    return f"least {min(leads):+.2f}, median {np.median(leads):+.2f}, most {max(leads):+.2f} dB"


def denoising(images: list[np.ndarray], rng: np.random.Generator) -> bool:
    met = True
    for sigma in 5, 15, 40:
        leads, peers = [], []
        for clean in (middle(image, 2 * SIDE) for image in images):
            noisy = clean + rng.normal(0, sigma, clean.shape)
            ours = psnr(ff.apply(noisy, ff.Denoise()), clean)
            leads.append(ours - best_low_pass(noisy, clean))
            peers.append(ours - psnr(non_local_means(noisy, sigma), clean))
        print(f"Denoise, noise {sigma}, over the best low-pass: {summary(leads)};")
        print(f"    over non-local means: {summary(peers)}")
        met &= min(leads) >= -0.2
    return met


def crystal(rng: np.random.Generator, side: int) -> tuple[np.ndarray, ...]:
    """Return atoms on an oblique lattice with 2 % missing, the missing ones, and (a, b)."""
    angles = rng.uniform(0, np.pi) + np.array([0, rng.uniform(1.05, 1.57)])
    cell = rng.uniform(9, 14, (2, 1)) * np.c_[np.sin(angles), np.cos(angles)]
    sites = (np.indices((161, 161)).reshape(2, -1).T - 80) @ cell + side / 2
    sites = sites[np.abs(sites - side / 2).max(axis=1) < side / 2 + 8]
    down, across = (np.exp(-0.5 * ((np.arange(side)[:, None] - at) / 2) ** 2) for at in sites.T)
    is_missing = rng.random(len(sites)) < 0.02
    atoms, missing = (100 * (down * which) @ across.T for which in (~is_missing, is_missing))
    return atoms, missing, np.linalg.inv(cell).T


def lattices(rng: np.random.Generator) -> bool:
    met, errors = True, []
    for sigma in 25, 50, 100:
        leads, peers, depths = [], [], []
        for _ in range(4):
            clean, missing, basis = crystal(rng, 2 * SIDE)
            noisy = clean + rng.normal(0, sigma, clean.shape)
            result = ff.apply(noisy, ff.Denoise())
            leads.append(psnr(result, clean) - best_low_pass(noisy, clean))
            peers.append(psnr(result, clean) - psnr(non_local_means(noisy, sigma), clean))
            depths.append(np.sum((clean + missing - result) * missing) / np.sum(missing**2))
            for found in ff.find_lattice(noisy):
                true = np.rint(found @ np.linalg.inv(basis)) @ basis
                errors.append(np.linalg.norm(found - true) / np.linalg.norm(true))
        print(f"Denoise, atoms 100 high, noise {sigma}, over the best low-pass: {summary(leads)};")
        print(f"    over non-local means: {summary(peers)}")
        print(f"    vacancies keep {np.mean(depths):.0%} of their depth")
        met &= min(leads) >= 5
    print(f"find_lattice on these: the worst vector is off by {max(errors):.4%}")
    noises = (ff.apply(rng.normal(size=(SIDE, SIDE)), ff.Denoise()) for _ in range(40))
    false = sum(ff.find_lattice(noise) is not None for noise in noises)
    print(f"Lattices in 40 planes of pure noise, denoised: {false}")
    return met and max(errors) < 1e-3 and not false


def blurs() -> dict[str, np.ndarray]:
    rows, columns = np.indices((15, 15)) - 7
    along, across = 0.866 * columns - 0.5 * rows, 0.5 * columns + 0.866 * rows
    shapes = {
        "Gaussian, σ = 2": np.exp(-(rows**2 + columns**2) / 8),
        "disc, radius 4": np.clip(4.5 - np.hypot(rows, columns), 0, 1),
        "motion, 11 px at 30°": np.clip(1 - abs(across), 0, 1) * np.clip(6 - abs(along), 0, 1),
    }
    return {name: psf / psf.sum() for name, psf in shapes.items()}


def deconvolving(images: list[np.ndarray], rng: np.random.Generator) -> bool:
    met = True
    for name, psf in blurs().items():
        tuned, unsupervised, ideal = [], [], []
        for image in (middle(image, SIDE + 14) for image in images):
            clean, blurred = image[7:-7, 7:-7], signal.fftconvolve(image, psf, "valid")
            for sigma in 1, 5:
                noisy = blurred + rng.normal(0, sigma, clean.shape)
                ours = psnr(ff.apply(noisy, ff.Deconvolve(psf)), clean)
                balances = np.geomspace(1e-4, 100, 25)
                tried = (restoration.wiener(noisy, psf, b, clip=False) for b in balances)
                tuned.append(ours - max(psnr(result, clean) for result in tried))
                if tuned[-1] < 0.5:
                    ideal.append(psnr(ideal_wiener(clean, psf, noisy - blurred), clean) - ours)
                theirs = restoration.unsupervised_wiener(noisy / 255, psf, clip=False, rng=rng)[0]
                unsupervised.append(ours - psnr(255 * theirs, clean))
        print(f"Deconvolve, {name}, over scikit-image's best wiener: {summary(tuned)};")
        if ideal:
            print(f"    {len(ideal)} of {len(tuned)} lead by less than 0.5 dB", end="; ")
            print(f"there the ideal Wiener filter is at most {max(ideal):.2f} dB better than ours")
        print(f"    over its unsupervised_wiener: {summary(unsupervised)}")
        met &= not ideal
    return met


def widefield_psf(offset: float) -> np.ndarray:
    """Return the scalar model at NA 1.2 in water, `offset` pixels off centre along y and x.

    Its voxels are 0.5 × 0.2 × 0.2 wavelengths.
    """
    across, down = np.fft.fftfreq(128, 0.2), np.fft.fftfreq(128, 0.2)[:, None]
    squared, depths = across**2 + down**2, 0.5 * np.arange(-16, 17)[:, None, None]
    phase = depths * np.sqrt(np.maximum(1.33**2 - squared, 0)) + 0.2 * offset * (across + down)
    field = np.fft.ifft2((squared <= 1.2**2) * np.exp(2j * np.pi * phase))
    psf = np.fft.fftshift(abs(field) ** 2, (1, 2))[:, 32:97, 32:97]
    return psf / psf.sum()


def widefield(rng: np.random.Generator) -> bool:
    """Print Wiener's gain on stacks of 32×96×96 that are cut from a larger specimen."""
    shape, inside = (64, 160, 160), np.s_[16:-16, 32:-32, 32:-32]
    beads = ndimage.gaussian_filter((rng.random(shape) < 3e-4) * 1.0, (0.8, 1.5, 1.5))
    bodies = ndimage.gaussian_filter(rng.normal(size=shape), (3, 7, 7))
    cells = ndimage.gaussian_filter((bodies > bodies.std()) * rng.exponential(1, shape), 1)
    exact, gains = widefield_psf(0), []
    psfs = {
        "exact": exact,
        "0.3 px off centre": widefield_psf(0.3),
        "with noise of 0.1 % of its peak": rng.normal(exact, 1e-3 * exact.max()),
        "cut to half its size": exact[8:-8, 16:-16, 16:-16],
    }
    for name, specimen in {"beads": beads, "cells": cells}.items():
        light = signal.fftconvolve(specimen, exact, "same")[inside]
        clean, noisy = (
            1000 / light.max() * specimen[inside],
            rng.poisson(1000 / light.max() * light),
        )
        for kind, psf in psfs.items():
            result = ff.apply(noisy.astype(np.float32), ff.Deconvolve(psf), axes=(0, 1, 2))
            gains.append(psnr(result, clean) - psnr(noisy, clean))
            print(f"Deconvolve, widefield {name}, PSF {kind}: {gains[-1]:+.1f} dB over the input")
    return min(gains) > 0


def borders(images: list[np.ndarray]) -> None:
    """Print Richardson–Lucy's error within 10 px of a crop's border, and its change of total."""
    for name, psf in blurs().items():
        errors, drifts = [], []
        for image in (middle(image, SIDE + 14) for image in images):
            clean, blurred = image[7:-7, 7:-7], ndimage.convolve(image, psf)[7:-7, 7:-7]
            ours = ff.apply(blurred, ff.Deconvolve(psf, "richardson-lucy"))
            theirs = restoration.richardson_lucy(blurred, psf, 30, clip=False)
            rim = np.pad(np.zeros(np.subtract(clean.shape, 20), bool), 10, constant_values=True)
            errors.append(
                [np.sqrt(np.mean((r - clean)[rim] ** 2)) for r in (blurred, ours, theirs)]
            )
            drifts.append(abs(ours.sum() / blurred.sum() - 1))
        before, after, peer = np.median(errors, axis=0)
        print(f"Richardson–Lucy, {name}: median rms error at the border {after:.1f}", end=" ")
        print(f"(blurred {before:.1f}, scikit-image {peer:.1f}); total off by {max(drifts):.0e}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    tuning = parser.parse_args().tuning
    images = [read_grey(bundled(name)) for name in IMAGES if (name in TUNING) == tuning]
    rng = np.random.default_rng(0 if tuning else 1)
    print(f"{len(images)} images")
    met = [denoising(images, rng), lattices(rng), deconvolving(images, rng), widefield(rng)]
    borders(images)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
