"""Functions of the angles at one point: densities, eigenmodes and the probability current."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tasks.api.arguments import USERS_LINE, Arguments
from tasks.api.results import PairDensityResult
from tasks.api.strengths import Strength
from tasks.errors import UnconvergedWarning
from tasks.exact.observables.ed import EdSettings
from tasks.exact.observables.eigenfunctions import (
    Eigenmode,
    SteadyState,
    distinguishable,
    find_eigenmodes,
    find_steady_state,
)
from tasks.exact.observables.pair_density import PairDensity, PairSettings
from tasks.exact.observables.stationary import steady_averages
from tasks.exact.solver.driver import Method, Quantity
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Problem, check_tolerance
from tasks.model.parameters import Ell
from tasks.model.rotors import Model
from tasks.model.time_series import Initial
from tasks.support.validation import named, whole


def pair_density(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    times: ArrayLike = PairSettings.times, pair: ArrayLike = PairSettings.pair,
    resolution: int = PairSettings.resolution,
    state: str = Initial.state, angles: ArrayLike = Initial.angles,
    concentration: float | None = None, mode: int | None = None, rank: int = Initial.rank,
    amplitude: float = Initial.amplitude, burn_in: float | None = None,
    tolerance: float = PairSettings.tolerance,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> PairDensityResult:  # fmt: skip
    """The exact joint density of two particles' angles in time.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        times: In the inverse unit of D.
        pair: The two particles, counted from 0.
        resolution: The number of grid points along each angle.
        state: The start: "angles", "uniform", "steady", or "eigenmode" (added to the steady state).
        angles, concentration: For "angles": the angles in radians, repeated over the particles, and
            the concentration of a von Mises distribution around them. Without it they are sharp.
        mode, rank, amplitude: For "eigenmode": the level at `rank` (0 is the slowest) in particle
            0's moment of `mode` (by default m), scaled so that this moment starts at `amplitude`.
        burn_in: The time that `langevin` takes to reach the steady state; by default it is found.
        tolerance: The absolute error allowed in the density.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.
        ell: The cutoff on every momentum, or "auto" for a truncation that meets `tolerance`.
        memory: The most bytes to use; by default half of the machine's or the job's.

    Returns:
        `density` (time, θ_a, θ_b) per square radian, with each θ on the grid `angle`.

    >>> pair_density(N=2, m=1, gamma_bar=1.0, state="steady", resolution=8).density.shape
    (1, 8, 8)
    """
    given = Arguments(locals())
    settings, initial = given.section(PairSettings), given.section(Initial)
    settings.require_density(given.model.N, initial)
    method = Method(PairDensity(settings, initial, given.model.D), {"density": Quantity(least=0)})
    outcome = method.apply(given.calculation, settings.tolerance)
    return given.result(PairDensityResult, outcome, time=settings.times, angle=settings.angles)


def eigenmodes(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    levels: int = EdSettings.levels, tolerance: float = 1e-10,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> list[Eigenmode]:  # fmt: skip
    """The lowest eigenmodes of the Fokker-Planck operator, for N up to about 5 at Γ̄ = 0.5 D.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        levels: How many.
        tolerance: The error allowed in a level. The functions are good to about its square root.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.
        ell: The cutoff on every momentum, or "auto" for a truncation that meets `tolerance`.
        memory: The most bytes to use; by default half of the machine's or the job's.

    Returns:
        The modes in the order of `ed`. Each has its `eigenvalue`, a rate, its `momentum`, and the
        functions `right(angles)` and `left(angles)` of an array (..., N) in radians.

    >>> round(eigenmodes(N=2, m=1, gamma_bar=0.5, levels=2)[1].eigenvalue.real, 6)
    0.793783
    """
    given = Arguments(locals())
    ground = _ground(given, tolerance, "take the levels alone from `ed`")
    with np.errstate(all="ignore"):
        modes, estimate = find_eigenmodes(
            given.model, ground, named("levels", whole(1, 1000), levels)
        )
    _warn_if_missed(estimate.error[0], ground.problem)
    return modes


def steady_state(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    tolerance: float = 1e-10,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> SteadyState:  # fmt: skip
    """The steady state as a function of all angles, for N up to about 5 at Γ̄ = 0.5 D.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        tolerance: The error allowed in a level. The functions are good to about its square root.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.
        ell: The cutoff on every momentum, or "auto" for a truncation that meets `tolerance`.
        memory: The most bytes to use; by default half of the machine's or the job's.

    Returns:
        An object with the functions `density(angles)`, per radian of each angle, and
        `current(angles)`, which is that times a rate. Both take an array (..., N) in radians.

    >>> float(steady_state(N=2, m=1, gamma_bar=0.0).density([0, 1]).round(6))  # 1/(2π)²
    0.02533
    """
    given = Arguments(locals())
    ground = _ground(given, tolerance, "use `stationary` or `pair_density`")
    with np.errstate(all="ignore"):
        found = steady_averages(ground)
    _warn_if_missed(found.error[0, :2].max(), ground.problem)
    return find_steady_state(given.model, ground, int(found.rung[0]))


def _ground(given: Arguments, tolerance: float, remedy: str) -> GroundStates:
    tolerance = named("tolerance", check_tolerance, tolerance)
    return distinguishable(Problem.of(given.calculation, tolerance), remedy)


def _warn_if_missed(error: float, problem: Problem) -> None:
    if not error <= problem.tolerance[0] and not problem.ell:
        message = f"the error is {error:.1g}, above the tolerance; raise `tolerance` or `memory`"
        warnings.warn(message, UnconvergedWarning, stacklevel=USERS_LINE)
