"""Which pixels of a plane are evidence for an automatic step.

Two kinds of pixel say nothing about the noise, the blur or the patterns of the picture, and
would mislead any estimate of them:

- `blank_areas` finds areas of one value: padding, empty tiles and saturated patches.
- `outliers` finds hot pixels, cosmic rays and single-pixel spots, with the help of `sharpness`.

`usable` joins the two. It replaces these pixels from their surroundings before a step measures
the plane, and puts them back into the step's result. Start reading there.
"""
