"""The parts behind the main widget and `Workbench`, wired together."""

from dataclasses import replace
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Image

from ...filters.fields import Positions, Vector
from ...filters.grid import Array
from ...filters.step import unit_of, values_of_kind
from ..model import WidgetModel
from ..naming import size_text
from ..peaks.marked import MarkedPeaks, describe_lattice, frequencies_of
from ..source.origins import watch_splits
from ..source.snapshot import unwrap
from .applying import Applier
from .edits import field_of
from .preview.layers import PreviewLayers
from .recipe_editor import RecipeEditor
from .tools.auto_detect import AutoDetect
from .tools.mouse import MouseTool
from .tools.painting import MaskPainter

#: The viewer's mouse callbacks keep a session alive until it is closed.
_SESSIONS: "WeakValueDictionary[int, FilterModel]" = WeakValueDictionary()


def filter_model_of(viewer: ViewerModel) -> "FilterModel | None":
    """Return a viewer's open session. It has one at most, so that no layers pile up."""
    model = _SESSIONS.get(id(unwrap(viewer)))
    return None if model is None or model.is_closed else model


class FilterModel(WidgetModel):
    """A `RecipeEditor`, and all that is drawn from it or changes it."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.editor = editor = RecipeEditor()
        self.layers = PreviewLayers(self, editor)
        self.auto_detect = AutoDetect(self, editor, self.layers.scheduler)
        #: The selected step's marks.
        self.peaks = MarkedPeaks(self.tasks)
        self.pointer = MouseTool(self, editor, self.layers, self.auto_detect, self.peaks)
        self.painter = MaskPainter(self, editor, self.layers)
        self.applier = Applier(self, editor)
        self.listen(editor.changed, self._state_changed)
        self.listen(self.layers.drawn, self._measure_peaks)
        watch_splits(viewer)
        _SESSIONS[id(viewer)] = self

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        return self.pointer.read_out(canvas, position)

    def can_compare(self, layer: Image | None) -> bool:
        """Tell whether a layer has the source's pixels, so that it can stand in a panel."""
        own = self.layer
        if layer is None or own is None or layer is own or layer not in self.viewer.layers:
            return False
        return (layer.rgb, layer.data.shape) == (own.rgb, own.data.shape)

    @property
    def caveat(self) -> str | None:
        """What the user should know of how the preview differs from the result."""
        if self.layer not in self.viewer.layers:
            return "Open an image, or try File ▸ Open Sample ▸ Frequency filter."
        if (frame := self.layers.scheduler.frame) is None:
            return None
        region, source = frame.order.region, frame.order.region.source
        if source.is_out_of_range:
            return "The sliders are beyond this image, so the preview is of its nearest plane."
        if region.is_cropped:
            size = size_text(n for n in region.shape if n > 1)
            return (
                f"Too large to preview whole: this {size} region follows the middle of the view. "
                "It leaves out what lies around it, so it can differ near its edges and in coarse "
                "structure. Apply filters everything."
            )
        if frame.order.plan.output.needs_extremes and region.shape != source.shape:
            return (
                "The preview's tones come from this plane; Apply takes them from the whole stack."
            )
        return None

    @property
    def lattice_read_out(self) -> str | None:
        """The spacings and the angle of the selected step's two vectors, if it has such."""
        step, geometry = self.editor.step, self.editor.geometry
        vectors = [vector for _, vector in values_of_kind(step, Vector)] if step else []
        basis = frequencies_of(vectors, unit_of(step), geometry)
        return describe_lattice(basis, geometry, self.length_unit) if len(basis) == 2 else None

    def _measure_peaks(self) -> None:
        editor, source_spectrum = self.editor, self.layers.scheduler.source_spectrum
        points = getattr(editor.step, field_of(editor.step, Positions) or "", None) or ()
        frequencies = frequencies_of(points, unit_of(editor.step), editor.geometry)
        plane = source_spectrum.plane if source_spectrum and editor.is_by_plane else None
        self.peaks.show(frequencies, editor.geometry, self.length_unit, plane)

    def _state_changed(self) -> None:
        self.tasks.cancel("psf")  # It was for the step as it was.
        self.messages.clear("found", "apply")
        self.refresh()

    def _update(self) -> None:
        editor = self.editor
        editor.adapt_to_source(self.source)
        before, after = (
            x if self.can_compare(x) else None
            for x in (editor.compare.before, editor.compare.after)
        )
        editor.compare = replace(editor.compare, before=before, after=after)
        if self.source is None:
            self.clear()
        else:
            self.applier.show_if_withheld(self.source.layer)
            self.auto_detect.drop_foreign_marks(self.source)
            self.layers.update()
        self._measure_peaks()

    def _forget(self) -> None:
        self.tasks.cancel("find")
        self.auto_detect.forget_lattice()
        self.messages.clear("preview", "found", "open")
        self.layers.forget()
