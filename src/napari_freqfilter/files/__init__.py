"""Reads and writes image files, with their axes, pixel size and other metadata.

Opening a file gives a `StoredImage` for each image in it: a `Header` that has the same fields for
every format, and pixels that are read on demand. A writer takes an `ImageToWrite`, computes it
block by block into the file, and returns the kinds of metadata that the file could not hold.

Read the modules in this order:

- `images` has the entry points, and `formats` is the table of readers and writers.
- `header` describes an image, with the help of `channels`, `optics`, `measures` and `details`.
- `source`, `values`, `raw` and `errors` are what the readers share, and `stamps` notices when a
  file is replaced while it is being read.
- `outgoing`, `computing` and `replacing` are what the writers share, and `recalibrating` keeps a
  source's old pixel size out of a result that has another.
- `rechunking` turns a large movie's frames into lines and back, through the temporary files of
  `spilled`.
- `npy` is the simplest format. The others are in `pictures`, `mrc`, `tiff`, `zarr_stores` and
  `instruments`.
"""
