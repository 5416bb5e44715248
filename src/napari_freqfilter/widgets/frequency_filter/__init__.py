"""The "Frequency filter" widget, whose model is `viewer/filter`.

Start with `widget.py`, which puts the sections together. From top to bottom, they are
`opener.py`, `axes_choice.py`, `channel_row.py`, `step_list.py` with `method_choice.py` and
`report_notes.py`, `mean_offer.py`, `find_buttons.py`, `gain_plot.py`, `options.py` with
`crop_controls.py`, `spectrum_form.py` and `comparing/`.
`exporting/` has the "Recipe" section below them, and the footer's Save button.
"""

from .widget import FrequencyFilterWidget

__all__ = ["FrequencyFilterWidget"]
