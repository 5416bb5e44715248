"""Deconvolution from the microscope's own numbers, and where each of those numbers comes from.

The recipe holds only an `Optics`. A number in it is trusted on one channel of one image if that
image's file records it, or if the user has typed or confirmed it there. Any other number is marked,
however it got into the recipe.

1. `guesses.py` guesses what a file does not record.
2. `known.py` holds what is known of one channel's optics, and tells which numbers are in doubt.
3. `in_recipes.py` finds and replaces the optics in a recipe, and keeps each channel's own.
4. `optical_axes.py` finds the axes that a microscope's PSF lies along.
5. `starting.py` adds the step, and `remarks.py` words what the user should know about it.
"""
