"""One point of each exact kind of task, with no cluster and no store.

The keywords are the keys of a spec. Where a store would flag a point as unconverged, these warn
with an `UnconvergedWarning`, and where it would be skipped, they raise a `TooLargeError`.
"""

from numpy.typing import ArrayLike

from tasks.api.arguments import check_arguments
from tasks.api.keywords import MODEL, N_AND_M, POINT, RECORDING, START, TRUNCATION, tolerance
from tasks.api.results import EdResult, EvolutionResult, ExceptionalResult, StationaryResult
from tasks.api.signatures import Call, Keyword, takes
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.observables.evolution import EvolutionSettings, evolve
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.exact.observables.stationary import StationarySettings, solve_stationary

_CORRELATION_HELP = "Where to give the correlation C(t). Times are in the inverse unit of D."


@takes(
    *POINT,
    Keyword("levels", int, EdSettings.levels, "How many eigenvalues to find; 0 gives masses only."),
    Keyword(
        "modes", ArrayLike, EdSettings.modes, "The modes n whose moment ⟨exp(−inθ)⟩ gets a mass."
    ),
    Keyword(
        "sector",
        str,
        EdSettings.sector,
        '"all", or "symmetric" for the states that no relabelling of particles changes.',
    ),
    tolerance(EdSettings.tolerance),
    *MODEL,
    *TRUNCATION,
)
def ed(call: Call) -> EdResult:
    """The lowest relaxation rates, and the mass of each mode, by exact diagonalization.

    Returns:
        `eigenvalues`, and for each `mode` the `mass` and `frequency` of its slowest level, and the
        `principal_mass` and `principal_weight` of its strongest. All but the weight are rates.

    >>> ed(N=2, m=2, gamma_bar=0.5).mass.round(6)
    array([0.979831, 3.545367])
    """
    given = check_arguments(call)
    settings = given.section(EdSettings)
    outcome = diagonalize(given.calculation, settings)
    return given.result(EdResult, outcome, mode=settings.modes)


@takes(
    *N_AND_M,
    Keyword(
        "gamma_bar",
        float | None,
        None,
        "The mean coupling in Γ_ij = Γ̄ + γ P_ij. It is a rate, like D.",
        may_be_positional=True,
    ),
    Keyword(
        "along",
        str,
        ExceptionalSettings.along,
        "The coupling, frequency or field to search along. γ is then a keyword too.",
    ),
    Keyword("gamma_max", float, ExceptionalSettings.gamma_max, "The end of the search."),
    tolerance(ExceptionalSettings.tolerance),
    *MODEL,
    *TRUNCATION,
)
def exceptional(call: Call) -> ExceptionalResult:
    """The least γ at which the slowest level of mode m merges with another and starts to oscillate.

    Returns:
        `gamma_c`, the value of `along` at that point. It is 0 if the two have merged from the
        start, and NaN if the level merges with no other up to `gamma_max`.

    >>> round(exceptional(N=2, m=1, gamma_bar=1.0).gamma_c, 6)
    1.13358
    """
    given = check_arguments(call, is_search=True)
    outcome = find_exceptional(given.calculation, given.section(ExceptionalSettings))
    return given.result(ExceptionalResult, outcome)


@takes(
    *POINT,
    Keyword("times", ArrayLike, StationarySettings.times, _CORRELATION_HELP),
    Keyword("modes", ArrayLike, StationarySettings.modes, _CORRELATION_HELP),
    tolerance(StationarySettings.tolerance),
    *MODEL,
    *TRUNCATION,
)
def stationary(call: Call) -> StationaryResult:
    """Exact averages in the steady state, and its correlations in time.

    Returns:
        `entropy_production`, a rate, and the pure numbers `pair_correlation`, `boltzmann_distance`
        and, if there are `times`, `correlation` (mode, time). A model with frequencies, fields, a
        lag, harmonics or unequal noise also has the `velocity`, a rate.

    >>> round(stationary(N=2, m=1, gamma_bar=1.0, gamma=0.7).entropy_production, 6)
    0.437462
    """
    given = check_arguments(call)
    settings = given.section(StationarySettings)
    outcome = solve_stationary(given.calculation, settings)
    return given.result(StationaryResult, outcome, mode=settings.modes, time=settings.times)


@takes(*POINT, *RECORDING, *START, tolerance(EvolutionSettings.tolerance), *MODEL, *TRUNCATION)
def evolution(call: Call) -> EvolutionResult:
    """The exact moments ⟨exp(−inθ)⟩ in time.

    Returns:
        `moment` (mode, time), the mean over particles, and for the chosen `particles` their
        `particle_moment` (particle, mode, time). With `species`, also `species_moment` (species,
        mode, time). All are complex, and have no unit.

    >>> evolution(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(6)  # exp(−1)
    array([[0.367879]])
    """
    given = check_arguments(call)
    settings = given.section(EvolutionSettings)
    initial, record = given.series()
    outcome = evolve(given.calculation, settings.tolerance, initial, record)
    return given.result(EvolutionResult, outcome, **record.coordinates)
