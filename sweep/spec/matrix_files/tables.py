"""A square matrix from a text table, as spreadsheets, pandas and `numpy.savetxt` write it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product, takewhile
from typing import NamedTuple

from sweep.spec.matrix_files.lines import (
    NUMBER,
    Line,
    Row,
    is_number,
    refuse_factors,
    split,
    trimmed,
    with_points,
)
from tasks.errors import InputError
from tasks.support.labels import Labels, are_numbers, as_labels, matching_order

_MOST_CAPTIONS = 3  # lines with numbers among their words, above or below the table
_TRUTH_VALUE = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)


class Table(NamedTuple):
    entries: list[list[float]]
    rows: Labels
    columns: Labels


def read_table(lines: list[Line], comment: Line) -> Table:
    """Titles and a footer are recognized and dropped, and labels are set apart."""
    refuse_factors(lines)
    lines = _with_digits_for_truth_values(lines)
    above, below = (
        len([*takewhile(_may_be_caption, end[:_MOST_CAPTIONS])]) for end in (lines, lines[::-1])
    )
    # Any of those may be a labelled row, so drop as few as it takes to leave a square.
    for first, last in sorted(product(range(above + 1), range(below + 1)), key=sum):
        with suppress(InputError):
            table = _table(lines[first : len(lines) - last], lines[:first], comment)
            dropped = (*lines[:first], *lines[len(lines) - last :])
            numbers = max((len(NUMBER.findall(text)) for _, text in dropped), default=0)
            if len(table.entries) == len(table.entries[0]) > max(numbers, 1):
                return table
    return _table(lines, [], comment)  # for its complaint, or that of the check of the shape


def _with_digits_for_truth_values(lines: list[Line]) -> list[Line]:
    """Only where most lines have several, since a title may have such a word too."""
    if 2 * sum(len(_TRUTH_VALUE.findall(text)) > 1 for _, text in lines) <= len(lines):
        return lines
    return [
        (number, _TRUTH_VALUE.sub(lambda word: "1" if word[1] else "0", text))
        for number, text in lines
    ]


def _may_be_caption(line: Line) -> bool:
    return bool(re.search(r"[^\W\d_eE]", line[1])) and len(NUMBER.findall(line[1])) < 10


def _table(lines: list[Line], captions: list[Line], comment: Line) -> Table:
    separator = _separator(lines)
    rows = _with_diagonal(with_points(_cells(lines, separator)))
    while rows and not any(map(is_number, rows[0][1][1:])):  # titles, or a header of words
        rows = rows[1:]
    while rows and not any(cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    if not rows:
        raise InputError("has no rows of real numbers; write one row of the matrix on each line")
    rows, side = _without_labels(rows)
    width = len(rows[-1][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} entries and the last has {width}; make them equal"
            )
        for cell in cells:
            if not is_number(cell):
                raise InputError(f"line {number} has {cell[:20]!r}; write a plain number there")
    above = [line for line in (*captions, *lines) if line[0] < rows[0][0]]
    top = _column_labels(above, comment, separator, side, width)
    return Table([[float(cell) for cell in cells] for _, cells in rows], side, top)


def _separator(lines: Sequence[Line]) -> str:
    texts = (_bare(text) for _, text in reversed(lines))
    last = next((text for text in texts if re.search(r"\d", text)), "")
    # Beside any other separator, a comma between digits is a decimal comma.
    spaced = re.search(r"(\d|(^|\s)[+-]?\d+\.) +[+-]?\.?\d", last)
    return next((mark for mark in ";\t|" if mark in last.strip()), " " if spaced else ",")


def _cells(lines: Sequence[Line], separator: str) -> list[Row]:
    rows = []
    for number, text in lines:
        bare = _bare(text)
        if cells := trimmed(bare.split() if separator == " " else split((number, bare), separator)):
            rows.append((number, cells))
    return rows


def _bare(line: str) -> str:
    """Without a comment, and without what NumPy and MATLAB print around a row."""
    line = re.sub(r"^ *(array\()?\[+|\]+\)?", " ", re.split(r"\s#", line)[0])
    if line.count(";") == 1 and " " in line.strip() and line.rstrip().endswith(";"):
        return line.rstrip("; ")
    return line


def _with_diagonal(rows: list[Row]) -> list[Row]:
    """A diagonal that is left blank throughout is zero. It is followed up from its end."""
    end, blanks = len(rows[-1][1]) if rows else 0, []
    for column, (_, cells) in zip(range(end - 1, -1, -1), rows[-2::-1], strict=False):
        rest = cells[column + 1 :]
        is_header = len(rest) > 1 and (_counts(rest) or not any(map(is_number, rest)))
        if len(cells) != end + 1 or cells[column] or (is_header and column == 0):
            break
        blanks.append((cells, column))
    if blanks:
        rows[-1][1].append("0")
    for cells, column in blanks:
        cells[column] = "0"
    return rows


def _without_labels(rows: list[Row]) -> tuple[list[Row], Labels]:
    """The entries, and the rows' labels.

    Numbers are labels only if the matrix is square without them, and they either count or stand
    on both sides.
    """
    top, below = rows[0][1], as_labels(cells[0] for _, cells in rows[1:])
    labels = top if is_number(top[0]) else top[1:]
    on_both_sides = (
        len(rows[-1][1]) == len(rows) > 2
        and are_numbers(below)
        and matching_order(as_labels(labels), below) is not None
    )
    if on_both_sides or (len(rows) > 2 and _counts(labels) and len(labels) == len(rows) - 1):
        rows = rows[1:]
    side = [cells[0] for _, cells in rows]
    counts = _counts(side) and len(rows[-1][1]) == len(rows) + 1
    if on_both_sides or counts or not any(map(is_number, side)):
        return [(number, cells[1:]) for number, cells in rows], as_labels(side)
    return rows, ()


def _column_labels(
    above: list[Line], comment: Line, separator: str, side: Labels, width: int
) -> Labels:
    """From the nearest line that repeats the rows' labels, or else has one cell to a column."""

    def headers(lines: list[Line], mark: str) -> list[Labels]:
        filled = ([cell for cell in cells if cell] for _, cells in _cells(lines[::-1], mark))
        return [as_labels(cells[-width:]) for cells in filled if len(cells) in (width, width + 1)]

    # A header that was typed in later may have another separator than the rows.
    for mark in (separator, " ", ",", ";"):
        for labels in headers([comment, *above], mark):
            if matching_order(labels, side):
                return labels
    return next(iter(headers(above, separator)), ())


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(list(cells) == [str(first + i) for i in range(len(cells))] for first in (0, 1))
