import json

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep import analysis


@pytest.mark.parametrize("D", [1e-12, 1, 1e8])
def test_an_exact_value_is_kept_or_is_zero_whatever_the_unit(D):
    def significant(kind, name, **point):
        return analysis.significant(sweep.to_dataset(kind(m=1, D=D, **point)), name) / D

    one_way = {"N": 3, "graph": [[0, 1, 0], [0, 0, 0], [0, 0, 0]], "levels": 0, "modes": [1]}
    for coupling in range(1, 7):
        assert significant(tasks.ed, "frequency", gamma_bar=coupling * D, **one_way) == 0
    chase = {"N": 2, "gamma_bar": 0, "gamma": 0.01 * D}
    frequency = significant(tasks.ed, "frequency", **chase).sel(mode=1)
    assert frequency == pytest.approx(0.01 / 2, rel=1e-3)  # mγ/2, to first order
    assert significant(tasks.stationary, "entropy_production", **chase) == pytest.approx(1e-4)


def test_a_simulated_value_needs_more_errors_if_those_are_from_few_replicas():
    def kept(replicas):
        values = xr.DataArray([0.04, -0.08, 0.9, 0.9], dims="x")
        data = xr.Dataset({"binder": values, "binder_error": 0.01, "status": ("x", [1, 1, 1, 2])})
        data.attrs["settings"] = json.dumps({"averages": {"replicas": replicas}})
        return analysis.significant(data, "binder").values

    np.testing.assert_array_equal(kept(1000), [0, -0.08, 0.9, np.nan])
    np.testing.assert_array_equal(kept(8), [0, 0, 0.9, np.nan])


def test_a_variable_without_its_error_is_refused():
    ed = sweep.to_dataset(tasks.ed(2, 1, 0.5))
    with pytest.raises(sweep.InputError, match="no error for frequency; pass a whole group"):
        analysis.significant(ed.frequency, "frequency")
    tree = xr.DataTree.from_dict({"one": ed, "other": ed})
    with pytest.raises(sweep.InputError, match="pass one of one, other"):
        analysis.significant(tree, "frequency")


def test_a_formula_is_not_said_to_hold_where_the_truncation_error_leaves_that_open():
    point = {"N": 2, "m": 1, "gamma_bar": [0, 0.1, 0.2], "gamma": 0}
    mass = sweep.formulas.mean_field(**point)
    ed = xr.Dataset({"mass": mass, "truncation_error": ("gamma_bar", [0, 0, 5e-4])})
    ed = ed.assign_coords(mode=1).assign_attrs(mass.attrs)
    assert analysis.validity(ed, 1e-3, "mean_field").upper == 0.2
    assert analysis.validity(ed, 1e-4, "mean_field").upper == 0.1
