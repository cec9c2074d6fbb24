"""All results of `mean_field` at some points of one model, with their status."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.solver.problem import check_tolerance
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.outcome import Outcome, Status, blank
from tasks.reasons import AFRESH, Cause, Reason
from tasks.self_consistent.attractor import Attractor, find_attractor
from tasks.self_consistent.averages import NAMES, RATES, alignment_of
from tasks.self_consistent.flock import Flock, flock_at
from tasks.self_consistent.groups import groups_of
from tasks.self_consistent.growth import fastest_growth
from tasks.self_consistent.series import Start, moments_in_time
from tasks.support.arrays import indices_by_value
from tasks.support.validation import Checked, boolean, positive, setting


@dataclass(frozen=True)
class MeanFieldSettings(Checked):
    tolerance: float = setting(1e-6, check_tolerance)
    patience: float = setting(1e4, positive())  # the longest time to follow a start, times D
    moments: bool = setting(True, boolean)  # whether to give those of [initial] and [record]


def solve_mean_field(
    model: Model, couplings: Couplings, own: MeanFieldSettings, initial: Initial, record: Record
) -> Outcome:
    """With `kac`, the model's N matters only as the length of lists by particle."""
    outcome = Outcome.uniform(len(couplings), Status.DONE)
    has_gamma = couplings["gamma"] != 0
    for points in indices_by_value(has_gamma.astype(int)):
        try:
            groups = groups_of(model, bool(has_gamma[points[0]]))
        except TooLargeError as error:
            outcome.flag(points, Status.SKIPPED, error.reason)
            continue
        averaging, start = groups.averaging(len(model.species)), Start(initial, groups)
        for point in points:
            flock = flock_at(model, groups, averaging, couplings.at(point))
            with np.errstate(invalid="ignore", over="ignore"):  # a coarse truncation may blow up
                values, reason = _solve_point(flock, model.D, own, start, record)
            for name, value in values.items():
                if name not in outcome.values:
                    shape = (len(couplings), *np.shape(value))
                    outcome.values[name] = blank(shape, np.asarray(value).dtype)
                outcome.values[name][point] = value
            if reason:
                outcome.flag(point, Status.UNCONVERGED, reason)
    return outcome


def _solve_point(
    flock: Flock, D: float, own: MeanFieldSettings, start: Start, record: Record
) -> tuple[dict[str, Any], str]:
    """The values in the user's units, and the reason if they are unconverged."""
    growth = fastest_growth(flock, own.tolerance)
    attractor = find_attractor(flock, growth.rate, own.tolerance, own.patience)
    values: dict[str, Any] = {
        "growth_rate": D * growth.rate,
        "growth_frequency": D * growth.frequency,
        "species_alignment": alignment_of(attractor.averages),
    }
    errors = {"the state at long times": attractor.error, "the growth rate": growth.error}
    by_column = {
        name: D * row if name in RATES else row
        for name, row in zip(NAMES, attractor.averages, strict=False)
    }
    if own.moments:
        modes, times = np.array(record.modes), D * np.array(record.times)
        by_column["moment"], errors["the moments"] = moments_in_time(
            flock, start, modes, times, own.tolerance
        )
    for name, columns in by_column.items():
        values[name], values[f"species_{name}"] = columns[0], columns[1:]
    if len(flock.averaging) == 1:
        values = {name: x for name, x in values.items() if not name.startswith("species_")}
    # An error may be that of a rate, which has the unit D, or of a pure number.
    values["truncation_error"] = float(max(D * attractor.error, D * growth.error, *errors.values()))
    return values, _reason(attractor, errors, own.tolerance)


def _reason(attractor: Attractor, errors: dict[str, float], tolerance: float) -> str:
    # The texts have no numbers, so that a summary can count the points that share one.
    afresh = AFRESH.format(kind="mean_field")
    if attractor.has_rival:
        return Reason(
            Cause.MULTISTABLE,
            "the state at long times depends on the start, and these values are from an ordered "
            "one; follow `moment` from a start of your own to see another",
        )
    if attractor.is_restless:
        return Reason(
            Cause.EQUILIBRATION,
            "the state has not settled, as happens at the edge of a phase and in chaos; raise "
            f"`patience` or `tolerance`, {afresh}",
        )
    worst = max(errors, key=lambda part: errors[part])
    if errors[worst] <= tolerance:
        return ""
    remedy = "raise the noise, or `tolerance`"
    if worst == "the moments":
        remedy = "raise `tolerance`, record other modes or shorter times, or set moments = false"
    return Reason(
        Cause.REACH,
        f"{worst} would take too many modes, nodes or steps; {remedy}, {afresh}",
    )
