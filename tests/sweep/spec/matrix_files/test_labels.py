import itertools

import numpy as np
import pandas as pd
import pytest

import tasks
from sweep import InputError
from sweep.spec.parser import load_spec
from tests.sweep.spec.matrix_files.loading import MATRIX, load

GRID = {"N": 3, "m": 1, "gamma_bar": 0, "gamma": 1}


def test_columns_in_another_order_give_the_right_moment(tmp_path):
    pattern, notes = load(
        tmp_path / "p.csv", ",a,c,b\na,0,0.5,1\nb,0,0,0\nc,0,0,0\n", directed=True
    )
    result = tasks.evolution(**GRID, pattern=pattern, angles=[0, 1, 2.5], times=[1], modes=[1])
    assert result.moment.item() == pytest.approx(0.081736 - 0.257308j, abs=1e-6)
    assert not notes


@pytest.mark.parametrize(
    "names", [[*"abc"], [0, 1, 2], [1, 2, 3], [10, 20, 35], ["p1", "p2", "p3"]]
)
@pytest.mark.parametrize(
    "write",
    [
        pd.DataFrame.to_csv,
        pd.DataFrame.to_string,
        lambda frame: frame.to_csv(sep=";", decimal=",", index_label="node"),
        lambda frame: frame.to_csv(sep="\t", index_label=False),
        lambda frame: "Couplings of run 7\n\n" + frame.to_csv(),
    ],
)
def test_columns_follow_their_labels_in_every_order(tmp_path, names, write):
    for order in itertools.permutations(names):
        text = write(pd.DataFrame(MATRIX, names, names)[list(order)])
        assert load(tmp_path / "p", text)[0] == MATRIX


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("# a c b", None),
        ("A C B", None),
        ('"a" "c" "b"', None),
        ("a,c,b", None),
        ("a c b\nnode", "skips line 2, 'node'"),
        ("The couplings are\na c b", "skips line 1, 'The couplings are'"),
    ],
)
def test_a_header_is_found_however_it_is_written(tmp_path, header, note):
    text = f"{header}\na 0 -2 1.5\nb 0.25 1 0\nc -1 0 3"
    pattern, notes = load(tmp_path / "p", text)
    assert pattern == MATRIX
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("rows", "columns", "note"),
    [
        ("abc", "xyz", "columns are taken to be in the order of the rows"),
        ("abc", "abd", "columns are taken to be in the order of the rows"),
        ("201", "201", "numbered 0, 1, … in the order of the rows"),
        ("012", "cab", None),
        ("aab", "aab", None),
    ],
)
def test_labels_that_give_no_order_leave_the_entries_as_they_stand(tmp_path, rows, columns, note):
    pattern, notes = load(tmp_path / "p", pd.DataFrame(MATRIX, [*rows], [*columns]).to_csv())
    assert pattern == MATRIX
    assert note in notes if note else not notes


@pytest.mark.parametrize(("rows", "columns"), [("abc", "bcd"), ("aab", "aba"), ("abc", "acc")])
def test_labels_that_contradict_each_other_are_refused(tmp_path, rows, columns):
    with pytest.raises(InputError, match="cannot be matched; give each particle one label"):
        load(tmp_path / "p", pd.DataFrame(MATRIX, [*rows], [*columns]).to_csv())


def test_truth_values_in_a_table(tmp_path):
    frame = pd.DataFrame(MATRIX, [*"abc"], [*"abc"]) > 0
    assert load(tmp_path / "p", frame.to_csv())[0] == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_labelled_angles_follow_the_labels_of_the_pattern():
    angles = pd.Series({"c": 2.5, "a": 0.0, "b": 1.0})
    spec = {"grid": GRID, "initial": {"angles": angles}, "evolution": {}}
    matched = load_spec(spec | {"model": {"pattern": pd.DataFrame(MATRIX, [*"abc"], [*"abc"])}})
    assert (matched.sections["initial"].angles, matched.notes) == ((0, 1, 2.5), ())
    unmatched = load_spec(spec | {"model": {"pattern": np.array(MATRIX)}})
    assert unmatched.sections["initial"].angles == (2.5, 0, 1)
    assert "[initial] angles has the labels c, a, b" in unmatched.notes[0]
