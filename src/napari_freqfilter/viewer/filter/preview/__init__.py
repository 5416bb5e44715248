"""The live preview: from a request to the layers on screen.

1. `request.py` defines a request, which holds everything that a preview depends on.
2. `next_tasks.py` has the pure function that says what to compute next.
3. `scheduler.py` starts and cancels those tasks, and keeps their results.
4. `input.py` reads the pixels and their spectrum, and `result.py` filters them. Both run on
   background threads, and leave the arithmetic to the top-level package `preview`.
5. `layers.py` draws a result, at the places that `panel_layout.py` gives. `kept_layers.py` draws
   the results of the kept recipes.
6. `spectrum_layers.py` draws the spectrum with the recipe's gain over it. `gains.py` computes that
   gain, and `gain_profile.py` computes the curves of the widget's plot.
"""
