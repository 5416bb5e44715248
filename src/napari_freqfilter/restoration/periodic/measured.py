"""This module holds the plane on which waves are measured, with its gaps and its spectra."""

import numpy as np

from ...analysis.tapered import Shape, TaperedSpectrum, wrapped
from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .sinusoids import Waves

#: Up to this many waves, subtracting them from a cached spectrum is faster than a new transform.
_MOST_SUBTRACTED = 8
#: A fit is wrong if subtracting its waves multiplies the plane's variance by more than this.
_WORSE = 2


class MeasuredPlane:
    """A standardised plane with its coverage. Its spectra are computed on demand and cached."""

    def __init__(self, values: Array, coverage: Coverage | None = None) -> None:
        self.values = values
        self.coverage = coverage
        self.shape: Shape = values.shape
        self._spectra: dict[float, TaperedSpectrum] = {}

    @property
    def gaps(self) -> Array | None:
        """The mask of the filled pixels, or None if there are too few to matter."""
        return None if self.coverage is None else self.coverage.gaps

    def spectrum(self, share: float, without: Waves | None = None) -> TaperedSpectrum:
        """Return the plane's spectrum, with the waves in `without` subtracted.

        `share` chooses the taper, and is `HANN` or `LIGHT`.
        """
        if without is not None and len(without):
            if self.coverage is None and len(without) <= _MOST_SUBTRACTED:
                return self.spectrum(share).less(*without.factors(self.shape))
            return TaperedSpectrum(self.without(without), share)
        if share not in self._spectra:
            self._spectra[share] = TaperedSpectrum(self.values, share)
        return self._spectra[share]

    def forget_spectra(self) -> None:
        """Free the memory of the spectra."""
        self._spectra.clear()

    def without(self, waves: Waves) -> Array:
        """Return a new array without the waves. The gaps lack the waves, so they are unchanged."""
        return waves.subtracted_from(self.values, self.gaps)

    def deviation(self) -> float:
        """Return the standard deviation of a sample of the measured pixels."""
        sample = self.values[::3, ::3]
        if self.gaps is not None and not self.gaps[::3, ::3].all():
            sample = sample[~self.gaps[::3, ::3]]
        return float(sample.std())

    def fill_bias(self, waves: Waves) -> float:
        """Estimate the share by which the waves' amplitudes are overstated because of the gaps.

        The fit assumes that the gaps lack the waves. But filling a gap from its edge carries each
        wave about a sixth of its period into the gap.
        """
        if self.coverage is None or not len(waves):
            return 0
        frequencies = np.linalg.norm(wrapped(waves.bins / self.shape, 1), axis=1)
        strengths = np.abs(waves.amplitudes) / (np.abs(waves.amplitudes).max() + 1e-30)
        depth = float(np.max(strengths / (6 * frequencies + 1e-3)))
        return min(self.coverage.edge_share * depth, 1 / self.coverage.share - 1)

    def refilled(self, waves: Waves, step: float, job: JobContext) -> "MeasuredPlane":
        """Return the plane with its gaps filled again, from the plane without the waves.

        Each gap's pixels move by the share `step` of the way from their old fill to the new one.
        """
        assert self.gaps is not None
        values = fill_gaps(self.without(waves), self.gaps, job)
        values -= self.values
        values *= step
        values *= self.gaps
        values += self.values
        return MeasuredPlane(values, self.coverage)

    def is_worse_without(self, waves: Waves) -> bool:
        """Return whether subtracting the waves adds much to the measured pixels' variance."""
        measured = np.s_[:] if self.gaps is None else ~self.gaps
        return bool(self.without(waves)[measured].var() > _WORSE * self.values[measured].var())
