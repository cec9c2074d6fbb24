"""The lines and cells of a text file, as tables and edge lists share them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from sweep.spec.matrix_files.request import FileKeys
from tasks.errors import InputError
from tasks.support.labels import listed

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]  # a line's number, and its cells

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.ASCII | re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# Not the #DIV/0! or #N/A of a spreadsheet, which stands for a number.
_COMMENT = re.compile(r'\s*"?(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|N/A)|%|//|```)')
_QUOTED_OR_COMMENT = re.compile(r'"[^"]*"|(?P<mark>\s#)')
MARKS_IN_NAMES = "if a # or % is part of a name, add comments = false"
_FACTOR = re.compile(
    r"^\s*[\d.e+-]+\s*\*\s*$"  # as MATLAB prints it
    r"|(scaled?|factor|times|multiplied|×|^\s*x )( by)?[\s:=,;]*[\d.e+-]*\d[\s,;]*$",
    re.IGNORECASE,
)
_LONGEST_FACTOR_LINE = 100  # characters; that pattern is slow on a long row


class Text(NamedTuple):
    """The lines of a file that are not blank."""

    lines: list[Line]  # all but the comments
    comments: list[Line]  # those that begin with a comment's mark

    @property
    def heading(self) -> Line:
        """The last comment above all other lines, where `numpy.savetxt` puts a header."""
        above = [line for line in self.comments if line < self.lines[0]]
        number, comment = above[-1] if above else (0, "")
        return number, comment[mark_length(comment) :]


def content_lines(content: str, keys: FileKeys) -> Text:
    text = Text([], [])
    has_comments = keys.comments is not False
    for number, line in enumerate(content.split("\n"), 1):
        if has_comments and _COMMENT.match(line):
            text.comments.append((number, line))
        elif line.strip():
            text.lines.append((number, line))
    if text.comments and not text.lines:
        raise InputError(f"has only comments; {MARKS_IN_NAMES}")
    if not text.lines:
        raise InputError("is empty; write one row of the matrix, or one edge, on each line")
    return text


def mark_length(text: str) -> int:
    """The length of the comment's mark with which the text begins, or 0 if there is none."""
    mark = _COMMENT.match(text)
    return mark.end() if mark else 0


def without_comment(text: str, *, only_spaced: bool = False) -> str:
    """The line up to a # that follows a space and is not in quotes.

    With `only_spaced` the # must also be followed by a space, so that "rotor #1" stays whole.
    """
    if "#" not in text:
        return text
    for found in _QUOTED_OR_COMMENT.finditer(text):
        is_attached = bool(text[found.end() : found.end() + 1].strip())
        if found["mark"] and not (only_spaced and is_attached):
            return text[: found.start()]
    return text


def skipping(lines: Sequence[Line]) -> str:
    """The note on lines that are left out although they are no comments."""
    number, text = lines[0]
    others = ""
    if len(lines) > 1:
        others = f", and likewise line {listed([str(number) for number, _ in lines[1:]])}"
    return (
        f"skips line {number}, {text.strip()[:40]!r}, as a title or a footer{others}; "
        "a # at the start of a line confirms that"
    )


def refuse_factors(lines: list[Line]) -> None:
    """Raise for a line such as "1.0e+03 *", which would otherwise be skipped as a title."""
    for number, text in lines:
        if len(text) < _LONGEST_FACTOR_LINE and _FACTOR.search(text):
            raise InputError(
                f"line {number} seems to give a factor, {text.strip()!r}; "
                "multiply the entries by it, or make that line a # comment"
            )


def split(line: Line, separator: str) -> list[str]:
    """The cells of a line, of which any may be in quotes."""
    try:
        return next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {line[0]} is no row of a table ({error}); save it as CSV") from None


def trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without spaces around them, with - for a dash, and without blank ones last."""
    bare = [cell.strip().replace("–", "-") for cell in cells]
    while bare and not bare[-1]:
        bare.pop()
    return bare


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def is_decimal(cell: str) -> bool:
    """Whether it is a number, with a decimal point or a decimal comma."""
    return is_number(cell) or bool(_DECIMAL_COMMA.fullmatch(cell))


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
