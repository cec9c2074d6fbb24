"""The least value of one parameter at which the two slowest levels of mode m merge.

There the discriminant (E₁ − E₂)² passes through zero along the real axis: before, the two differ in
their decay rates, and afterwards in their frequencies. A frequency that they share does not change
it. Unless a symmetry keeps it real it misses zero, and the levels only avoid each other.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count as count_from

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from tasks.errors import SMALLER, TooLargeError
from tasks.exact.general.block import Block
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.general.level_solver import LevelSolver, between
from tasks.exact.general.refinement import Refinement, Request
from tasks.exact.solver.estimate import Estimate
from tasks.support.arrays import Floats

# A part of the range at which no accident, such as two terms that cancel, adds a symmetry.
TYPICAL_PART = 0.6180339887

_SCAN_STEP = 0.1  # relative to the value, or to that at which its force matches the noise
_SCAN_TOLERANCE = 1e-3  # the scan needs only the sign of the discriminant
_ROUNDING = 1e-12  # of the discriminant
_REAL = 1e-7  # a discriminant with a smaller imaginary part counts as real
_JUMP = 1e-3  # a discriminant that is larger right beside its change of sign has jumped
_OFFSET = 1e-6  # relative to the root; the slope is measured across it
_NO_PARTNER = 1e6  # stands for the discriminant of a block with fewer than two levels


def first_merger(request: Request, along: str) -> Estimate:
    """`gamma_c` in units of D. The point's value of `along` ends the range."""
    search = _Search(request, along)
    seen: list[tuple[float, float]] = []
    try:
        for value in search.samples():
            discriminant = search.rough_discriminant(value)
            if value == 0 and discriminant < -_ROUNDING:
                return Estimate.of(0.0, gamma_c=0.0)  # they have merged already
            if value > 0 and abs(discriminant) <= _ROUNDING:
                continue  # it has no sign to go by
            seen.append((value, discriminant))
            bracket = search.bracket(seen[-3:])
            root = search.root(*bracket) if bracket else None
            if root is not None:
                return root
    except TooLargeError as error:
        if request.ell:
            raise
        return Estimate.of(np.inf, error.reason, gamma_c=np.nan)
    return Estimate.of(0.0, gamma_c=np.nan)


class _Discriminant:
    """As a function of the parameter, in one block. H is linear in that parameter."""

    def __init__(
        self,
        request: Request,
        block: Block,
        at_zero: Dynamics,
        at_one: Dynamics,
        solver: LevelSolver,
    ) -> None:
        self.block = block
        self.accuracy = request.accuracy
        self._solver = solver
        singles = block.dynamics.single_waves(request.model.m)
        self._states = block.decaying_states(symmetric=True, linked_to=singles)
        self._constant = between(self._states, block.matrix_for(at_zero))
        self._slope = between(self._states, block.matrix_for(at_one)) - self._constant

    def __call__(self, value: float) -> float:
        return self.with_error(value)[0]

    def with_error(self, value: float) -> tuple[float, float]:
        """It is negative only where the two levels have one real part."""
        H = self._constant + value * self._slope
        found = self._solver.lowest(self.block, self._states, H, 2)
        if len(found.values) < 2:
            return _NO_PARTNER, 0.0
        square = (found.values[1] - found.values[0]) ** 2
        level_error = found.error[:2].max()
        error = level_error * (level_error + 4 * abs(square) ** 0.5)
        return float(square.real if abs(square.imag) <= _REAL else abs(square)), float(error)


class _Search:
    """The search at one point. Values of the parameter are in units of D."""

    def __init__(self, request: Request, along: str) -> None:
        self._request = request
        D = request.model.D
        self._end = request.point[along] / D
        self._at_zero, self._at_one, typical = (
            replace(request, point={**request.point, along: D * value}).dynamics()
            for value in (0.0, 1.0, TYPICAL_PART * self._end)
        )
        singles = typical.single_waves(request.model.m)
        self._blocks = request.blocks(typical, singles, needed=singles)
        self._solver = LevelSolver(request)
        self._functions: list[_Discriminant] = []
        self._stage = 0  # the place among those of one that is good enough for the scan

    def samples(self) -> Iterator[float]:
        """Steps that resolve both where its force matches the others and the noise."""
        force = _largest_change(self._at_zero, self._at_one)
        others = max(np.abs(self._at_zero.amplitudes).max(), 1e-6)
        value = 0.0
        yield value
        while force and value < self._end:
            step_for_noise = _SCAN_STEP * max(value, self._at_zero.noise.min() / force)
            step_for_others = max(value / 2, others / force / 3)
            value = min(self._end, value + min(step_for_noise, step_for_others))
            yield value

    def rough_discriminant(self, value: float) -> float:
        """From the first two blocks in a row that agree on it."""
        found = self._function(self._stage)(value)
        while not self._request.ell:
            coarse, found = found, self._function(self._stage + 1)(value)
            if found != _NO_PARTNER and abs(found - coarse) <= _SCAN_TOLERANCE * max(1, abs(found)):
                break
            if found == coarse == _NO_PARTNER and self._stage > 1:
                break
            self._stage += 1
        return found

    def bracket(self, last: list[tuple[float, float]]) -> tuple[float, float] | None:
        """The ends of a fall below zero among the last three samples."""
        values, found = zip(*last, strict=True)
        if len(last) > 1 and found[-2] >= -_ROUNDING > found[-1]:
            return values[-2], values[-1]
        if len(last) == 3 and _ROUNDING < found[1] < (1 - _SCAN_TOLERANCE) * min(found[::2]):
            # A window in which they have merged can be narrower than a step, but leaves a dip.
            function = self._function(self._stage + (not self._request.ell))
            options = {"xatol": 1e-5 * values[1]}
            dip = minimize_scalar(function, bounds=values[::2], options=options)
            if dip.fun < -_ROUNDING:
                return values[0], dip.x
        return None

    def root(self, low: float, high: float) -> Estimate | None:
        """The converged root between `low` and `high`, or None if the levels do not merge there."""
        stages = count_from(self._stage)
        roots: list[float] = []

        def is_absent() -> bool:
            needed = 1 if self._request.ell else 2
            return len(roots) >= needed and bool(np.isnan(roots[-2:]).all())

        def evaluate(_block: Block) -> tuple[Floats, float]:
            function = self._function(self._stage + len(roots))
            root, error = _root_of(function, low, high, roots[-1] if roots else np.nan)
            roots.append(root)
            return np.array([root]), np.inf if is_absent() else error

        blocks = (self._function(stage).block for stage in stages)
        found = Refinement(self._request, blocks, evaluate, 1).converge()
        root = found.values[0].real
        return None if is_absent() or root > self._end else found.estimate(gamma_c=root)

    def _function(self, stage: int) -> _Discriminant:
        while len(self._functions) <= stage:
            block = next(self._blocks, None)
            if block is None:
                raise TooLargeError(f"the two slowest levels do not converge; {SMALLER}")
            function = _Discriminant(
                self._request, block, self._at_zero, self._at_one, self._solver
            )
            self._functions.append(function)
        return self._functions[stage]


def _largest_change(before: Dynamics, after: Dynamics) -> float:
    """A bound on the difference between the forces on any one particle."""
    waves, which = np.unique(np.vstack([before.waves, after.waves]), axis=0, return_inverse=True)
    change = np.zeros((len(waves), before.N), complex)
    np.add.at(change, which.ravel(), np.vstack([-before.amplitudes, after.amplitudes]))
    return float(np.abs(change).sum(axis=0).max())


def _root_of(function: _Discriminant, low: float, high: float, guess: float) -> tuple[float, float]:
    """Where it falls through zero and the solver's error in that, or NaN if it jumps or stays."""
    if low == 0 and abs(function(0.0)) <= _ROUNDING**1.5:  # degenerate from the start
        return 0.0, 0.0
    width = high - low
    # A finer truncation may have moved the root just outside the scan's bracket.
    brackets = [(low, high), (high, high + width / 2), (max(low - width / 2, 0), low)]
    if guess > 0:
        brackets.insert(0, (guess - min(width, guess) / 100, guess + width / 100))
    for left, right in brackets:
        if function(left) > 0 > function(right):
            precision = function.accuracy
            root = brentq(function, left, right, xtol=precision, rtol=1e-15, disp=False)
            offset = _OFFSET * root + 2 * precision
            (before, error), (after, _) = (function.with_error(root + x) for x in (-offset, offset))
            if not _JUMP > before > 0 > after > -_JUMP:
                break
            return root, precision + error * 2 * offset / (before - after)
    return np.nan, 0.0
