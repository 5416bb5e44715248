"""napari layers, without Qt."""
