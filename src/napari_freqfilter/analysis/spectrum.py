"""This module holds the public `spectrum` function and the `Spectrum` that it returns."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..engine.axes import AxesLike
from ..engine.gaps import split_gaps
from ..engine.inputs import as_image, in_memory, layout_of, require_memory, working_dtype
from ..engine.job import JobContext, count_workers
from ..engine.layout import Layout
from ..filters.fields import Number, Size, flag, one_of
from ..filters.grid import Array, Grid, Pixels, opposite
from ..filters.units import SpacingLike, parse_unit
from . import radial
from .windows import WINDOWS, windowed

NORMS = ("backward", "forward", "ortho")


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The Fourier transform of an image, with zero frequency at index ``n // 2``.

    Attributes
    ----------
    values : ndarray
        The complex coefficients F, read-only. Axes that were not transformed stay in place.
    """

    values: Array
    _layout: Layout
    _pad: bool
    _norm: str
    _is_real: bool
    #: The image minus the windowed image, with NaN at the gaps. It is None if there is neither a
    #: window nor a gap.
    _remainder: Array | None

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Spectrum of shape {self.values.shape}, along axes {self._layout.axes}>"

    @property
    def magnitude(self) -> Array:
        """|F|."""
        return np.abs(self.values)

    @property
    def log_magnitude(self) -> Array:
        """log(1 + |F|)."""
        return np.log1p(self.magnitude)

    @property
    def power(self) -> Array:
        """|F|²."""
        return np.square(self.magnitude)

    @property
    def phase(self) -> Array:
        """The angle of F in radians, from −π to π."""
        return np.angle(self.values)

    @property
    def real(self) -> Array:
        """The real part of F."""
        return self.values.real.copy()

    @property
    def imag(self) -> Array:
        """The imaginary part of F."""
        return self.values.imag.copy()

    @property
    def frequencies(self) -> tuple[Array, ...]:
        """The frequency of each bin in cycles/px, as one vector for each transformed axis."""
        return self._grid.vectors

    def inverse(self) -> Array:
        """Return the image. What a window took from it is added back, and its gaps are NaN."""
        axes = self._layout.axes
        image = scipy.fft.ifftn(
            scipy.fft.ifftshift(self.values, axes),
            axes=axes,
            norm=self._norm,
            workers=count_workers(),
        )[tuple(map(slice, self._layout.shape))]
        image = np.array(image.real if self._is_real else image)
        return image if self._remainder is None else image + self._remainder

    def replace(
        self, *, magnitude: ArrayLike | None = None, phase: ArrayLike | None = None
    ) -> Self:
        """Return a spectrum with another magnitude, another phase, or both.

        In a real image's spectrum, an edit to a bin whose opposite is untouched is made to the
        opposite too. Otherwise a peak erased on one side would only be halved.

        Parameters
        ----------
        magnitude, phase : array_like or float, optional
            Of the spectrum's shape, or one number for every bin. The phase is in radians.
        """
        new_magnitude = self._edited("magnitude", self.magnitude, magnitude, 1)
        new_phase = self._edited("phase", self.phase, phase, -1)
        values = (new_magnitude * np.exp(1j * new_phase)).astype(self.values.dtype)
        return dataclasses.replace(self, values=values)

    def enclosed_power(self, radius: float, unit: str = "cycles/px") -> float:
        """Return the percentage of |F|² within a radius of zero frequency, the mean included.

        Parameters
        ----------
        radius : float
            In `unit`.
        unit : str
            A frequency ("cycles/px", "1/um"), a period ("px", "um"), or this spectrum's "bins".
        """
        parsed = parse_unit(unit)
        radius = Size("", positive=parsed.is_period).check("radius", radius)
        return radial.enclosed_percent(self._mean_power, self._grid, unit, parsed.frequency(radius))

    def radius_enclosing(self, percent: float, unit: str = "cycles/px") -> float:
        """Return the least radius that encloses a percentage of the power.

        Parameters
        ----------
        percent : float
            From 0 to 100.
        unit : str
            A frequency ("cycles/px", "1/um"), a period ("px", "um"), or this spectrum's "bins".
        """
        percent = Number("", minimum=0, maximum=100).check("percent", percent)
        radius = radial.radius_enclosing(self._mean_power, self._grid, unit, percent)
        if parse_unit(unit).is_period:
            return 1 / radius if radius else math.inf
        return radius

    def radial_profile(self, unit: str = "cycles/px") -> radial.RadialProfile:
        """Return the mean power in rings one bin wide, as ``(radius, power)``.

        Parameters
        ----------
        unit : str
            A frequency ("cycles/px", "1/um"), a period ("px", "um"), or this spectrum's "bins".
        """
        profile = radial.radial_profile(self._mean_power, self._grid, unit)
        if not parse_unit(unit).is_period:
            return profile
        with np.errstate(divide="ignore"):
            return profile._replace(radius=1 / profile.radius)

    @property
    def _grid(self) -> Grid:
        return Grid.centred(self._layout.geometry("zero" if self._pad else "periodic"))

    @cached_property
    def _mean_power(self) -> Array:
        """|F|² in float64, averaged over the planes and colours."""
        values = self.values[self._layout.filtered]
        with np.errstate(over="ignore"):
            power = np.square(np.abs(values), dtype=np.float64).mean(self._layout.stack_axes)
            if not np.isfinite(100 * power.sum()):
                raise ValueError("The power is too large for float64; scale the image down.")
        return power

    def _edited(self, name: str, old: Array, given: ArrayLike | None, opposite_sign: int) -> Array:
        """Check an edited magnitude or phase, and copy one-sided edits to the opposite bins.

        `name` is the argument's name for error messages. `opposite_sign` is 1 for the magnitude,
        which is even in a real image's spectrum, and -1 for the phase, which is odd.
        """
        if given is None:
            return old
        new = np.asarray(given)
        if new.dtype.kind not in "biuf":
            raise TypeError(f"{name} must be real numbers, not {new.dtype}.")
        if new.shape not in ((), old.shape):
            raise ValueError(f"{name} must have the spectrum's shape {old.shape}, not {new.shape}.")
        if not np.isfinite(new).all():
            raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
        if not self._is_real or not new.shape:
            return new
        axes = self._layout.axes
        # The comparison has a tolerance, because a layer may have held the values as float32.
        touched = ~np.isclose(new, old, rtol=1e-6, atol=0)
        mirrored = opposite(new, axes).astype(old.dtype) * opposite_sign
        return np.where(opposite(touched, axes) & ~touched, mirrored, new)


def spectrum(
    image: ArrayLike,
    *,
    axes: AxesLike = None,
    spacing: SpacingLike = None,
    window: str | None = None,
    pad: bool = False,
    norm: str = "backward",
) -> Spectrum:
    """Return an image's Fourier transform, centred: F(f) = Σ image(x)·exp(−2πi·f·x).

    Parameters
    ----------
    image : array_like
        NaN, infinite and masked pixels are filled from their surroundings. A lazy array is read
        whole.
    axes : int, str or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
        A `CalibratedImage` takes them by name too, such as "T" or "ZYX".
        By default the last two, or for RGB and RGBA the two before the colours.
    spacing : str, quantity or sequence of them, optional
        The pixel size, such as "0.1 um", which a physical unit needs.
    window : {None, "moisan", "hann", "hamming", "blackman", "tukey"}
        How to suppress the cross that the image's edges cause. "moisan" keeps the periodic
        part of Moisan's periodic-plus-smooth split, which blurs nothing. The others are tapers.
    pad : bool
        Pad with zeros to twice the size along each transformed axis.
    norm : {"backward", "forward", "ortho"}
        The forward transform is divided by 1, by the number of bins, or by its square root.

    Returns
    -------
    Spectrum
        With the complex `values`, their `magnitude` and `phase`, measures of power, and `inverse`.

    References
    ----------
    .. [1] L. Moisan, Periodic plus smooth image decomposition, J. Math. Imaging Vis. 39, 161–179
       (2011), as described at https://rdrr.io/cran/imager/man/periodic.part.html

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> ff.spectrum(np.ones((5, 7))).magnitude.round(6)[2].tolist()
    [0.0, 0.0, 0.0, 35.0, 0.0, 0.0, 0.0]
    """
    pixels = as_image(image)
    layout = layout_of(image, axes, spacing)
    return transform(pixels, layout, window, pad, norm, JobContext(count_workers()))


def transform(
    image: Pixels, layout: Layout, window: str | None, pad: bool, norm: str, job: JobContext
) -> Spectrum:
    """Do the work of `spectrum`, as a job that can be cancelled."""
    window, norm = one_of("window", window, WINDOWS), one_of("norm", norm, NORMS)
    pad = flag("pad", pad)
    bins = layout.geometry("zero" if pad else "periodic").bins
    shape = [2 * n if pad and axis in layout.axes else n for axis, n in enumerate(layout.shape)]
    precision = working_dtype(image.dtype)
    needed = math.prod(shape) * precision.itemsize * 3 + math.prod(bins) * 40
    require_memory(needed, "This image's spectrum")

    image = in_memory(image)
    values = np.empty(shape, np.result_type(precision, np.complex64))
    remainder = None
    # Alpha is transformed too, so that the inverse restores it. Only the measures of power skip it.
    batches = dataclasses.replace(layout, has_alpha=False).batches(together=window is None)
    plane_axes = tuple(range(1, len(bins) + 1))
    for number, batch in enumerate(batches):
        job.report(number / len(batches))
        planes, gaps = split_gaps(layout.planes(image, batch), job)
        # The transform is in float64, because the rounding errors of a large offset would otherwise
        # hide the faint bins.
        planes = planes.astype(np.result_type(precision, np.float64))
        kept = windowed(planes[0], window)[None] if window else planes
        if window or gaps is not None:
            if remainder is None:
                remainder = np.zeros(layout.shape, precision)
            lost = np.where(False if gaps is None else gaps, np.nan, planes - kept)
            layout.planes(remainder, batch)[...] = lost
        found = scipy.fft.fftn(kept, bins, plane_axes, norm, workers=job.workers)
        with np.errstate(over="ignore"):
            found = found.astype(values.dtype, copy=False)
        if not np.isfinite(found).all():
            raise ValueError(f"The spectrum is too large for {values.dtype}; scale the image down.")
        layout.planes(values, batch)[...] = scipy.fft.fftshift(found, plane_axes)
    return Spectrum(values, layout, pad, norm, precision.kind == "f", remainder)
