"""Reads the source, which is the image layer that a widget works on, and watches it for changes.

1. `snapshot.py` defines `Source`, a frozen record of the layer and of the slice that napari shows.
   Background threads work from this record. Start here.
2. `region.py` defines `Region`, the part of a source that is read and transformed.
3. `arrays.py` gives one interface to NumPy, dask, Zarr and other arrays, and `slices.py` tells
   whether such an array is one slice of a larger one.
4. `watcher.py` tells a widget's model when the layer or the viewer has changed.
5. `origins.py` remembers which file a layer came from, and `roles.py` whether the plugin made it.
   `axis_names.py` finds which axis is time, depth or the channel.
6. `calibration.py` sets a layer's pixel size, from that file or from what the user has typed.
   `information_bar.py` finds in that file how many rows are no part of the picture.
   `optics.py` finds there the objective and the channel's wavelength.
"""
