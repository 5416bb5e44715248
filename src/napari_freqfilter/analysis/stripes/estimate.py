"""Estimating the stripes s in a frame f, by reweighted least squares.

Each round minimises  Σ w·|∇(f − s)|² + Σ prior·DCT(s)² + Σ pull·s² + Σ stiffness·|∇s|²,  and then
measures the weights, the prior and the pull again on the result.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...engine.job import Job
from ...filters.grid import Array
from .frame import BLOCK, block_sums
from .powers import Powers
from .slopes import ALONG, Field, Slopes, slopes_of

_SOLVER_STEPS = 10
_WHOLE_SOLVER_STEPS = 40
_TOLERANCE = 1e-7  # of the first squared residual, at which full-length stripes count as solved
_LEAST_PRIOR, _FREE_MEAN = 1e-6, 1e-4
_FEW = 0.35  # the share of a Gaussian's median slope below which stripes count as a few lines
DARK = -0.22  # the skew below which they count as shadows
_DARK_GAINS = -0.15  # and the same for stripes that are known to multiply
# The most that a wide term of the spectrum may hold, over all the narrower ones. Left free, wide
# terms take the picture's own upright structure, unless the stripes must be dark.
_WIDE_SHARE, _DARK_WIDE_SHARE = 0.36, 2
_KEPT = 0.4  # how much of the spectral prior stays once the local terms join it
_HEIGHT, _ACROSS, _ALONG = 0.0093, 0.01, 0.05  # the local terms' weights
_LOCAL_POWER = 1.4
_DARK_STIFFNESS = 0.4
_DARK_PULL, _DARK_KEPT, _DARK_LEVEL, _DARK_SCALE = 0.03, 0.18, 0.84, 3.4


@dataclass(frozen=True)
class _Prior:
    """What is believed of the stripes, on the scale of the slopes' weights."""

    spectral: Array
    pull: Array | float = 0.0
    stiffness: Field | None = None


class Estimate:
    """The stripes in one frame, by block, improved a round at a time."""

    def __init__(self, values: Array, inside: Array, is_whole: bool, trust: float) -> None:
        """`is_whole` stripes run the frame's whole length; `trust` multiplies their power."""
        self._values, self._inside, self._is_whole, self._trust = values, inside, is_whole, trust
        self._cover = block_sums(inside) / BLOCK
        self._powers = Powers(self._cover.shape)
        self._known = self._cover.max(axis=0)[None] > 0 if is_whole else self._cover > 0.5
        self._shape = "plain"
        self._fullness = 1.0
        self._afresh = False
        self._enough: float | None = None
        self.stripes: Array | None = None

    @property
    def is_plain(self) -> bool:
        """Whether nothing is assumed of the stripes but their spectrum."""
        return self._shape == "plain"

    def improve(self, job: Job) -> None:
        """Do one round."""
        slopes = slopes_of(self._values, self._inside, self.stripes, job, afresh=self._afresh)
        self._afresh = False
        stripes = np.zeros(self._known.shape, np.float32) if self.stripes is None else self.stripes
        cosines = self._cosines(stripes, slopes)
        weights, pulls = slopes.weights, slopes.pulls
        if self._is_whole:
            ratios, variance = self._powers.of_whole_stripes(cosines), 0.0
            weights, pulls = (
                Field(field.across.mean(axis=0)[None], field.along[:0])
                for field in (weights, pulls)
            )
        else:
            share = _DARK_WIDE_SHARE if self._shape == "dark" else _WIDE_SHARE
            ratios, variance = self._powers.of_short_stripes(cosines, share)
        del cosines
        spectral = self._powers.laplace[: len(ratios)] / np.maximum(self._trust * ratios, 1e-6)
        # Slopes say nothing of the mean, so without this it would follow the rounding errors.
        spectral += _LEAST_PRIOR
        spectral[0, 0] = 1
        target = (pulls + weights * Field.slopes_of(stripes)).gathered()
        prior = self._shaped(_Prior(spectral), stripes, variance)
        self.stripes = self._solved(weights, target, prior, stripes, job)

    def learn_shape(self, are_gains: bool) -> None:
        """Choose what later rounds assume: a few lines, shadows, or stripes that come and go."""
        assert self.stripes is not None
        steps = np.diff(self.stripes)[self._known[:, 1:]]
        if not steps.any():
            return
        self._fullness = float(np.median(np.abs(steps)) / 0.6745 / (steps.std() + 1e-20))
        if self._fullness < _FEW and self._is_whole:
            # What the first rounds left of a high line would count as an edge, and stay.
            self._shape, self._afresh = "few", True
            self.stripes -= np.median(self.stripes[self._known])
        elif not self._is_whole and self.skew() < (_DARK_GAINS if are_gains else DARK):
            self._shape = "dark"
            self.stripes -= np.quantile(self.stripes[self._known], _DARK_LEVEL)
        elif not self._is_whole:
            self._shape = "local"

    def skew(self) -> float:
        """Return −1 if all stripes are darker than what is round them, 1 if all are brighter."""
        from scipy.ndimage import uniform_filter1d

        assert self.stripes is not None
        fine = (self.stripes - uniform_filter1d(self.stripes, 15, axis=1))[self._known]
        # Clipped, or two deep scratches would speak for all the stripes.
        fine = np.clip(fine, -2.5 * fine.std(), 2.5 * fine.std()).astype(float)
        cubes = (fine - fine.mean()) ** 3
        return float(cubes.sum() / (np.abs(cubes).sum() + 1e-60))

    def gain_share(self, zero: float, job: Job) -> tuple[float, float]:
        """Return how far the stripes follow the brightness, from 0 to 1, and the standard error.

        Gains leave too much of a stripe where the picture is brighter than nearby in its column,
        and too little where it is darker. `zero` is the frame's value for black.
        """
        assert self.stripes is not None
        slopes = slopes_of(self._values, self._inside, self.stripes, job, levels=True)
        run = len(self._cover) if self._is_whole else 8
        starts = np.arange(0, len(self._cover), run)
        weight, pull, level, level_pull, square = (
            np.add.reduceat(a, starts, dtype=float)
            for a in (slopes.weights.across, slopes.pulls.across, *slopes.by_level)
        )
        steps = np.diff(self.stripes)[np.minimum(starts + run // 2, len(self.stripes) - 1)]
        mean = level / (weight + 1e-20)
        relative = steps / np.maximum(mean - zero, 0.1 * (np.mean(mean) - zero) + 1e-20)
        seen = relative * (level_pull - mean * pull)
        expected = np.sum(relative**2 * (square - mean * level)) + 1e-30
        return float(seen.sum() / expected), float(np.linalg.norm(seen) / abs(expected))

    def _cosines(self, stripes: Array, slopes: Slopes) -> Array:
        """Transform the stripes plus what is left of the picture with its edges weighted down."""
        cover = np.ones_like(self._cover) if self._is_whole else self._cover
        even = Field(cover[:, 1:], cover[1:] * np.float32(ALONG / BLOCK**2))
        own = even * Field.slopes_of(np.broadcast_to(stripes, cover.shape))
        cosines: Array = fft.dctn((slopes.pulls + own).gathered(), norm="ortho")
        return cosines / self._powers.laplace

    def _shaped(self, prior: _Prior, stripes: Array, variance: float) -> _Prior:
        """Return the prior with what the stripes' shape adds to their spectrum."""
        if self._shape == "plain":
            return prior
        heights = stripes / (stripes[self._known].std() + np.float32(1e-12))
        if self._shape == "few":
            pull = 0.3 * (_FEW / max(self._fullness, 0.03) - 1) ** 1.5
            kept = min(self._fullness / _FEW, 0.3)
            prior = _Prior(kept * prior.spectral, pull / (1 + (heights / 0.3) ** 2) ** 2)
        elif self._shape == "dark":
            pulls = _DARK_PULL / (1 + (_DARK_SCALE * np.minimum(heights, 0)) ** 2) ** 2
            stiffness = self._stiffness(stripes, _DARK_STIFFNESS * variance)
            prior = _Prior(_DARK_KEPT * prior.spectral, pulls, stiffness)
        else:
            pulls = self._local(stripes, _HEIGHT * variance, 0.04)
            prior = _Prior(_KEPT * prior.spectral, pulls, self._stiffness(stripes, variance))
        prior.spectral[0, 0] = _FREE_MEAN  # The level between the stripes sets their mean.
        return replace(prior, pull=prior.pull / self._trust)

    def _stiffness(self, stripes: Array, variance: float) -> Field:
        slopes = Field.slopes_of(stripes)
        return Field(
            self._local(slopes.across, _ACROSS * variance, 0.04),
            self._local(slopes.along, _ALONG * variance, 0.1),
        )

    def _local(self, values: Array, weight: float, floor: float) -> Array:
        """Return weights that hold `values` near zero where they are already small."""
        from scipy.ndimage import gaussian_filter

        energy = gaussian_filter(values**2, (0.9, 0.7), truncate=2.5)
        mean = float(energy.mean() / self._cover.mean()) + 1e-4 * weight + 1e-20
        weights: Array = weight / mean / (energy / mean + floor) ** _LOCAL_POWER
        return weights

    def _solved(
        self, weights: Field, target: Array, prior: _Prior, start: Array, job: Job
    ) -> Array:
        """Return the stripes of least cost, by conjugate gradients on their cosines."""
        weights = weights if prior.stiffness is None else weights + prior.stiffness

        def cost_slope(cosines: Array) -> Array:
            stripes = fft.idctn(cosines, norm="ortho")
            local = (weights * Field.slopes_of(stripes)).gathered() + prior.pull * stripes
            slope: Array = fft.dctn(local, norm="ortho", overwrite_x=True)
            return slope + prior.spectral * cosines

        diagonal = prior.spectral + weights.across.mean() * self._powers.across
        diagonal += np.mean(prior.pull) + 1e-12
        if not self._is_whole:
            diagonal += weights.along.mean() * self._powers.along
        cosines: Array = fft.dctn(start, norm="ortho")
        residual = fft.dctn(target, norm="ortho") - cost_slope(cosines)
        direction = residual / diagonal
        size = float(np.vdot(residual, direction))
        if self._is_whole and self._enough is None:
            self._enough = _TOLERANCE * size
        for _ in range(_WHOLE_SOLVER_STEPS if self._is_whole else _SOLVER_STEPS):
            job.check()
            if size < (self._enough or 0):
                break
            change = cost_slope(direction)
            if not (curvature := float(np.vdot(direction, change))) > 1e-24:
                break
            cosines += size / curvature * direction
            residual -= size / curvature * change
            scaled = residual / diagonal
            size, before = float(np.vdot(residual, scaled)), size
            direction = scaled + size / before * direction
        solution: Array = fft.idctn(cosines, norm="ortho")
        return solution
