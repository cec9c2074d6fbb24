"""The equation of motion at one point, with its force as a sum of plane waves. D is 1."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations, product
from math import gcd

import numpy as np

from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dθ_i = F_i dt + √(2 noise_i) dW_i, with F_i = Σ_q amplitudes[q, i] exp(i waves[q]·θ)."""

    waves: Ints  # (q, particle)
    amplitudes: Complexes  # (q, particle)
    noise: Floats
    relabellings: Ints  # all permutations of the particles that keep the equation, as rows

    @staticmethod
    def of(model: Model, point: Strengths) -> "Dynamics":
        """The model must have no terms but those that `Model.coefficients` describes."""
        N, given = model.N, model.coefficients(point)
        unit = np.eye(N, dtype=np.int64)
        force: dict[tuple[int, ...], Complexes] = defaultdict(lambda: np.zeros(N, complex))

        def add_sine(i: int, strength: float, wave: Ints, lag: float) -> None:
            """Add strength × sin(wave·θ − lag) to F_i."""
            if strength != 0:
                amplitude = strength * np.exp(-1j * lag) / 2j
                force[tuple(wave)][i] += amplitude
                force[tuple(-wave)][i] += np.conj(amplitude)

        force[(0,) * N] += given.frequency
        for i in range(N):
            add_sine(i, -given.field[i], unit[i], 0.0)
        for harmonic, strengths in given.harmonics.items():
            matrix = model.matrix_of(strengths)
            for i, j in product(range(N), repeat=2):
                add_sine(i, matrix[i, j], harmonic * (unit[j] - unit[i]), given.lag)
        amplitudes = np.array(list(force.values())) / model.D
        return Dynamics(np.array(list(force)), amplitudes, given.noise, _relabellings(model, point))

    @property
    def N(self) -> int:
        return len(self.noise)

    @property
    def conserves_momentum(self) -> bool:
        """Whether Q = Σ_i k_i is conserved, as it is without a field."""
        return not self.waves.sum(axis=1).any()

    @property
    def dimensions(self) -> int:
        """How many momenta a block leaves free."""
        return self.N - self.conserves_momentum

    @property
    def period(self) -> int:
        """Each k_i is conserved modulo this."""
        return gcd(*self.waves.ravel().tolist()) or 1

    @property
    def highest_harmonic(self) -> int:
        return max(int(np.abs(self.waves).max()), 1)

    def states_within(self, ell: int) -> float:
        """About how many states a block has at this cutoff."""
        return float(2 * ell // self.period + 1) ** self.dimensions

    def single_waves(self, mode: int) -> Ints:
        """In row j, the k for which exp(ik·θ) is exp(−i mode θ_j)."""
        return -mode * np.eye(self.N, dtype=np.int64)


def _relabellings(model: Model, point: Strengths) -> Ints:
    """As for the pair coupling alone, they keep the graph and each coupling that acts."""
    given = model.coefficients(point)
    acting = [name for name in model.coupling_names if name == "gamma_bar" or point.get(name)]
    matrices = np.array([model.matrix_of({name: 1.0}) for name in acting])
    own_numbers = np.array([given.frequency, given.field, given.noise])

    def keeps_all(order: Ints) -> bool:
        keeps_matrices = np.array_equal(matrices[:, order][:, :, order], matrices)
        return keeps_matrices and np.array_equal(own_numbers[:, order], own_numbers)

    orders = np.array(list(permutations(range(model.N))))
    return np.array([order for order in orders if keeps_all(order)])
