"""Reads and writes Zarr arrays and OME-Zarr images.

Start with `read` and `write`. `ngff` translates OME-Zarr's metadata to and from a header, `notes`
copies the attributes that are not interpreted, and `pyramid` computes a result's reduced levels.
"""
