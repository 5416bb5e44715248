"""This module merges the reports on all the planes of an image into one line for each step.

Only counts and extremes are kept. So memory does not grow with the number of planes, and the order
in which threads or workers deliver their reports makes no difference.
"""

import sys
import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .reports import PlaneReport, Remark


@dataclass(frozen=True)
class _Range:
    """The extremes of one number of a remark. It can fill the same format field as the number."""

    low: float
    high: float

    def merged(self, other: Self) -> Self:
        # With a NaN, the results of `min` and `max` would depend on the order of the arguments.
        return type(self)(np.fmin(self.low, other.low), np.fmax(self.high, other.high))

    def __format__(self, spec: str) -> str:
        # Adding 0 turns −0.0 into 0.0. Which of the two is kept depends on the order of merging.
        low, high = format(self.low + 0, spec), format(self.high + 0, spec)
        return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class _MergedRemark:
    """The remarks that have one template, from any number of planes."""

    ranges: tuple[_Range, ...]
    is_doubt: bool
    #: The number of planes that made this remark.
    planes: int
    #: The highest index that the remark had in any report. The line's sentences are sorted by it.
    place: int

    def merged(self, other: Self) -> Self:
        return type(self)(
            tuple(map(_Range.merged, self.ranges, other.ranges)),
            self.is_doubt or other.is_doubt,
            self.planes + other.planes,
            max(self.place, other.place),
        )


#: A template, and how often the same report has used that template before.
_RemarkKey = tuple[str, int]


@dataclass(frozen=True)
class Summary:
    """The merged reports of one step on any number of planes. `str` gives them as one line."""

    step_name: str
    #: The step's position among the stages of its plan.
    stage: int
    planes: int
    remarks: Mapping[_RemarkKey, _MergedRemark]
    #: Whether `planes` counts the overlapping blocks of large planes.
    counts_blocks: bool = False

    @classmethod
    def of(cls, report: PlaneReport) -> Self:
        """Return the summary of one plane."""
        remarks, uses = {}, Counter[str]()
        for place, remark in enumerate(report.remarks):
            ranges = tuple(_Range(number, number) for number in remark.numbers)
            key = remark.template, uses[remark.template]
            remarks[key] = _MergedRemark(ranges, remark.is_doubt, planes=1, place=place)
            uses[remark.template] += 1
        return cls(report.step_name, report.stage, 1, remarks)

    def merged(self, other: Self) -> Self:
        """Return the summary of these planes and of other planes of the same step."""
        remarks = dict(self.remarks)
        for key, remark in other.remarks.items():
            remarks[key] = remarks[key].merged(remark) if key in remarks else remark
        planes, blocks = self.planes + other.planes, self.counts_blocks or other.counts_blocks
        return replace(self, planes=planes, remarks=remarks, counts_blocks=blocks)

    def ending_with(self, remark: Remark) -> Self:
        """Return the summary with one more remark, which holds for all its planes."""
        ranges = tuple(_Range(number, number) for number in remark.numbers)
        last = _MergedRemark(ranges, remark.is_doubt, self.planes, place=sys.maxsize)
        return replace(self, remarks={**self.remarks, (remark.template, 0): last})

    @property
    def is_doubtful(self) -> bool:
        """Whether there is a reason to distrust the result on any plane."""
        return any(remark.is_doubt for remark in self.remarks.values())

    def __str__(self) -> str:
        remarks = self.remarks
        in_order = sorted(remarks, key=lambda key: (remarks[key].place, -remarks[key].planes, key))
        return " ".join(self._sentence(key[0], remarks[key]) for key in in_order)

    def _sentence(self, template: str, remark: _MergedRemark) -> str:
        """Fill in a template, and add the count of planes if not every plane made the remark."""
        sentence = template.format(*remark.ranges)
        if remark.planes == self.planes:
            return sentence
        parts = "blocks" if self.counts_blocks else "planes"
        return f"{sentence.removesuffix('.')} (in {remark.planes:,} of {self.planes:,} {parts})."


class ReportLog:
    """A thread-safe collector of reports. Give its `add` to a `JobContext` as `on_report`."""

    def __init__(self) -> None:
        self._by_stage: dict[int, Summary] = {}
        self._lock = threading.Lock()

    def add(self, report: PlaneReport) -> None:
        self.add_summaries([Summary.of(report)])

    def add_summaries(self, summaries: Iterable[Summary]) -> None:
        """Merge in summaries that another log has collected from other planes."""
        with self._lock:
            for summary in summaries:
                known = self._by_stage.get(summary.stage)
                self._by_stage[summary.stage] = known.merged(summary) if known else summary

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """One summary for each step that has reported, in the order of the recipe."""
        with self._lock:
            return tuple(self._by_stage[stage] for stage in sorted(self._by_stage))


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names, with those that repeat numbered, as in "Denoise #1" and "Denoise #2"."""
    return [
        f"{name} #{names[: index + 1].count(name)}" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]


def lines_of(summaries: Sequence[Summary]) -> list[str]:
    """Return each summary of one recipe as a line that starts with the name of its step."""
    names = numbered([summary.step_name for summary in summaries])
    return [f"{name}: {summary}" for name, summary in zip(names, summaries, strict=True)]
