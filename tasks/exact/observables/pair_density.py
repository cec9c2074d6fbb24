"""The joint density P(θ_a, θ_b, t) of two particles at one point, on a grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import prod

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import InputError
from tasks.exact.basis.sectors import ground_sector
from tasks.exact.basis.tableaux import keys_of
from tasks.exact.matrices.block import Block
from tasks.exact.observables.eigenmode_start import EigenmodeStart
from tasks.exact.observables.moment_equations import MomentEquations, classes_at_start
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import ONLY_POINT, Problem, check_tolerance
from tasks.model.parameters import check_particle
from tasks.model.time_series import Initial, Record
from tasks.support.arrays import Complexes, Floats, Ints, Vectors
from tasks.support.validation import Checked, setting, several, whole


@dataclass(frozen=True)
class PairSettings(Checked):
    times: tuple[float, ...] = setting((1.0,), Record.checks()["times"])
    pair: tuple[int, ...] = setting((0, 1), several(check_particle, most=2, as_set=False))
    resolution: int = setting(64, whole(2, 1024))
    tolerance: float = setting(1e-6, check_tolerance)

    @property
    def angles(self) -> Floats:
        return 2 * np.pi * np.arange(self.resolution) / self.resolution

    def require_density(self, N: int, initial: Initial) -> None:
        """Refuse a pair that does not exist, and a start that is a delta function."""
        if len(set(self.pair)) != 2 or max(self.pair) >= N:
            raise InputError(f"pair must name two of the particles from 0 to {N - 1}")
        if initial.state == "angles" and initial.concentration is None and self.times[0] == 0:
            raise InputError(
                "sharp angles have no density at time 0; start later, or give a concentration"
            )


class PairDensity:
    """It solves one point in plane waves, for a `Method`. It gives `density` (time, θ_a, θ_b)."""

    def __init__(self, settings: PairSettings, initial: Initial, D: float) -> None:
        self._settings = settings
        self._times = D * np.array(settings.times)
        self._initial = Initial(concentration=0) if initial.state == "uniform" else initial

    def __call__(self, ground: GroundStates) -> Estimate:
        classes = ground.problem.classes
        if self._initial.state == "angles":
            classes = classes_at_start(classes, self._initial)
            compute = self._from_angles
        else:
            # An eigenmode is chosen by its moment of particle 0, which sets that one apart.
            classes = classes.tagged([0] if self._initial.state == "eigenmode" else [])
            compute = self._from_steady
        problem = ground.problem.with_classes(classes.tagged(self._settings.pair))
        ground = GroundStates(problem)

        def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
            density, solver_error = compute(ground, stage)
            yield points, density.ravel() / (2 * np.pi) ** 2, solver_error

        resolution = self._settings.resolution
        shape = (1, len(self._times), resolution, resolution)
        first_stage = ground.first_stage(problem.budget_of(max(self._initial.mode or 1, problem.m)))
        blocks = problem.blocks(ground.label)
        found = Refinement(problem, blocks, evaluate, prod(shape), first_stage, jointly=True)
        return found.converge().estimate(density=found.values.real.reshape(shape))

    def _from_angles(self, ground: GroundStates, stage: int) -> tuple[Floats, float]:
        """(2π)² P = Σ_k M_k exp(−ik·θ) over the moments of the pair, and the solver's error.

        P is real, so the moments with Q < 0 are the conjugates of those with Q > 0. That needs no
        mirror symmetry.
        """
        problem = ground.problem
        total = np.zeros(())
        solver_error = 0.0
        pair = problem.classes.label[list(self._settings.pair)].tolist()
        for block in _pair_blocks(problem, pair, stage):
            equations = MomentEquations(block, self._initial)
            moments, momenta = equations.momenta_of(pair)
            curves, error = equations.evolve(problem, 0, moments, self._times)
            copies = 2 if block.label.Q else 1
            total = total + copies * self._on_grid(curves, -momenta).real
            solver_error += error
        return np.asarray(total), solver_error

    def _from_steady(self, ground: GroundStates, stage: int) -> tuple[Floats, float]:
        """(2π)² P of the steady state, with any decaying eigenmode, and the solver's error."""
        block = ground.problem.block(ground.label, stage)
        state = ground.at(stage, ONLY_POINT)
        steady = self._marginal(block, state.left[0], block, state.right[0] / state.overlap).real
        if self._initial.state == "steady":
            return np.repeat(steady[None], len(self._times), axis=0), state.solver_error[0]
        start = EigenmodeStart(ground, self._initial)
        excited = start.at(stage, 0)
        other = ground.problem.block(start.label, stage)
        shape = self._marginal(block, state.left[0], other, excited.vector)
        decay = np.exp(-excited.level * self._times)[:, None, None]
        return steady + 2 * (decay * shape).real, state.solver_error[0] + excited.solver_error

    def _marginal(self, ground: Block, left: Vectors, other: Block, right: Vectors) -> Complexes:
        """∫ left × right over all other particles: their states must agree on both sides."""
        left_rest, left_momenta = self._split(ground)
        right_rest, right_momenta = self._split(other)
        rests, which = np.unique(np.append(left_rest, right_rest), return_inverse=True)

        def by_rest(amplitudes: Vectors, rest: Ints) -> csr_array:
            """(state, rest): each amplitude, in the column of its other particles' state."""
            return csr_array((amplitudes, (np.arange(len(rest)), rest)), (len(rest), len(rests)))

        rows = by_rest(ground.orbits.on_states(left), which[: len(left_rest)])
        columns = by_rest(other.orbits.on_states(right), which[len(left_rest) :])
        products = (rows @ columns.T).tocoo()
        momenta = right_momenta[products.col] - left_momenta[products.row]
        distinct, index = np.unique(momenta, axis=0, return_inverse=True)
        coefficients = np.zeros((len(distinct), 1), complex)
        np.add.at(coefficients[:, 0], index, products.data)
        return np.asarray(self._on_grid(coefficients, distinct)[0])

    def _split(self, block: Block) -> tuple[Vectors, Ints]:
        """For each state, a key of the other particles' part, and the momenta of the pair."""
        rows, boxes = block.basis.rows, block.basis.boxes
        classes = block.label.classes.label[list(self._settings.pair)]
        pair = [np.flatnonzero(rows.class_ == each)[0] for each in classes]
        momenta = np.einsum("srk,rk->sr", boxes[:, pair], rows.momenta[pair])
        return block.basis.keys - keys_of(boxes[:, pair], rows.fingerprints[pair]), momenta

    def _on_grid(self, coefficients: Vectors, momenta: Ints) -> Complexes:
        """Σ_k c_kt exp(ik·θ), as (t, θ_a, θ_b)."""
        first, second = np.exp(1j * momenta.T[:, :, None] * self._settings.angles)
        return np.asarray((coefficients.T[:, None, :] * first.T) @ second)


def _pair_blocks(problem: Problem, pair: list[int], stage: int) -> Iterator[Block]:
    """The blocks with Q ≥ 0 that hold moments of the two classes alone."""
    truncation = problem.truncations[stage]
    for Q in count():
        cheapest_pair = np.array([Q // 2, Q - Q // 2])
        if truncation.cost(cheapest_pair).sum() > truncation.budget:
            return
        for residue in range(problem.m):
            sector = list(ground_sector(problem.classes))
            for class_, share in zip(pair, (residue, Q - residue), strict=True):
                sector[class_] = sector[class_]._replace(residue=share % problem.m)
            block = problem.block(problem.symmetric_label(tuple(sector), Q), stage)
            if block.size:
                yield block
