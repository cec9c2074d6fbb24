"""What the kinds that measure observables share: their shapes, their checks and their cost."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from sweep.kinds.systems import model_at
from sweep.procedures.batch import Settings
from sweep.schema.axes import AxisValues
from tasks.api.observables import require_fitting
from tasks.errors import InputError
from tasks.model.rotors import Model, ModelSettings
from tasks.observables.observable import Observable
from tasks.observables.shape_trials import Trial, tried_in_child_processes

# For the imports of a user's module on a slow shared disk, and a few calls.
TRIAL_SECONDS = 120.0
# Where the tried points lie along each axis, from its least value (0) to its greatest (1).
_PLACES_ON_AXES = (0.0, 0.5, 1.0)

# A guess at an observable of a few NumPy operations, in nanoseconds.
_CALL_NANOSECONDS = 30e3
_ANGLE_NANOSECONDS = 20.0
_COMPONENT_NANOSECONDS = 10.0


def with_shapes(
    observables: Sequence[Observable], sections: Settings, axis_values: Mapping[str, AxisValues]
) -> tuple[Observable, ...]:
    """The observables, each with the first shape and type that it gives at a few of the points.

    They are tried in a child process, which may crash or hang. One that gives no value there is
    taken for a real number, and its points then fail with the true reason.
    """
    found = {each.name: each for each in observables if each.shape is not None}
    trials = [
        Trial(each, model, strengths)
        for model, strengths in _some_points(sections["model"], axis_values)
        for each in observables
        if each.shape is None
    ]
    found |= tried_in_child_processes(trials, TRIAL_SECONDS)
    return tuple(found.get(each.name) or replace(each, shape=()) for each in observables)


def _some_points(
    settings: ModelSettings, axis_values: Mapping[str, AxisValues]
) -> list[tuple[Model, dict[str, float]]]:
    """The model and the couplings at a few points of the grid, those of the least N first."""
    axes = {name: sorted(values.tolist()) for name, values in axis_values.items() if name != "ell"}
    defaults = {name: each.default or 0.0 for name, each in settings.parameters.items()}
    diagonal = [
        {name: values[round(place * (len(values) - 1))] for name, values in axes.items()}
        for place in _PLACES_ON_AXES
    ]
    cheapest = [point | {"N": axes["N"][0]} for point in diagonal]
    distinct = {tuple(point.items()): point for point in cheapest + diagonal}
    points = []
    for point in distinct.values():
        with suppress(InputError):  # the kind's own check reports a model that does not fit N
            model = model_at(settings, point)
            points.append((model, {name: point.get(name, x) for name, x in defaults.items()}))
    return points


def require_fitting_models(
    observables: Sequence[Observable], settings: ModelSettings, axes: Mapping[str, AxisValues]
) -> None:
    """Refuse a built-in observable that is not defined at some N or m of the grid."""
    if not any(isinstance(each.source, str) for each in observables):
        return
    first = {name: values.item(0) for name, values in axes.items()}
    for N in axes["N"].tolist():
        for m in axes["m"].tolist():
            require_fitting(observables, model_at(settings, first | {"N": N, "m": m}))


def observing_nanoseconds(observables: Sequence[Observable], N: int, copies: int) -> float:
    """An estimate for one call of each observable. A run corrects it by the times it measures."""
    nanoseconds = 0.0
    for each in observables:
        per_copy = _ANGLE_NANOSECONDS * N + _COMPONENT_NANOSECONDS * each.components
        nanoseconds += _CALL_NANOSECONDS + copies * per_copy
    return nanoseconds
