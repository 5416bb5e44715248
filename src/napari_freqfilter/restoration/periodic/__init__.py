"""Finding periodic noise in a plane, and removing it.

Start at `interference.py`, which joins the two kinds of pattern.

Plane waves: `patterns.py` leads the work. `summits.py` lists candidates, `wave_search.py` judges
them by `envelopes.py` and `presence.py`, and `marks.py` follows given positions. `wave_fit.py` and
`sinusoids.py` fit the waves, and `skirts.py` and `saturation.py` deal with what the fit leaves.

A scanner's ripple: `ripple_search.py` guesses, `ripple_fit.py` fits, and `ripple.py` decides.

`measured.py`, `coverage.py` and `lines.py` hold the plane and its gaps.
"""
