"""A square matrix from a text table, as spreadsheets, pandas and `numpy.savetxt` write it."""

import csv
import re
from collections.abc import Sequence

from tasks.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.ASCII | re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_table(lines: Sequence[tuple[int, str]]) -> list[list[float]]:
    """Titles, a header and a column of labels are recognized, and dropped."""
    rows = _cells(lines)
    while rows and not any(map(_is_number, rows[0][1][1:])):  # titles, or a header of words
        rows = rows[1:]
    while rows and not any(cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    if not rows:
        raise InputError("has no rows of numbers; write one row of the matrix on each line")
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


def _cells(lines: Sequence[tuple[int, str]]) -> list[Row]:
    lines = [(number, re.split(r"\s#", text)[0]) for number, text in lines]
    last = next((text for _, text in reversed(lines) if re.search(r"\d", text)), "")
    # Beside any other separator, a comma between digits is a decimal comma.
    spaced = re.search(r"\d +[+-]?\d", last)
    separator = next((mark for mark in ";\t|" if mark in last.strip()), " " if spaced else ",")
    rows = []
    for number, text in lines:
        try:
            cells = text.split() if separator == " " else _split(text, separator)
        except csv.Error as error:
            raise InputError(
                f"line {number} is no row of a table ({error}); save it as CSV"
            ) from None
        cells = [re.sub(r"(?<=\d),(?=\d)", ".", cell.strip().replace("–", "-")) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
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
