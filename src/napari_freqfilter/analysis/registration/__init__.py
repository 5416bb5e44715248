"""This package finds the shift between two images, for `find_shift`.

Start at `shift.py`, which describes the method and leads the work. `bands.py` then band-passes each
image at several resolutions, and `matching.py` finds and tests the best shift at one resolution.
"""
