"""This package defines the steps that are more than one fixed transfer function.

Such a step is a `Procedure`, which works on one real plane at a time. Read the modules in this
order:

1. `base` has the base classes.
2. `homomorphic` and `imagej` are the simplest procedures. Each wraps one fixed H.
3. `automatic` has a base class for the steps that measure each plane and report what they did.
   `level_check` is their last check, and `measured_filter` has helpers for those that measure an H.
4. `whiten`, `denoise`, `local_denoise`, `deconvolve`, `destripe` and
   `periodic_noise` are the automatic steps. Most of their numerical methods are in `restoration`.
   `wiener` and `accelerated` are two methods of `deconvolve`, and share `psf_doubts`.
5. `lattice_to_borders` runs a `Lattice` that keeps its contrast up to the borders.
6. `pooled` defines how a step measures all lines of an image together. `shared_tones` does so for
   `PeriodicNoise` along one axis.
7. `group` runs steps along other axes than their recipe's, or on some channels only.
"""
