"""Peaks on the spectrum, for the main widget and the Spectrum widget alike.

`picker.py` turns a click into the peak under it, and `marked.py` measures the marked peaks.
"""
