"""Read a grid of weights as people type it and spreadsheets save it."""

import re
import reprlib

MAX_FILE_BYTES = 8 * 2**20
MAX_SIDE = 512

_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " "})


def parse_grid(text: str) -> list[list[float]]:
    """Return the rows of numbers in `text`, or raise an error that names the line at fault."""
    lines = [
        (number, line.partition("#")[0].rstrip())
        for number, line in enumerate(text.translate(_TYPOGRAPHY).splitlines(), 1)
        if line.partition("#")[0].strip(' \t,;|"')
    ]
    while lines and _is_title(lines[0][1]) and lines[0][0] <= 10:
        del lines[0]
    if not lines:
        raise ValueError("there are no numbers; write one row of weights on each line.")
    if len(lines) > MAX_SIDE:
        raise ValueError(f"there are {len(lines):,} rows; the most is {MAX_SIDE}.")
    separator = _separator([line for _, line in lines])
    rows = {number: _cells(line, separator, number) for number, line in lines}
    # A spreadsheet writes empty cells for the unused columns to the left.
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for row in rows.values())
    width = len(rows[lines[0][0]]) - margin
    grid = []
    for number, cells in rows.items():
        if len(cells) - margin != width:
            raise ValueError(
                f"line {number} has {len(cells) - margin} numbers, but the first row has {width}."
            )
        try:
            grid.append([_parse_cell(cell) for cell in cells[margin:]])
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return grid


def parse_number(text: str) -> float:
    """Return a number typed as 0.25, 0,25 or 1/4."""
    match = _NUMBER.fullmatch(text.translate(_TYPOGRAPHY).strip().replace(",", "."))
    if not match or float(match[2] or 1) == 0:
        raise ValueError(f"{reprlib.repr(text)} is not a number such as -1, 0.25 or 1/9.")
    return float(match[1]) / float(match[2] or 1)


def _parse_cell(cell: str) -> float:
    if not cell:
        raise ValueError("a cell is empty; write 0 for a weight of zero.")
    if _THOUSANDS.fullmatch(cell):
        raise ValueError(f"the comma in {cell!r} may mark decimals or thousands; use a point.")
    return parse_number(cell)


def _is_title(line: str) -> bool:
    """Tell a title or header from a row of weights with a slip in it, which must not be dropped."""
    words = re.findall(r'[^\s,;|"]+', line[:1000])
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    if not numbers:
        return not all(re.match(r"[-+.(\[]*\d", word) for word in words)
    is_one_cell = not re.search(r"[,;|\t]", line.strip(' ,;|\t"'))
    starts_with_a_word = re.match(r"[^\W\d]{4}", words[0]) is not None
    return is_one_cell and starts_with_a_word


def _separator(lines: list[str]) -> str | None:
    """Return what stands between the cells; None is any white space."""
    for mark in ";|":
        if any(mark in line for line in lines):
            return mark
    text = "\n".join(lines)
    # In "0,5 0,25" a space parts two numbers, so the commas are decimal; in "1, 2" they are not.
    if "," in text and not re.search(r'[\d"][ \t]+[-+\d"]', text):
        return ","
    return "\t" if all("\t" in line.strip() and " " not in line.strip() for line in lines) else None


def _cells(line: str, separator: str | None, number: int) -> list[str]:
    parts = line.split(separator, 4 * MAX_SIDE)
    if separator == ",":  # A quoted cell may hold a decimal comma.
        parts = (
            re.findall(r'(?:^|,)\s*("[^"]*"|[^,]*)', line) if len(parts) <= 4 * MAX_SIDE else parts
        )
    cells = [part.strip().strip("\"'").strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_SIDE:
        raise ValueError(f"line {number} has more than {MAX_SIDE} numbers, which is the most.")
    return cells
