"""Exact diagonalization: eigenvalues and masses."""

from dataclasses import replace

import numpy as np

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import TRUNCATION_ERROR, exact_cost, load_kernels
from sweep.schema.grid import AXES
from sweep.schema.variables import Layout, Variable
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.choice import SIDE_BY_SIDE_STATES
from tasks.linalg.wave_operator import LANES
from tasks.outcome import Outcome

_SIDE_BY_SIDE_GAIN = 25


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
    cost = exact_cost(batch, ed.tolerance, effort=len(ed.modes) + ed.levels / 4)
    if not ed.levels and ed.modes == (batch.model.m,) and batch.gamma.any() and len(batch) >= LANES:
        gain = np.where(cost.states <= SIDE_BY_SIDE_STATES, _SIDE_BY_SIDE_GAIN, 1)
        return replace(cost, seconds=cost.seconds / gain)
    return cost


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    return diagonalize(*batch.points, batch.settings["ed"], allowance.memory)


ED = Kind("ed", 1, AXES, {"ed": EdSettings}, _layout, _cost, _compute, prepare=load_kernels)
