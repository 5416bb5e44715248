"""This module defines `Optics`, a microscope whose point-spread function (PSF) can be computed."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from .arrays import trimmed_to_light
from .diffraction import Microscope
from .errors import OpticsAxesError, OpticsPixelSizeError, OpticsScaleError
from .fields import Number, plain, real_number
from .grid import UNCLEAR_ORDER, Array, Geometry
from .memory import require_memory
from .units import SpacingLike, is_per_axis, parse_length
from .voxel_light import light_in_voxels

#: The wavelengths that a light microscope can have, in nm.
_WAVELENGTHS = (100, 2500)
#: The refractive indices that a transparent medium can have.
_INDICES = (1, 4)
#: Exciting light of more than this many times the emitted wavelength acts by several photons.
_MOST_EXCITATION = 1.3
#: A step's PSF is cut to about this many values, so that it takes little memory beside the image.
_MOST_VALUES = 2**23
#: If the PSF is then narrower than this many `lateral_length`, the pixel size must be wrong.
_LEAST_WIDTH = 4
#: The radius of the Airy disc in units of λ / NA. A pinhole of 1 Airy unit is as wide as that disc.
_AIRY_RADIUS = 0.61
#: The model follows the light for at most this many `axial_length` or `lateral_length`.
_FURTHEST = 5000

#: How far a step's PSF reaches from its centre: along z in units of `axial_length`, and across it
#: in units of `lateral_length`.
_FOCUS_REACH = 5.8, 7.4
#: The same for a widefield volume, whose haze comes from much further away.
_HAZE_REACH = 25, 32
#: The PSF reaches at most this fraction of a stack's depth. Half the depth leaves some haze around
#: an object that fills the stack.
_MOST_DEPTH = 0.62
#: Across z, it reaches at most half the image. It reaches beyond a quarter of the image only up to
#: this many pixels, since it would otherwise take as much memory as the image.
_WIDE_REACH = 32
#: A widefield PSF fades out over this last share of its reach along z.
_FADED_SHARE = 0.25
#: A confocal or 2-D PSF is then trimmed, and loses at most this share of its light.
_TRIMMED_LIGHT = 0.03


@dataclass(frozen=True, repr=False)
class Optics:
    """A fluorescence microscope, as the `psf` of a `Deconvolve`.

    The PSF is computed for the pixel size of each image, by the vector model. A recipe stores just
    these numbers. The step runs along Y and X, or along Z, Y and X. The axes of a plain array are
    taken to be in that order.

    Parameters
    ----------
    na : float
        The objective's numerical aperture, which is below `immersion`.
    wavelength : float
        The wavelength of the emitted light, in nm.
    immersion : float
        The refractive index of the immersion: 1 for air, 1.33 for water, 1.515 for oil.
    sample : float, optional
        The refractive index of the sample. By default it is that of the immersion.
    depth : float
        How far the object lies from the coverslip, in µm. It matters only if the two indices
        differ. The PSF is then lopsided, and z must count away from the coverslip.
    excitation : float, optional
        The wavelength of a confocal microscope's laser, in nm. By default it is `wavelength`.
        Without a `pinhole` it has no effect.
    pinhole : float, optional
        The diameter of the pinhole in Airy units, each of which is 1.22 `wavelength` / `na`. With
        a pinhole the microscope is confocal, and without one it is widefield.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Deconvolve(ff.Optics(1.2, 520, immersion=1.33))
    Deconvolve(Optics(1.2, 520, immersion=1.33))
    """

    na: float
    wavelength: float
    _: KW_ONLY
    immersion: float = 1.515
    sample: float | None = None
    depth: float = 0
    excitation: float | None = None
    pinhole: float | None = None

    def __post_init__(self) -> None:
        checks = {
            "na": Number("", positive=True, minimum=0.001).check,
            "wavelength": _wavelength,
            "immersion": _refractive_index,
            "sample": _refractive_index,
            "depth": _depth,
            "excitation": _wavelength,
            "pinhole": _pinhole,
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checks[field.name](field.name, value))
        if self.na >= self.immersion:
            raise ValueError(
                f"na must be below the immersion's refractive index, {self.immersion:g}, not "
                f"{self.na:g}; check na, or set immersion: water has 1.33, and oil 1.515."
            )
        if self.excitation and self.excitation > _MOST_EXCITATION * self.wavelength:
            raise ValueError(
                f"excitation must not lie far above the emitted wavelength, {self.wavelength:g} "
                f"nm, but is {self.excitation:g} nm; check both. Two-photon excitation needs a "
                "measured PSF."
            )

    def __repr__(self) -> str:
        options = [
            f", {field.name}={getattr(self, field.name)!r}"
            for field in fields(self)
            if field.kw_only and getattr(self, field.name) != field.default
        ]
        return f"Optics({self.na!r}, {self.wavelength!r}{''.join(options)})"

    def psf(self, shape: Sequence[int], spacing: "SpacingLike | float | Sequence[float]") -> Array:
        """Return the PSF, centred at index ``n // 2`` and summing to 1.

        Each voxel holds the light that falls on it, however large it is. The centre is where a
        point appears brightest, also under a mismatch of the indices, so deconvolving leaves an
        object where it appears. The index along z rises as the focus moves into the sample.

        Parameters
        ----------
        shape : tuple of int
            The size along Z, Y and X. Two numbers give the plane of focus.
        spacing : str, float, quantity or sequence of them
            The voxel size, for all axes or for each: such as "0.1 um", or a plain number of µm.

        Returns
        -------
        ndarray
            float64.

        Examples
        --------
        >>> import napari_freqfilter as ff
        >>> ff.Optics(1.4, 520).psf((1, 5), "0.1 um").round(2).tolist()
        [[0.04, 0.24, 0.43, 0.24, 0.04]]
        """
        counts = _checked_shape(shape)
        sizes = _checked_spacing(spacing, len(counts))
        require_memory(16 * math.prod(counts), f"A PSF of shape {counts}", "use a smaller shape")
        microscope = _microscope(self)
        if _is_out_of_reach(microscope, counts, sizes):
            raise ValueError(
                f"A PSF of shape {counts} with a spacing of {sizes} µm reaches too far from the "
                "focus to be computed; check the unit of spacing, or use fewer planes."
            )
        light = light_in_voxels(microscope, counts, sizes)
        light /= light.sum()
        return light


#: The names of the numbers of an `Optics`, which are also its fields in a recipe file.
OPTICS_FIELDS = tuple(field.name for field in fields(Optics))


def optics_from_data(name: str, data: Mapping[str, Any]) -> Optics:
    """Return the optics that a recipe file holds in its field `name`."""
    for key in data:
        if key not in OPTICS_FIELDS:
            close = difflib.get_close_matches(str(key)[:80], OPTICS_FIELDS, 1)
            known = f"there are {', '.join(OPTICS_FIELDS)}."
            advice = f"did you mean {close[0]!r}?" if close else known
            raise ValueError(f"{name} has the unknown field {reprlib.repr(key)}; {advice}")
    for key in ("na", "wavelength"):
        if key not in data:
            raise ValueError(f"{name} lacks the field {key!r}.")
    return Optics(**data)


def nyquist_spacing(optics: Optics) -> tuple[float, float]:
    """Return the largest voxel that misses no detail, along z and across it, in µm.

    A confocal microscope passes frequencies twice as high as a widefield one, though only faintly
    unless its pinhole is well under 1 Airy unit.
    """
    microscope = _microscope(optics)
    widening = 1 + (microscope.emission / microscope.excitation if microscope.excitation else 0)
    return microscope.axial_length / (2 * widening), microscope.lateral_length / (4 * widening)


def check_optics(optics: Optics, geometry: Geometry) -> None:
    """Raise a clear error if these optics have no PSF on such a plane."""
    if geometry.has_time:
        raise OpticsAxesError("one of the axes is time")
    if geometry.ndim == 1:
        raise OpticsAxesError("only one axis is transformed")
    if geometry.order == UNCLEAR_ORDER:
        raise OpticsAxesError("it is unclear which of these unnamed axes are Y and X", True)
    if geometry.order and (geometry.ndim == 2 or geometry.order.count("Z") > 1):
        raise OpticsAxesError("the axes lack Y or X")
    if geometry.spacing is None:
        raise OpticsPixelSizeError("um")
    if geometry.shear:
        raise OpticsAxesError("the axes of this sheared image are not at right angles")
    if _is_out_of_reach(_microscope(optics), *_psf_grid(optics, geometry)):
        raise OpticsScaleError(geometry.spacing)


def optical_weights(optics: Optics, geometry: Geometry) -> Array:
    """Return the PSF on a plane's pixels, with odd sides and a sum of 1."""
    psf = optics.psf(*_psf_grid(optics, geometry))
    # Each plane of a widefield PSF has the same light, so there is no end at which to trim it.
    if optics.pinhole or psf.ndim == 2:
        psf = trimmed_to_light(psf, _TRIMMED_LIGHT)
    else:
        # An abrupt end would leave a step in the result, that far from the stack's own ends.
        reach = len(psf) // 2
        from_end = reach + 1 - np.abs(np.arange(len(psf)) - reach)
        psf *= np.minimum(from_end / max(_FADED_SHARE * reach, 1), 1)[:, None, None]
    return np.moveaxis(psf / psf.sum(), 0, geometry.z_axis or 0)


def _psf_grid(optics: Optics, geometry: Geometry) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the shape and the voxel size of a step's PSF, with z first."""
    axes = sorted(range(geometry.ndim), key=lambda axis: axis != geometry.z_axis)
    if geometry.spacing is None:
        raise OpticsPixelSizeError("um")
    sizes = tuple(geometry.spacing[axis] for axis in axes)
    # A part of an image gets the same PSF as the whole.
    lengths = [(geometry.whole or geometry.shape)[axis] for axis in axes]
    microscope = _microscope(optics)
    shape = _psf_shape(microscope, lengths, sizes)
    if (excess := math.prod(shape) / _MOST_VALUES) > 1:
        shape = tuple(2 * int(side // 2 / excess ** (1 / len(shape))) + 1 for side in shape)
        if shape[-1] * sizes[-1] < _LEAST_WIDTH * microscope.lateral_length:
            raise OpticsScaleError(geometry.spacing)
    return shape, sizes


def _psf_shape(
    microscope: Microscope, image_shape: Sequence[int], sizes: Sequence[float]
) -> tuple[int, ...]:
    """Return the odd shape of the PSF that is worth using on an image, with z first."""
    has_haze = len(sizes) == 3 and microscope.pinhole_radius is None
    along, across = _HAZE_REACH if has_haze else _FOCUS_REACH
    spread = abs(microscope.focal_spread)
    axial = along * microscope.axial_length + spread
    lateral = across * microscope.lateral_length + spread * microscope.outer_slope
    radii = [
        min(round(lateral / size), n // 2, max(n // 4, _WIDE_REACH))
        for size, n in zip(sizes[-2:], image_shape[-2:], strict=True)
    ]
    if len(sizes) == 3:
        radii.insert(0, min(round(axial / sizes[0]), int(_MOST_DEPTH * image_shape[0])))
    return tuple(2 * radius + 1 for radius in radii)


def _microscope(optics: Optics) -> Microscope:
    sample, emission = optics.sample or optics.immersion, optics.wavelength / 1000
    excitation = pinhole_radius = None
    if optics.pinhole:
        excitation = (optics.excitation or optics.wavelength) / 1000
        pinhole_radius = optics.pinhole * _AIRY_RADIUS * emission / optics.na
    # Steeper rays than the sample's index allows are totally reflected at the coverslip.
    aperture = min(optics.na, sample)
    depth = optics.depth if sample != optics.immersion else 0
    return Microscope(
        aperture, optics.immersion, sample, depth, emission, excitation, pinhole_radius
    )


def _is_out_of_reach(microscope: Microscope, shape: Sequence[int], sizes: Sequence[float]) -> bool:
    """Return whether a PSF is so large that it would take many minutes, as after a wrong unit."""
    *axial, height, width = ((n // 2 + 0.5) * size for n, size in zip(shape, sizes, strict=True))
    defocus = sum(axial)
    if defocus > _FURTHEST * microscope.axial_length:
        return True
    radius = min(math.hypot(height, width), microscope.lit_radius(defocus))
    return radius > _FURTHEST * microscope.lateral_length


def _wavelength(name: str, value: object) -> float:
    number, (least, most) = real_number(name, value), _WAVELENGTHS
    if least <= number <= most:
        return plain(number)
    for unit, nanometres in (("µm", 1e3), ("m", 1e9), ("Å", 0.1)):
        if least <= number * nanometres <= most:
            raise ValueError(
                f"{name} is in nm, but {number:g} looks like {unit}; give {number * nanometres:g}."
            )
    raise ValueError(f"{name} must be from {least} to {most} nm, such as 520, not {number:g}.")


def _refractive_index(name: str, value: object) -> float:
    number, (least, most) = real_number(name, value), _INDICES
    if not least <= number <= most:
        raise ValueError(
            f"{name} must be a refractive index from {least} to {most}, not {number:g}; "
            "air has 1, water 1.33, and oil 1.515."
        )
    return plain(number)


def _depth(name: str, value: object) -> float:
    number = real_number(name, value)
    if not 0 <= number <= 5000:
        raise ValueError(
            f"{name} is the distance from the coverslip in µm, and must be from 0 to 5000, "
            f"not {number:g}."
        )
    return plain(number)


def _pinhole(name: str, value: object) -> float:
    number = real_number(name, value)
    if not 0 < number <= 1000:
        raise ValueError(
            f"{name} is in Airy units, such as 1, and must be above 0 and at most 1000, not "
            f"{number:g}; leave it out for a widefield microscope."
        )
    return plain(number)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    counts = shape.tolist() if isinstance(shape, np.ndarray) else shape
    if not isinstance(counts, list | tuple) or len(counts) not in (2, 3):
        raise ValueError(
            f"shape must be (Z, Y, X) or (Y, X), such as (33, 65, 65), not {reprlib.repr(shape)}."
        )
    whole = Number("", minimum=1, whole=True)
    return tuple(int(whole.check("each number in shape", n)) for n in counts)


def _checked_spacing(spacing: Any, ndim: int) -> tuple[float, ...]:
    """Return the voxel's sides in µm."""
    given = spacing.tolist() if isinstance(spacing, np.ndarray) else spacing
    given = list(given) if is_per_axis(given) else [given] * ndim
    if len(given) != ndim:
        raise ValueError(
            f"spacing has {len(given)} values, but shape has {ndim}; "
            "give one value, or one for each axis."
        )
    sizes = (each if isinstance(each, numbers.Number) else parse_length(each) for each in given)
    in_micrometres = Number("", positive=True, minimum=1e-12, maximum=1e12)
    return tuple(float(in_micrometres.check("spacing in µm", size)) for size in sizes)
