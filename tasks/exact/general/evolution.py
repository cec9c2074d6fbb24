"""The moments ⟨exp(−inθ_j)⟩ of each particle in time, from each kind of start."""

from dataclasses import replace

import numpy as np
from scipy.special import ive

from tasks.errors import InputError, UnknownTermError
from tasks.exact.general.block import Block
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.general.level_solver import Levels, LevelSolver, between
from tasks.exact.general.masses import amplitudes, same_levels
from tasks.exact.general.refinement import Refinement, Request
from tasks.exact.general.steady import SteadyStates
from tasks.exact.solver.convergence import with_extra_times
from tasks.exact.solver.estimate import Estimate
from tasks.linalg.expm_action import ARNOLDI, propagate
from tasks.model.time_series import Initial, Record
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints

# Many levels do not appear in particle 0's moment. The search gives up after so many per rank.
_LEVELS_PER_RANK = 10


def moments(request: Request, initial: Initial, record: Record) -> Estimate:
    """The variables of `evolution`, at one point."""
    model, dynamics = request.model, request.dynamics()
    times = model.D * np.array(record.times)
    waves = np.vstack([dynamics.single_waves(mode) for mode in record.modes])
    if initial.state == "eigenmode":
        found = _from_eigenmode(request, dynamics, initial, waves, times)
    elif initial.state != "angles" and dynamics.conserves_momentum:
        # No direction is singled out, either by the start or by the equation.
        found = Estimate.of(0.0, curves=np.zeros((1, len(waves), len(times)), complex))
    elif initial.state == "steady":
        found = _in_steady_state(request, waves, times)
    else:
        found = _from_independent_angles(request, dynamics, initial, waves, times)

    curves = found.values["curves"].reshape(len(record.modes), model.N, len(times))
    by_particle = curves.swapaxes(0, 1)
    values = {"moment": by_particle.mean(axis=0)}
    if model.species:
        species = model.network.by_species(by_particle)
        values["species_moment"] = np.array([each.mean(axis=0) for each in species])
    if record.particles:
        absent = np.full_like(by_particle[0], COMPLEX_NAN)
        chosen = [by_particle[j] if j < model.N else absent for j in record.particles]
        values["particle_moment"] = np.array(chosen)
    return replace(found, values={name: each[None] for name, each in values.items()})


def _from_independent_angles(
    request: Request, dynamics: Dynamics, initial: Initial, waves: Ints, times: Floats
) -> Estimate:
    """`curves` (1, wave, time). The start is x_k = Π_j exp(ik_j c_j) I_{k_j}(κ)/I_0(κ)."""
    times, wanted = with_extra_times(times)
    concentration = 0.0 if initial.state == "uniform" else initial.concentration

    def evaluate(block: Block) -> tuple[Complexes, float]:
        curves, error = np.full((len(waves), len(times)), COMPLEX_NAN), 0.0
        is_present = block.find(waves) >= 0  # a mode can be beyond the cutoff
        if is_present.any():
            start = np.exp(1j * (block.waves @ initial.centres(dynamics.N)))
            if concentration is not None:
                ratios = ive(np.abs(block.waves), concentration) / ive(0, concentration)
                start *= ratios.prod(axis=1)
            request.effort.note(len(block), ARNOLDI)
            probes = block.probes(waves[is_present])
            accuracy = request.accuracy / 10  # each restart adds so much
            curves[is_present], error = propagate(-block.matrix, start, probes, times, accuracy)
        return curves.ravel(), error

    blocks = request.blocks(dynamics, waves, needed=waves)
    found = Refinement(request, blocks, evaluate, len(waves) * len(times), jointly=True).converge()
    return found.estimate(curves=found.values.reshape(len(waves), -1)[:, wanted])


def _in_steady_state(request: Request, waves: Ints, times: Floats) -> Estimate:
    """The constant moments that a field gives the steady state."""
    steady = SteadyStates(request)

    def evaluate(block: Block) -> tuple[Complexes, float]:
        state = steady.at(block.truncation)
        return np.where(block.find(waves) >= 0, state.at(waves), COMPLEX_NAN), state.error

    blocks = request.blocks(steady.dynamics, steady.seed, needed=waves)
    found = Refinement(request, blocks, evaluate, len(waves), jointly=True).converge()
    return found.estimate(curves=np.repeat(found.values[:, None], len(times), axis=1))


def _from_eigenmode(
    request: Request, dynamics: Dynamics, initial: Initial, waves: Ints, times: Floats
) -> Estimate:
    """The moments of the added eigenmode, which decay as exp(−Et) with its level E."""
    if not dynamics.conserves_momentum:
        raise UnknownTermError(
            'a start from an eigenmode needs modes that do not mix, and the term "fields" mixes '
            'them; start from state = "angles", "uniform" or "steady"'
        )
    mode = initial.mode or request.model.m
    own = dynamics.single_waves(mode)[:1]
    solver = LevelSolver(request)
    times, wanted = with_extra_times(times)
    most = _LEVELS_PER_RANK * (initial.rank + 3)

    def evaluate(block: Block) -> tuple[Complexes, float]:
        states = block.decaying_states(symmetric=False, linked_to=own)
        H = between(states, block.matrix)
        probe = (block.probes(own) @ states).sum(axis=0)
        count = initial.rank + 1
        while True:
            found = solver.lowest(block, states, H, count)
            copies = _level_at_rank(found, probe, initial.rank)
            if len(copies):
                break
            is_final = request.ell or len(block) > most * dynamics.N
            if is_final and (found.is_complete or count >= most):
                raise InputError(
                    f"[initial] rank = {initial.rank}, but of the lowest levels no more than "
                    f"{initial.rank} appear in particle 0's moment of mode {mode}; lower rank"
                )
            if found.is_complete:  # a larger block may have it
                return np.full(len(waves) * len(times), COMPLEX_NAN), 0.0
            count = 2 * count + 2
        # Of a degenerate level, take the combination that particle 0 sees.
        span, _ = np.linalg.qr(found.vectors[:, copies])
        vector = span @ (probe @ span).conj()
        start = block.read(states @ vector, waves) * initial.amplitude / (probe @ vector)
        curves = start[:, None] * np.exp(-found.values[copies[0]] * times)
        sensitivity = (np.abs(curves) * (1 + times)).max()
        return curves.ravel(), float(found.error[copies].max() * sensitivity)

    blocks = request.blocks(dynamics, own, needed=own)
    found = Refinement(request, blocks, evaluate, len(waves) * len(times), jointly=True).converge()
    return found.estimate(curves=found.values.reshape(len(waves), -1)[:, wanted])


def _level_at_rank(found: Levels, probe: Floats, rank: int) -> Ints:
    """The places of the copies of one of the levels that appear; none if there are too few."""
    same = same_levels(found.values, found.error)
    is_first_copy = ~np.tril(same, -1).any(axis=1)
    appearing = np.flatnonzero(is_first_copy & (amplitudes(found, probe) > 0))
    return np.flatnonzero(same[appearing[rank]]) if rank < len(appearing) else appearing[:0]
