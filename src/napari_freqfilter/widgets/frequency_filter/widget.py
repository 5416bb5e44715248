"""The main widget: its sections, put together."""

import weakref
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.layers import Image

from ...recipes.recipe import Recipe
from ...viewer.canvas.working_layers import source_choices
from ...viewer.filter.model import FilterModel, filter_model_of
from ...viewer.filter.preview.scheduler import LANES
from ...viewer.filter.workbench import Workbench
from ...viewer.source.snapshot import check_viewer
from ..common.dock import DockWidget
from ..common.parts import Folded, Form, Note, button, row
from .compare_form import CompareForm
from .file_actions import Opener, Saver
from .find_buttons import FindButtons
from .gain_plot import GainPlot
from .options import OptionsForm
from .recipe_actions import RecipeActions
from .step_list import StepList

_PROGRESS_LABELS = {
    "apply": "Filtering",
    "save": "Saving",
    "open": "Opening",
    "find": "Searching",
    "load": "Reading",
    "psf": "Reading",
    "stages": "Previewing",
    "preview": "Previewing",
    "survey": "Spectrum",
}
_HINT = "Drag a yellow handle, or click a peak to mark it."
#: For each viewer, the recipe that its widget closed with, and the image of that recipe's marks.
_LAST: "WeakKeyDictionary[ViewerModel, tuple[Recipe, weakref.ref[Image] | None]]" = (
    WeakKeyDictionary()
)


class FrequencyFilterWidget(DockWidget[FilterModel]):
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

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = check_viewer(napari_viewer)
        model = filter_model_of(viewer) or _resumed(viewer)
        super().__init__(model, _PROGRESS_LABELS, _HINT)
        self._about, self._enclosed = Note(), Note()
        self._enclosed.setToolTip("Of |F|², zero frequency included, with no window.")
        self._steps, self._finding = StepList(model), FindButtons(model, self._note("found"))
        self._options = OptionsForm(model, self._note("pixel size"))
        self._comparing = CompareForm(model, self._one_canvas_box())
        self._recipe = RecipeActions(model, self._note("recipe"))
        self._plot = GainPlot(viewer)
        self._opener, self._saver = Opener(model), Saver(model, self.native)
        self._apply = button(
            "Apply", "Filter the whole layer, and add the result.", self._apply_to_source
        )
        self._apply_all = button(
            "",
            "Filter every selected image with this recipe.",
            lambda: model.applier.apply(self._selected),
        )
        self._sections = {
            "options": Folded("Options", self._options, "Boundary, axes, output and pixel size."),
            "compare": Folded("Compare", self._comparing, "Flip, wipe, and what was removed."),
            "recipe": Folded(
                "Recipe", self._recipe, "Save or load the recipe, or run it on a folder."
            ),
        }
        footer = (self._steps.undo, self._steps.redo, self._apply, self._saver.button)
        self._lay_out(
            [
                Form(("Image", row(self._picker, self._opener.button, stretch=(1, 0)))),
                *(self._opener, self._note("open")),
                *(self._options.offer, self._note("source"), self._about),
                *(self._steps, self._note("preview"), self._finding),
                *(self._plot, self._enclosed, *self._sections.values()),
            ],
            [
                self._read_out,
                self._note("apply"),
                row(*footer, stretch=(0, 0, 1, 1)),
                self._apply_all,
            ],
        )
        self._listen(model.layers.drawn, self._show_preview)
        self._listen(model.peaks.changed, self._steps.show_peaks)
        self._listen(model.peaks.changed, self._show_read_out)
        self._listen(model.messages.changed, self._finding.update_from_model)
        self._listen(model.closed, self._closed_from_console)
        self._listen(viewer.layers.selection.events.changed, self._show_selection)
        self._listen.on_cancel(self._remember)
        self.workbench = Workbench(viewer)

    def _remember(self) -> None:
        editor, marked = self._model.editor, self._model.auto_detect.marked
        _LAST.pop(self._viewer, None)
        if editor.history.past or not editor.is_untouched:
            _LAST[self._viewer] = editor.recipe, marked and weakref.ref(marked)

    def _closed_from_console(self) -> None:
        self._shut()
        self.enabled = False
        self._about.set_message(
            "The workbench was closed. Close this widget and open it again to go on."
        )

    def _show_state(self) -> None:
        super()._show_state()
        for part in (self._steps, self._finding, self._options, self._comparing):
            part.update_from_model()
        self._show_selection()
        if self._model.layers.scheduler.frame is None:
            self._show_preview()

    def _show_preview(self) -> None:
        section = self._model.layers.section
        self._plot.show_section(section)
        self._plot.setHidden(self._model.source is None)
        self._enclosed.set_message(section.enclosed if section else None)
        self._about.set_message(self._model.caveat)
        self._steps.show_step_reports()

    @property
    def _selected(self) -> list[Image]:
        return [x for x in source_choices(self._viewer) if x in self._viewer.layers.selection]

    def _show_selection(self) -> None:
        count, is_free = len(self._selected), not self._model.applier.is_busy
        self._apply.enabled = is_free and self._model.source is not None
        self._saver.button.enabled = self._apply.enabled
        self._apply_all.enabled = is_free
        self._apply_all.native.setHidden(count < 2)
        self._apply_all.text = f"Apply to the {count} selected"

    def _apply_to_source(self) -> None:
        layer = self._model.layer
        self._model.applier.apply([layer] if layer in self._viewer.layers else [])

    def _cancelled(self, key: str) -> None:
        if key in LANES:
            scheduler = self._model.layers.scheduler
            scheduler.cancel()
            scheduler.fail(
                ValueError("The preview was cancelled, and is out of date until the next change.")
            )
        elif key.startswith("save"):
            self._model.messages.set_message("apply", "Cancelled. No file was written.")
        self._show_selection()


def _resumed(viewer: ViewerModel) -> FilterModel:
    """Return a new session, with the recipe that the widget last closed with."""
    model = FilterModel(viewer)
    if viewer in _LAST:
        model.editor.history.current, marked = _LAST[viewer]
        model.auto_detect.marked = marked and marked()
    return model
