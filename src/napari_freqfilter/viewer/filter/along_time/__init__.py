"""What the main widget shows and offers for a step that runs along time.

1. `view.py` keeps the data of the two plots up to date. Start here.
2. `power.py` computes the spectrum along time, and `traces.py` reads the course of single pixels.
3. `markers.py` turns a step's cutoffs and marks into lines that can be dragged on that spectrum.
"""
