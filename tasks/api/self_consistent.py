"""One point of the kind `mean_field`, with no cluster and no store."""

from tasks.api.arguments import check_arguments
from tasks.api.keywords import MODEL, POINT, RECORDING, START, tolerance
from tasks.api.results import MeanFieldResult
from tasks.api.signatures import Call, Keyword, takes
from tasks.model.couplings import Couplings
from tasks.self_consistent.groups import STAND_IN_N
from tasks.self_consistent.series import require_possible_start
from tasks.self_consistent.solve import MeanFieldSettings, solve_mean_field


@takes(
    *POINT,
    *(each for each in RECORDING if each.name in ("times", "modes")),
    Keyword("state", str, START[0].default, 'The start of the moments: "angles" or "uniform".'),
    *(each for each in START if each.name in ("angles", "concentration")),
    Keyword("moments", bool, MeanFieldSettings.moments, "Whether to give the moments in time."),
    Keyword(
        "patience",
        float,
        MeanFieldSettings.patience,
        "The longest time, in units of 1/D, for which to wait until a state has settled.",
    ),
    tolerance(MeanFieldSettings.tolerance),
    *MODEL,
)
def mean_field(call: Call) -> MeanFieldResult:
    """Nonlinear mean-field theory. With `kac` it is the limit N → ∞, and needs no N.

    Returns:
        For the state at long times, `order`, `order_swing` and the rates `velocity` and
        `rotation_frequency`. For the disordered state, `growth_rate` and `growth_frequency`. From
        the start, `moment` (mode, time). With `species`, also `species_order` and the like, and
        `species_alignment` (species, other_species).

    >>> round(mean_field(m=1, gamma_bar=4.0, kac=True).order, 5)
    0.83146
    """
    given = check_arguments(call, size_of_limit=STAND_IN_N)
    own = given.section(MeanFieldSettings)
    initial, record = given.series()
    if own.moments:
        require_possible_start(initial)
    outcome = solve_mean_field(given.model, Couplings.of(**given.point), own, initial, record)
    series = {"mode": record.modes, "time": record.times} if own.moments else {}
    others = range(len(given.model.species))
    result = given.result(MeanFieldResult, outcome, other_species=others, **series)
    if given.model.kac:
        del result.parameters["N"]
    return result
