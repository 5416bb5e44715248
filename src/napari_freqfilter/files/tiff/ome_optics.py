"""Translates the objective and the wavelengths in OME-XML to and from `RecordedOptics`.

OME has no field for the sample's refractive index. Its PinholeSize is a length that some programs
measure at the pinhole and others in the sample, so it cannot be turned into Airy units. A result
keeps both values in its record instead.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from ..header import Header
from ..measures import length, number
from ..optics import (
    Band,
    RecordedOptics,
    band_between,
    checked_optics,
    in_transmitted_light,
    middle_of,
    optics_of_channels,
    shared_optics,
)

#: Whether each of OME's acquisition modes is confocal. Zeiss's CZI uses these words too.
CONFOCAL_MODES = {
    "LaserScanningConfocalMicroscopy": True,
    "SpinningDiskConfocal": True,
    "SlitScanConfocal": True,
    "SweptFieldConfocal": True,
    "WideField": False,
    "TotalInternalReflection": False,
    "TIRF": False,
    "SPIM": False,
}
#: The attributes of a channel that can show it to be transmitted light, and the values that do.
TRANSMITTED_LIGHT = {
    "IlluminationType": ("Transmitted",),
    "AcquisitionMode": ("BrightField",),
    "ContrastMethod": ("Brightfield", "Phase", "DIC", "HoffmanModulation", "Darkfield"),
}
_WAVELENGTHS = {"EmissionWavelength": "wavelength", "ExcitationWavelength": "excitation"}
#: Stands for an element that a file lacks.
_ABSENT = Element("absent")


def ome_optics(header: Header, root: Element, image: Element) -> Iterator[RecordedOptics]:
    """Yield the optics of each channel of an Image element.

    The header's own optics, which come from a result's record, fill in what the XML lacks.
    """
    instrument, settings = _instrument(root, image), _first(image, "{*}ObjectiveSettings")
    objectives = instrument.findall("{*}Objective")
    is_only = settings is _ABSENT and len(objectives) == 1
    lens = objectives[0] if is_only else _referred(root, instrument, "Objective", settings)
    channels = image.findall("{*}Pixels/{*}Channel")
    if len(channels) != header.count_along("C"):
        channels = [_ABSENT] * header.count_along("C")
    for channel, stored in zip(channels, optics_of_channels(header), strict=True):
        stated = checked_optics(
            na=lens.get("LensNA"),
            immersion=settings.get("RefractiveIndex"),
            immersion_names=[settings.get("Medium"), lens.get("Immersion"), lens.get("Model")],
            wavelength=_nanometres(channel, "EmissionWavelength")
            or middle_of(_emission_band(root, instrument, channel)),
            excitation=_nanometres(channel, "ExcitationWavelength")
            or _nanometres(_first(channel, "{*}LightSourceSettings"), "Wavelength"),
            is_confocal=CONFOCAL_MODES.get(channel.get("AcquisitionMode", "")),
        )
        if any(channel.get(key) in values for key, values in TRANSMITTED_LIGHT.items()):
            stated = in_transmitted_light(stated)
        if stated.wavelength not in (None, stored.wavelength):
            stored = stored.of_any_channel()  # Another program has changed the channels.
        yield checked_optics(**stored.known() | stated.known())


def unread_instrument(header: Header, root: Element, image: Element) -> list[str]:
    """Name the image's Instrument, unless it holds no more than a result's does."""
    if image.find("{*}InstrumentRef") is None:
        return []
    parts = list(_instrument(root, image))
    stated = {
        key for part in [*parts, _first(image, "{*}ObjectiveSettings")] for key in part.attrib
    }
    is_objective = len(parts) == 1 and parts[0].tag.endswith("Objective")
    if is_objective and stated <= {"ID", "LensNA", "RefractiveIndex"}:
        return []
    objective = shared_optics(header.optics)
    is_partly_kept = objective.na or objective.immersion
    return ["the rest of OME's instrument" if is_partly_kept else "OME's instrument"]


def _first(parent: Element, path: str) -> Element:
    return next(parent.iterfind(path), _ABSENT)


def _instrument(root: Element, image: Element) -> Element:
    """Return the Instrument that an image refers to, or the only one if no image refers to any."""
    instruments = root.findall("{*}Instrument")
    if len(instruments) == 1 and root.find("{*}Image/{*}InstrumentRef") is None:
        return instruments[0]
    wanted = _first(image, "{*}InstrumentRef").get("ID")
    return next((each for each in instruments if wanted and each.get("ID") == wanted), _ABSENT)


def _referred(root: Element, instrument: Element, tag: str, reference: Element) -> Element:
    """Return the part of an instrument that a reference names.

    The image's own instrument is searched first, because some programs reuse an ID in each.
    """
    parts = [*instrument.iterfind(f"{{*}}{tag}"), *root.iterfind(f"{{*}}Instrument/{{*}}{tag}")]
    wanted = reference.get("ID")
    return next((part for part in parts if wanted and part.get("ID") == wanted), _ABSENT)


def _nanometres(element: Element | Mapping[str, str], key: str) -> float | None:
    micrometres = length(element.get(key), element.get(f"{key}Unit", "nm"))
    return micrometres and micrometres * 1000


def _emission_band(root: Element, instrument: Element, channel: Element) -> Band | None:
    """Return the band that passes all of a channel's emission filters."""
    filter_set = _referred(root, instrument, "FilterSet", _first(channel, "{*}FilterSetRef"))
    references = channel.findall("{*}LightPath/{*}EmissionFilterRef")
    filters = [
        _referred(root, instrument, "Filter", reference)
        for reference in references or filter_set.findall("{*}EmissionFilterRef")
    ]
    ranges = [_first(each, "{*}TransmittanceRange") for each in filters]
    cut_in = max(filter(None, (_nanometres(each, "CutIn") for each in ranges)), default=None)
    cut_out = min(filter(None, (_nanometres(each, "CutOut") for each in ranges)), default=None)
    return band_between(cut_in, cut_out)


def with_wavelengths(attributes: Mapping[str, Any], optics: RecordedOptics) -> dict[str, Any]:
    """Return a Channel element's attributes, with the wavelengths that they lack."""
    attributes = dict(attributes)
    for key, name in _WAVELENGTHS.items():
        if number(attributes.get(key)) > 0:
            continue
        # The schema forbids the 0 with which some programs say "unknown".
        attributes.pop(key, None)
        attributes.pop(f"{key}Unit", None)
        if value := getattr(optics, name):
            attributes |= {key: value, f"{key}Unit": "nm"}
    return attributes


def with_objectives(xml: str, headers: Sequence[Header]) -> str:
    """Return tifffile's OME-XML with each image's objective, which tifffile cannot write."""
    start, *images = xml.split("<Image ")
    for n, header in enumerate(headers):
        objective = shared_optics(optics_of_channels(header))
        if not (objective.na or objective.immersion):
            continue
        na = f' LensNA="{objective.na}"' if objective.na else ""
        index = f' RefractiveIndex="{objective.immersion}"' if objective.immersion else ""
        instrument, lens = f'ID="Instrument:{n}"', f'ID="Objective:{n}:0"'
        # The schema wants the instruments before the images, and the references before the pixels.
        start += f"<Instrument {instrument}><Objective {lens}{na}/></Instrument>"
        references = f"<InstrumentRef {instrument}/><ObjectiveSettings {lens}{index}/>"
        images[n] = images[n].replace("<Pixels ", f"{references}<Pixels ", 1)
    return "<Image ".join([start, *images])
