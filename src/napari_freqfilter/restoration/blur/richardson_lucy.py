"""Runs Richardson–Lucy deconvolution, in little more memory than the plane and its spectrum."""

import math

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .convolution import Blur


def richardson_lucy(plane: Array, psf: Array, boundary: str, rounds: int, job: JobContext) -> Array:
    """Return x after rounds of x ← x·(turned PSF ∗ (plane / (PSF ∗ x))), from a flat start.

    Values below zero count as zero. The PSF has odd sides, a sum of 1 and no negative value.
    """
    if (peak := float(plane.max())) <= 0:
        return np.zeros_like(plane)
    seen = np.atleast_2d(plane)
    blur = Blur(seen.shape, np.atleast_2d(psf), boundary, plane.dtype)
    estimate, eps = np.ones_like(seen), float(np.finfo(plane.dtype).eps)
    has_negatives = plane.min() < 0

    def observed(rows: slice) -> Array:
        values = np.maximum(seen[rows], 0) if has_negatives else seen[rows]
        return values / peak  # At most 1, so that no sum overflows.

    # A blurred value below this is the FFT's rounding error, and must not be divided by.
    energy = sum(float(np.square(observed(rows)).sum()) for rows in blur.rows)
    faintest = 8 * eps * math.sqrt(energy / seen.size)

    def compare(rows: slice) -> None:
        """Store the ratio plane / (PSF ∗ x), as the input of the next convolution."""
        blurred = blur.get(rows)
        blurred[blurred < faintest] = np.inf
        blur.put(rows, np.divide(observed(rows), blurred, out=blurred))

    def correct(rows: slice) -> None:
        """Multiply x by the convolved ratio, and store x as the input of the next convolution."""
        block = estimate[rows]
        block *= blur.get(rows)
        # Rounding can make a value negative, and a tiny one would decay into a slow denormal.
        block[block < eps**3] = 0
        blur.put(rows, block)

    quiet = job.quiet()
    quiet.each(lambda rows: blur.put(rows, estimate[rows]), blur.rows)
    for done in range(rounds):
        blur.convolve(quiet, turned=False)
        quiet.each(compare, blur.rows)
        blur.convolve(quiet, turned=True)
        quiet.each(correct, blur.rows)
        job.report((done + 1) / rounds)
    with np.errstate(over="ignore"):
        estimate *= peak
    return estimate.reshape(plane.shape)
