"""Keeps a preview up to date: reading, then a draft where that helps, then the exact pixels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from psygnal import Signal

from ....engine.job import JobContext
from ....filters.grid import Array
from ....preview.downsampling import Sampling
from ....preview.step_cache import settled_stages
from ....recipes.recipe import plan_for
from ...model import WidgetModel
from ...napari_compat import qt_viewer_of
from ...source.region import Region
from ...source.snapshot import Source
from ..checks import check_recipe
from ..recipe_editor import RecipeEditor
from .input import PreviewInput, SourceSpectrum, region_for
from .result import PreviewRequest, PreviewResult, Viewport, picks_for

#: After a draft, the exact preview waits this long for another change.
_SETTLING_SECONDS = 0.15
LANES = ("load", "survey", "stages", "draft", "rehearsal", "preview")


class PreviewScheduler:
    """Call `request` after any change. It does what is not yet done, and emits `ready`."""

    #: `frame` or `source_spectrum` is new.
    ready = Signal()
    #: The first frame of this region is being drafted.
    expected = Signal(Region)

    def __init__(
        self,
        model: WidgetModel,
        editor: RecipeEditor,
        sight: Callable[[Region], Viewport],
        focus: Callable[[Source], dict[int, float] | None],
    ) -> None:
        """`sight` tells what is in view of a region, and `focus` where the user looks."""
        self._model, self._editor, self._sight, self._focus = model, editor, sight, focus
        self._tasks = model.tasks
        self.block: PreviewInput | None = None
        self.source_spectrum: SourceSpectrum | None = None
        self.frame: PreviewResult | None = None
        #: What each lane was last asked for.
        self._asked: dict[str, object] = {}
        self._region: Region | None = None
        self._latest: PreviewRequest | None = None
        #: The first draft has the cores to itself. This, and the spectrum, wait for it.
        self._held_back: PreviewRequest | None = None
        self._block_key: object = None
        self._cuts: Sampling = {}
        self._result: tuple[object, Array] | None = None

    def forget(self) -> None:
        self.cancel()
        self.block = self.source_spectrum = self.frame = self._region = self._result = (
            self._latest
        ) = None

    def cancel(self) -> None:
        self._tasks.cancel(*LANES)
        self._asked.clear()
        self._held_back = None

    def request(self) -> None:
        editor, source = self._editor, self._editor.source
        if source is None:
            return
        region, boundary = self._region_in_view(source), editor.recipe.boundary
        axes = editor.axes
        key = (region, region.layout(axes), boundary)
        if self._is_new("load", (key, self._model.watcher.edits)):
            known = self.block if key == self._block_key else None
            load = partial(_load, known, region, axes, boundary)
            loaded = partial(self._loaded, key, region)
            self._tasks.submit("load", load, loaded, self._unread, let_running_finish=True)
        elif self.block is not None and not self._tasks.is_busy("load"):
            self._request_pictures(self.block, region)

    def _request_pictures(self, block: PreviewInput, region: Region) -> None:
        editor = self._editor
        if (block.layout.axes, block.boundary) != (editor.axes, editor.recipe.boundary):
            return  # The right block is on its way.
        self._request_frame(block, region)
        wanted = (block, region.source.view_state, editor.compare.window)
        if self._held_back is None and self._is_new("survey", wanted):
            source_spectrum = partial(SourceSpectrum.of, block, region, editor.compare.window)
            self._tasks.submit(
                "survey", source_spectrum, self._surveyed, self.fail, let_running_finish=True
            )

    def fail(self, error: Exception) -> None:
        """Say why there is no new preview. The last good one stays, if it is of this plane."""
        source, order = self._editor.source, self.frame.order if self.frame else None
        shown = order and (order.block, order.region.source.view_state)
        if shown != (self.block, source and source.view_state):
            self.frame = None
        self._model.messages.set_message("preview", self._editor.with_step_name(error))
        self.ready.emit()

    def _is_new(self, key: str, wanted: object) -> bool:
        is_new, self._asked[key] = wanted != self._asked.get(key), wanted
        return is_new

    def _region_in_view(self, source: Source) -> Region:
        """Return what to preview. A cropped region stays until the view nears its edge."""
        editor, focus, last = self._editor, self._focus(source), self._region
        if last is not None and last.is_cropped and last.source.plane_axes == source.plane_axes:
            spans = {axis: last.spans[axis] for axis in source.plane_axes}
            middle = {axis: (span.start + span.stop) / 2 for axis, span in spans.items()}
            if not focus or all(abs(focus[a] - middle[a]) < len(spans[a]) / 4 for a in spans):
                focus = middle
        self._region = region_for(source, editor.axes, editor.recipe.boundary, focus)
        return self._region

    def _loaded(self, key: object, region: Region, block: PreviewInput) -> None:
        if block is not self.block:
            self._result = None
        self.block, self._block_key = block, key
        if self._tasks.is_busy("load"):  # The sliders have moved on; show this plane meanwhile.
            self._request_pictures(block, region)
        else:
            self.request()

    def _unread(self, error: Exception) -> None:
        self.block = self.source_spectrum = None
        self.fail(error)

    def _surveyed(self, source_spectrum: SourceSpectrum) -> None:
        self.source_spectrum = source_spectrum
        self.ready.emit()

    def _request_frame(self, block: PreviewInput, region: Region) -> None:
        editor, viewer, sight = self._editor, self._model.viewer, self._sight(region)
        picks = picks_for(region, sight if qt_viewer_of(viewer) else None)
        cuts = block.drafter.cuts_for(sight.window, sight.pixel)
        wanted = (block, region.source.view_state, editor.recipe, editor.compare, picks)
        is_new, are_cuts_new = self._is_new("preview", wanted), self._is_new("draft", cuts)
        self._cuts = cuts
        if not is_new and not (are_cuts_new and self.frame and self.frame.is_draft):
            if are_cuts_new:
                self._rehearse_draft()
            return
        self._tasks.cancel("rehearsal")
        try:
            check_recipe(editor.recipe, region.source)
            plan = plan_for(editor.recipe, block.layout, block.values.dtype)
            before, after = (
                x and replace(region, source=Source.of(viewer, x))
                for x in (editor.compare.before, editor.compare.after)
            )
        except (TypeError, ValueError) as error:
            self._tasks.cancel("stages", "draft", "preview")
            self._held_back = None
            self.fail(error)
            return
        self._model.messages.clear("preview")
        order = PreviewRequest(
            block, region, editor.recipe, plan, editor.compare, (before, after), picks
        )
        is_drafted = (
            self._tasks.post_to_gui is not None
            and self._known_result(order) is None
            and after is None
            and block.drafter.is_worthwhile(plan, cuts)
        )
        if is_drafted:
            draft = partial(PreviewResult.draft, order, cuts, self.frame)
            # What cannot be drafted may yet be filtered, and if not, that says why.
            self._tasks.submit(
                "draft", draft, self._framed, lambda _: self._go_on(), let_running_finish=True
            )
        if is_new and is_drafted and self.frame is None:
            self._tasks.cancel("stages", "preview")
            self._held_back = order
            self.expected.emit(region)
        elif is_new:
            self._held_back = None
            self._request_exact(order, _SETTLING_SECONDS * is_drafted)

    def _go_on(self) -> None:
        """Start what was held back for the first draft."""
        order, self._held_back = self._held_back, None
        if order is not None:
            self._request_exact(order, _SETTLING_SECONDS)
            self.request()

    def _known_result(self, order: PreviewRequest) -> Array | None:
        is_known = self._result is not None and self._result[0] == (order.block, order.recipe)
        return self._result[1] if self._result and is_known else None

    def _request_exact(self, order: PreviewRequest, delay: float) -> None:
        stages, settled = order.block.stages, settled_stages(order.plan)
        self._latest = order
        if stages.furthest(settled)[0] < len(settled):
            # In a lane of their own, where a change to a later step does not start them again.
            self._tasks.cancel("preview")
            if self._is_new("stages", (order.block, settled)) or not self._tasks.is_busy("stages"):
                work = partial(stages.settle, order.plan)
                self._tasks.submit("stages", work, self._settled, self.fail, delay=delay)
            return
        self._tasks.cancel("stages")
        known, last = self._known_result(order), self.frame

        def compute(job: JobContext) -> PreviewResult:
            result = stages.result(order.plan, job) if known is None else known
            return PreviewResult.exact(order, result, last, job)

        self._tasks.submit(
            "preview",
            compute,
            self._framed,
            self._failed,
            let_running_finish=not delay,
            delay=delay,
        )

    def _settled(self, _: object) -> None:
        if self._latest is not None:
            self._request_exact(self._latest, 0)

    def _failed(self, error: Exception) -> None:
        if not self._tasks.is_busy("preview"):  # Or a newer recipe is already being tried.
            self.fail(error)

    def _framed(self, frame: PreviewResult) -> None:
        if frame.result is not None:
            self._result = (frame.order.block, frame.order.recipe), frame.result
            if not self._tasks.is_busy("preview", "stages"):
                self._tasks.cancel("draft")
        self.frame = frame
        self._rehearse_draft()
        self.ready.emit()
        self._go_on()

    def _rehearse_draft(self) -> None:
        """At rest, make a draft of this view and drop it: the first takes longest by far."""
        frame, cuts = self.frame, self._cuts
        if frame is None or frame.is_draft or self._tasks.post_to_gui is None:
            return
        order, drafter = frame.order, frame.order.block.drafter
        is_current = order.block is self.block and cuts.keys() == set(
            order.region.source.screen_axes
        )
        if (
            is_current
            and drafter.is_worthwhile(order.plan, cuts)
            and not drafter.is_ready_for(order.plan, cuts)
        ):
            work = partial(PreviewResult.draft, order, cuts, frame)
            self._tasks.submit("rehearsal", work, _drop, _drop, delay=_SETTLING_SECONDS)


def _drop(outcome: object) -> None:
    pass


def _load(
    known: PreviewInput | None,
    region: Region,
    axes: tuple[int, ...],
    boundary: str,
    job: JobContext,
) -> PreviewInput:
    values = region.read()
    job.report(0.5)
    return (
        known
        if known and known.holds(values)
        else PreviewInput(region, values, axes, boundary, job)
    )
