"""Gives each channel of an image a recipe of its own, and treats the image as a whole again.

A channel's recipe names no channels, and counts the axes of the channel's layer. The recipe of the
whole image has groups that name channels, and counts the axes of the image with its C axis.

1. `identity.py` tells which channel of which image a layer is, and `image.py` gathers the channels
   of the widget's source.
2. `whole.py` joins the channels' recipes into that of the whole image, and takes it apart again.
   `axis_map.py` translates the axes between the two.
3. `recipes.py` holds the recipes of all channels as one value, and `history.py` undoes its changes.
   `state.py` keeps both in step with the source, for the `RecipeEditor`.
4. `orders.py` says which recipe each layer is filtered with, and `mapping.py` gives several
   channels one output mapping.
"""
