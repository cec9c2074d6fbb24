"""A batch of points that share their matrices, in units in which D = 1."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.basis.sectors import Sector
from tasks.exact.basis.truncation import STAGES, Truncation, truncations
from tasks.exact.matrices.block import Block, BlockLabel
from tasks.exact.matrices.block_cache import build, source_for
from tasks.exact.operators.standard_form import Form, standard_form
from tasks.exact.solver.warm_start import WarmStarts
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell
from tasks.model.particle_classes import Classes
from tasks.model.rotors import Model, PairCoupling
from tasks.model.terms import Symmetry
from tasks.support.arrays import Bools, Floats, Ints
from tasks.support.validation import positive

# The index array for a problem of one point.
ONLY_POINT = np.zeros(1, np.int64)
MOST_CLASSES = 20  # each multiplies the number of plane waves by 3 or more
_LARGEST_MIXTURE = 8192  # the truncations of plane waves are not made for more

check_tolerance = positive(least=1e-14, most=1.0)


@dataclass(frozen=True)
class Calculation:
    """Some points of one model, in the user's units, and the means with which to solve them."""

    model: Model
    ell: Ell
    couplings: Couplings
    memory: float = np.inf  # the most bytes to allocate


class Limits:
    """For each point, the last stage that is worth trying, and why no later one is."""

    def __init__(self, points: int) -> None:
        self.last_stage = np.full(points, STAGES)
        self.reason = np.full(points, "", object)

    def lower(self, points: Ints, stages: Ints, reason: str) -> None:
        self.last_stage[points] = stages
        self.reason[points] = reason


@dataclass
class Effort:
    """The largest block that was solved so far, and the method that solved it."""

    basis_size: int = 0
    solver: str = "none"

    def note(self, basis_size: int, solver: str) -> None:
        if basis_size > self.basis_size:
            self.basis_size, self.solver = basis_size, str(solver)


@dataclass(frozen=True, eq=False)
class Problem:
    """Points that differ only in their couplings, as the solvers take them.

    A *stage* is an index into the `truncations`, which grow ever larger.
    """

    written: Classes  # with the matrices as the user wrote them
    given: Couplings  # the factors on those, divided by D, and with `kac` also by N
    form: Form  # how Γ is written for the solver
    classes: Classes  # those of the form, or finer ones
    m: int
    ell: int | None  # None for "auto"
    tolerance: Floats
    memory: float
    bodies: int = 3  # the most particles in one term: 3 in H, and 2 in L
    # Whether the results may be so sensitive to the vectors that small blocks need LAPACK's digits.
    magnifies_errors: bool = True
    guesses: WarmStarts = field(default_factory=WarmStarts)
    effort: Effort = field(default_factory=Effort)
    sources: dict[BlockLabel, Block] = field(default_factory=dict)  # see `prepare`

    @staticmethod
    def of(calculation: Calculation, tolerance: float) -> "Problem":
        """The problem of points that have the same symmetry; see `Model.symmetry_codes`."""
        model, ell = calculation.model, calculation.ell
        _require_known_terms(model)
        written = _solvable_classes(model, calculation.couplings)
        form = standard_form(written) if ell == "auto" else Form.as_written(written)
        given = calculation.couplings * (model.coupling_scale / model.D)
        return Problem(
            written=written,
            given=given,
            form=form,
            classes=form.classes,
            m=model.m,
            ell=None if ell == "auto" else ell,
            tolerance=np.full(len(given), tolerance),
            memory=calculation.memory,
        )

    def in_form(self, form: Form) -> "Problem":
        return replace(self, form=form, classes=form.classes)

    def with_classes(self, classes: Classes) -> "Problem":
        """The same in finer classes, for a start or an observable that tells particles apart."""
        _require_few(classes, "differ in their couplings or their start", "give fewer `angles`")
        return replace(self, classes=classes)

    def among(self, points: Ints) -> "Problem":
        return replace(self, given=self.given.take(points), tolerance=self.tolerance[points])

    def __len__(self) -> int:
        return len(self.tolerance)

    @cached_property
    def couplings(self) -> Couplings:
        """The factors on the matrices of `classes`."""
        return self.form.convert(self.given)

    @cached_property
    def strength(self) -> Floats:
        return self.classes.strength(self.couplings)

    @cached_property
    def limits(self) -> Limits:
        return Limits(len(self))

    @cached_property
    def mixes_all_states(self) -> Bools:
        """One coupling between all pairs mixes all symmetric states of a block, however faintly."""
        is_uniform = list(self.classes.matrices) == [self.classes.uniform]
        if not (is_uniform and self.classes.equation.has_only(PairCoupling)):
            return np.zeros(len(self), bool)
        return np.asarray(self.couplings[self.classes.uniform] != 0)

    @property
    def N(self) -> int:
        return len(self.classes.label)

    @property
    def truncations(self) -> tuple[Truncation, ...]:
        return truncations(self.N, self.m, self.ell)

    def stage_for(self, budget: Floats | float) -> Ints:
        """The first stage that has at least this budget, or else the last."""
        budgets = [truncation.budget for truncation in self.truncations[:-1]]
        return np.asarray(np.searchsorted(budgets, budget))

    def budget_of(self, mode: int) -> float:
        """How much of a stage's budget one particle with the momentum `mode` takes."""
        return 0.0 if self.ell else float(self.truncations[0].cost(np.array(mode)))

    def symmetric_label(self, sector: Sector, Q: int) -> BlockLabel:
        """The label of the block whose states no relabelling of particles changes."""
        return BlockLabel(self.classes, self.m, sector, Q, symmetric=True)

    def block(self, label: BlockLabel, stage: int) -> Block:
        source = self.sources[label] if self.is_prepared(label, stage) else None
        return build(label, self.truncations[stage], self.memory, self.bodies, source)

    def prepare(self, label: BlockLabel, stage: int, ahead: int = 0) -> None:
        """Say that H is needed from `stage` on, and probably so many stages further.

        It is then computed once, for the last of them, and those before are cut from it.
        """
        if not self.ell:
            source = source_for(label, self.truncations[stage : stage + ahead + 1], self.memory)
            if source:
                self.sources[label] = source

    def is_prepared(self, label: BlockLabel, stage: int) -> bool:
        """Whether that block can be cut from one that `prepare` has built."""
        source = None if self.ell else self.sources.get(label)
        return source is not None and self.truncations[stage].budget <= source.truncation.budget

    def blocks(self, *labels: BlockLabel) -> Callable[[int], list[Block]]:
        """A function that gives the blocks with these labels at any stage."""
        return lambda stage: [self.block(label, stage) for label in labels]


def _require_known_terms(model: Model) -> None:
    """The operators have the formulas of the pair coupling, and the bases rest on symmetries."""
    model.equation.only(PairCoupling, method="the exact solver")
    model.equation.require(
        Symmetry.REAL,  # matrices are stored as real numbers
        Symmetry.ROTATION,  # a block has one total momentum
        Symmetry.ONE_HARMONIC,  # a sector has fixed residues modulo m
        Symmetry.UNIFORM_NOISE,  # one D is scaled out
        method="the exact solver",
    )


def _solvable_classes(model: Model, couplings: Couplings) -> Classes:
    classes = model.classes(couplings)
    if model.N > _LARGEST_MIXTURE and len(classes.sizes) > 1:
        raise TooLargeError(
            f"exact results for particles that differ end at N = {_LARGEST_MIXTURE}; "
            "simulate with `langevin`"
        )
    _require_few(classes, "cannot be interchanged", "lower N, choose a pattern of a few groups")
    return classes


def _require_few(classes: Classes, why: str, remedy: str) -> None:
    count = len(classes.sizes)
    if count > MOST_CLASSES:
        raise TooLargeError(
            f"{count} particles that {why} need over 3^{count} plane waves; "
            f"{remedy}, or simulate with `langevin`"
        )
