import pickle

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from tests.support.specs import run

POINT = {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": 0.25}
RECORD = {"times": [0.1, 0.4], "particles": [1]}
KINDS = {
    "ed": {},
    "stationary": {"times": [0.5]},
    "evolution": {},
    "langevin": {"realizations": 500, "energy_bins": 3},
}


def test_a_result_becomes_the_selection_that_a_store_gives(client, store):
    tree = run({"grid": POINT, "model": {"D": 2}, "record": RECORD} | KINDS, store, client)
    for kind, keys in KINDS.items():
        record = RECORD if kind in ("evolution", "langevin") else {}
        ours = sweep.to_dataset(getattr(tasks, kind)(**POINT, D=2, **keys, **record))
        stored = tree[kind].to_dataset().sel(POINT).load()
        stored = stored.isel(ell=0, drop=True, missing_dims="ignore").drop_vars("reason")
        for name, values in stored.data_vars.items():
            xr.testing.assert_allclose(ours[name].variable, values.variable, atol=1e-8)
        assert sweep.formulas.mean_field(ours, gamma=0).sel(mode=1) == 1.75


def test_a_pair_density_has_one_dimension_for_each_angle():
    result = tasks.pair_density(**POINT, state="steady", resolution=4)
    density = sweep.to_dataset(result).density.sel(time=1, angle_a=0, angle_b=np.pi / 2)
    assert density == result.density[0, 0, 1]


def test_a_result_shows_itself_and_tells_how_it_was_solved():
    small, large = tasks.ed(2, 2, 0.5, ell=8), tasks.ed(6, 1, 0.5, levels=0, modes=[1])
    assert (small.solver, small.basis_size <= 17) == ("LAPACK", True)
    assert (large.solver, large.basis_size > 200) == ("Davidson", True)
    assert repr(large).startswith("EdResult: done.")
    assert "mass (mode): [0.2268815]" in repr(pickle.loads(pickle.dumps(large)))
    with pytest.raises(sweep.InputError, match="not a dict"):
        sweep.to_dataset({})
