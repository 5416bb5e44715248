"""The arithmetic that makes a preview quick. It needs neither napari nor Qt.

1. `step_cache.py` gives the exact result, and caches the early steps of recent recipes.
2. `downsampling.py` makes a small copy of an image, and runs a recipe's steps on it.
3. `drafts.py` uses such copies to approximate the part of the result that is on screen.

`viewer/filter/preview` decides when each of these is called.
"""
