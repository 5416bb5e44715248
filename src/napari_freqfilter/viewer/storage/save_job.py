"""Filters and writes what the user has chosen to save, as one piece of background work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from napari.layers import Image

from ...engine.inputs import working_dtype
from ...engine.job import JobContext
from ..canvas.contrast import Limits
from ..canvas.working_layers import source_choices
from ..filter.channels.orders import FilterOrder
from ..filter.microscope.remarks import DOUBTED_KEY
from ..filter.model import FilterModel
from ..filter.removed import removed_part
from ..filter.report_lines import WARNING_SIGN, on_doubted_optics, result_lines
from ..filter.results import FilteredLayer, Fingerprint, filter_layers
from ..source.roles import METADATA_KEY, is_output
from ..wording import LabelledError
from .choosing import SaveChoice
from .open_files import check_not_open, open_paths
from .saving import LayerToSave, checked_headers, describe_channels, save


class SaveOutcome(NamedTuple):
    """What a finished save has to tell."""

    message: str
    #: The results that were computed for the file, with the reports of their automatic steps.
    results: list[FilteredLayer]


@dataclass(frozen=True, eq=False)
class SaveJob:
    """A snapshot of everything that a save needs, so that it can outlive the widget."""

    parts: list[LayerToSave]
    #: The recipe to run on each part first. The list is empty if they are written as they are.
    orders: list[FilterOrder]
    #: The type of the values that are to be written.
    dtype: np.dtype[Any]
    #: The selected results of Apply, by their source layer. One that is up to date spares
    #: filtering that layer again.
    applied: dict[Image | None, tuple[LayerToSave, Fingerprint]]
    #: The contrast limits of the preview, if it shows the only part.
    preview_limits: Limits | None
    open_paths: list[Path]
    #: Whether the range between the contrast limits is mapped to 8 bits.
    as_bytes: bool = False
    #: Whether the parts that the recipes remove are written, in place of the results.
    is_removed: bool = False
    #: For each part, the numbers of its optics that are in doubt.
    doubted: tuple[str | None, ...] = ()

    @classmethod
    def of(cls, model: FilterModel, choice: SaveChoice) -> Self:
        """Take the snapshot, or raise if the recipe cannot run on one of the layers."""
        viewer = model.viewer
        orders = model.applier.orders_for(choice.layers) if choice.is_filtered else []
        parts = []
        for layer in choice.layers:
            try:
                parts.append(LayerToSave.of(viewer, layer))
            except (TypeError, ValueError) as error:
                raise LabelledError(layer.name, error) from error
        planned = [FilteredLayer.plan(order.source, order.recipe).output.dtype for order in orders]
        dtypes = planned or [part.source.data.dtype for part in parts]
        applied = {
            model.applier.source_of(layer): (LayerToSave.of(viewer, layer), fingerprint)
            for layer in source_choices(viewer)
            if layer in viewer.layers.selection
            and (fingerprint := model.applier.fingerprint_of(layer))
        }
        limits, preview = None, model.working_layers.get("preview")
        is_drawn = not (model.scheduler.is_result_coming or model.preview_layers.is_drawing)
        if preview is not None and is_drawn and len(parts) == 1:
            limits = preview.contrast_limits[0], preview.contrast_limits[1]
        paths = open_paths(viewer.layers)
        made = (layer.metadata[METADATA_KEY] for layer in choice.layers if is_output(layer))
        doubted = (*(order.doubted for order in orders), *(x.get(DOUBTED_KEY) for x in made))
        if choice.is_removed:
            dtype = np.result_type(*map(working_dtype, dtypes))
            return cls(parts, orders, dtype, {}, None, paths, is_removed=True, doubted=doubted)
        return cls(parts, orders, np.result_type(*dtypes), applied, limits, paths, doubted=doubted)

    def run(self, path: Path, job: JobContext) -> SaveOutcome:
        """Write the file, and return what to tell the user."""
        check_not_open(path, self.open_paths)
        parts = self.parts
        results: list[FilteredLayer] = []
        if self.orders:
            checked_headers(parts)  # Layers that do not fit are refused before the slow work.
            parts, results = self._filtered(job.part(0, 2))
            job = job.part(1, 2)
        lost = save(parts, path, job, as_bytes=self.as_bytes)
        converted = ", converted to 8 bits" if self.as_bytes else ""
        message = f"Saved {path.name}: {describe_channels(parts)}{converted}.{lost}"
        message = "\n".join([message, *on_doubted_optics(self.doubted)])
        # The widget's report is gone once the recipe has changed, or the widget has closed.
        if doubts := [line.text for line in result_lines(results) if line.is_doubtful]:
            message += f"\n{WARNING_SIGN} The result is doubtful. {doubts[0]}"
        return SaveOutcome(message, results)

    def _filtered(self, job: JobContext) -> tuple[list[LayerToSave], list[FilteredLayer]]:
        """Return the parts with their filtered pixels, and the results that had to be computed."""
        kept = [self._up_to_date_result(order) for order in self.orders]
        if self.orders[0].whole is not None and not all(kept):
            kept = [None] * len(kept)  # One channel's change moves the output mapping of all.
        missing = [number for number, part in enumerate(kept) if part is None]
        results = filter_layers([self.orders[number] for number in missing], job)
        if self.is_removed:
            results = list(map(removed_part, results))
        for number, result in zip(missing, results, strict=True):
            limits = self.preview_limits or result.contrast_limits
            kept[number] = self.parts[number].holding(result, limits)
        return [part for part in kept if part is not None], results

    def _up_to_date_result(self, order: FilterOrder) -> LayerToSave | None:
        """Return a part with the pixels of a result layer, if filtering would give those again."""
        if order.source.layer not in self.applied:
            return None
        result, made_from = self.applied[order.source.layer]
        return result if made_from == Fingerprint.of(order) else None
