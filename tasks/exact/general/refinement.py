"""Enlarge one block until some numbers converge, and estimate their errors.

A truncated H can have false levels. They move from one truncation to the next, so no number counts
as converged before several truncations agree on it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tasks.errors import TooLargeError
from tasks.exact.basis.truncation import Truncation, truncations
from tasks.exact.general.block import Block, is_kept
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.solver.convergence import CHANGE_BEFORE_THE_FIRST, STALLED_STEPS, truncation_error
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.problem import Effort
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import COMPLEX_NAN, Bools, Floats, Ints, Vectors

# Some numbers in one block, and the error that the solver alone has made in them.
Evaluate = Callable[[Block], tuple[Vectors, Floats | float]]

_SOLVER_SHARE = 1e-3  # of the tolerance, so that the truncation sets the error
_BEST_ACCURACY = 2e-13  # that an iteration reaches in spite of rounding


@dataclass(frozen=True, eq=False)
class Request:
    """One point in the user's units, and the means with which to solve it."""

    model: Model
    point: Strengths
    ell: int | None  # None for "auto"
    tolerance: float  # in units in which D = 1
    memory: float
    effort: Effort = field(default_factory=Effort)

    @property
    def accuracy(self) -> float:
        """What an iterative solver is to aim at."""
        return max(_SOLVER_SHARE * min(self.tolerance, 1e-7), _BEST_ACCURACY)

    def dynamics(self) -> Dynamics:
        return Dynamics.of(self.model, self.point)

    def blocks(self, dynamics: Dynamics, seeds: Ints, needed: Ints) -> Iterator[Block]:
        """The block of the `seeds` at the cutoff, or else in ever larger truncations.

        Those begin with the first that has the `needed` waves, and grow by the highest harmonic,
        so that each adds an order of perturbation theory in every term.
        """
        size = 0
        for truncation in self._truncations(dynamics, needed):
            block = Block.around(seeds, dynamics, truncation, self.memory)
            # A block without new states would feign convergence.
            if self.ell or len(block) > size:
                size = len(block)
                yield block

    def _truncations(self, dynamics: Dynamics, needed: Ints) -> list[Truncation]:
        stages = truncations(dynamics.N, dynamics.highest_harmonic, self.ell)
        return [each for each in stages if self.ell or is_kept(each, needed).all()]


class Refinement:
    """The best `values` so far of `width` numbers, and their `error`.

    At an integer `ell` there is one block, and the error is the solver's alone. Numbers that are
    followed `jointly`, such as the samples of one curve, all get the error of the worst.
    """

    def __init__(
        self,
        request: Request,
        blocks: Iterator[Block],
        evaluate: Evaluate,
        width: int,
        *,
        jointly: bool = False,
    ) -> None:
        self._request = request
        self._blocks = blocks
        self._evaluate = evaluate
        self._jointly = jointly
        self.values = np.full(width, COMPLEX_NAN)
        self.error = np.full(width, np.inf)
        self.stop_reason = ""
        self._has_ended = False
        self._change = np.full(width, CHANGE_BEFORE_THE_FIRST)
        self._steps_within_error = np.zeros(width, np.int64)

    def converge(self, tolerance: ArrayLike | None = None) -> Self:
        """Refine until each value meets its tolerance, by default the request's, or is stuck."""
        tolerance = self._request.tolerance if tolerance is None else tolerance
        while self.can_improve(self.error > np.asarray(tolerance)):
            self.refine()
        return self

    def can_improve(self, chosen: Bools) -> bool:
        """Whether a larger block would help one of the chosen values."""
        has_stalled = self._steps_within_error >= STALLED_STEPS
        return not self._has_ended and bool((chosen & ~has_stalled).any())

    def refine(self) -> None:
        """Go on to the next block, if there is one and it fits in memory."""
        try:
            block = next(self._blocks, None)
            if block is not None:
                self._record(*self._evaluate(block))
            self._has_ended = block is None or bool(self._request.ell)
        except TooLargeError as error:
            if self._request.ell:
                raise
            self.stop_reason = error.reason
            self._has_ended = True

    def estimate(self, error: float | None = None, **values: ArrayLike) -> Estimate:
        """Of one point, with values that derive from these, and by default their largest error."""
        of_one_point = {name: np.asarray(each)[None] for name, each in values.items()}
        error = self.error.max() if error is None else error
        return Estimate.of(error, self.stop_reason, **of_one_point)

    def _record(self, values: Vectors, error: Floats | float) -> None:
        solver_error = np.broadcast_to(error, self.error.shape)
        change = np.abs(values - self.values)
        self.values = values.astype(complex)
        if self._request.ell:
            self.error = solver_error.copy()
            return
        if self._jointly:
            change[:] = change.max()
        self.error = np.maximum(truncation_error(change, self._change, solver_error), solver_error)
        self._change = np.where(np.isnan(change), CHANGE_BEFORE_THE_FIRST, change)
        steps = np.where(change <= solver_error, self._steps_within_error + 1, 0)
        self._steps_within_error = np.where(np.isinf(solver_error), STALLED_STEPS, steps)
