"""The gaps that real pictures have, on a plane of 160 × 160, and a step's noise read-out."""

import re

import numpy as np
from scipy import ndimage

_ROWS, _COLUMNS = np.indices((160, 160))
GAPS = {
    "tile": (abs(_ROWS - 80) < 28) & (abs(_COLUMNS - 80) < 28),
    "half": _COLUMNS + 0.3 * _ROWS > 104,
    "aperture": np.hypot(_ROWS - 80, _COLUMNS - 80) > 70,
    "corners": abs(_ROWS - 80) + abs(_COLUMNS - 80) > 92,
    "lines": (_ROWS == 50) | (_COLUMNS == 77),
    "scattered": np.random.default_rng(0).random((160, 160)) < 0.02,
}


def near_and_far(gaps):
    """The pixels beside the gaps, and those well away from them."""
    distance = ndimage.distance_transform_edt(~gaps)
    return (distance > 0) & (distance <= 3), distance > min(12, distance.max() / 3)


def noise_told(finding):
    return float(re.search(r"standard deviation of (\S+)\.", finding.remark)[1])
