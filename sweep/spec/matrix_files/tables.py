"""A square matrix from a text table, as spreadsheets, pandas and `numpy.savetxt` write it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np

from sweep.spec.matrix_files.direction import with_direction
from sweep.spec.matrix_files.lines import (
    MARKS_IN_NAMES,
    NUMBER,
    Line,
    Row,
    Text,
    is_number,
    refuse_factors,
    skipping,
    split,
    trimmed,
    with_points,
    without_comment,
)
from sweep.spec.matrix_files.request import TABLE_KEYS, Request
from tasks.errors import InputError
from tasks.support.labels import Labels, are_numbers, as_labels, matching_order
from tasks.support.square_matrix import SquareMatrix, aligned, require_size

_MOST_CAPTIONS = 3  # lines with numbers among their words, above or below the table
_NUMBERS_OF_A_ROW = 10  # a line with so many is no caption
_TRUTH_VALUE = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)


class Table(NamedTuple):
    entries: list[list[float]]
    rows: Labels
    columns: Labels
    used: set[int]  # the numbers of the lines that gave entries or labels


def read_table(text: Text, request: Request) -> Table:
    """A square table. Titles and a footer are left out, and labels are set apart."""
    lines = text.lines
    keys = request.keys
    if keys.comments is not False:
        lines = [(number, without_comment(line)) for number, line in lines]
    refuse_factors(text.lines)
    lines = _with_digits_for_truth_values(lines)
    try:
        return _square_table(lines, text.heading, keys.header, request.N)
    except InputError as error:
        if keys.comments is None and _has_rows_with_marks(text):
            raise InputError(f"{error}; {MARKS_IN_NAMES}") from None
        raise


def table_matrix(table: Table, text: Text, request: Request) -> SquareMatrix:
    request.keys.allow_only(*TABLE_KEYS, holding="one matrix")
    require_size(len(table.entries), request.largest)
    skipped = [
        (number, line)
        for number, line in text.lines
        if number not in table.used and re.search(r"\w", line)
    ]
    if skipped:
        request.note(skipping(skipped))
    matrix = aligned(table.entries, table.rows, table.columns, request.note)
    return with_direction(np.array(matrix.entries), request, matrix.names)


def _has_rows_with_marks(text: Text) -> bool:
    """Whether something that was taken for a comment ends in a number, as a row does."""
    marked = text.comments + [line for line in text.lines if without_comment(line[1]) != line[1]]
    return any(re.search(r"\d\W*$", line) for _, line in marked)


def _square_table(lines: list[Line], comment: Line, header: bool | None, N: int | None) -> Table:
    """The square table that the lines hold. The `comment` above them may label its columns."""
    above = _count_captions(lines)
    below = _count_captions(lines[::-1])
    # Any of those may be a labelled row, so drop as few as it takes to leave a square.
    for first, last in sorted(product(range(above + 1), range(below + 1)), key=sum):
        dropped = (*lines[:first], *lines[len(lines) - last :])
        numbers = max((len(NUMBER.findall(text)) for _, text in dropped), default=0)
        # A header of numbers looks like a row, and is set apart only on the user's word.
        starts = [first, first + 1] if header else [first]
        for start in starts:
            with suppress(InputError):
                table = _table(lines[start : len(lines) - last], lines[:start], comment, header)
                is_square = len(table.entries) == len(table.entries[0]) > max(numbers, 1)
                if is_square and (table.columns or not header):
                    return table
    _refuse_typo_in_first_row(lines)
    table = _table(lines, [], comment, header)
    height, width = len(table.entries), len(table.entries[0])
    remedy = "give each particle one row and one column"
    if height == width and header:
        raise InputError("has no line of labels above its rows; remove `header`")
    has_one_row_too_many = height == width + 1 and (not N or width == N)
    if has_one_row_too_many and not (header or table.columns):
        remedy = f"if the first row labels the columns, add header = true, or else {remedy}"
    if height != width:
        raise InputError(f"must be square, but has {height} rows of {width} entries; {remedy}")
    return table


def _refuse_typo_in_first_row(lines: list[Line]) -> None:
    """A first row with a word in it passes for a header, though the table is square with it."""
    rows = with_points(cells_of(lines, separator_of(lines)))
    if len(rows) < 2 or any(len(cells) != len(rows) for _, cells in rows):
        return
    has_only_numbers_below = all(is_number(cell) for _, cells in rows[1:] for cell in cells)
    if has_only_numbers_below and any(map(is_number, rows[0][1])):
        require_numbers(rows[0])


def require_numbers(row: Row) -> None:
    number, cells = row
    for cell in cells:
        if not is_number(cell):
            raise InputError(f"line {number} has {cell[:20]!r}; write a plain number there")


def _with_digits_for_truth_values(lines: list[Line]) -> list[Line]:
    """The lines with 1 for true and 0 for false, if most have several. A title may have one."""
    with_several = sum(len(_TRUTH_VALUE.findall(text)) > 1 for _, text in lines)
    if with_several <= len(lines) / 2:
        return lines
    return [
        (number, _TRUTH_VALUE.sub(lambda word: "1" if word[1] else "0", text))
        for number, text in lines
    ]


def _count_captions(lines: list[Line]) -> int:
    """How many of the first lines may be captions, which have words and few numbers."""
    return len(list(takewhile(_may_be_caption, lines[:_MOST_CAPTIONS])))


def _may_be_caption(line: Line) -> bool:
    _, text = line
    has_letters = bool(re.search(r"[^\W\d_eE]", text))  # other than the e of an exponent
    return has_letters and len(NUMBER.findall(text)) < _NUMBERS_OF_A_ROW


def _table(lines: list[Line], captions: list[Line], comment: Line, header: bool | None) -> Table:
    """The entries and labels on these lines, in rows of one length, but not always square."""
    separator = separator_of(lines)
    rows = _with_diagonal(with_points(cells_of(lines, separator)))
    while rows and not any(map(is_number, rows[0][1][1:])):  # titles, or a header of words
        rows = rows[1:]
    while rows and not any(cells[0] for _, cells in rows):  # a blank column on the left
        rows = [(number, cells[1:]) for number, cells in rows]
    if not rows:
        raise InputError("has no rows of real numbers; write one row of the matrix on each line")
    rows, side = _without_labels(rows, header)
    width = len(rows[-1][1])
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"line {number} has {len(cells)} entries and the last has {width}; make them equal"
            )
        require_numbers((number, cells))
    above = [line for line in (*captions, *lines) if line[0] < rows[0][0]]
    top_line, top = _column_labels(above, comment, separator, side, width)
    entries = [[float(cell) for cell in cells] for _, cells in rows]
    return Table(entries, side, top, {top_line, *(number for number, _ in rows)})


def separator_of(lines: Sequence[Line]) -> str:
    """The mark between cells, as the last line with any digits shows it."""
    texts = (_bare(text) for _, text in reversed(lines))
    last = next((text for text in texts if re.search(r"\d", text)), "")
    # Beside any other separator, a comma between digits is a decimal comma.
    spaced = re.search(r"(\d|(^|\s)[+-]?\d+\.) +[+-]?\.?\d", last)
    for mark in ";\t|":
        if mark in last.strip():
            return mark
    return " " if spaced else ","


def cells_of(lines: Sequence[Line], separator: str) -> list[Row]:
    rows = []
    for number, text in lines:
        bare = _bare(text)
        cells = trimmed(bare.split() if separator == " " else split((number, bare), separator))
        if cells:
            rows.append((number, cells))
    return rows


def _bare(line: str) -> str:
    """The line without what NumPy and MATLAB print around a row."""
    line = re.sub(r"^ *(array\()?\[+|\]+\)?", " ", line)
    if line.count(";") == 1 and " " in line.strip() and line.rstrip().endswith(";"):
        return line.rstrip("; ")
    return line


def _with_diagonal(rows: list[Row]) -> list[Row]:
    """The rows with 0 on a diagonal that is left blank throughout.

    The diagonal is followed upwards from the last row, whose blank last cell has been trimmed.
    """
    if not rows:
        return rows
    end = len(rows[-1][1])  # the column of that cell
    blanks = []
    for column, (_, cells) in zip(reversed(range(end)), reversed(rows[:-1]), strict=False):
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


def _without_labels(rows: list[Row], header: bool | None) -> tuple[list[Row], Labels]:
    """The entries, and the rows' labels.

    Numbers are labels only if the matrix is square without them, and they either count or stand
    on both sides.
    """
    top = rows[0][1]
    below = as_labels(cells[0] for _, cells in rows[1:])
    labels = top if is_number(top[0]) else top[1:]
    on_both_sides = (
        len(rows[-1][1]) == len(rows) > 2
        and are_numbers(below)
        and matching_order(as_labels(labels), below) is not None
    )
    counts_columns = len(rows) > 2 and _counts(labels) and len(labels) == len(rows) - 1
    if header is not False and (on_both_sides or counts_columns):
        rows = rows[1:]
    side = [cells[0] for _, cells in rows]
    counts = _counts(side) and len(rows[-1][1]) == len(rows) + 1
    if on_both_sides or counts or not any(map(is_number, side)):
        return [(number, cells[1:]) for number, cells in rows], as_labels(side)
    return rows, ()


def _column_labels(
    above: list[Line], comment: Line, separator: str, side: Labels, width: int
) -> tuple[int, Labels]:
    """The number and labels of the nearest line that repeats the rows' labels.

    If there is none, they are those of the nearest line that has one cell to a column.
    """

    def headers(lines: list[Line], mark: str) -> Iterator[tuple[int, Labels]]:
        for number, cells in cells_of(lines[::-1], mark):
            filled = [cell for cell in cells if cell]
            if len(filled) in (width, width + 1):
                yield number, as_labels(filled[-width:])

    # A header that was typed in later may have another separator than the rows.
    for mark in (separator, " ", ",", ";"):
        for number, labels in headers([(comment[0], without_comment(comment[1])), *above], mark):
            if matching_order(labels, side):
                return number, labels
    return next(headers(above, separator), (0, ()))


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(list(cells) == [str(first + i) for i in range(len(cells))] for first in (0, 1))
