"""This package defines the filters: each one is a transfer function H, the gain at each frequency.

Nothing here touches an image; the package `engine` applies H. Read the modules in this order:

1. `units` and `grid` say at which frequencies H is evaluated, and in which unit.
2. `fields` and `step` say how a step declares and checks its parameters.
3. `algebra` has the base class `Filter`, and the sums and products of filters.
4. `profiles` has the low-pass shapes, and `radial` has the simplest filters that use them.
5. `enhance`, `notch`, `directional`, `lattice`, `mask`, `kernel` and `formula` each have one more
   family of filters, and can be read in any order.
6. `optics` describes a microscope. `diffraction` computes the light around its focus, and
   `voxel_light` adds that light up in each voxel of a point-spread function.

The other modules are helpers. `expression` interprets a formula, `kernel_text` parses a kernel
file, and `arrays` and `psf` handle the fields that hold arrays. `errors`, `memory` and `text_files`
also serve the other packages.
"""
