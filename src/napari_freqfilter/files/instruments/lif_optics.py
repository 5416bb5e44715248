"""Reads the optics of a Leica LIF from an image's hardware settings, whose wavelengths are in nm.

A channel does not name its settings. A confocal's channels are its active detectors in order, for
each setting of a sequential scan in turn, and a camera's channels are listed in order. If those
do not add up to the image's channels, no channel gets a wavelength.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from ..measures import number
from ..optics import (
    Band,
    RecordedOptics,
    band_between,
    checked_optics,
    exciting_line,
    in_transmitted_light,
    middle_of,
)

_CONFOCAL = "ATLConfocalSettingDefinition"
_CAMERA = "ATLCameraSettingDefinition"
#: A detector's name or scan type has one of these if it sees transmitted light.
_TRANSMITTED = re.compile(r"Trans|TLD")
#: A detector's name or scan type has one of these if there is no pinhole before it.
_NOT_DESCANNED = re.compile(r"NDD|RLD")


class _Light(NamedTuple):
    """The values that belong to one channel, as `checked_optics` takes them."""

    values: dict[str, Any]
    is_transmitted: bool = False


def lif_optics(image: Element, count: int) -> Iterator[RecordedOptics]:
    """Yield the optics of each of the `count` channels of an image's Data/Image element."""
    attached = Element("settings")
    for each in image.iterfind("Attachment"):
        if each.get("Name", "").startswith("HardwareSetting"):
            attached.extend(each)
    main = [*attached.findall(_CONFOCAL), *attached.findall(_CAMERA)]
    main += attached.findall(".//LDM_Block_Sequential_Master/*")
    # LAS AF, the older software, has records in place of most attributes.
    records = attached.findall(".//FilterSettingRecord")
    stated = {each.get("Attribute"): each.get("Variant") for each in records}
    if "NumericalAperture" not in stated:
        stated = {key: value for setting in reversed(main) for key, value in setting.items()}
    objective: dict[str, Any] = {
        "na": stated.get("NumericalAperture"),
        "immersion": stated.get("RefractionIndex"),
        "sample": stated.get("MountingMediumRefractionIndex"),
        "immersion_names": [stated.get(k) for k in ("Immersion", "ObjectiveName", "Objective")],
    }
    is_sequential = attached.find(".//LDM_Block_Sequential_List/*") is not None
    lights = ([] if is_sequential else _lights_in_records(records)) or _lights(attached, main)
    for light in lights if len(lights) == count else [_Light({})] * count:
        optics = checked_optics(**objective, **light.values)
        yield in_transmitted_light(optics) if light.is_transmitted else optics


def _lights(attached: Element, main: list[Element]) -> list[_Light]:
    """Return the light of each channel, from the sequential settings or else the main one."""
    sequence = [
        setting
        for setting in attached.iterfind(".//LDM_Block_Sequential_List/*")
        if setting.tag in (_CONFOCAL, _CAMERA) and setting.get("IsEnabledForScanning") != "0"
    ]
    lights: list[_Light] = []
    for setting in sequence or main[:1]:
        lights += _of_camera(setting) if setting.tag == _CAMERA else _of_confocal(setting, main)
    return lights


def _of_camera(setting: Element) -> Iterator[_Light]:
    for listed in setting.iterfind("WideFieldChannelConfigurator"):
        if listed.get("ThisIsHSAutofocusInstance") == "1":
            continue
        for channel in listed.iterfind("WideFieldChannelInfo"):
            values = {"wavelength": channel.get("EmissionWavelength"), "is_confocal": False}
            yield _Light(values, channel.get("ContrastingMethodName", "").startswith("TL"))


def _of_confocal(setting: Element, main: list[Element]) -> Iterator[_Light]:
    """Yield the light of each active detector. A sequential setting omits what does not change."""
    lines = [
        line.get("LaserLine")
        for line in setting.iterfind("AotfList/Aotf/LaserLineSetting")
        if number(line.get("IntensityDev")) > 0
    ]
    settings = [setting, *main]
    for detector in setting.iterfind("DetectorList/Detector[@IsActive='1']"):
        kind = f"{detector.get('Name')} {detector.get('ScanType')}"
        band = _band(settings, detector.get("Channel"))
        values = {
            "wavelength": middle_of(band),
            "excitation": exciting_line(lines, band),
            "pinhole": _airy_units(settings, middle_of(band)),
            "is_confocal": True if band and not _NOT_DESCANNED.search(kind) else None,
        }
        yield _Light(values, bool(_TRANSMITTED.search(kind)))


def _band(settings: list[Element], detector: str | None) -> Band | None:
    """Return a detector's band, from the first of the settings that has one for it."""
    for setting in settings:
        for band in setting.iterfind("Spectro/MultiBand"):
            if band.get("Channel") == detector:
                return band_between(band.get("LeftWorld"), band.get("RightWorld"))
    return None


def _airy_units(settings: list[Element], wavelength: float | None) -> float | None:
    """Return the pinhole in the Airy units of a channel's own wavelength.

    Leica states it for one wavelength of the user's choice, and the Airy disc grows with the
    wavelength.
    """
    setting = next((each for each in settings if each.get("PinholeAiry")), settings[0])
    reference = number(setting.get("EmissionWavelengthForPinholeAiryCalculation"))
    return wavelength and number(setting.get("PinholeAiry")) * reference / wavelength


def _lights_in_records(records: list[Element]) -> list[_Light]:
    """Return the light of each active detector in the records of LAS AF."""
    edges: dict[str, list[Any]] = {}
    for record in records:
        is_mirror = record.get("ClassName") == "CSpectrophotometerUnit"
        if is_mirror and record.get("Attribute") == "Wavelength":
            channel = record.get("ObjectName", "").rpartition(" ")[2]
            edges.setdefault(channel, []).append(record.get("Variant"))
    lights = []
    for record in records:
        is_detector = record.get("ClassName") == "CDetectionUnit"
        if is_detector and (record.get("Attribute"), record.get("Variant")) == ("State", "Active"):
            name = record.get("ObjectName", "")
            values: dict[str, Any] = {}
            if not _NOT_DESCANNED.search(name):  # "PMT 2" lies behind "SP Mirror Channel 2".
                ends = edges.get(name.rpartition(" ")[2], [])
                band = band_between(*ends) if len(ends) == 2 else None
                values = {"wavelength": middle_of(band), "is_confocal": True}
            lights.append(_Light(values, bool(_TRANSMITTED.search(name))))
    return lights
