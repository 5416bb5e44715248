"""The part of the main widget that appears for a movie.

1. `choice.py` lets the selected step run along time, and asks which axis that is if none is named.
2. `panel.py` holds the time step and the two plots, which are in `plots.py`.
"""
