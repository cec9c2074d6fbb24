"""The `ed` kind: eigenvalues and masses of a batch of points."""

from dataclasses import dataclass, replace
from typing import Literal

from tasks.checks import Checked, one_of, setting, several, whole
from tasks.couplings import Couplings
from tasks.errors import InputError
from tasks.exact.estimate import Estimate
from tasks.exact.ground import Ground
from tasks.exact.masses import masses
from tasks.exact.problem import Ell, check_tolerance
from tasks.exact.solving import Quantity, solve_exactly
from tasks.exact.spectrum import lowest_levels
from tasks.model import Model, check_mode
from tasks.outcome import Outcome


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

    def method(ground: Ground) -> Estimate:
        parts = [masses(ground, settings.modes)] if settings.modes else []
        if settings.levels:
            symmetric = settings.sector == "symmetric"
            parts.append(lowest_levels(ground, settings.levels, symmetric=symmetric))
        joined = Estimate.joined(parts)
        # A small box may lack a level, and the principal level may be out of reach.
        return replace(
            joined, optional=frozenset({"eigenvalues", "principal_mass", "principal_weight"})
        )

    rates = ("eigenvalues", "mass", "frequency", "principal_mass", "truncation_error")
    variables = dict.fromkeys(rates, Quantity(unit=model.D, least=0))
    return solve_exactly(
        method, model, ell, couplings, settings.tolerance, memory, variables, next_box_tells=True
    )
