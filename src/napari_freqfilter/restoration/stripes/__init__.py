"""Finds stripes in a plane and removes them; docs/stripes-method.md describes the method.

Stripes draw a ridge through the centre of the spectrum, which suggests their direction. The plane
is sheared so that they run down its columns. They are then estimated by reweighted least squares,
as the pattern that best explains the gradients in the smooth parts of the picture, and are
subtracted or divided out. Dead lines are interpolated, and bundles of heavy stripes get a local
Wiener filter.

These terms are used throughout:

- The "picture" is what the plane would show without stripes.
- A "frame" is the sheared plane, unless the text speaks of the frames of a series.
- A "block" is 8 rows of one column of a frame.
- A stripe's "height" is its amplitude. "Along" and "across" refer to the stripes.
- A "step" or "slope" is the difference between neighbouring values. The slope of the stripes
  themselves, as in `frame.py`, is their tilt.
- A pixel is "known" if it may be used for measuring.

Read the modules in this order:

- `frame.py` shears the plane, and holds the array helpers that the other modules share.
- `direction.py` searches for the direction. `lattices.py` sets a lattice aside, `ridges.py`
  proposes candidates, and `evidence.py`, `own_lines.py` and `bundles.py` judge them.
- `removal.py` leads the removal. `scattered.py`, `dead_lines.py` and `saturation.py` deal with
  gaps, dead lines and saturated areas, and `passes.py` decides which estimates to make.
- `estimate.py` solves the least-squares problem, with weights from `slopes.py` and a prior from
  `powers.py`. `gains.py` handles stripes that multiply, and `local_wiener.py` filters bundles.

benchmarks/stripe_quality.py measures the effect of a change to any of the constants.
"""
