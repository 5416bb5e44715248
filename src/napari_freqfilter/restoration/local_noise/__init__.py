"""Removes white noise with a Wiener filter of its own in each of many small windows.

The noise's variance is measured as a function of the brightness. The plane is covered many times
with cosine transforms of windows of several sizes. A first pass keeps the coefficients that stand
well out of their noise. Its result is the guide, which gives a second pass the signal's power in
each window. Each pixel is a weighted mean over all the windows that hold it.
`steps/local_denoise.py` joins these parts, and docs/noise-method.md describes the method.

Read the modules in this order:

- `noise_model.py` measures the noise.
- `windows.py` transforms one grid of windows.
- `shrinkage.py` runs the two passes, tile by tile.
- `waves.py` finds a lattice's waves, which are set aside before the passes.

The constants were tuned on the seeds 0 to 2 of `benchmarks/denoise_quality.py`.
"""
