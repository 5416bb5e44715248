"""The "Fourier lab" widget, whose model is `viewer/lab`.

Start with `widget.py`. `chart.py` draws the charts that an experiment returns.
"""

from .widget import FourierLabWidget

__all__ = ["FourierLabWidget"]
