"""This module defines the outcome of measuring a resolution."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ...filters.grid import Array

#: The ring correlation at the resolution. The signal there has 1/6 of the noise's power.
THRESHOLD = 1 / 7


class NoResolution(Enum):
    """The reasons why a resolution cannot be told. Each value is a sentence for the user."""

    TOO_SMALL = "The plane needs at least 32×32 pixels that have a value."
    CONSTANT = "The plane has no detail at all."
    ONLY_NOISE = "No detail stands out of the noise, and pure noise has no resolution."
    NO_NOISE = (
        "The plane has no noise to measure the signal against, apart from rounding. It may have "
        "been smoothed, compressed or drawn."
    )
    NO_FLAT_FLOOR = (
        "The spectrum has no flat noise floor. Either the signal reaches the finest period that "
        "the pixels can hold, or the image has been filtered, resized or compressed."
    )
    UP_TO_NYQUIST = "The signal reaches the finest period that the pixels can hold."
    SAME_NOISE = "The two planes have the same noise, so they are not separate exposures."
    UNRELATED = "The two planes have no detail in common. They are pure noise, or different scenes."
    PERIODIC = (
        "Most of the signal lies in sharp peaks, as for a lattice or interference, and those "
        "have no limit that a ring can show."
    )


@dataclass(frozen=True, eq=False)
class Resolution:
    """A resolution, or the reason why it cannot be told, with the curve that it was read from.

    Frequencies are in the unit that the measurement was asked for.
    """

    #: The frequency at which the curve falls to `THRESHOLD`. It is None if there is a `reason`.
    frequency: float | None = None
    reason: NoResolution | None = None
    #: The frequency of each ring, up to Nyquist. It is empty if no curve could be measured.
    radius: Array = field(default_factory=lambda: np.empty(0))
    #: Each ring's correlation. For one exposure, this is the signal's share of the ring's power,
    #: which is what the correlation with a second exposure is expected to be.
    correlation: Array = field(default_factory=lambda: np.empty(0))
    #: The frequency of the strongest sharp peak beyond the resolution, if there is one.
    finer_peak: float | None = None
    #: The drift of the second exposure that was made up for, in pixels along each axis.
    shift: tuple[float, ...] | None = None
