"""The main widget, which puts its sections together."""

import weakref

from napari.components import ViewerModel
from napari.layers import Image

from ...viewer.canvas.working_layers import source_choices
from ...viewer.filter.model import FilterModel, filter_model_of
from ...viewer.filter.preview.next_tasks import TaskKind
from ...viewer.filter.recipe_editor import RecipeEditor
from ...viewer.filter.workbench import Workbench
from ...viewer.registry import dereference, viewer_record
from ...viewer.source.snapshot import check_viewer
from ..common.containers import Folded, Form, QtHolder, row
from ..common.controls import Note, button
from ..common.dock import DockWidget
from .axes_choice import AxesChoice, is_stack
from .channel_row import ChannelRow
from .comparing.compare_form import CompareForm
from .comparing.kept_list import KeptList
from .comparing.measure_form import MeasureForm
from .comparing.overlay import PaneMarks
from .exporting.recipe_actions import RecipeActions
from .exporting.saver import Saver
from .find_buttons import FindButtons
from .gain_plot import GainPlot
from .mean_offer import MeanOffer
from .opener import Opener
from .options import OptionsForm
from .spectrum_form import SpectrumForm
from .step_list import StepList

_PROGRESS_LABELS = {
    "apply": "Filtering",
    "save": "Saving",
    "open": "Opening",
    "find": "Searching",
    TaskKind.LOAD: "Reading",
    "psf": "Reading",
    TaskKind.EARLY_STEPS: "Previewing",
    TaskKind.EXACT: "Previewing",
    TaskKind.SPECTRUM: "Spectrum",
    "kept": "Kept recipes",
    "statistics": "Measuring",
}
_APPLY_TO_ONE = "Filter the whole layer, and add the result."
_APPLY_TO_CHANNELS = "Filter each channel's whole layer with its own recipe, and add the results."


class FrequencyFilterWidget(DockWidget[FilterModel]):
    """Design a recipe on the spectrum, compare its preview with the source, and apply it.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer to work in.

    Attributes
    ----------
    workbench : Workbench
        The recipe and the source that the widget shows. ``Workbench(viewer)`` in the console
        shares them.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        viewer = check_viewer(napari_viewer)
        model = filter_model_of(viewer) or _model_with_last_recipe(viewer)
        super().__init__(model, _PROGRESS_LABELS, hint="")
        self._caveat = Note()
        self._enclosed_power = Note()
        self._enclosed_power.tooltip = "Of |F|², zero frequency included, with no window."
        self._steps = StepList(model)
        self._find_buttons = FindButtons(model, self._note("found"))
        self._options = OptionsForm(model, self._note("pixel size"))
        self._saver = Saver(model, self.native)
        self._kept = KeptList(model)
        self._measure = MeasureForm(model, self._note)
        self._compare = CompareForm(
            model, self._one_canvas_box(), self._measure, self._saver.ask_for_removed_part
        )
        self._compare.add("", self._figure.button)
        self._spectrum = SpectrumForm(model)
        self._mean_offer = MeanOffer(model)
        self._axes = AxesChoice(model.editor)
        self._channels = ChannelRow(model.editor)
        recipe_actions = RecipeActions(model, self._note("recipe"))
        self._plot = GainPlot(viewer)
        self._plot_holder = QtHolder(self._plot)
        self._opener = Opener(model)
        self._apply = button(
            "Apply", _APPLY_TO_ONE, lambda: model.applier.apply(model.applier.layers_to_apply_to)
        )
        self._apply_all = button(
            "",
            "Filter every selected image with this recipe, or with its channel's own.",
            lambda: model.applier.apply(self._selected_layers),
        )
        self._image_form = Form(
            ("Image", row(self._picker, self._opener.button, stretch=(1, 0))),
            ("Axes", self._axes),
            ("Channels", self._channels),
        )
        body = [
            self._image_form,
            self._channels.note,
            self._opener,
            self._note("open"),
            self._options.offer,
            self._options.crop.offer,
            self._note("source"),
            self._caveat,
            self._steps,
            self._note("preview"),
            self._mean_offer,
            self._find_buttons,
            self._plot_holder,
            self._enclosed_power,
            Folded("Options", self._options, "Boundary, output, crop and pixel size."),
            Folded("Spectrum", self._spectrum, "Its window, the resolution, the spectrum after."),
            Folded("Compare", self._compare, "Profiles, statistics, the removed part, figures."),
            Folded("Recipe", recipe_actions, "Save or load the recipe, or run it on a folder."),
        ]
        buttons = (self._steps.undo, self._steps.redo, self._kept.keep, self._apply)
        footer = [
            self._read_out,
            self._kept,
            self._note("kept"),
            self._note("apply"),
            row(*buttons, self._saver.button, stretch=(0, 0, 0, 1, 1)),
            self._apply_all,
        ]
        self._lay_out(body, footer)
        self._listen(model.preview_layers.drawn, self._show_preview)
        self._connect_measuring()
        self._listen(model.peaks.changed, self._steps.show_peaks)
        self._listen(model.peaks.changed, self._show_read_out)
        self._listen(model.messages.changed, self._find_buttons.update_from_model)
        self._listen(model.closed, self._closed_from_console)
        self._listen(viewer.layers.selection.events.changed, self._update_apply_buttons)
        self._listen.on_cancel(self._remember_recipe)
        self.workbench = Workbench(viewer)

    def _connect_measuring(self) -> None:
        model, marks = self._model, PaneMarks(self._model)
        for part in (model.shape_tool, model.line_profiles, model.statistics):
            self._listen(part.changed, self._measure.update_from_model)
        for signal in (model.shown.changed, model.cursor.changed, model.shape_tool.changed):
            self._listen(signal, marks.update)
        self._listen(model.working_layers.canvases.moved, marks.update)
        self._listen(model.cursor.changed, self._show_read_out)
        self._listen.on_cancel(marks.close)

    def _remember_recipe(self) -> None:
        """Keep the recipes for the next time that the widget opens, if the user has made one."""
        editor, record = self._model.editor, viewer_record(self._viewer)
        recipes = editor.channels.history.current
        is_users_own = editor.can_undo or not editor.is_untouched or recipes.own
        record.last_recipes = recipes if is_users_own else None
        record.last_kept = [(each.given, each.made_on) for each in self._model.kept.entries]
        record.were_channels_together = editor.channels.are_together
        record.last_marked_layer = editor.marked_layer and weakref.ref(editor.marked_layer)
        record.last_image = editor.last_image

    def _closed_from_console(self) -> None:
        self._shut()
        self.enabled = False
        self._caveat.set_message(
            "The workbench was closed. Close this widget and open it again to go on."
        )

    def _update_from_model(self) -> None:
        super()._update_from_model()
        for section in (
            self._axes,
            self._channels,
            self._steps,
            self._find_buttons,
            self._options,
            self._spectrum,
            self._compare,
            self._measure,
            self._kept,
        ):
            section.update_from_model()
        self._image_form.show_row(self._axes, is_stack(self._model.source))
        self._image_form.show_row(self._channels, self._model.editor.channels.image is not None)
        self._update_apply_buttons()
        if self._model.scheduler.result is None:
            self._show_preview()  # No drawing is coming that would do this.

    def _show_preview(self) -> None:
        """Update the plot and the notes that describe the preview on screen."""
        profile = self._model.preview_layers.spectrum_layers.gain_profile
        self._plot.show_profile(profile)
        self._plot_holder.visible = profile is not None
        self._enclosed_power.set_message(profile.enclosed if profile else None)
        self._caveat.set_message(self._model.caveat)
        self._steps.show_step_reports()
        self._mean_offer.update_from_model()
        self._kept.update_from_model()
        self._set_hint(_hint_for(self._model))

    @property
    def _selected_layers(self) -> list[Image]:
        return [x for x in source_choices(self._viewer) if x in self._viewer.layers.selection]

    def _update_apply_buttons(self) -> None:
        selected, is_free = self._selected_layers, not self._model.applier.is_busy
        self._apply.enabled = is_free and self._model.source is not None
        channels = self._model.editor.channels
        layers = channels.image.layers.values() if channels.image and channels.are_together else ()
        together = len(layers)
        self._apply.text = f"Apply to {together} channels" if together > 1 else "Apply"
        self._apply.tooltip = _APPLY_TO_CHANNELS if together > 1 else _APPLY_TO_ONE
        self._saver.button.enabled = self._apply.enabled
        self._apply_all.enabled = is_free
        is_redundant = together > 1 and set(selected) == set(layers)
        self._apply_all.visible = len(selected) > 1 and not is_redundant
        self._apply_all.text = f"Apply to the {len(selected)} selected"

    def _cancelled(self, key: str) -> None:
        if isinstance(key, TaskKind):
            self._model.scheduler.cancel()
        elif key.startswith("kept"):
            self._model.kept.cancel()
        elif key == "statistics":
            self._model.statistics.cancel()
        elif key.startswith("save"):
            self._model.messages.set_message("apply", "Cancelled. No file was written.")
        self._update_apply_buttons()


def _hint_for(model: FilterModel) -> str:
    """Return what the mouse can do on the spectrum as it is now."""
    can_drag = any(handle.moved_to for _, handle in model.handle_layer.handles)
    if model.source is None or model.viewer.dims.ndisplay == 3:
        return ""
    if model.time_view.is_active:
        return "Point at the image for a pixel's trace. Drag a dashed line in the left plot."
    if not model.editor.is_by_plane:
        return "Drag a yellow handle on the spectrum." if can_drag else ""
    if can_drag:
        return "Drag a yellow handle, or click a peak to mark it."
    return "Click a peak on the spectrum to mark it."


def _model_with_last_recipe(viewer: ViewerModel) -> FilterModel:
    """Return a new model, with the recipes that the widget last closed with, if there are any."""
    record = viewer_record(viewer)
    marked_layer = dereference(record.last_marked_layer)
    editor = RecipeEditor(record.last_recipes, marked_layer, record.last_image, viewer)
    editor.set_together(record.were_channels_together)
    model = FilterModel(viewer, editor)
    model.kept.take_back(record.last_kept)
    return model
