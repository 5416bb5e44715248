"""This module reads a grid of weights as people type it and as spreadsheets save it.

A kernel that was misread still filters an image, so nobody would notice the mistake. Text that has
two likely readings is therefore refused, and the message says how to write it unambiguously.
"""

import csv
import itertools
import re
import reprlib

#: The size of the largest kernel file that is read, in bytes.
MAX_FILE_BYTES = 8 * 2**20
#: The most rows, and the most columns, that the grid may have.
MAX_SIDE = 512
#: The most lines above the grid that are skipped as a title or a header.
_MAX_TITLE_LINES = 10
#: The most lines that the text may have, counting blank lines and comments.
_MAX_LINES = 100_000

#: The lines that are neither blank nor comments, by line number.
Lines = dict[int, str]
#: The cells of each such line, by line number.
Rows = dict[int, list[str]]

_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
#: A decimal number or a fraction. The groups are the numerator and the denominator.
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?", re.ASCII)
#: A number such as 1,024 or 1.024, whose separator may mark either decimals or thousands.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
#: Replaces typographic dashes, spaces and digits with their ASCII forms.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    # East Asian keyboards type these full-width forms.
    | dict(zip("０１２３４５６７８９．，／＋", "0123456789.,/+", strict=True))
)
#: A comment. A spreadsheet's "#DIV/0!", "#N/A" or "####" stands for a cell, and starts no comment.
_COMMENT = re.compile(r"(?<![^ \t])#(?![A-Z¡¿][A-Z/0]{1,9}[!?]|N/?[ADV]\b|##+[,;\t]).*")
#: A word that was probably meant as a weight, valid or not. A size such as "3x3" is not one.
_WEIGHT_LIKE = re.compile(
    r"(?!\d+[x×]\d)[^a-z]*\d.*|[\W_]*(nan|inf|n/?a|null|none)\W*|#.*|[¼-¾⅐-⅞]", re.IGNORECASE
)


def parse_grid(text: str) -> list[list[float]]:
    """Return the rows of numbers in `text`, or raise an error that names the line at fault."""
    lines = _filled_lines(text)
    leading = itertools.islice(lines, _MAX_TITLE_LINES)
    titles = {n: lines[n] for n in itertools.takewhile(lambda n: _is_title(lines[n]), leading)}
    lines = {number: line for number, line in lines.items() if number not in titles}
    if not lines:
        raise ValueError("there are no numbers; write one row of weights on each line.")
    if len(lines) > MAX_SIDE:
        raise ValueError(f"there are more than {MAX_SIDE} rows, which is the most.")
    # A semicolon that only ever ends a line separates rows, not cells.
    if not any(";" in line.rstrip("; \t") for line in lines.values()):
        lines = {number: line.rstrip(";") for number, line in lines.items()}
    separator = _separator(list(lines.values()))
    rows = {number: _cells(line, separator, number) for number, line in lines.items()}
    rows = _rectangle(rows, min(_empty_at_end(line, separator) for line in lines.values()))
    grid = [[_parse_cell(cell, number) for cell in cells] for number, cells in rows.items()]

    if separator == ",":
        _refuse_split_decimals(lines, rows)
    _refuse_thousands(rows)
    _refuse_lost_rows(titles, len(grid), len(grid[0]))
    _refuse_labels(rows)
    _refuse_several_grids(rows)
    return grid


def parse_number(text: str) -> float:
    """Return a number typed as 0.25, 0,25 or 1/4."""
    match = _NUMBER.fullmatch(text.translate(_TYPOGRAPHY).strip().replace(",", "."))
    if not match or float(match[2] or 1) == 0:
        raise ValueError(f"{reprlib.repr(text)} is not a number such as -1, 0.25 or 1/9.")
    return float(match[1]) / float(match[2] or 1)


def _filled_lines(text: str) -> Lines:
    """Return the lines that are not blank, without their comments.

    The result stops at one line more than a title and a grid may have, which is enough for the
    caller to refuse a grid that is too tall.
    """
    lines = text.translate(_TYPOGRAPHY).splitlines()
    if len(lines) > _MAX_LINES:
        raise ValueError(f"there are {len(lines):,} lines; the most is {_MAX_LINES:,}.")
    numbered = enumerate(lines, 1)
    bare = ((number, _COMMENT.sub("", line)) for number, line in numbered if line)
    filled = ((n, line.rstrip(" ")) for n, line in bare if line.strip(' \t,;|"`'))
    return dict(itertools.islice(filled, _MAX_TITLE_LINES + MAX_SIDE + 1))


def _words(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line[:10_000])


def _is_title(line: str) -> bool:
    """Return whether a line starts like a title or a header, and not like a row of weights."""
    first = "".join(_words(line)[:1])
    return any(map(str.isalpha, first)) and not _WEIGHT_LIKE.fullmatch(first)


def _separator(lines: list[str]) -> str | None:
    """Return the character that separates the cells, or None for any white space."""
    for mark in ";|":
        if any(mark in line for line in lines):
            return mark
    text = "\n".join(lines)
    # In "0,5 0,25" a space separates two numbers, so the commas mark decimals. In "1, 2" the comma
    # is the separator.
    if "," in text and not re.search(r'[\d"][ \t]+[-+\d"]', text):
        return ","
    is_only_indented = not any("\t" in line.strip() for line in lines) and any(
        " " in line.strip() for line in lines
    )
    return "\t" if all("\t" in line for line in lines) and not is_only_indented else None


def _cells(line: str, separator: str | None, number: int) -> list[str]:
    """Split a line into its cells, without the empty ones at its end. `number` is for errors."""
    line = line.rstrip(f" \t{separator or ''}")
    parts = line.split(separator, 2 * MAX_SIDE)
    if separator == "," and len(parts) <= 2 * MAX_SIDE:
        try:  # A quoted cell may hold a decimal comma.
            parts = next(csv.reader([line], skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise ValueError(f"line {number} is not CSV ({error}).") from None
    cells = [part.strip().strip("\"'").strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    if not 0 < len(cells) <= MAX_SIDE:
        raise ValueError(f"line {number} must have from 1 to {MAX_SIDE} numbers.")
    return cells


def _empty_at_end(line: str, separator: str | None) -> int:
    """Return how many empty cells end a line. The closing bar of a drawn table is no cell."""
    if separator in (None, "|"):
        return 0
    return line[len(line.rstrip(f" \t{separator}")) :].count(str(separator))


def _rectangle(rows: Rows, empty_at_end: int) -> Rows:
    """Drop the empty columns that a spreadsheet writes on the left, and check the grid's shape.

    The rows must be equally long. A grid is also refused if it would be square with its empty rows
    or columns, because those may stand for zeros. `empty_at_end` counts the empty columns on the
    right.
    """
    margin = min(next(i for i, cell in enumerate(cells) if cell) for cells in rows.values())
    rows = {number: cells[margin:] for number, cells in rows.items()}
    first = min(rows)
    width = len(rows[first])
    for number, cells in rows.items():
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line {first} has {width}; write every "
                "weight, zeros too, and start any other line with #."
            )
    height, span = len(rows), max(rows) - first + 1
    if height != width and (span == width or height - width in (margin, empty_at_end)):
        raise ValueError(
            f"an empty row or column makes the grid {height}×{width}, where it could be square; "
            "write 0 for each weight of zero, or remove the empty cells."
        )
    return rows


def _parse_cell(cell: str, number: int) -> float:
    """Return the weight in a cell. `number` is the cell's line number, for errors."""
    if not cell:
        raise ValueError(f"line {number}: a cell is empty; write 0 for a weight of zero.")
    if re.match(r"[-+]?0\d", cell):
        raise ValueError(
            f"line {number}: {reprlib.repr(cell)} may be the end of a number that a comma or a "
            "space has split; write decimals with a point, and no leading zeros."
        )
    try:
        return parse_number(cell)
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _refuse_split_decimals(lines: Lines, rows: Rows) -> None:
    """Refuse "0,25,0,5,0,25", in which every other comma is probably decimal."""
    pair = r"[-+]?\d+,\d+"
    if not all(re.fullmatch(rf"{pair}(,{pair})*", line.strip(" \t,")) for line in lines.values()):
        return
    height, width = len(rows), len(rows[min(rows)])
    wholes = {cell.lstrip("+-") for cells in rows.values() for cell in cells[::2]}
    # Read as decimals, the numbers would all be below 1, or make a square, or make one column.
    if wholes == {"0"} or width == 2 * height or (width == 2 and height != 2):
        raise ValueError(
            f"line {min(lines)}: the commas in {reprlib.repr(lines[min(lines)])} may mark decimals "
            "or part the numbers; write decimals with a point, and a space after each comma."
        )


def _refuse_thousands(rows: Rows) -> None:
    """Refuse "1,024" unless other cells show that commas are decimal, and "1.024" if they are."""
    cells = {cell: number for number, row in rows.items() for cell in row}
    commas_are_decimal = any("," in cell and not _THOUSANDS.fullmatch(cell) for cell in cells)
    for cell, number in cells.items():
        if (match := _THOUSANDS.fullmatch(cell)) and (match[1] == ".") == commas_are_decimal:
            raise ValueError(
                f"line {number}: the {match[1]!r} in {cell!r} may mark decimals or thousands; "
                "write all decimals with a point, and no mark for thousands."
            )


def _refuse_lost_rows(titles: Lines, height: int, width: int) -> None:
    """Refuse a title that may be a row of weights with a label or a typing mistake in it."""
    for number, line in titles.items():
        words = _words(line)
        weights = sum(bool(_WEIGHT_LIKE.fullmatch(word)) for word in words)
        completes_square = height < width <= height + len(titles) and len(words) == width
        if completes_square or weights >= width or (weights and height != width):
            raise ValueError(
                f"line {number}: {reprlib.repr(line)} may be a title or a row of weights; "
                "start a title with #, and write only numbers in a row."
            )


def _refuse_labels(rows: Rows) -> None:
    """Refuse the numbering that pandas and R write beside a table."""
    top, left = rows[min(rows)], [cells[0] for cells in rows.values()]
    for name, labels, across in ("row", top, left), ("column", left, top):
        # Without these labels the grid would be square, or would have odd sides.
        is_extra = len(across) == len(labels) + 1 or len(across) % 2 < len(labels) % 2
        if is_extra and _is_numbering(labels):
            raise ValueError(
                f"the first {name} counts {labels[0]} to {labels[-1]}, like labels; remove it or, "
                f"if it holds weights, write {labels[0]} as {labels[0]}.0."
            )


def _is_numbering(cells: list[str]) -> bool:
    """Return whether three or more cells count upwards from 0 or from 1."""
    runs = ([str(n) for n in range(start, start + len(cells))] for start in (0, 1))
    return len(cells) >= 3 and cells in runs


def _refuse_several_grids(rows: Rows) -> None:
    """Refuse several square grids with lines between them, such as the planes of a volume."""
    numbers, width = list(rows), len(rows[min(rows)])
    if width < 2 or len(numbers) <= width or len(numbers) % width:
        return
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if min(steps[width - 1 :: width]) > steps[0]:
        raise ValueError(
            f"line {numbers[width]} starts a second grid; keep one kernel in each file."
        )
