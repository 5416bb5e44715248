"""The "Spectrum" widget, whose model is `viewer/spectrum`.

Start with `widget.py`. `measuring.py` has its sections for peaks and correlation, and `editing.py`
has the section for the inverse transform.
"""

from .widget import SpectrumWidget

__all__ = ["SpectrumWidget"]
