"""This module computes how a microscope spreads the light of a point, by the vector model.

The field is the integral over the pupil of Richards and Wolf (1959). A sample whose refractive
index differs from the immersion's adds a phase and Fresnel's transmission (Török and Varga 1997).
The light is symmetric about the optical axis, so it is a function of z and of a radius.
docs/optics-method.md has the equations. All lengths here are in micrometres.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .grid import Array

#: The pupil is integrated in panels, each with these nodes and weights of Gauss and Legendre.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
#: The phase may turn by this many radians across one panel. The rule fails from about 100.
_PHASE_PER_PANEL = 80
#: This many planes, and this many radii, are computed at a time. That bounds the memory.
_BATCH = 192
#: Near the axis, the light is computed at this many radii in each `lateral_length`.
_RINGS_PER_LENGTH = 24
#: Far from the axis, neighbouring radii differ by this fraction.
_RING_GROWTH = 1 / 250
#: The light is followed for this many `lateral_length` beyond the cone of the rays. Less than
#: 0.1 % of it lies further out.
_BEYOND_CONE = 150
#: The best focus is sought within this many `axial_length` of the focus of the central rays.
_FOCUS_RANGE = 100
#: The ray at this fraction of the aperture stands for the outer rays. The very outermost can graze
#: the coverslip, and then has no focus.
_OUTER_RAY = 0.8


@dataclass(frozen=True)
class Microscope:
    """The numbers of an `Optics` as the model needs them.

    A position z says how far the objective has moved towards the sample. It is 0 where the central
    rays are in focus.
    """

    #: The numerical aperture that carries light, which is at most the sample's index.
    aperture: float
    immersion: float
    sample: float
    depth: float
    emission: float
    #: The exciting wavelength, and the pinhole's radius in the sample. A widefield has neither.
    excitation: float | None
    pinhole_radius: float | None

    @property
    def is_aberrated(self) -> bool:
        """Whether the light differs above and below the focus."""
        return self.depth > 0 and self.sample != self.immersion

    @property
    def lateral_length(self) -> float:
        """λ / NA, which is about twice the width of the focus."""
        return self.emission / self.aperture

    @property
    def axial_length(self) -> float:
        """The distance from the focus to the first dark point on the axis, without aberration."""
        return self.emission / float(self.immersion - _axial_part(self.immersion, self.aperture))

    @property
    def focal_spread(self) -> float:
        """The z at which the outer rays are in focus. It is 0 without aberration."""
        ray = _OUTER_RAY * self.aperture
        stretch = _axial_part(self.immersion, ray) / _axial_part(self.sample, ray)
        return float(self.depth * (stretch - self.immersion / self.sample))

    @property
    def outer_slope(self) -> float:
        """How far the outer rays move sideways for each micrometre along z."""
        ray = _OUTER_RAY * self.aperture
        return float(ray / _axial_part(self.immersion, ray))

    @cached_property
    def best_focus(self) -> float:
        """The z at which a point appears brightest."""
        if not self.is_aberrated:
            return 0.0
        length = self.axial_length
        spread = np.clip(2 * self.focal_spread, -_FOCUS_RANGE * length, _FOCUS_RANGE * length)
        z = np.arange(min(spread, 0) - length, max(spread, 0) + length, length / 8)
        for _ in range(3):  # Each round looks closer at the best z of the round before.
            best = z[self.light(z, 0)[1][:, 0].argmax()]
            z = best + (z[1] - z[0]) * np.linspace(-1, 1, 17)
        return float(best)

    def light(self, z: Array, reach: float) -> tuple[Array, Array]:
        """Return radii from 0 to `reach`, and the light at them, with a row for each z.

        The radii end earlier if no light gets that far.
        """
        reach = min(reach + (self.pinhole_radius or 0), self.lit_radius(np.abs(z).max()))
        radii = graded(self.lateral_length / _RINGS_PER_LENGTH, _RING_GROWTH, reach)
        emitted = self._intensity(self.emission, z, radii)
        if self.excitation is None or self.pinhole_radius is None:
            return radii, emitted
        detected = emitted @ _areas_in_pinhole(radii, self.pinhole_radius)
        return radii, self._intensity(self.excitation, z, radii) * detected

    def lit_radius(self, defocus: float) -> float:
        """Return the radius that holds practically all the light, within `defocus` of z = 0."""
        return self._ray_height(defocus) + _BEYOND_CONE * self.lateral_length

    def _ray_height(self, defocus: float) -> float:
        """Return about how far from the axis the rays pass, within `defocus` of z = 0."""
        rays = np.linspace(0, self.aperture, 200)
        slopes = np.diff(self._path(np.array([-defocus, defocus]), rays)) / np.diff(rays)
        return float(np.abs(slopes).max())

    def _path(self, z: Array, rays: Array) -> Array:
        """Return each ray's optical path, with a row for each z. A ray is given as n·sin θ."""
        in_immersion = z[:, None] + self.depth * self.immersion / self.sample
        in_sample = self.depth * _axial_part(self.sample, rays)
        path: Array = in_sample - in_immersion * _axial_part(self.immersion, rays)
        return path

    def _intensity(self, wavelength: float, z: Array, radii: Array) -> Array:
        """Return the intensity of unpolarised light, with a row for each z."""
        k, out = 2 * np.pi / wavelength, np.zeros((len(z), len(radii)))
        for columns in _batches(len(radii)):
            rays, widths = self._pupil(k, z, radii[columns][-1])
            amplitudes = self._amplitudes(rays) * rays * widths
            terms = _bessel_terms(k * rays[:, None] * radii[columns]) * amplitudes[:, :, None]
            for rows in _batches(len(z)):
                phase = k * self._path(z[rows], rays)
                for wave in (np.cos(phase), np.sin(phase)):
                    out[rows, columns] += np.square(wave @ terms).sum(axis=0)
        return out

    def _pupil(self, k: float, z: Array, radius: float) -> tuple[Array, Array]:
        """Return enough rays to integrate the field at these z out to a radius, and their weights.

        The rays are spread by their angle in the medium of lower index. In that angle the integrand
        stays smooth, even up to total reflection.
        """
        index = min(self.immersion, self.sample)
        widest = math.asin(self.aperture / index)
        probes = index * np.sin(np.linspace(0, widest, 65))
        path_steps = np.abs(np.diff(self._path(np.array([z.min(), z.max()]), probes)))
        phase = k * (path_steps + radius * np.diff(probes)).max() * (len(probes) - 1)
        count = 1 + int(phase / _PHASE_PER_PANEL)
        angles = (np.arange(count)[:, None] + (_NODES + 1) / 2).ravel() * widest / count
        return index * np.sin(angles), np.tile(_WEIGHTS, count) * np.cos(angles) / count

    def _amplitudes(self, rays: Array) -> Array:
        """Return the factors of the Bessel functions J₀, J₁ and J₂ in the field, for each ray."""
        outer, inner = self.immersion, self.sample
        cos_outer, cos_inner = _axial_part(outer, rays) / outer, _axial_part(inner, rays) / inner
        # These are Fresnel's transmissions, for light polarised across and in the ray's plane.
        across = 2 * outer * cos_outer / (outer * cos_outer + inner * cos_inner)
        within = 2 * outer * cos_outer / (inner * cos_outer + outer * cos_inner)
        along_axis = math.sqrt(2) * within * rays / inner
        terms = [across + within * cos_inner, along_axis, across - within * cos_inner]
        amplitudes: Array = np.array(terms) / np.sqrt(cos_outer)
        return amplitudes


def graded(step: float, growth: float, reach: float) -> Array:
    """Return points from 0 to beyond `reach`, at first `step` apart and at last `growth` of it."""
    knee = step / growth
    points: Array = knee * np.sinh(growth * np.arange(math.asinh(reach / knee) / growth + 2))
    return points


def _axial_part(index: float, rays: Array | float) -> Array:
    """Return n·cos θ in a medium of index n, for rays that are given as n·sin θ."""
    part: Array = np.sqrt(np.maximum(index**2 - np.square(rays), 0))
    return part


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def _bessel_terms(x: Array) -> Array:
    """Return J₀, J₁ and J₂ of x. The recurrence for J₂ is many times quicker than SciPy's `jv`."""
    j0, j1 = special.j0(x), special.j1(x)
    return np.array([j0, j1, np.divide(2 * j1, x, out=np.ones_like(x), where=x > 0) - j0])


def _areas_in_pinhole(radii: Array, pinhole: float) -> Array:
    """Return the area that the ring around each radius (rows) shares with a pinhole (columns).

    The pinhole of a column has its centre at that column's radius.
    """
    # A pinhole that is narrower than a ring sees the same light, and would only add rounding noise.
    pinhole = max(pinhole, radii[1] / 2)
    disc = np.append((radii[:-1] + radii[1:]) / 2, radii[-1])[:, None]
    distance = np.maximum(radii, 1e-6 * radii[1])

    def segment(own: Array | float, other: Array | float) -> Array:
        """Return the area of one circle that lies beyond the chord which both circles share."""
        cosine = np.clip((distance**2 + own**2 - other**2) / (2 * distance * own), -1, 1)
        area: Array = own**2 * (np.arccos(cosine) - cosine * np.sqrt(1 - cosine**2))
        return area

    in_discs = segment(disc, pinhole) + segment(pinhole, disc)
    return np.maximum(np.diff(in_discs, axis=0, prepend=0), 0)
