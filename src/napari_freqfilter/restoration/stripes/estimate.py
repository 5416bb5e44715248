"""Estimating the stripes s in a frame f, by reweighted least squares.

Each round minimises  Σ w·|∇(f − s)|² + Σ prior·DCT(s)² + Σ pull·s² + Σ stiffness·|∇s|²,  and then
measures the weights, the prior and the pull again on the result.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .frame import BLOCK, block_sums, running
from .powers import Powers
from .slopes import ALONG, Field, Slopes, slopes_of

_SOLVER_STEPS = 10
_WHOLE_SOLVER_STEPS = 40
_TOLERANCE = 1e-7  # of the first squared residual, at which full-length stripes count as solved
_LEAST_PRIOR, _FREE_MEAN = 1e-6, 1e-4
_FEW = 0.35  # the share of a Gaussian's median slope below which stripes count as a few lines
_FEW_FADES = (0.25, 0.45)  # the same shares, between which the spectral prior comes back
_FEW_LEVEL = (0.6, 0.1)  # and between which the level moves from the mean to the median
_DARK = -0.22  # the skew at which stripes half count as shadows
_DARK_GAINS = -0.15  # and the same for stripes that are known to multiply
_DARK_RANGE = 0.06  # on either side of that skew
_DARK_LEVEL_SKEWS = (-0.08, -0.38)  # between which the level moves up from the mean
_DARK_LEVEL_CONSTANCIES = (0.88, 0.72)  # and the same for the share that runs the whole length
_DARK_LEVEL_NOISES = (0.2, 0.14)  # and the same for the noise, as a share of the stripes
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
        self._values, self._inside, self._trust = values, inside, trust
        self.is_whole = is_whole
        self._cover = block_sums(inside) / BLOCK
        self._powers = Powers(self._cover.shape)
        self._known = self._cover.max(axis=0)[None] > 0 if is_whole else self._cover > 0.5
        #: How far the stripes count as a few lines, as shadows, and as stripes that come and go.
        self._few = self._dark = self._patchy = 0.0
        self._fullness = 1.0
        self._afresh = False
        self._enough: float | None = None
        self.stripes: Array | None = None

    @property
    def is_plain(self) -> bool:
        """Whether nothing is assumed of the stripes but their spectrum."""
        return not (self._few or self._dark or self._patchy)

    def improve(self, job: JobContext) -> None:
        """Do one round."""
        slopes = slopes_of(self._values, self._inside, self.stripes, job, afresh=self._afresh)
        self._afresh = False
        stripes = np.zeros(self._known.shape, np.float32) if self.stripes is None else self.stripes
        cosines = self._cosines(stripes, slopes)
        weights, pulls = slopes.weights, slopes.pulls
        if self.is_whole:
            ratios, variance = self._powers.of_whole_stripes(cosines), 0.0
            weights, pulls = (
                Field(field.across.mean(axis=0)[None], field.along[:0])
                for field in (weights, pulls)
            )
        else:
            share = _WIDE_SHARE * (_DARK_WIDE_SHARE / _WIDE_SHARE) ** self._dark
            ratios, variance = self._powers.of_short_stripes(cosines, share)
        del cosines
        spectral = self._powers.laplace[: len(ratios)] / np.maximum(self._trust * ratios, 1e-6)
        # Slopes say nothing of the mean, so without this it would follow the rounding errors.
        spectral += _LEAST_PRIOR
        spectral[0, 0] = 1
        target = (pulls + weights * Field.slopes_of(stripes)).gathered()
        prior = self._shaped(_Prior(spectral), stripes, variance)
        self.stripes = self._solved(weights, target, prior, stripes, job)

    def learn_shape(self, gain: float) -> None:
        """Set what later rounds assume: a few lines, shadows, or stripes that come and go.

        `gain` is how far the stripes are known to multiply.
        """
        assert self.stripes is not None
        steps = np.diff(self.stripes)[self._known[:, 1:]]
        if not steps.any():
            return
        if self.is_whole:
            # The middle half of the steps, since the median alone varies more with the noise.
            sizes = np.sort(np.abs(steps))
            middle = sizes[len(sizes) // 4 : len(sizes) - len(sizes) // 4].mean()
            self._fullness = float(middle / 0.69 / (steps.std() + 1e-20))
            self._few = 1 - ramp(self._fullness, *_FEW_FADES)
            # What the first rounds left of a high line would count as an edge, and stay.
            self._afresh = self._few > 0
            self.stripes -= self._few * np.median(self.stripes[self._known])
        else:
            self._dark = self.darkness(gain)
            self._patchy = 1 - self._dark
            self.stripes -= self._dark * np.quantile(self.stripes[self._known], _DARK_LEVEL)

    def levelled(self, lifting: float, gain: float) -> tuple[Array, float, float]:
        """Return the stripes with their zero set, their standard deviation, and the lift.

        Slopes say nothing of the zero. It is set so that the plane keeps its mean, unless the
        stripes are a few lines or shadows. Then it moves to the level between them, by at most
        the share `lifting`. `gain` is how far the stripes multiply.
        """
        assert self.stripes is not None
        known = self.stripes[self._known]
        if not known.size:
            return 0 * self.stripes, 0.0, 0.0
        zero, height = float(known.mean(dtype=float)), float(known.std())
        middles = np.s_[BLOCK // 2 :: BLOCK]
        if gain and (inside := self._inside[middles]).any():
            # A gain moves the mean most where the picture is bright.
            brightness = np.exp(gain * self._values[middles][inside], dtype=float)
            heights = np.broadcast_to(self.stripes - zero, inside.shape)[inside]
            zero -= math.log(np.average(np.exp(-gain * heights), weights=brightness)) / gain
        if self.is_whole:
            between, share = float(np.median(known)), ramp(self._fullness, *_FEW_LEVEL)
        else:
            between = float(np.quantile(known, _DARK_LEVEL))
            share = ramp(self._skew(), *_DARK_LEVEL_SKEWS)
            # Dark full-length stripes keep the mean, so those that are nearly as long must too.
            share *= ramp(self._constancy(), *_DARK_LEVEL_CONSTANCIES)
            # In noise, that level would be another in every frame, and a series would flicker.
            share *= share and ramp(self._noise() / (height + 1e-20), *_DARK_LEVEL_NOISES)
        lift = lifting * share * (between - zero)
        return self.stripes - (zero + lift), height, lift

    def darkness(self, gain: float) -> float:
        """Return how far the stripes count as shadows, from 0 to 1."""
        half = _DARK + gain * (_DARK_GAINS - _DARK)
        return ramp(self._skew(), half + _DARK_RANGE, half - _DARK_RANGE)

    def _noise(self) -> float:
        """Return the standard deviation of the noise, in the quietest tenth of small squares."""
        rows = len(self._values) // BLOCK
        blocks = self._values.reshape(rows, BLOCK, -1)[:: 1 + rows // 64]
        # Curvature in both directions at once holds none of the stripes, and little picture.
        power = np.mean(np.diff(np.diff(blocks, 2, axis=1), 2, axis=2) ** 2, axis=1) / 36
        squares = running(np.add, power, 1, BLOCK + 1) / (BLOCK + 1)
        squares = squares[self._cover[:: 1 + rows // 64, 1:-1] == 1]
        return math.sqrt(np.quantile(squares, 0.1)) if squares.size else 0.0

    def _constancy(self) -> float:
        """Return the share of the power of the stripes' steps that runs their whole length."""
        assert self.stripes is not None
        known = self._known[:, 1:]
        steps = np.diff(self.stripes) * known
        constant = np.sum(steps.sum(axis=0) ** 2 / np.maximum(known.sum(axis=0), 1))
        return float(constant / (np.sum(steps**2) + 1e-30))

    def _skew(self) -> float:
        """Return −1 if all stripes are darker than what is round them, 1 if all are brighter."""
        from scipy.ndimage import uniform_filter1d

        assert self.stripes is not None
        fine = (self.stripes - uniform_filter1d(self.stripes, 15, axis=1))[self._known]
        if not fine.size:
            return 0.0
        # Clipped, or two deep scratches would speak for all the stripes.
        fine = np.clip(fine, -2.5 * fine.std(), 2.5 * fine.std()).astype(float)
        cubes = (fine - fine.mean()) ** 3
        return float(cubes.sum() / (np.abs(cubes).sum() + 1e-60))

    def gain_share(self, zero: float, job: JobContext) -> tuple[float, float]:
        """Return how far the stripes follow the brightness, from 0 to 1, and the standard error.

        Gains leave too much of a stripe where the picture is brighter than nearby in its column,
        and too little where it is darker. `zero` is the frame's value for black.
        """
        assert self.stripes is not None
        slopes = slopes_of(self._values, self._inside, self.stripes, job, levels=True)
        run = len(self._cover) if self.is_whole else 8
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
        cover = np.ones_like(self._cover) if self.is_whole else self._cover
        even = Field(cover[:, 1:], cover[1:] * np.float32(ALONG / BLOCK**2))
        own = even * Field.slopes_of(np.broadcast_to(stripes, cover.shape))
        cosines: Array = fft.dctn((slopes.pulls + own).gathered(), norm="ortho")
        return cosines / self._powers.laplace

    def _shaped(self, prior: _Prior, stripes: Array, variance: float) -> _Prior:
        """Return the prior with what the stripes' shape adds to their spectrum."""
        if self.is_plain:
            return prior
        heights = stripes / (stripes[self._known].std() + np.float32(1e-12))
        if self._few:
            pull = 0.3 * max(_FEW / max(self._fullness, 0.03) - 1, 0) ** 1.5
            kept = min(self._fullness / _FEW, 0.3) ** self._few
            prior = _Prior(kept * prior.spectral, pull / (1 + (heights / 0.3) ** 2) ** 2)
        else:
            dark, patchy = self._dark, self._patchy
            pulls = dark * _DARK_PULL / (1 + (_DARK_SCALE * np.minimum(heights, 0)) ** 2) ** 2
            if patchy:
                pulls += patchy * self._local(stripes, _HEIGHT * variance, 0.04)
            stiffness = self._stiffness(stripes, (dark * _DARK_STIFFNESS + patchy) * variance)
            prior = _Prior((dark * _DARK_KEPT + patchy * _KEPT) * prior.spectral, pulls, stiffness)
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
        self, weights: Field, target: Array, prior: _Prior, start: Array, job: JobContext
    ) -> Array:
        """Return the stripes of least cost, by conjugate gradients on their cosines."""
        weights = weights if prior.stiffness is None else weights + prior.stiffness

        # This runs hundreds of times on small arrays, so it makes as few calls as it can.
        forward, backward = (fft.dct, fft.idct) if self.is_whole else (fft.dctn, fft.idctn)

        def cost_slope(cosines: Array) -> Array:
            stripes = backward(cosines, norm="ortho")
            local = prior.pull * stripes
            across = (stripes[:, 1:] - stripes[:, :-1]) * weights.across
            local[:, 1:] += across
            local[:, :-1] -= across
            if not self.is_whole:
                along = (stripes[1:] - stripes[:-1]) * weights.along
                local[1:] += along
                local[:-1] -= along
            slope: Array = forward(local, norm="ortho", overwrite_x=True)
            return slope + prior.spectral * cosines

        diagonal = prior.spectral + weights.across.mean() * self._powers.across
        diagonal += np.mean(prior.pull) + 1e-12
        if not self.is_whole:
            diagonal += weights.along.mean() * self._powers.along
        cosines: Array = fft.dctn(start, norm="ortho")
        residual = fft.dctn(target, norm="ortho") - cost_slope(cosines)
        direction = residual / diagonal
        size = float(np.vdot(residual, direction))
        if self.is_whole and self._enough is None:
            self._enough = _TOLERANCE * size
        for _ in range(_WHOLE_SOLVER_STEPS if self.is_whole else _SOLVER_STEPS):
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
