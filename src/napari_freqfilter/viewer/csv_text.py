"""Writes a table as the text of a CSV file."""

import csv
import io
from collections.abc import Iterable


def csv_text(heading: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a heading and some rows as CSV that a spreadsheet opens correctly."""
    text = io.StringIO()
    csv.writer(text).writerows([heading, *rows])
    return "\ufeff" + text.getvalue()  # Without the byte order mark, Excel garbles "µm".
