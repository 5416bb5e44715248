"""The "Frequency filter" widget."""

from typing import Any

from napari.layers import Image

from ..viewer import finding
from ..viewer.bench import bench_of
from ..viewer.source import check_viewer
from ..viewer.stage import default_source, source_choices
from ..viewer.tasks import sentence
from ..viewer.workbench import Workbench
from .comparing import Comparing
from .dock import Dock
from .number import NumberControl
from .options import Options
from .parts import Folded, Form, Note, button, row
from .recipe_actions import RecipeActions
from .section_plot import SectionPlot
from .source_picker import SourcePicker
from .step_list import StepList

_LANES = {"apply": "Filtering", "find": "Searching", "load": "Reading", "preview": "Previewing"}
_POINT_HINT = "Drag a yellow handle, or click a peak to mark it."


class FrequencyFilterWidget(Dock):
    """Design a recipe on the spectrum, compare its preview with the source, and apply it.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer to work in.

    Attributes
    ----------
    workbench : Workbench
        The state that the widget shows; ``Workbench(viewer)`` in the console shares it.
    """

    def __init__(self, napari_viewer: Any) -> None:
        self._bench = bench = bench_of(check_viewer(napari_viewer))
        super().__init__(napari_viewer, bench.tasks, _LANES)
        self._searched: Any = None
        self._source = SourcePicker(self._viewer, bench.set_layer)
        self._about, self._problem = Note(), Note(is_problem=True)
        self._here = button(
            "Preview at the middle of the view",
            "Move the previewed region to the part of the source in the middle of the view.",
            bench.focus_on_view,
        )
        self._steps, self._options = StepList(bench), Options(bench)
        self._comparing, self._recipe = Comparing(bench), RecipeActions(bench)
        self._find_noise = button(
            "Find periodic noise",
            "Mark the peaks that stand out, and remove their waves.",
            self._search,
        )
        self._find_stripes = button(
            "Find stripes",
            "Turn a stripe filter to the image's stripes.",
            lambda: finding.find_stripes(bench),
        )
        self._sensitivity = NumberControl("Higher finds fainter peaks.", (0, 1))
        self._sensitivity.show_value(0.5)
        self._sensitivity.changed.connect(lambda _: self._search())
        self._finding = Form(
            (None, row(self._find_noise, self._find_stripes)), ("Sensitivity", self._sensitivity)
        )
        self._finding.show_row(self._sensitivity, False)
        self._said = Note()
        self._sensitivity.refused.connect(self._said.say)
        self._plot, self._enclosed, self._cursor = (
            SectionPlot(self._viewer),
            Note(),
            Note(_POINT_HINT),
        )
        self._enclosed.setToolTip("Of |F|², zero frequency included, with no window.")
        self._apply = button(
            "Apply", "Filter the whole layer, and add the result.", self._apply_to_source
        )
        self._apply_all = button(
            "", "Filter every selected image with this recipe.", self._apply_to_selected
        )
        self._outcome, self._apply_problem = Note(), Note(is_problem=True)
        self._sections = {
            "options": Folded("Options", self._options, "Boundary, axes, output and pixel size."),
            "compare": Folded("Compare", self._comparing, "Flip, wipe, and what was removed."),
            "recipe": Folded("Recipe", self._recipe, "Save, load and copy the recipe."),
        }
        self._lay_out(
            [
                Form(("Image", self._source)),
                *(self._options.offer, self._about, self._here, self._problem),
                *(self._steps, self._finding, self._said, self._plot, self._enclosed, self._cursor),
                *self._sections.values(),
            ],
            [
                self._outcome,
                self._apply_problem,
                row(self._steps.undo, self._steps.redo, self._apply, stretch=(1, 1, 3)),
                self._apply_all,
            ],
        )

        self._progress.on_cancel = self._cancelled
        self._listen(bench.changed, self._follow)
        self._listen(bench.drawn, self._follow_preview)
        self._listen(bench.said, self._said.say)
        self._listen(bench.closed, self._closed_from_console)
        self._listen(bench.pointer.hovered, self._hovered)
        self._listen(self._viewer.layers.selection.events.changed, self._follow_selection)
        self.workbench = Workbench(self._viewer, bench.layer or default_source(self._viewer))
        self._follow_preview()

    def _release(self) -> None:
        self._bench.close()

    def _closed_from_console(self) -> None:
        self._shut()
        self.enabled = False
        self._about.say("The workbench was closed. Close this widget and open it again to go on.")

    def _follow(self) -> None:
        bench = self._bench
        self._source.show_layer(bench.layer)
        for part in (self._steps, self._options, self._comparing):
            part.follow()
        problem = bench.problem
        self._problem.say(problem.text if problem and problem.step is None else None)
        self._find_noise.enabled = self._find_stripes.enabled = bench.source is not None
        if self._searched is not bench.layer:
            self._searched = None
            self._finding.show_row(self._sensitivity, False)
        self._said.say(None)
        self._outcome.say(None)
        self._apply_problem.say(None)
        self._follow_selection()
        if bench.frame is None:
            self._follow_preview()

    def _follow_preview(self) -> None:
        bench, frame = self._bench, self._bench.frame
        self._plot.show_section(frame.section if frame else None)
        self._enclosed.say(frame.section.enclosed if frame else None)
        self._about.say(bench.caveat)
        self._here.native.setHidden(not (bench.loaded and bench.loaded.block.region.is_cropped))

    def _hovered(self, text: str) -> None:
        self._cursor.say(text or _POINT_HINT)

    def _search(self) -> None:
        self._searched = self._bench.layer
        self._finding.show_row(self._sensitivity, True)
        finding.find_periodic_noise(self._bench, self._sensitivity.value)

    @property
    def _selected(self) -> list[Image]:
        return [
            layer
            for layer in source_choices(self._viewer)
            if layer in self._viewer.layers.selection
        ]

    def _follow_selection(self) -> None:
        count, is_free = len(self._selected), not self._tasks.is_busy("apply", "add")
        self._apply.enabled = is_free and self._bench.source is not None
        self._apply_all.enabled = is_free
        self._apply_all.native.setHidden(count < 2)
        self._apply_all.text = f"Apply to the {count} selected"

    def _apply_to_source(self) -> None:
        self._start_applying(
            [self._bench.layer] if self._bench.layer in self._viewer.layers else []
        )

    def _apply_to_selected(self) -> None:
        self._start_applying(self._selected)

    def _start_applying(self, layers: list[Image]) -> None:
        self._outcome.say(None)
        self._apply_problem.say(None)
        try:
            self._bench.apply(layers, self._applied, self._apply_failed)
        except (TypeError, ValueError) as error:
            self._apply_failed(error)
        self._follow_selection()

    def _applied(self, layers: list[Image]) -> None:
        self._follow_selection()
        if not layers:
            self._outcome.say("The source was deleted, so no result was added.")
        elif not all(layer.visible for layer in layers):
            self._outcome.say(
                "The lazy result starts hidden, as napari waits while it computes what it shows. "
                "To write it to disk, save the recipe and run the freqfilter command."
            )

    def _apply_failed(self, error: Exception) -> None:
        self._follow_selection()
        self._apply_problem.say(sentence(error))

    def _cancelled(self, lane: str) -> None:
        if lane in ("load", "preview"):
            self._bench.cancel_preview()
        self._follow_selection()
