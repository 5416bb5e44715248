"""A filter painted on the spectrum."""

import base64
import math
import zlib
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from .algebra import Filter, Symmetry
from .fields import Kind, Number, number_array
from .grid import Array, Geometry, Grid, along, opposite
from .step import step

MAX_MASK_SIZE = 4096 * 4096
_LARGEST_LISTED = 1024
_PACKED = "float64_zlib_base64"


@dataclass(frozen=True)
class Gains(Kind):
    """An array of gains: nested lists in a file when small, compressed when large."""

    def check(self, name: str, value: Any) -> Array:
        gains = number_array(
            name, _unpack(name, value) if isinstance(value, dict) else value, MAX_MASK_SIZE
        )
        gains.flags.writeable = False
        return gains

    def to_data(self, value: Array) -> Any:
        if value.size <= _LARGEST_LISTED:
            return value.tolist()
        packed = base64.b64encode(zlib.compress(value.astype("<f8").tobytes())).decode()
        return {"shape": list(value.shape), _PACKED: packed}


def _unpack(name: str, packed: dict[str, Any]) -> Array:
    if packed.keys() != {"shape", _PACKED}:
        found = ", ".join(repr(str(key)[:40]) for key in list(packed)[:5])
        raise ValueError(
            f"Packed {name} must have the fields 'shape' and {_PACKED!r}, not {found}."
        )
    shape = packed["shape"]
    if not (isinstance(shape, list) and 1 <= len(shape) <= 3) or not all(
        type(n) is int and 0 < n <= MAX_MASK_SIZE for n in shape
    ):
        raise ValueError(
            f"The shape of {name} must be one to three sizes, {MAX_MASK_SIZE:,} at most."
        )
    if (size := math.prod(shape)) > MAX_MASK_SIZE:
        raise ValueError(f"{name} has {size:,} values; the most is {MAX_MASK_SIZE:,}.")
    try:
        # Bounded, so that a small file cannot unpack into a huge one.
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(base64.b64decode(packed[_PACKED]), 8 * size + 1)
        if unpacker.eof:  # Only then has the checksum been verified.
            return np.frombuffer(raw, "<f8").reshape(shape)
    except (ValueError, TypeError, zlib.error):
        pass
    raise ValueError(f"The packed {name} are damaged, or are not of shape {shape}.")


@step
class Mask(Filter):
    """Use an array of gains, such as one painted on the spectrum.

    A mark on one side is enough: where a frequency and its opposite differ, both take the gain
    that is farther from the mask's median, which stands for the unpainted background.
    On another grid the gains are interpolated linearly, by frequency.

    Parameters
    ----------
    gains : array_like
        H, with zero frequency at index ``n // 2``, and one axis for each transformed axis.
    softness : float
        The σ of a Gaussian that softens the edges, in bins of `gains`.
    """

    gains: Annotated[Any, Gains("The painted gains.")]
    _: KW_ONLY
    softness: Annotated[
        float,
        Number("Softens the edges, in bins, against ringing.", (0, 20), minimum=0, maximum=1000),
    ] = 0

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Mask)
            and self.softness == other.softness
            and np.array_equal(self.gains, other.gains)
        )

    def __hash__(self) -> int:
        return hash((self.gains.shape, self.softness))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that the copy is read-only too and carries no cache.
        return _rebuild, (self.gains, self.softness)

    @property
    def _symmetry(self) -> Symmetry:
        return Symmetry.POINT

    def _check(self, geometry: Geometry) -> None:
        if self.gains.ndim != geometry.ndim:
            raise ValueError(
                f"gains has {self.gains.ndim} axes, but {geometry.ndim} are transformed; "
                "a mask needs one for each."
            )

    @cached_property
    def _table(self) -> Array:
        gains, mirrored = self.gains, opposite(self.gains)
        if not np.array_equal(gains, mirrored):
            lower, upper = np.minimum(gains, mirrored), np.maximum(gains, mirrored)
            background = np.median(gains)
            gains = np.where(upper - background > background - lower, upper, lower)
        if self.softness:
            from scipy.ndimage import gaussian_filter

            gains = gaussian_filter(gains, self.softness, mode="wrap")
        return gains

    def _gain(self, grid: Grid) -> Array:
        gain = self._table
        # The axis that shrinks most goes first, so that later ones have less to do.
        for axis in np.argsort(np.divide(grid.shape, gain.shape)):
            n = gain.shape[axis]
            position = np.round(grid.vectors[axis] * n + n // 2, 10)
            below = np.floor(position).astype(int)
            lower, upper = (gain.take(index % n, axis) for index in (below, below + 1))
            gain = lower + (upper - lower) * along(axis, grid.ndim, position - below)
        return gain.astype(grid.dtype, copy=False)


def _rebuild(gains: Array, softness: float) -> Mask:
    return Mask(gains, softness=softness)
