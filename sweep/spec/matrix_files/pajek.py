"""Hand a Pajek file to networkx, one section at a time.

Given a whole file, networkx takes all sections for one of the first kind, merges vertices that
have the same label, and needs a line for every vertex.
"""

from collections.abc import Callable
from typing import Any

from sweep.spec.matrix_files.lines import Line, content_lines, is_number
from sweep.spec.matrix_files.request import FileKeys
from tasks.errors import InputError
from tasks.support.square_matrix import require_size

_EDGE_SECTIONS = ("*arcs", "*edges", "*matrix")

Parse = Callable[[list[str]], Any]


def read_pajek(content: str, parse: Parse, largest: int) -> list[Any]:
    """One graph for each kind of section that has edges. `parse` is networkx's `parse_pajek`."""
    size, sections = _sections(content)
    require_size(size, largest)
    numbers = [str(number) for number in range(1, size + 1)]
    vertices = [f"*vertices {size}", *(f"{number} {number}" for number in numbers)]
    _require_edges(sections.get("*arcs", []) + sections.get("*edges", []), set(numbers))
    if len(sections.get("*matrix", [])) not in (0, size):
        raise InputError(f"has a *Matrix that does not fit {size} vertices; give each one row")
    kinds = [kind for kind in _EDGE_SECTIONS if sections.get(kind)] or ["*edges"]
    graphs = [
        parse([*vertices, kind, *(text for _, text in sections.get(kind, []))]) for kind in kinds
    ]
    labelled = [text for _, text in sections["*vertices"] if len(text.split()) > 1]
    for label, number in parse([f"*vertices {len(labelled)}", *labelled]).nodes(data="id"):
        graphs[0].nodes[number]["label"] = label
    return graphs


def _sections(content: str) -> tuple[int, dict[str, list[Line]]]:
    """The number of vertices, and the lines below each kind of heading."""
    size = 0
    kind = "*network"  # the last heading
    sections: dict[str, list[Line]] = {}
    for number, text in content_lines(content, FileKeys()).lines:
        word, *rest = text.lower().split()
        if not word.startswith("*") and kind != "*network":
            sections[kind].append((number, text))
        elif word == "*vertices" and not sections:
            size = int(rest[0])
            kind = word
            sections[kind] = []
        elif word in _EDGE_SECTIONS and sections:
            kind = word
            sections.setdefault(kind, [])
        elif word != "*network" or sections:
            raise InputError(
                f"line {number} has {text.strip()[:40]!r}; keep only one *Vertices, and below it "
                "*Arcs or *Edges with one edge on each line, or a *Matrix"
            )
    return size, sections


def _require_edges(lines: list[Line], vertices: set[str]) -> None:
    """Raise unless each line has two of the `vertices`, and perhaps a weight.

    networkx skips a short line, makes up unknown vertices, and takes a weight of 0,5 for 1.
    """
    for number, text in lines:
        cells = text.split()
        has_bad_weight = len(cells) > 2 and not (is_number(cells[2]) or cells[2].isalpha())
        if len(cells) < 2 or not vertices.issuperset(cells[:2]) or has_bad_weight:
            raise InputError(
                f"line {number} has {text.strip()[:40]!r}; write two vertices from 1 to "
                f"{len(vertices)}, and perhaps a plain number as the weight"
            )
