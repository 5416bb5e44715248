"""Runs the Fourier lab's teaching experiments, and shows their results on the canvas.

An experiment is a function from an `ExperimentInput` to an `ExperimentResult`. Throughout the
package, H is a filter's transfer function and h is its impulse response.

Read the modules in this order:

- `experiment` defines an experiment's input and result, and `table` lists the experiments.
- `filtering`, `kernels`, `restoring`, `phase`, `aliasing` and `shapes` hold the experiments. They
  draw H and h with `responses` and `surface`, and choose what to enlarge with `details`.
- `mosaic` joins the panels of a result into one picture.
- `model` runs the chosen experiment in the background, and shows the picture.
"""
