"""Compare `Optics.psf` with a plain model that is finely sampled and binned, and time it.

Run it as ``python benchmarks/optics_accuracy.py``. It takes a few minutes.
"""

import sys
import time
from pathlib import Path

import numpy as np

import napari_freqfilter as ff

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_optics import plain_psf

WATER, OIL = ff.Optics(1.2, 520, immersion=1.33), ff.Optics(1.4, 520)
CONFOCAL = ff.Optics(1.2, 520, immersion=1.33, excitation=488, pinhole=1)
DEEP = ff.Optics(1.4, 520, sample=1.33, depth=20)
DEEP_CONFOCAL = ff.Optics(1.4, 520, sample=1.38, depth=10, excitation=488, pinhole=2)
AIR = ff.Optics(0.75, 610, immersion=1, sample=1.33, depth=50)
#: The optics, the shape, the voxel size in µm, and the plain model's points per voxel and rays.
CASES = {
    "Widefield, NA 1.2": (WATER, (33, 65, 65), (0.25, 0.1, 0.1), (7, 7, 7), 400),
    "Confocal, NA 1.2": (CONFOCAL, (17, 21, 21), (0.25, 0.1, 0.1), (7, 7, 7), 400),
    "Oil into water, 20 µm deep": (DEEP, (32, 40, 50), (0.4, 0.13, 0.1), (9, 7, 7), 3000),
    "Confocal, 10 µm deep": (DEEP_CONFOCAL, (21, 20, 20), (0.3, 0.1, 0.1), (9, 7, 7), 4000),
    "Air into water, 50 µm deep": (AIR, (21, 21, 21), (1, 0.33, 0.33), (9, 9, 9), 800),
    "NA 0.1 in air": (ff.Optics(0.1, 520, immersion=1), (9, 16, 16), (50, 3, 3), (9, 15, 15), 200),
    "Very fine voxels": (OIL, (31, 101, 101), (0.02, 0.005, 0.005), (1, 1, 1), 200),
    "Far from focus": (OIL, (101, 9, 9), (1, 0.1, 0.1), (21, 5, 5), 3000),
    "Very large voxels": (OIL, (7, 7, 7), (5, 6.5, 6.5), (61, 151, 151), 2000),
    "Very large voxels, confocal": (CONFOCAL, (3, 3, 3), (5, 6.5, 6.5), (61, 151, 151), 800),
    "A plane of large pixels": (OIL, (5, 5), (6.5, 6.5), (301, 301), 1000),
}


def main() -> None:
    OIL.psf((1, 1), 1)  # The first call imports a part of SciPy.
    print("| Case | Shape | Voxel, µm | Largest error, % of the peak | ms |\n|---|---|---|--:|--:|")
    for name, (optics, shape, spacing, splits, rays) in CASES.items():
        start = time.process_time()
        psf = optics.psf(shape, spacing)
        milliseconds = 1000 * (time.process_time() - start)
        plain = plain_psf(optics, shape, spacing, splits, rays)
        error = 100 * np.abs(psf - plain).max() / plain.max()
        sides = (" × ".join(map(str, each)) for each in (shape, spacing))
        print(f"| {name} | {' | '.join(sides)} | {error:.2f} | {milliseconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
