import asyncio
from dataclasses import replace

import numpy as np
import pytest

import tasks
from sweep.coordinator.enlisting import enlist, signature
from sweep.kinds import KINDS
from sweep.kinds.base import PointBatch
from sweep.spec.parser import load_spec
from tasks.model.couplings import Couplings


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_release_whose_tasks_have_another_form_is_refused_by_name(protocol):
    as_released = signature(KINDS["ed"]) | {"protocol": protocol}
    verdict = asyncio.run(enlist({"ed": as_released}, dask_worker=None))
    assert "another release of rotor-sweep" in verdict


@pytest.mark.parametrize(("N", "K"), [(256, -2), (10**6, -2), (16, 4), (1024, 3), (10**6, 2)])
def test_the_estimated_size_is_near_the_true_one_on_both_sides_of_no_coupling(N, K):
    keys, point = {"levels": 0, "modes": [1]}, {"N": N, "m": 1}
    spec = {"grid": point | {"gamma_bar": K}, "model": {"kac": True}, "ed": keys}
    varied = Couplings.of(gamma_bar=K, gamma=0)
    cost = KINDS["ed"].cost(PointBatch(point | {"ell": "auto"}, varied, load_spec(spec).sections))
    assert 0.1 < cost.states[0] / tasks.ed(N, 1, K, kac=True, **keys).basis_size < 10


@pytest.mark.parametrize("name", ["ed", "stationary"])
def test_points_in_another_basis_are_another_variant_at_any_D(name):
    spec = {"grid": {"N": 64, "m": 1, "gamma_bar": 1}, "model": {"kac": True}, name: {}}
    spec["stationary"] = {"times": [1]}
    K, D = np.array([1, 3, 1, 3]), np.array([1, 1, 8, 0.125])
    varied = Couplings.of(gamma_bar=K * D, gamma=0, D=D)
    batch = PointBatch({"N": 64, "m": 1, "ell": "auto"}, varied, load_spec(spec).sections)
    assert KINDS[name].variants(batch).tolist() == [0, 1, 0, 1]
    at_cutoff = replace(batch, fixed=batch.fixed | {"ell": 2})
    assert not KINDS[name].variants(at_cutoff).any()
