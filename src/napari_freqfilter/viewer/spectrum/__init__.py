"""The model of the Spectrum widget, which shows a spectrum, measures it and inverts it.

Read the modules in this order:

1. `layers.py` computes a `SpectrumPicture`, which is a spectrum that is ready to be shown. It also
   has the public function `add_spectrum`.
2. `model.py` keeps the spectrum of the plane on screen up to date, and draws it.
3. `rectangle.py` lets the user choose a part of the plane, and `power.py` measures the radial
   profile and the rings.
4. `marks.py` marks peaks, `correlator.py` shows a correlation, and `resolution.py` draws the
   resolution. Each attaches itself to the model, through the model's `drawn` signal and its lists
   `more_panels`, `caption_endings` and `read_outs`.
5. `editor.py` attaches itself in the same way, and lets the user edit a magnitude and a phase.
   `inverse.py` computes the image that the two make.
"""
