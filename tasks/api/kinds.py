"""One point of each exact kind of task, with no cluster and no store.

The keywords are the keys of a spec. Where a store would flag a point as unconverged, these warn
with an `UnconvergedWarning`, and where it would be skipped, they raise a `TooLargeError`.
"""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from tasks.api.arguments import Arguments
from tasks.api.results import EdResult, EvolutionResult, ExceptionalResult, StationaryResult
from tasks.api.strengths import Strength
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.observables.evolution import EvolutionSettings, evolve
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.exact.observables.stationary import StationarySettings, solve_stationary
from tasks.model.parameters import Ell
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record


def ed(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    levels: int = EdSettings.levels, modes: ArrayLike = EdSettings.modes,
    sector: str = EdSettings.sector, tolerance: float = EdSettings.tolerance,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> EdResult:  # fmt: skip
    """The lowest relaxation rates, and the mass of each mode, by exact diagonalization.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        levels: How many eigenvalues to find; 0 gives masses only.
        modes: The modes n whose moment ⟨exp(−inθ)⟩ gets a mass.
        sector: "all", or "symmetric" for the states that no relabelling of particles changes.
        tolerance: The absolute error allowed, in units of D for a rate.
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
        `eigenvalues`, and for each `mode` the `mass` and `frequency` of its slowest level, and the
        `principal_mass` and `principal_weight` of its strongest. All but the weight are rates.

    >>> ed(N=2, m=2, gamma_bar=0.5).mass.round(6)
    array([0.979831, 3.545367])
    """
    given = Arguments(locals())
    settings = given.section(EdSettings)
    outcome = diagonalize(given.calculation, settings)
    return given.result(EdResult, outcome, mode=settings.modes)


def exceptional(
    N: int, m: int, gamma_bar: float | None = None, *,
    along: str = ExceptionalSettings.along, gamma_max: float = ExceptionalSettings.gamma_max,
    tolerance: float = ExceptionalSettings.tolerance,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> ExceptionalResult:  # fmt: skip
    """The least γ at which the slowest level of mode m merges with another and starts to oscillate.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar: The mean coupling in Γ_ij = Γ̄ + γ P_ij. It is a rate, like D.
        along: The coupling to search along, in place of γ, whose value is then a keyword too.
        gamma_max: The end of the search.
        tolerance: The absolute error allowed, in units of D for a rate.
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
        `gamma_c`, the value of the coupling `along` at that point. It is 0 if the level oscillates
        from the start, and NaN if it merges with no other up to `gamma_max`.

    >>> round(exceptional(N=2, m=1, gamma_bar=1.0).gamma_c, 6)
    1.13358
    """
    given = Arguments(locals(), search=ExceptionalSettings(along=along))
    outcome = find_exceptional(given.calculation, given.section(ExceptionalSettings))
    return given.result(ExceptionalResult, outcome)


def stationary(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    times: ArrayLike = StationarySettings.times, modes: ArrayLike = StationarySettings.modes,
    tolerance: float = StationarySettings.tolerance,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> StationaryResult:  # fmt: skip
    """Exact averages in the steady state, and its correlations in time.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        times, modes: Where to give the correlation C(t). Times are in the inverse unit of D.
        tolerance: The absolute error allowed, in units of D for a rate.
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
        `entropy_production`, a rate, and the pure numbers `pair_correlation`, `boltzmann_distance`
        and, if there are `times`, `correlation` (mode, time).

    >>> round(stationary(N=2, m=1, gamma_bar=1.0, gamma=0.7).entropy_production, 6)
    0.437462
    """
    given = Arguments(locals())
    settings = given.section(StationarySettings)
    outcome = solve_stationary(given.calculation, settings)
    return given.result(StationaryResult, outcome, mode=settings.modes, time=settings.times)


def evolution(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    times: ArrayLike = Record.times, modes: ArrayLike = Record.modes,
    particles: ArrayLike = Record.particles,
    state: str = Initial.state, angles: ArrayLike = Initial.angles,
    concentration: float | None = None, mode: int | None = None, rank: int = Initial.rank,
    amplitude: float = Initial.amplitude, burn_in: float | None = None,
    tolerance: float = EvolutionSettings.tolerance,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    ell: Ell = "auto", memory: float | None = None,
    **strengths: Strength,
) -> EvolutionResult:  # fmt: skip
    """The exact moments ⟨exp(−inθ)⟩ in time.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        times, modes: Where to record ⟨exp(−i mode θ)⟩. Times are in the inverse unit of D.
        particles: The particles, counted from 0, that also get moments of their own.
        state: The start: "angles", "uniform", "steady", or "eigenmode" (added to the steady state).
        angles, concentration: For "angles": the angles in radians, repeated over the particles, and
            the concentration of a von Mises distribution around them. Without it they are sharp.
        mode, rank, amplitude: For "eigenmode": the level at `rank` (0 is the slowest) in particle
            0's moment of `mode` (by default m), scaled so that this moment starts at `amplitude`.
        burn_in: The time that `langevin` takes to reach the steady state; by default it is found.
        tolerance: The absolute error allowed, in units of D for a rate.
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
        `moment` (mode, time), the mean over particles, and for the chosen `particles` their
        `particle_moment` (particle, mode, time). With `species`, also `species_moment` (species,
        mode, time). All are complex, and have no unit.

    >>> evolution(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(6)  # exp(−1)
    array([[0.367879]])
    """
    given = Arguments(locals())
    settings, (initial, record) = given.section(EvolutionSettings), given.series()
    outcome = evolve(given.calculation, settings.tolerance, initial, record)
    return given.result(EvolutionResult, outcome, **record.coordinates)
