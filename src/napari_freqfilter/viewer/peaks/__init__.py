"""Peaks on the spectrum, for the main widget and the Spectrum widget alike.

`picker.py` turns a click into the peak under it, and `marked.py` measures the marked peaks.
`following.py` finds a mark's peak again on another plane, and `numbers.py` numbers the marks on the
spectrum. `provenance.py` words the cells of a CSV file that say which pixels were measured.
"""
