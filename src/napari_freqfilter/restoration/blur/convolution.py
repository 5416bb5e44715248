"""Convolves a plane with a PSF many times over, in little more memory than one spectrum."""

import numpy as np
import scipy.fft

from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array

#: The plane is transformed in this many blocks, so that the temporary arrays stay small beside it.
_BLOCKS = 64
#: The range of a block's size. Smaller blocks are slow, and larger ones do not fit the cache.
_BLOCK_BYTES = 2**18, 2**20


def padded_shape(shape: tuple[int, ...], sides: tuple[int, ...], boundary: str) -> list[int]:
    """Return the size of the transform that convolves a plane with a PSF that has odd sides."""
    if boundary == "periodic":
        return list(shape)
    margins = 2 if boundary == "mirror" else 1  # One run of zeros serves both edges.
    lengths = [n + margins * (side // 2) for n, side in zip(shape, sides, strict=True)]
    return [scipy.fft.next_fast_len(length, real=True) for length in lengths]


class Blur:
    """Convolves a plane with a PSF by FFT, block by block.

    A convolution takes three passes. `put` transforms blocks of rows along the later axes,
    `convolve` filters along the first axis, and `get` transforms blocks of rows back. So the caller
    never needs a whole plane for the values between two convolutions.

    Unlike the engine's filtering, this class pads by the PSF's reach alone, and holds one complex
    transfer function whatever the PSF's symmetry.
    """

    def __init__(self, shape: tuple[int, ...], psf: Array, boundary: str, dtype: np.dtype) -> None:
        self._shape = shape
        self._padded = padded_shape(shape, psf.shape, boundary)
        reaches = [side // 2 if boundary == "mirror" else 0 for side in psf.shape]
        self._reflections = list(map(_reflection, shape, reaches))
        self._axes = tuple(range(1, len(shape)))

        self._gain = _transformed(psf.astype(dtype), self._padded).reshape(self._padded[0], -1)
        halved = (*self._padded[1:-1], self._padded[-1] // 2 + 1)
        self._spectrum = np.empty((shape[0], *halved), self._gain.dtype)

        block_bytes = int(np.clip(self._spectrum.nbytes // _BLOCKS, *_BLOCK_BYTES))
        self.rows = blocks(shape[0], block_bytes // self._spectrum[0].nbytes)
        # Blocks are an odd number of 64-byte cache lines wide. At a power of two, the values down
        # a column would all compete for the same few places in the cache.
        width = (block_bytes // 2 // (64 * self._padded[0]) | 1) * 64 // self._gain.itemsize
        self._columns = blocks(self._gain.shape[1], width)

    def put(self, rows: slice, values: Array) -> None:
        """Transform and store some rows of the plane that is to be convolved."""
        padded = self._pad(values, self._axes)
        self._spectrum[rows] = scipy.fft.rfftn(padded, axes=self._axes)

    def clear(self, rows: slice) -> None:
        """Store zeros in some rows, which need no transform."""
        self._spectrum[rows] = 0

    def convolve(self, job: JobContext, turned: bool) -> None:
        """Convolve what was put in, with the PSF as it is or turned by 180°."""
        flat = self._spectrum.reshape(len(self._spectrum), -1)

        def work(columns: slice) -> None:
            block = scipy.fft.fft(self._pad(flat[:, columns], (0,)), axis=0, overwrite_x=True)
            self._multiply(block, self._gain[:, columns], turned)
            flat[:, columns] = scipy.fft.ifft(block, axis=0, overwrite_x=True)[: len(flat)]

        job.each(work, self._columns)

    def get(self, rows: slice) -> Array:
        """Return some rows of the result. They can be read only once, as this overwrites them."""
        block = self._spectrum[rows]
        if block.ndim > 2:
            block = scipy.fft.ifft(block, axis=1, overwrite_x=True)[:, : self._shape[1]]
        return scipy.fft.irfft(block, self._padded[-1])[..., : self._shape[-1]]

    def _multiply(self, block: Array, gain: Array, turned: bool) -> None:
        block *= gain.conj() if turned else gain

    def _pad(self, values: Array, axes: tuple[int, ...]) -> Array:
        """Return a padded copy. What lies before an axis's start wraps around to its very end."""
        shape = [self._padded[a] if a in axes else n for a, n in enumerate(values.shape)]
        padded = np.zeros(shape, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        for axis in axes:
            lines, (beyond, inside) = padded.swapaxes(axis, 0), self._reflections[axis]
            lines[beyond] = lines[inside]
        return padded


class EvenBlur(Blur):
    """A `Blur` whose PSF is unchanged when any one axis is reversed.

    The transfer function is then real and even, so a quarter of its bytes are enough.
    """

    def __init__(self, shape: tuple[int, ...], psf: Array, boundary: str, dtype: np.dtype) -> None:
        super().__init__(shape, psf, boundary, dtype)
        self._gain = self._gain[: len(self._gain) // 2 + 1].real.copy()

    def _multiply(self, block: Array, gain: Array, turned: bool) -> None:
        block[: len(gain)] *= gain
        block[len(gain) :] *= gain[len(block) - len(gain) : 0 : -1]


def _reflection(length: int, reach: int) -> tuple[Array, Array]:
    """Return the indices within reach of both ends of an axis, and those that they mirror."""
    beyond = np.r_[length : length + reach, -reach:0]
    return beyond, np.minimum(beyond % (2 * length), (-1 - beyond) % (2 * length))


def _transformed(psf: Array, shape: list[int]) -> Array:
    """Return the ``rfftn`` of a PSF with its centre at index 0, padding one axis at a time."""
    for axis in reversed(range(psf.ndim)):
        wrapped = np.zeros((*psf.shape[:axis], shape[axis], *psf.shape[axis + 1 :]), psf.dtype)
        for offset, part in enumerate(np.moveaxis(psf, axis, 0), -(psf.shape[axis] // 2)):
            np.moveaxis(wrapped, axis, 0)[offset % shape[axis]] += part
        transform = scipy.fft.rfft if axis == psf.ndim - 1 else scipy.fft.fft
        psf = transform(wrapped, axis=axis, overwrite_x=True)
    return psf
