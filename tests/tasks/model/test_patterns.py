import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import tasks
from tasks import InputError
from tasks.model import patterns
from tasks.model.rotors import Model

P = ((0, 1.5, -2), (0.25, 0, 1), (-1, 3, 0))
FRAME = pd.DataFrame(P, [*"abc"], [*"abc"])


def check_pattern(value):
    return tuple(map(tuple, np.array(patterns.check_pattern(value))))


def test_columns_in_another_order_give_the_right_moment():
    frame = pd.read_csv(io.StringIO(",a,c,b\na,0,0.5,1\nb,0,0,0\nc,0,0,0"), index_col=0)
    result = tasks.evolution(3, 1, 0, 1, pattern=frame, angles=[0, 1, 2.5], times=[1], modes=[1])
    assert result.moment.item() == pytest.approx(0.081736 - 0.257308j, abs=1e-6)


@pytest.mark.parametrize(
    "value",
    [
        *(sparse.coo_array(np.array(P)).asformat(kind) for kind in ("coo", "csr", "lil", "dok")),
        sparse.csc_matrix(np.array(P)),
        np.ma.masked_equal(P, 0),
        FRAME[[*"cab"]],
        xr.DataArray(FRAME[[*"cab"]]),
        xr.DataArray(np.array(P), dims=("i", "j"), coords={"j": [*"cab"]}),
        pd.read_csv(io.StringIO(pd.DataFrame(P)[[2, 0, 1]].to_csv()), index_col=0),
        pd.DataFrame(P, columns=[*"cab"]),
        pd.DataFrame(P, index=[*"cab"]),
        [row for _, row in FRAME[[*"cab"]].iterrows()],
        nx.from_pandas_adjacency(FRAME, nx.DiGraph),
    ],
    ids=lambda value: type(value).__name__,
)
def test_containers(value):
    assert check_pattern(value) == P


@pytest.mark.parametrize("container", [np.array, np.ndarray.tolist, pd.DataFrame, sparse.csr_array])
def test_truth_values_are_ones_and_zeros(container):
    assert check_pattern(container(np.array(P) > 0)) == ((0, 1, 0), (1, 0, 1), (0, 1, 0))


@pytest.mark.parametrize("label", [int, str])
def test_numbered_nodes_are_taken_in_the_order_of_their_numbers(label):
    star = nx.relabel_nodes(nx.Graph([(10, 2), (10, 1)]), label)
    assert check_pattern(star) == ((0, 0, 1), (0, 0, 1), (1, 1, 0))


def test_an_edge_from_i_to_j_makes_i_follow_j():
    keys = {"angles": [0, 1], "times": [1], "modes": [1], "particles": [0, 1]}
    result = tasks.evolution(2, 1, 0, 1, pattern=nx.DiGraph([(0, 1)]), **keys)
    follower, leader = result.particle_moment.ravel()
    assert leader == pytest.approx(np.exp(-1 - 1j), abs=1e-8)
    assert 0.1 < -np.angle(follower) < 1


@pytest.mark.parametrize(
    ("value", "expected", "warning"),
    [
        (pd.DataFrame(P, [*"abc"], [*"xyz"]), P, "taken to be in the order of the rows"),
        (pd.DataFrame(P, [2, 0, 1], [2, 0, 1]), P, "sort the rows and columns"),
        (nx.Graph([(0, 1, {"J": 2})]), ((0, 1), (1, 0)), 'edges with J but no "weight"'),
    ],
)
def test_what_is_left_unused_gets_a_warning(value, expected, warning):
    with pytest.warns(UserWarning, match=warning):
        assert check_pattern(value) == expected


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (pd.DataFrame(P, [*"abc"], [*"bcd"]), "cannot be matched"),
        (pd.DataFrame(P, [*"aab"], [*"aba"]), "cannot be matched"),
        ([FRAME.loc["a"], FRAME.loc["b"][::-1], FRAME.loc["c"]], "rows whose labels differ"),
        (np.ma.masked_less(P, 0), "masked entries"),
        (sparse.coo_array((10**9, 10**9)), "has 1000000000 rows"),
        (sparse.coo_array((3, 10**9)), "must be square"),
        (sparse.csr_array(1j * np.array(P)), "must be a number"),
        (nx.MultiGraph([(0, 1), (1, 0)]), "more than one edge from 0 to 1"),
        (nx.Graph([(0, 1, {"weight": "2"})]), "edge from 0 to 1: weight must be a number"),
        (pd.Series([0, 1]), "row 0 is no list"),
        (xr.DataArray(np.zeros((2, 2, 2))), "must be a number"),
    ],
)
def test_refusals(value, message):
    with pytest.raises(InputError, match=message):
        check_pattern(value)


def test_a_large_pattern_needs_a_sparse_graph():
    with pytest.raises(InputError, match="has 1025 rows"):
        Model(1025, pattern=nx.empty_graph(1025))
    assert len(Model(1025, pattern=nx.empty_graph(1025), graph="ring").pattern) == 1025
