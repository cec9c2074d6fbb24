import asyncio
from unittest import mock

import numpy as np
import pytest

from sweep.coordinator.enlisting import enlist, signature
from sweep.kinds import KINDS
from sweep.kinds.base import Allowance, PointBatch
from sweep.schema.axes import continuous_among
from sweep.spec.parser import load_spec
from tasks.model.couplings import Couplings
from tasks.support.compilation import Kernels


@pytest.mark.parametrize(
    ("name", "N", "points"), [(name, 4, 1) for name in KINDS] + [("ed", 2, 99)]
)
def test_no_kernel_is_first_loaded_while_a_task_is_timed(name, N, points):
    kind, couplings = KINDS[name], np.linspace(0.2, 0.3, points)
    spec = {"grid": {"N": N, "m": 1, "gamma_bar": 0}, name: {}, "record": {"times": [0.1]}}
    settings = load_spec(spec | {"model": {"pattern": "two-groups"}}).sections
    varied = Couplings(dict.fromkeys(continuous_among(kind.axes), couplings))
    batch = PointBatch({"N": N, "m": 1, "ell": "auto"}, varied, settings)
    with mock.patch.object(Kernels, "load", autospec=True, side_effect=Kernels.load) as load:
        kind.prepare(batch)
        prepared = {call.args for call in load.call_args_list}
        kind.compute(batch, Allowance(1e9, range(2)))
    assert {call.args for call in load.call_args_list} == prepared != set()


def test_a_release_whose_tasks_have_another_form_is_refused_by_name():
    as_released = signature(KINDS["ed"]) | {"protocol": 1}
    verdict = asyncio.run(enlist({"ed": as_released}, dask_worker=None))
    assert "another release of rotor-sweep" in verdict
