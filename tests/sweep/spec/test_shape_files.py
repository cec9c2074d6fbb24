"""Files and labelled values that give each particle a number."""

import gzip
from itertools import count

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from sweep.kinds.systems import model_at
from sweep.spec.parser import load_spec
from tasks.errors import InputError
from tests.sweep.spec.matrix_files.loading import saved

VALUES = [0.5, -1.25, 2.0]
NODES = ["x", "y", "z"]
GRAPH = pd.DataFrame(1 - np.eye(3), NODES, NODES)


def loaded(shape, grid=None, **model):
    grid = {"m": 1, "gamma_bar": 1, "w": 1} | (grid or {})
    return load_spec({"grid": grid, "frequencies": {"w": shape}, "model": model, "averages": {}})


def values_of(spec):
    return list(dict(spec.sections["model"].frequencies)["w"])


@pytest.fixture
def file_with(tmp_path):
    def write(content, **keys):
        (tmp_path / "w.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return {"file": tmp_path / "w.csv", **keys}

    return write


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0.5\n-1.25\n2\n", {}),
        ("0.5 -1.25 2", {}),
        ("[0.5, -1.25, 2]", {}),
        ("omega;0,5;-1,25;2", {}),
        ("omega\r\n0.5\r\n-1.25  # measured twice\r\n2\r\n\r\n", {}),
        ('"0,5"\n"-1,25"\n2\n', {}),
        (",0\n0,0.5\n1,-1.25\n2,2.0\n", {}),
        ("0\n0.5\n-1.25\n2.0\n", {"header": True}),
        ("1 0.5\n2 -1.25\n3 2\n", {}),
        ('"x"\n"1" 0.5\n"2" -1.25\n"3" 2\n', {}),
        ("mass,omega\n7,0.5\n7,-1.25\n7,2\n", {"column": "omega"}),
        ("# omega mass\n0.5 7\n-1.25 7\n2 7\n", {"column": "omega"}),
        ("0.5\t7\n-1.25\t7\n2\t7\n", {"column": 1}),
    ],
)
def test_text_is_read_without_a_note(file_with, text, keys):
    spec = loaded(file_with(text, **keys))
    assert (values_of(spec), spec.grid["N"], spec.notes) == (VALUES, [3], ())


@pytest.mark.parametrize(
    "text",
    [
        "z,2\nx,0.5\ny,-1.25\n",
        "node;omega\nZ;2\nX;0,5\nY;-1,25\n",
        '"","node","omega"\n"1","z",2\n"2","x",0.5\n"3","y",-1.25\n',
        "z 2\nx 0.5\ny -1.25\n",
        "z,x,y\n2,0.5,-1.25\n",
    ],
)
def test_labels_in_a_file_follow_the_graph(file_with, text):
    spec = loaded(file_with(text), graph=GRAPH)
    assert (values_of(spec), spec.notes) == (VALUES, ())


def test_labelled_values_follow_the_graph_wherever_it_is_written():
    series = pd.Series([2, 0.5, 1.25], ["z", "x", "y"])
    spec = loaded(xr.DataArray(series), noise=series, graph=GRAPH)
    assert values_of(spec) == list(spec.sections["model"].noise) == [0.5, 1.25, 2]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a,0.5\nb,-1.25\nc,2\n", "w has the labels a, b, c, which no matrix has"),
        ("My rotors\nomega\n0.5\n-1.25\n2\n", "skips line 1"),
        ("0\n0.5\n-1.25\n2.0\n", "if it is a heading, add header = true"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_note(file_with, text, note):
    (found,) = loaded(file_with(text)).notes
    assert found.startswith("note: [frequencies] w ") and note in found


PLAIN = "0.5\n-1.25\n2\n"
TWO_COLUMNS = "omega,b\n0.5,7\n-1.25,7\n2,7\n"
LISTS = saved(savemat, {"A": np.eye(3), "w": VALUES, "h": [1, 2, 3]})
# A file and its keys, words of the refusal, and the file or the keys that follow its remedy.
REFUSALS = [
    ("", {}, "is empty", PLAIN),
    ("omega\n", {}, "has no real numbers", PLAIN),
    ("0.5x\n1\n2\n", {}, "line 1 has '0.5x'", PLAIN),
    ("NA\n1\n2\n", {}, "line 1 has 'NA'", PLAIN),
    ("1\nnan\n2\n", {}, "line 2 has 'nan'", PLAIN),
    ('omega\n""\n1\n2\n', {}, "line 2 has no value", PLAIN),
    ("node,omega\nx,\ny,1\nz,2\n", {}, "line 2 has no value", PLAIN),
    ("omega\nabout 0.5\n1\n2\n", {}, "line 2 has 'about 0.5'", PLAIN),
    ("x,1\ny,\nz,2\n", {}, "lines 1 and 2 have 2 and 1 entries", PLAIN),
    ("0,5\n-1,25\n2,0\n", {}, "decimal commas", PLAIN),
    ("omega\n0,5\n1\n2,5\n", {}, "decimal commas", PLAIN),
    ("0.5 -1.25 2", {"header": True}, "remove `header`", {}),
    ("b,omega\n7,0.5\n7,-1.25\n7,2\n", {}, 'as in column = "omega"', {"column": "omega"}),
    (TWO_COLUMNS, {"column": "omga"}, "did you mean omega?", {"column": "omega"}),
    (TWO_COLUMNS, {"column": 0}, "its number from 1", {"column": 1}),
    (TWO_COLUMNS.replace("b", "omega"), {"column": "omega"}, "give the number", {"column": 1}),
    (PLAIN, {"column": "omega"}, "give the number", {"column": 1}),
    (PLAIN, {"column": 2}, "has no column 2", {"column": 1}),
    (PLAIN, {"name": "w"}, "remove `name`", {}),
    ("1.0e+03 *\n1\n2\n3\n", {}, "seems to give a factor", PLAIN),
    ("x,1\ny,2\nq,3\n", {}, "has some labels of a matrix, but not z", PLAIN),
    ("1\n2\n", {}, "has 2 values, but N is 3", PLAIN),
    (saved(np.save, np.ones(3, complex)), {}, "save real numbers", saved(np.save, VALUES)),
    (saved(np.savez, A=np.eye(3)), {}, "holds no list", saved(np.savez, w=VALUES)),
    (LISTS, {}, 'holds the lists w, h; pick one, as in name = "w"', {"name": "w"}),
    (LISTS, {"name": "W"}, "did you mean w?", {"name": "w"}),
    (LISTS, {"name": "A"}, "holds an array of shape (3, 3)", {"name": "w"}),
]


@pytest.mark.parametrize(("content", "keys", "words", "remedy"), REFUSALS, ids=count())
def test_a_file_is_read_once_the_remedy_is_followed(file_with, content, keys, words, remedy):
    with pytest.raises(InputError, match=r"^the spec: \[frequencies\] w ") as caught:
        loaded(file_with(content, **keys), {"N": 3}, graph=GRAPH)
    assert words in str(caught.value)
    mended = file_with(content, **remedy) if isinstance(remedy, dict) else file_with(remedy, **keys)
    assert values_of(loaded(mended, graph=GRAPH)) == VALUES


def test_binary_files(tmp_path):
    np.save(tmp_path / "w.npy", np.array(VALUES, np.float32))
    np.savez(tmp_path / "w.npz", A=np.eye(3), w=VALUES)
    savemat(tmp_path / "w.mat", {"A": np.eye(3), "N": 3, "w": VALUES, "h": [1, 2, 3]})
    (tmp_path / "w.gz").write_bytes(gzip.compress(b"0.5\n-1.25\n2\n"))
    for name, keys in (("w.npy", {}), ("w.npz", {}), ("w.mat", {"name": "w"}), ("w.gz", {})):
        assert values_of(loaded({"file": tmp_path / name, **keys})) == VALUES


def test_a_path_with_a_placeholder_gives_each_value_its_shape_and_size(tmp_path):
    (tmp_path / "a.csv").write_text("1\n0\n")
    (tmp_path / "b.csv").write_text("3\n4\n5\n")
    files = {"file": str(tmp_path / "{who}.csv")}
    spec = loaded(files, {"who": ["a", "b"]})
    assert [(part["who"], part["N"]) for part in spec.parts] == [(["a"], [2]), (["b"], [3])]
    model = model_at(spec.sections["model"], {"N": 3, "m": 1, "who": "b"})
    assert model.coefficients({"w": 2}).frequency.tolist() == [6, 8, 10]
    with pytest.raises(InputError, match="noise at who = 'a': value 1 must be greater than 0"):
        loaded(1, {"who": ["a", "b"]}, noise=files)
