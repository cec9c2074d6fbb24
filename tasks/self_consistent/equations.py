"""The equations of a flock, with a finite number of modes and nodes, and a step to match."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from tasks.self_consistent.flock import Flock
from tasks.self_consistent.kernel import Equations, State
from tasks.self_consistent.quadrature import node_count, rule_of_sum
from tasks.support.arrays import Complexes

MOST_UNKNOWNS = 200_000  # complex numbers in a state
_MODE_GROWTH = 1.25  # from one level to the next, while the step is halved
_STEP_TIMES_PACE = 0.6  # at level 0
_STABLE_STEP = 2.0  # times the largest rate that the method does not integrate exactly


@dataclass(frozen=True, eq=False)
class Truncation:
    """Each level has more modes and nodes than the one before, and half the step.

    So the difference between two levels shows all three errors together.
    """

    flock: Flock
    stride: int
    level: int = 0
    highest_wanted: int = 0  # a mode that must be well below the cutoff

    def refined(self) -> "Truncation":
        return Truncation(self.flock, self.stride, self.level + 1, self.highest_wanted)

    @property
    def is_analytic(self) -> bool:
        """Whether no z_n is driven by the conjugate of another, so that all are analytic in ω."""
        return self.flock.harmonics == [self.stride]

    @cached_property
    def modes(self) -> int:
        flock = self.flock
        # The modes of a von Mises density fall as exp(−n²/2κ), and their effect as the square.
        multiples = 2 + 2.6 * sqrt(flock.concentration)
        highest = max(multiples * flock.harmonics[0], (multiples + 2) / 2 * flock.harmonics[-1])
        highest = max(highest + self.highest_wanted, flock.m)
        # Each level must add a mode that the highest harmonic reaches.
        added = self.level * flock.harmonics[-1]
        return ceil((highest * _MODE_GROWTH**self.level + added) / self.stride)

    @cached_property
    def size(self) -> int:
        """The number of complex unknowns."""
        nodes = node_count(self.flock.frequency_spreads, self.level, self.is_analytic)
        nodes *= node_count(self.flock.field_spreads, self.level, is_analytic=False)
        return len(self.flock.noise) * nodes * self.modes

    @cached_property
    def work(self) -> float:
        """That of one step, in units of what one unknown takes with one harmonic."""
        between_groups = len(self.flock.noise) ** 2 / 5
        return (self.size + between_groups) * len(self.flock.harmonics)

    @cached_property
    def step(self) -> float:
        flock = self.flock
        # Above this mode, the noise damps faster than the force can turn.
        undamped = min(self.modes * self.stride, flock.force / flock.noise.min())
        accurate = _STEP_TIMES_PACE / flock.pace
        stable = _STABLE_STEP / max(undamped * flock.force, flock.pace)
        return float(min(accurate, stable) / 2**self.level)

    @cached_property
    def _nodes(self) -> tuple[Complexes, Complexes, Complexes]:
        """The frequency, the field and the weight of each population within a group."""
        flock = self.flock
        frequency, first = rule_of_sum(flock.frequency_spreads, self.level, self.is_analytic)
        field, second = rule_of_sum(flock.field_spreads, self.level, is_analytic=False)
        if len(field) == 1:
            return frequency, np.zeros_like(frequency), first
        weight = np.outer(first, second).ravel()
        return frequency.repeat(len(field)), np.tile(field, len(frequency)), weight

    @cached_property
    def equations(self) -> Equations:
        flock, groups = self.flock, len(self.flock.noise)
        frequency, field, weight = self._nodes
        group, node = np.divmod(np.arange(groups * len(weight)), len(weight))
        n = self.stride * np.arange(1, self.modes + 1)
        omega = flock.frequency[group] + frequency[node]
        fields = np.zeros((len(flock.harmonics), len(group)))
        if flock.has_field:
            fields[0] = flock.field[group] + field.real[node]
        nothing = np.zeros((groups, groups), complex)
        return Equations(
            rates=(1j * omega[:, None] - flock.noise[group, None] * n) * n,
            group=group,
            weight=weight[node],
            shifts=np.array([k // self.stride for k in flock.harmonics]),
            coupling=np.array([flock.couplings.get(k, nothing) for k in flock.harmonics]),
            field=fields,
            averaging=flock.averaging,
            stride=self.stride,
            order_column=-1 if flock.m % self.stride else flock.m // self.stride - 1,
        )

    def state_from(self, coarser: "Truncation", z: State) -> State:
        """A state of another level in this one. Each population copies the nearest."""
        state = np.zeros(self.equations.rates.shape, complex)
        if len(state) != len(z):
            nearest = [
                np.hypot(
                    abs(frequency - coarser._nodes[0]), abs(field - coarser._nodes[1])
                ).argmin()
                for frequency, field in zip(*self._nodes[:2], strict=True)
            ]
            z = z.reshape(len(self.flock.noise), -1, z.shape[1])[:, nearest].reshape(len(state), -1)
        state[:, : z.shape[1]] = z
        return state
