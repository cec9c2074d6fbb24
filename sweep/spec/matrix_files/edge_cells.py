"""The cells on the lines of an edge list, and which # or % belongs to the name of a node."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from sweep.spec.matrix_files.lines import (
    Line,
    Text,
    is_number,
    mark_length,
    split,
    trimmed,
    without_comment,
)
from sweep.spec.matrix_files.request import FileKeys

# As networkx writes them: {'weight': 0.5} after the nodes, and (0, 1) for a node of a lattice.
_ATTRIBUTES = re.compile(r"\{('.*)?\}\s*$")
_ATTRIBUTE = re.compile(r"'([^']*)': (?:np\.\w+\()?([^,)}]*)")
_TUPLE = re.compile(r'(?<!")\(-?\d+(, -?\d+)+\)')

MOST_TITLES = 5  # lines above the header

Cells = tuple[str, ...]
Rows = dict[int, Cells]  # by the numbers of their lines, in rising order
Attributes = dict[int, dict[str, str]]  # of each edge, by the number of its line


class EdgeCells(NamedTuple):
    rows: Rows
    heading: Cells  # of the comment above them
    attributes: Attributes
    doubtful: list[int]  # the lines where what was taken for a comment may be a name


def edge_cells(text: Text, keys: FileKeys, is_header: Callable[[Cells], bool]) -> EdgeCells:
    """Split the lines into cells. Without the key `comments`, the nodes tell what a # or % is.

    What stands above a row that `is_header` is a title, and tells nothing about the nodes.
    """
    lines, attributes = _without_attributes(text.lines)
    bare = lines if keys.comments is False else _without_comments(lines, only_spaced=False)
    separator = _separator(bare)
    rows = _rows(bare, separator)
    doubtful = []
    if keys.comments is None and not _ends_in_numbers(rows):
        spaced = _without_comments(lines, only_spaced=True)
        doubtful = [line[0] for line, other in zip(bare, spaced, strict=True) if line != other]
        top = islice(rows.items(), MOST_TITLES)
        header_line = next((number for number, cells in top if is_header(cells)), 0)
        doubtful = [number for number in doubtful if number > header_line]
        if _are_cut_short(doubtful, rows):  # so the # is part of a name, as in "rotor #1"
            separator = _separator(spaced)
            rows = _rows(spaced, separator)
            doubtful = []
        comments, more_attributes = _without_attributes(text.comments)
        marked = _rows(_without_comments(comments, only_spaced=True), separator)
        edges, like_edges = _edges_among_comments(marked, rows, keys.nodes or ())
        if edges:
            rows = dict(sorted((rows | edges).items()))
            attributes |= {line: more_attributes[line] for line in edges.keys() & more_attributes}
        doubtful = sorted(doubtful + like_edges)
    heading = _rows(_without_comments([text.heading], only_spaced=False), separator)
    return EdgeCells(rows, next(iter(heading.values()), ()), attributes, doubtful)


def _without_attributes(lines: list[Line]) -> tuple[list[Line], Attributes]:
    """The lines with tuples put in quotes, and the attributes that networkx wrote on each."""
    whole = "".join([text for _, text in lines])
    if "{" not in whole and "(" not in whole:
        return lines, {}
    bare = []
    attributes = {}
    for number, text in lines:
        found = _ATTRIBUTES.search(text)
        if found:
            if found[1]:
                pairs = _ATTRIBUTE.findall(found[0])
                attributes[number] = {key.lower(): value for key, value in pairs}
            text = text[: found.start()]
        bare.append((number, _TUPLE.sub(r'"\g<0>"', text) if "(" in text else text))
    return bare, attributes


def _without_comments(lines: list[Line], *, only_spaced: bool) -> list[Line]:
    return [
        (line[0], without_comment(line[1], only_spaced=only_spaced)) if "#" in line[1] else line
        for line in lines
    ]


def _separator(lines: list[Line]) -> str:
    """The mark between cells, as the last line with any words shows it."""
    last = next((text for _, text in reversed(lines) if re.search(r"\w", text)), "")
    last = re.sub(r'"[^"]*"', "x", last).strip()
    if re.fullmatch(r"([^\s,;|]+ +){2}[+-]?\d+,\d+([eE][+-]?\d+)?", last):  # a decimal comma
        return " "
    return next((mark for mark in ";|\t," if mark in last), " ")


def _rows(lines: list[Line], separator: str) -> Rows:
    """The cells of the lines that have any. Steps that no line needs are left out, for speed."""
    numbers = [number for number, _ in lines]
    texts = [text for _, text in lines]
    if separator == " ":
        texts = [text.replace("\t", " ").strip() for text in texts]
    rows: list[Cells] = []
    with suppress(csv.Error):
        rows = list(map(tuple, csv.reader(texts, delimiter=separator, skipinitialspace=True)))
    if len(rows) != len(texts):  # a line is faulty, or an open quote has swallowed the next
        rows = [tuple(split(line, separator)) for line in zip(numbers, texts, strict=True)]
    cells = list(chain.from_iterable(rows))
    if "" in cells or re.search(r"[\s–]", "".join(cells)):
        rows = [tuple(trimmed(row)) for row in rows]
    return {number: row for number, row in zip(numbers, rows, strict=True) if row}


def _ends_in_numbers(rows: Rows) -> bool:
    """Whether the last row shows that the nodes have numbers, in which there is no # or %."""
    last = next(reversed(rows.values()), ())
    return len(last) >= 2 and all(map(is_number, last))


def _are_cut_short(cut: list[int], rows: Rows) -> bool:
    """Whether one of the lines that lost a comment is left with too few cells for an edge."""
    if not cut:
        return False
    widths = Counter(len(rows[number]) for number in sorted(rows.keys() - set(cut), reverse=True))
    usual = max(widths, key=widths.__getitem__, default=0)
    return any(len(rows.get(number, ())) < max(usual, 2) for number in cut)


def _edges_among_comments(marked: Rows, rows: Rows, nodes: Sequence[str]) -> tuple[Rows, list[int]]:
    """The marked lines that begin with a node known from elsewhere, and others that may be edges.

    `nodes` are the names that the user has listed.
    """
    if not marked:
        return {}, []
    widths = set(map(len, rows.values()))
    by_first_cell = defaultdict(list)
    for number, cells in marked.items():
        if len(cells) in widths:
            by_first_cell[cells[0]].append(number)
    known = {*chain.from_iterable(rows.values()), *nodes}
    edges = {}
    waiting = list(known & by_first_cell.keys())  # nodes whose marked lines are still to be taken
    while waiting:
        for number in by_first_cell.pop(waiting.pop(), []):
            edges[number] = marked[number]
            known.update(marked[number])
            waiting += marked[number]
    like_edges = [
        number
        for number in chain.from_iterable(by_first_cell.values())
        if _is_marked_name(marked[number][0])
        and any(cell in known or _is_marked_name(cell) for cell in marked[number][1:2])
    ]
    return edges, like_edges


def _is_marked_name(cell: str) -> bool:
    """Whether it is like "#c", with no space between a comment's mark and the word."""
    length = mark_length(cell)
    return length > 0 and cell[length : length + 1].isalnum()
