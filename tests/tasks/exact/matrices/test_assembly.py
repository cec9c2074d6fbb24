"""The matrices of single blocks, also where the full matrix is out of reach."""

import tracemalloc

import numpy as np
import pytest

from tasks.exact.basis.sectors import Diagram, ground_sector
from tasks.exact.matrices.block import BlockLabel
from tasks.exact.operators.force_sums import Forces
from tasks.exact.operators.hamiltonian import Term
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.problem import ONLY_POINT, Calculation, Problem
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model


def block_of(N, stage, shape=None, gamma=0.0, pattern="circulant"):
    model = Model(N, pattern=pattern, kac=True)
    problem = Problem.of(
        Calculation(model, "auto", Couplings.of(gamma_bar=1, gamma=gamma), 1e10), 1e-4
    )
    sector = (Diagram(0, 0, shape),) if shape else ground_sector(problem.classes)
    return problem, problem.block(BlockLabel(problem.classes, 1, sector, 1, not shape), stage)


@pytest.mark.parametrize("shape", [(9,), (8, 1), (4, 3, 2), (3, 2, 2, 1, 1), (998, 2)])
def test_rows_found_apart_make_a_symmetric_matrix(shape):
    _, block = block_of(sum(shape), 7 if sum(shape) < 10 else 4, shape)
    matrix = block.hamiltonian.sparse({"gamma_bar": 1 / sum(shape)})
    assert block.size > 20
    assert abs(matrix - matrix.T).max() < 1e-12


def test_the_divergence_is_the_transport_plus_its_adjoint():
    problem, block = block_of(5, 4, gamma=1, pattern="two-groups")
    forces, A = Forces(problem.classes, 1), np.array([[0.3, 1], [-2, 0.5]])
    transport, divergence = block.polynomial(
        [Term(forces.transport(A)), Term(forces.divergence(A))]
    ).matrices.dense
    np.testing.assert_allclose(transport + transport.T, divergence, atol=1e-13)
    assert abs(divergence).max() > 1


def test_sorting_one_matrix_leaves_the_next_intact():
    H = block_of(4, 5)[1].hamiltonian
    first = H.sparse({"gamma_bar": 0.5})
    first.sort_indices()
    np.testing.assert_array_equal(H.sparse({"gamma_bar": 0.5}).toarray(), first.toarray())


@pytest.mark.parametrize(
    "point",
    [(7, 16), (1024, 9), (7, 12, (4, 2, 1)), (6, 7, None, 1), (12, 7, None, 1, "two-groups")],
)
def test_a_block_takes_less_memory_than_it_asks_for(point):
    for stage in (point[1] - 3, point[1]):  # the first loads the kernels
        tracemalloc.start()
        problem, block = block_of(point[0], stage, *point[2:])
        list(eigensystems(block.hamiltonian, problem, ONLY_POINT, 1))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < block.bytes_needed() < 4 * peak
