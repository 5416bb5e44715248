"""The model behind the main widget and `Workbench`."""

import weakref
from functools import partial

from napari.components import ViewerModel
from napari.layers import Image

from ...filters.fields import Vector
from ...filters.grid import Array
from ...filters.step import unit_of, values_of_kind
from ...recipes.recipe import Recipe
from ..model import WidgetModel
from ..naming import size_text
from ..napari_compat import qt_viewer_of
from ..peaks.marked import MarkedPeaks, describe_lattice, frequencies_of
from ..registry import dereference, viewer_record
from ..source.origins import watch_splits
from ..source.snapshot import Source
from ..steps.fields import marks_of
from .along_time.view import TimeView
from .applying import Applier
from .comparison import CompareOptions, Comparison
from .kept.recipes import KeptRecipes
from .measuring.cursor import LinkedCursor
from .measuring.images import ShownImages
from .measuring.profiles import LineProfiles
from .measuring.shapes import ShapeTool
from .measuring.table import StatisticsTable
from .preview.input import region_to_preview
from .preview.layers import PreviewLayers
from .preview.request import PreviewRequest
from .preview.scheduler import PreviewScheduler
from .recipe_editor import RecipeEditor
from .step_axes import StepAxes
from .tools.auto_detect import AutoDetect
from .tools.handle_layer import HandleLayer
from .tools.mouse import MouseTool, bind_keys
from .tools.painting import MaskPainter

#: While the camera moves, the preview follows it at most this often.
_CAMERA_SECONDS = 0.03


def filter_model_of(viewer: ViewerModel) -> "FilterModel | None":
    """Return a viewer's open model. A viewer has at most one, so that no layers pile up."""
    model = dereference(viewer_record(viewer).filter_model)
    return None if model is None or model.is_closed else model


class FilterModel(WidgetModel):
    """Wires the recipe to its preview, and to the tools that change it.

    A change flows one way. The `editor` gets a new recipe, and `refresh` turns it into a frozen
    request for the `scheduler`. The scheduler computes a result in the background, and
    `preview_layers` draws the result. Camera and layer events also do no more than make a request.

    Parameters
    ----------
    viewer : ViewerModel
        Its mouse callbacks keep the model alive until the model is closed.
    editor : RecipeEditor, optional
        An editor that holds a recipe to go on with.
    """

    def __init__(self, viewer: ViewerModel, editor: RecipeEditor | None = None) -> None:
        super().__init__(viewer)
        self.editor = editor = editor or RecipeEditor()
        self.comparison = Comparison()
        self.scheduler = PreviewScheduler(self.tasks)
        self.kept = kept = KeptRecipes(self.tasks, editor, self.scheduler)
        layers = PreviewLayers(self, editor, self.comparison, self.scheduler, kept)
        self.preview_layers = layers
        #: The peaks that the selected step marks, with their measurements.
        self.peaks = MarkedPeaks(self.tasks)
        self.auto_detect = AutoDetect(self, editor, self.scheduler)
        self.handle_layer = HandleLayer(self, editor, layers, self.peaks)
        self.shown = shown = ShownImages(self, layers, kept)
        self.cursor = LinkedCursor(self, shown)
        self.shape_tool = shapes = ShapeTool(self, layers, shown)
        self.line_profiles = LineProfiles(self, shown, shapes)
        self.statistics = StatisticsTable(self, shown, shapes)
        self.mouse = MouseTool(
            self, editor, layers, self.handle_layer, self.auto_detect, self.peaks, shapes
        )
        self.painter = MaskPainter(self, editor, layers)
        self.time_view = TimeView(self, editor, layers)
        self.applier = Applier(self, editor)

        self.listen(editor.changed, self._settings_changed)
        self.listen(self.comparison.changed, self._settings_changed)
        self.listen(self.working_layers.canvases.moved, self._camera_moved)
        self.listen(self.scheduler.ready, self._show_preview_error)
        self.listen(self.scheduler.ready, layers.redraw)
        self.listen(kept.changed, self.refresh)
        self.listen(kept.ready, layers.redraw)
        self.listen(self.scheduler.first_draft_started, layers.open_panes_early)
        self.listen(layers.drawn, self._show_preview_error)
        self.listen(layers.drawn, self._measure_peaks)
        bind_keys(self, editor, self.comparison)
        watch_splits(viewer)
        viewer_record(viewer).filter_model = weakref.ref(self)

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        return self.mouse.read_out(canvas, position) or self.cursor.read_out

    def can_compare(self, layer: Image | None) -> bool:
        """Return whether a layer has the source's shape, so that a panel can show it instead."""
        own = self.layer
        if layer is None or own is None or layer is own or layer not in self.viewer.layers:
            return False
        return (layer.rgb, layer.data.shape) == (own.rgb, own.data.shape)

    @property
    def caveat(self) -> str | None:
        """A sentence on how the preview differs from what Apply would give, if it differs."""
        if self.layer not in self.viewer.layers:
            return "Open an image, or try File ▸ Open Sample ▸ Fourier tools."
        if (result := self.scheduler.result) is None:
            return None
        region = result.request.region
        if region.source.is_out_of_range:
            return "The sliders are beyond this image, so the preview is of its nearest plane."
        if region.is_cropped and (caveat := _caveat_on_movie(result.request)):
            return caveat
        if region.is_cropped:
            size = size_text(n for n in region.shape if n > 1)
            if result.request.step_axes.deconvolves_volume:
                return (
                    f"Too slow to preview whole: this {size} region follows the middle of the "
                    "view. It can differ near its edges, and stop after other rounds. Apply "
                    "deconvolves everything."
                )
            return (
                f"Too large to preview whole: this {size} region follows the middle of the view. "
                "It leaves out what lies around it, so it can differ near its edges and in coarse "
                "structure. Apply filters everything."
            )
        if result.request.plan.output.needs_extremes and region.shape != region.source.shape:
            return (
                "The preview's tones come from this plane; Apply takes them from the whole stack."
            )
        return None

    @property
    def lattice_read_out(self) -> str | None:
        """The spacings and the angle of the selected step's two vectors, if it has two."""
        step, geometry = self.editor.step, self.editor.step_axes.selected_geometry
        vectors = [vector for _, vector in values_of_kind(step, Vector)] if step else []
        basis = frequencies_of(vectors, unit_of(step), geometry)
        return describe_lattice(basis, geometry, self.length_unit) if len(basis) == 2 else None

    def _settings_changed(self, is_by_user: bool = True) -> None:
        if is_by_user:
            self.tasks.cancel("psf")  # A PSF that is being read was meant for the old step.
            self.messages.clear("found", "apply", "next image")
        self.refresh()

    def _update(self) -> None:
        if changes := self.editor.adapt_to_source(self.source, may_convert=self.tasks.is_threaded):
            self.messages.set_message("next image", " ".join(changes))
        self.comparison.keep_layers(self.can_compare)
        if self.source is None:
            self.clear()
        else:
            self.applier.show_if_withheld(self.source.layer)
            self.preview_layers.forget_layout()
            self._request_preview(self.source)
            if not self.scheduler.is_result_coming:
                # The pixels are as they were, but their colours or captions may have changed.
                self.preview_layers.redraw()
        self._measure_peaks()

    def _request_preview(self, source: Source) -> None:
        """Hand the schedulers a request for the preview, and for each kept recipe."""
        options, last = self.comparison.options, self.scheduler.latest_request
        request = self._request(source, options, self.tasks.is_threaded, self.editor.recipe, last)
        self.scheduler.request(request)
        self.kept.follow(request, partial(self._request, source, CompareOptions(), False))
        self._show_preview_error()

    def _request(
        self,
        source: Source,
        options: CompareOptions,
        may_draft: bool,
        recipe: Recipe,
        last: PreviewRequest | None,
    ) -> PreviewRequest:
        """Freeze everything that a recipe's result on screen depends on."""
        layout, step_axes = self.preview_layers.layout_for(source), StepAxes(recipe, source)
        region = region_to_preview(source, step_axes, layout.focus(), last.region if last else None)
        return PreviewRequest(
            region=region,
            axes=step_axes.of_preview,
            recipe=recipe,
            options=options,
            before=options.before and Source.of(self.viewer, options.before),
            after=options.after and Source.of(self.viewer, options.after),
            viewport=layout.viewport(region),
            has_window=qt_viewer_of(self.viewer) is not None,
            may_draft=may_draft,
            edit_count=self.watcher.edit_count,
        )

    def _camera_moved(self) -> None:
        if not self.working_layers.is_changing and self.preview_layers.layout is not None:
            self.tasks.call_soon(self._follow_camera, delay=_CAMERA_SECONDS)

    def _follow_camera(self) -> None:
        if self.source is None or self.layer not in self.viewer.layers:
            return
        self._request_preview(self.source)
        if self.preview_layers.is_drawing:
            self._camera_moved()  # What has been drawn so far is for the old view, so come back.
        else:
            self.preview_layers.redraw()

    def _show_preview_error(self) -> None:
        error = self.scheduler.error or self.preview_layers.spectrum_layers.gain_error
        self.messages.set_message("preview", error and self.editor.with_step_name(error))
        self.messages.set_message("kept", self.kept.error)

    def _measure_peaks(self) -> None:
        editor, spectrum = self.editor, self.scheduler.spectrum
        geometry = editor.step_axes.selected_geometry
        frequencies = frequencies_of(marks_of(editor.step), unit_of(editor.step), geometry)
        plane = spectrum.plane if spectrum and editor.step_axes.is_selected_in_plane else None
        region = spectrum.region if spectrum else None
        self.peaks.show(frequencies, geometry, self.length_unit, plane, region)

    def _forget(self) -> None:
        self.auto_detect.forget()
        self.time_view.forget()
        self.messages.clear("preview", "found", "open", "apply", "recipe")
        self.messages.clear("kept", "profile", "statistics")
        self.scheduler.forget()
        self.kept.forget()
        self.preview_layers.forget()
        self.shown.forget()


def _caveat_on_movie(request: PreviewRequest) -> str | None:
    """Return a sentence on a cropped preview that has a step along time, or else None."""
    region, time = request.region, request.region.source.time_axis
    if time is None or time not in request.axes or time in region.source.displayed:
        return None
    size, frames = size_text(region.plane_shape), region.spans[time]
    if request.axes != (time,) or len(frames) < region.source.shape[time]:
        return (
            f"Too large to preview whole: this {size} region of frames {frames.start} to "
            f"{frames.stop - 1} follows the view. It can differ near its edges and in slow "
            "changes. Apply filters everything."
        )
    plan = None if request.error else request.plan
    is_exact = plan is not None and not (plan.pooled_methods() or plan.output.needs_extremes)
    how = "" if is_exact else " The recipe measures only this region, so Apply can differ."
    return f"Too large to preview whole: this {size} region follows the view.{how}"
