"""Estimates the power spectra of an image's signal, S, and of its white noise, N.

A power law over a flat floor is fitted to the periodogram by Whittle's likelihood, which gives a
smooth S and N. Spots, streaks and rings that noise is unlikely to make are added to S. N is checked
against the smoothest blocks of the image, and S is corrected to the power around each frequency.
`steps/denoise.py` joins these parts into a Wiener filter, and `blur/` reuses the fit and the
correction. docs/noise-method.md describes the method.

Read the modules in this order:

- `power_law.py` defines the smooth model, and fits it with the optimiser in `scoring.py`.
- `signal_power.py` finds where S departs from that model, with the sums of `window_sums.py`.
- `quiet_noise.py` measures N in the image itself.

The constants were tuned on the images of `benchmarks/restoration_quality.py --tuning`.
"""
