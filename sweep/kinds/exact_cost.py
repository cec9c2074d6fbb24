"""What the exact kinds cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.systems import System
from tasks.errors import TooLargeError
from tasks.exact.basis.size_estimates import auto_states, cutoff_states
from tasks.exact.collective.choice import expected_states
from tasks.exact.general import size_estimate
from tasks.exact.general.block import MOST_STATES, bytes_per_state
from tasks.exact.general.driver import (
    has_further_terms,
    plain_points,
    require_in_reach,
    without_further_terms,
)
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.solver.choice import SIDE_BY_SIDE_STATES, Solver, choose_solver
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import Bools, Floats, indices_by_value

_REFERENCE_STATES = 2000  # of the larger basis by which the error of a fixed cutoff is found
_MOST_STATES = 3e5  # no block grows beyond a worker's memory
_WAVE_OPERATOR_GAIN = 25  # over LAPACK
# Points that share one space of vectors take together as long as a few would alone. That holds up
# to this gain, and for blocks up to this size.
_POINTS_FOR_A_SPACE, _SHARED_SPACE_GAIN, _LARGEST_SHARED = 2.5, 40, 20_000
# Fitted to measured times. A block below the first size is solved together with others, and one
# above the second has more entries to a row.
_SMALL_BLOCK, _LARGE_BLOCK = 500, 2000
_SECONDS_PER_POINT, _SECONDS_PER_STATE = 5e-5, 1.2e-4
_NON_RECIPROCAL_SLOWDOWN = 1.4
_BYTES_PER_STATE, _NON_RECIPROCAL_BYTES_PER_STATE = 1e4, 3e4
_GENERAL_SECONDS_PER_POINT, _GENERAL_SECONDS_PER_STATE = 0.03, 1e-4


def cost_by_terms(
    system: System,
    tuned: Callable[[System], Cost],
    general: Callable[[System], Cost],
    is_plain: Bools | None = None,
) -> Cost:
    """The cost of each point with the solver that it gets. The two never share a task."""
    if not has_further_terms(system.model):
        return tuned(system)
    if is_plain is None:
        is_plain = plain_points(system.calculation())
    parts = []
    for points in indices_by_value(is_plain.astype(int)):
        some = system.take(points)
        try:
            if is_plain[points[0]]:
                plain = without_further_terms(some.calculation())
                cost = tuned(replace(some, model=plain.model, couplings=plain.couplings))
            else:
                cost = general(some).set_apart_by(2)
        except TooLargeError:
            cost = Cost.of_refused(len(points))
        parts.append((points, cost))
    return Cost.joined(len(system), parts)


def general_cost(system: System, tolerance: float, effort: float, growth: float = 1) -> Cost:
    """Of points at which further terms act, within a factor of about 3.

    `effort` is the work in units of that for one mass, and `growth` the size of the blocks in units
    of the size that a mass takes. A symmetry among the particles makes a point cheaper than this.
    """
    strongest = system.couplings.at(int(np.abs(system.couplings["gamma_bar"]).argmax()))
    require_in_reach(system.model, strongest)
    typical = Dynamics.of(system.model, strongest)
    states = size_estimate.expected_states(system.calculation(), typical, tolerance)
    if system.ell == "auto":
        states = np.minimum(growth * states, MOST_STATES)
    seconds = effort * (_GENERAL_SECONDS_PER_POINT + _GENERAL_SECONDS_PER_STATE * states)
    return Cost.of(len(system), seconds, memory=states * bytes_per_state(typical), states=states)


def cost_by_basis(
    system: System,
    is_collective: Bools,
    collective: Callable[[System], Cost],
    plane_waves: Callable[[System], Cost],
) -> Cost:
    """The cost of each point in the basis that it takes. The two bases never share a task."""
    parts = []
    for points in indices_by_value(is_collective.astype(int)):
        if is_collective[points[0]]:
            parts.append((points, collective(system.take(points)).set_apart_by(1)))
        else:
            parts.append((points, plane_waves(system.take(points))))
    return Cost.joined(len(system), parts)


def plane_wave_cost(
    system: System, tolerance: float, effort: float, *, is_one_mass: bool = False
) -> Cost:
    """Within a factor of about 2. `effort` is the work in units of that for one mass.

    The points must have the same symmetry. With `is_one_mass`, only the lowest level is followed.
    """
    auto = Problem.of(replace(system.calculation(), ell="auto"), tolerance)
    is_reciprocal = auto.classes.detailed_balance
    states = solved_states = _states_for_tolerance(auto, tolerance)
    if system.ell != "auto":
        at_cutoff = cutoff_states(auto.written.sizes, auto.m, system.ell)
        solved_states = at_cutoff + np.minimum(states, _REFERENCE_STATES)
        states = np.full(len(system), at_cutoff)

    work = np.minimum(solved_states, _MOST_STATES)
    work *= np.minimum(1, solved_states / _SMALL_BLOCK) ** 0.7
    work *= np.sqrt(1 + work / _LARGE_BLOCK)
    seconds = effort * (_SECONDS_PER_POINT + _SECONDS_PER_STATE * work)
    if not is_reciprocal:
        seconds *= _NON_RECIPROCAL_SLOWDOWN
    solver = choose_solver(0, 1, hermitian=is_reciprocal, points=len(system))
    if is_one_mass and solver is Solver.WAVE_OPERATOR:
        seconds[states <= SIDE_BY_SIDE_STATES] /= _WAVE_OPERATOR_GAIN
    if is_one_mass:
        shares = auto.mixes_all_states & (solved_states <= _LARGEST_SHARED)
        seconds[shares] /= np.clip(shares.sum() / _POINTS_FOR_A_SPACE, 1, _SHARED_SPACE_GAIN)
    per_state = _BYTES_PER_STATE if is_reciprocal else _NON_RECIPROCAL_BYTES_PER_STATE
    return Cost.of(len(system), seconds, memory=states * per_state, states=states)


def collective_cost(system: System, tolerance: float, effort: float) -> Cost:
    """Of points that a kind solves without plane waves. A closed form has no `effort`.

    The figures are fitted to measured times and sizes.
    """
    states = np.zeros(len(system))
    if effort:
        states = expected_states(Problem.of(system.calculation(), tolerance))
    seconds = 1e-3 + effort * (0.02 + 4.5e-5 * states)
    return Cost.of(len(system), seconds, memory=3e4 * states, states=states)


def _states_for_tolerance(problem: Problem, tolerance: float) -> Floats:
    """The size of the largest block at each point, with `ell = "auto"`."""
    strongest_attraction = sum(
        np.maximum(problem.couplings[name] * matrix.min(), problem.couplings[name] * matrix.max())
        for name, matrix in problem.classes.matrices.items()
    )
    is_aligning = np.greater(strongest_attraction, 0)
    strength = (problem.written.degree + 1) * problem.strength / problem.m
    return auto_states(problem.written.sizes, strength, is_aligning, tolerance)
