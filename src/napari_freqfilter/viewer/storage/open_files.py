"""Finds the files that a viewer's layers come from, so that nothing is written over them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from ...batch.paths import InputFiles
from ...engine.inputs import is_dask
from ..source.origins import Origin


def open_paths(layers: Iterable[Layer]) -> list[Path]:
    """Return the files and stores that layers were read from. This does not touch the disk."""
    paths: list[Path] = []
    for layer in layers:
        if origin := Origin.of(layer):
            paths.append(Path(origin.path))
        if hasattr(layer, "multiscale"):
            for level in layer.data if layer.multiscale else [layer.data]:
                paths += _paths_behind(level)
    return list(dict.fromkeys(paths))


def check_not_open(target: Path, paths: Sequence[Path]) -> None:
    """Raise if writing `target` would change any part of what is open from `paths`."""
    if InputFiles.of_sets(paths).would_change(target):
        raise ValueError(
            f"{target.name} is open as a layer, or is a part of an open image, or holds one. "
            "Save under another name."
        )


def _paths_behind(data: Any) -> Iterator[Path]:
    """Yield the file of a memory map or the folder of a Zarr array, which a script has opened."""
    if isinstance(data, np.memmap) and data.filename:
        yield Path(data.filename)
    elif is_dask(data):
        # `from_array` keeps the array that it reads under a key of its own.
        for name, part in data.dask.layers.items():
            if str(name).startswith("original-"):
                for array in part.values():
                    yield from _paths_behind(array)
    elif isinstance(root := getattr(getattr(data, "store", None), "root", None), os.PathLike):
        yield Path(root, getattr(data, "path", ""))
