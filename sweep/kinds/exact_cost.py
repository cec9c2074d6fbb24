"""What the exact kinds share: their error variable, and their cost."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sweep.kinds.base import Cost, PointBatch
from sweep.kinds.rotors import model_of, system_of
from sweep.schema.variables import Variable
from tasks.errors import TooLargeError
from tasks.exact.basis.size_estimates import auto_states, cutoff_states
from tasks.exact.collective.choice import expected_states
from tasks.exact.operators.standard_form import standard_form
from tasks.exact.solver.choice import SIDE_BY_SIDE_STATES, Solver, choose_solver
from tasks.exact.solver.problem import MOST_CLASSES, Problem, solvable_classes
from tasks.support.arrays import Bools

_REFERENCE_STATES = 2000
_MOST_STATES = 3e5
_WAVE_OPERATOR_GAIN = 25  # over LAPACK

TRUNCATION_ERROR = {"truncation_error": Variable("estimate of the largest error at this point")}


def exact_cost(
    batch: PointBatch, tolerance: float, effort: float, *, one_mass: bool = False
) -> Cost:
    """Within a factor of about 2. `effort` is the work in units of that for one mass.

    The points must have the same symmetry. With `one_mass`, only the lowest level is followed.
    """
    model = model_of(batch)
    try:
        written = solvable_classes(model, batch.varied)
    except TooLargeError:  # refused at once
        return Cost(*(np.full(len(batch), x) for x in (1e-3, 3.0**MOST_CLASSES, 1e13)))
    sizes = written.sizes
    form = standard_form(written)
    reciprocal = form.classes.detailed_balance
    converted = form.convert(batch.varied)
    coupling = model.coupling_scale * form.classes.strength(converted)
    ends = [np.outer(converted[k], [M.min(), M.max()]) for k, M in form.classes.matrices.items()]
    aligning = np.sum([each.max(axis=1) for each in ends], axis=0) > 0
    strength = (written.degree + 1) * coupling / (model.m * model.D)
    states = auto_states(sizes, strength, aligning, tolerance)
    solved = states
    if batch.fixed["ell"] != "auto":
        exact = cutoff_states(sizes, model.m, batch.fixed["ell"])
        states, solved = np.full(len(batch), exact), exact + np.minimum(states, _REFERENCE_STATES)
    # Small blocks are solved many at a time, and no block grows beyond a worker's memory.
    work = np.minimum(solved, _MOST_STATES) * np.minimum(1, solved / 500) ** 0.7
    work *= np.sqrt(1 + work / 2000)  # larger blocks have more entries to a row
    seconds = effort * (1 if reciprocal else 1.4) * (5e-5 + 1.2e-4 * work)
    solver = choose_solver(0, 1, hermitian=reciprocal, points=len(batch))
    if one_mass and solver is Solver.WAVE_OPERATOR:
        seconds[states <= SIDE_BY_SIDE_STATES] /= _WAVE_OPERATOR_GAIN
    return Cost(seconds, states, states * (1e4 if reciprocal else 3e4))


def with_collective(
    cost: Cost,
    batch: PointBatch,
    tolerance: float,
    suits: Callable[[Problem], Bools],
    effort: float,
) -> Cost:
    """Corrected at the points that a kind's `Alternative` takes. A closed form has no `effort`."""
    with suppress(TooLargeError):
        problem = Problem.of(*system_of(batch), tolerance, np.inf)
        if not problem.ell and len(chosen := np.flatnonzero(suits(problem))):
            states = expected_states(problem.among(chosen)) if effort else 0
            cost.seconds[chosen] = 1e-3 + effort * (0.02 + 4.5e-5 * states)
            cost.states[chosen], cost.memory[chosen] = states, 3e4 * states
    return cost
