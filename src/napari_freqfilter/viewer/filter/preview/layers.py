"""Turns the preview, as far as it has got, into layers: one slow thing to a turn."""

from collections.abc import Iterator, Mapping

from psygnal import Signal

from ....engine.step_report import StepReport
from ....filters.step import Step
from ...model import WidgetModel
from ...source.region import Region
from ...source.snapshot import Source
from ..recipe_editor import RecipeEditor
from .display import Display
from .gain_profile import GainProfile
from .gains import overlay
from .panel_layout import PanelLayout
from .scheduler import PreviewScheduler


class PreviewLayers:
    """Owns the previewer and the display, and keeps the second in step with the first."""

    #: New pixels are on screen.
    drawn = Signal()

    def __init__(self, model: WidgetModel, editor: RecipeEditor) -> None:
        self._model, self._editor, self._working_layers = model, editor, model.working_layers
        self.display = Display(model.working_layers)
        self.scheduler = PreviewScheduler(
            model,
            editor,
            lambda region: self._panels_for(region.source).sight(region),
            lambda source: self._panels_for(source).focus(),
        )
        self.section: GainProfile | None = None
        self._gain_drawn: object = None
        self._panels: tuple[object, PanelLayout] | None = None
        model.listen(self.scheduler.ready, self.redraw)
        model.listen(self.scheduler.expected, self._make_room)
        model.listen(model.working_layers.canvases.moved, self._camera_moved)

    @property
    def step_reports(self) -> Mapping[Step, StepReport]:
        return self.scheduler.frame.step_reports if self.scheduler.frame else {}

    def forget(self) -> None:
        self._model.tasks.cancel("draw")
        self.scheduler.forget()
        self.display.forget()
        self.section = self._gain_drawn = self._panels = None

    def update(self) -> None:
        """Ask for the preview of the state as it is, and redraw what needs no new one."""
        self._panels = None
        self.scheduler.request()
        if not self._model.tasks.is_busy("load", "draft", "preview"):
            self.redraw()

    def redraw(self) -> None:
        if self.scheduler.frame or self.scheduler.source_spectrum or self._working_layers.layers:
            self._model.tasks.run_in_steps("draw", self._turns())

    def _make_room(self, region: Region) -> None:
        """Open the panes while the first picture is computed: the two take about as long."""
        if self._working_layers.canvases.has_panes:
            self.display.draw_panels(self._panels_for(region.source), None)

    def _panels_for(self, source: Source) -> PanelLayout:
        key = (source.layer, source.view_state, source.shape, self._editor.compare)
        if self._panels is None or self._panels[0] != key:
            self._panels = key, PanelLayout(self._working_layers, source, self._editor.compare)
        return self._panels[1]

    def _camera_moved(self) -> None:
        if not self._working_layers.is_changing and self.display.panels is not None:
            self._model.tasks.soon(self._look_again, delay=0.03)

    def _look_again(self) -> None:
        if self._model.layer in self._model.viewer.layers:
            self.scheduler.request()
            if self._model.tasks.is_busy("draw"):
                self._camera_moved()  # What that drawing has done so far is for the old view.
            else:
                self.redraw()

    def _turns(self) -> Iterator[None]:
        for _ in self._draw():
            yield
            if self._model.layer not in self._model.viewer.layers:
                return

    def _draw(self) -> Iterator[None]:
        display, working_layers = self.display, self._working_layers
        frame, source_spectrum = self.scheduler.frame, self.scheduler.source_spectrum
        region = (
            frame.order.region if frame else source_spectrum.region if source_spectrum else None
        )
        if region is None or region.source.layer not in self._model.viewer.layers:
            working_layers.clear()
            self.drawn.emit()
            return
        panels = self._panels_for(region.source)
        display.draw_panels(panels, frame)
        yield from display.draw_pixels(panels, frame)
        if (
            source_spectrum is not None
            and source_spectrum.region.source.plane_axes == region.source.plane_axes
        ):
            display.draw_spectra(panels, source_spectrum, frame)
            yield from working_layers.pause()
            self._draw_gain(panels)
            yield from working_layers.pause()
        display.draw_captions()
        yield from working_layers.pause()
        display.restack()
        self.drawn.emit()

    def _draw_gain(self, panels: PanelLayout) -> None:
        """Show H on the spectrum and in the plot."""
        frame, source_spectrum = self.scheduler.frame, self.scheduler.source_spectrum
        if frame is None or source_spectrum is None:
            self.section = None
            return
        recipe, bins, step_reports = frame.order.recipe, panels.bins_in_view(), frame.step_reports
        selected = self._editor.selected
        wanted = (
            recipe,
            bins,
            selected,
            source_spectrum,
            dict(step_reports),
            panels.spectrum.corner.tolist(),
        )
        if wanted == self._gain_drawn and self._working_layers.get("filter") is not None:
            return
        try:
            gain = overlay(recipe, panels.source, frame.order.plan.geometry, bins, step_reports)
            if source_spectrum.block.layout.axes == frame.order.block.layout.axes:
                self.section = GainProfile.of(source_spectrum, recipe, selected, step_reports)
        except ValueError as error:  # A formula that is not finite between the bins, say.
            self._model.messages.set_message("preview", self._editor.with_step_name(error))
        else:
            self._gain_drawn = wanted
            self.display.draw_gain(panels, gain, bins)
