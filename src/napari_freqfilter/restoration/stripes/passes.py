"""Removes stripes in passes: full-length stripes, shorter stripes and heavy bundles."""

import math
from dataclasses import dataclass

import numpy as np

from ...analysis.tapered import standardised
from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .bundles import Bundles, find_bundles
from .estimate import StripeEstimate
from .evidence import StripeEvidence, Verdict
from .frame import BLOCK, ShearedFrame, each_strip
from .gains import brightness_share, gain_of, take_logarithm
from .local_wiener import filtered_stripes

#: The number of rounds of reweighting before the kind of the stripes is decided.
_FIRST_ROUNDS = 2
#: The number of rounds in a pass, the first rounds included.
_ROUNDS = 5
#: The ramp of `Verdict.persistence` over which stripes come to count as full-length.
_WHOLE = (0.76, 0.9)
#: The ramp of `Verdict.significance`, in standard errors, over which stripes come to count as more
#: than a few lines.
_MANY = (3.0, 6.0)
#: Remaining heavy lines are reported only if the frame has kept more than this share of its
#: standard deviation. Otherwise a plane that held nothing but stripes would get a warning.
_VISIBLE = 0.3
#: The trial estimate, which tells adding from multiplying, uses about this many pixels.
_TRIAL_PIXELS = 2**19
#: A frame with more pixels than this may skip the last round, to save time.
_LARGE = 2**21


@dataclass(frozen=True)
class Removed:
    """What one pass took out of a plane."""

    #: The root mean square of the stripes, in grey levels.
    height: float
    #: From 0 for stripes that add to 1 for stripes that multiply.
    gain: float = 0.0
    #: How far the zero was moved from the stripes' mean to the level between them, in grey levels.
    lift: float = 0.0


class StripePasses:
    """Measures the stripes on the `known` pixels of a plane, and removes them in place.

    The plane and `slope` are as `upright` returns them. `lattice` is a component of the plane that
    is subtracted before each measurement, and so is kept in the result.
    """

    def __init__(
        self, plane: Array, lattice: Array | None, known: Array, slope: float, job: JobContext
    ) -> None:
        self._plane, self._lattice, self._known, self._job = plane, lattice, known, job
        self._frame = ShearedFrame(plane.shape, slope)
        self.removed: list[Removed] = []
        #: The shares of the plane in which bundles were filtered, and in which they still show.
        self.heavy_share = self.remaining_share = 0.0

    def run(self, trust: float, verdict: Verdict | None = None) -> None:
        """Run the passes. `trust` multiplies the power that the stripes are assumed to have.

        `verdict` is the evidence for these same pixels, if the search for the angle gathered it.
        Each pass removes a share of its estimate that grows with the evidence, so that no small
        change in the plane switches a whole pass on or off.
        """
        if not self._straighten():
            return
        bundles = find_bundles(self._values, self._inside)
        spread = self._scale * float(bundles.means.std())
        has_bundles = bundles.certainty > 0 or bundles.doubtful_share > 0
        # Bundles far higher than the other stripes go first, or they would dominate the estimates.
        if bundles.prominence:
            verdict = None
            if not self._filter(bundles, bundles.prominence, trust):
                return
        del bundles
        if not self._estimate(verdict or self._measure_evidence(), trust):
            return
        if not has_bundles or not self._straighten():
            return
        bundles = find_bundles(self._values, self._inside)
        if bundles.certainty:
            if not self._filter(bundles, 1, trust):
                return
            bundles = find_bundles(self._values, self._inside)
        if self._scale * float(bundles.means.std()) > _VISIBLE * spread:
            self.remaining_share = bundles.doubtful_share

    def _estimate(self, verdict: Verdict, trust: float) -> bool:
        """Remove full-length stripes, and then short ones.

        Return False if the full-length pass leaves nothing to measure.
        """
        certainty = verdict.certainty
        persistent = ramp(verdict.persistence, *_WHOLE)
        many = ramp(verdict.significance, *_MANY)
        # These are the shares to remove of the full-length estimate and of the short one.
        whole = certainty * persistent
        short = certainty * min(2 * (1 - persistent), 1)
        if verdict.line_count:  # Persistence is unreliable if a few lines are the only stripes.
            whole = max(persistent, 1 - max(verdict.coverage, many))
            certainty = 1
        if whole > 0:
            self._run_pass(True, verdict.own, whole, 1, trust)
            if not self._straighten():
                return False
            # Shorter stripes may show now that the others are gone.
            verdict = self._measure_evidence()
            short = max(short, certainty * verdict.coverage)
        if short > 0:
            # Faint shadows, or what a full-length pass has left over, say little of the level.
            self._run_pass(False, verdict.own, short, many * (1 - whole), trust)
        return True

    def _straighten(self) -> bool:
        """Shear the current plane into the frame. Return whether there is anything to measure."""
        bare = self._plane if self._lattice is None else self._plane - self._lattice
        lowest = float(bare.min())
        centred, self._scale = standardised(bare)
        del bare
        if self._scale == 0 or not self._known.any():
            return False
        #: The value in the frame that stands for a grey level of 0.
        self._zero = -(lowest / self._scale + 1)
        self._values, self._inside = self._frame.straightened(centred, self._known, self._job)
        return True

    def _measure_evidence(self) -> Verdict:
        """Return the evidence for stripes in the current frame."""
        return StripeEvidence(
            self._values, self._inside, self._frame.is_sheared, self._job
        ).verdict()

    def _run_pass(
        self, is_whole: bool, own: Array, share: float, lifting: float, trust: float
    ) -> None:
        """Estimate full-length (`is_whole`) or short stripes, and remove a `share` of them.

        `own` marks the blocks on the picture's own lines, which are left out of the estimate.
        `lifting`, from 0 to 1, is how far the zero may move to the level between the stripes.
        """
        values, inside = self._values, self._inside
        del self._values, self._inside  # They are changed below, and then out of date.
        job = self._job.part(0 if is_whole else 1, 2)
        inside &= ~own.repeat(BLOCK, axis=0)
        if not inside.any():
            return
        gain, trial = self._try_gain(values, inside, is_whole, job)
        unit = self._scale
        if gain:
            unit *= take_logarithm(values, inside, self._zero, gain)
        if gain or trial is None or trust != 1:
            estimate, first = StripeEstimate(values, inside, is_whole, trust), 0
        else:  # The trial solved the same problem, so its rounds need not be repeated.
            estimate, first = trial, _FIRST_ROUNDS
        del trial
        for number in range(_ROUNDS):
            job.report((number + 1) / (_ROUNDS + 1))
            if number < first:
                continue
            if number == _FIRST_ROUNDS:
                estimate.learn_shape(gain)
            # The estimate converges sooner on long columns, where a round also costs more time.
            is_settled = estimate.is_plain or bool(self.removed)
            if number == _ROUNDS - 1 and values.size > _LARGE and is_settled:
                break
            estimate.improve(job)
        stripes, height, lift = estimate.levelled(lifting, gain)
        self._take_out(share * stripes, unit, gain)
        self.removed.append(Removed(share * unit * height, gain, share * unit * lift))

    def _try_gain(
        self, values: Array, inside: Array, is_whole: bool, job: JobContext
    ) -> tuple[float, StripeEstimate | None]:
        """Return how far the stripes multiply, from a trial estimate on the middle columns.

        The second result is the trial estimate if it covers the whole frame, and otherwise None.
        """
        most = brightness_share(self._plane, self._known)
        if not most:
            return 0.0, None
        width = max(_TRIAL_PIXELS // len(values), 256)
        counts = np.cumsum(inside[::4].sum(axis=0))
        middle = int(np.searchsorted(counts, counts[-1] / 2))
        start = max(min(middle - width // 2, values.shape[1] - width), 0)
        some = np.s_[:, start : start + width]
        if not inside[some].any():
            return 0.0, None
        trial = StripeEstimate(values[some], inside[some], is_whole, 1)
        for _ in range(_FIRST_ROUNDS):
            trial.improve(job)
        gain = gain_of(trial, self._zero, most, job)
        return gain, (trial if width >= values.shape[1] else None)

    def _filter(self, bundles: Bundles, share: float, trust: float) -> bool:
        """Remove a `share` of the bundles. Return whether anything is left to measure."""
        del self._values, self._inside
        stripes = share * filtered_stripes(bundles, trust, self._job)
        self._take_out(stripes, self._scale, 0)
        power = float(np.sum(stripes**2, dtype=float)) * BLOCK / self._plane.size
        self.removed.append(Removed(self._scale * math.sqrt(power)))
        self.heavy_share = max(self.heavy_share, bundles.share)
        return self._straighten()

    def _take_out(self, stripes: Array, unit: float, gain: float) -> None:
        """Remove stripes that are given for each block, in multiples of `unit` grey levels.

        With a `gain` above 0, the stripes were estimated in the logarithm that `gains.py`
        describes, and `unit` is the plane's mean.
        """
        plane = self._plane

        def take_out(rows: slice) -> None:
            found = self._frame.restored(stripes, rows).astype(plane.dtype, copy=False)
            if gain:
                plane[rows] += (plane[rows] + unit * (1 / gain - 1)) * np.expm1(-gain * found)
            else:
                plane[rows] -= found * unit

        each_strip(take_out, plane.shape, self._job)
