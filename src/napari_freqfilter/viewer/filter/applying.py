"""Carries out Apply, which filters whole layers in the background and adds the results."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Image
from psygnal import Signal

from ...engine.job import JobContext
from ..canvas.working_layers import source_choices
from ..model import WidgetModel
from ..naming import shorten
from ..source.roles import METADATA_KEY, is_output, role_of
from ..wording import LabelledError
from .channels.image import ImageChannels
from .channels.orders import FilterOrder, as_one_image, order_for
from .channels.recipes import ChannelRecipes
from .microscope.remarks import DOUBTED_KEY, doubted_numbers
from .recipe_editor import RecipeEditor
from .removed import removed_part
from .report_lines import WARNING_SIGN, ReportLine, on_doubted_optics, result_lines
from .results import FilteredLayer, Fingerprint, filter_layers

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
        #: The recipes and the source layer's id at the last Apply. The report is out of date once
        #: either has changed.
        self._reported_for: tuple[ChannelRecipes, int] | None = None
        model.closed.connect(self._show_withheld)

    @property
    def report(self) -> list[ReportLine]:
        """What the automatic steps reported at the last Apply, or no lines if that is outdated."""
        return self._report if self.is_current else []

    @property
    def is_current(self) -> bool:
        """Whether the recipe and the source layer are those of the last Apply."""
        return self._reported_for == (self._editor.channels.recipes, id(self._model.layer))

    @property
    def is_busy(self) -> bool:
        return self._model.tasks.is_busy("apply", "add")

    @property
    def channel_layers(self) -> list[Image]:
        """The layers of all of the source's channels, in order, or the source alone, or none."""
        source = self._model.watcher.source()
        return self._editor.channels.layers_to_filter(source) if source else []

    @property
    def layers_to_apply_to(self) -> list[Image]:
        """The source, with its other channels if the user has asked to take them together."""
        are_together, source = self._editor.channels.are_together, self._model.layer
        return [layer for layer in self.channel_layers if are_together or layer is source]

    def orders_for(self, layers: Sequence[Image], *, as_whole: bool = False) -> list[FilterOrder]:
        """Return the recipe for each layer, or raise a `LabelledError` if one cannot run.

        All channels get one output mapping if they are taken together, or with `as_whole`.
        """
        channels, orders = self._editor.channels, []
        for layer in layers:
            try:
                order = order_for(self._model.viewer, layer, channels.recipes, channels.present)
                FilteredLayer.plan(order.source, order.recipe)
            except (TypeError, ValueError) as error:
                raise LabelledError(layer.name, error) from error
            orders.append(self._with_doubts(order))
        is_whole = len(layers) > 1 and set(layers) == set(self.channel_layers)
        return as_one_image(orders) if is_whole and (as_whole or channels.are_together) else orders

    def _with_doubts(self, order: FilterOrder) -> FilterOrder:
        """Note which numbers of the optics are in doubt. A script answers for its own numbers."""
        if not self._model.tasks.is_threaded:
            return order
        image = ImageChannels.of(order.source, self._model.viewer.layers)
        channels = range(image.count) if image and not image.layers else [None]
        return replace(order, doubted=doubted_numbers(order.recipe, order.source, image, channels))

    def apply(
        self,
        layers: Sequence[Image],
        done: Callable[[list[Image]], object] = lambda added: None,
        *,
        as_whole: bool = False,
        removed: bool = False,
    ) -> None:
        """Filter each layer with its recipe, and call `done` with the layers that were added.

        If a recipe cannot run on its layer, an error is shown and none is filtered. `as_whole`
        treats all channels as one image, even if the user has not asked to take them together.
        With `removed`, each added layer holds the source minus the result.
        """
        model, channels = self._model, self._editor.channels

        def failed(error: Exception) -> None:
            model.messages.set_message("apply", error)
            model.changed.emit()

        model.messages.clear("apply")
        self._report, self._reported_for = [], (channels.recipes, id(model.layer))
        try:
            orders = self.orders_for(layers, as_whole=as_whole)
        except ValueError as error:
            failed(error)
            return

        fingerprints: list[Fingerprint] = []

        def compute(job: JobContext) -> list[FilteredLayer]:
            fingerprints.extend(map(Fingerprint.of, orders))
            results = filter_layers(orders, job)
            return list(map(removed_part, results)) if removed else results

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
        if not is_output(result):
            return None
        # A script or an earlier widget made the result, which knows only its source's name.
        name = result.metadata[METADATA_KEY].get("source")
        return next((layer for layer in layers if layer.name == name), None)

    def fingerprint_of(self, result: Image) -> Fingerprint | None:
        """Return what a result was computed from, or None unless this applier has made it."""
        is_known = role_of(result) == "result" and result in self._made_from
        return self._made_from[result][1] if is_known else None

    def report_on(
        self, results: Sequence[FilteredLayer], recipes: ChannelRecipes, layer_id: int
    ) -> None:
        """Show the report on results that were computed elsewhere, for recipes and a source."""
        self._report, self._reported_for = result_lines(results), (recipes, layer_id)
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
        if added and (were_several or len(added) > 1):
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
        sentences += on_doubted_optics(x.metadata[METADATA_KEY].get(DOUBTED_KEY) for x in added)
        model.messages.set_message("apply", "\n".join(sentences))
        done(added)

    def _visibility_changed(self) -> None:
        """Stop managing the visibility of any result that the user has made visible."""
        self._withheld = WeakSet(layer for layer in self._withheld if not layer.visible)

    def _show_withheld(self) -> None:
        for layer in list(self._withheld):
            self.show_if_withheld(layer)
