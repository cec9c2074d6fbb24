import asyncio

import numpy as np
import pytest

import tasks
from sweep.coordinator.enlisting import enlist, signature
from sweep.kinds import KINDS
from sweep.kinds.rotor_axes import MODEL_AXES
from sweep.procedures.batch import PointBatch
from sweep.schema.implied_axes import implied_axis
from sweep.spec.parser import load_spec
from sweep.store.format.entry import first_format
from sweep.store.format.settings_as_axes import MAY_BE_AXES
from tasks.model.rotors import ModelSettings

# The keys that release 0.3.0 writes into every store of their kind.
ALWAYS_STORED = """D kac pattern levels modes sector tolerance gamma_max times particles state
angles concentration mode rank amplitude burn_in dt seed scheme realizations energy_bins batches
duration replicas max_distance"""


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_release_whose_tasks_have_another_form_is_refused_by_name(protocol):
    as_released = signature(KINDS["ed"]) | {"protocol": protocol}
    verdict = asyncio.run(enlist({"ed": as_released}, dask_worker=None))
    assert "another release of rotor-sweep" in verdict


def cost_of(name, spec, **axes):
    """The kind's estimates for some points, whose axes are broadcast against each other."""
    values = dict(zip(axes, np.broadcast_arrays(*map(np.atleast_1d, axes.values())), strict=True))
    return KINDS[name].cost(PointBatch(values, load_spec(spec).sections))


@pytest.mark.parametrize(
    ("N", "K"), [(256, -2), (1024, 0.5), (10**6, -2), (16, 4), (1024, 3), (10**6, 2)]
)
def test_the_estimated_size_is_near_the_true_one_on_both_sides_of_no_coupling(N, K):
    keys = {"levels": 0, "modes": [1]}
    spec = {"grid": {"N": N, "m": 1, "gamma_bar": K}, "model": {"kac": True}, "ed": keys}
    cost = cost_of("ed", spec, N=N, m=1, gamma_bar=float(K), gamma=0.0, ell=np.inf)
    assert 1 / 3 < cost.states[0] / tasks.ed(N, 1, K, kac=True, **keys).basis_size < 3


@pytest.mark.parametrize("name", ["ed", "stationary"])
def test_points_in_another_basis_are_of_another_cost_class_at_any_D(name):
    spec = {"grid": {"N": 64, "m": 1, "gamma_bar": 1}, "model": {"kac": True}, name: {}}
    spec["stationary"] = {"times": [1]}
    K, D = np.array([1, 3, 1, 3]), np.array([1, 1, 8, 0.125])
    axes = {"N": 64, "m": 1, "gamma_bar": K * D, "gamma": 0.0, "D": D}
    weak, strong, weak_again, strong_again = cost_of(name, spec, **axes, ell=np.inf).classes
    assert weak == weak_again != strong == strong_again
    assert len(set(cost_of(name, spec, **axes, ell=2.0).classes)) == 1


def test_a_point_that_is_out_of_reach_is_refused_and_gets_no_invented_size():
    spec = {"grid": {"N": 4, "m": 1, "gamma_bar": 1}, "model": {"graph": "ring"}, "ed": {}}
    cost = cost_of("ed", spec, N=[4, 5000], m=1, gamma_bar=0.5, gamma=0.0, ell=np.inf)
    assert cost.is_refused.tolist() == [False, True]
    assert cost.states[0] > 0 == cost.states[1] == cost.memory[1]


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_the_axes_of_a_built_in_kind_mean_what_older_stores_imply(kind):
    spec = {"grid": {"N": 2, "m": 1, "D": 1, "c": 1}, "couplings": {"c": [[0, 1], [1, 0]]}}
    checked = load_spec(spec | {kind.name: {}})
    axes = kind.axes_in(checked.sections, checked.grid)
    assert {"D", "c"} < axes.keys()
    assert axes == {name: implied_axis(name) for name in axes}


def test_a_new_key_is_known_to_the_format():
    """Or a store that lacks the key would take results that were computed with any value of it."""
    always_stored = set(ALWAYS_STORED.split())
    for kind in KINDS.values():
        for name, section in kind.sections.items():
            first_keys = {key for key in section.checks() if first_format(name, key) == 1}
            assert first_keys <= always_stored
    assert first_format("model", "seed") == 3
    assert set(MAY_BE_AXES) == set(MODEL_AXES) & ModelSettings.checks().keys()
