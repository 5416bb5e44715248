"""The Qt side of the panes, which are the extra canvases in the middle of napari's window.

`viewer/canvas/window_panes.py` decides which panes there are and what they show. Read this package
in this order:

1. `area.py` divides the middle of the window among napari's own canvas and the panes.
2. `cell.py` is one division: a caption over a canvas, or tabs over several canvases.
   `caption.py` fits a long caption into it.
3. `ruler.py` draws a frequency scale on a pane, and `bars.py` a scale bar and a colour bar.
4. `notices.py` keeps napari's notifications readable on a narrow canvas.
"""
