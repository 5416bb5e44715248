"""Reads and writes TIFF: plain, ImageJ, OME, GeoTIFF and the variants of instruments.

The modules use tifffile's terms. A page is one stored plane, a series is the pages of one image,
and a keyframe is a page whose tags describe how the pages of its series are encoded.

Read the modules in this order:

- `read` opens a file. `sets` finds the other files of its set, `pages` reads the pixels, and
  `damage` detects an incomplete file.
- `header` collects the metadata from `tags`, `description`, `vendors`, `metamorph`, `imagej` and
  `ome`. `lsm_optics` and `ome_optics` find the objective and the wavelengths.
- `meaning` and `imagej_values` convert the stored values into the real values.
- `write` chooses the kind of TIFF and writes it. `ome_axes` fits further axes into OME's five.
"""
