"""The tools that edit the recipe from the image itself, and not from a form.

1. `handles.py` works out what can be dragged on the spectrum, and `handle_layer.py` draws it.
2. `mouse.py` turns presses, drags and keys into changes to the recipe.
3. `auto_detect.py` has the one-click searches, and `lattices.py` helps the one for a lattice.
4. `painting.py` edits a mask with napari's brush and shapes.
5. `cropping.py` draws the recipe's crop on the source, and drags its edges.
6. `resolution.py` sets a low-pass to the resolution of the plane on screen.
"""
