"""The core's errors name Python arguments. In a widget they must name its controls."""

import re
from collections.abc import Callable

from ..filters.step import STEP_TYPES
from .naming import title_of

_CHOOSE_AXES = "Choose Axes under Options."
_FIELDS = {
    "weights": "The kernel",
    "gains": "The mask",
    "psf": "The PSF",
    "at": "The table of peaks",
    "low and high": "Low and High",
    "a and b": "A and B",
    "a": "A",
}


def _label(name: str) -> str:
    return _FIELDS.get(name) or name.replace("_", " ").capitalize()


def _title(name: str) -> str:
    return title_of(STEP_TYPES[name]) if name in STEP_TYPES else name


#: Each pattern with its replacement, in the order in which they are tried.
_REWORDINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"unit='(.+?)' needs the pixel size: give spacing.*": (
        r"A size in \1 needs the image's pixel size. Type it under Options, or take another Unit."
    ),
    r"axes=\S.*? (does not fit|includes the colour axis).*": (
        f"The recipe is for axes that this image lacks. {_CHOOSE_AXES}"
    ),
    r", but axes names .*": f". {_CHOOSE_AXES}",
    r"(\d) (axes )?are transformed;.*": r"the filter is \1-D. Make it anew, or choose other Axes.",
    r"\b(\w+)=([^=]+?) in unit='cycles/px' is \S+ cycles/px, but .*": lambda m: (
        f"{_label(m[1])} has {m[2]} cycles/px, but an image holds at most 0.5. "
        "For a period or the textbook's D₀, change the Unit first."
    ),
    r"\b(\w+)=(.+?) in unit='(.+?)'": lambda m: f"{_label(m[1])} of {m[2]} {m[3]}",
    r"\b([ab])=(?=\()": lambda m: f"{m[1].upper()} ",
    r'in unit="bins"; use "cycles/px"': "in bins; take another Unit",
    r'"richardson-lucy" cannot use; .*': "Richardson–Lucy cannot use; take the Method Wiener.",
    rf"(?:^|(?<=: ))({'|'.join(_FIELDS)})(?= (has|must) )": lambda m: _label(m[1]),
    r"(?:^|(?<=: )|(?<=use ))[A-Z][a-z]+[A-Z]\w+(?= works| needs|\.$)": lambda m: _title(m[0]),
}


def in_widget_words(message: str) -> str:
    for pattern, replacement in _REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return message
