"""The three dock widgets. They hold controls and plots, and leave all the work to `viewer`.

A widget is a tree of magicgui containers. Each control calls the widget's model, and the model's
`changed` signal makes the widget show the model's state again. Read the packages in this order:

1. `common` has the widgets' base class, the containers and the small controls.
2. `fields` builds the controls of a step from the kinds of its fields.
3. `frequency_filter`, `spectrum` and `fourier_lab` are the three widgets. `along_time` has the
   controls that the first of them shows for a movie.
4. `panes` puts the extra canvases in the middle of napari's window.

`launch.py` opens napari with the main widget, for ``freqfilter view``.
"""
