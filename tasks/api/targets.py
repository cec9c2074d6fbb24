"""The variables that a target error may name."""

from collections.abc import Collection, Mapping

from tasks.api.observables import averages_variables, langevin_variables
from tasks.api.results import AveragesResult, LangevinResult
from tasks.ensemble.averages import AveragesSettings
from tasks.ensemble.langevin import LangevinSettings
from tasks.errors import InputError
from tasks.model.rotors import ModelSettings
from tasks.model.time_series import Record
from tasks.outcome import Variable
from tasks.support.validation import suggestion
from tasks.target_error import TargetErrors


def require_averages_targets(settings: AveragesSettings, model: ModelSettings) -> None:
    variables = AveragesResult.variables()
    absent = _along(variables, species=len(model.species), distance=settings.reach(model))
    absent.add("entropy_production" if model.motion else "neighbours")
    own = averages_variables(settings.observables)
    _require_measured(settings.target_error, variables | own, absent - own.keys())


def require_langevin_targets(
    settings: LangevinSettings, record: Record, model: ModelSettings
) -> None:
    variables = LangevinResult.variables()
    absent = _along(variables, species=len(model.species), particle=len(record.particles))
    if not model.motion:
        absent.add("squared_displacement")
    own = langevin_variables(settings.observables)
    _require_measured(settings.target_error, variables | own, absent - own.keys())


def _along(variables: Mapping[str, Variable], **lengths: int) -> set[str]:
    """The variables that lie along one of these dimensions whose length is 0."""
    empty = {dim for dim, length in lengths.items() if length == 0}
    return {name for name, variable in variables.items() if empty.intersection(variable.dims)}


def _require_measured(
    targets: TargetErrors, variables: Collection[str], absent: Collection[str]
) -> None:
    measured = [x for x in variables if f"{x}_error" in variables and x not in absent]
    for name, _ in targets:
        if name in measured:
            continue
        if name in absent:
            problem = f"is not measured with these settings; choose from {', '.join(measured)}"
        else:
            remedy = suggestion(name.removesuffix("_error"), measured)
            problem = f"is no variable that has an error; {remedy}"
        raise InputError(f"target_error names {name}, which {problem}")
