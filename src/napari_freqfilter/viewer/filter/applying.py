"""Carries out Apply, which filters whole layers in the background and adds the results."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Image
from psygnal import Signal

from ...engine.job import JobContext
from ...recipes.recipe import Recipe
from ..canvas.working_layers import source_choices
from ..model import WidgetModel
from ..naming import shorten
from ..source.roles import METADATA_KEY, role_of
from ..source.snapshot import Source
from ..wording import LabelledError
from .recipe_editor import RecipeEditor
from .report_lines import WARNING_SIGN, ReportLine, result_lines
from .results import FilteredLayer, Fingerprint

_LAZY = (
    "The lazy result starts hidden, as napari waits while it computes what it shows. "
    "To write it to disk, save the recipe and run the freqfilter command."
)
_DOUBTFUL = f"{WARNING_SIGN} The result is doubtful; see the warning above."


class Applier:
    """Runs the recipe on whole layers in the background, and adds each result as a layer.

    Its remarks and errors appear under the message topic "apply".
    """

    #: Results have been added to the viewer, and are selected.
    added = Signal()

    def __init__(self, model: WidgetModel, editor: RecipeEditor) -> None:
        self._model, self._editor = model, editor
        #: The results that are hidden only so that they do not cover the source in its pane. They
        #: are shown when the model closes.
        self._withheld: WeakSet[Image] = WeakSet()
        #: The source layer of each result, and what the result's pixels were computed from.
        self._made_from: WeakKeyDictionary[Image, tuple[weakref.ref[Image], Fingerprint]] = (
            WeakKeyDictionary()
        )
        self._report: list[ReportLine] = []
        #: The recipe and the source layer's id at the last Apply. The report is out of date once
        #: either has changed.
        self._reported_for: tuple[Recipe, int] | None = None
        model.closed.connect(self._show_withheld)

    @property
    def report(self) -> list[ReportLine]:
        """What the automatic steps reported at the last Apply, or no lines if that is outdated."""
        return self._report if self.is_current else []

    @property
    def is_current(self) -> bool:
        """Whether the recipe and the source layer are those of the last Apply."""
        return self._reported_for == (self._editor.recipe, id(self._model.layer))

    @property
    def is_busy(self) -> bool:
        return self._model.tasks.is_busy("apply", "add")

    def apply(
        self, layers: Sequence[Image], done: Callable[[list[Image]], object] = lambda added: None
    ) -> None:
        """Filter layers with the current recipe, and call `done` with the layers that were added.

        If the recipe cannot run on one of the layers, an error is shown and none is filtered.
        """
        model, recipe = self._model, self._editor.recipe

        def failed(error: Exception) -> None:
            model.messages.set_message("apply", error)
            model.changed.emit()

        model.messages.clear("apply")
        self._report, self._reported_for = [], (recipe, id(model.layer))
        sources = []
        for layer in layers:
            try:
                sources.append(Source.of(model.viewer, layer))
                FilteredLayer.plan(sources[-1], recipe)
            except (TypeError, ValueError) as error:
                failed(LabelledError(layer.name, error))
                return

        fingerprints: list[Fingerprint] = []

        def compute(job: JobContext) -> list[FilteredLayer]:
            fingerprints.extend(Fingerprint.of(source, recipe) for source in sources)
            parts = enumerate(sources)
            return [FilteredLayer.compute(s, recipe, job.part(n, len(sources))) for n, s in parts]

        def add(results: list[FilteredLayer]) -> None:
            if not model.tasks.is_threaded:  # No widget is open to show the doubts.
                for result in results:
                    result.warn_of_doubts()
            self._report = result_lines(results)
            model.tasks.run_in_steps("add", self._add(results, fingerprints, done))

        model.tasks.submit("apply", compute, add, failed)
        model.changed.emit()

    def source_of(self, result: Image) -> Image | None:
        """Return the layer that a result was made from, if that layer is still in the viewer."""
        layers = source_choices(self._model.viewer)
        if result in self._made_from:
            source = self._made_from[result][0]()
            return source if source in layers else None
        if role_of(result) != "result":
            return None
        # A script or an earlier widget made the result, which knows only its source's name.
        name = result.metadata[METADATA_KEY].get("source")
        return next((layer for layer in layers if layer.name == name), None)

    def fingerprint_of(self, result: Image) -> Fingerprint | None:
        """Return what a result was computed from, or None unless this applier has made it."""
        return self._made_from[result][1] if result in self._made_from else None

    def report_on(self, results: Sequence[FilteredLayer], recipe: Recipe, layer_id: int) -> None:
        """Show the report on results that were computed elsewhere, for a recipe and a source."""
        self._report, self._reported_for = result_lines(results), (recipe, layer_id)
        self._model.refresh()

    def show_if_withheld(self, layer: Image) -> None:
        """Show a layer, if it is a result that was hidden only to keep the source in view."""
        if layer in self._withheld:
            self._withheld.discard(layer)
            layer.visible = True

    def _add(
        self,
        results: list[FilteredLayer],
        fingerprints: list[Fingerprint],
        done: Callable[[list[Image]], object],
    ) -> Iterator[None]:
        """Add the results to the viewer with a yield after each, and tell the user the outcome."""
        model, layers = self._model, self._model.viewer.layers
        were_several, has_panes = len(layers.selection) > 1, model.working_layers.canvases.has_panes
        added: list[Image] = []
        for result, fingerprint in zip(results, fingerprints, strict=True):
            # A layer that was deleted meanwhile gets no result: the viewer may be closing.
            if result.source.layer not in layers:
                continue
            added.append(result.add_to(model.viewer, visible=not has_panes))
            self._made_from[added[-1]] = weakref.ref(result.source.layer), fingerprint
            if has_panes and not result.is_costly_to_show:
                self._withheld.add(added[-1])
                added[-1].events.visible.connect(self._visibility_changed)
            yield
        if were_several and added:
            layers.selection = [layer for layer in added if layer in layers]
        self.added.emit()
        model.refresh()
        sentences = []
        if not added:
            sentences.append("The source was deleted, so no result was added.")
        elif any(result.is_costly_to_show for result in results):
            sentences.append(_LAZY)
        elif has_panes:
            what = f"“{shorten(added[0].name, 40)}”" if len(added) == 1 else f"{len(added)} layers"
            sentences.append(f"Added {what}, hidden until this widget closes.")
        if any(line.is_doubtful for line in self.report):
            # The report may be scrolled out of view, but this message is always visible.
            sentences.append(_DOUBTFUL)
        model.messages.set_message("apply", "\n".join(sentences))
        done(added)

    def _visibility_changed(self) -> None:
        """Stop managing the visibility of any result that the user has made visible."""
        self._withheld = WeakSet(layer for layer in self._withheld if not layer.visible)

    def _show_withheld(self) -> None:
        for layer in list(self._withheld):
            self.show_if_withheld(layer)
