"""The kind `mean_field` in specs and stores, with the axis N and without."""

import numpy as np
import pytest

import sweep
import tasks
from sweep.spec.parser import load_spec
from tasks import Status
from tests.support.specs import changed, run

COUPLINGS = {"chase": [[0, 1], [-1, 0]]}
MODEL = {"kac": True, "species": [1, 1]}
LIMIT = {
    "grid": {"m": 1, "gamma_bar": [1, 6], "chase": [0, 1], "D": 0.8},
    "model": MODEL,
    "couplings": COUPLINGS,
    "record": {"times": [0.5]},
    "mean_field": {},
}


def limit_in(tree):
    return tree["mean_field"].to_dataset().load()


def test_a_spec_without_n_stores_what_the_call_gives_and_can_be_extended(client, store, tmp_path):
    assert sweep.plan(LIMIT)["groups"]["mean_field"]["points"] == 4
    assert not load_spec(LIMIT).notes
    found = limit_in(run(LIMIT, store, client))
    assert "N" not in found.coords
    assert (found.status == Status.DONE).all()
    point = {"m": 1, "gamma_bar": 6, "chase": 1, "D": 0.8}
    one = sweep.to_dataset(tasks.mean_field(**point, **MODEL, couplings=COUPLINGS, times=[0.5]))
    for name in set(one.data_vars) - {"reason"}:
        np.testing.assert_array_equal(found[name].sel(point | {"gamma": 0}), one[name], name)

    short = {"duration": 1, "replicas": 4, "burn_in": 1}
    tree = run(
        changed(LIMIT, grid={"N": [4, 8], "chase": [0, 1, 2]}, averages=short), store, client
    )
    assert tree["averages"].sizes["N"] == 2
    assert dict(limit_in(tree).status.squeeze().sizes) == {"gamma_bar": 2, "chase": 3}
    sweep.export(store, tmp_path / "limit.nc")


def test_without_kac_it_has_the_axis_n(client, store):
    spec = {"grid": {"N": [3, 5], "m": 1, "gamma_bar": 0.75}, "mean_field": {"moments": False}}
    found = limit_in(run(spec, store, client)).squeeze()
    assert found.growth_rate.values == pytest.approx([-0.25, 0.5])
    assert "moment" not in found
    with pytest.raises(sweep.InputError, match="N is missing"):
        load_spec({"grid": {"m": 1, "gamma_bar": 1}, "mean_field": {}})


def test_a_distribution_has_no_samples_and_a_circulant_gamma_is_skipped(client, store):
    spec = {
        "grid": {"m": 1, "gamma_bar": 4, "gamma": [0, 1], "width": 0.5, "samples": 3},
        "model": {"kac": True},
        "frequencies": {"width": {"distribution": "lorentzian"}},
        "mean_field": {},
    }
    found = limit_in(run(spec, store, client))
    assert "sample" not in found.dims
    assert found.status.values.ravel().tolist() == [Status.DONE, Status.SKIPPED]
    assert found.order.sel(gamma=0).item() == pytest.approx(0.599839320, abs=1e-6)


def test_a_function_may_give_a_matrix_between_species(client, store):
    def rotation(angle):
        return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    spec = {
        "grid": {"m": 1, "c": 2, "angle": [0.0, 1.0]},
        "model": MODEL,
        "couplings": {"c": {"function": rotation}},
        "mean_field": {},
    }
    found = limit_in(run(spec, store, client)).squeeze()
    assert found.growth_frequency.values == pytest.approx(np.sin([0, 1]) / 2)


def test_a_list_by_particle_needs_no_n_in_the_limit(client, store):
    spec = {
        "grid": {"m": 1, "gamma_bar": 4, "omega": 2},
        "model": {"kac": True},
        "frequencies": {"omega": [1, -1, 1, -1]},
        "mean_field": {"moments": False},
    }
    assert not load_spec(spec).notes
    assert limit_in(run(spec, store, client)).growth_frequency.item() == pytest.approx(3**0.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial": {"state": "steady"}}, "moments = false"),
        ({"model": {"graph": {"function": "erdos_renyi", "degree": 2}}}, "depends on N"),
        ({"mean_field": {"patience": 0}}, "patience"),
        ({"averages": {}}, "N is missing"),
    ],
)
def test_bad_specs_are_refused(changes, words):
    with pytest.raises(sweep.InputError, match=words):
        load_spec(changed(LIMIT, **changes))


def test_a_coupling_keeps_its_name_beside_a_variable(client, store):
    spec = {
        "grid": {"m": 1, "growth_rate": 3},
        "model": {"kac": True},
        "couplings": {"growth_rate": 1},
        "mean_field": {},
    }
    assert limit_in(run(spec, store, client)).growth_rate_.item() == 0.5


def test_a_function_of_this_name_still_runs(client, store, tmp_path):
    def theory(K):
        return {"rate": K / 2 - 1}

    spec = {"grid": {"K": [1.0, 3.0]}, "custom": {"mean_field": {"function": theory}}}
    assert limit_in(run(spec, store, client)).rate.values.tolist() == [-0.5, 0.5]
    sweep.report(store, tmp_path / "report.html")
    assert "Mean-field theory<" not in (tmp_path / "report.html").read_text()
    with pytest.raises(sweep.InputError, match="mean_field"):
        run(LIMIT, store, client)
    with pytest.raises(sweep.InputError, match="choose another"):
        load_spec(changed(LIMIT, grid=spec["grid"], custom=spec["custom"]))
