"""This package finds the pixels of a plane that an automatic step must not measure.

Two kinds of pixel say nothing about the picture's noise, blur or patterns, and would mislead any
estimate of those. Blank areas have one value: padding, empty tiles and saturated patches. Outliers
are hot pixels, cosmic rays and single-pixel spots.

Start at `usable.py`. It fills both kinds from their surroundings before a step measures the plane,
and puts them back into the step's result. `blank_areas.py` and `outliers.py` find the pixels, and
`sharpness.py` holds one of the two tests for an outlier. `sampling.py` and `neighbours.py` are
helpers that read a few pixels of a plane quickly.

`docs/real-data.md` describes the behaviour, and `benchmarks/robustness.py` measures it.
"""
