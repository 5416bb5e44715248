"""The model of the "Frequency filter" widget, which designs, previews and applies a recipe.

1. `model.py` wires the parts together, and is the place to start.
2. `recipe_editor.py` holds the recipe, and is the only code that changes it. `edits.py` has the
   changes to its list of steps, and `checks.py` finds the step that does not suit an image.
   `carrying.py` converts what the next image cannot take. `groups.py` and `step_axes.py` give a
   step axes of its own, and `channels/` gives each channel a recipe of its own.
3. `comparison.py` holds the options for showing the preview beside the source.
4. `preview/` keeps the preview up to date, and `tools/` edits the recipe from the canvas.
   `along_time/` has the spectrum and the trace of a step along time, and `microscope/` has the
   optics of a deconvolution.
5. `kept/` holds the recipes that the preview is compared with, and `measuring/` measures them all.
6. `applying.py` and `results.py` filter whole layers, and `removed.py` subtracts a result from its
   source. `report_lines.py` words what the automatic steps have reported.
7. `workbench.py` is the public class that gives the console the same model.
"""
