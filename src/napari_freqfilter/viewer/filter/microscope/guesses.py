"""Guesses a microscope's numbers from an image's pixel size, and a channel's name and colour."""

import colorsys
import re
from collections.abc import Sequence

#: The refractive indices of the usual immersion media.
IMMERSIONS = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}
#: The highest NA of the usual objectives for each medium that is guessed.
_HIGHEST_NA = {"air": 0.95, "water": 1.27, "oil": 1.5}
#: The index of the special oil that objectives with a still higher NA need.
_DENSE_OIL = 1.78
#: The NA of the usual objective for pixels up to a size in µm. A camera pixel of 6.5 µm gives such
#: pixels at 60×, 40×, 20×, 10× and 4×.
_NA_BY_PIXEL = ((0.13, 1.4), (0.22, 1.2), (0.45, 0.75), (1.0, 0.3), (float("inf"), 0.13))
#: The emission of common dyes in nm, by a pattern for their names. A number is a laser line.
_DYES = {
    "dapi|hoechst|e?bfp|405": 460,
    "e?cfp|cerulean|turquoise": 480,
    "[em]?gfp|fitc|cy2|gcamp|488": 520,
    "e?yfp|venus|citrine|514": 530,
    "tritc|cy3|rhodamine|546|555": 570,
    "m?rfp|dsred|(td)?tomato|m?scarlet|561|568": 595,
    "m?cherry|texas ?red|txred|594": 615,
    "cy5|draq5|633|640|647": 670,
    "cy7|750": 775,
}
#: The emission in nm that blue, cyan, green, yellow, red and magenta usually stand for, by hue.
_EMISSION_BY_HUE = {4: 460, 3: 480, 2: 520, 1: 570, 0: 600, 5: 670}
#: The guess for a channel that is shown in grey: green, in the middle of the range.
_USUAL_EMISSION = 520
#: A dye is excited at about this share of the wavelength that it emits.
_EXCITATION_SHARE = 0.94


def guess_na(pixel: float, immersion: float | None = None) -> float:
    """Return the NA that is usual for a pixel size in µm, and that an immersion allows."""
    na = next(na for largest, na in _NA_BY_PIXEL if pixel <= largest)
    return na if immersion is None else min(na, round(0.9 * immersion + 0.04, 1))


def guess_immersion(na: float) -> float:
    """Return the index of the medium that objectives of an NA usually have."""
    media = (IMMERSIONS[name] for name, highest in _HIGHEST_NA.items() if na <= highest)
    return next(media, _DENSE_OIL)


def immersion_name(index: float) -> str | None:
    """Return the name of the medium that has about this index, if there is one."""
    return next((name for name, n in IMMERSIONS.items() if abs(n - index) < 0.0045), None)


def emission_by_name(name: str) -> float | None:
    """Return the wavelength of the dye in a name, or None unless it names exactly one."""
    found = [
        emission
        for pattern, emission in _DYES.items()
        if re.search(rf"(?<!\d)({pattern})(?!\d)", name.lower())
    ]
    return found[0] if len(found) == 1 else None


def emission_by_colour(colour: Sequence[float] | None) -> float:
    """Return the wavelength that a channel's red, green and blue usually stand for."""
    hue, saturation, _ = colorsys.rgb_to_hsv(*colour) if colour else (0, 0, 0)
    return _EMISSION_BY_HUE[round(6 * hue) % 6] if saturation > 0.5 else _USUAL_EMISSION


def guess_excitation(emission: float) -> float:
    """Return the wavelength at which a dye with this emission is likely to be excited."""
    return round(_EXCITATION_SHARE * emission)
