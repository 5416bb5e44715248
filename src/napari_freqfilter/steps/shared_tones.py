"""This module runs `PeriodicNoise` along one axis of an image, and words its report.

The method itself starts in `restoration/periodic/tones.py`.
"""

from dataclasses import dataclass

import numpy as np

from ..engine.blas import single_threaded_blas
from ..engine.job import JobContext
from ..engine.reports import PlaneReport, Remark
from ..filters.grid import Array, Geometry
from ..restoration.periodic.tone_fit import ToneFit
from ..restoration.periodic.tone_power import Pool, measure_lines
from ..restoration.periodic.tones import SHORTEST_LINE, FoundTones, find_tones
from .pooled import BatchProcedure, PooledMethod

#: The report gives the frequencies of at most this many tones.
_MOST_LISTED = 4


@dataclass(frozen=True, repr=False)
class ToneRemoval(BatchProcedure):
    """The stage that subtracts each line's own share of the tones."""

    #: None leaves the lines as they are.
    fit: ToneFit | None

    def run(self, lines: Array, gaps: Array | None, job: JobContext, out: Array) -> None:
        job.check()
        if self.fit is None:
            out[...] = lines
            return
        with single_threaded_blas(), np.errstate(over="ignore"):
            out[...] = self.fit.remove(lines, gaps)
        if not np.isfinite(out).all():
            raise ValueError(
                f"The result of PeriodicNoise is too large for {out.dtype}; scale the image down."
            )


@dataclass(frozen=True)
class SharedTones(PooledMethod):
    """The search for the tones that the lines of an image share."""

    geometry: Geometry
    #: The frequencies to remove, in cycles/px, or None to search for them.
    marks: tuple[float, ...] | None
    sensitivity: float

    def measure(self, lines: Array, gaps: Array | None, job: JobContext) -> Array:
        job.check()
        if lines.shape[1] < SHORTEST_LINE:
            return np.zeros(1)
        with single_threaded_blas():
            return measure_lines(lines)

    def decide(self, total: Array, job: JobContext) -> BatchProcedure:
        (length,), found = self.geometry.shape, FoundTones()
        if length >= SHORTEST_LINE:
            found = find_tones(Pool.of(total, length), self.marks, self.sensitivity)
        remarks = [self._what_was_done(found), *self._what_was_left(found)]
        job.send_report(PlaneReport("PeriodicNoise", tuple(remarks)))
        with single_threaded_blas():
            return ToneRemoval(ToneFit.of(found.tones, found.kept) if found.tones else None)

    def _what_was_done(self, found: FoundTones) -> Remark:
        count = len(found.tones)
        if not count:
            return self._why_nothing_was_done()
        words, numbers = self._worded([tone.frequency for tone in found.tones])
        if count == 1:
            return Remark(f"Removed one tone, {words}.", numbers)
        if count <= _MOST_LISTED:
            return Remark(f"Removed {{:.0f}} tones, {words}.", (count, *numbers))
        return Remark(f"Removed {{:.0f}} tones, the strongest {words}.", (count, *numbers))

    def _why_nothing_was_done(self) -> Remark:
        if self.geometry.shape[0] < SHORTEST_LINE:
            template = f"Finding a tone takes at least {{:.0f}} {self._samples}"
            return Remark(f"{template}, so nothing was removed.", (SHORTEST_LINE,))
        if self.marks is None:
            return Remark("No tone stands out, so nothing was removed.")
        if not self.marks:
            return Remark("No positions are given, so nothing was removed.")
        return Remark("There is no peak at the given positions, so nothing was removed.")

    def _what_was_left(self, found: FoundTones) -> list[Remark]:
        remarks = []
        if varying := [tone for tone in found.tones if tone.loose_envelopes is not None]:
            words, numbers = self._worded([tone.frequency for tone in varying])
            template = f"The rate or the strength varies {words}, so some may be left there."
            remarks.append(Remark(template, numbers))
        if found.surplus:
            template = "There are too many tones to fit, so {:.0f} of them were left."
            remarks.append(Remark(template, (found.surplus,), is_doubt=True))
        if found.lines_with_own:
            template = (
                "A tone that the other lines do not share was left in {:,.0f} of the lines; to "
                "remove it, filter such a line by itself."
            )
            remarks.append(Remark(template, (found.lines_with_own,), is_doubt=True))
        return remarks

    @property
    def _samples(self) -> str:
        return "frames" if self.geometry.is_along_time else "px"

    def _worded(self, frequencies: list[float]) -> tuple[str, tuple[float, ...]]:
        """Return a template such as "at {} and {} Hz" for some tones, and its numbers."""
        listed = frequencies[:_MOST_LISTED]
        fields = " and ".join(filter(None, [", ".join(["{:.4g}"] * (len(listed) - 1)), "{:.4g}"]))
        if self.geometry.is_along_time and (seconds := self.geometry.seconds):
            return f"at {fields} Hz", tuple(frequency / seconds for frequency in listed)
        periods = "a period" if len(listed) == 1 else "periods"
        return f"at {periods} of {fields} {self._samples}", tuple(1 / each for each in listed)
