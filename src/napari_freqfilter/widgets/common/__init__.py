"""What the three widgets share.

1. `dock.py` is their base class. `dock_events.py` tells it when napari docks or closes a widget,
   and `gui_thread.py` brings finished background work to the GUI thread.
2. `containers.py` lays controls out, and `controls.py` makes the simple ones.
3. `source_picker.py`, `progress.py`, `peak_table.py`, `plot.py` and `dialogs.py` are larger parts.
4. `csv_saving.py` saves a table.
5. `figure_button.py` saves a figure, and `plot_capture.py` reads the plots for it.
"""
