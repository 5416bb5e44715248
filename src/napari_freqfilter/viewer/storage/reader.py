"""Provides the reader that napari calls for a file that is dragged in or opened from its menu."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
import pint
from napari.types import FullLayerData
from napari.utils.notifications import show_info

from ...engine.error_text import error_line
from ...engine.job import JobContext, count_workers
from ...files.formats import is_image
from ...files.images import open_images
from ..naming import count_text
from ..source.origins import ORIGIN_KEY, watch_splits
from .opening import OpenedImage, can_show

#: A file of up to this many bytes of pixels is read into memory, and a larger one stays on disk.
#: napari calls a reader on the GUI thread, so a larger limit would freeze the viewer for longer.
_MOST_BYTES_READ = 2**26
#: A file's remaining images are left out once there are this many layers.
_MOST_LAYERS = 12


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[FullLayerData]] | None:
    """Return the function that reads a file, or None if it is not in a format of ours."""
    is_ours = all(is_image(each) and not each.is_dir() for each in _paths(path))
    return read_layers if is_ours else None


def read_layers(path: str | Sequence[str]) -> list[FullLayerData]:
    """Return a layer for each channel of each image in a file, or in several files."""
    if (viewer := napari.current_viewer()) is not None:
        watch_splits(viewer)
    layers = []
    for each in _paths(path):
        try:
            layers += _layers_of(each)
        except Exception as error:
            raise ValueError(f"{each.name}: {error_line(error)}") from None
    return layers


def _paths(path: str | Sequence[str]) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))


def _layers_of(path: Path) -> list[FullLayerData]:
    """Return the layers of the file's images. Only those of the first image are visible."""
    sources, job = open_images(path), JobContext(count_workers())
    showable = [n for n, source in enumerate(sources) if can_show(source.header)] or [0]
    shown: list[OpenedImage] = []
    for number in showable:
        if sum(len(each.layers) for each in shown) >= _MOST_LAYERS:
            break
        opened = OpenedImage.of(path, sources, number, job, _MOST_BYTES_READ // len(sources))
        if all(_have_like_units(opened, other) for other in shown):
            shown.append(opened)

    remarks = list(dict.fromkeys(remark for each in shown for remark in each.remarks))
    if len(shown) < len(sources):
        remarks.append(
            f"opened {len(shown)} of its {count_text(len(sources), 'image')}. To choose another, "
            "use Open… in the Frequency filter widget"
        )
    if remarks:
        show_info(f"{path.name}: {'; '.join(remarks)}.")
    return [
        (
            data,
            settings | {"visible": opened is shown[0], "metadata": {ORIGIN_KEY: origin.to_data()}},
            "image",
        )
        for opened in shown
        for origin, data, settings, _ in opened.layers
    ]


def _have_like_units(one: OpenedImage, other: OpenedImage) -> bool:
    """Return whether two images have compatible units. napari drops all units if they do not."""
    registry = pint.get_application_registry()
    ours, theirs = (reversed(each.layers[0][2]["units"]) for each in (one, other))
    return all(
        registry.Unit(a).dimensionality == registry.Unit(b).dimensionality
        for a, b in zip(ours, theirs, strict=False)
    )
