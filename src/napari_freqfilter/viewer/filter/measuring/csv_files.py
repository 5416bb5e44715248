"""Words the profiles and the table as CSV. Each row says which layer and which recipe it is of."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from ....recipes.recipe import recipe_to_data
from ...csv_text import csv_text
from ...peaks.provenance import layer_cell, plane_cell, region_cell, text_cell
from ...source.region import Region
from ..kept.names import full_name
from .images import ShownImage
from .profiles import Profiles
from .scopes import MeasuredArea
from .table import TableRow

#: The most characters that a spreadsheet takes in one cell.
_LONGEST_CELL = 32_000


def profiles_csv(profiles: Profiles) -> str:
    """Return a row for each sample, with a column for each image.

    To the right of those, the first rows say where each image has come from.
    """
    images = [image for image, _ in profiles.curves]
    heading = [f"distance ({profiles.unit})", "row (px)", "column (px)"]
    heading += [text_cell(image.name) for image in images]
    columns = [profiles.distances, *profiles.positions.T, *(curve for _, curve in profiles.curves)]
    samples = [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    samples += [[""] * len(heading)] * (len(images) - len(samples))
    about = [
        [
            text_cell(image.name),
            layer_cell(image.region),
            plane_cell(Region.of_plane(image.region.source)),
            _recipe_cell(image),
        ]
        for image in images
    ]
    about += [[""] * 4] * (len(samples) - len(images))
    rows = ([*sample, *words] for sample, words in zip(samples, about, strict=True))
    return csv_text([*heading, "image", "layer", "plane", "recipe"], map(_without_nan, rows))


def table_csv(rows: Sequence[TableRow], area: MeasuredArea) -> str:
    """Return a row for each image. All rows must have their statistics."""
    heading = ["image", "pixels", "mean", "standard deviation", "change in total (%)"]
    heading += ["negative pixels (%)", "noise", "PSNR (dB)", "SSIM", "data range", "truth"]
    truth = text_cell(area.truth.layer.name) if area.truth else ""
    lines = []
    for row in rows:
        assert row.statistics is not None
        count, mean, deviation, change, negative, *others = astuple(row.statistics)
        numbers = [count, mean, deviation, 100 * change, 100 * negative, *others]
        origin = [layer_cell(row.image.region), region_cell(area.region), _recipe_cell(row.image)]
        lines.append([text_cell(row.image.name), *numbers, truth, *origin])
    return csv_text([*heading, "layer", "region", "recipe"], map(_without_nan, lines))


def _recipe_cell(image: ShownImage) -> str:
    """Return an image's recipe as the JSON of a recipe file, or in words if that is too long."""
    if (recipe := image.made_by) is None:
        return ""
    text = json.dumps(recipe_to_data(recipe), ensure_ascii=False)
    if len(text) > _LONGEST_CELL:
        return f"{full_name(recipe)} (too long for a cell; save the recipe itself)"
    return text


def _without_nan(row: Iterable[object]) -> list[object]:
    """Return a row with an empty cell for each number that is missing."""
    return ["" if isinstance(x, float) and math.isnan(x) else x for x in row]
