"""Functions of the angles at one point: densities, eigenmodes and the probability current."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from tasks.api.arguments import USERS_LINE, Arguments, check_arguments
from tasks.api.keywords import MODEL, POINT, START, TRUNCATION
from tasks.api.results import PairDensityResult
from tasks.api.signatures import Call, Keyword, takes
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
from tasks.model.time_series import Initial
from tasks.support.validation import named, whole

_LEVEL_TOLERANCE = Keyword(
    "tolerance",
    float,
    1e-10,
    "The error allowed in a level. The functions are good to about its square root.",
)


@takes(
    *POINT,
    Keyword("times", ArrayLike, PairSettings.times, "In the inverse unit of D."),
    Keyword("pair", ArrayLike, PairSettings.pair, "The two particles, counted from 0."),
    Keyword(
        "resolution", int, PairSettings.resolution, "The number of grid points along each angle."
    ),
    *START,
    Keyword(
        "tolerance", float, PairSettings.tolerance, "The absolute error allowed in the density."
    ),
    *MODEL,
    *TRUNCATION,
)
def pair_density(call: Call) -> PairDensityResult:
    """The exact joint density of two particles' angles in time.

    Returns:
        `density` (time, θ_a, θ_b) per square radian, with each θ on the grid `angle`.

    >>> pair_density(N=2, m=1, gamma_bar=1.0, state="steady", resolution=8).density.shape
    (1, 8, 8)
    """
    given = check_arguments(call)
    settings = given.section(PairSettings)
    initial = given.section(Initial)
    settings.require_density(given.model.N, initial)
    method = Method(PairDensity(settings, initial, given.model.D), {"density": Quantity(least=0)})
    outcome = method.apply(given.calculation, settings.tolerance)
    return given.result(PairDensityResult, outcome, time=settings.times, angle=settings.angles)


@takes(
    *POINT,
    Keyword("levels", int, EdSettings.levels, "How many."),
    _LEVEL_TOLERANCE,
    *MODEL,
    *TRUNCATION,
)
def eigenmodes(call: Call) -> list[Eigenmode]:
    """The lowest eigenmodes of the Fokker-Planck operator, for N up to about 5 at Γ̄ = 0.5 D.

    Returns:
        The modes in the order of `ed`. Each has its `eigenvalue`, a rate, its `momentum`, and the
        functions `right(angles)` and `left(angles)` of an array (..., N) in radians.

    >>> round(eigenmodes(N=2, m=1, gamma_bar=0.5, levels=2)[1].eigenvalue.real, 6)
    0.793783
    """
    given = check_arguments(call)
    ground = _ground_states(given, "take the levels alone from `ed`")
    levels = named("levels", whole(1, 1000), given.keywords["levels"])
    with np.errstate(all="ignore"):
        modes, estimate = find_eigenmodes(given.model, ground, levels)
    _warn_if_missed(estimate.error[0], ground.problem)
    return modes


@takes(*POINT, _LEVEL_TOLERANCE, *MODEL, *TRUNCATION)
def steady_state(call: Call) -> SteadyState:
    """The steady state as a function of all angles, for N up to about 5 at Γ̄ = 0.5 D.

    Returns:
        An object with the functions `density(angles)`, per radian of each angle, and
        `current(angles)`, which is that times a rate. Both take an array (..., N) in radians.

    >>> float(steady_state(N=2, m=1, gamma_bar=0.0).density([0, 1]).round(6))  # 1/(2π)²
    0.02533
    """
    given = check_arguments(call)
    ground = _ground_states(given, "use `stationary` or `pair_density`")
    with np.errstate(all="ignore"):
        found = steady_averages(ground)
    _warn_if_missed(found.error[0, :2].max(), ground.problem)
    return find_steady_state(given.model, ground, int(found.stage[0]))


def _ground_states(given: Arguments, remedy: str) -> GroundStates:
    """The steady state in a basis without symmetries. `remedy` is advice for too large an N."""
    tolerance = named("tolerance", check_tolerance, given.keywords["tolerance"])
    return distinguishable(Problem.of(given.calculation, tolerance), remedy)


def _warn_if_missed(error: float, problem: Problem) -> None:
    if not error <= problem.tolerance[0] and not problem.ell:
        message = f"the error is {error:.1g}, above the tolerance; raise `tolerance` or `memory`"
        warnings.warn(message, UnconvergedWarning, stacklevel=USERS_LINE)
