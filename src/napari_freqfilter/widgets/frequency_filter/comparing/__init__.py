"""The controls for comparing results, and for measuring them.

1. `kept_list.py` has the Keep button, and a row for each kept recipe.
2. `compare_form.py` is the section "Compare". It holds `measure_form.py`, which shows
   `profile_plot.py` and `statistics_view.py`.
3. `overlay.py` marks the cursor's pixel, the line and the rectangle in every image pane.
"""
