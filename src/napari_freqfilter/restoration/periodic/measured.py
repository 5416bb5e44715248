"""The plane that waves are measured on, with its gaps and its spectra."""

import numpy as np

from ...analysis.tapered import Shape, TaperedSpectrum, wrapped
from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .sinusoids import Waves

#: Up to this many waves are taken out of a spectrum faster than the plane is transformed again.
_MOST_SUBTRACTED = 8
#: Waves that multiply the variance by this when they are subtracted were fitted wrongly.
_WORSE = 2


class MeasuredPlane:
    """A standardised plane. Its spectra are made when they are first needed, and then kept."""

    def __init__(self, values: Array, coverage: Coverage | None = None) -> None:
        self.values = values
        self.coverage = coverage
        self.shape: Shape = values.shape
        self._spectra: dict[float, TaperedSpectrum] = {}

    @property
    def gaps(self) -> Array | None:
        """The pixels that hold no wave, unless they are too few to matter."""
        return None if self.coverage is None else self.coverage.gaps

    def spectrum(self, share: float, without: Waves | None = None) -> TaperedSpectrum:
        """Return the spectrum under the taper `HANN` or `LIGHT`, perhaps with waves taken out."""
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
        """Return a new array without the waves. The gaps never had them, and stay as they are."""
        return waves.subtracted_from(self.values, self.gaps)

    def deviation(self) -> float:
        """Return the standard deviation of a sample of the measured pixels."""
        sample = self.values[::3, ::3]
        if self.gaps is not None and not self.gaps[::3, ::3].all():
            sample = sample[~self.gaps[::3, ::3]]
        return float(sample.std())

    def fill_bias(self, waves: Waves) -> float:
        """Return about how much too strong the waves read, as a share, for being in the gaps too.

        Filling the gaps carried each wave about a sixth of its period into them.
        """
        if self.coverage is None or not len(waves):
            return 0
        frequencies = np.linalg.norm(wrapped(waves.bins / self.shape, 1), axis=1)
        strengths = np.abs(waves.amplitudes) / (np.abs(waves.amplitudes).max() + 1e-30)
        depth = float(np.max(strengths / (6 * frequencies + 1e-3)))
        return min(self.coverage.edge_share * depth, 1 / self.coverage.share - 1)

    def refilled(self, waves: Waves, step: float, job: JobContext) -> "MeasuredPlane":
        """Return the plane with its gaps moved by `step` towards the picture without the waves."""
        assert self.gaps is not None
        values = fill_gaps(self.without(waves), self.gaps, job)
        values -= self.values
        values *= step
        values *= self.gaps
        values += self.values
        return MeasuredPlane(values, self.coverage)

    def is_worse_without(self, waves: Waves) -> bool:
        """Tell whether subtracting the waves adds much to the variance of the measured pixels."""
        measured = np.s_[:] if self.gaps is None else ~self.gaps
        return bool(self.without(waves)[measured].var() > _WORSE * self.values[measured].var())
