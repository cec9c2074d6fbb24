"""Draw the initial angles of realizations."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from tasks.ensemble.boltzmann import MOST_REJECTIONS, AllPairs, AlongTree
from tasks.ensemble.energy_scale import has_uniform_energy
from tasks.ensemble.forces import SIMULATED_TERMS
from tasks.ensemble.kernel import LANES
from tasks.ensemble.simd_math import to_phases
from tasks.errors import InputError, TooLargeError, UnknownTermError
from tasks.exact.observables.eigenfunctions import Series, distinguishable, ground_series
from tasks.exact.observables.eigenmode_start import EigenmodeStart
from tasks.exact.operators.standard_form import Form
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem
from tasks.model.couplings import Couplings, Strengths
from tasks.model.particle_classes import Classes
from tasks.model.rotors import Model, PairCoupling
from tasks.model.terms import Symmetry
from tasks.model.time_series import Initial
from tasks.support.arrays import COMPLEX_NAN, Floats, Ints, Phases

# Fixed, so that the samples do not depend on the worker that draws them.
_MEMORY = 1e9
_MEMORY_AS_WRITTEN = 1e8  # for a first try, with the couplings as the user has split them
# The burn-in leaves exp(−14) ≈ 1e-6 of the Boltzmann state's distance from the steady one.
_RELAXATION_TIMES = 14
# The gap only sets the length of the burn-in, so it may be rough. One near 0 is of no use.
_GAP_TOLERANCE = 0.03
_SMALLEST_GAP = 0.01
# The error to aim at in an eigenmode, and the largest with which it is still sampled.
_EIGENMODE_TOLERANCE = 1e-9
_WORST_EIGENMODE = 1e-6
_NEGATIVE_WEIGHT = 1e-5  # the share of a density that may be negative, and is then ignored
_SYMMETRY_ROUNDING = 1e-14  # a relative asymmetry of Γ up to here is rounding
_MOST_DENSE = 64  # particles, for which the bonds of a graph that is not sparse are listed
_DRAWN_AT_ONCE = 2**16  # angles, which then stay in the processor's cache
_SET_BURN_IN = "set [initial] burn_in to many relaxation times, and for a sweep choose a new store"
_INSTEAD_OF_EIGENMODE = "use `evolution`, which has this start at large N too"


@dataclass(frozen=True)
class Start:
    """The initial state of one point."""

    model: Model
    point: tuple[tuple[str, float], ...]  # the couplings, in a form that can be a cache's key
    initial: Initial

    def draw(
        self, rng: Generator, relax: Callable[[Phases, float], None], count: int = LANES
    ) -> Phases:
        """Phases (particle, realization) of `count` realizations, which may be read-only.

        `relax` runs the dynamics on them for a time.
        """
        initial = self.initial
        shape = self.model.N, count
        if initial.state == "angles":
            if initial.concentration is None:
                return np.broadcast_to(self._centres, shape)
            concentration = initial.concentration
            phase = _drawn_in_blocks(lambda size: rng.vonmises(0, concentration, size), shape)
            phase += self._centres
            return phase
        if initial.state == "uniform":
            return _drawn_in_blocks(lambda size: rng.uniform(0, 2 * np.pi, size), shape)
        if initial.state == "eigenmode":
            _eigenmode(self)  # any refusal comes before the burn-in
        sampler, burn_in = _route_to_steady(self)
        # The sampler gives mθ, which leaves m equally likely values for each θ.
        m = self.model.m
        angles = sampler.draw(rng, count)
        phase = to_phases((angles + 2 * np.pi * rng.integers(m, size=shape)) / m)
        relax(phase, burn_in)
        if initial.state == "eigenmode":
            phase += to_phases(self._biased_turn(rng, phase.T.astype(float) * (2 * np.pi / 2**32)))
        return phase

    @cached_property
    def _centres(self) -> Phases:
        return to_phases(self.initial.centres(self.model.N))[:, None]

    def _biased_turn(self, rng: Generator, angles: Floats) -> Floats:
        """An angle for each realization to turn by, which adds the eigenmode to the steady state.

        Relative to the steady state the density is 1 + Re g(θ), and a turn by α multiplies g by
        exp(inα). So α is drawn from 1 + Re(g exp(inα)), which is normalized for every θ.
        """
        self.model.equation.require(Symmetry.ROTATION, method="the sampler of an eigenmode")
        mode, steady, excited = _eigenmode(self)
        g = 2 * excited(angles) / steady(angles).real
        # The bound is that of LANES realizations, or a single one would be refused sooner.
        if np.maximum(np.abs(g) - 1, 0).sum() > _NEGATIVE_WEIGHT * LANES:
            raise InputError(
                f"[initial] amplitude = {self.initial.amplitude:g} makes the density negative in "
                "places, so it cannot be sampled; lower it"
            )
        count = len(angles)
        turn = np.zeros(count)
        waiting = np.ones(count, bool)
        while waiting.any():
            turn[waiting] = rng.uniform(0, 2 * np.pi, count)[waiting]
            waiting &= 2 * rng.random(count) > 1 + (g * np.exp(1j * mode * turn)).real
        return turn

    @property
    def couplings(self) -> Couplings:
        return Couplings.of(**dict(self.point))

    def problem(self, tolerance: float) -> Problem:
        return Problem.of(Calculation(self.model, "auto", self.couplings, _MEMORY), tolerance)


def _drawn_in_blocks(draw: Callable[[tuple[int, ...]], Floats], shape: tuple[int, int]) -> Phases:
    """The phases of the angles `draw(shape)`, without holding all of those at once."""
    phases = np.empty(shape, np.int32)
    rows = max(1, _DRAWN_AT_ONCE // shape[1])
    for first in range(0, len(phases), rows):
        block = phases[first : first + rows]
        block[:] = to_phases(draw(block.shape))
    return phases


@lru_cache(maxsize=16)
def _route_to_steady(start: Start) -> tuple[AllPairs | AlongTree, float]:
    """The Boltzmann state to draw, and the time that it then takes to become steady."""
    model, point = start.model, dict(start.point)
    method = "the sampler of the steady state"
    model.equation.require_known(*SIMULATED_TERMS, method=method)
    if not model.equation.has_only(PairCoupling):
        if start.initial.burn_in is None:
            raise TooLargeError(
                f'the time to reach the steady state is unknown with the term "'
                f'{model.equation.terms[-1].name}"; {_SET_BURN_IN}'
            )
        return AllPairs(model.N, 0.0), start.initial.burn_in
    if not has_uniform_energy(model, point):
        sampler = _own_boltzmann_state(model, point)
        if sampler is not None:
            return sampler, start.initial.burn_in or 0.0
    kappa, burn_in = _route_from_all_pairs(start)
    return AllPairs(model.N, kappa), burn_in


def _own_boltzmann_state(model: Model, point: Strengths) -> AlongTree | None:
    """A sampler of the Boltzmann state of Γ itself, if Γ is symmetric and has few loops."""
    if not model.network.is_complete:
        Gamma = model.coupling_scale * model.network.on_edges(point)
    elif model.N <= _MOST_DENSE:
        Gamma = csr_array(model.coupling_matrix(point))
    else:
        return None
    is_symmetric = abs(Gamma - Gamma.T).max() <= _SYMMETRY_ROUNDING * abs(Gamma).max()
    return AlongTree.of(Gamma / (model.m * model.D)) if is_symmetric else None


def _route_from_all_pairs(start: Start) -> tuple[float, float]:
    """The κ of a coupling between all pairs to start from, and the burn-in."""
    model, point = start.model, dict(start.point)
    if start.initial.burn_in is not None:
        return model.kappa(point), start.initial.burn_in
    if model.network.is_complete and is_boltzmann(model.classes(start.couplings), point):
        return model.kappa(point), 0.0
    with suppress(TooLargeError), np.errstate(all="ignore"):
        problem = start.problem(_GAP_TOLERANCE)
        # The couplings as written come first, since they decide the samples of a stored ensemble.
        if not problem.form.keeps_energy and model.kappa(point) * model.N >= -MOST_REJECTIONS:
            written = replace(problem, memory=_MEMORY_AS_WRITTEN)
            gap = _steady_gap(written.in_form(Form.as_written(problem.written)))
            if gap > 0:
                return model.kappa(point), ceil(_RELAXATION_TIMES / gap) / model.D
        standard = problem.couplings.at(0)
        kappa = standard.get(problem.classes.uniform, 0.0) / model.m
        if is_boltzmann(problem.classes, standard):
            return kappa, 0.0
        gap = _steady_gap(problem)
        if gap > 0:
            kappa = model.kappa(point) if problem.form.keeps_energy else kappa
            return kappa, ceil(_RELAXATION_TIMES / gap) / model.D
    raise TooLargeError(
        "the time to reach the steady state is unknown, as the spectrum is out of reach or has "
        f"almost no gap; {_SET_BURN_IN}"
    )


def is_boltzmann(classes: Classes, point: Strengths) -> bool:
    """Whether the Boltzmann state of the uniform coupling alone is steady."""
    if not classes.equation.has_only(PairCoupling):
        return False
    has_uniform_coupling = point.get(classes.uniform, 0.0) != 0
    for name in classes.matrices.keys() - {classes.uniform}:
        pairs, triples = classes.imbalance(classes.matrices[name])
        if pairs > 0 or (triples > 0 and has_uniform_coupling):
            return False
    return True


def _steady_gap(problem: Problem) -> float:
    """A lower bound, in units of D, on the rate at which a symmetric state becomes steady, or 0."""
    ground = GroundStates(problem)

    def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
        (system,) = eigensystems(problem.block(ground.label, stage).hamiltonian, problem, points, 2)
        gap = system.values[0, 1].real if system.values.size > 1 else COMPLEX_NAN
        yield points, gap, system.solver_error[:, :1]

    found = Refinement(problem, problem.blocks(ground.label), evaluate, 1, ground.first_stage(0))
    gap = found.converge().values[0, 0].real - found.error[0, 0]
    return float(gap) if gap > _SMALLEST_GAP else 0.0


@lru_cache(maxsize=8)
def _eigenmode(start: Start) -> tuple[int, Series, Series]:
    """The mode, φ^R, and ψ."""
    _, *further = start.model.equation.terms
    if further:
        raise UnknownTermError(
            f'the sampler of an eigenmode does not know the term "{further[0].name}"; choose '
            f"another start{'' if start.model.motion else ', or use `evolution`'}"
        )
    ground = distinguishable(start.problem(_EIGENMODE_TOLERANCE), _INSTEAD_OF_EIGENMODE)
    added = EigenmodeStart(ground, start.initial)
    with np.errstate(all="ignore"):
        found = added.refinement().converge()
    if not found.error.max() < _WORST_EIGENMODE:
        cause = "it is too close to an exceptional point; change the coupling"
        if found.stop_reason[0]:
            cause = f"it is a function of all {start.model.N} angles, which is too large; lower N"
        raise TooLargeError(
            f"the eigenmode cannot be sampled, as {cause}, or {_INSTEAD_OF_EIGENMODE}"
        )
    stage = int(found.stage[0])
    excited = Series.of(ground.problem.block(added.label, stage), added.at(stage, 0).vector)
    return added.mode, ground_series(ground, stage)[1], excited
