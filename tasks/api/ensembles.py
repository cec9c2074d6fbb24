"""Langevin simulations of one point, with no cluster and no store."""

from collections.abc import Mapping
from typing import Any, cast

from numpy.typing import ArrayLike

from tasks.api.arguments import Arguments
from tasks.api.results import AveragesResult, LangevinResult, TrajectoriesResult
from tasks.api.strengths import Strength
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.langevin import STREAM, Ensemble, LangevinSettings
from tasks.ensemble.trajectories import trace
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.support.validation import named, whole


def langevin(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    realizations: int = LangevinSettings.realizations, dt: float = LangevinSettings.dt,
    seed: int = LangevinSettings.seed, scheme: str = LangevinSettings.scheme,
    energy_bins: int = LangevinSettings.energy_bins, batches: bool = LangevinSettings.batches,
    times: ArrayLike = Record.times, modes: ArrayLike = Record.modes,
    particles: ArrayLike = Record.particles,
    state: str = Initial.state, angles: ArrayLike = Initial.angles,
    concentration: float | None = None, mode: int | None = None, rank: int = Initial.rank,
    amplitude: float = Initial.amplitude, burn_in: float | None = None,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    **strengths: Strength,
) -> LangevinResult:  # fmt: skip
    """The moments ⟨exp(−inθ)⟩ in time from an ensemble of simulations, with standard errors.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        realizations: The size of the ensemble.
        dt, scheme: The time step, and "heun" (weak order 2) or "euler".
        seed: With N, m and the values of the couplings, it decides the random numbers. Calls
            that differ only in D, the start, the graph or another matrix share their noise, so
            give each a seed of its own if you average over them.
        energy_bins: The number of bins in a histogram of βE at each time; 0 for none.
        batches: Whether to keep the moments of 32 parts of the ensemble, which fits need.
        times, modes: Where to record ⟨exp(−i mode θ)⟩. Times are in the inverse unit of D.
        particles: The particles, counted from 0, that also get moments of their own.
        state: The start: "angles", "uniform", "steady", or "eigenmode" (added to the steady state).
        angles, concentration: For "angles": the angles in radians, repeated over the particles, and
            the concentration of a von Mises distribution around them. Without it they are sharp.
        mode, rank, amplitude: For "eigenmode": the level at `rank` (0 is the slowest) in particle
            0's moment of `mode` (by default m), scaled so that this moment starts at `amplitude`.
        burn_in: The time that `langevin` takes to reach the steady state; by default it is found.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.

    Returns:
        The variables of `evolution`, each with its `_error` and `_batches`. With `energy_bins`,
        also `energy_histogram` (time, bin), and the `energy` βE at the centre of each bin.

    >>> langevin(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(2)
    array([[0.37]])
    """
    given = Arguments(locals())
    settings, (initial, record) = given.section(LangevinSettings), given.series()
    settings.require_few_steps(record.times[-1])
    ensemble = Ensemble(given.model, given.point, settings, initial, record)
    outcome = ensemble.outcome(ensemble.simulate(0, settings.realizations))
    return given.result(LangevinResult, outcome, **record.coordinates)


def averages(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    duration: float = AveragesSettings.duration, replicas: int = AveragesSettings.replicas,
    burn_in: float | str = AveragesSettings.burn_in,
    max_distance: int = AveragesSettings.max_distance,
    dt: float = AveragesSettings.dt, seed: int = AveragesSettings.seed,
    scheme: str = AveragesSettings.scheme,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    **strengths: Strength,
) -> AveragesResult:  # fmt: skip
    """Time averages in the steady state, from long simulations of independent replicas.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        duration: For how long each replica is measured, in the inverse unit of D.
        replicas: How many; half start aligned, and half uniform. Their scatter gives the errors.
        burn_in: The time before that. "auto" finds it, up to four times `duration`.
        max_distance: The largest distance on the graph at which pairs are measured.
        dt, scheme: The time step, and "heun" (weak order 2) or "euler".
        seed: With N, m, D and the values of the couplings, it decides the random numbers. Calls
            that differ only in the graph, the species or another matrix share their noise, so
            give each a seed of its own if you average over them.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.

    Returns:
        With r = |Σ_j exp(imθ_j)|/N, and each with its `_error`: the `order` ⟨r⟩, its
        `susceptibility`, `binder` cumulant and `autocorrelation_time`; `pair_correlation`; the
        rate `entropy_production`; `chirality`, the particles' drift speed ⟨|Σ_i F_i|⟩/N, which is
        not the rate at which the order parameter turns; `step_bias`, the relative error that dt
        causes in the fluctuations; `species_order`; and, unless the graph is complete,
        `distance_correlation`.
        `burn_in` is the time that was discarded, and `duration` the time that was measured.

    >>> round(averages(N=1024, m=1, gamma_bar=4.0, kac=True, duration=20).order, 2)
    0.83
    """
    given = Arguments(locals())
    settings, model = given.section(AveragesSettings), given.model
    settings.require_size(model.N)
    run = Run(model, given.point, settings)
    run.advance()
    distances = range(1, settings.reach(model) + 1)
    return given.result(AveragesResult, run.outcome(), distance=distances)


def trajectories(
    N: int, m: int, gamma_bar: float | None = None, gamma: float = 0.0, *,
    realizations: int = 1, dt: float = LangevinSettings.dt, seed: int = LangevinSettings.seed,
    scheme: str = LangevinSettings.scheme, times: ArrayLike = Record.times,
    state: str = Initial.state, angles: ArrayLike = Initial.angles,
    concentration: float | None = None, mode: int | None = None, rank: int = Initial.rank,
    amplitude: float = Initial.amplitude, burn_in: float | None = None,
    D: float = Model.D, pattern: Any = Model.pattern, kac: bool = Model.kac,
    graph: Any = Model.graph, species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    **strengths: Strength,
) -> TrajectoriesResult:  # fmt: skip
    """The angles over time in a few realizations, which are the first ones of `langevin`.

    Args:
        N, m: The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic).
        gamma_bar, gamma: The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D.
        realizations: How many to return, up to 4096.
        dt, scheme: The time step, and "heun" (weak order 2) or "euler".
        seed: With N, m and the values of the couplings, it decides the random numbers. Calls
            that differ only in D, the start, the graph or another matrix share their noise, so
            give each a seed of its own if you average over them.
        times: When to record the angles, in the inverse unit of D.
        state: The start: "angles", "uniform", "steady", or "eigenmode" (added to the steady state).
        angles, concentration: For "angles": the angles in radians, repeated over the particles, and
            the concentration of a von Mises distribution around them. Without it they are sharp.
        mode, rank, amplitude: For "eigenmode": the level at `rank` (0 is the slowest) in particle
            0's moment of `mode` (by default m), scaled so that this moment starts at `amplitude`.
        burn_in: The time that `langevin` takes to reach the steady state; by default it is found.
        D: The strength of the noise, a rate.
        pattern: P, as "circulant", "two-groups" or an N × N matrix.
        kac: Whether to divide the couplings by N.
        graph: Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix.
        species: Their shares of N. The particles are numbered species by species.
        couplings, strengths: Further terms in Γ. `couplings={"chase": M}, chase=0.5` adds 0.5 M,
            where M is N × N or between species. With these, `gamma_bar` is 0 by default.
            If a name is that of another argument, give its value as `strengths={name: 0.5}`.

    Returns:
        `angles` (realization, time, particle) in radians, with whole turns counted, and `order`
        (realization, time), which is r = |Σ_j exp(imθ_j)|/N.

    >>> trajectories(N=9, m=1, gamma_bar=1.0, graph="square", times=[0, 1]).angles.shape
    (1, 2, 9)
    """
    given = Arguments(locals())
    count = named("realizations", whole(1, STREAM), realizations)
    settings = LangevinSettings(dt=dt, seed=seed, scheme=cast(Any, scheme))
    initial, record = given.series()
    settings.require_few_steps(record.times[-1])
    outcome = trace(Ensemble(given.model, given.point, settings, initial, record), count)
    return given.result(TrajectoriesResult, outcome, time=record.times)
