"""Defines the `LocalDenoise` step, whose method is in `restoration/local_noise/`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np

from ..analysis.exclusions.usable import UsablePixels
from ..engine.blas import single_threaded_blas
from ..engine.layout import blocks
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..filters.errors import AxisCountError
from ..filters.fields import Number
from ..filters.grid import Array, Geometry
from ..filters.step import step
from ..restoration.local_noise.noise_model import NoiseModel, measure_noise
from ..restoration.local_noise.shrinkage import DRAFT_WINDOWS, WINDOWS, LocalFilter, WindowShapes
from ..restoration.local_noise.waves import lattice_waves
from ..restoration.noise.quiet_noise import is_drawing
from .automatic import AutomaticStep, Restored
from .base import Draft
from .measured_filter import FLAT, noise_remark

#: Noise below this share of the plane's range would drown in the rounding of single precision.
_FAINTEST_NOISE = 1e-6
#: The mean is restored in strips of about this many pixels.
_PIXELS_AT_ONCE = 2**16
#: The search for a lattice counts for one of this many parts of the progress.
_PROGRESS_PARTS = 10
#: Some strengths, and the share of the finest noise that the step leaves at each.
_NOISE_LEFT = (0, 0.1, 0.2, 0.3, 0.5, 0.6, 0.75, 1), (1, 0.98, 0.9, 0.75, 0.35, 0.2, 0.1, 0)
#: The ramp of an outlier's height in standard deviations, from a few photons to a true outlier.
_OUTLIER_HEIGHTS = 5, 7

_TOO_FEW = Remark("There are too few pixels to measure the noise, so nothing was changed.")
_NO_NOISE = Remark("No noise was found, so nothing was changed.")
_NO_STRENGTH = Remark("At a strength of 0, nothing is removed.")
_PHOTONS = Remark("It is stronger where the image is bright, as photon noise is.")
_NOISY_SHADOWS = Remark("It is stronger where the image is dark.")
_NOT_WHITE = Remark("Grain that is coarser than a pixel was taken for detail, and stays.")
_LATTICE = Remark("A lattice was found, and its waves were kept.")


@step
class LocalDenoise(AutomaticStep):
    """Remove white noise by Wiener filtering in small overlapping windows.

    Each window has a spectrum of its own, so edges and spots stay sharp while flat areas become
    smooth. The noise is measured in each plane, and may grow with the brightness, as photon noise
    does. The step works along two or three axes, and keeps the mean. It uses no pixel beyond the
    plane's edges, so the boundary makes no difference.

    Parameters
    ----------
    strength : float
        Multiplies the noise's variance. 1 aims at the least squared error, more is smoother, and 0
        changes nothing.

    See Also
    --------
    Denoise : one Wiener filter for the whole plane, which is quicker.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> clean = np.full((64, 64), 20.0)
    >>> clean[16:48, 16:48] = 100
    >>> photons = np.random.default_rng(0).poisson(clean)
    >>> bool(np.std(ff.apply(photons, ff.LocalDenoise()) - clean) < np.std(photons - clean) / 3)
    True
    """

    strength: Annotated[
        float,
        Number("Multiplies the noise level that is found.", (0, 5), minimum=0, maximum=1e12),
    ] = 1

    _windows: ClassVar[Mapping[int, WindowShapes]] = WINDOWS

    def _check(self, geometry: Geometry) -> None:
        if geometry.ndim < 2:
            raise AxisCountError(
                "LocalDenoise", "needs rows and columns", geometry.ndim, "two or three"
            )
        super()._check(geometry)

    def _working_planes(self, geometry: Geometry) -> float:
        return 5

    def _draft(self) -> Draft:
        grain_left = float(np.interp(self.strength, *_NOISE_LEFT))
        return Draft(_DraftOfLocalDenoise(self.strength), grain_left)

    def _usable(self, plane: Array, context: StepContext) -> UsablePixels:
        """Return the usable pixels, among which are the outliers that photon noise explains.

        In a dim image, a few photons in one pixel stand far out of the noise around them. They
        would stay in the result as bright dots.
        """
        usable = super()._usable(plane, context)
        noise = measure_noise(usable.plane, usable.gaps) if len(usable.outliers) else None
        if noise is None or noise.slope <= 0:
            return usable
        where = np.unravel_index(usable.outliers, usable.plane.shape)
        own, filled = plane[usable.box][where], usable.plane[where]
        shares = np.interp(noise.distance(own, filled), _OUTLIER_HEIGHTS, (0, 1))
        usable.plane[where] = shares * filled + (1 - shares) * own  # With outliers, it is a copy.
        return replace(usable, outliers=usable.outliers[shares > 0])

    @single_threaded_blas()
    def _restore(self, plane: Array, context: StepContext) -> Restored:
        job, gaps = context.job, context.gaps
        low, high = float(plane.min()), float(plane.max())
        if low == high:
            return Restored(plane, (FLAT,))
        if (noise := measure_noise(plane, gaps)) is None:
            return Restored(plane, (_TOO_FEW,))
        faintest = _FAINTEST_NOISE * (high / 2 - low / 2)
        if noise.deviation <= faintest or is_drawing(plane):
            return Restored(plane, (_NO_NOISE,))
        if self.strength == 0:
            return Restored(plane, (*_remarks_on(noise), _NO_STRENGTH))

        waves = lattice_waves(plane, gaps, noise, job.part(0, _PROGRESS_PARTS))
        if waves is not None:
            # Waves of a high frequency have passed for noise, so it is measured again without them.
            without = measure_noise(plane, gaps, waves, noise.deviation)
            if without is None or without.deviation <= faintest:
                return Restored(plane, (_NO_NOISE,))
            waves *= noise.deviation / without.deviation
            noise = without
        local = LocalFilter(plane, noise, self.strength, self._windows[plane.ndim], waves)
        result = local.run(job.between(1 / _PROGRESS_PARTS, 1))
        # Ringing must not make values that the source never had, such as negative photons.
        np.clip(result, low, high, out=result)
        _restore_mean(result, plane, gaps, noise)
        np.clip(result, low, high, out=result)
        remarks = _remarks_on(noise)
        return Restored(result, remarks if waves is None else (*remarks, _LATTICE))


@dataclass(frozen=True, repr=False)
class _DraftOfLocalDenoise(LocalDenoise):
    """The same step with fewer windows, for a preview's drafts. It is never saved in a recipe."""

    _windows = DRAFT_WINDOWS


def _remarks_on(noise: NoiseModel) -> tuple[Remark, ...]:
    """Return the sentences that describe the noise."""
    remarks = [noise_remark(noise.mean_variance, noise.deviation)]
    if noise.slope:
        remarks.append(_PHOTONS if noise.slope > 0 else _NOISY_SHADOWS)
    if not noise.is_white:
        remarks.append(_NOT_WHITE)
    return tuple(remarks)


def _restore_mean(result: Array, plane: Array, gaps: Array | None, noise: NoiseModel) -> None:
    """Give `result` the mean that `plane` has outside its gaps, in place.

    The windows' weights follow the image, so a little light is lost or gained. Each pixel gets a
    share of it in proportion to its noise's variance, which leaves a dark background as it is.
    """
    strips = blocks(len(plane), _PIXELS_AT_ONCE * len(plane) // plane.size)
    lost = total_variance = 0.0
    for rows in strips:
        measured = ... if gaps is None else ~gaps[rows]
        before, after = noise.normalised(plane[rows]), noise.normalised(result[rows])
        lost += float((before - after)[measured].sum(dtype=float))
        total_variance += float(noise.variance(after)[measured].sum(dtype=float))
    for rows in strips:
        variance = noise.variance(noise.normalised(result[rows])).astype(float)
        with np.errstate(over="ignore"):  # The caller clips the result.
            result[rows] += noise.deviation * (lost / total_variance * variance)
