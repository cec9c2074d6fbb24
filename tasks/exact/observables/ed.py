"""The `ed` kind: eigenvalues and masses of a batch of points."""

from dataclasses import dataclass, replace
from typing import Literal

from tasks.errors import InputError
from tasks.exact.observables.masses import masses
from tasks.exact.observables.spectrum import lowest_levels
from tasks.exact.solver.driver import Quantity, solve_exactly
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import check_tolerance
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell, check_mode
from tasks.model.rotors import Model
from tasks.outcome import Outcome
from tasks.support.validation import Checked, one_of, setting, several, whole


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


def diagonalize(
    model: Model, ell: Ell, couplings: Couplings, settings: EdSettings, memory: float
) -> Outcome:
    """Solve each point, allocating at most `memory` bytes."""

    def method(ground: GroundStates) -> Estimate:
        parts = [masses(ground, settings.modes)] if settings.modes else []
        if settings.levels:
            symmetric = settings.sector == "symmetric"
            parts.append(lowest_levels(ground, settings.levels, symmetric=symmetric))
        joined = Estimate.joined(parts)
        # A small cutoff may lack a level, and the principal level may be out of reach.
        return replace(
            joined, optional=frozenset({"eigenvalues", "principal_mass", "principal_weight"})
        )

    rates = ("eigenvalues", "mass", "frequency", "principal_mass", "truncation_error")
    variables = dict.fromkeys(rates, Quantity(unit=model.D, least=0))
    return solve_exactly(
        method,
        model,
        ell,
        couplings,
        settings.tolerance,
        memory,
        variables,
        error_from_next_cutoff=True,
    )
