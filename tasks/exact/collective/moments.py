"""The mass, the principal level and the autocorrelation of one mode, for a problem of one point.

The autocorrelation of ρ = Σ_j exp(inθ_j)/N in the steady state is Σ_a |⟨ψ_a|ρ⟩|² exp(−E_a t).
"""

import math
from collections.abc import Iterator

import numpy as np

from tasks.exact.basis.sectors import moment_sectors
from tasks.exact.collective.block import NEGLIGIBLE, CollectiveBlock, Target, form_of, rate_accuracy
from tasks.exact.solver.convergence import Piece, Refinement, with_extra_times
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.principal_level import SAME_LEVEL, SHARE_SLACK, Principal, mass_estimate
from tasks.exact.solver.problem import ONLY_POINT, Problem
from tasks.linalg.lanczos import Measure, measures
from tasks.support.arrays import Floats, Ints

_LEVEL, _SHARE = range(2)  # the two quantities that are followed from stage to stage

_MOST_STEPS = 1500  # of Lanczos's iteration, which keeps a vector for each
_EXACT_RESIDUAL = 1e-12  # a measure with none above this is exact
# A principal level that is not the slowest is left out if it would need more states than this.
_MOST_STATES = 20_000


class Moment:
    """The moment ρ of one mode. Its results are in units of D, and its blocks in those of Dm²."""

    def __init__(self, problem: Problem, mode: int) -> None:
        self._problem = problem
        self._unit = problem.m**2
        self._tolerance = problem.tolerance[0]
        (sector,) = moment_sectors(problem.classes, problem.m, mode)
        harmonic = math.ceil(mode / problem.m)
        # Well above the mass, and irrational, so that the levels of ξ meet none of free particles.
        penalty = math.e * max(1, harmonic / 2, harmonic**2 / problem.N)
        self._form = form_of(problem, sector, mode, penalty)
        family = len(sector) - 1
        self._moment = family, self._form.winding  # the arguments of `FormMatrix.moment`
        # Unless m divides the mode, one particle differs from the rest, and any of N can be that.
        self._norm = problem.N if len(sector) > 1 else problem.N**2

    def masses(self) -> Estimate:
        """`mass`, `frequency`, `principal_mass` and `principal_weight`."""
        problem = self._problem
        share_tolerance = SHARE_SLACK * self._tolerance
        mass_tolerance = self._unit * rate_accuracy(problem)
        slowest = self._slowest().converge(np.array([[mass_tolerance, share_tolerance]]))
        least_share = slowest.values[0, _SHARE].real - slowest.error[0, _SHARE]
        # The shares are positive and add up to 1, so one above a half is the largest.
        largest = slowest
        if least_share <= 0.5:
            largest = self._principal()
            _converge_if_cheap(largest, np.array([[self._tolerance, share_tolerance]]))
        principal = Principal(
            level=largest.values[:, _LEVEL].real,
            share=largest.values[:, _SHARE].real,
            level_error=largest.error[:, _LEVEL],
            share_error=largest.error[:, _SHARE],
        )
        level, error = slowest.values[:, _LEVEL], slowest.error[:, _LEVEL]
        return mass_estimate(problem, level, error, principal, slowest.stop_reason)

    def correlation(self, times: Floats) -> Estimate:
        """`correlation` (1, time), at rising times in units of 1/D."""
        block = self._block()
        times, wanted = with_extra_times(self._unit * times)
        # A curve lacks what its vector has lacked at each earlier time, for about that long.
        longest = max(times[-1], 1.0)
        samples = longest / 4.0 ** np.arange(4 + np.log(longest) / np.log(4))
        negligible = np.full(len(samples), self._tolerance / NEGLIGIBLE)

        def evaluate(_stage: int, point: Ints) -> Iterator[Piece]:
            measure, curve, error = self._curve(block, times)
            weights = np.exp(-np.outer(measure.levels, samples).clip(0)) * np.sqrt(samples)
            vectors = measure.vectors(measure.amplitudes[:, None] * weights)
            block.target = Target(vectors, np.zeros_like(samples), negligible, self._moment)
            yield point, curve, error

        problem = self._problem
        found = Refinement(
            problem, block.at_next_stage, evaluate, len(times), ONLY_POINT, jointly=True
        )
        return found.converge().estimate(correlation=found.values.real[:, wanted])

    def _curve(self, block: CollectiveBlock, times: Floats) -> tuple[Measure, Floats, Floats]:
        """The moment's measure in the block's present states, its curve, and the curve's error."""
        curve = np.full(len(times), np.inf)
        for measure in self._measures(block, 1 / self._norm):
            rates = measure.levels
            rounding = np.full(len(rates), block.rounding)
            # The slowest rate can be 1e-6. From its own vector it has less of a rounding error.
            state = measure.vectors(np.eye(len(rates), 1))[:, 0]
            rates = np.append(state @ (block.operator @ state), rates[1:])
            diagonal = block.operator.diagonal()
            rounding[0] *= state**2 @ diagonal / diagonal.max()
            terms = measure.amplitudes[:, None] ** 2 * np.exp(-np.outer(rates, times).clip(0))
            before, curve = curve, terms.sum(axis=0)
            change = abs(curve - before).max() if measure.residuals.max() > _EXACT_RESIDUAL else 0.0
            # The curve can stand still while a slow level is not yet seen.
            resolved = measure.residuals[0] * min(times[-1], 1 / block.gap) < 1
            if resolved and change < max(self._tolerance, block.expected_change) / NEGLIGIBLE:
                break
        return measure, curve, change + rounding @ terms * times

    def _block(self) -> CollectiveBlock:
        return CollectiveBlock(
            self._problem, self._form, degree=1, reach=abs(self._form.winding), radial=2
        )

    def _slowest(self) -> Refinement:
        """A refinement of the slowest level and of its share of the autocorrelation."""
        block = self._block()
        negligible = np.array([rate_accuracy(self._problem) / NEGLIGIBLE])

        def evaluate(_stage: int, point: Ints) -> Iterator[Piece]:
            level, state, error = block.lowest(1)
            vector, square = block.operator.moment(*self._moment)
            block.target = Target(state, level, negligible)
            share = (vector @ state) ** 2 / square
            values = np.append(self._unit * np.maximum(level, 0), share)
            yield point, values, error * np.array([self._unit, 1])

        return Refinement(self._problem, block.at_next_stage, evaluate, 2, ONLY_POINT)

    def _principal(self) -> Refinement:
        """A refinement of the level with the largest share, however deep, and of that share."""
        block = self._block()
        negligible = np.array([self._tolerance / self._unit / NEGLIGIBLE])

        def evaluate(_stage: int, point: Ints) -> Iterator[Piece]:
            for measure in self._measures(block, None):
                shares = measure.amplitudes**2
                best = int(np.argmax(abs(measure.amplitudes)))
                enough = max(SAME_LEVEL, min(block.expected_change / 10, 1e-3))
                resolved = measure.residuals < enough
                # A level that is not yet resolved has at most the shares of the two beside it.
                hidden = (shares[1:] + shares[:-1])[~(resolved[1:] | resolved[:-1])]
                rival = hidden.max(initial=1 - shares.sum())
                certain = resolved[best] and shares[best] > rival
                if certain:
                    break
            same = abs(measure.levels - measure.levels[best]) < SAME_LEVEL / self._unit
            state = measure.vectors(np.eye(len(shares))[:, [best]])
            block.target = Target(state, measure.levels[[best]], negligible, self._moment)
            values = np.array([self._unit * measure.levels[best], shares[same].sum()])
            error = measure.residuals[best] ** 2 / block.gap + block.rounding if certain else np.inf
            yield point, values, error * np.array([self._unit, 1])

        return Refinement(self._problem, block.at_next_stage, evaluate, 2, ONLY_POINT)

    def _measures(self, block: CollectiveBlock, scale: float | None) -> Iterator[Measure]:
        """Ever better measures of the moment, whose square is multiplied by `scale`, or made 1."""
        vector, square = block.operator.moment(*self._moment)
        return measures(block.operator, vector * np.sqrt(scale or 1 / square), _MOST_STEPS)


def _converge_if_cheap(found: Refinement, tolerance: Floats) -> None:
    """Refine until the tolerance is met, or is foreseen to need more than `_MOST_STATES`.

    Beyond a thousand states, an error falls about as the third power of their number.
    """
    while found.improvable(tolerance).any():
        states = found.states[0]
        excess = (found.error / tolerance).max()
        if states > 1000 and states * excess ** (1 / 3) > _MOST_STATES:
            break
        found.refine(np.ones(1, bool))
