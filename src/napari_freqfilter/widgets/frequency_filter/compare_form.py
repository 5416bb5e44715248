"""How the preview is set against the source."""

from magicgui.widgets import CheckBox

from ...analysis.windows import WINDOWS
from ...viewer.filter.model import FilterModel
from ...viewer.filter.recipe_editor import CompareOptions
from ...viewer.filter.tools.mouse import FLIP_KEY
from ...viewer.source.snapshot import role_of
from ..common.parts import Form, button, checkbox, choice, row, show_value
from ..common.source_picker import SourcePicker


class CompareForm(Form):
    """The controls of the workbench's `CompareOptions`."""

    def __init__(self, model: FilterModel, one_canvas: CheckBox) -> None:
        super().__init__()
        self._editor = editor = model.editor
        self._shown: CompareOptions | None = None
        self.mode = choice(
            [("Side by side", "side by side"), ("Over the source", "flip"), ("Wipe", "wipe")],
            "Where the preview lies. In a wipe, drag the line across the image.",
            lambda mode: editor.set_compare(mode=mode, flipped=False),
        )
        self.flip = button(
            f"Flip ({FLIP_KEY})",
            "Show the preview and the source in turn, in one place.",
            editor.flip,
        )
        self.removed = checkbox(
            "What was removed",
            "Source minus preview: blue below zero, red above.",
            lambda on: editor.set_compare(removed=on),
        )
        self.spectrum_after = checkbox(
            "Spectrum after",
            "The spectrum of the preview.",
            lambda on: editor.set_compare(spectrum_after=on),
        )
        self.linked_contrast = checkbox(
            "The source's contrast",
            "Show the preview with the source layer's contrast limits, whatever its values.",
            lambda on: editor.set_compare(linked_contrast=on),
        )
        self.before, self.after = (
            SourcePicker(
                model.viewer,
                lambda layer, side=side: editor.set_compare(**{side: layer}),  # type: ignore[misc]
                nothing=nothing,
                among=lambda layer: role_of(layer) == "result" and model.can_compare(layer),
            )
            for side, nothing in (("before", "Source"), ("after", "Live preview"))
        )
        self.before.setToolTip("What stands in the source's place: the source, or a result layer.")
        self.after.setToolTip("What stands in the preview's place: the preview, or a result layer.")
        self.taper = choice(
            [
                (
                    {None: "None", "moisan": "Moisan"}.get(name) or str(name).capitalize(),
                    name or "",
                )
                for name in WINDOWS
            ],
            "Moisan removes the spectrum's edge cross. The result does not change.",
            lambda name: editor.set_compare(window=name or None),
        )
        fit = button(
            "Fit to view", "Bring all panels into view.", model.working_layers.canvases.fit
        )
        self.add("Preview", row(self.mode, self.flip, stretch=(1, 0)))
        self.add("Show", self.removed)
        self.add("", self.spectrum_after)
        self.add("", self.linked_contrast)
        self.add("Compare", self.before)
        self.add("with", self.after)
        self.add("Window", self.taper)
        self.add("Layout", row(one_canvas, fit, stretch=(1, 0)))
        self.one_canvas = one_canvas

    def update_from_model(self) -> None:
        """Show the workbench's state."""
        compare = self._editor.compare
        if compare is self._shown:
            return
        self._shown = compare
        for name in ("mode", "removed", "spectrum_after", "linked_contrast"):
            show_value(getattr(self, name), getattr(compare, name))
        show_value(self.taper, compare.window or "")
        self.before.show_layer(compare.before)
        self.after.show_layer(compare.after)
