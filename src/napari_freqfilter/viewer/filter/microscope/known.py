"""Holds what is known of one channel's optics: from its file, from the user, or as a guess."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import Enum
from typing import Any, Self

from napari.layers import Image

from ....files.channels import Channel
from ....files.optics import RecordedOptics, recorded_optics
from ....filters.optics import Optics
from ...registry import layer_record
from ...source.optics import optics_of_layer
from ...source.origins import Origin
from ...source.snapshot import Source
from ..channels.image import ImageChannels
from . import guesses
from .optical_axes import lateral_axes

#: What sentences call each number that can be in doubt.
NUMBER_NAMES = {
    "na": "NA",
    "wavelength": "wavelength",
    "immersion": "immersion",
    "pinhole": "pinhole",
    "excitation": "excitation",
}
#: The numbers that all channels of an image share, and those that belong to a channel's dye.
OBJECTIVE = ("na", "immersion")
LIGHT = ("wavelength", "excitation")
#: The name under which it is remembered that the user has chosen confocal or widefield.
_KIND = "is_confocal"
#: The usual pinhole, in Airy units.
_USUAL_PINHOLE = 1


class Standing(Enum):
    """How far a number can be trusted. The value is the mark beside its control."""

    FROM_FILE = "from file"
    CONFIRMED = ""
    GUESSED = "guess"
    #: The number came with a recipe, from another image or channel.
    FOREIGN = "unchecked"

    @property
    def is_doubtful(self) -> bool:
        return self in (Standing.GUESSED, Standing.FOREIGN)


@dataclass(frozen=True)
class KnownOptics:
    """A snapshot of what is known of the optics of one channel of an image."""

    #: The numbers that the file records, by their name in `Optics`. A pinhole of None is widefield.
    recorded: Mapping[str, Any]
    #: Each name and number that the user has typed or confirmed, with the latest last.
    confirmed: tuple[tuple[str, Any], ...]
    #: Whether the file says that the microscope is confocal.
    is_confocal: bool
    #: The pixel size in µm.
    pixel: float
    #: The wavelengths that the channel's name and its colour suggest.
    by_name: float | None
    by_colour: float
    #: The channel's number, and the layers that remember what is confirmed for its image.
    number: int = field(compare=False)
    layers: tuple[Image, ...] = field(compare=False)

    @classmethod
    def of(cls, source: Source, image: ImageChannels | None, number: int | None = None) -> Self:
        """Return what is known of one of an image's channels, by default of the source's."""
        if number is None:
            number = image.number if image else 0
        layers = tuple(image.layers.values()) if image and image.layers else (source.layer,)
        layer = image.layers.get(number) if image and image.layers else source.layer
        if image and (layer is None or not image.layers):
            # Only the file can tell of a channel that has no layer of its own.
            channel, in_file = _channel_in_file(source.layer, number, image.count)
            name, colour = channel.name or "", channel.colour
        else:
            assert layer is not None
            in_file, name = optics_of_layer(layer), _own_words(layer, layers)
            colour = layer.colormap.colors[-1, :3].tolist()
        recorded = {name: value for name, value in asdict(in_file).items() if value is not None}
        if recorded.pop("is_confocal", None) is False:
            recorded["pinhole"] = None
        confirmed = tuple(
            (name, value)
            for channel, name, value in layer_record(source.layer).confirmed_optics
            if channel == number or name in OBJECTIVE
        )
        return cls(
            recorded,
            confirmed,
            bool(in_file.is_confocal),
            max(source.spacing(lateral_axes(source)) or [0]),
            guesses.emission_by_name(name),
            guesses.emission_by_colour(colour),
            number,
            layers,
        )

    @property
    def numbers(self) -> dict[str, Any]:
        """The numbers that are known. The user's come before the file's."""
        typed = {name: value for name, value in self.confirmed if name != _KIND}
        return {**self.recorded, **typed}

    def start(self) -> Optics:
        """Return the optics of a new step: what is known, and guesses for the rest."""
        return self.adapted(None)

    def adapted(self, optics: Optics | None, *, keep_light: bool = False) -> Optics:
        """Return the optics of another channel or image, with all that is known of this one.

        Its wavelengths give way to guesses, except with `keep_light`.
        """
        given = asdict(optics) if optics else {}
        given = {name: value for name, value in given.items() if keep_light or name not in LIGHT}
        known = self.numbers
        if self.is_confocal and "pinhole" not in known:
            known["pinhole"] = given.get("pinhole") or _USUAL_PINHOLE
        if known.get("wavelength", given.get("wavelength")) != given.get("wavelength"):
            given.pop("excitation", None)  # It was that of another dye.
        values = self._completed({**given, **known})
        if values["na"] >= values["immersion"]:
            del values["na" if "immersion" in known and "na" not in known else "immersion"]
        with contextlib.suppress(ValueError):
            return Optics(**self._completed(values))
        # A file's numbers can be impossible. The guesses that take their place are marked.
        return optics or Optics(**self._completed({}))

    def with_number(self, optics: Optics, name: str, value: float | None) -> Optics:
        """Return optics with a number that the user has given, and with guesses that suit it."""
        values = {**asdict(optics), name: value}
        standings = self.standings(optics)
        if name == "pinhole" and optics.pinhole is None:
            values["excitation"] = self.numbers.get("excitation")
        elif name == "wavelength" and standings.get("excitation") is Standing.GUESSED:
            values["excitation"] = None
        elif name in OBJECTIVE:
            other = "immersion" if name == "na" else "na"
            is_in_the_way = values["na"] >= values["immersion"] and standings[other].is_doubtful
            if is_in_the_way or (name == "na" and standings[other] is Standing.GUESSED):
                del values[other]
        return Optics(**self._completed(values))

    def standings(self, optics: Optics) -> dict[str, Standing]:
        """Return how far each number of some optics can be trusted on this channel."""
        guessed = {
            "na": guesses.guess_na(self.pixel, optics.immersion),
            "wavelength": self.by_name or self.by_colour,
            "immersion": guesses.guess_immersion(optics.na),
            "pinhole": _USUAL_PINHOLE,
            "excitation": guesses.guess_excitation(optics.wavelength),
        }
        found = {}
        for name in NUMBER_NAMES:
            value = getattr(optics, name)
            if name in self.recorded and value == self.recorded[name]:
                found[name] = Standing.FROM_FILE
            elif (name, value) in self.confirmed:
                found[name] = Standing.CONFIRMED
            elif value is not None:
                is_guess = value == guessed[name] and name not in self.recorded
                found[name] = Standing.GUESSED if is_guess else Standing.FOREIGN
            elif name == "pinhole" and self.is_confocal:
                found[name] = Standing.FOREIGN
        return found

    def standing_of_kind(self, optics: Optics) -> Standing:
        """Return how far it can be trusted that the microscope is confocal, or is widefield."""
        is_confocal = optics.pinhole is not None
        if is_confocal == self.is_confocal and (is_confocal or "pinhole" in self.recorded):
            return Standing.FROM_FILE
        if (_KIND, is_confocal) in self.confirmed or not self.doubts(optics):
            return Standing.CONFIRMED
        return Standing.FOREIGN if is_confocal or self.is_confocal else Standing.GUESSED

    def doubts(self, optics: Optics) -> dict[str, Standing]:
        """Return the standings of the numbers that are neither recorded nor confirmed."""
        return {name: each for name, each in self.standings(optics).items() if each.is_doubtful}

    def confirm(self, optics: Optics, *names: str) -> None:
        """Remember that the user vouches for some numbers. This snapshot stays as it is."""
        for layer in self.layers:
            entries = layer_record(layer).confirmed_optics
            entries.extend((self.number, name, getattr(optics, name)) for name in names)

    def confirm_kind(self, is_confocal: bool) -> None:
        """Remember that the user has chosen a confocal or a widefield microscope."""
        for layer in self.layers:
            layer_record(layer).confirmed_optics.append((self.number, _KIND, is_confocal))

    def _completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of an `Optics`, with a guess for each that is missing."""
        values = dict(given)
        values.setdefault("na", guesses.guess_na(self.pixel, values.get("immersion")))
        values.setdefault("immersion", guesses.guess_immersion(values["na"]))
        values.setdefault("wavelength", self.by_name or self.by_colour)
        if values.get("pinhole") is None:
            values["excitation"] = None  # It has no effect on a widefield PSF.
        elif values.get("excitation") is None:
            values["excitation"] = guesses.guess_excitation(values["wavelength"])
        return values


def _channel_in_file(layer: Image, number: int, count: int) -> tuple[Channel, RecordedOptics]:
    """Return what a layer's file says of one of `count` channels. The file is read only once."""
    record, origin = layer_record(layer), Origin.of(layer)
    if record.channels_in_file is None or record.channels_in_file[0] != origin:
        found = []
        if origin and (header := origin.whole_header()):
            channels = header.channels or [Channel()] * header.count_along("C")
            found = [(each, recorded_optics(header, n)) for n, each in enumerate(channels)]
        record.channels_in_file = origin, found
    found = record.channels_in_file[1]
    return found[number] if len(found) == count else (Channel(), optics_of_layer(layer))


def _own_words(layer: Image, channels: Sequence[Image]) -> str:
    """Return a layer's name without the words that all channels have, which may name every dye."""
    own, *others = (re.findall(r"[^\W_]+", each.name) for each in (layer, *channels))
    is_alone = len(others) == 1
    return " ".join(word for word in own if is_alone or not all(word in each for each in others))
