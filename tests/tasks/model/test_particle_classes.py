from itertools import permutations
from math import factorial, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers, sampled_from

from tasks.model.couplings import Couplings
from tasks.model.patterns import pattern_matrix
from tasks.model.rotors import Model
from tests.support import dense


def classes_of(pattern, N):
    return Model(N, pattern=pattern).classes(Couplings.of(gamma_bar=0, gamma=1))


@pytest.mark.parametrize("N", range(2, 9))
def test_circulant_is_the_papers_pattern(N):
    np.testing.assert_array_equal(pattern_matrix("circulant", N), dense.paper_pattern(N))


def test_two_groups():
    assert pattern_matrix("two-groups", 3).tolist() == [[0, 0, 1], [0, 0, 1], [-1, -1, 0]]
    assert classes_of("two-groups", 17).sizes == (9, 8)


@given(integers(2, 5).flatmap(lambda N: arrays(float, (N, N), elements=sampled_from([0, 1, -1]))))
def test_classes_hold_the_whole_matrix_and_its_whole_symmetry(matrix):
    np.fill_diagonal(matrix, 0)
    N, classes = len(matrix), classes_of(matrix, len(matrix))
    between = classes.total({"gamma_bar": 0, "gamma": 1})
    rebuilt = between[np.ix_(classes.label, classes.label)] * (1 - np.eye(N))
    np.testing.assert_array_equal(rebuilt, matrix)
    symmetries = sum(np.array_equal(matrix[np.ix_(p, p)], matrix) for p in permutations(range(N)))
    assert len(classes.relabellings) * prod(map(factorial, classes.sizes)) == symmetries
    triples = sum(abs(matrix[i, j] + matrix[i, k]) for i, j, k in permutations(range(N), 3))
    assert classes.imbalance(between) == (abs(matrix + matrix.T).sum() / 2, triples / 2)
