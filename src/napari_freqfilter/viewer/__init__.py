"""The models behind the three widgets. They use napari, but no Qt, so scripts can use them too.

Start with `model.py`, the base class of all three models, and `tasks.py`, which runs their slow
work in the background. Then read these packages, in this order:

1. `source` reads the image layer that a widget works on, and watches it for changes.
2. `canvas` shows a widget's own layers, in panes or side by side.
3. `steps` has what the widgets know about each kind of step, and `peaks` picks and measures peaks.
4. `filter`, `spectrum` and `lab` are the models of "Frequency filter", "Spectrum" and
   "Fourier lab".
5. `storage` opens files as layers, and saves result layers. `figure` saves the panes as a figure.

The other modules are small tools. `messages.py`, `wording.py`, `naming.py` and `csv_text.py` make
text for the user. `subscriptions.py`, `changes.py` and `registry.py` keep track of connections, of
repeated work and of facts about viewers and layers. `napari_compat.py` hides napari's private names
and the differences between its versions. `samples.py` makes the sample images.
"""
