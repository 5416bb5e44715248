"""What the widgets know about steps.

A step's controls, handles and description follow from the kinds of its fields, so a new step
usually needs nothing here.

1. `fields.py` finds a step's fields by their kind.
2. `table.py` is the one table of what does not follow from the fields, such as starting values.
3. `catalogue.py` makes the "Add step" menu from that table, and adapts a new step to the image.
4. `psf_sources.py` makes a point-spread function from another layer or from a file, and
   `psf_views.py` makes its pictures.
"""
