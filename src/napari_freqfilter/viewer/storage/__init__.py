"""Opens files as layers and saves layers as files, through the `files` package.

Read `opening` and `saving` first. They do the work for the widget's buttons and for napari's own
menus. `reader` and `writer` are the plugin hooks that those menus call.

- `choosing` decides what the widget's button saves, and `save_job` filters and writes that.
- `layer_header` settles the pixel size that a saved layer gets.
- `stored_recipe` finds the one recipe that gives the saved pixels again, if there is one.
- `open_files` keeps any part of an open image from being replaced.
- `notices` reports on a save that ends after its widget has closed.
"""
