"""Each refusal of a file proposes remedies, and the file is read once one is followed.

The last test fails if a `raise` in the readers is reached by no case here.
"""

import ast
import gzip
import re
import sys
import tomllib
import traceback
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from sweep import InputError
from sweep.spec import matrix_files
from sweep.spec.matrix_files import binary, matlab
from sweep.spec.matrix_files.reading import read_matrix
from sweep.spec.parser import load_spec
from sweep.support import text_files
from tests.sweep.spec.matrix_files.loading import saved, zip_of

A = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])
TABLE = "0,1,0\n1,0,1\n0,1,0\n"
EDGES = "0 1\n1 0\n1 2\n2 1\n"
NAMED = "a b\nb a\nb c\nc b\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n"
GML = "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] edge [ source 0 target 1 ] %s ]"
GRAPHML = '<graphml><graph><node id="0"/><node id="1"/><node id="2">%s</node></graph></graphml>'
PAJEK = "*Vertices 3\n*Edges\n1 2\n"
NPY, MAT = saved(np.save, A), saved(savemat, {"P": A})
NPZ = saved(sparse.save_npz, sparse.csr_array(A))
TWO_MATRICES = saved(np.savez, A=A, B=A)
TOO_LONG = 32_000_001
# A key with its value, as a message proposes it.
PROPOSAL = re.compile(r'\b[A-Za-z]+ = (?:true|false|\d+|"[^"]*")')


def csr_with_pointers(*pointers):
    parts = {"data": [], "indices": np.zeros(0, int), "indptr": pointers}
    return saved(np.savez, format="csr", shape=(3, 3), **parts)


def case(content, *remedies, **given):
    """A file and its keys, and the remedies that its refusal proposes.

    A remedy is a key as the message writes it, such as "header = true". Otherwise it is a pair: the
    message's words, and what they make one do, which is to give other keys or another content.
    """
    # A content must not be part of the id, since that of a compressed file has the time in it.
    words = remedies[0] if isinstance(remedies[0], str) else remedies[0][0]
    return pytest.param({"content": content, "N": 3} | given, remedies, id=words)


CASES = [
    # The file and its keys
    case(TABLE, ('as in { file = "pattern.csv" }', {"file": "pattern.csv"}), file=None),
    case(TABLE, ("check the path", {"file": "pattern.csv"}), file="missing.csv"),
    case(lambda: bytes(TOO_LONG), ("as a compressed .npz", NPZ)),
    case(lambda: gzip.compress(bytes(TOO_LONG), 1), ("as a compressed .npz", NPZ)),
    case(gzip.compress(NPY)[:-9], ("copy it again", gzip.compress(NPY))),
    case(zip_of(EDGES, "Read me"), ("unpack it", EDGES), ("as CSV", TABLE), (".npy", NPY)),
    case(bytes([1] * 257) + b"ustar\0" + EDGES.encode(), ("unpack it", EDGES)),
    case(NPY, ("remove `line`", {"line": None}), line=1),
    case(NAMED, ("names each node once", {"nodes": [*"abc"]}), nodes=[*"aab"]),
    case(EDGES, ("or false", {"weight": False}), weight=True),
    case("", ("one row of the matrix", TABLE), ("one edge", EDGES)),
    case("#a #b\n#b #c", "comments = false", directed=True),
    # Tables
    case(
        "1e-3 *\n" + TABLE,
        ("multiply the entries", TABLE),
        ("# comment", "#1e-3 *\n" + TABLE),
        format="matrix",
    ),
    case("0," + "1" * 200_000, ("save it as CSV", TABLE), format="matrix"),
    case(
        "0;1,5;0\n1.5;0;1\n0;1;0", ("decimals one way", "0;1,5;0\n1,5;0;1\n0;1;0"), format="matrix"
    ),
    case("no numbers, here", ("one row of the matrix on each line", TABLE), format="matrix"),
    case("0,1,0\n1,0\n0,1,0", ("make them equal", TABLE), format="matrix"),
    case("0,x,y\n1,0,1\n0,1,0", ("line 1 has 'x'; write a plain number", TABLE), format="matrix"),
    case("31,12,25\n" + TABLE, "header = true", ("one row and one column", TABLE), format="matrix"),
    case(TABLE, ("remove `header`", {"header": None}), header=True, format="matrix"),
    case("a,0,1,0\n#b,1,0,1\nc,0,1,0", "comments = false", format="matrix"),
    case("0 .5 0\n2 0 1\n0 1 0", "directed = true", ("make them equal", TABLE), directed=False),
    case(",b,c,d\na,0,1,0\nb,1,0,1\nc,0,1,0", ("remove the labels", TABLE)),
    case(saved(np.save, [[0]]), ("give one row to each of the N particles", NPY)),
    # A table or an edge list
    case("0 1 1\n1 0 2\n1 2 1", 'format = "matrix"', 'format = "edges"'),
    case(
        "0 1 1\n1 0 2\n1 2 0",
        ('format = "matrix"', {"format": "matrix", "N": 3}),
        'format = "edges"',
        N=4,
    ),
    case("2 2 1\n0 1 1\n1 0 2\n1 2 0", 'format = "edges"', "header = true"),
    case("0 2\n2 1\n1 0", "directed = true", "directed = false"),
    # The lines of an edge list
    case("source,target", ("write two nodes", "source,target\n" + EDGES.replace(" ", ","))),
    case(
        EDGES + "the very end",
        ("# comment", EDGES + "# the very end"),
        format="edges",
        comments=True,
    ),
    case("3\n" + EDGES, "header = true", format="edges", comments=True),
    case("a # 1,b\nb,c", "comments = false", format="edges", directed=True),
    case("0 1 1 9\n1 2 1 9", "weight = 3", "weight = false", format="edges", directed=True),
    case(
        "x,weight\n0,1",
        ("name two columns source and target", "source,target\n0,1"),
        format="edges",
        directed=True,
    ),
    case("% bip unweighted\n1 1\n2 1", ("change `bip` to `sym`", "% sym unweighted\n1 3\n2 3")),
    case(
        "pre,post,type,synapses\n" + "a,b,gap,3\nb,c,gap,1",
        'weight = "synapses"',
        "weight = false",
        directed=True,
        format="edges",
    ),
    case(
        "from,to,kind,count\n0,1,x,2",
        ("choose from count", {"weight": "count"}),
        weight="n",
        directed=True,
    ),
    case(
        "0 1 1\n1 2 x",
        "weight = false",
        ("a plain number", "0 1 1\n1 2 1"),
        format="edges",
        directed=True,
    ),
    case("0 1 1700000000000", "weight = false", format="edges", directed=True),
    case(
        "pre,post,type\na,b,x\nb,c,y",
        "header = true",
        ("weight = false", {"weight": False, "N": 5}),
        format="edges",
        directed=True,
    ),
    # Its nodes
    case(NAMED, ("remove `first`", {"first": None}), first=0),
    case(EDGES, ("remove `first`", {"first": None}), first=1),
    case("left right\n" + NAMED, "header = true", "N = 5", directed=True),
    case(
        "a b\nb a",
        "N = 2",
        ("without edges in `nodes`", {"nodes": [*"abc"]}),
        ("header = true", {"header": True, "content": "x y\n" + NAMED}),
    ),
    case(
        "a,b\n#c,a",
        "comments = false",
        "N = 2",
        ("comments = true", {"comments": True, "N": 2}),
        ("header = true", {"header": True, "content": "x y\n" + NAMED}),
        directed=True,
        format="edges",
    ),
    case(NAMED, ("add it to `nodes`", {"nodes": [*"abdc"], "N": 4}), nodes=[*"abd"]),
    case(
        "0 1\n1 x",
        ("number all nodes", EDGES),
        ("in order in `nodes`", {"nodes": [0, 1, "x"]}),
        format="edges",
        directed=True,
    ),
    case(
        "40 7\n7 913\n913 52",
        "N = 4",
        ("in `nodes`", {"nodes": [7, 40, 52, 913], "N": 4}),
        directed=False,
    ),
    case(
        "40 7\n7 913", ("remove `first`, and set N = 3", {"first": None}), first=1, directed=False
    ),
    case(
        "1 2",
        "first = 0",
        "first = 1",
        ("in `nodes`", {"nodes": [1, 2, 5]}),
        directed=True,
        format="edges",
    ),
    # Its edges
    case(EDGES + "0 1", 'repeated = "sum"', ("remove it", EDGES)),
    case("0 1\n1 2\n2 0\n0 2", "directed = false", "directed = true"),
    case(
        "0 1 1\n1 0 2", "directed = true", ("remove one", "0 1 1"), format="edges", directed=False
    ),
    # NumPy and MATLAB
    case(NPY[:9], ("write it with numpy.save", NPY)),
    case(saved(np.save, 1j * A), ("save a real N×N matrix", NPY)),
    case(saved(np.save, A[:2]), ("give an N×N matrix", NPY)),
    case(csr_with_pointers(0, 1, 0, 0), ("write it with numpy.savez", saved(np.savez, A))),
    case(TWO_MATRICES, 'name = "A"'),
    case(TWO_MATRICES, ("choose from A, B", {"name": "B"}), name="Q"),
    case(saved(savemat, {"s": {"P": A}}), ("as a variable of its own", MAT)),
    case(saved(savemat, {"P": 1j * A}), ("save a real N×N matrix", MAT)),
    case(saved(savemat, {"P": A, "x": np.zeros(10**4)}), ("save the matrix alone", MAT)),
    case(b"MATLAB 7.3".ljust(124) + b"\0\2IM", ("'-v7'", MAT)),
    case(MAT[:-8], ("'-v7'", MAT)),
    # Matrix Market
    case(saved(mmwrite, 1j * A), ("save a real N×N matrix", saved(mmwrite, A))),
    case(MARKET + "3 3 2\n1 2 1", ("correct line 2", MARKET + "3 3 1\n1 2 1")),
    case(MARKET + "3 3 1\n1 2 1,5", ("one plain number", MARKET + "3 3 1\n1 2 1.5")),
    case(MARKET + "3 3 2\n1 2 1\n1 2 1", 'repeated = "sum"'),
    # graph6 and tournaments
    case("Bw\nBW", "line = 1"),
    case("Bw\nBW", "line = 2", line=3),
    case("B w", ("copy it again", "Bw"), format="graph6"),
    case("Bww", ("copy it again", "Bw")),
    case("1011", ("copy it again", "101")),
    case("&DI?AO?", 'format = "graph6"', N=5),
    case(":B" + "?" * 20, ("copy it again", nx.to_sparse6_bytes(nx.path_graph(3)))),
    case(
        nx.to_sparse6_bytes(nx.MultiGraph([(0, 1), (0, 1), (1, 2)])),
        ("a simple graph", nx.to_sparse6_bytes(nx.path_graph(3))),
    ),
    # What networkx reads
    case(
        GML % "",
        ("pip install networkx", {"networkx": nx}),
        ("as an edge list", EDGES),
        networkx=None,
    ),
    case(GML % "edge [", ("copy it again", GML % ""), ("as an edge list", EDGES)),
    case(GML % "edge [ source 1 target 0 ]", 'repeated = "sum"'),
    case(GML % "edge [ source 1 target 2 J 2 ]", 'weight = "j"', "weight = false"),
    case(GML % "", ("remove `directed`", {"directed": None}), directed=True),
    case(GML % "", ("add them to `nodes`", {"nodes": [1, 0, 2]}), nodes=[1, 0]),
    case('<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML % "", ("remove it", GRAPHML % "")),
    case(GRAPHML % '<graph><node id="3"/></graph>', ("no other inside it", GRAPHML % "")),
    case("*Vertices 3\n*Edgeslist\n1 2 3", ("one edge on each line", PAJEK + "1 3")),
    case("*Vertices 3\n*Matrix\n0 1 0", ("one row", "*Vertices 3\n*Matrix\n0 1 0\n1 0 0\n0 0 0")),
    case(PAJEK + "2 3 0,5", ("a plain number as the weight", PAJEK + "2 3 0.5")),
]


def read(folder, content, N, networkx=nx, **keys):
    content = content() if callable(content) else content
    (folder / "pattern.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    table = {"file": "pattern.csv"} | keys
    table["file"] = table["file"] and folder / table["file"]
    spec = {"grid": {"N": N, "m": 1, "gamma_bar": 1}, "model": {"graph": table}, "ed": {}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "networkx", networkx)
        for module in (binary, matlab):
            patch.setattr(module, "LARGEST_UNPACKED", 10**4)
        return load_spec(spec).sections["model"].graph


def words_and_change(remedy):
    if isinstance(remedy, str):
        return remedy, tomllib.loads(remedy)
    words, change = remedy
    return words, change if isinstance(change, dict) else {"content": change}


@pytest.mark.parametrize(("given", "remedies"), CASES)
def test_the_file_is_read_once_a_remedy_is_followed(tmp_path, given, remedies):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, **given)
    message = str(refusal.value)
    followed = [words_and_change(remedy) for remedy in remedies]
    for words, change in followed:
        assert words in message
        changed = given | change
        assert len(read(tmp_path, **changed)) == changed["N"]
    for proposal in PROPOSAL.findall(message):
        assert any(proposal in words for words, _ in followed), f"{proposal} is not followed"


def raised_at(error):
    """The file and line of the `raise` of an error, and of each that it has replaced."""
    while error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        yield last.filename, last.lineno
        error = error.__context__


def test_every_refusal_has_a_case(tmp_path):
    files = [*Path(matrix_files.__file__).parent.glob("*.py"), Path(text_files.__file__)]
    refusals = {
        (str(file), node.lineno)
        for file in files
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Raise) and node.exc
    }
    reached = set()

    def recording(*arguments, **keys):
        try:
            return read_matrix(*arguments, **keys)
        except InputError as error:
            reached.update(raised_at(error))
            raise

    with mock.patch("sweep.spec.resolving.read_matrix", recording):
        for each in CASES:
            with pytest.raises(InputError):
                read(tmp_path, **each.values[0])
    assert refusals
    assert not sorted(refusals - reached)


@pytest.mark.parametrize(
    "content", ["source,target,weight\n0,1,NaN\n1,2,1", "a,b,c\n" + TABLE + "1,2,1.5"]
)
def test_no_header_is_proposed_to_a_file_that_has_one(tmp_path, content):
    keys = {"format": "matrix"} if TABLE in content else {}
    with pytest.raises(InputError) as refusal:
        read(tmp_path, content, 3, **keys)
    assert "header = true" not in str(refusal.value)
