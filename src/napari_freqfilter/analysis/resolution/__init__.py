"""This package finds a plane's resolution: the finest period at which its signal stands out.

1. `planes.py` removes defects and uneven brightness from a plane, and fades its edges.
2. `rings.py` sums the spectra of such planes in rings, without sharp peaks and scan stripes.
3. `noise_floor.py` measures the noise of a single exposure, and checks that it is white.
4. `measuring.py` has the public `find_resolution`. It makes a curve of the rings, and finds where
   the curve falls to 1/7. `result.py` holds the answer, and the reasons for having none.

`docs/spectrum.md` describes the method, and `benchmarks/resolution_quality.py` measures it.
"""
