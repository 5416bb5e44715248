"""Provides the writer that napari's File ▸ Save Selected Layers offers for results."""

from pathlib import Path

import napari
import npe2
from napari.components import ViewerModel
from napari.layers import Image
from napari.types import FullLayerData
from napari.utils.notifications import show_info

from ...files.outgoing import TypeNotHeldError
from ..source.roles import METADATA_KEY, OUTPUT_ROLES
from .open_files import check_not_open, open_paths
from .saving import LayerToSave, describe_channels, save

_PLUGIN = "napari-freqfilter"


def write_results(path: str, layers: list[FullLayerData]) -> list[str]:
    """Write one result, or several as channels, with any unfiltered images that are among them.

    A selection with no result, or with a layer such as the spectrum, goes to another writer.
    """
    about = [settings["metadata"].get(METADATA_KEY) for _, settings, _ in layers]
    roles = {each.get("role") if isinstance(each, dict) else None for each in about}
    if roles == {None} or not roles <= {None, *OUTPUT_ROLES}:
        return _pass_on(path, layers)
    viewer = ViewerModel()
    # The layers are hidden, so that napari does not compute a lazy result's first plane.
    images = [Image(data, **{**settings, "visible": False}) for data, settings, _ in layers]
    window = napari.current_viewer()
    check_not_open(Path(path), open_paths([*images, *(window.layers if window else ())]))
    parts = [LayerToSave.of(viewer, image) for image in images]
    try:
        lost = save(parts, Path(path))
    except TypeNotHeldError as error:
        advice = "Save a TIFF, or use Save result… in the Frequency filter widget to convert it."
        raise ValueError(f"{error} {advice}") from None
    if lost:
        # The loss comes first, because napari shows only the start of a notice.
        show_info(f"Saved {Path(path).name}.{lost} It holds {describe_channels(parts)}.")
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
