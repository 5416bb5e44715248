"""This package finds periodic noise in a plane and removes it.

Most periodic noise is a sum of plane waves. The local maxima of the spectrum are the candidates,
and a candidate is accepted if it stands out and is about equally strong all over the plane. The
accepted waves are fitted by least squares and subtracted. If a wave's strength varies, a notch
filter removes what the subtraction leaves. A resonant scanner's ripple has no peak, so it has a
search and a fit of its own. `docs/periodic-noise-method.md` describes the tests and the limits, and
`benchmarks/noise_quality.py` measures the quality.

Read the modules in this order:

1. `interference.py` is the entry point, and handles plane waves and a ripple together.
2. `patterns.py` leads the work on plane waves. `sinusoids.py` defines the waves and their fit.
3. `summits.py` lists candidates, and `wave_search.py` judges them with the measures of
   `envelopes.py` and `presence.py`. `marks.py` starts from given positions instead. Both ways
   refine the waves with `wave_fit.py`.
4. `skirts.py` and `saturation.py` handle waves that vary in strength and waves that were clipped.
5. `ripple_search.py` guesses a ripple, `ripple_fit.py` fits it, and `ripple.py` judges the fit.
6. `peaks.py` and `lattice.py` hold the public searches, `find_peaks` and `find_lattice`.
7. `tones.py` finds the tones that the lines along one axis share, as in a movie. `tone_power.py`
   pools the lines' power, `tone_search.py` judges its peaks, and `tone_fit.py` subtracts the tones.

`measured.py`, `coverage.py` and `lines.py` give the other modules access to a plane and its gaps.

The modules share these terms:

- A position in *bins* is a frequency in cycles across the plane, as (row, column). Its *opposite*
  is the negated position, at which a real wave has its second peak.
- A *summit* is a local maximum of the spectrum's power.
- A *mark* is a position at which the caller asks for a wave to be removed.
- An *even* wave has one amplitude and one phase all over the plane.
- A *skirt* is the raised power around the peak of a wave that is not even.
- The *picture* is the image without the noise.
- The *residual* is a plane from which the fitted waves have been subtracted.
- A *standardised* plane has been shifted and scaled to the range from -1 to 1.
"""
