import dask
import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import sweep
from sweep import analysis, formulas
from tests.support.specs import run

POINT = {"m": 1, "kac": True}
SEEDS = 200


def noisy(exact, error, name):
    """Many draws of some exact values, along `seed`."""
    noise = np.random.default_rng(0).standard_normal((SEEDS, *exact.shape))
    values = exact + error * xr.DataArray(noise, dims=("seed", *exact.dims))
    return xr.Dataset({name: values, f"{name}_error": xr.full_like(values, error)})


def assert_honest(found, name, exact, least_rms=0.6):
    scores = ((found[name] - exact) / found[f"{name}_error"]).values
    assert np.isfinite(scores).mean() > 0.95
    assert (abs(scores) < 2).mean() > 0.88
    assert np.sqrt(np.nanmean(scores**2)) > least_rms


def binder(N, gamma_bar):
    return formulas.binder(N=N, gamma_bar=gamma_bar, **POINT)


@pytest.mark.parametrize("grid", [(1.7, 2.3, 13), (1.0, 3.0, 41), (1.53, 2.53, 6)])
def test_crossings_have_honest_errors_on_fine_and_coarse_grids(grid):
    exact = brentq(lambda K: (binder(256, K) - binder(64, K)).item(), 1.8, 2.2)
    found = analysis.crossings(noisy(binder([64, 256], np.linspace(*grid)), 0.002, "binder"))
    assert (found.N.item(), found.larger_N.item()) == (64, 256)
    assert_honest(found, "position", exact, 0.3 if grid[2] < 10 else 0.6)
    assert_honest(found, "height", binder(64, exact).item(), 0.3 if grid[2] < 10 else 0.6)


def test_the_extrapolated_crossing_is_the_threshold():
    curves = binder([64, 256, 1024, 4096], np.linspace(1.7, 2.3, 13))
    found = analysis.fit_threshold(noisy(curves, 0.003, "binder"))
    assert_honest(found, "threshold", 2, least_rms=0.4)
    assert found.threshold_error.median() < 0.02


def test_the_peak_has_honest_errors():
    x = xr.DataArray(np.linspace(0.2, 4, 39), {"gamma_bar": np.linspace(0.2, 4, 39)})
    found = analysis.peak(noisy(x**2 * np.exp(-(x**2) / 2), 0.005, "susceptibility"))
    assert_honest(found, "position", 2**0.5)
    assert_honest(found, "height", 2 / np.e)


def test_the_collapse_finds_a_known_scaling_form():
    x = xr.DataArray(np.linspace(0.8, 1.6, 17), {"gamma_bar": np.linspace(0.8, 1.6, 17)})
    N = xr.DataArray([16, 64, 256], {"N": [16, 64, 256]})
    data = noisy(N**-0.25 * (2 + np.tanh((x - 1.17) * N**0.4)), 0.004, "order").isel(seed=slice(40))
    found = analysis.collapse(data, variable="order")
    for name, exact in (("threshold", 1.17), ("width_exponent", 0.4), ("height_exponent", -0.25)):
        assert_honest(found, name, exact)
    assert 0.8 < found.chi_square.mean() < 1.3
    wrong = analysis.collapse(data.isel(seed=0), variable="order", width_exponent=1)
    assert (wrong.width_exponent, wrong.width_exponent_error) == (1, 0)
    assert wrong.chi_square > 10


def test_what_has_no_answer_gets_a_reason():
    below = noisy(binder([64, 256, 1024], np.linspace(0, 1, 11)), 0.01, "binder").isel(seed=0)
    assert "do not clearly cross" in analysis.crossings(below).reason[0].item()
    assert "two crossings" in analysis.fit_threshold(below).reason.item()
    assert "both sides" in analysis.peak(binder(64, np.linspace(0, 4, 9))).reason.item()
    x = xr.DataArray(np.linspace(0.1, 9, 40), {"gamma_bar": np.linspace(0.1, 9, 40)})
    waves = np.sin(x) * xr.DataArray([1, 2], {"N": [1, 2]})
    assert "cross 2 times" in analysis.crossings(waves).reason.item()
    with pytest.raises(sweep.InputError, match="at least two"):
        analysis.crossings(below.isel(N=[0]))


def test_a_peak_or_a_crossing_is_not_guessed_from_its_flanks():
    x = xr.DataArray(np.linspace(1, 3, 41), {"gamma_bar": np.linspace(1, 3, 41)})
    curve, hole = 1 / (0.01 + (x - 2.02) ** 2), abs(x - 2) < 0.3
    assert analysis.peak(curve).position == pytest.approx(2.02, abs=0.005)
    assert "flagged or missing" in analysis.peak(curve.where(~hole)).reason.item()
    assert "refine the grid" in analysis.peak(curve[2::6]).reason.item()
    curves = binder([64, 256], x.values)
    assert "flagged or missing" in analysis.crossings(curves.where(~hole)).reason.item()
    # Every other value is missing where another N has had a finer grid.
    assert not analysis.crossings(curves.where(np.arange(41) % 2 == 0 * x)).reason.item()
    assert "all the same" in analysis.collapse(0 * curves).reason.item()


@pytest.fixture(scope="module")
def simulated(client, tmp_path_factory):
    grid = {"N": [16, 64, 256, 1024], "m": 1, "gamma_bar": {"start": 1.5, "stop": 2.5, "num": 11}}
    spec = {"grid": grid, "model": {"kac": True}, "averages": {"duration": 800, "dt": 0.05}}
    return run(spec, tmp_path_factory.mktemp("binder") / "binder.zarr", client)


def test_simulated_binder_curves_cross_at_the_flocking_threshold(simulated):
    found = analysis.fit_threshold(simulated).squeeze().compute()
    assert abs(found.threshold - 2) < 2 * found.threshold_error < 2 * 0.02 * 2
    peaks = analysis.peak(simulated).position.squeeze().values
    assert (abs(peaks[2:] - 2) < 0.15).all()


def test_a_variable_is_not_taken_without_its_errors(simulated):
    with pytest.raises(sweep.InputError, match="whole dataset, with variable='binder'"):
        analysis.crossings(simulated["averages"].binder)


def test_nothing_is_read_until_it_is_needed(simulated):
    def refuse(*_arguments, **_keys):
        raise AssertionError("computed")

    functions = [getattr(analysis, x) for x in ("crossings", "fit_threshold", "peak", "collapse")]
    functions += [formulas.binder, formulas.pair_correlation, formulas.mean_field_order]
    with dask.config.set(scheduler=refuse):
        assert all(dask.is_dask_collection(function(simulated)) for function in functions)
