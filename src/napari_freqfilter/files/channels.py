"""Describes a channel's name and colours, and classifies palettes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..filters.grid import Array

Colour = tuple[int, int, int]
WHITE: Colour = (255, 255, 255)
#: A palette is an annotated grey scale if at least this fraction of its entries are the plain ramp.
_LEAST_GREY_SHARE = 0.75
#: A palette is smooth if the median step between neighbouring entries is below this many levels
#: of 255, summed over red, green and blue.
_SMOOTH_STEP = 16


@dataclass(frozen=True)
class Channel:
    """How one channel is named and shown."""

    name: str | None = None
    #: Red, green and blue from 0 to 255, if the channel is shown from black up to one colour.
    colour: Colour | None = None
    #: Any other lookup table: 256 rows of red, green and blue, as uint8.
    lut: Array | None = field(default=None, compare=False)
    #: The other attributes of OME's Channel element, such as wavelengths.
    ome_settings: Mapping[str, str] = field(default_factory=dict, compare=False)
    #: The other keys of OME-Zarr's entry for the channel.
    zarr_settings: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def from_table(cls, table: Array, name: str | None = None) -> Self:
        """Return a channel for a lookup table with any number of RGB rows.

        A ramp from black to one colour is stored as `colour`, and any other table as `lut`.
        """
        table = np.asarray(table, np.uint8)[np.linspace(0, len(table) - 1, 256).round().astype(int)]
        red, green, blue = table[-1].tolist()
        tinted = cls(name, (red, green, blue))
        is_tint = np.abs(tinted.table().astype(int) - table).max() <= 1
        return tinted if is_tint else cls(name, None, table)

    @property
    def is_coloured(self) -> bool:
        return self.colour is not None or self.lut is not None

    def table(self) -> Array:
        """Return the channel's lookup table: 256 rows of red, green and blue."""
        if self.lut is not None:
            return self.lut
        return np.linspace((0, 0, 0), self.colour or WHITE, 256).round().astype(np.uint8)


def colour_from_hex(text: Any) -> Colour | None:
    """Parse "RRGGBB", "#RRGGBB" or "#AARRGGBB". Any other text gives None."""
    if not re.fullmatch("#?([0-9a-fA-F]{2}){3,4}", str(text)):
        return None
    red, green, blue = bytes.fromhex(str(text)[-6:])
    return red, green, blue


def is_grey(palette: Array) -> bool:
    """Return whether every entry of a palette is a grey."""
    return bool((palette == palette[:, :1]).all())


def is_annotated_grey(palette: Array) -> bool:
    """Return whether a palette is a grey ramp in which a few entries hold an overlay's colours."""
    unchanged = (palette == np.arange(len(palette))[:, None]).all(axis=1)
    return len(palette) == 256 and unchanged.mean() >= _LEAST_GREY_SHARE


def is_ramp(palette: Array) -> bool:
    """Return whether red, green and blue are each monotonic along a palette."""
    steps = np.diff(palette.astype(int), axis=0).T
    return all((part >= 0).all() or (part <= 0).all() for part in steps)


def is_smooth(palette: Array) -> bool:
    """Return whether a palette's neighbouring entries look alike.

    They do in a lookup table such as ImageJ's Fire, but not in the palette of a colour picture.
    """
    steps = np.trim_zeros(np.abs(np.diff(palette.astype(int), axis=0)).sum(axis=1), "b")
    return not steps.size or float(np.median(steps)) < _SMOOTH_STEP
