"""Describes what a file records about the microscope, in the same terms for every format."""

from dataclasses import dataclass

from .header import Header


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


def recorded_optics(header: Header, channel: int = 0) -> RecordedOptics:
    """Return what a file records about the optics of one of its channels."""
    return RecordedOptics()
