"""The `ed` kind: eigenvalues and masses of a batch of points."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from tasks.errors import InputError
from tasks.exact.collective import levels as collective
from tasks.exact.collective.choice import is_cheaper
from tasks.exact.collective.moments import Moment
from tasks.exact.general import masses as general_masses
from tasks.exact.general import spectrum as general_spectrum
from tasks.exact.general.driver import GeneralMethod
from tasks.exact.general.refinement import Request
from tasks.exact.observables.masses import masses
from tasks.exact.observables.spectrum import lowest_levels
from tasks.exact.solver.driver import Alternative, Method, Quantity
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem, check_tolerance
from tasks.model.parameters import check_mode
from tasks.outcome import Outcome
from tasks.reasons import Reason, cause_of
from tasks.support.validation import Checked, one_of, setting, several, whole

# A small cutoff may lack a level, and the principal level may be out of reach.
_OPTIONAL = frozenset({"eigenvalues", "principal_mass", "principal_weight"})


@dataclass(frozen=True)
class EdSettings(Checked):
    levels: int = setting(8, whole(0, 10_000))
    modes: tuple[int, ...] = setting((1, 2), several(check_mode, most=100, empty=True))
    sector: Literal["all", "symmetric"] = setting("all", one_of("all", "symmetric"))
    tolerance: float = setting(1e-8, check_tolerance)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.levels or self.modes):
            raise InputError("levels is 0 and modes is empty; ask for at least one of them")


def diagonalize(calculation: Calculation, settings: EdSettings) -> Outcome:
    """The lowest `eigenvalues` (point, level) of H, and the masses (point, mode)."""

    def in_general(request: Request) -> Estimate:
        parts = [general_masses.masses(request, settings.modes)] if settings.modes else []
        if settings.levels:
            symmetric = settings.sector == "symmetric"
            parts.append(
                general_spectrum.lowest_levels(request, settings.levels, symmetric=symmetric)
            )
        return Estimate.joined(parts)

    method = GeneralMethod(in_general, _variables(calculation), settings.tolerance, _OPTIONAL)
    return method.apply(calculation, partial(_with_pair_coupling, settings=settings))


def _variables(calculation: Calculation) -> dict[str, Quantity]:
    rates = ("eigenvalues", "mass", "frequency", "principal_mass", "truncation_error")
    # The solvers work in units of D, and rounding must not make a rate negative.
    return dict.fromkeys(rates, Quantity(unit=calculation.model.D, least=0))


def _with_pair_coupling(calculation: Calculation, settings: EdSettings) -> Outcome:
    symmetric = settings.sector == "symmetric"

    def in_plane_waves(ground: GroundStates) -> Estimate:
        parts = [masses(ground, settings.modes)] if settings.modes else []
        if settings.levels:
            parts.append(lowest_levels(ground, settings.levels, symmetric=symmetric))
        return replace(Estimate.joined(parts), optional=_OPTIONAL)

    def collectively(problem: Problem) -> Estimate:
        modes = [Moment(problem, mode).masses() for mode in settings.modes]
        parts = [Estimate.stacked(modes)] if modes else []
        if settings.levels:
            parts.append(_levels_in_either_basis(problem, settings.levels, symmetric))
        return Estimate.joined(parts)

    variables = _variables(calculation)
    alternative = Alternative(partial(is_cheaper, modes=settings.modes), collectively)
    method = Method(
        in_plane_waves, variables, alternative, error_from_next_cutoff=True, magnifies_errors=False
    )
    return method.apply(calculation, settings.tolerance)


def _levels_in_either_basis(problem: Problem, count: int, symmetric: bool) -> Estimate:
    """The levels from the collective basis if it has them all, and otherwise from plane waves."""
    found = collective.lowest_levels(problem, count, symmetric=symmetric)
    if found is not None:
        return found
    found = lowest_levels(GroundStates(problem), count, symmetric=symmetric)
    remedy = "ask for fewer `levels`"
    if not symmetric:
        remedy += ', or for sector = "symmetric"'
    text = f"the higher levels need more plane waves than can be solved for; {remedy}"
    for point in np.flatnonzero(found.stop_reason != ""):
        found.stop_reason[point] = Reason(cause_of(found.stop_reason[point]), text)
    return found
