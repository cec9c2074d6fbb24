import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import analysis, formulas
from sweep.api.run import work_of_spec
from sweep.store.store import writing
from tasks.outcome import Outcome, Status
from tests.support.specs import run

SPEC = {
    "grid": {
        "N": 2,
        "m": 2,
        "gamma_bar": np.arange(-2, 5) / 4,
        "gamma": [0, 0.5],
        "ell": [2, 4, "auto"],
    },
    "ed": {"levels": 0},
    "evolution": {},
    "langevin": {"realizations": 1000},
    "record": {"times": [0, 0.1, 0.2]},
}


@pytest.fixture(scope="module")
def path(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("comparison") / "scan.zarr"
    run(SPEC, path, client)
    run(SPEC | {"grid": SPEC["grid"] | {"gamma_bar": 0.1, "gamma": 0.5}}, path, client)
    return path


@pytest.fixture
def ed(path):
    return sweep.open(path)["ed"].to_dataset().squeeze().load()


def test_residuals_are_prediction_minus_exact(ed):
    point = analysis.compare(ed).sel(gamma_bar=0.5, gamma=0, ell=np.inf, mode=2)
    expected = {"mean_field": 3.5, "spera": 3 + 8 / 19, "projection": 3.5625}
    for name, value in expected.items():
        assert point.residual.sel(formula=name) == pytest.approx(value - 3.545366889, abs=1e-8)


def test_a_point_that_is_not_done_is_not_compared(ed):
    ed["status"] = ed.status.where(ed.gamma_bar != 0.5, Status.UNCONVERGED)
    assert analysis.compare(ed).exact.sel(gamma_bar=0.5).isnull().all()


def test_a_cutoff_that_is_far_from_converged_is_not_called_exact(ed):
    exact = analysis.compare(ed).exact.sel(gamma_bar=1, gamma=0, mode=2)
    assert exact.isnull().values.tolist() == [True, True, False]
    assert analysis.fit_mean_field(ed.sel(ell=2, gamma=0.5)).slope.isnull().all()


def test_what_cannot_be_known_is_refused(ed):
    with pytest.raises(sweep.InputError, match="no coordinate mode"):
        analysis.compare(ed.sel(mode=1, drop=True))
    with pytest.raises(sweep.InputError, match="no value of gamma_bar"):
        analysis.validity(ed.sel(gamma_bar=slice(5, 6)))


def test_the_range_of_validity(ed):
    def ends(data, formula, tolerance, **keys):
        found = analysis.validity(data, tolerance, formula, **keys).squeeze()
        return [found[name].item() for name in ("fails_below", "lower", "upper", "fails_above")]

    curve = ed.sel(gamma=0, ell=np.inf, mode=2)
    whole, nan = curve.drop_sel(gamma_bar=0.1), np.nan
    # Mean-field theory is off by 3Γ̄²/16: 0.012 at 0.25, and 0.045 at 0.5.
    np.testing.assert_array_equal(ends(whole, "mean_field", 0.02), [-0.5, -0.25, 0.25, 0.5])
    np.testing.assert_array_equal(
        ends(whole, "mean_field", 0.02, relative=True), [nan, -0.5, 0.5, 0.75]
    )
    np.testing.assert_array_equal(ends(curve, "mean_field", 0.02), [-0.5, -0.25, 0.25, 0.5])
    np.testing.assert_array_equal(ends(whole, "strong_coupling", 1.4), [0.5, 0.75, 1, nan])
    np.testing.assert_array_equal(ends(whole, "strong_coupling", 0.1), [nan] * 4)


def test_convergence_is_against_the_best_cutoff_of_each_point(ed):
    curve = ed.sel(gamma_bar=1, gamma=0.5, mode=2)
    coarse, fine, best = curve.mass.values
    expected = [abs(coarse - best), abs(fine - best), np.nan]
    np.testing.assert_array_equal(analysis.convergence(curve), expected)
    np.testing.assert_array_equal(
        analysis.convergence(curve.where(curve.ell < 5)), [abs(coarse - fine), np.nan, np.nan]
    )


def test_opening_and_analysing_compute_nothing(path):
    computes = []
    # Those that need [averages] or samples have the same test beside their others.
    elsewhere = {
        "collapse",
        "crossings",
        "disorder_average",
        "fit_threshold",
        "jackknife",
        "long_range_order",
        "peak",
        "phases",
        "significant",
    }
    names = sorted({*analysis.__all__} - elsewhere)

    def counting(graph, keys, **_):
        computes.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=counting):
        tree = sweep.open(path)
        results = [getattr(formulas, name)(tree) for name in formulas.__all__]
        results += [getattr(analysis, name)(tree) for name in names]
        assert not computes
        assert all(dask.is_dask_collection(result) for result in results)
        for result, name in zip(results[-len(names) :], names, strict=True):
            eager = getattr(analysis, name)(sweep.open(path).compute(scheduler="synchronous"))
            xr.testing.assert_identical(result.compute(), eager)
        assert len(computes) == len(names)


@pytest.mark.slow
def test_a_reduction_over_a_large_store_stays_under_a_memory_cap(store):
    cap, modes = 400e6, np.arange(1, 33)
    grid = {"N": 2, "m": 1, "gamma_bar": np.arange(2500) / 2500, "gamma": np.arange(1024) / 1024}
    with writing(
        store, work_of_spec({"grid": grid, "ed": {"levels": 0, "modes": modes}}, ()).amend
    ) as (opened, _):
        group = opened.groups["ed"]
        outcome = Outcome.uniform(group.grid.tile_size, Status.DONE)
        for tile in group.grid.tiles():
            group.arrays["mass"].write(tile, np.tile(modes**2.0, (group.grid.tile_size, 1)))
            group.arrays["truncation_error"].write(tile, np.zeros(group.grid.tile_size))
            group.arrays["status"].write(tile, outcome.status)
    assert sweep.open(store)["ed"].mass.nbytes > 1.5 * cap

    script = f"""
import dask.array, re, sweep, warnings
warnings.simplefilter("error", dask.array.PerformanceWarning)
residual = sweep.analysis.compare(sweep.open({str(store)!r}), ["mean_field", "projection"]).residual
with dask.config.set(num_workers=2):
    print(float(abs(residual.sel(formula="mean_field")).max()))
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    largest, peak = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert float(largest) == pytest.approx(0.9996 / 2)
    assert 1024 * int(peak) < cap
