"""Scenes whose resolution is known."""

import numpy as np


def band_limited(rng, period=6, shape=(128, 128), spacing=(1, 1)):
    """Return a scene with nothing finer than `period`, and 25 times the power of unit noise."""
    larger = [n + 32 for n in shape]
    rows, columns = map(np.fft.fftfreq, larger, spacing)
    is_kept = np.hypot(rows[:, None], columns) < 1 / period
    return np.fft.ifft2(np.fft.fft2(rng.normal(0, 5, larger)) * is_kept).real[32:, 32:]
