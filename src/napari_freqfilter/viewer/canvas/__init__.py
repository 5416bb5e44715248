"""Shows a widget's own layers on screen, either in panes or side by side on napari's canvas.

The package uses these terms:

- A *canvas* is an area in which napari draws layers. In the code it is a `ViewerModel`: either the
  viewer itself, or the model of a pane.
- A *pane* is an extra canvas with a camera of its own, in the same window as napari's canvas.
- A *panel* is one captioned picture that a widget shows, such as the spectrum. Each panel either
  gets a pane, or gets a free place beside the source image on napari's canvas. The second way is
  used if the user has ticked "One canvas", or if the viewer cannot have panes.
- A *working layer* is a temporary layer that draws a panel or something on it. The widget updates
  the layer in place, and removes it on closing.
- A *box* is an upright rectangle in world coordinates, such as the area that a panel takes.
- A *placement* is the affine map from an array's indices to world coordinates.

World coordinates are in the units of the source layer. A point or a size in the plane is two
numbers in the order of `Source.plane_axes`, even if the user has transposed the view.

Read the modules in this order:

1. `placement.py` defines boxes and placements.
2. `arrangement.py` defines panels, and finds a free box for each.
3. `working_layers.py` makes, updates and removes the layers. The models draw through it.
4. `canvases.py` opens a pane for each panel, and passes on mouse and camera events.
5. `panes.py` keeps a pane in step with the viewer. `window_panes.py` holds the panes of all the
   widgets, and `widgets/panes/area.py` shows them.
6. `source_pane.py` leaves only the source on napari's own canvas while the panes are up.
7. `camera.py` converts between the screen and the world, and keeps the panels in view.
8. `contrast.py` chooses contrast limits, and does not depend on the other modules.
9. `legends.py` works out the scale bar and the colour bar of an image pane.
"""
