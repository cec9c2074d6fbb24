"""A square matrix from a text table, as spreadsheets, pandas and `numpy.savetxt` write it."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product, takewhile

from tasks.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.ASCII | re.IGNORECASE)

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_FACTOR = re.compile(
    r"^\s*[\d.e+-]+\s*\*\s*$"  # as MATLAB prints it
    r"|(scaled?|factor|times|multiplied|×|^\s*x )( by)?[\s:=,;]*[\d.e+-]*\d[\s,;]*$",
    re.IGNORECASE,
)
_MOST_CAPTIONS = 3  # lines with numbers among their words, above or below the table

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]  # a line's number, and its cells
Table = list[list[float]]


def read_table(lines: Sequence[Line]) -> Table:
    """Titles, a header, a column of labels and a footer are recognized, and dropped."""
    for number, text in lines:
        if len(text) < 100 and _FACTOR.search(text):
            raise InputError(
                f"line {number} seems to give a factor, {text.strip()!r}; "
                "multiply the entries by it, or make that line a # comment"
            )
    above, below = (
        len([*takewhile(_may_be_caption, end[:_MOST_CAPTIONS])]) for end in (lines, lines[::-1])
    )
    # Any of those may be a labelled row, so drop as few as it takes to leave a square.
    for first, last in sorted(product(range(above + 1), range(below + 1)), key=sum):
        with suppress(InputError):
            table = _table(lines[first : len(lines) - last])
            dropped = (*lines[:first], *lines[len(lines) - last :])
            numbers = max((len(_NUMBER.findall(text)) for _, text in dropped), default=0)
            if len(table) == len(table[0]) > max(numbers, 1):
                return table
    return _table(lines)  # for its complaint, or that of the check of the shape


def _may_be_caption(line: Line) -> bool:
    return bool(re.search(r"[^\W\d_eE]", line[1])) and len(_NUMBER.findall(line[1])) < 10


def _table(lines: Sequence[Line]) -> Table:
    rows = _with_diagonal(_with_points(_cells(lines)))
    while rows and not any(map(_is_number, rows[0][1][1:])):  # titles, or a header of words
        rows = rows[1:]
    while rows and not any(cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    if not rows:
        raise InputError("has no rows of real numbers; write one row of the matrix on each line")
    rows = _without_labels(rows)
    width = len(rows[-1][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} entries and the last has {width}; make them equal"
            )
        for cell in cells:
            if not _is_number(cell):
                raise InputError(f"line {number} has {cell[:20]!r}; write a plain number there")
    return [[float(cell) for cell in cells] for _, cells in rows]


def _cells(lines: Sequence[Line]) -> list[Row]:
    lines = [(number, _bare(text)) for number, text in lines]
    last = next((text for _, text in reversed(lines) if re.search(r"\d", text)), "")
    # Beside any other separator, a comma between digits is a decimal comma.
    spaced = re.search(r"(\d|(^|\s)[+-]?\d+\.) +[+-]?\.?\d", last)
    separator = next((mark for mark in ";\t|" if mark in last.strip()), " " if spaced else ",")
    rows = []
    for number, text in lines:
        try:
            cells = text.split() if separator == " " else _split(text, separator)
        except csv.Error as error:
            raise InputError(
                f"line {number} is no row of a table ({error}); save it as CSV"
            ) from None
        cells = [cell.strip().replace("–", "-") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _bare(line: str) -> str:
    """Without a comment, and without what NumPy and MATLAB print around a row."""
    line = re.sub(r"^ *(array\()?\[+|\]+\)?", " ", re.split(r"\s#", line)[0])
    return (
        line.rstrip("; ")
        if line.count(";") == 1 and " " in line.strip() and line.rstrip().endswith(";")
        else line
    )


def _with_points(rows: list[Row]) -> list[Row]:
    """Decimal commas become points. In a table that has both, a comma may mark thousands."""
    has_points = any("." in cell and _is_number(cell) for _, cells in rows for cell in cells)
    for number, cells in rows:
        for column, cell in enumerate(cells):
            if _DECIMAL_COMMA.fullmatch(cell):
                if has_points:
                    raise InputError(
                        f"line {number} has {cell[:20]!r}, and other numbers have a point; "
                        "write all decimals one way, and no mark for thousands"
                    )
                cells[column] = cell.replace(",", ".")
    return rows


def _with_diagonal(rows: list[Row]) -> list[Row]:
    """A diagonal that is left blank throughout is zero. It is followed up from its end."""
    end, blanks = len(rows[-1][1]) if rows else 0, []
    for column, (_, cells) in zip(range(end - 1, -1, -1), rows[-2::-1], strict=False):
        rest = cells[column + 1 :]
        is_header = len(rest) > 1 and (_counts(rest) or not any(map(_is_number, rest)))
        if len(cells) != end + 1 or cells[column] or (is_header and column == 0):
            break
        blanks.append((cells, column))
    if blanks:
        rows[-1][1].append("0")
    for cells, column in blanks:
        cells[column] = "0"
    return rows


def _split(text: str, separator: str) -> list[str]:
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _without_labels(rows: list[Row]) -> list[Row]:
    """Numbers that count are labels only if the matrix is square without them."""
    top = rows[0][1]
    labels = top if _is_number(top[0]) else top[1:]
    if len(rows) > 2 and _counts(labels) and len(labels) == len(rows) - 1:
        rows = rows[1:]
    side = [cells[0] for _, cells in rows]
    if not any(map(_is_number, side)) or (_counts(side) and len(rows[-1][1]) == len(rows) + 1):
        rows = [(number, cells[1:]) for number, cells in rows]
    return rows


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(list(cells) == [str(first + i) for i in range(len(cells))] for first in (0, 1))
