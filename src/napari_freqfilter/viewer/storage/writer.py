"""Provides the writer that napari's File ▸ Save Selected Layers offers for results."""

from pathlib import Path

import npe2
from napari.components import ViewerModel
from napari.layers import Image
from napari.types import FullLayerData
from napari.utils.notifications import show_info

from ...files.outgoing import TypeNotHeldError
from ..source.snapshot import METADATA_KEY
from .saving import LayerToSave, save

_PLUGIN = "napari-freqfilter"


def write_results(path: str, layers: list[FullLayerData]) -> list[str]:
    """Write one result, or several as channels. Other layers go to another plugin's writer."""
    about = [settings["metadata"].get(METADATA_KEY) for _, settings, _ in layers]
    if not all(isinstance(each, dict) and each.get("role") == "result" for each in about):
        return _pass_on(path, layers)
    viewer = ViewerModel()
    # The layers are hidden, so that napari does not compute a lazy result's first plane.
    images = [Image(data, **{**settings, "visible": False}) for data, settings, _ in layers]
    try:
        lost = save([LayerToSave.of(viewer, image) for image in images], Path(path))
    except TypeNotHeldError as error:
        advice = "Save a TIFF, or use Save result… in the Frequency filter widget to convert it."
        raise ValueError(f"{error} {advice}") from None
    if lost:
        show_info(f"Saved {Path(path).name}.{lost}")
    return [path]


def _pass_on(path: str, layers: list[FullLayerData]) -> list[str]:
    """Write layers with the first other writer that accepts them, and return the written paths.

    napari picks a writer by the file's ending alone, so it may pick ours for any image.
    """
    for writer in npe2.PluginManager.instance().iter_compatible_writers([k for *_, k in layers]):
        if writer.plugin_name != _PLUGIN and path.lower().endswith(
            tuple(writer.filename_extensions)
        ):
            takes_one = sum(each.max() for each in writer.layer_type_constraints()) <= 1
            written = writer.exec(args=(path, *layers[0][:2]) if takes_one else (path, layers))
            return [written] if isinstance(written, str) else written or []
    return []
