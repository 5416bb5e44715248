"""This package runs a list of steps on an image, and saves that list as a recipe.

Read the modules in this order:

1. `apply` has the public functions `apply` and `prepare`, and `recipe` has the class `Recipe`.
   `calibrated` has the class `CalibratedImage`, and `header_axes` finds a recipe's axes in one.
2. `sections` settles each step's axes and channels, and `plan` groups the steps into stages.
   `axis_order` first puts the widths of a PSF into the order of the image's axes.
3. `run` runs a plan in memory, and `outputs` maps the float result to its final type.
   `crop` confines a plan to a rectangle.
4. `doubts` turns the doubts of the automatic steps into warnings.
5. `file_format` reads and writes the recipe file, and `script` writes a recipe as Python.
6. The package `lazy` runs a plan on a dask array.
"""
