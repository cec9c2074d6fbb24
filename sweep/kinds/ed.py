"""Exact diagonalization: eigenvalues and masses."""

from functools import partial

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import (
    TRUNCATION_ERROR,
    exact_cost,
    with_collective,
)
from sweep.kinds.rotors import EXACT_AXES, rotor_kind, system_of
from sweep.schema.variables import Layout, Variable
from tasks.exact.collective.choice import is_cheaper
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    ed: EdSettings = settings["ed"]
    variables = {
        "eigenvalues": Variable("lowest levels of H, with multiplicity", ("level",), "complex128"),
        "mass": Variable("decay rate of the slowest level in the moment", ("mode",)),
        "frequency": Variable("angular frequency of that level", ("mode",)),
        "principal_mass": Variable("decay rate of the level with the largest share", ("mode",)),
        "principal_weight": Variable("that level's share in the autocorrelation", ("mode",)),
    }
    return Layout.of(variables | TRUNCATION_ERROR, level=range(ed.levels), mode=ed.modes)


def _cost(batch: PointBatch) -> Cost:
    ed: EdSettings = batch.settings["ed"]
    one_mass = not ed.levels and ed.modes == (batch.fixed["m"],)
    cost = exact_cost(batch, ed.tolerance, len(ed.modes) + ed.levels / 4, one_mass=one_mass)
    effort = sum(1 if mode == batch.fixed["m"] else 3 for mode in ed.modes) + ed.levels
    return with_collective(cost, batch, ed.tolerance, partial(is_cheaper, modes=ed.modes), effort)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    return diagonalize(*system_of(batch), batch.settings["ed"], allowance.memory)


ED = rotor_kind(
    Kind(
        "ed",
        revision=1,
        axes=EXACT_AXES,
        sections={"ed": EdSettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        title="Spectra and masses",
        report="sweep.reporting.spectra:ed",
    )
)
