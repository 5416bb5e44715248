"""The controls that take a result or a recipe out of the widget, and bring a recipe back.

`saver.py` makes the footer's Save button. `recipe_actions.py` makes the "Recipe" section, whose
"Apply to folder…" opens `batch_dialog.py`.
"""
