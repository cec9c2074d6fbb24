"""One number for each particle or species, from a row or a column of a text table."""

import re
from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from sweep.spec.matrix_files.lines import (
    Line,
    Row,
    Text,
    is_number,
    refuse_factors,
    skipping,
    with_points,
    without_comment,
)
from sweep.spec.matrix_files.request import FileKeys
from sweep.spec.matrix_files.tables import cells_of, require_numbers, separator_of
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.labels import Labels, Note, are_numbers, as_labels, listed, matching_order
from tasks.support.validation import suggestion

# A mistyped or missing number, which on the first line must not pass for a header.
_MEANT_AS_NUMBER = re.compile(
    r"[+-]?[.,]?\d\S*|.*\d[.,]\d+|#?n/?a|#\S+[!?]|none|null|[-?]", re.IGNORECASE
)
_FILL_IN = "write a number there, or remove the line"
_DECIMAL_COMMAS = "if its commas are decimal commas, write points instead"


class ListedValues(NamedTuple):
    values: Floats
    labels: Labels  # one for each value, or none


def read_shape_table(
    text: Text, keys: FileKeys, column: str | int | None, orders: Sequence[Labels], note: Note
) -> ListedValues:
    """A column that has the labels of one of the `orders` labels the values, or else the first."""
    lines = text.lines
    refuse_factors([line for line in lines if not line[1].startswith("x ")])  # x is a label here
    if keys.comments is not False:
        lines = [(number, without_comment(line)) for number, line in lines]
    for number, line in lines:
        if line.strip() == '""':  # as pandas writes a missing value in a single column
            raise InputError(f"line {number} has no value; {_FILL_IN}")
    separator = _separator(lines)
    rows = with_points(cells_of(lines, separator))
    while rows and not any(cells[0] for _, cells in rows):  # a blank column on the left
        rows = [(number, cells[1:]) for number, cells in rows]
    above, rows = _apart_from_headings(rows, keys.header)
    titles = {number for number, _ in above[:-1]}
    if titles:
        note(skipping([line for line in lines if line[0] in titles]))
    # Where `numpy.savetxt` has written the header, it is a comment.
    headings = above or cells_of([text.heading], separator)
    header = as_labels(headings[-1][1] if headings else ())
    if len(rows) == 1 and column is None:
        return _from_row(rows[0], header)

    width = _common_width(rows)
    if len(header) == width - 1 and width > 1 and not _may_be_decimals(rows, separator):
        header = ("", *header)  # R gives the column of labels no heading
    if len(header) != width:
        header = ()
    if column is None and not header and _may_be_decimals(rows, separator):
        raise InputError(f"seems to have two columns; add column = 2, or {_DECIMAL_COMMAS}")
    if keys.header is None and not above and _begins_as_pandas_does(rows):
        note("begins with a 0, which is taken for a value; if it is a heading, add header = true")
    columns = [as_labels(cells[k] for _, cells in rows) for k in range(width)]
    chosen = _only_values(columns, header) if column is None else _index(column, header, width)
    for number, cells in rows:
        require_numbers((number, [cells[chosen]]))
        if not isfinite(float(cells[chosen])):
            raise InputError(f"line {number} has {cells[chosen][:20]!r}; {_FILL_IN}")
    values = np.array([float(cells[chosen]) for _, cells in rows])
    return ListedValues(values, _labels(columns, chosen, orders))


def _separator(lines: Sequence[Line]) -> str:
    """As in a matrix, but a space may also stand between a name and its one number."""
    separator = separator_of(lines)
    has_one_cell = all(len(cells) == 1 for _, cells in cells_of(lines, separator))
    ends_in_number = any(re.search(r"\S +[+-]?[\d.]\S*\s*$", text) for _, text in lines[-1:])
    return " " if has_one_cell and ends_in_number else separator


def _apart_from_headings(rows: list[Row], has_header: bool | None) -> tuple[list[Row], list[Row]]:
    """The titles and the header, and the rows of values below them."""
    with_numbers = (k for k, (_, cells) in enumerate(rows) if any(map(is_number, cells)))
    start = next(with_numbers, None)
    if start is None:
        raise InputError("has no real numbers; write one on each line")
    has_blank_corner = not rows[start][1][0] and bool(rows[-1][1][0])  # as pandas writes ",0"
    if (has_header and start == 0) or (has_header is None and has_blank_corner):
        start += 1
    elif start and not has_header:
        number, cells = rows[start - 1]
        if has_header is False or _MEANT_AS_NUMBER.fullmatch(cells[-1]):
            require_numbers((number, cells[-1:]))
        is_below_header = start > 1 and len(cells) < len(rows[start - 2][1]) == len(rows[start][1])
        if is_below_header:
            raise InputError(f"line {number} has no value; {_FILL_IN}")
    if start == len(rows):
        raise InputError("has no values below its header; remove `header`")
    return rows[:start], rows[start:]


def _from_row(row: Row, header: Labels) -> ListedValues:
    """The values on one line, which may begin with their name."""
    number, cells = row
    if not is_number(cells[0]) and not _MEANT_AS_NUMBER.fullmatch(cells[0]):
        cells = cells[1:]
    require_numbers((number, cells))
    has_labels = len(header) in (len(cells), len(row[1]))
    return ListedValues(np.array(cells, float), header[-len(cells) :] if has_labels else ())


def _common_width(rows: list[Row]) -> int:
    first_number, first = rows[0]
    for number, cells in rows:
        if len(cells) != len(first):
            remedy = "give every line the same columns, and begin any other line with #"
            if {len(cells), len(first)} == {1, 2} and all(map(is_number, cells + first)):
                remedy += f"; {_DECIMAL_COMMAS}"
            raise InputError(
                f"lines {first_number} and {number} have {len(first)} and {len(cells)} entries; "
                f"{remedy}"
            )
    return len(first)


def _may_be_decimals(rows: list[Row], separator: str) -> bool:
    """Whether each line, such as 1,25, may be one number just as well as two."""
    return separator == "," and all(len(cells) == 2 and are_numbers(cells) for _, cells in rows)


def _begins_as_pandas_does(rows: list[Row]) -> bool:
    """It heads a column that has no name with 0, and writes every real value with a point."""
    return rows[0][1] == ["0"] and all("." in cells[0] for _, cells in rows[1:])


def _can_label(column: Labels) -> bool:
    """Whether its cells all differ, and are whole numbers or words."""
    is_text = not any(map(is_number, column))
    return len(set(column)) == len(column) and (is_text or are_numbers(column))


def _counts_particles(column: Labels) -> bool:
    """Whether it has 0 … n − 1 or 1 … n, in any order."""
    numbers = sorted(map(int, column)) if are_numbers(column) else []
    return numbers in (list(range(len(column))), list(range(1, len(column) + 1)))


def _only_values(columns: list[Labels], header: Labels) -> int:
    """The index of the one column of numbers, apart from a first one that counts the particles."""
    numeric = [k for k, column in enumerate(columns) if any(map(is_number, column))]
    if len(numeric) > 1 and numeric[0] == 0 and _counts_particles(columns[0]):
        numeric = numeric[1:]
    if len(numeric) == 1:
        return numeric[0]
    last = numeric[-1]
    example = f'"{header[last]}"' if header and header[last] else last + 1
    raise InputError(f"has {len(numeric)} columns of numbers; pick one, as in column = {example}")


def _index(column: str | int, header: Labels, width: int) -> int:
    if isinstance(column, int):
        if column > width:
            raise InputError(f"has no column {column}; choose one from 1 to {width}")
        return column - 1
    if not header:
        raise InputError(f"has no header that names its columns; give the number of {column}")
    if column not in header:
        raise InputError(f"has no column {column}; {suggestion(column, filter(None, header))}")
    if header.count(column) > 1:
        raise InputError(f"has the columns {listed(header)}; give the number of the one you mean")
    return header.index(column)


def _labels(columns: list[Labels], chosen: int, orders: Sequence[Labels]) -> Labels:
    others = [column for k, column in enumerate(columns) if k != chosen]
    for column in others:
        if any(matching_order(column, order) for order in orders):
            return column
    # Names say more than the numbers of the rows, which R and pandas put before them.
    usable = [column for column in columns[:chosen] if _can_label(column)]
    return min(usable, key=are_numbers, default=())
