"""Opens files as layers and saves result layers as files, through the `files` package.

Read `opening` and `saving` first. They do the work for the widget's buttons and for napari's own
menus. `reader` and `writer` are the plugin hooks that those menus call.
"""
