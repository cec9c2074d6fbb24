import numpy as np
import pytest

from tasks.exact.basis.sectors import Diagram, free_momentum
from tasks.exact.solver.level_search import search_momenta
from tasks.exact.solver.problem import Calculation, Problem
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model


@pytest.mark.parametrize(
    ("m", "residue", "shape", "Q"),
    [(3, 1, (6,), 6), (3, 2, (6,), -6), (3, 1, (4, 1), 2), (5, 2, (5,), 10), (2, 1, (6,), 0)],
)
def test_the_momentum_of_the_lowest_free_level(m, residue, shape, Q):
    assert free_momentum((Diagram(0, 0, (20,)), Diagram(0, residue, shape)), m) == Q


@pytest.mark.parametrize(
    ("excited", "low_at", "expected"),
    [(1, None, [1, 4]), (6, None, [0, 3, 6]), (6, 6, [0, 3, 6, 9, 12])],
)
def test_a_sector_is_not_given_up_before_its_lowest_block(excited, low_at, expected):
    """At m = 3, six particles with k = 1 have the level 6 at Q = 6, and higher ones at 0 and 3."""
    couplings = Couplings.of(gamma_bar=0, gamma=0)
    problem = Problem.of(Calculation(Model(100, 3), "auto", couplings), 1e-8)
    sector = (Diagram(0, 0, (100 - excited,)), Diagram(0, 1, (excited,)))
    tried = []

    def try_block(Q, searching):
        tried.append(Q)
        return searching & (Q == low_at)

    search_momenta(problem, sector, lambda Q: np.ones(1, bool), try_block, first_Q_counted=0)
    assert tried == expected
