"""The steady state, its averages and its correlations in time."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import gmres, splu

from tasks.exact.basis.truncation import Truncation
from tasks.exact.general.block import Block
from tasks.exact.general.level_solver import between
from tasks.exact.general.refinement import Refinement, Request
from tasks.exact.solver.convergence import with_extra_times
from tasks.exact.solver.estimate import Estimate
from tasks.linalg.expm_action import ARNOLDI, propagate
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints

# Factorizing is the faster up to so many states. In one or two dimensions it always is.
_FACTORIZED_STATES = 1500
_KRYLOV_VECTORS, _MOST_RESTARTS = 60, 20
_ROUNDING = 1e-15


@dataclass(frozen=True)
class SteadyState:
    block: Block
    moments: Complexes
    error: float  # the solver's own, in any one moment

    def at(self, waves: Ints) -> Complexes:
        """⟨exp(ik·θ)⟩ for each k of (…, particle)."""
        return self.block.read(self.moments, waves)

    def fluctuation(self, mode: int, waves: Ints) -> Complexes:
        """⟨exp(ik·θ) (O − ⟨O⟩)*⟩ for each k, where O = Σ_j exp(−i mode θ_j).

        These evolve like the moments, and so give the autocorrelation of O.
        """
        singles = self.block.dynamics.single_waves(mode)
        product = sum(self.at(waves - single) for single in singles)
        return np.asarray(product - self.at(waves) * self.at(-singles).sum())


class SteadyStates:
    """The steady state of one point, in any truncation. Each is solved for once."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.dynamics = request.dynamics()
        self.seed = np.zeros((1, self.dynamics.N), np.int64)
        self._known: dict[Truncation, SteadyState] = {}

    def at(self, truncation: Truncation) -> SteadyState:
        if truncation not in self._known:
            block = Block.around(self.seed, self.dynamics, truncation, self.request.memory)
            moments, error = self._solve(block)
            # A new block, since that one holds on to its matrix.
            bare = Block(self.dynamics, truncation, block.waves)
            self._known[truncation] = SteadyState(bare, moments, error)
        return self._known[truncation]

    def _solve(self, block: Block) -> tuple[Complexes, float]:
        """Hx = 0 with x_0 = 1. One more step, from what is left over, tells the error."""
        constant = (~block.waves.any(axis=1)).astype(complex)
        states = block.decaying_states(symmetric=True)
        H, source = between(states, block.matrix), -(states.T @ (block.matrix @ constant))
        if not source.any():
            return constant, 0.0
        if self.dynamics.dimensions <= 2 or len(source) <= _FACTORIZED_STATES:
            self.request.effort.note(len(source), "SuperLU")
            solve = splu(H.tocsc()).solve
        else:
            self.request.effort.note(len(source), "GMRES")
            solve = partial(_iterate, H, self.request.accuracy**0.5 / 10)
        rest, correction = np.zeros_like(source), source
        for _ in range(3):
            correction = solve(source - H @ rest)
            rest += correction
        return constant + states @ rest, float(np.abs(correction).max()) + _ROUNDING


def _iterate(H: csr_array, accuracy: float, source: Complexes) -> Complexes:
    inverse_diagonal = sparse.diags_array(1 / H.diagonal())
    solution, _ = gmres(
        H,
        source,
        M=inverse_diagonal,
        rtol=accuracy,
        restart=_KRYLOV_VECTORS,
        maxiter=_MOST_RESTARTS,
    )
    return np.asarray(solution)


def stationary(request: Request, modes: tuple[int, ...], times: Floats) -> Estimate:
    """The variables of `stationary`. The Boltzmann state is that of the pair coupling alone."""
    steady = SteadyStates(request)
    parts = [_averages(steady)]
    if len(times):
        parts.append(Estimate.stacked([_correlation(steady, mode, times) for mode in modes]))
    return Estimate.joined(parts)


def _averages(steady: SteadyStates) -> Estimate:
    """Entropy is made at the rate Σ_i (⟨F_i²⟩/d_i + ⟨∂_i F_i⟩); the velocity is Σ_i ⟨F_i⟩/N."""
    request, dynamics = steady.request, steady.dynamics
    q, c = dynamics.waves, dynamics.amplitudes
    squares = (c / dynamics.noise) @ c.T  # the amplitude of each q + q′ in Σ_i F_i²/d_i
    divergence = 1j * (q * c).sum(axis=1)
    singles = dynamics.single_waves(request.model.m)
    pairs = np.array([one - other for one, other in combinations(singles, 2)])

    def evaluate(block: Block) -> tuple[Floats, float]:
        state = steady.at(block.truncation)
        entropy = (squares * state.at(q[:, None] + q)).sum() + divergence @ state.at(q)
        velocity = c.mean(axis=1) @ state.at(q)
        values = np.array([entropy, state.at(pairs).mean(), velocity]).real
        return values, state.error * (1 + np.abs(squares).sum())

    blocks = request.blocks(dynamics, steady.seed, needed=pairs)
    found = Refinement(request, blocks, evaluate, 3, jointly=True).converge()
    entropy, pair_correlation, velocity = found.values.real
    # With detailed balance the two parts cancel, and what is left of them can have either sign.
    if -found.error[0] <= entropy < 0:
        entropy = 0.0
    return found.estimate(
        entropy_production=entropy,
        pair_correlation=pair_correlation,
        velocity=velocity,
        boltzmann_distance=np.nan,
    )


def _correlation(steady: SteadyStates, mode: int, times: Floats) -> Estimate:
    """The real part of C(t) = ⟨ρ(t) ρ*(0)⟩, for ρ = O/N. With a field it tends to |⟨ρ⟩|²."""
    request, dynamics = steady.request, steady.dynamics
    singles = dynamics.single_waves(mode)
    times, wanted = with_extra_times(times)

    def evaluate(block: Block) -> tuple[Complexes, float]:
        states = block.decaying_states(symmetric=True, linked_to=singles)
        if not states.shape[1]:  # the mode is beyond the cutoff
            return np.full(len(times), COMPLEX_NAN), 0.0
        state = steady.at(block.truncation)
        request.effort.note(states.shape[1], ARNOLDI)
        start = states.T @ state.fluctuation(mode, block.waves) / dynamics.N
        probe = (block.probes(singles) @ states).mean(axis=0)
        H = between(states, block.matrix)
        (curve,), error = propagate(-H, start, probe[None], times, request.accuracy)
        return curve.real + abs(state.at(singles).mean()) ** 2, error + state.error

    blocks = request.blocks(dynamics, singles, needed=singles)
    found = Refinement(request, blocks, evaluate, len(times), jointly=True).converge()
    return found.estimate(correlation=found.values.real[wanted])
