"""This package measures images and changes none of them.

For spectra that a user sees, start at `spectrum.py`, which holds the public `spectrum`. It uses
`windows.py` to suppress the image's edges and `radial.py` for power by radius. `overview.py` gives
faster forms of both for the preview.

The automatic steps use the other spectra. `periodogram.py` gives the power on the grid of a
filter's own transform, and `tapered.py` gives a windowed spectrum in which peaks can be measured.
`gap_window.py` keeps wide gaps out of a spectrum, and `exclusions/` finds the pixels that must not
be measured.

`correlation.py` correlates two images, and `registration/` finds the shift between them.
`statistics.py` measures what a filter has done to the intensities.
`resolution/` finds the finest period at which the signal stands out of the noise.
"""
