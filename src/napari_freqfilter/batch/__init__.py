"""Applies a recipe to many files, for both the command and the viewer, and reads and writes one.

Read the modules in this order:

- `paths` pairs each input with the path of its result.
- `running` opens, filters and writes each pair, and words the outcome.
- `filtering` builds the lazy result of one image.
- `reports` collects what the automatic steps report while the result is computed.
- `scripting` has the public functions `read` and `write`, which are the first and the last part of
  that work.
"""
