"""One block in the collective basis, which grows where its vectors lack most.

A state j that is left out lowers a level by about (residual_j)²/H_jj. Each stage computes that for
all neighbours of the present states, and adds those that make up nearly the whole sum. So the basis
needs no model of what matters at which N and K, and depends on nothing but its own point.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tasks.errors import require_memory
from tasks.exact.basis.sectors import Sector
from tasks.exact.collective.choice import scaled_coupling
from tasks.exact.collective.occupations import Occupations
from tasks.exact.collective.operator import FormMatrix, ProductStates, QuadraticForm
from tasks.exact.solver.problem import Problem
from tasks.linalg.davidson import SPARE_VECTORS, davidson
from tasks.support.arrays import Bools, Floats

SOLVER = "collective variables"
NEGLIGIBLE = 100  # an error so many times below the accuracy needs no further states

_LEFT_OUT = 1 / 40  # the share of a vector's error that a stage does not try to remove
_FURTHER_RADIAL = 3  # so many radial functions beyond the present ones are candidates
_BYTES_PER_NEIGHBOUR = 3e4
_BYTES_PER_STATE = 2e4
_ROUNDING = 20 * float(np.finfo(float).eps)


def form_of(problem: Problem, sector: Sector, momentum: int, penalty: float) -> QuadraticForm:
    """The form of a block, for a problem of one point and a sector with single rows."""
    m = problem.m
    sizes = tuple(diagram.shape[0] for diagram in sector)
    residues = np.array([diagram.residue for diagram in sector])
    residues[2 * residues > m] -= m  # now between −m/2 and m/2
    winding = (momentum - int(residues @ sizes)) // m
    return QuadraticForm(
        float(scaled_coupling(problem)[0]), sizes, tuple(residues / m), winding, penalty
    )


def rate_accuracy(problem: Problem) -> float:
    """The error to aim for in a rate, in units of Dm².

    The slowest rates fall as 1/N, while digits get ever cheaper. So beyond N = 1000 it falls below
    the tolerance in the same way, down to 1e-10.
    """
    tolerance = float(problem.tolerance[0]) / problem.m**2
    return min(tolerance, max(tolerance * 1000 / problem.N, 1e-10))


@dataclass(frozen=True)
class Target:
    """Vectors that the next stage is to improve."""

    vectors: Floats  # (state, vector)
    levels: Floats
    negligible: Floats  # the error in each that needs no further states
    moment: tuple[int, int] | None = None  # also the vector of `FormMatrix.moment` with these


class CollectiveBlock:
    """A form in a growing set of states.

    It starts with the `_first_products` of `degree` and `reach`, each times `radial` functions.
    """

    def __init__(
        self, problem: Problem, form: QuadraticForm, degree: int, reach: int, radial: int
    ) -> None:
        self._problem = problem
        self._form = form
        # The spacing of levels is least at the threshold.
        self.gap = 1 / np.sqrt(form.N)
        products = _first_products(form, degree, reach)
        self._choose(products, np.ones((len(products), radial), bool))
        self._guess = np.zeros((self.size, 0))
        self.target: Target | None = None
        self.expected_change = 1e-2  # in the next solution
        self.gained_states = np.ones(0, bool)  # the vectors of the last target that gained states

    @property
    def size(self) -> int:
        return len(self.operator.states)

    @property
    def rounding(self) -> float:
        """How far rounding errors move a level."""
        return float(_ROUNDING * self.operator.diagonal().max())

    def bytes_needed(self, _bodies: int = 0) -> float:
        return _BYTES_PER_STATE * self.size

    def at_next_stage(self, _number: int) -> list[Self]:
        """Grow, and return this block. It serves a `Refinement` whose `evaluate` sets `target`."""
        if self.target:
            self._grow(self.target)
        self._problem.effort.note(self.size, SOLVER)
        return [self]

    def lowest(self, count: int, ceiling: float = np.inf) -> tuple[Floats, Floats, Floats]:
        """Levels, their vectors as columns, and the solver's errors."""
        guess = self._guess[:, : count + SPARE_VECTORS]
        rounding = self.rounding
        if guess.shape[1] < count:
            guess = np.linalg.eigh(self.operator @ np.eye(self.size))[1][:, : count + SPARE_VECTORS]
        # A level is off by residual²/gap, which is kept far below what this stage will change.
        residual = np.sqrt(max(1e-3 * self.expected_change, rounding / 10) * self.gap)
        levels, vectors, residuals, self._guess = davidson(
            self.operator, count, residual, ceiling, hermitian=True, guess=guess, gap=self.gap
        )
        return levels, vectors, np.minimum(residuals, residuals**2 / self.gap) + rounding

    def _grow(self, target: Target) -> None:
        """Add the neighbouring states that the target's vectors lack most."""
        old = self.operator.states
        near = old.occupations.take(np.unique(old.product)).neighbours(1)
        what = f"a basis of {len(near):,} collective states"
        require_memory(_BYTES_PER_NEIGHBOUR * len(near), self._problem.memory, what)
        shape = len(near), int(old.radial.max()) + 1 + _FURTHER_RADIAL
        present = near.find(old.occupations.keys[old.product]) * shape[1] + old.radial
        wide = FormMatrix(self._form, _states(near, np.ones(shape, bool)))

        vectors = np.zeros((wide.shape[0], len(target.levels)))
        vectors[present] = target.vectors
        distance = np.maximum(wide.diagonal()[:, None] - target.levels, 0) + self.gap
        gains = (wide @ vectors) ** 2 / distance  # (state, vector)
        negligible = target.negligible
        if target.moment:
            vector, square = wide.moment(*target.moment)
            gains = np.column_stack([gains, vector**2 / square])
            negligible = np.append(negligible, negligible.min())
        gains[present] = 0
        totals = gains.sum(axis=0)
        # Every vector whose lack is not negligible gains states, and in any case the worst one.
        lack = totals / negligible
        self.gained_states = lack >= min(1, lack.max())
        chosen = _most_of(gains[:, self.gained_states])
        chosen[present] = True

        self._choose(near, chosen.reshape(shape))
        guess = np.zeros((self.size, self._guess.shape[1]))
        guess[(chosen.cumsum() - 1)[present]] = self._guess
        self._guess = guess
        self.expected_change = max(totals.min(), rate_accuracy(self._problem) / 10)

    def _choose(self, products: Occupations, chosen: Bools) -> None:
        self.operator = FormMatrix(self._form, _states(products, chosen))


def _states(products: Occupations, chosen: Bools) -> ProductStates:
    """The states that are marked in `chosen`, which is (product, radial function)."""
    product, radial = np.nonzero(chosen)
    reached = products.take(np.flatnonzero(chosen.any(axis=1))).neighbours(0)
    return ProductStates(reached, reached.find(products.keys)[product], radial)


def _most_of(gains: Floats) -> Bools:
    """The fewest rows that hold nearly all of each column."""
    rising = np.sort(gains, axis=0)
    dropped = (rising.cumsum(axis=0) <= _LEFT_OUT * rising.sum(axis=0)).sum(axis=0)
    least = rising[np.minimum(dropped, len(gains) - 1), np.arange(gains.shape[1])]
    return np.asarray((gains >= np.maximum(least, 1e-300)).any(axis=1))


def _first_products(form: QuadraticForm, degree: int, reach: int) -> Occupations:
    """The products that a block starts with.

    They are all up to a `degree`, and up to `reach` those that give free particles the block's
    momentum. One particle can have all of that, or many can have one unit each.
    """
    products = Occupations.unexcited(form.sizes)
    for _ in range(degree):
        products = products.neighbours(1)
    sign = np.sign(form.winding)
    for _ in range(min(abs(form.winding), reach) - degree):
        products = products.neighbours(1)
        is_aligned = products.momentum == sign * products.degree
        has_only_first_harmonics = ~products.counts[:, :, 3:].any(axis=(1, 2))
        is_alone = products.counts[:, :, 1:].sum(axis=(1, 2)) == 1
        kept = (products.degree <= degree) | (is_aligned & has_only_first_harmonics) | is_alone
        products = products.take(np.flatnonzero(kept))
    return products
