"""The recipes that the user has kept, to compare their results with the preview.

1. `recipes.py` holds those recipes, and asks for their results.
2. `scheduler.py` computes one result, from the preview's pixels if it can.
3. `names.py` words what differs between some recipes, for captions and for the names of layers.

`preview/kept_layers.py` draws the results.
"""
