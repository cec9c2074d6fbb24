"""The lines and cells of a text file, as tables and edge lists share them."""

import csv
import re

from tasks.errors import InputError

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]  # a line's number, and its cells

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.ASCII | re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# Not the #DIV/0! or #N/A of a spreadsheet, which stands for a number.
_COMMENT = re.compile(r'\s*"?(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|N/A)|%|//|```)')
_FACTOR = re.compile(
    r"^\s*[\d.e+-]+\s*\*\s*$"  # as MATLAB prints it
    r"|(scaled?|factor|times|multiplied|×|^\s*x )( by)?[\s:=,;]*[\d.e+-]*\d[\s,;]*$",
    re.IGNORECASE,
)


def content_lines(text: str) -> tuple[list[Line], Line]:
    """Those that are neither blank nor comments, and then the last comment above them all.

    That comment comes without its mark, as it is where `numpy.savetxt` puts a header.
    """
    lines: list[Line] = []
    comment = (0, "")
    for number, line in enumerate(text.split("\n"), 1):
        if mark := _COMMENT.match(line):
            comment = comment if lines else (number, line[mark.end() :])
        elif line.strip():
            lines.append((number, line))
    if not lines:
        raise InputError("is empty; write one row of the matrix, or one edge, on each line")
    return lines, comment


def refuse_factors(lines: list[Line]) -> None:
    for number, text in lines:
        if len(text) < 100 and _FACTOR.search(text):
            raise InputError(
                f"line {number} seems to give a factor, {text.strip()!r}; "
                "multiply the entries by it, or make that line a # comment"
            )


def split(line: Line, separator: str) -> list[str]:
    """The cells, of which any may be in quotes."""
    try:
        return next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {line[0]} is no row of a table ({error}); save it as CSV") from None


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip().replace("–", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def with_points(rows: list[Row]) -> list[Row]:
    """Decimal commas become points. In a table that has both, a comma may mark thousands."""
    has_points = any("." in cell and is_number(cell) for _, cells in rows for cell in cells)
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
