"""Reads the optics of a Zeiss CZI from its XML, whose wavelengths are in nm."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ..measures import number
from ..optics import (
    Band,
    RecordedOptics,
    band_between,
    band_in,
    checked_optics,
    exciting_line,
    in_transmitted_light,
    middle_of,
)
from ..tiff.ome_optics import CONFOCAL_MODES, TRANSMITTED_LIGHT

_IMAGE = "Metadata/Information/Image"
_INSTRUMENT = "Metadata/Information/Instrument"
#: Stands for an element that a file lacks.
_ABSENT = Element("absent")


def czi_optics(root: Element, channels: list[int]) -> Iterator[RecordedOptics]:
    """Yield the optics of the channels that have these numbers in the file."""
    settings = next(root.iterfind(f"{_IMAGE}/ObjectiveSettings"), _ABSENT)
    objectives = root.findall(f"{_INSTRUMENT}/Objectives/Objective")
    reference = settings.find("ObjectiveRef")
    is_only = reference is None and len(objectives) == 1
    lens = objectives[0] if is_only else _referred(root, "Objective", reference)
    names = [settings.findtext("Medium"), *map(lens.findtext, ("Immersion", "Manufacturer/Model"))]
    listed = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    for index in channels:
        channel = listed[index] if max(channels) < len(listed) else _ABSENT
        band = band_in(channel.findtext("DetectionWavelength/Ranges")) or _filter(root, channel)
        lines = channel.iterfind("LightSourcesSettings/LightSourceSettings/Wavelength")
        # An Airyscan detector has no one pinhole, though the file gives a size.
        is_airyscan = "airyscan" in channel.findtext("ChannelType", "").lower()
        optics = checked_optics(
            na=lens.findtext("LensNA"),
            immersion=_positive(settings, "RefractiveIndex")
            or _positive(lens, "ImmersionRefractiveIndex"),
            immersion_names=names,
            wavelength=_positive(channel, "EmissionWavelength") or middle_of(band),
            # The laser comes first, because the other entry may be only the dye's peak.
            excitation=exciting_line([line.text for line in lines], band)
            or channel.findtext("ExcitationWavelength"),
            pinhole=None if is_airyscan else channel.findtext("PinholeSizeAiry"),
            is_confocal=CONFOCAL_MODES.get(channel.findtext("AcquisitionMode", "")),
        )
        is_transmitted = any(channel.findtext(k) in v for k, v in TRANSMITTED_LIGHT.items())
        yield in_transmitted_light(optics) if is_transmitted else optics


def _positive(parent: Element, tag: str) -> float | None:
    value = number(parent.findtext(tag))
    return value if value > 0 else None


def _referred(root: Element, tag: str, reference: Element | None) -> Element:
    """Return the part of the instrument that a reference names."""
    wanted = None if reference is None else reference.get("Id")
    parts = root.iterfind(f"{_INSTRUMENT}/{tag}s/{tag}")
    return next((part for part in parts if wanted and part.get("Id") == wanted), _ABSENT)


def _filter(root: Element, channel: Element) -> Band | None:
    """Return the band of a channel's emission filter, if it has exactly one."""
    reference = [*channel.findall("FilterSetRef"), *channel.findall("FilterSet"), None][0]
    filters = _referred(root, "FilterSet", reference).findall("EmissionFilters/EmissionFilterRef")
    if len(filters) != 1:
        return None
    part = _referred(root, "Filter", filters[0])
    return band_between(
        *(part.findtext(f"TransmittanceRange/{end}") for end in ("CutIn", "CutOut"))
    )
