"""Describes what a file records about the microscope, in the same terms for every format.

A wrong number that passes for a recorded one is worse than none. So every reader builds its optics
with `checked_optics`, which leaves out placeholders and numbers that cannot be.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .measures import number

if TYPE_CHECKING:
    from .header import Header

#: The ranges that a real microscope's numbers lie in. Wavelengths are in nm.
_APERTURES = (0.01, 1.7)
_INDICES = (1.0, 1.8)
_WAVELENGTHS = (200.0, 2000.0)
_PINHOLES = (0.05, 50.0)
#: The usual refractive index of each immersion, by a pattern for its names in lower case.
_IMMERSIONS = {
    "air|dry": 1.0,
    "w|wi|water|waterdipping": 1.333,
    "sil|silicone?": 1.406,
    "glyc|glycerol|glycerine?": 1.45,
    "oil": 1.515,
}
#: The middle of a wider band, in nm, says little about where the dye emits.
_WIDEST_BAND = 200
#: A laser line can lie this many nm inside the band that detects its dye.
_BAND_OVERLAP = 5

#: The shortest and the longest wavelength that a detector sees, in nm.
Band = tuple[float, float]


@dataclass(frozen=True)
class RecordedOptics:
    """The optics of one channel. A number that the file does not give is None."""

    na: float | None = None
    #: The wavelength of the emitted light, in nm.
    wavelength: float | None = None
    #: The refractive indices of the immersion and of the sample.
    immersion: float | None = None
    sample: float | None = None
    #: The wavelength of the exciting light, in nm.
    excitation: float | None = None
    #: The pinhole's diameter in Airy units.
    pinhole: float | None = None
    #: Whether the microscope is confocal, or None if the file does not say.
    is_confocal: bool | None = None

    def known(self) -> dict[str, Any]:
        """Return the fields that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def of_any_channel(self) -> "RecordedOptics":
        """Return only the aperture and the refractive indices, which belong to no one channel."""
        return RecordedOptics(self.na, immersion=self.immersion, sample=self.sample)


def recorded_optics(header: "Header", channel: int = 0) -> RecordedOptics:
    """Return what a file records about the optics of one of its channels."""
    if len(header.optics) == header.count_along("C") and 0 <= channel < len(header.optics):
        return header.optics[channel]
    # The channels are not those that the file describes, so their wavelengths are unknown.
    return shared_optics(header.optics).of_any_channel()


def optics_of_channels(header: "Header") -> list[RecordedOptics]:
    """Return the optics of each of an image's channels."""
    return [recorded_optics(header, channel) for channel in range(header.count_along("C"))]


def shared_optics(channels: Sequence[RecordedOptics]) -> RecordedOptics:
    """Return the values on which all of these channels agree."""
    if not channels:
        return RecordedOptics()
    shared = set.intersection(*(set(each.known().items()) for each in channels))
    return RecordedOptics(**dict(shared))


def checked_optics(
    na: Any = None,
    wavelength: Any = None,
    immersion: Any = None,
    sample: Any = None,
    excitation: Any = None,
    pinhole: Any = None,
    is_confocal: Any = None,
    *,
    immersion_names: Iterable[Any] = (),
) -> RecordedOptics:
    """Return optics from a file's raw values, without those that cannot be.

    `immersion_names` are texts that may name the immersion, the most trusted first. They count if
    the file gives no usable index.
    """
    na = _within(na, _APERTURES)
    optics = RecordedOptics(
        na,
        _within(wavelength, _WAVELENGTHS),
        _immersion(immersion, immersion_names, na),
        _within(sample, _INDICES),
        _within(excitation, _WAVELENGTHS),
        # Zeiss's software notes a pinhole of 1 for a camera's channel too.
        _within(pinhole, _PINHOLES) if is_confocal is True else None,
        is_confocal if isinstance(is_confocal, bool) else None,
    )
    if optics.wavelength and optics.excitation and optics.excitation > optics.wavelength:
        # This is multiphoton excitation, which files also call confocal, or else a mistake.
        is_confocal = False if is_confocal is False else None
        return replace(optics, excitation=None, pinhole=None, is_confocal=is_confocal)
    return optics


def in_transmitted_light(optics: RecordedOptics) -> RecordedOptics:
    """Return the optics of a channel such as brightfield, which has no emission and no pinhole."""
    return replace(optics.of_any_channel(), is_confocal=False)


def band_between(shortest: Any, longest: Any) -> Band | None:
    """Return a band from a file's raw values in nm, or None if they make no band."""
    low, high = _within(shortest, _WAVELENGTHS), _within(longest, _WAVELENGTHS)
    return (low, high) if low and high and low <= high else None


def band_in(text: Any) -> Band | None:
    """Return the band in a text such as "BP 505-530", or None unless it has exactly one."""
    numbers = re.findall(r"\d+(?:\.\d+)?", str(text))
    return band_between(*numbers) if len(numbers) == 2 and "-" in str(text) else None


def middle_of(band: Band | None) -> float | None:
    """Return the wavelength that stands for a band, or None if the band is too wide for that."""
    return sum(band) / 2 if band and band[1] - band[0] <= _WIDEST_BAND else None


def exciting_line(lines: Iterable[Any], band: Band | None) -> float | None:
    """Return the one of several lit laser lines that excites the dye that a band detects.

    That is the nearest line below the band. A single lit line counts wherever it lies.
    """
    lit = {line for each in lines if (line := _within(each, _WAVELENGTHS))}
    if len(lit) == 1:
        return lit.pop()
    return max((line for line in lit if band and line <= band[0] + _BAND_OVERLAP), default=None)


def _within(value: Any, limits: tuple[float, float]) -> float | None:
    """Return a number without the noise in its last digits, or None if it is out of range."""
    rounded = float(f"{number(value):.6g}")
    return rounded if limits[0] <= rounded <= limits[1] else None


def _immersion(stated: Any, names: Iterable[Any], na: float | None) -> float | None:
    """Return the immersion's refractive index, which must exceed the numerical aperture."""
    index, named = _within(stated, _INDICES), list(filter(None, map(_index_named_in, names)))
    # An index of 1 is also what software writes when nobody has set one.
    offers = [*named, index] if index == 1 else [index, *named]
    return next((offer for offer in offers if offer and offer > (na or 0)), None)


def _index_named_in(text: Any) -> float | None:
    """Return the index of the immersion that a text names, or None unless it names exactly one."""
    words = re.findall("[a-z]+", str(text).lower().replace("silicone oil", "silicone"))
    found = [
        index
        for pattern, index in _IMMERSIONS.items()
        if any(re.fullmatch(pattern, word) for word in words)
    ]
    return found[0] if len(found) == 1 else None
