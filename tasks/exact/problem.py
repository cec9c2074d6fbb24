"""A batch of points that share their matrices, in units in which D = 1."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from tasks.arrays import Floats, Ints
from tasks.checks import positive, refuse, whole
from tasks.classes import Classes
from tasks.exact.block import Block, Label
from tasks.exact.building import build, require_few_classes
from tasks.exact.guesses import Guesses
from tasks.exact.truncation import Truncation, ladder
from tasks.model import Model

Ell = int | Literal["auto"]

# Enough to make the overhead per point small, and few enough to keep work arrays small.
_MOST_POINTS = 4096
# The index array for a problem of one point.
ONLY_POINT = np.zeros(1, np.int64)

check_tolerance = positive(least=1e-14, most=1.0)


def check_ell(value: Any) -> Ell:
    if isinstance(value, str):
        if value.strip().lower() != "auto":
            raise refuse(value, 'a whole number or "auto"')
        return "auto"
    # A store's coordinate has inf for "auto", and may be handed back.
    is_number = isinstance(value, float) or getattr(value, "ndim", None) == 0
    return "auto" if is_number and value == np.inf else whole(1, 10_000)(value)


@dataclass(frozen=True, eq=False)
class Problem:
    classes: Classes
    m: int
    ell: int | None  # None for "auto"
    gamma_bar: Floats
    gamma: Floats
    tolerance: Floats
    memory: float
    bodies: int = 3  # the most particles in one term: 3 in H, and 2 in L
    guesses: Guesses = field(default_factory=Guesses)

    @staticmethod
    def of(
        model: Model, ell: Ell, gamma_bar: Floats, gamma: Floats, tolerance: float, memory: float
    ) -> "Problem":
        """The problem of points that are either all reciprocal or all not."""
        classes = model.classes(reciprocal=not gamma.any())
        require_few_classes(classes)
        scale = model.coupling_scale / model.D
        box = None if ell == "auto" else ell
        tolerances = np.full(len(gamma), tolerance)
        return Problem(classes, model.m, box, scale * gamma_bar, scale * gamma, tolerances, memory)

    def with_classes(self, classes: Classes) -> "Problem":
        require_few_classes(classes)
        return replace(self, classes=classes)

    def among(self, points: Ints) -> "Problem":
        gamma_bar, gamma, tolerance = (
            x[points] for x in (self.gamma_bar, self.gamma, self.tolerance)
        )
        return replace(self, gamma_bar=gamma_bar, gamma=gamma, tolerance=tolerance)

    def __len__(self) -> int:
        return len(self.gamma)

    @property
    def N(self) -> int:
        return len(self.classes.label)

    @property
    def ladder(self) -> tuple[Truncation, ...]:
        return ladder(self.N, self.m, self.ell)

    def rung_for(self, budget: Floats | float) -> Ints:
        """The first rung that has at least this budget, or else the last."""
        budgets = [truncation.budget for truncation in self.ladder[:-1]]
        return np.asarray(np.searchsorted(budgets, budget))

    def cost(self, mode: int) -> float:
        """How much of a rung's budget one particle with the momentum `mode` takes."""
        return 0.0 if self.ell else float(self.ladder[0].cost(np.array(mode)))

    def block(self, label: Label, rung: int) -> Block:
        return build(label, self.ladder[rung], self.memory, self.bodies)


def by_symmetry(gamma: Floats) -> list[Ints]:
    """The points with γ = 0, where all particles are interchangeable, and the others, if any."""
    return [part for part in (np.flatnonzero(gamma == 0), np.flatnonzero(gamma)) if len(part)]


def alike(gamma: Floats) -> Iterator[Ints]:
    """Split points into sets that can each be one `Problem`."""
    for points in by_symmetry(gamma):
        for start in range(0, len(points), _MOST_POINTS):
            yield points[start : start + _MOST_POINTS]
