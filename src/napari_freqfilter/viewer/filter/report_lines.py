"""Turns the automatic steps' reports on a preview or a result into lines for the widget."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...engine.step_report import StepReport
from ...engine.summaries import numbered
from ...filters.step import STEP_TYPES
from ...recipes.recipe import Recipe
from ..naming import shorten
from ..steps.table import title_of
from .groups import member_of
from .microscope.remarks import in_common
from .preview.result import PreviewResult
from .results import FilteredLayer

WARNING_SIGN = "⚠"


@dataclass(frozen=True)
class ReportLine:
    """One line of the report that the widget shows."""

    text: str
    #: Whether the line holds a reason to distrust the result.
    is_doubtful: bool = False


def current_reports(result: PreviewResult | None, recipe: Recipe) -> dict[int, StepReport]:
    """Return a preview's step reports, by the index of their step.

    A step that has been changed or switched off since the preview is left out.
    """
    if result is None:
        return {}
    previewed = result.request.recipe.steps
    return {
        index: step_report
        for index, step_report in result.reports_by_index.items()
        if recipe.steps[index : index + 1] == (previewed[index],) and index not in recipe.disabled
    }


def preview_lines(step_reports: Mapping[int, StepReport], recipe: Recipe) -> dict[int, ReportLine]:
    """Return each step report as a line that starts with the name of its step."""
    names = numbered([title_of(type(member_of(recipe.steps[index]))) for index in step_reports])
    return {
        index: ReportLine(f"{name}: {step_report.remark}", step_report.is_doubtful)
        for name, (index, step_report) in zip(names, step_reports.items(), strict=True)
    }


def result_lines(results: Sequence[FilteredLayer]) -> list[ReportLine]:
    """Return a heading and a line for each step, for each result that has a report."""
    lines = []
    for result in results:
        if not result.summaries:
            continue
        lines.append(ReportLine(_heading(result)))
        names = numbered([title_of(STEP_TYPES[each.step_name]) for each in result.summaries])
        for name, summary in zip(names, result.summaries, strict=True):
            lines.append(ReportLine(f"{name}: {summary}", summary.is_doubtful))
    return lines


def on_doubted_optics(doubted: Iterable[str | None]) -> list[str]:
    """Return a warning if the optics of any result were in doubt, given their `doubted_numbers`."""
    words = in_common(doubted)
    return [f"{WARNING_SIGN} Deconvolved with {words}."] if words else []


def _heading(result: FilteredLayer) -> str:
    name = f"“{shorten(result.source.layer.name, 30)}”"
    if result.is_lazy:
        return f"Applied lazily to {name}. On the part that was in view:"
    planes = result.summaries[0].planes
    if planes == 1:
        return f"Applied to {name}:"
    return f"Applied to all {planes:,} planes of {name}:"
