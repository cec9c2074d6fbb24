import tracemalloc
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest

from sweep import InputError
from tests.sweep.spec.matrix_files.loading import PACKINGS, graph_bytes, load

WRITERS = [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek]
CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("names", [[3, 10, 20, 21, 100], ["a", "#b", "c d", "é", "x"]])
def test_what_networkx_writes(tmp_path, write, kind, names):
    graph = kind()
    graph.add_weighted_edges_from([(3, 1, 0.5), (0, 3, -2.0), (1, 0, 1e-5), (1, 1, 4.0)])
    graph.add_nodes_from([4, 2])
    graph = nx.relabel_nodes(graph, dict(enumerate(names)))
    expected = nx.to_numpy_array(graph, names) * (1 - np.eye(5))
    keys = {} if isinstance(names[0], int) else {"nodes": names}
    found, notes = load(tmp_path / "g", graph_bytes(write, graph), 5, **keys)
    assert found == expected.tolist()
    assert notes.count("note:") == 1
    assert f"to themselves ({names[1]})" in notes


@pytest.mark.parametrize("write", WRITERS)
def test_choices(tmp_path, write):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([("x", "y", 0.25), ("x", "y", 0.75), ("y", "z", 1.0)])
    content = PACKINGS["gzip"](graph_bytes(write, graph))
    found, notes = load(tmp_path / "g", content, repeated="sum", directed=False)
    assert found == CHAIN
    assert "x, y, z become particles 0, 1" in notes
    counted = load(tmp_path / "g", repeated="sum", weight=False)[0]
    assert counted == [[0, 2, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Nodes without labels, the weight as `value`, and an exponent after a whole number.
        (
            'Creator "a graph [tool]"\ngraph\n[\n node [ id 1 ] node [ id 2 ] node [ id 3 ]\n'
            "edge [ source 1 target 2 value 5e-1 ] edge [ source 3 target 2 ] ]",
            [[0, 0.5, 0], [0.5, 0, 1], [0, 1, 0]],
        ),
        ("% no vertex has a line\n*Vertices 3\n*Arcs\n*Edges\n1 2\n2 3\n", CHAIN),
        ('*Network x\n*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Edges 2\n1 2 1 c Blue\n2 3', CHAIN),
        ("*Vertices 3\n*Arcs\n1 2 4\n*Edges\n2 3", [[0, 4, 0], [0, 0, 1], [0, 1, 0]]),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0", CHAIN),
        (
            '<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml>'
            '<key id="w" for="edge" attr.name="weight" attr.type="double">'
            '<default>2</default></key><graph edgedefault="directed">'
            '<node id="0"/><node id="1"/><node id="2"/><edge source="0" target="1"/>'
            '<edge source="1" target="2"><data key="w">3</data></edge></graph></graphml>',
            [[0, 2, 0], [0, 0, 3], [0, 0, 0]],
        ),
        (
            '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes><node id="0"/>'
            '<node id="1"/><node id="2"/></nodes><edges><edge source="0" target="1"/>'
            '<edge source="1" target="2"/></edges></graph></gexf>',
            CHAIN,
        ),
    ],
)
def test_what_other_programs_write(tmp_path, text, expected):
    assert load(tmp_path / "g", text)[0] == expected


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"1"', 'SYSTEM "other.txt"'])
def test_no_entity_is_expanded(tmp_path, write, encoding, entity):
    _, body = graph_bytes(write, nx.path_graph(3)).decode().split("\n", 1)
    assert load(tmp_path / "g", body.encode(encoding))[0] == CHAIN
    text = f"<!DOCTYPE g [<!ENTITY one {entity}>]>" + body.replace('"1"', '"&one;"')
    with pytest.raises(InputError, match="never expanded"):
        load(tmp_path / "g", text.encode(encoding))


@pytest.mark.parametrize("write", WRITERS)
def test_the_limit_on_rows_holds(tmp_path, write):
    with pytest.raises(InputError, match="has 1025 rows"):
        load(tmp_path / "g", graph_bytes(write, nx.empty_graph(1025)))


def test_vertices_that_are_only_announced_take_no_memory(tmp_path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="has 9000000000 rows"):
            load(tmp_path / "g", "*Vertices 9000000000\n*Edges\n1 2")
        assert tracemalloc.get_traced_memory()[1] < 36e6  # any file reserves 32 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("write", WRITERS)
def test_a_damaged_file_gives_a_matrix_or_a_refusal(tmp_path, write):
    whole, random = graph_bytes(write, nx.path_graph(3)), np.random.default_rng(0)
    for place in random.integers(len(whole), size=60):
        changed = whole[:place] + random.bytes(1) + whole[place + 1 :]
        for content in (changed, whole[:place]):
            with suppress(InputError):
                assert np.shape(load(tmp_path / "g", content)[0]) == (3, 3)
