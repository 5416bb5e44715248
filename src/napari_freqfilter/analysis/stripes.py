"""The direction of stripes, such as milling marks and scan lines."""

import numpy as np

from ..engine.job import Job
from ..filters.grid import Array
from .tapered import HANN, TaperedSpectrum, standardised, wrapped
from .wave_search import search

_SHORTEST_SIDE = 12
_SHORTEST_TILE = 32
_CANDIDATES = 4
_LEAST_CONTRAST = 2.0
_CLEAR_CONTRAST = 6.0


def find_stripe_angle(plane: Array) -> float | None:
    """Return the direction of the stripes that cover most of a plane.

    Parameters
    ----------
    plane : numpy.ndarray
        A real 2-D image without gaps.

    Returns
    -------
    float or None
        The angle for `StripeReject`, in degrees from 0 up to 180: counter-clockwise on screen,
        0 for horizontal stripes, and taking the pixels to be square. None if there are none.
    """
    plane = np.asarray(plane, dtype=float)
    if plane.ndim != 2:
        raise ValueError(f"plane has {plane.ndim} axes; give one 2-D image.")
    if min(plane.shape) < _SHORTEST_SIDE:
        return None
    if not np.isfinite(plane).all():
        raise ValueError("plane holds NaN or infinity; fill those gaps first.")
    plane, scale = standardised(plane)
    if scale == 0:
        return None

    angle, contrast = _strongest_ridge(_without_edges(plane))
    if contrast < _CLEAR_CONTRAST:
        # Evenly spaced stripes are one peak, which adds little to the power of a whole line.
        waves = search(plane, 0.5, 0.02 * plane.std(), Job())[0].strongest_first()
        if len(waves):
            rows, columns = wrapped(waves.bins[0] / plane.shape, 1)
            angle = np.arctan2(columns, rows)
        elif contrast < _LEAST_CONTRAST:
            return None
    return round(float(np.degrees(angle)) % 180, 2) % 180


def _without_edges(plane: Array) -> Array:
    """Return the plane's curvature, in which a strong edge counts for no more than a stripe."""
    from scipy.ndimage import uniform_filter

    down, across = np.diff(plane, axis=0)[:, :-1], np.diff(plane, axis=1)[:-1]
    roughness = uniform_filter(down**2 + across**2, 5)
    weights = 1 / np.sqrt(roughness + np.median(roughness) + 1e-3 * roughness.mean() + 1e-20)
    curvature: Array = np.diff(weights * down, axis=0)[:, 1:] + np.diff(weights * across)[1:]
    return curvature


def _strongest_ridge(plane: Array) -> tuple[float, float]:
    """Return the angle in radians of the clearest spectral line, and its contrast in most tiles."""
    whole = _Fan(plane)
    angles = np.linspace(0, np.pi, 2 * max(plane.shape), endpoint=False)
    strengths = whole.strengths(angles)
    candidates = []
    for _ in range(_CANDIDATES):
        best = angles[strengths.argmax()]
        if strengths.max() > whole.least_strength:
            candidates.append(whole.centred(best))
        strengths[np.abs(np.sin(angles - best)) < np.sin(np.radians(4))] = 0
    if not candidates:
        return 0.0, 0.0

    # One long edge also draws a line in the spectrum, but only in the tiles that it crosses.
    down, across = (min(max(length // _SHORTEST_TILE, 1), 3) for length in plane.shape)
    tiles = [
        _Fan(tile).contrasts(np.array(candidates))
        for band in np.array_split(plane, down)
        for tile in np.array_split(band, across, axis=1)
    ]
    widespread = np.quantile(tiles, 0.3, axis=0)
    # Tiles resolve angles coarsely, so among near equals the whole plane's order decides.
    return candidates[int(np.argmax(widespread >= widespread.max() / 2))], widespread.max()


class _Fan:
    """A plane's power over what is usual at each radius, read along lines through the centre."""

    def __init__(self, plane: Array) -> None:
        # The window removes the edge cross, which would pass for stripes along both axes.
        self._spectrum = TaperedSpectrum(plane, HANN)
        self._size = np.array(plane.shape)
        self._radii = np.arange(2 / self._size.min(), 0.5, 1 / self._size.max())
        rings = self._power(np.linspace(0, np.pi, 180, endpoint=False))
        # Without the floor, rounding errors would be all that stands out of a noise-free image.
        floor = 1e-4 * rings.max() + 1e-8 / plane.size
        self._usual = np.median(rings, axis=0) / np.log(2) + floor
        #: What noise alone does not reach: a line averages few bins in a small plane.
        self.least_strength = 1.5 + 10 / np.sqrt(self._size.min())

    def strengths(self, angles: Array) -> Array:
        """Return the mean excess of power on the spectral line of stripes at each angle."""
        strengths: Array = (self._power(angles) / self._usual).mean(axis=1)
        return strengths

    def contrasts(self, angles: Array) -> Array:
        """Return each line's strength over that of the lines on either side of it."""
        aside = np.radians([-30, -25, -20, -15, 15, 20, 25, 30])
        beside = self.strengths((angles[:, None] + aside).ravel()).reshape(len(angles), -1)
        contrasts: Array = self.strengths(angles) / np.maximum(np.median(beside, axis=1), 1)
        return contrasts

    def centred(self, angle: float) -> float:
        """Return the angle of the line through the middle of the power near `angle`."""
        for _ in range(6):
            line = self._line(np.array([angle]))[:, 0]
            # Cross the line along the axis on which it advances least, so that bins are whole.
            axis = int(np.abs(line[:, -1]).argmin())
            bins = np.rint(line)[:, :, None].repeat(7, axis=2)
            bins[axis] += np.arange(-3, 4)
            excess = self._spectrum.power(*bins.astype(int)) / self._usual[:, None]
            rows, columns = bins / self._size[:, None, None]
            along = rows * np.cos(angle) + columns * np.sin(angle)
            aside = columns * np.cos(angle) - rows * np.sin(angle)
            weights = np.maximum(excess - 2, 0)
            angle += np.sum(weights * along * aside) / (np.sum(weights * along**2) + 1e-30)
        return angle

    def _line(self, angles: Array) -> Array:
        directions = np.stack([np.cos(angles), np.sin(angles)]) * self._size[:, None]
        line: Array = directions[:, :, None] * self._radii
        return line

    def _power(self, angles: Array) -> Array:
        return self._spectrum.power(*np.rint(self._line(angles)).astype(np.int32))
