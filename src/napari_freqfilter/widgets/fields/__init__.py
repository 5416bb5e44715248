"""The controls of a step, which follow from the kinds of its fields.

1. `forms.py` builds a form for a step, and reports the step that each edit makes.
2. `table.py` says which control each kind of field gets, and `context.py` holds what a control
   needs to know besides its value.
3. `number.py`, `position_table.py`, `kernel_grid.py` and `psf.py` are the larger controls.
   `optics.py` and `psf_pictures.py` are parts of the last.

A step whose fields have known kinds needs nothing here. A new kind needs an entry in `table.py`.
"""
