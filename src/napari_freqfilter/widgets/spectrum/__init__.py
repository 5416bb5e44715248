"""The "Spectrum" widget, whose model is `viewer/spectrum`.

Start with `widget.py`. `measuring.py` has its sections for peaks and correlation, `resolution.py`
has the controls for the resolution, and `editing.py` has the section for the inverse transform.
"""

from .widget import SpectrumWidget

__all__ = ["SpectrumWidget"]
