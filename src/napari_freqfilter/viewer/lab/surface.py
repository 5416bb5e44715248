"""Draws a grid of heights as a shaded surface."""

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...filters.grid import Array

#: The side of the picture in pixels.
_SIDE = 560
#: The height of the surface, in units in which its square base runs from −1 to 1.
_HEIGHT = 1.1
#: The number of mesh cells along each side of the base.
_MESH_LINES = 24


def draw_surface(heights: Array, turn: float, tilt: float) -> Array:
    """Return an RGBA picture of the surface, turned by `turn` and seen from `tilt` degrees above.

    The surface is drawn here because napari's Surface layer needs the whole viewer in 3-D, where
    the other panels cannot be read.
    """
    from scipy.ndimage import map_coordinates

    turn, tilt = np.radians(turn), np.radians(tilt)
    levels = (heights - heights.min()) / (np.ptp(heights) or 1)
    # Each column of the picture looks along one line over the base, from near to far.
    edge = np.sqrt(2)
    depth, across = np.meshgrid(*(np.linspace(-edge, edge, _SIDE),) * 2, indexing="ij")
    base = np.array(
        [
            -depth * np.cos(turn) + across * np.sin(turn),
            depth * np.sin(turn) + across * np.cos(turn),
        ]
    )
    is_on_base = (np.abs(base) <= 1).all(axis=0)
    indices = (base + 1) / 2 * (np.array(heights.shape) - 1)[:, None, None]
    level = map_coordinates(levels, indices, order=1, mode="nearest")
    up = depth * np.sin(tilt) + (level - 0.5) * _HEIGHT * np.cos(tilt)

    # The shading is diffuse: the dot product of the surface's normal with a fixed light direction.
    # The mesh lines are drawn brighter.
    slope_away, slope_right = np.gradient(level * _HEIGHT, 2 * edge / _SIDE)
    light = (0.7 + 0.4 * slope_away + 0.6 * slope_right) / np.hypot(
        1, np.hypot(slope_away, slope_right)
    )
    from_line = np.abs((base * _MESH_LINES / 2 + 0.5) % 1 - 0.5).min(axis=0)
    shade = (0.75 + 0.35 * light) * (1 + 0.35 * np.exp(-((from_line / 0.05) ** 2)))
    palette = ensure_colormap("viridis").map(np.linspace(0.2, 0.95, 256))
    colours = palette[np.round(level * 255).astype(int)]
    colours[..., :3] *= shade[..., None]

    picture = np.zeros((_SIDE, _SIDE, 4), np.uint8)
    row_heights = np.linspace(edge, -edge, _SIDE)
    for column in np.flatnonzero(is_on_base.any(axis=0)):
        along = np.flatnonzero(is_on_base[:, column])
        # A point is visible if it is higher in the picture than every nearer point.
        horizon = np.maximum.accumulate(up[along, column])
        floor = depth[along[0], column] * np.sin(tilt) - 0.5 * _HEIGHT * np.cos(tilt)
        rows = np.flatnonzero((row_heights >= floor) & (row_heights <= horizon[-1]))
        seen = colours[along[np.searchsorted(horizon, row_heights[rows])], column]
        seen[row_heights[rows] < horizon[0], :3] = 0.35  # The wall below the near edge is grey.
        picture[rows, column] = np.clip(seen, 0, 1) * 255
    return picture
