"""Exact diagonalization: eigenvalues and masses."""

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import collective_cost, exact_cost
from sweep.kinds.rotors import EXACT_AXES, calculation_of, rotor_kind
from sweep.schema.variables import Layout
from tasks.api.results import EdResult
from tasks.exact.collective.choice import is_cheaper
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.problem import Problem
from tasks.outcome import Outcome
from tasks.support.arrays import Bools


def _layout(settings: Settings) -> Layout:
    ed: EdSettings = settings["ed"]
    return Layout.of(EdResult.variables(), level=range(ed.levels), mode=ed.modes)


def _is_collective(batch: PointBatch) -> Bools:
    ed: EdSettings = batch.settings["ed"]
    return is_cheaper(Problem.of(calculation_of(batch), ed.tolerance), ed.modes)


def _cost(batch: PointBatch) -> Cost:
    ed: EdSettings = batch.settings["ed"]
    if _is_collective(batch).mean() > 0.5:  # all or none, but for rounding at the boundary
        effort = sum(1 if mode == batch.fixed["m"] else 3 for mode in ed.modes) + ed.levels
        return collective_cost(batch, ed.tolerance, effort)
    one_mass = not ed.levels and ed.modes == (batch.fixed["m"],)
    return exact_cost(batch, ed.tolerance, len(ed.modes) + ed.levels / 4, one_mass=one_mass)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    return diagonalize(calculation_of(batch, allowance.memory), batch.settings["ed"])


ED = rotor_kind(
    Kind(
        "ed",
        revision=1,
        axes=EXACT_AXES,
        sections={"ed": EdSettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        variants=_is_collective,
        title="Spectra and masses",
        report="sweep.reporting.spectra:ed",
    )
)
