"""The equations of a flock, with a finite number of modes and nodes, and a step to match."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.self_consistent.flock import Flock
from tasks.self_consistent.kernel import Equations, State
from tasks.self_consistent.quadrature import is_exact, joint_rule, node_count
from tasks.support.arrays import Complexes

MOST_UNKNOWNS = 200_000  # complex numbers in a state
_MODE_GROWTH = 1.25  # from one level to the next, while the step is halved
_STEP_TIMES_PACE = 0.6  # at level 0
_SAFETY = 5.0  # the factor on an error that is forecast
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
        return self.flock.harmonics == [self.stride] or not self.flock.force

    @property
    def has_slow_quadrature(self) -> bool:
        """Whether it samples a Lorentzian, in whose wings exp(iωt) oscillates ever faster."""
        names = [name for name, _ in self.flock.field_spreads]
        if not self.is_analytic:
            names += [name for name, _ in self.flock.frequency_spreads]
        return "lorentzian" in names

    @cached_property
    def modes(self) -> int:
        flock = self.flock
        # The modes of a von Mises density fall as exp(−n²/2κ), and their effect as the square.
        multiples = 3 + 2.6 * sqrt(flock.concentration)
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
        return joint_rule(
            flock.frequency_spreads, flock.field_spreads, self.level, self.is_analytic
        )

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

    def error_after(self, change: float, change_before: float) -> float:
        """The error of this level, from the changes that it and the one before have brought.

        That is its change, unless the two show that the errors fall fast. They then fall by 16
        at best, with the step. The errors of a quadrature are too erratic for such a forecast.
        """
        flock = self.flock
        has_nodes = not (
            is_exact(flock.frequency_spreads, self.is_analytic)
            and is_exact(flock.field_spreads, is_analytic=False)
        )
        if has_nodes or not change < change_before / _SAFETY < inf:
            return change
        return _SAFETY * change * max(change / change_before, 1 / 16)

    def state_from(self, coarser: "Truncation", z: State) -> State:
        """A state of another level in this one. Each population copies the nearest."""
        state = np.zeros(self.equations.rates.shape, complex)
        if len(state) != len(z):
            old_frequency, old_field, _ = coarser._nodes
            nearest = [
                np.hypot(abs(frequency - old_frequency), abs(field - old_field)).argmin()
                for frequency, field, _ in zip(*self._nodes, strict=True)
            ]
            z = z.reshape(len(self.flock.noise), -1, z.shape[1])[:, nearest].reshape(len(state), -1)
        state[:, : z.shape[1]] = z
        return state


def distance(first: NDArray[Any], second: NDArray[Any]) -> float:
    """The largest difference between two results, or inf if either is unknown."""
    largest = float(np.abs(first - second).max())
    return inf if np.isnan(largest) else largest
