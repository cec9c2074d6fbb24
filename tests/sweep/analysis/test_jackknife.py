"""Functions of means, on made-up replicas whose statistics are known."""

import numpy as np
import pytest
import xarray as xr
from dask import config

from sweep import InputError, analysis
from tasks.outcome import Status

REPLICAS = 16


def made_up(**replicas):
    """Each array has the shape (point, …, replica)."""
    points = len(next(iter(replicas.values())))
    data = xr.Dataset({"status": ("gamma_bar", np.full(points, int(Status.DONE)))})
    for name, values in replicas.items():
        own = [f"{name}_{axis}" for axis in range(values.ndim - 2)]
        data[f"{name}_replicas"] = (["gamma_bar", *own, "replica"], values)
        data[name] = data[f"{name}_replicas"].mean("replica")
    return data.assign_coords({dim: np.arange(size) for dim, size in data.sizes.items()})


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, REPLICAS))


def test_a_complex_mean_gets_its_usual_standard_error():
    z = noise(3, 2) + 2j * noise(3, 2, seed=1)
    found = analysis.jackknife(made_up(z=z), lambda z: z, "z")
    assert found.value.dims == ("gamma_bar", "z_0")
    np.testing.assert_allclose(found.value, z.mean(axis=-1))
    np.testing.assert_allclose(found.value_error, z.std(axis=-1, ddof=1) / REPLICAS**0.5)


def test_a_variance_loses_its_bias():
    x = noise(3)
    found = analysis.jackknife(made_up(x=x, x2=x**2), lambda x, x2: x2 - x**2, "x", "x2")
    np.testing.assert_allclose(found.value, x.var(axis=-1, ddof=1))


def test_the_errors_of_a_ratio_of_correlated_entries_match_its_scatter():
    common = 1 + 0.2 * noise(4000, 1)
    S = common * (np.array([[3.0], [1.0]]) + 0.05 * noise(4000, 2, seed=1))
    found = analysis.jackknife(made_up(S=S), lambda S: S.sel(S_0=0) / S.sel(S_0=1), "S")
    scatter = ((found.value - 3) ** 2).mean()
    assert float((found.value_error**2).mean() / scatter) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("function", [np.exp, lambda x: xr.where(x > 0, x, 0)])
def test_it_is_lazy_and_nan_where_a_point_is_not_done(function):
    data = made_up(x=noise(3))
    data.status[1] = Status.UNCONVERGED
    tree = xr.DataTree.from_dict({"averages": data.chunk(gamma_bar=1)})
    with config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        found = analysis.jackknife(tree, function, "x")
    for variable in found.compute(scheduler="sync").values():
        assert variable.isnull().values.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.exp, "bnod"), "no replicas of bnod; .*bond"),
        ((np.exp, "order"), r"no replicas of order; .*\[observables\]"),
        ((np.exp, ["bond"]), "by its name"),
        ((np.exp,), "the names of its arguments"),
        (("bond", np.exp), "the names of its arguments"),
        ((lambda x: x.values, "bond"), "must return one DataArray"),
        ((lambda x: x.sum(), "bond"), "leave the dimension `replica` alone"),
        ((lambda x: x[..., 0], "bond"), "leave the dimension `replica` alone"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    data = made_up(bond=noise(3, 2)).assign(order=lambda data: data.bond)
    with pytest.raises(InputError, match=message):
        analysis.jackknife(data, *arguments)


def test_one_replica_gives_no_error():
    with pytest.raises(InputError, match="several replicas"):
        analysis.jackknife(made_up(x=noise(3)).isel(replica=0), np.exp, "x")
