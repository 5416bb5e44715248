"""This package applies a transfer function H to the planes of an array.

A "plane" is whatever one transform covers: a line, an image or a volume. Read the modules in this
order:

1. `inputs` checks the image, `axes` finds its axes by name, and `layout` splits it into planes.
2. `boundaries` has the transform for each boundary: a DFT, or a DCT for the mirror.
3. `passes` splits a filter into three passes over independent blocks.
4. `planes` runs those passes in memory, with a buffer from `scratch` and threads from `job`.
5. `gaps` fills the pixels that have no value, before a plane is transformed.
6. `reports`, `summaries` and `step_report` carry what the automatic steps found.

`blas`, `call_site`, `casting` and `error_text` are small helpers for the other packages.
"""
