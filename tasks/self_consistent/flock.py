"""The numbers of the mean-field equations at one point, in units of D."""

from dataclasses import dataclass
from functools import cached_property
from math import cos, gcd, sin

import numpy as np

from tasks.model.couplings import Strengths
from tasks.model.distributions import Distribution
from tasks.model.matrix_source import MatrixSource
from tasks.model.number_or_axis import number_at
from tasks.model.rotors import NOISE, Model
from tasks.model.shapes import NamedShapes, length_of, listed_values
from tasks.self_consistent.groups import Groups
from tasks.support.arrays import Complexes, Floats

Spreads = tuple[tuple[str, float], ...]  # independent distributions, each with its width

_ROUNDING = 1e-14  # of sin α, for a lag of π


def field_reach(spreads: Spreads) -> float:
    """The strongest field of these distributions that the coarsest truncation must resolve."""
    reach = 0.0
    for name, width in spreads:
        if name == "lorentzian":  # beyond this a rotor is pinned, whatever its field
            reach += 20 * max(width, 1.0)
        else:
            reach += 4 * width if name == "gaussian" else width
    return reach


@dataclass(frozen=True, eq=False)
class Flock:
    """Each array has a number for every group. The distributions are added in all groups alike."""

    m: int
    averaging: Floats  # (1 + species, group), see `Groups.averaging`
    couplings: dict[int, Complexes]  # exp(−iα) J_ab, for each harmonic that acts
    # The angles are measured in a frame that turns at this speed, so that a large common frequency
    # needs no small steps. A field holds the frame still.
    frame: float
    frequency: Floats  # in that frame
    field: Floats
    noise: Floats
    frequency_spreads: Spreads
    field_spreads: Spreads

    @cached_property
    def has_field(self) -> bool:
        return bool(self.field_spreads or self.field.any())

    @cached_property
    def harmonics(self) -> list[int]:
        """Those of all forces. A field has the harmonic 1."""
        return sorted({*self.couplings, *([1] if self.has_field else [])}) or [self.m]

    @cached_property
    def stride(self) -> int:
        """Only the modes that are multiples of this last. All others decay, and act on nothing."""
        return gcd(*self.harmonics)

    @cached_property
    def has_mirror(self) -> bool:
        """Whether the equations keep their form under θ → −θ. All distributions are even."""
        has_lag = any(matrix.imag.any() for matrix in self.couplings.values())
        return not (has_lag or self.frame or self.frequency.any())

    @cached_property
    def force(self) -> float:
        """A bound on the force of the couplings and the field on a typical particle."""
        pairs = sum(np.abs(matrix).sum(axis=1) for matrix in self.couplings.values())
        return float((pairs + np.abs(self.field)).max()) + field_reach(self.field_spreads)

    @cached_property
    def pace(self) -> float:
        """A bound on the rate at which the mean forces change."""
        detuning = np.abs(self.frequency).max() + sum(x for _, x in self.frequency_spreads)
        k = self.harmonics[-1]
        return float(k * (self.force + detuning) + k**2 * self.noise.max())

    @cached_property
    def concentration(self) -> float:
        """A bound on that of the von Mises density of kθ, for the lowest harmonic k."""
        return float(self.force / (self.harmonics[0] * self.noise.min()))


def flock_at(model: Model, groups: Groups, averaging: Floats, point: Strengths) -> Flock:
    def by_group(name: str) -> Floats:
        shape = model.shapes[name]
        assert not isinstance(shape, MatrixSource)
        values = listed_values(shape, point)
        if length_of(shape) == len(model.species):
            return values[groups.species]
        return values * np.ones(len(groups))

    def total(shapes: NamedShapes) -> tuple[Floats, Spreads]:
        centre, spreads = np.zeros(len(groups)), []
        for name, shape in shapes:
            if not isinstance(shape, Distribution):
                centre += point[name] / model.D * by_group(name)
            elif point[name]:
                spreads.append((shape.distribution, abs(point[name]) / model.D))
        return centre, tuple(spreads)

    frequency, frequency_spreads = total(model.frequencies)
    field, field_spreads = total(model.fields)
    frame = 0.0 if field_spreads or field.any() else (frequency.max() + frequency.min()) / 2

    lag = number_at(model.lag, point)
    factor = complex(cos(lag), -sin(lag) if abs(sin(lag)) > _ROUNDING else 0) / model.D
    couplings = {}
    for k, strengths in model.strengths_by_harmonic(point).items():
        matrix = sum(value * groups.matrices[name] for name, value in strengths.items() if value)
        if np.any(matrix):
            couplings[k] = np.asarray(factor * matrix)
    return Flock(
        m=model.m,
        averaging=averaging,
        couplings=couplings,
        frame=float(frame),
        frequency=frequency - frame,
        field=field,
        noise=np.ones(len(groups)) if model.noise == 1 else by_group(NOISE),
        frequency_spreads=frequency_spreads,
        field_spreads=field_spreads,
    )
