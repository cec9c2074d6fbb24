"""What the exact kinds cost."""

from dataclasses import replace

import numpy as np

from sweep.kinds.base import Cost, PointBatch
from sweep.kinds.rotors import calculation_of
from tasks.exact.basis.size_estimates import auto_states, cutoff_states
from tasks.exact.collective.choice import expected_states
from tasks.exact.solver.choice import SIDE_BY_SIDE_STATES, Solver, choose_solver
from tasks.exact.solver.problem import Problem

_REFERENCE_STATES = 2000
_MOST_STATES = 3e5
_WAVE_OPERATOR_GAIN = 25  # over LAPACK


def exact_cost(
    batch: PointBatch, tolerance: float, effort: float, *, one_mass: bool = False
) -> Cost:
    """Within a factor of about 2. `effort` is the work in units of that for one mass.

    The points must have the same symmetry. With `one_mass`, only the lowest level is followed.
    """
    auto = Problem.of(replace(calculation_of(batch), ell="auto"), tolerance)
    sizes, reciprocal = auto.written.sizes, auto.classes.detailed_balance
    terms = [(auto.couplings[name], matrix) for name, matrix in auto.classes.matrices.items()]
    strongest = sum(np.maximum(c * M.min(), c * M.max()) for c, M in terms)
    strength = (auto.written.degree + 1) * auto.strength / auto.m
    states = solved = auto_states(sizes, strength, np.greater(strongest, 0), tolerance)
    if batch.fixed["ell"] != "auto":
        exact = cutoff_states(sizes, auto.m, batch.fixed["ell"])
        states, solved = np.full(len(batch), exact), exact + np.minimum(states, _REFERENCE_STATES)
    # Small blocks are solved many at a time, and no block grows beyond a worker's memory.
    work = np.minimum(solved, _MOST_STATES) * np.minimum(1, solved / 500) ** 0.7
    work *= np.sqrt(1 + work / 2000)  # larger blocks have more entries to a row
    seconds = effort * (1 if reciprocal else 1.4) * (5e-5 + 1.2e-4 * work)
    solver = choose_solver(0, 1, hermitian=reciprocal, points=len(batch))
    if one_mass and solver is Solver.WAVE_OPERATOR:
        seconds[states <= SIDE_BY_SIDE_STATES] /= _WAVE_OPERATOR_GAIN
    return Cost(seconds, states, states * (1e4 if reciprocal else 3e4))


def collective_cost(batch: PointBatch, tolerance: float, effort: float) -> Cost:
    """Of points that a kind solves without plane waves. A closed form has no `effort`."""
    problem = Problem.of(calculation_of(batch), tolerance)
    states = expected_states(problem) if effort else np.zeros(len(batch))
    return Cost(1e-3 + effort * (0.02 + 4.5e-5 * states), states, 3e4 * states)
