"""Speeds up Richardson–Lucy under a PSF that spreads most of its light as haze, as a widefield's.

Only a small share of each source's light is in focus, so a plain round corrects fine detail by only
that share. A longer step would overshoot in the haze, which one round corrects in full. So the fine
detail of each plane's misfit is amplified, and its local mean is left as it is.

This is a preconditioner: an estimate that fits the image exactly is still left unchanged.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...filters.grid import Array

#: The PSF's voxels that reach this share of its peak are in focus.
_FOCUS_LEVEL = 0.1
#: The boost makes the light in focus count as this share of all light. A Gaussian or a confocal PSF
#: has nearly that share already.
_WANTED_FOCUS = 0.7
#: The range of the boost. A smaller one is not worth its time, and a larger one gains little.
_LEAST_BOOST = 1
_MOST_BOOST = 5
#: The local mean is taken over this many times the width of the focus, and at least `_LEAST_WINDOW`
#: pixels. With a narrower window, objects of a few pixels would count as haze.
_WINDOW_WIDTHS = 4
_LEAST_WINDOW = 17
#: The outermost pixels get this share of their correction. It rises to 1 over `_RIM` pixels.
_RIM_SPEED = 0.3
_RIM = 6


@dataclass(frozen=True)
class Haze:
    """How much to amplify fine detail for one PSF, and which detail counts as fine."""

    #: The misfit's fine detail is multiplied by 1 + `boost`.
    boost: float = 0
    #: The side of the square over which the local mean is taken, in pixels.
    window: int = _LEAST_WINDOW

    @classmethod
    def of(cls, psf: Array, shape: tuple[int, ...]) -> Self:
        """Return the settings for a PSF on an image. Only a volume has planes out of focus."""
        if psf.ndim < 3:
            return cls()
        # A thin stack records little of the haze, however much of it the PSF has.
        recorded = central_part(psf, shape)
        is_in_focus = recorded >= _FOCUS_LEVEL * psf.max()
        if not is_in_focus.any():
            return cls()
        share = float(recorded[is_in_focus].sum() / recorded.sum())
        width = math.sqrt(is_in_focus.sum(axis=(1, 2)).max())
        window = max(round(_WINDOW_WIDTHS * width) | 1, _LEAST_WINDOW)
        boost = min(_WANTED_FOCUS / share - 1, _MOST_BOOST)
        return cls(boost, window) if boost >= _LEAST_BOOST else cls()

    def amplify(self, relative: Array, misfit: Array, predicted: Array) -> None:
        """Amplify the fine detail of `relative`, which is misfit / predicted, in place.

        The arrays hold whole planes. The mean is weighted by the prediction, and takes in nothing
        from beyond the edges. Without both, the rounds diverge at the image's borders.
        """
        mean = self._local_sums(misfit)
        mean /= np.maximum(self._local_sums(predicted), np.finfo(np.float32).tiny)
        mean -= relative
        mean *= self.boost
        relative -= mean

    def _local_sums(self, planes: Array) -> Array:
        from scipy.ndimage import uniform_filter

        sums: Array = uniform_filter(planes, (1, self.window, self.window), mode="constant")
        return sums


def slow_the_rim(corrections: Array, shape: tuple[int, ...]) -> None:
    """Weaken the corrections along the sides of a volume of this shape, in place.

    Haze that comes in from the side is most quickly explained by a bright wall at the image's edge.
    Slowing the rim gives the pixels outside the time to explain it instead.
    """
    for axis in 1, 2:
        lines, length = corrections.swapaxes(0, axis), shape[axis]
        places = np.arange(length)
        depths = np.minimum(places, places[::-1])
        for place in np.flatnonzero(depths < _RIM).tolist():
            lines[place] *= _RIM_SPEED + (1 - _RIM_SPEED) * int(depths[place]) / _RIM


def central_part(psf: Array, shape: tuple[int, ...]) -> Array:
    """Return the middle of a PSF with odd sides, with sides of at most ``shape + 1``."""
    margins = [max(side // 2 - n // 2, 0) for side, n in zip(psf.shape, shape, strict=True)]
    return psf[tuple(slice(m, side - m) for m, side in zip(margins, psf.shape, strict=True))]
