"""The equation of motion at one point, in the terms in which a simulation needs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.ensemble.coupling import CouplingMatrix
from tasks.model.couplings import Strengths
from tasks.model.further_terms import FURTHER_TERMS, Coefficients
from tasks.model.motion import Motion, Swarm
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import Bools, Floats

SIMULATED_TERMS = (PairCoupling, *FURTHER_TERMS, Motion)

# A rotor is fast if its highest harmonic turns by more than this in a step, against the others.
# Between two that are not, a step is then at most half a period, so they cannot be aliased.
_FASTEST_TURN = np.pi / 2


@dataclass(frozen=True, eq=False)
class Forces:
    model: Model
    coefficients: Coefficients
    matrices: dict[int, CouplingMatrix]  # Γ^k of each harmonic k, all in the same classes
    swarm: Swarm | None  # if the particles move; the matrices then have all pairs that can meet

    @staticmethod
    def of(model: Model, point: Strengths) -> "Forces":
        model.equation.require_known(*SIMULATED_TERMS, method="the Langevin simulation")
        coefficients = model.coefficients(point)
        matrices = {k: CouplingMatrix.of(model, point, harmonic=k) for k in coefficients.harmonics}
        return Forces(
            model, coefficients, matrices, model.motion.at(model.N, point) if model.motion else None
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether the kernel for the pair coupling alone will do."""
        return self.coefficients.is_plain and not self.swarm

    @cached_property
    def coupling(self) -> CouplingMatrix:
        """Γ. With several harmonics it is Σ_k |Γ^k|, which says who acts on whom how strongly."""
        first, *others = self.matrices.values()
        if not others:
            return first
        total = sum((abs(each.between) for each in others), abs(first.between))
        return CouplingMatrix(first.label, total)

    @cached_property
    def strongest(self) -> float:
        """The largest force on any particle, apart from its frequency."""
        on_each = self._share_felt * self.coupling.total_on_each()[self.coupling.label]
        return float((on_each + abs(self.coefficients.field)).max())

    @cached_property
    def stiffness(self) -> Floats:
        """For each particle, a bound on the rate |∂F_i/∂θ_i| at which it relaxes."""
        by_class = self._share_felt * self._stiffness_of_all_pairs
        if self.swarm:  # a rare partner can pull harder than a typical set of neighbours
            bonds = sum(k * abs(matrix.between) for k, matrix in self.matrices.items())
            by_class = np.maximum(by_class, self._lone_bond * np.max(bonds, axis=1))
        return np.asarray(by_class[self.coupling.label] + abs(self.coefficients.field))

    @property
    def _lone_bond(self) -> float:
        """The factor on Γ_ij for a moving particle that has one neighbour."""
        if self.swarm and self.model.normalize == "mean-degree":
            return 1 / max(self.swarm.typical_neighbours, 2 / self.model.N)
        return 1.0

    @property
    def stiffness_per_neighbour(self) -> float:
        """What each neighbour of a moving particle adds to that, unless their sum is normalized."""
        if self.model.normalize:
            return 0.0
        return float(self._stiffness_of_all_pairs.max() / (self.model.N - 1))

    @cached_property
    def _stiffness_of_all_pairs(self) -> Floats:
        return np.asarray(sum(k * matrix.total_on_each() for k, matrix in self.matrices.items()))

    @property
    def _share_felt(self) -> float:
        """The share of the matrices' couplings that acts on a particle at a typical moment."""
        if self.swarm is None:
            return 1.0
        neighbours = 1 if self.model.normalize else max(self.swarm.typical_neighbours, 1)
        return neighbours / (self.model.N - 1)

    @cached_property
    def common_frequency(self) -> float:
        """That of a frame in which most rotors are slow. It rests if a field or a box does."""
        if self.coefficients.field.any() or self.swarm:
            return 0.0
        return float(np.median(self.coefficients.frequency))

    @property
    def detuning(self) -> Floats:
        """Each particle's frequency in that frame."""
        return self.coefficients.frequency - self.common_frequency

    def is_fast(self, dt: float) -> Bools:
        """Which rotors turn too fast for this step. They are simulated without any torque.

        A true torque averages out over their turns, and leaves a response of |F|/|ω| < |F| dt. In
        steps it would not, wherever ω dt is near a multiple of 2π, and would lock them.
        """
        return max(self.matrices) * abs(self.detuning) * dt > _FASTEST_TURN

    def own_numbers(self, dt: float) -> list[Floats]:
        """Each particle's DRIFT, FIELD, NOISE and GAIN, as the kernels take them, in turns."""
        gain, drift = np.where(self.is_fast(dt), 0.0, 1.0), self.detuning
        if not self.swarm:
            # The field of a class includes the particle itself, which a lag would make a torque.
            own_field = sum(matrix.own_field for matrix in self.matrices.values())
            drift = drift + gain * own_field * np.sin(self.coefficients.lag)
        noise = np.sqrt(2 * self.model.D * self.coefficients.noise)
        return [*(each / (2 * np.pi) for each in (drift, self.coefficients.field, noise)), gain]

    def share_unresolved(self, dt: float) -> float:
        """An estimate of the error that the frequencies cause in any species' moment.

        A rotor answers a torque with a moment of about |F|/|ω|, of which a step of Heun's method
        misses (ω dt)²/12. A fast one misses all of it. It can also seem slow to its neighbours,
        by aliasing, and it loses its coupling to others that are as fast.
        """
        is_fast, turn = self.is_fast(dt), self.detuning * dt
        torque = self.stiffness * dt
        errors = np.where(is_fast, 0.0, torque * max(self.matrices) * abs(turn) / 12)
        if is_fast.any():
            aliased = [abs(np.angle(np.exp(1j * k * turn[is_fast]))) for k in self.matrices]
            seeming_turn = np.min(aliased, axis=0)
            pull = torque.max()
            from_all = self.coupling.total_on_each()[self.coupling.label]
            among_fast = (self.coupling.total_from(is_fast) / np.maximum(from_all, 1e-300))[is_fast]
            errors[is_fast] = pull / np.maximum(seeming_turn, max(pull, 1e-300)) + among_fast
        if self.swarm and self.swarm.speed:  # the same holds for the path, in relative terms
            errors += np.where(is_fast, 1.0, turn**2 / 12)
        return float(max(each.mean() for each in self.model.network.by_species(errors)))
