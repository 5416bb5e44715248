"""The numerical methods that measure a defect in an image and remove it.

The public steps in `steps/` call these methods. Each subpackage's docstring gives its method and
the order in which to read its modules.

- `stripes/` finds and removes stripes, for `Destripe`.
- `periodic/` finds and removes periodic patterns, for `PeriodicNoise`, and finds lattices.
- `noise/` estimates the power spectra of the signal and of the noise, for `Denoise`.
- `local_noise/` measures the noise and filters it out in small windows, for `LocalDenoise`.
- `blur/` holds the parts of `Deconvolve`. Read `noise/` first, since `blur/` builds on it.

`thresholds.py` holds the gradual threshold that the methods use for their decisions.
"""
