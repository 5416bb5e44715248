"""Estimates the stripes s in a frame f, by iteratively reweighted least squares.

Each round minimises

    Σ w·|∇(f − s)|² + Σ spectral·DCT(s)² + Σ pull·s² + Σ stiffness·|∇s|²

The first term asks for a smooth picture f − s; `slopes.py` gives its weights w. The second is the
prior on the stripes' spectrum, from `powers.py`. The last two are local priors, which hold s at
zero between the stripes. Each round measures the weights and priors on the previous round's s.

The local priors depend on the kind of the stripes: a few full-length lines, shadows (short, dark
stripes), or patchy stripes (short stripes of either sign, which come and go).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .frame import BLOCK, block_sums, running
from .powers import SpectrumFit
from .slopes import ALONG, GradientField, Slopes, slopes_of

#: The most iterations of conjugate gradients in one round, for short stripes.
_SOLVER_STEPS = 10
#: The most iterations for full-length stripes, which have only one row of unknowns.
_WHOLE_SOLVER_STEPS = 40
#: Full-length stripes count as solved at this share of the first squared residual.
_TOLERANCE = 1e-7
#: This is added to the spectral prior, so that no DCT coefficient is left unconstrained.
_LEAST_PRIOR = 1e-6
#: The weak prior on the stripes' mean, once the local priors set their zero.
_FREE_MEAN = 1e-4

# A few lines are recognised by their "fullness": the typical step between columns, divided by that
# of Gaussian stripes with the same variance. It is near 0 if most columns have no stripe.

#: The mean of the middle half of the absolute values of a standard normal variable.
_GAUSSIAN_MIDDLE = 0.69
#: Below this fullness, the stripes are pulled to zero between the lines.
_FEW = 0.35
#: The weight of that pull.
_FEW_PULL = 0.3
#: The pull fades on lines higher than this, in standard deviations of the stripes.
_FEW_HEIGHT = 0.3
#: The largest share of the spectral prior that is kept for stripes that are surely a few lines.
_FEW_KEPT = 0.3
#: The ramp of fullness over which the stripes cease to count as a few lines.
_FEW_FADES = (0.25, 0.45)
#: The ramp of fullness over which the stripes' zero moves from their mean to their median.
_FEW_LEVEL = (0.6, 0.1)

# Shadows are recognised by their skew, which runs from −1 for dark stripes to 1 for bright ones.

#: At this skew, stripes that add count half as shadows.
_DARK = -0.22
#: At this skew, stripes that multiply count half as shadows.
_DARK_GAINS = -0.15
#: The ramp from patchy stripes to shadows extends this far on either side of that skew.
_DARK_RANGE = 0.06
#: The level between shadows is this quantile of the stripes.
_DARK_LEVEL = 0.84
#: The ramp of skew over which the stripes' zero moves from their mean up to that level.
_DARK_LEVEL_SKEWS = (-0.08, -0.38)
#: A second ramp for that move, of the share of the stripes' power that runs the whole length.
_DARK_LEVEL_CONSTANCIES = (0.88, 0.72)
#: A third ramp for that move, of the noise's standard deviation over that of the stripes.
_DARK_LEVEL_NOISES = (0.2, 0.14)
#: The weight that pulls shadows to zero.
_DARK_PULL = 0.03
#: That pull fades in shadows deeper than one over this, in standard deviations of the stripes.
_DARK_SCALE = 3.4
#: The stiffness of shadows, as a share of the stiffness of patchy stripes.
_DARK_STIFFNESS = 0.4
#: The share of the spectral prior that is kept for shadows, beside the local priors.
_DARK_KEPT = 0.18

#: The most that a wide term of the stripes' spectrum may hold, as a multiple of all the narrower
#: terms. With more, the wide terms would take the picture's own vertical structure.
_WIDE_SHARE = 0.36
#: The same limit for shadows. It can be looser, since their prior asks that they be dark.
_DARK_WIDE_SHARE = 2
#: The share of the spectral prior that is kept for patchy stripes, beside the local priors.
_PATCHY_KEPT = 0.4
#: The weight of the pull on patchy stripes. It and the next two multiply the variance of the
#: picture's slopes.
_PATCHY_PULL = 0.0093
#: The weight of the stiffness across the stripes.
_STIFFNESS_ACROSS = 0.01
#: The weight of the stiffness along the stripes.
_STIFFNESS_ALONG = 0.05
#: A local prior's weight falls with this power of the local energy of what it penalises.
_LOCAL_POWER = 1.4
#: This share of the mean energy is added to the local energy, to bound the weights.
_LOCAL_FLOOR = 0.04
#: The same share for the stiffness along the stripes.
_ALONG_FLOOR = 0.1
#: The σ of the Gaussian that averages the local energy, in blocks and in columns.
_LOCAL_BLUR = (0.9, 0.7)


@dataclass(frozen=True)
class _Prior:
    """The coefficients of the cost's three prior terms, on the scale of the weights w."""

    spectral: Array
    pull: Array | float = 0.0
    stiffness: GradientField | None = None


class StripeEstimate:
    """The estimate of the stripes in one frame, which `improve` refines a round at a time.

    `values` is the frame, and `inside` marks its known pixels. `is_whole` says that the stripes run
    the frame's whole length. `trust` multiplies the power that they are assumed to have.
    """

    def __init__(self, values: Array, inside: Array, is_whole: bool, trust: float) -> None:
        self._values, self._inside, self._trust = values, inside, trust
        self.is_whole = is_whole
        #: The share of each block's pixels that are known.
        self._cover = block_sums(inside) / BLOCK
        self._powers = SpectrumFit(self._cover.shape)
        self._known = self._cover.max(axis=0)[None] > 0 if is_whole else self._cover > 0.5
        #: How far the stripes count as a few lines, as shadows, and as stripes that come and go.
        self._few = self._dark = self._patchy = 0.0
        self._fullness = 1.0
        self._afresh = False
        #: The squared residual at which the solver stops, for full-length stripes.
        self._enough: float | None = None
        #: A value for each block, or a single row for full-length stripes. None before any round.
        self.stripes: Array | None = None

    @property
    def is_plain(self) -> bool:
        """Whether nothing is assumed of the stripes but their spectrum."""
        return not (self._few or self._dark or self._patchy)

    def improve(self, job: JobContext) -> None:
        """Do one round: measure the weights and the priors, and solve for the stripes."""
        slopes = slopes_of(self._values, self._inside, self.stripes, job, afresh=self._afresh)
        self._afresh = False
        stripes = np.zeros(self._known.shape, np.float32) if self.stripes is None else self.stripes
        cosines = self._cosines(stripes, slopes)
        weights, weighted = slopes.weights, slopes.weighted
        if self.is_whole:
            ratios, variance = self._powers.of_whole_stripes(cosines), 0.0
            # Full-length stripes are one row of unknowns, so each column is averaged.
            weights, weighted = (
                GradientField(field.across.mean(axis=0)[None], field.along[:0])
                for field in (weights, weighted)
            )
        else:
            share = _WIDE_SHARE * (_DARK_WIDE_SHARE / _WIDE_SHARE) ** self._dark
            ratios, variance = self._powers.of_short_stripes(cosines, share)
        del cosines
        spectral = self._powers.laplace[: len(ratios)] / np.maximum(self._trust * ratios, 1e-6)
        # Slopes say nothing of the mean, so without this it would follow the rounding errors.
        spectral += _LEAST_PRIOR
        spectral[0, 0] = 1
        # This is ∇ᵀ(w·∇f), the right-hand side of the normal equations.
        target = (weighted + weights * GradientField.slopes_of(stripes)).transposed_gradient()
        prior = self._shaped(_Prior(spectral), stripes, variance)
        self.stripes = self._solved(weights, target, prior, stripes, job)

    def learn_shape(self, gain: float) -> None:
        """Decide which kind of stripes later rounds assume: a few lines, shadows or patchy stripes.

        `gain` is how far the stripes are known to multiply, from 0 to 1.
        """
        assert self.stripes is not None
        steps = np.diff(self.stripes)[self._known[:, 1:]]
        if not steps.any():
            return
        if self.is_whole:
            # The middle half of the steps is averaged, since the median varies more with noise.
            sizes = np.sort(np.abs(steps))
            middle = sizes[len(sizes) // 4 : len(sizes) - len(sizes) // 4].mean()
            self._fullness = float(middle / _GAUSSIAN_MIDDLE / (steps.std() + 1e-20))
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

        Slopes leave a constant offset undetermined. The zero is set so that the plane keeps its
        mean, unless the stripes are a few lines or shadows. Then the zero moves towards the level
        between the stripes, by at most the share `lifting`, and that move is the lift. `gain` is
        how far the stripes multiply.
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
            between = float(np.median(known))
            share = ramp(self._fullness, *_FEW_LEVEL)
        else:
            between = float(np.quantile(known, _DARK_LEVEL))
            share = ramp(self._skew(), *_DARK_LEVEL_SKEWS)
            # Dark full-length stripes keep the mean, so those that are nearly as long must too.
            share *= ramp(self._constancy(), *_DARK_LEVEL_CONSTANCIES)
            if share:
                # In noise, the level would differ between the frames of a series, and flicker.
                share *= ramp(self._noise() / (height + 1e-20), *_DARK_LEVEL_NOISES)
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
        # The second difference along both axes holds none of the stripes, and little picture. It
        # multiplies the variance of white noise by 6 for each axis.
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
        """Return the stripes' skew: −1 if all are darker than their surroundings, 1 if brighter."""
        from scipy.ndimage import uniform_filter1d

        assert self.stripes is not None
        fine = (self.stripes - uniform_filter1d(self.stripes, 15, axis=1))[self._known]
        if not fine.size:
            return 0.0
        # Without clipping, two deep scratches could decide the skew of all the stripes.
        fine = np.clip(fine, -2.5 * fine.std(), 2.5 * fine.std()).astype(float)
        cubes = (fine - fine.mean()) ** 3
        return float(cubes.sum() / (np.abs(cubes).sum() + 1e-60))

    def gain_share(self, zero: float, job: JobContext) -> tuple[float, float]:
        """Return how far the stripes scale with the brightness, and the standard error of that.

        The share is about 0 for stripes that add, and 1 for stripes that multiply. Subtracting a
        stripe that multiplies leaves some of it where the picture is brighter than nearby in its
        column, and overshoots where the picture is darker. So the share is a weighted regression of
        the residual slopes on the brightness. `zero` is the frame's value for black.
        """
        assert self.stripes is not None
        slopes = slopes_of(self._values, self._inside, self.stripes, job, levels=True)
        run = len(self._cover) if self.is_whole else 8
        starts = np.arange(0, len(self._cover), run)
        weight, pull, level, level_pull, square = (
            np.add.reduceat(a, starts, dtype=float)
            for a in (slopes.weights.across, slopes.weighted.across, *slopes.by_level)
        )
        steps = np.diff(self.stripes)[np.minimum(starts + run // 2, len(self.stripes) - 1)]
        mean = level / (weight + 1e-20)
        relative = steps / np.maximum(mean - zero, 0.1 * (np.mean(mean) - zero) + 1e-20)
        seen = relative * (level_pull - mean * pull)
        expected = np.sum(relative**2 * (square - mean * level)) + 1e-30
        return float(seen.sum() / expected), float(np.linalg.norm(seen) / abs(expected))

    def _cosines(self, stripes: Array, slopes: Slopes) -> Array:
        """Return the DCT of the stripes plus the remaining picture, with its edges weighted down.

        The weighted slopes are integrated by solving Poisson's equation, which in the DCT is a
        division by the Laplacian's eigenvalues.
        """
        cover = np.ones_like(self._cover) if self.is_whole else self._cover
        even = GradientField(cover[:, 1:], cover[1:] * np.float32(ALONG / BLOCK**2))
        own = even * GradientField.slopes_of(np.broadcast_to(stripes, cover.shape))
        cosines: Array = fft.dctn((slopes.weighted + own).transposed_gradient(), norm="ortho")
        return cosines / self._powers.laplace

    def _shaped(self, prior: _Prior, stripes: Array, variance: float) -> _Prior:
        """Return the prior with the local terms that suit the kind of the stripes.

        `variance` is that of the picture's slopes, which sets the scale of those terms.
        """
        if self.is_plain:
            return prior
        heights = stripes / (stripes[self._known].std() + np.float32(1e-12))
        if self._few:
            pull = _FEW_PULL * max(_FEW / max(self._fullness, 0.03) - 1, 0) ** 1.5
            kept = min(self._fullness / _FEW, _FEW_KEPT) ** self._few
            prior = _Prior(kept * prior.spectral, pull / (1 + (heights / _FEW_HEIGHT) ** 2) ** 2)
        else:
            dark, patchy = self._dark, self._patchy
            pulls = dark * _DARK_PULL / (1 + (_DARK_SCALE * np.minimum(heights, 0)) ** 2) ** 2
            if patchy:
                pulls += patchy * self._local(stripes, _PATCHY_PULL * variance, _LOCAL_FLOOR)
            stiffness = self._stiffness(stripes, (dark * _DARK_STIFFNESS + patchy) * variance)
            prior = _Prior(
                (dark * _DARK_KEPT + patchy * _PATCHY_KEPT) * prior.spectral, pulls, stiffness
            )
        prior.spectral[0, 0] = _FREE_MEAN  # The level between the stripes sets their mean.
        return replace(prior, pull=prior.pull / self._trust)

    def _stiffness(self, stripes: Array, variance: float) -> GradientField:
        """Return the weights that keep the stripes flat where they are already nearly flat."""
        slopes = GradientField.slopes_of(stripes)
        return GradientField(
            self._local(slopes.across, _STIFFNESS_ACROSS * variance, _LOCAL_FLOOR),
            self._local(slopes.along, _STIFFNESS_ALONG * variance, _ALONG_FLOOR),
        )

    def _local(self, values: Array, weight: float, floor: float) -> Array:
        """Return weights that hold `values` near zero where they are already small."""
        from scipy.ndimage import gaussian_filter

        energy = gaussian_filter(values**2, _LOCAL_BLUR, truncate=2.5)
        mean = float(energy.mean() / self._cover.mean()) + 1e-4 * weight + 1e-20
        weights: Array = weight / mean / (energy / mean + floor) ** _LOCAL_POWER
        return weights

    def _solved(
        self, weights: GradientField, target: Array, prior: _Prior, start: Array, job: JobContext
    ) -> Array:
        """Return the stripes that minimise the cost, starting from the stripes `start`.

        The normal equations, whose right-hand side is `target`, are solved for the stripes' DCT by
        conjugate gradients. The preconditioner is the matrix that uniform weights would give, which
        is diagonal in the DCT.
        """
        weights = weights if prior.stiffness is None else weights + prior.stiffness

        # This runs hundreds of times on small arrays, so it makes as few calls as it can.
        forward, backward = (fft.dct, fft.idct) if self.is_whole else (fft.dctn, fft.idctn)

        def normal_product(cosines: Array) -> Array:
            """Multiply DCT coefficients by the matrix of the normal equations."""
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
        residual = fft.dctn(target, norm="ortho") - normal_product(cosines)
        direction = residual / diagonal
        size = float(np.vdot(residual, direction))
        if self.is_whole and self._enough is None:
            self._enough = _TOLERANCE * size
        for _ in range(_WHOLE_SOLVER_STEPS if self.is_whole else _SOLVER_STEPS):
            job.check()
            if size < (self._enough or 0):
                break
            change = normal_product(direction)
            if not (curvature := float(np.vdot(direction, change))) > 1e-24:
                break
            cosines += size / curvature * direction
            residual -= size / curvature * change
            scaled = residual / diagonal
            size, before = float(np.vdot(residual, scaled)), size
            direction = scaled + size / before * direction
        solution: Array = fft.idctn(cosines, norm="ortho")
        return solution
