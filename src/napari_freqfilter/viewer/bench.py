"""A session with all that works on it: the mouse, the brush, and applying."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..engine.job import Job
from .naming import size_text
from .painting import Painter
from .pointer import Pointer
from .results import Result
from .session import Session, session_of
from .source import Source
from .watching import Watcher


class Bench(Session):
    """The viewer's mouse callbacks keep it alive until it is closed."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.pointer, self.painter, self._watcher = Pointer(self), Painter(self), Watcher(self)

    def focus_on_view(self) -> None:
        """Preview the region of a large plane that is in the middle of the view."""
        if (source := self.source) is not None:
            world = np.array(source.matrix @ source.point + source.origin)
            shown = list(source.displayed[-2:])
            world[shown] = self.viewer.scene.camera.center[-2:] * source.from_viewer[shown]
            index = np.linalg.lstsq(source.matrix, world - source.origin)[0]
            self.focus = tuple(np.round(index).astype(int).tolist())
            self.refresh()

    @property
    def caveat(self) -> str | None:
        """What the user should know of how the preview differs from the result."""
        if self.layer is None:
            return "Open an image, or try File ▸ Open Sample ▸ Frequency filter."
        if self.loaded is None:
            return None
        region, source = self.loaded.block.region, self.loaded.source
        if region.is_cropped:
            size = size_text(n for n in region.shape if n > 1)
            return (
                f"Too large to preview whole: this is a {size} region, so it can differ near its "
                "edges and in coarse structure. Apply filters everything."
            )
        if self.recipe.output in ("stretch", "equalize") and region.shape != source.shape:
            return (
                "The preview's tones come from this plane; Apply takes them from the whole stack."
            )
        return None

    def apply(
        self, layers: Sequence[Image], done: Callable[[list[Image]], object], failed: Any
    ) -> None:
        """Filter whole layers, and add their results."""
        recipe, sources = self.recipe, [Source.of(self.viewer, layer) for layer in layers]
        for source in sources:
            try:
                Result.plan(source, recipe)
            except ValueError as error:
                raise ValueError(f"{source.layer.name}: {error}") from None

        def compute(job: Job) -> list[Result]:
            parts = enumerate(sources)
            return [Result.compute(s, recipe, job.part(n, len(sources))) for n, s in parts]

        def add(results: list[Result]) -> Iterator[None]:
            were_several = len(self.viewer.layers.selection) > 1
            added: list[Image] = []
            for result in results:
                # A layer that was deleted meanwhile gets no result: the viewer may be closing.
                if result.source.layer in self.viewer.layers:
                    added.append(result.add_to(self.viewer, covers=not added))
                    yield
            if were_several and added:
                self.viewer.layers.selection = [x for x in added if x in self.viewer.layers]
            self.redraw_captions()
            done(added)

        self.tasks.submit(
            "apply", compute, lambda results: self.tasks.in_turns("add", add(results)), failed
        )


def bench_of(viewer: ViewerModel) -> Bench:
    """Return the viewer's open session, or a new one."""
    session = session_of(viewer)
    return session if isinstance(session, Bench) else Bench(viewer)
