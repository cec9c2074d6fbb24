"""The edges in a text file: which line is a header, and which column holds what."""

import re
from collections.abc import Sequence
from itertools import dropwhile, product
from math import isfinite
from typing import NamedTuple

from sweep.spec.matrix_files.lines import Line, Row, is_number, split, trimmed, with_points
from sweep.spec.matrix_files.request import FileKeys
from tasks.errors import InputError
from tasks.support.labels import listed
from tasks.support.validation import suggestion

_SOURCE_AND_TARGET = ("source target", "from to", "src dst", "fromnodeid tonodeid")
# These may as well be the names of nodes, or the labels of a matrix.
_OTHER_ENDS = ("i j", "u v", "row col", "row column", "node1 node2")
_WEIGHTS = ("weight", "weights", "w", "value", "coupling", "strength")
_MOST_TITLES = 5
_PANDAS_HEADERS = (["", "0", "1"], ["", "0", "1", "2"])  # for columns without names
# As networkx writes them: {'weight': 0.5} after the nodes, and (0, 1) for a node of a lattice.
_ATTRIBUTES = re.compile(r"\{('.*)?\}\s*$")
_ATTRIBUTE = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,)}]*)")
_TUPLE = re.compile(r'(?<!")\(-?\d+(, -?\d+)+\)')


class Edge(NamedTuple):
    line: int
    source: str
    target: str
    weight: float


def is_edge_header(cells: Sequence[str]) -> bool:
    """Whether they read "source, target, weight" or the like, which a title hardly does."""
    header = _lower(cells)
    ends = _ends(header, _SOURCE_AND_TARGET)
    return ends == (0, 1) or (ends is not None and "weight" in header)


def parse_edges(lines: list[Line], comment: Line, keys: FileKeys) -> list[Edge]:
    rows, attributes = _rows([comment, *lines])
    header, rows = _header(
        rows[0][1], _below_titles([row for row in rows[1:] if row[1]]), keys.header
    )
    if not rows:
        raise InputError("has no edges; write two nodes, and perhaps a weight, on each line")
    width = len(header or rows[0][1])
    source, target = _ends(header) or _first_two(header)
    if not header and width > 3:
        raise InputError(
            f"line {rows[0][0]} has {width} entries; write two nodes and perhaps a weight, "
            "or add a header that names the columns source, target and weight"
        )
    names = header or ["", "", "weight"][:width]
    others = {name: k for k, name in enumerate(names) if name and k not in (source, target)}
    written = {key: None for pairs in attributes.values() for key in pairs}
    weight_name = _weight_name([*others, *written], keys.weight)
    weights = []
    for number, cells in rows:
        # Blank cells at the end of a line have been trimmed, and a header tells of them.
        fits = len(cells) <= width if header else len(cells) == width
        cells += [""] * (max(width, 2) - len(cells))
        if not (fits and cells[source] and cells[target]):
            raise InputError(
                f"line {number} is no edge like the others; give each line two nodes, "
                "and a weight to all or to none, and make any other line a # comment"
            )
        given = attributes.get(number, {}) | {name: cells[k] for name, k in others.items()}
        weights.append((number, [given.get(weight_name, "1")]))
    return [
        Edge(number, cells[source], cells[target], _weight(number, weight))
        for (number, cells), (_, [weight]) in zip(rows, with_points(weights), strict=True)
    ]


def _rows(lines: list[Line]) -> tuple[list[Row], dict[int, dict[str, str]]]:
    """The cells of each line, and by a line's number the attributes that networkx wrote on it."""
    bare, attributes = [], {}
    for number, text in lines:
        if found := _ATTRIBUTES.search(text):
            pairs = _ATTRIBUTE.findall(found[0])
            attributes[number] = {key.lower(): value for key, value in pairs}
            text = text[: found.start()]
        bare.append((number, _TUPLE.sub(r'"\g<0>"', re.split(r"\s#", text)[0])))
    separator = _separator([text for _, text in bare[1:]])
    if separator == " ":
        bare = [(number, text.replace("\t", " ").strip()) for number, text in bare]
    return [(line[0], trimmed(split(line, separator))) for line in bare], attributes


def _below_titles(rows: list[Row]) -> list[Row]:
    """Above named nodes, one cell of words may be an edge with the wrong separator, and stays."""
    if not rows or not all(map(is_number, rows[-1][1])):
        return rows
    return list(dropwhile(lambda row: len(row[1]) == 1 and row[1][0][0].isalpha(), rows))


def _separator(texts: list[str]) -> str:
    last = next((text for text in reversed(texts) if re.search(r"\w", text)), "")
    last = re.sub(r'"[^"]*"', "x", last).strip()
    if re.fullmatch(r"([^\s,;|]+ +){2}[+-]?\d+,\d+([eE][+-]?\d+)?", last):  # a decimal comma
        return " "
    return next((mark for mark in ";|\t," if mark in last), " ")


def _header(comment: list[str], rows: list[Row], has: bool | None) -> tuple[list[str], list[Row]]:
    """The names of the columns in lower case, if there are any, and the rows below them."""
    if has is False or not rows:
        return [], rows
    for count, (_, cells) in enumerate(rows[:_MOST_TITLES], 1):
        ends = _ends(header := _lower(cells))
        others = (row[1] for row in rows if row[1] is not cells)
        if ends and not any(cells[k] in other for other, k in product(others, ends)):
            return _over_all_columns(header, rows[count:]), rows[count:]
    top, below = rows[0][1], rows[1:]
    words_over_numbers = [
        not is_number(cell)
        for cell, under in zip(top, rows[-1][1], strict=False)
        if is_number(under)
    ]
    if has or top in _PANDAS_HEADERS or (words_over_numbers and all(words_over_numbers)):
        return _over_all_columns(_lower(top), below), below
    is_header = _ends(_lower(comment)) and len(comment) == len(top)
    return _lower(comment) if is_header else [], rows


def _lower(cells: Sequence[str]) -> list[str]:
    return [cell.lower() for cell in cells]


def _over_all_columns(header: list[str], rows: list[Row]) -> list[str]:
    """R and pandas may write no cell above the column that numbers the rows."""
    counts = any(
        all(cells[0] == str(k) for k, (_, cells) in enumerate(rows, first)) for first in (0, 1)
    )
    if len(header) > 2 and counts and all(len(cells) == len(header) + 1 for _, cells in rows):
        return ["", *header]
    # pandas numbers the columns that have no name.
    return [*header[:-1], "weight"] if header[-3:] == ["0", "1", "2"] else header


def _ends(
    header: list[str], pairs: tuple[str, ...] = _SOURCE_AND_TARGET + _OTHER_ENDS
) -> tuple[int, int] | None:
    for source, target in map(str.split, pairs):
        if source in header and target in header:
            return header.index(source), header.index(target)
    return None


def _first_two(header: list[str]) -> tuple[int, int]:
    """The first two columns that have a name, other than that of the weights."""
    source, target, *_ = [k for k, name in enumerate(header) if name not in ("", "weight")] + [0, 1]
    if header and source >= target:
        raise InputError("has a header that names no two nodes; name two columns source and target")
    return source, target


def _weight_name(names: list[str], chosen: str | bool | None) -> str:
    """The column or attribute that holds the weights, or "" if every edge counts as 1."""
    if isinstance(chosen, str):
        if chosen.lower() not in names:
            raise InputError(f"has no column {chosen} for `weight`; {suggestion(chosen, names)}")
        return chosen.lower()
    if chosen is False or not names:
        return ""
    known = [name for name in names if name in _WEIGHTS]
    if "weight" not in known and len(known) != 1:
        raise InputError(
            f"gives its edges {listed(names)}; name the weight, as in "
            f'weight = "{names[0]}", or count each edge as 1 with weight = false'
        )
    return "weight" if "weight" in known else known[0]


def _weight(line: int, cell: str) -> float:
    if not is_number(cell) or not isfinite(float(cell)):
        raise InputError(f"line {line} has the weight {cell[:20]!r}; write a plain number there")
    return float(cell)
