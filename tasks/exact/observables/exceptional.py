"""The `exceptional` kind: the least γ at which the slowest level of mode m turns complex.

With E₁ and E₂ the two slowest levels, the discriminant (E₁ − E₂)² is smooth in γ, and changes its
sign where they merge. A coarse scan finds the first such change, and larger truncations refine it.

This needs a real matrix, whose levels are real or conjugate pairs, and a conserved Q, so that both
levels are in one block. `general.exceptional` has the search for a model with further terms.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq, minimize_scalar

from tasks.errors import InputError
from tasks.exact.general.driver import GeneralMethod, plain_points
from tasks.exact.general.exceptional import TYPICAL_PART, first_merger
from tasks.exact.observables.moment_operator import moment_labels
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.driver import Method, Quantity
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem, check_tolerance
from tasks.model.rotors import ModelSettings
from tasks.outcome import Outcome
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints
from tasks.support.validation import Checked, positive, setting, suggestion, text

_SCAN_STEP = 0.1  # relative to γ, or to the γ at which the force matches the noise
_SCAN_TOLERANCE = 1e-3  # the scan needs only the sign of the discriminant
_SCAN_WINDOW = 8  # samples that are solved together; those past a root are wasted
_ROUNDING = 1e-12  # of the discriminant
_NEGATIVE = -1e-16  # a sample below this is complex; its imaginary part exceeds 5e-9
_JUMP = 1e-4  # a discriminant that is larger right beside its change of sign has jumped
# The root is interpolated from this far off, relative to γ, where eigenvectors are still distinct.
_STENCIL = 3e-4 * np.array([-2.0, -1.0, 1.0, 2.0])


@dataclass(frozen=True)
class ExceptionalSettings(Checked):
    gamma_max: float = setting(10.0, positive())
    tolerance: float = setting(1e-8, check_tolerance)
    along: str = setting("gamma", text("the name of a coupling"))  # it plays the part of γ below

    def require_coupling(self, model: ModelSettings) -> None:
        """A frequency or a field will do too, since the force is linear in it."""
        names = (*model.coupling_names, *dict(model.frequencies), *dict(model.fields))
        if self.along not in names:
            what = (
                "coupling, frequency or field" if model.frequencies or model.fields else "coupling"
            )
            raise InputError(
                f'along = "{self.along}" is no {what}; {suggestion(self.along, names)}'
            )


class _Sample(NamedTuple):
    """One γ of the scan."""

    gamma: float
    discriminant: float
    stage: int  # one that resolves the two levels
    stop_reason: str | None  # None if they are resolved; otherwise why not, which may be empty


class _Root(NamedTuple):
    """By default, the finding that there is none."""

    gamma: float = np.nan
    error: float = 0.0
    stop_reason: str = ""


def find_exceptional(calculation: Calculation, settings: ExceptionalSettings) -> Outcome:
    """`gamma_c` at each point, whatever its γ; NaN where there is none up to `gamma_max`."""
    along, D = settings.along, calculation.model.D
    ends = replace(
        calculation, couplings=calculation.couplings.replacing(along, settings.gamma_max)
    )
    variables = dict.fromkeys(("gamma_c", "truncation_error"), Quantity(unit=D, least=0))
    method = GeneralMethod(partial(first_merger, along=along), variables, settings.tolerance)
    tuned = partial(_with_pair_coupling, settings=settings)
    return method.apply(ends, tuned, plain_searches(calculation, settings))


def plain_searches(calculation: Calculation, settings: ExceptionalSettings) -> Bools:
    """The points at which no further term acts anywhere in the range."""
    typical = calculation.couplings.replacing(settings.along, TYPICAL_PART * settings.gamma_max)
    is_coupling = settings.along in calculation.model.coupling_names
    return plain_points(replace(calculation, couplings=typical)) & is_coupling


def _with_pair_coupling(ends: Calculation, settings: ExceptionalSettings) -> Outcome:
    def solve(ground: GroundStates) -> Estimate:
        points = range(len(ground.problem))
        roots = [_RootSearch(ground.problem, i, settings.along).first_root() for i in points]
        gammas, errors, stop_reasons = zip(*roots, strict=True)
        return Estimate.of(errors, stop_reasons, gamma_c=gammas)

    scale = ends.model.coupling_scale
    coupling = Quantity(unit=ends.model.D / scale, least=0)
    method = Method(solve, dict.fromkeys(("gamma_c", "truncation_error"), coupling))
    return method.apply(ends, settings.tolerance * scale)


class _RootSearch:
    """The search at one point. The problem's value of the coupling `along` ends the range."""

    def __init__(self, problem: Problem, point: int, along: str) -> None:
        self._along = along
        self._problem = problem
        self._given = problem.given.take([point])
        self._end = problem.given[along][point]
        self._tolerance = problem.tolerance[point]
        (self._label,) = moment_labels(problem, problem.m)

    def first_root(self) -> _Root:
        seen: list[_Sample] = []
        for sample in self._scan():
            if sample.stop_reason is not None:
                return _Root(error=np.inf, stop_reason=sample.stop_reason)
            if sample.gamma == 0 and sample.discriminant < -_ROUNDING:
                return _Root(0.0)  # the other couplings make it oscillate already
            seen.append(sample)
            bracket = self._bracket(seen[-3:])
            if bracket is None:
                continue
            root = self._refine(*bracket, sample.stage)
            if root is not None:
                return root
        return _Root()

    def _scan(self) -> Iterator[_Sample]:
        """The discriminant at rising γ, roughly, and only as far as it is asked for."""
        gammas = self._samples()
        for start in range(0, len(gammas), _SCAN_WINDOW):
            window = self._at(np.array(gammas[start : start + _SCAN_WINDOW]), _SCAN_TOLERANCE)
            first_stage = GroundStates(window).first_stage(window.budget_of(window.m))
            blocks = window.blocks(self._label)
            evaluate = partial(self._pairs, window)
            found = Refinement(window, blocks, evaluate, 2, first_stage).converge()
            resolved = found.error.max(axis=1) <= _SCAN_TOLERANCE
            for i, value in enumerate(_discriminant(found.values)):
                stop_reason = None if resolved[i] else found.stop_reason[i]
                yield _Sample(window.given[self._along][i], value, found.stage[i], stop_reason)

    def _samples(self) -> list[float]:
        """Steps that resolve both where γ matches Γ̄ and where its force matches the noise."""
        if self._problem.classes.detailed_balance:
            return []  # H is Hermitian at every γ
        classes = self._problem.written
        gammas = [0.0]
        pattern = np.abs(classes.matrices.get(self._along, 0))
        if not pattern.any():
            return gammas
        others = np.abs(classes.total({**self._given.at(0), self._along: 0.0})).max()
        force_per_gamma = (pattern @ classes.sizes).max() / self._problem.m
        matches_noise = 1 / force_per_gamma
        matches_others = max(others, 1e-6) / pattern.max()
        while gammas[-1] < self._end:
            gamma = gammas[-1]
            step_for_noise = _SCAN_STEP * max(gamma, matches_noise)
            step_for_others = max(gamma / 2, matches_others / 3)
            gammas.append(min(self._end, gamma + min(step_for_noise, step_for_others)))
        return gammas

    def _bracket(self, last: list[_Sample]) -> tuple[float, float] | None:
        """The ends of a fall below zero among the last three samples."""
        gammas, values, stages, _ = zip(*last, strict=True)
        if len(last) > 1 and values[-2] >= _NEGATIVE > values[-1]:
            return gammas[-2], gammas[-1]
        if len(last) == 3 and _NEGATIVE <= values[1] < min(values[0], values[2]) < np.inf:
            # A complex window can be narrower than a step, but leaves a dip.
            function = self._function(max(stages))
            ends = (gammas[0], gammas[2])
            dip = minimize_scalar(function, bounds=ends, options={"xatol": 1e-5 * gammas[1]})
            if dip.fun < -_ROUNDING:
                return gammas[0], dip.x
        return None

    def _refine(self, low: float, high: float, stage: int) -> _Root | None:
        """The root between `low` and `high`, converged from `stage` on.

        None if a complex pair has only overtaken the slowest level, without merging with it.
        """
        guesses: list[float] = []  # the root at each stage so far, or NaN

        def absent() -> bool:
            """Whether two stages in a row have no root, or else the only stage of a cutoff."""
            stages = 1 if self._problem.ell else 2
            return len(guesses) >= stages and bool(np.isnan(guesses[-2:]).all())

        def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
            guess = guesses[-1] if guesses else np.nan
            root, solver_error = self._root_at(stage, low, high, guess)
            guesses.append(root)
            yield points, root, np.inf if absent() else solver_error

        single = self._at(np.array([high]), self._tolerance)
        found = Refinement(single, single.blocks(self._label), evaluate, 1, np.array([stage]))
        root = found.converge().values[0, 0].real
        if absent() or root > self._end:
            return None
        return _Root(root, found.error[0, 0], found.stop_reason[0])

    def _root_at(self, stage: int, low: float, high: float, guess: float) -> tuple[float, float]:
        """The root at one stage, or NaN, and its solver error. `guess` may be NaN too."""
        if guess > 0:
            found = self._interpolate(stage, guess)
            if found is not None:
                return found
        function = self._function(stage)
        if low == 0:
            (at_zero,), (solver_error,) = self._evaluate(stage, np.zeros(1))
            if at_zero <= 100 * solver_error + 1e-26:  # degenerate from the start
                return 0.0, 0.0
        # A finer truncation may have moved the root just outside the scan's bracket.
        width = (high - low) / 2
        for left, right in pairwise([max(low - width, 0), low, high, high + width]):
            if function(left) > 0 > function(right):
                guess = brentq(function, left, right, rtol=_STENCIL[2] / 10, xtol=1e-15)
                return self._interpolate(stage, guess) or self._bisect(stage, left, right)
        return np.nan, 0.0

    def _interpolate(self, stage: int, guess: float) -> tuple[float, float] | None:
        """The root of a cubic through the stencil, if the discriminant is smooth across it."""
        values, solver_error = self._evaluate(stage, guess * (1 + _STENCIL))
        falls = np.isfinite(values).all() and (np.diff(values) < 0).all()
        if not (falls and values[1] > 0 > values[2]):
            return None
        # The offset from the guess is fitted as a function of the discriminant, and read at zero.
        cubic = Polynomial.fit(values, _STENCIL, 3)(0.0)
        parabola = Polynomial.fit(values, _STENCIL, 2)(0.0)
        bend = abs(Polynomial.fit(values, _STENCIL, 1)(values) - _STENCIL).max()
        if bend > _STENCIL[2] / 50:
            return None
        slope = (values[1] - values[2]) / (_STENCIL[2] - _STENCIL[1])
        relative_error = abs(cubic - parabola) + solver_error.max() / slope
        return guess * (1 + cubic), guess * relative_error

    def _bisect(self, stage: int, left: float, right: float) -> tuple[float, float]:
        """Where the stencil is too wide: a root, or NaN if the discriminant jumps across zero."""
        precision = 1e-13  # relative to the root
        offset = 1e-7  # relative too; the slope is measured across it
        root = brentq(self._function(stage), left, right, rtol=precision, xtol=1e-15)
        values, solver_error = self._evaluate(stage, root * (1 + offset * np.array([-1, 1])))
        if np.abs(values).max() > _JUMP:
            return np.nan, 0.0
        slope = max(values[0] - values[1], 1e-300) / (2 * offset * root)
        return root, min(solver_error.max() / slope, right - left) + precision * root

    def _function(self, stage: int) -> Callable[[float], float]:
        """The discriminant at one stage, as a function of γ."""
        return lambda gamma: float(self._evaluate(stage, np.array([gamma]))[0][0])

    def _evaluate(self, stage: int, gammas: Floats) -> tuple[Floats, Floats]:
        """The discriminant at one truncation, and its solver error."""
        problem = self._at(gammas, self._tolerance / 100)
        _, levels, errors = zip(*self._pairs(problem, stage, np.arange(len(gammas))), strict=True)
        values = _discriminant(np.vstack(levels))
        solver_error = np.vstack(errors).max(axis=1)
        gap = np.sqrt(np.abs(np.nan_to_num(values, posinf=0)))
        return values, solver_error * (solver_error + 4 * gap)

    def _pairs(self, problem: Problem, stage: int, points: Ints) -> Iterator[Piece]:
        """The two slowest levels at each point, or NaN if the block has fewer."""
        H = problem.block(self._label, stage).hamiltonian
        if H.size < 2:
            yield points, np.full((len(points), 2), COMPLEX_NAN), np.zeros((len(points), 2))
            return
        for system in eigensystems(H, problem, points, 2, np.full(len(problem), np.inf)):
            yield system.points, system.values[:, :2].astype(complex), system.solver_error[:, :2]

    def _at(self, gammas: Floats, tolerance: float) -> Problem:
        """The problem whose points are this one at several γ."""
        given = self._given.replacing(self._along, gammas)
        return replace(self._problem, given=given, tolerance=np.full(len(gammas), tolerance))


def _discriminant(pairs: Complexes) -> Floats:
    """Negative exactly where the slowest level is complex; inf where it has no partner."""
    slowest, second = pairs.T
    value = np.where(slowest.imag == 0, np.abs(second - slowest) ** 2, -4 * slowest.imag**2)
    return np.where(np.isnan(value), np.inf, value)
