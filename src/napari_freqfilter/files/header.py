"""What a file says about its image, in the same terms for every format."""

import json
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..engine.layout import looks_like_colour
from ..filters.units import micrometres_in

#: The name under which a written file holds its `Header.record`.
RECORD_KEY = "freqfilter"
#: tifffile's letters for channels, colour samples and wavelengths.
CHANNEL_AXES = "CSE"


@dataclass(frozen=True)
class Header:
    """An image's shape, type, axes and pixel size."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: One letter for each axis, as in tifffile: T, Z, C, Y, X, S for colour, Q for unknown.
    axes: str
    micrometres: tuple[float | None, ...]
    #: The last sample along S is alpha.
    has_alpha: bool = False
    #: The file names no axes, so they were guessed from its shape as `apply` does.
    is_guessed: bool = False
    #: What only the same format can carry on, such as channel names, by the name of the format.
    native: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def guess(cls, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Self:
        colour = looks_like_colour(shape)
        axes = unnamed_axes(len(shape) - colour) + "S" * colour
        return cls(shape, dtype, axes, (None,) * len(shape), colour and shape[-1] == 4, True)

    def size_along(self, letter: str) -> float | None:
        return self.micrometres[self.axes.index(letter)] if letter in self.axes else None

    def with_sizes(self, sizes: Mapping[str, float | None]) -> Self:
        return replace(self, micrometres=tuple(map(sizes.get, self.axes)))

    def record(self, **more: Any) -> dict[str, Any]:
        """Return the JSON data that goes into a written file."""
        return {
            "shape": list(self.shape),
            "axes": self.axes,
            "micrometres": list(self.micrometres),
            "alpha": self.has_alpha,
            **more,
        }

    def with_record(self, record: Any) -> Self:
        """Take over the record in a file, unless it is damaged or the image was resized since."""
        try:
            data = json.loads(record) if isinstance(record, str | bytes) else record
            axes, sizes = data["axes"], tuple(length(size, "um") for size in data["micrometres"])
            fits = tuple(data["shape"]) == self.shape and len(sizes) == len(self.shape)
            if not fits or not re.fullmatch(f"[A-Z]{{{len(sizes)}}}", axes):
                return self
            has_alpha = data["alpha"] is True and "S" in axes
        except (ValueError, TypeError, KeyError):
            return self
        return replace(self, axes=axes, micrometres=sizes, has_alpha=has_alpha, is_guessed=False)


@dataclass(frozen=True)
class Source:
    """An image file, opened but not read."""

    header: Header
    #: Has `shape`, `dtype` and `ndim`, reads what a tuple of slices names, and can be pickled.
    pixels: Any
    #: The shape of the pieces that the file stores; reading less than one costs as much.
    pieces: tuple[int, ...]


#: Computes the result into a target that takes ``target[slices] = block``, in blocks of the shape
#: that the writer was told. The target must be picklable, as it may be sent to a cluster.
Fill = Callable[[Any], None]


def unnamed_axes(ndim: int) -> str:
    return ("Q" * ndim + "YX")[-ndim:] if ndim else ""


def length(number: Any, unit: Any) -> float | None:
    """Return a length from a file in micrometres, or None if it is none."""
    # ImageJ writes µ and Å as Java escapes.
    word = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), str(unit))
    word = unicodedata.normalize("NFKC", word).strip()
    scale = 1.0 if word in ("um", "μm") else micrometres_in(word.lower() if word[3:] else word)
    try:
        size = float(number) * (scale or math.nan)
    except (TypeError, ValueError):
        return None
    return float(f"{size:.15g}") if 0 < size < math.inf else None
