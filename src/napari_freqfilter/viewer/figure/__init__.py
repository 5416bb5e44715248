"""Saves what a widget shows as a figure, at the resolution of the data.

The GUI thread takes a frozen snapshot of the panels, and a background thread draws the snapshot.
Read the modules in this order:

1. `content.py` defines the snapshot.
2. `saving.py` waits for exact results, and runs the two halves.
3. `capture.py` takes the snapshot from a widget's panels, and `layers.py` from each of its layers.
   `full_detail.py` supplies the pixels of which the main widget gives napari only a reduced copy.
   `lab_tiles.py` makes a panel of each tile of the Fourier lab's mosaic.
4. `raster.py` chooses each panel's size in pixels, and blends its images.
5. `page.py` lays the panels out, and `drawing.py` draws them. Only `drawing.py` imports matplotlib.
"""
