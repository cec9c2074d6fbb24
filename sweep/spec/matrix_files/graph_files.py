"""GML, GraphML, GEXF and Pajek files, which networkx reads."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any
from xml.parsers import expat

import numpy as np

from sweep.spec.matrix_files.binary import refusing_damage
from sweep.spec.matrix_files.edge_list import EdgeList
from sweep.spec.matrix_files.edge_nodes import tell_order
from sweep.spec.matrix_files.edge_weights import as_weights, weight_column
from sweep.spec.matrix_files.edges import edge_matrix
from sweep.spec.matrix_files.pajek import read_pajek
from sweep.spec.matrix_files.request import Request
from sweep.support.text_files import decode
from tasks.errors import InputError
from tasks.support.labels import Labels, are_numbers, as_labels, listed
from tasks.support.square_matrix import SquareMatrix, require_size

_HEAD = 100_000  # the characters in which a format must show itself
_GML_START = re.compile(r'^(?:[^#"\n]|"[^"\n]*")*?\bgraph\s*\[', re.MULTILINE)
_GML_WHOLE_MANTISSA = re.compile(r'"[^"]*"|(?<=\s)(?P<whole>[+-]?\d+)(?=[eE][+-]?\d+[\s\]])')
# These tell an edge from the others, or say how to draw it.
_NO_WEIGHTS = {"id", "key", "label", "graphics", "labelgraphics"}
_REMEDY = "copy it again, or export the network as an edge list"


def graph_format(text: str) -> str | None:
    """The name of the format, if the text has one of those that networkx reads."""
    head = text[:_HEAD].lstrip()
    if head.startswith("<"):
        root = re.search(r"<(graphml|gexf)\b", head)
        return {"graphml": "GraphML", "gexf": "GEXF"}[root[1]] if root else None
    if re.search(r"^[ \t]*\*vertices[ \t]+\d", head, re.IGNORECASE | re.MULTILINE):
        return "Pajek"
    if re.search(r"\bnode\s*\[", head) and _GML_START.search(head):
        return "GML"
    return None


def read_graph_file(format_name: str, content: bytes, request: Request) -> SquareMatrix:
    keys = request.keys
    keys.allow_only("directed", "nodes", "weight", "repeated", holding=f"a {format_name} network")
    graphs = _graphs(format_name, content, request)
    require_size(len(graphs[0]), request.largest)
    name_of = _node_names(graphs[0])
    names = _in_particle_order(tuple(name_of.values()), request)
    particle = {name: index for index, name in enumerate(names)}
    edges = _edge_list(graphs, name_of, request)
    return SquareMatrix(edge_matrix(edges, particle, len(names), keys), names)


def _graphs(format_name: str, content: bytes, request: Request) -> list[Any]:
    """Graphs with the same nodes. There are two if some edges have a direction and some not."""
    try:
        import networkx
    except ImportError:
        raise InputError(
            f"is a {format_name} file, which needs networkx; install that, as with "
            "pip install networkx, or export the network as an edge list"
        ) from None
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        refusing_damage(f"{format_name} file", _REMEDY),
    ):
        if format_name == "Pajek":
            graphs = read_pajek(decode(content), networkx.parse_pajek, request.largest)
        elif format_name == "GML":
            graphs = [networkx.parse_gml(_lenient_gml(decode(content)), label=None)]
        else:
            read = networkx.read_gexf if format_name == "GEXF" else networkx.read_graphml
            graphs = [_xml_graph(content, read, request.largest)]
    for message in dict.fromkeys(str(x.message) for x in caught if x.category is UserWarning):
        request.note(f"makes networkx warn: {message}")
    return graphs


def _lenient_gml(text: str) -> str:
    """The GML as a multigraph, and with 1.0e-05 for 1e-05.

    networkx would refuse a repeated edge, and would read 1e-05 as 1 with an attribute e.
    """
    text = _GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    return _GML_WHOLE_MANTISSA.sub(lambda x: f"{x[0]}.0" if x["whole"] else x[0], text)


def _xml_graph(content: bytes, read: Any, largest: int) -> Any:
    """The graph that `read` finds, after a pass that refuses entities and counts the elements."""
    counts: Counter[str] = Counter()

    def check_doctype(_name: str, _system: Any, _public: Any, has_definitions: int) -> None:
        if has_definitions:
            raise InputError(
                "has a DOCTYPE with definitions, such as entities, which are never expanded; "
                "remove it, and write out what they stand for"
            )

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = check_doctype
    parser.StartElementHandler = lambda tag, _attributes: counts.update([tag])
    parser.Parse(content, True)
    if counts["node"] > largest:
        require_size(counts["node"], largest)
    graph = read(io.BytesIO(content))
    if len(graph) < counts["node"] or graph.number_of_edges() < counts["edge"]:
        raise InputError(
            f"has {counts['node']} nodes and {counts['edge']} edges, of which networkx reads "
            f"{len(graph)} and {graph.number_of_edges()}; save one graph with no other inside it, "
            "and give each node and edge an id of its own"
        )
    return graph


def _node_names(graph: Any) -> dict[Any, str]:
    """The labels of the nodes if each has one of its own, and otherwise their ids."""
    labels = [label for _, label in graph.nodes(data="label") if label is not None]
    for names in (as_labels(labels), as_labels(graph)):
        if len(set(names)) == len(graph):
            return dict(zip(graph, names, strict=True))
    return {node: repr(node) for node in graph}


def _in_particle_order(names: Labels, request: Request) -> Labels:
    chosen = request.keys.nodes
    if chosen is None and are_numbers(names):
        return tuple(sorted(names, key=int))
    if chosen is None:
        tell_order(names, request.note)
        return names
    missing = sorted(set(names) - set(chosen))
    if missing:
        raise InputError(f"also has the nodes {listed(missing)}; add them to `nodes`")
    require_size(len(chosen), request.largest)
    return chosen


def _edge_list(graphs: list[Any], name_of: dict[Any, str], request: Request) -> EdgeList:
    keys = request.keys
    has_arcs = any(graph.is_directed() for graph in graphs)
    if keys.directed and not has_arcs:
        raise InputError("says that its edges have no direction; remove `directed`")
    directed = has_arcs and keys.directed is not False
    edges = [edge for graph in graphs for edge in _edges_of(graph, both_ways=directed)]
    names = dict.fromkeys(chain.from_iterable(data for _, _, data in edges))
    # An edge that lacks an attribute has 1 for it, as in networkx.
    columns = {
        name: [str(data.get(name, 1)) for _, _, data in edges]
        for name in names
        if name not in _NO_WEIGHTS or name == keys.weight
    }
    cells = weight_column(columns, keys.weight, request.note)
    weights = np.ones(len(edges)) if cells is None else as_weights(cells)
    sources = [name_of[source] for source, _, _ in edges]
    targets = [name_of[target] for _, target, _ in edges]
    return EdgeList(sources, targets, weights, directed)


def _edges_of(graph: Any, *, both_ways: bool) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Each edge with its attributes. With `both_ways`, an undirected one is given as two arcs."""
    defaults = graph.graph.get("edge_default")
    defaults = defaults if isinstance(defaults, dict) else {}
    for source, target, own in graph.edges(data=True):
        data = {str(name).lower(): value for name, value in (defaults | own).items()}
        yield source, target, data
        if both_ways and not graph.is_directed() and source != target:
            yield target, source, data
