"""Measure what trimming a large PSF saves in a recipe, and what it costs in quality.

Run it as ``python benchmarks/psf_trimming.py``. It takes a few minutes.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

import napari_freqfilter as ff
from napari_freqfilter.restoration.blur.measured_psf import prepare_psf

VOXEL = (0.25, 0.1, 0.1)
OPTICS = {
    "Widefield": ff.Optics(1.2, 520, immersion=1.33),
    "Confocal": ff.Optics(1.2, 520, immersion=1.33, excitation=488, pinhole=1),
}
INSIDE = np.s_[16:-16, 64:-64, 64:-64]


def kilobytes(psf: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        ff.Recipe(ff.Deconvolve(psf)).save(path := Path(folder) / "recipe.json")
        return path.stat().st_size / 1000


def gain(sharp: Any, blurred: Any, psf: Any, method: str) -> float:
    """Return by how many dB deconvolving brings an image nearer to the truth."""
    result = ff.apply(blurred, ff.Deconvolve(psf, method), axes=(0, 1, 2))
    return float(10 * np.log10(np.mean((blurred - sharp) ** 2) / np.mean((result - sharp) ** 2)))


def main() -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    sharp = 0.001 + ndimage.gaussian_filter(1.0 * (rng.random((64, 224, 224)) < 3e-4), 1.3)
    print("| PSF | Shape | Recipe, kB | Wiener, dB | Accelerated, dB |\n|---|---|--:|--:|--:|")
    for name, optics in OPTICS.items():
        whole = optics.psf((33, 257, 257), VOXEL)
        mean = signal.fftconvolve(sharp, whole, "same")[INSIDE]
        scale = 1000 / mean.max()
        blurred = rng.poisson(scale * mean).astype(np.float32)
        cases = {"whole": whole, "trimmed": prepare_psf(whole)[0]}
        cases["cut to 65 × 65"] = whole[:, 96:-96, 96:-96]
        for label, psf in cases.items():
            gains = (
                gain(scale * sharp[INSIDE], blurred, psf, m) for m in ("wiener", "accelerated")
            )
            cells = [" × ".join(map(str, psf.shape)), f"{kilobytes(psf):,.0f}"]
            cells += [f"{each:.2f}" for each in gains]
            print(f"| {name}, {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
