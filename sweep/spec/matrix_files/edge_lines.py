"""The edges in a text file: which line is a header, and which column holds what."""

import re
from collections.abc import Sequence
from itertools import chain, islice, takewhile

import numpy as np

from sweep.spec.matrix_files.edge_cells import MOST_TITLES, Attributes, Cells, Rows, edge_cells
from sweep.spec.matrix_files.edge_list import EdgeList
from sweep.spec.matrix_files.edge_weights import Columns, as_weights, weight_column
from sweep.spec.matrix_files.lines import MARKS_IN_NAMES, Text, is_number, skipping
from sweep.spec.matrix_files.request import FIRST_WEIGHT_COLUMN, FileKeys
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.labels import Note, listed

_SOURCE_AND_TARGET = ("source target", "from to", "src dst", "fromnodeid tonodeid")
# These may as well be the names of nodes, or the labels of a matrix.
_OTHER_ENDS = ("i j", "u v", "row col", "row column", "node1 node2")
_PANDAS_HEADERS = (("", "0", "1"), ("", "0", "1", "2"))  # for columns without names
_KONECT = re.compile(
    r"%\s*(sym|asym|bip)\s+(unweighted|positive|dynamic|(multi)?(posweighted|weighted|signed))\s*"
)
_KONECT_COLUMNS = ("source", "target", "weight", "time")
_HEADER_CHOICE = "say which it is with header = false or header = true"


def is_edge_header(cells: Sequence[str]) -> bool:
    """Whether they read "source, target, weight" or the like, which a title hardly does."""
    header = _lower(cells)
    ends = _ends(header, _SOURCE_AND_TARGET)
    return ends == (0, 1) or (ends is not None and "weight" in header)


def konect_kind(text: Text) -> str | None:
    """The word by which a file of the KONECT collection begins: "sym", "asym" or "bip"."""
    found = _KONECT.fullmatch(text.comments[0][1]) if text.comments else None
    return found[1] if found else None


def parse_edges(text: Text, keys: FileKeys) -> EdgeList:
    """The nodes and the weight on each line, with notes on what had to be assumed."""
    notes: list[str] = []
    rows, heading, attributes, doubtful = edge_cells(text, keys, is_edge_header)
    if doubtful:
        notes.append(
            f"takes the # or % on line {listed(list(map(str, doubtful)))} for a comment; "
            f"{MARKS_IN_NAMES}, or else comments = true"
        )
    header = _pop_header(rows, heading, keys.header, notes.append)
    if not rows:
        raise InputError("has no edges; write two nodes, and perhaps a weight, on each line")
    width = len(header or next(iter(rows.values())))
    konect = konect_kind(text)
    if konect and not header and not isinstance(keys.weight, int):
        header = list(_KONECT_COLUMNS[: max(width, 2)])
    source, target = _ends(header) or _first_two(header)
    columns = _columns(rows, header, (source, target), keys)
    lines = list(rows)
    others = _other_columns(columns, header, (source, target), keys)
    others = {**others, **_attribute_columns(attributes, lines, others)}
    cells = weight_column(others, keys.weight, notes.append)
    weights = np.ones(len(lines))
    if cells is not None:
        weights = as_weights(cells, lines, may_begin_with_header=not header and keys.header is None)
    if not header and width == FIRST_WEIGHT_COLUMN and keys.weight is None:
        _tell_if_like_times(weights, notes.append)
    directed = _direction(konect, keys)
    return EdgeList(columns[source], columns[target], weights, directed, lines, width, notes)


def _direction(konect: str | None, keys: FileKeys) -> bool | None:
    """Whether the edges are directed, or None if neither the user nor a KONECT file says."""
    if konect == "bip":
        raise InputError(
            "is a bipartite network of KONECT, whose two columns each count their nodes from 1; "
            "give the second column numbers of its own, and change `bip` to `sym`"
        )
    if konect and keys.directed is None:
        return konect == "asym"
    return keys.directed


def _columns(
    rows: Rows, header: list[str], ends: tuple[int, int], keys: FileKeys
) -> list[list[str]]:
    """The cells column by column, once every row is known to be an edge."""
    first = next(iter(rows.values()))
    width = max(len(header or first), 2)
    source, target = ends
    # Blank cells at the end of a line have been trimmed, and a header tells of them.
    least = max(ends) + 1 if header else width
    for number, cells in rows.items():
        if not (least <= len(cells) <= width and cells[source] and cells[target]):
            remedy = (
                "give each line two nodes, and a weight to all or to none, "
                "and make any other line a # comment"
            )
            if not header and _is_like_counts(first, len(rows) - 1):
                remedy = f"if the first line counts nodes or edges, add header = true, or {remedy}"
            if keys.comments is None:
                remedy += f" ({MARKS_IN_NAMES})"
            raise InputError(f"line {number} is no edge like the others; {remedy}")
    return [[row[k] if k < len(row) else "" for row in rows.values()] for k in range(width)]


def _other_columns(
    columns: list[list[str]], header: list[str], ends: tuple[int, int], keys: FileKeys
) -> Columns:
    """The columns that hold no nodes, by name, or by number if `weight` is a number."""
    if isinstance(keys.weight, int):
        names = [str(k + 1) for k in range(len(columns))]
    elif header:
        names = header
    elif len(columns) <= FIRST_WEIGHT_COLUMN:
        names = ["", "", "weight"][: len(columns)]
    else:
        raise InputError(
            f"has {len(columns)} columns and no header; give the number of the weights' column, as "
            "in weight = 3, or count each edge as 1 with weight = false"
        )
    return {name: columns[k] for k, name in enumerate(names) if name and k not in ends}


def _attribute_columns(attributes: Attributes, lines: list[int], taken: Columns) -> Columns:
    """A column for each attribute that networkx wrote. An edge that lacks one has 1 for it."""
    names = dict.fromkeys(chain.from_iterable(attributes.values()))
    return {
        name: [attributes.get(line, {}).get(name, "1") for line in lines]
        for name in names
        if name not in taken
    }


def _tell_if_like_times(weights: Floats, note: Note) -> None:
    if weights.min() >= 0 and weights.max() > 1:
        note(
            f"takes its third column, from {weights.min():g} to {weights.max():g}, for weights; "
            "if these are times or the like, add weight = false, or else weight = 3"
        )


def _pop_header(rows: Rows, heading: Cells, has_header: bool | None, note: Note) -> list[str]:
    """Take titles and a header from the rows, and return the columns' names in lower case.

    `has_header` is the user's word, if any. Without a header, the comment `heading` may serve.
    """
    titles = _titles(rows)
    header_line = None if has_header is False else _line_that_names_ends(rows, len(titles))
    if header_line:
        titles = list(takewhile(lambda number: number < header_line, rows))
    if titles:
        note(skipping([(number, " ".join(rows.pop(number))) for number in titles]))
    if has_header is False or not rows:
        return []
    number, top = next(iter(rows.items()))
    if has_header and _is_like_counts(top, len(rows) - 1):
        del rows[number]
        return []
    last = next(reversed(rows.values()))
    over_numbers = [cell for cell, under in zip(top, last, strict=False) if is_number(under)]
    has_words_over_numbers = bool(over_numbers) and not any(map(is_number, over_numbers))
    if header_line or has_header or top in _PANDAS_HEADERS or has_words_over_numbers:
        is_certain = has_header or over_numbers or _ends(_lower(top), _SOURCE_AND_TARGET)
        if not is_certain and top not in _PANDAS_HEADERS:
            note(f"line {number} is taken for a header, but could be an edge; {_HEADER_CHOICE}")
        del rows[number]
        return _over_all_columns(_lower(top), rows)
    if _is_like_counts(top, len(rows) - 1) and _covers_nodes(top, rows):
        note(
            f"line {number} is taken for an edge, though it may count the nodes and the edges; "
            f"{_HEADER_CHOICE}"
        )
    names = _lower(heading)
    return names if _ends(names) and len(names) == len(top) else []


def _titles(rows: Rows) -> list[int]:
    """The lines at the top that are one cell of words, if the nodes below have numbers.

    Above named nodes, such a line may be an edge with the wrong separator, and is no title.
    """
    if not rows or not all(map(is_number, next(reversed(rows.values())))):
        return []
    return list(takewhile(lambda line: len(rows[line]) == 1 and rows[line][0][0].isalpha(), rows))


def _line_that_names_ends(rows: Rows, titles: int) -> int | None:
    """The first line near the top with words such as "source" and "target" that are no nodes."""
    for number, cells in islice(rows.items(), titles, titles + MOST_TITLES):
        ends = _ends(_lower(cells))
        if ends:
            others = (row for line, row in islice(rows.items(), titles, None) if line != number)
            if {cells[k] for k in ends}.isdisjoint(chain.from_iterable(others)):
                return number
    return None


def _is_like_counts(cells: Cells, edges: int) -> bool:
    """Whether they are "nodes", "nodes edges" in either order, or "nodes nodes edges"."""
    if not all(map(str.isdecimal, cells)):
        return False
    if len(cells) == 3:
        return cells[0] == cells[1] and cells[2] == str(edges)
    # A list that has every edge both ways may count each once.
    counts_edges = str(edges) in cells or (edges % 2 == 0 and str(edges // 2) in cells)
    return len(cells) == 1 or (len(cells) == 2 and counts_edges)


def _covers_nodes(counts: Cells, rows: Rows) -> bool:
    """Whether the counts, which are the first of the rows, allow for all nodes below them."""
    nodes = {node for cells in islice(rows.values(), 1, None) for node in cells[:2]}
    node_count = counts[-1] if counts[0] == str(len(rows) - 1) else counts[0]
    return float(node_count) >= len(nodes) > 0


def _lower(cells: Sequence[str]) -> list[str]:
    return [cell.lower() for cell in cells]


def _over_all_columns(header: list[str], rows: Rows) -> list[str]:
    """The header with a name for each column. R and pandas may leave out that of the index."""
    has_spare_column = all(len(cells) == len(header) + 1 for cells in rows.values())
    if len(header) > 2 and has_spare_column:
        for first in (0, 1):
            if all(cells[0] == str(k) for k, cells in enumerate(rows.values(), first)):
                return ["", *header]
    # pandas numbers the columns that have no name.
    return [*header[:-1], "weight"] if header[-3:] == ["0", "1", "2"] else header


def _ends(
    header: list[str], pairs: tuple[str, ...] = _SOURCE_AND_TARGET + _OTHER_ENDS
) -> tuple[int, int] | None:
    """The columns of an edge's two nodes, if the header has one of these `pairs` of names."""
    for source, target in map(str.split, pairs):
        if source in header and target in header:
            return header.index(source), header.index(target)
    return None


def _first_two(header: list[str]) -> tuple[int, int]:
    """The first two columns that have a name, other than that of the weights."""
    named = [k for k, name in enumerate(header) if name not in ("", "weight")]
    source, target = [*named, 0, 1][:2]  # columns 0 and 1 stand in where names are lacking
    if header and source >= target:
        raise InputError("has a header that names no two nodes; name two columns source and target")
    return source, target
