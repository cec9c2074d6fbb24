"""Which blocks the search for the lowest levels tries, in either basis, and where it ends.

The *depth* of a sector is the number of particles that its symmetry forces out of k = 0. The search
goes through the sectors by rising depth, and through each by rising total momentum Q ≥ 0. If k
levels are asked for, the *ceiling* is the k-th lowest so far, and a level below it is *wanted*. So
the ceiling falls as the search goes on.

Since the mean angle diffuses freely, Re E ≥ Q²/N, which ends the search in Q. That bound is weak at
large N, and there is no useful one on the depth. So the search also ends after two *fruitless*
steps in a row, which are steps that brought no level that may be wanted.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from tasks.exact.basis.sectors import Sector, free_momentum, total_residue
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import Bools, Floats

FRUITLESS_STEPS = 2  # one is not enough, since a block can lie higher than both of its neighbours
FEW_PARTICLES = 8  # up to this N, the callers can afford to go on after fruitless steps
_SAFETY = 3.0  # a level is ruled out if it lies this many of its errors above the ceiling


def may_be_wanted(levels: Floats, error: Floats, ceiling: Floats | float) -> Bools:
    """Which of a block's levels, rising along the last axis, may lie below the ceiling.

    A level that is ruled out rules out all after it. A NaN is a level that the truncation lacks.
    It may still appear, unless its error is zero, which says that the truncation is final.
    """
    above = levels - _SAFETY * error > ceiling
    absent = np.isnan(levels) & (error == 0)
    return ~np.logical_or.accumulate(above | absent, axis=-1)


def search_depths(
    problem: Problem, try_depth: Callable[[int, Bools], Bools], *, exhaustive: bool
) -> None:
    """Go through the depths 0, 1, …, and with `exhaustive` through all of them.

    `try_depth(depth, searching)` solves the sectors of one depth at the points that are still
    searching, and returns for each point whether they have a level that may be wanted.
    """
    fruitless = np.zeros(len(problem), int)
    for depth in range(problem.N + 1):
        searching = (fruitless < FRUITLESS_STEPS) | exhaustive
        if not searching.any():
            return
        found = try_depth(depth, searching)
        fruitless = np.where(found & searching, 0, fruitless + 1)


def search_momenta(
    problem: Problem,
    sector: Sector,
    is_possible: Callable[[int], Bools],
    try_block: Callable[[int, Bools], Bools],
    *,
    first_Q_counted: float,
) -> None:
    """Go through the momenta Q ≥ 0 of a sector. The caller accounts for the blocks at −Q.

    `is_possible(Q)` tells for each point whether this or a higher Q can have a wanted level at all.
    `try_block(Q, searching)` solves the block at those points, and returns where a level of it may
    be wanted. A step below Q = `first_Q_counted` never counts as fruitless.
    """
    searching = np.ones(len(problem), bool)
    fruitless = np.zeros(len(problem), int)
    # Up to here the levels may still be falling with Q, so fruitless steps prove nothing.
    lowest_at = free_momentum(sector, problem.m)
    for Q in count(total_residue(sector, problem.m), problem.m):
        searching = searching & is_possible(Q)
        if Q > lowest_at:
            searching &= fruitless < FRUITLESS_STEPS
        if not searching.any():
            return
        found = try_block(Q, searching)
        if Q >= first_Q_counted:
            fruitless = np.where(found, 0, fruitless + 1)
