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
OWN_GRIDS = {
    16: np.linspace(1.2, 3.2, 9),
    64: np.linspace(1.53, 2.73, 9),
    256: np.linspace(1.71, 2.41, 8),
}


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


def exact_crossing(smaller, larger):
    return brentq(lambda K: (binder(larger, K) - binder(smaller, K)).item(), 1.8, 2.2)


@pytest.mark.parametrize("grid", [(1.7, 2.3, 13), (1.0, 3.0, 41), (1.53, 2.53, 6)])
def test_crossings_have_honest_errors_on_fine_and_coarse_grids(grid):
    exact = exact_crossing(64, 256)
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


def on_their_own_grids(grids, curve=binder):
    return xr.concat([curve([N], grid) for N, grid in grids.items()], "N", join="outer")


def test_curves_cross_although_each_has_its_own_grid():
    curves = on_their_own_grids(OWN_GRIDS)
    exact = xr.DataArray([exact_crossing(16, 64), exact_crossing(64, 256)], {"N": [16, 64]})
    assert exact.values == pytest.approx([2.132, 2.033], abs=1e-3)
    found = analysis.crossings(curves)
    assert found.position.values == pytest.approx(exact.values, abs=0.005)
    assert (abs(found.position - exact) < found.position_error).all()
    data = noisy(curves, 0.002, "binder")
    assert_honest(analysis.crossings(data), "position", exact, 0.3)
    assert_honest(analysis.fit_threshold(data), "threshold", 2, 0.3)
    assert analysis.collapse(curves.isel(N=[1, 2])).threshold == pytest.approx(2, abs=0.05)


def test_a_store_of_three_specs_with_their_own_grids_gives_crossings(client, store):
    for N, grid in OWN_GRIDS.items():
        spec = {"grid": {"N": N, "m": 1, "gamma_bar": grid}, "model": {"kac": True}}
        tree = run(spec | {"averages": {"duration": 800, "dt": 0.04}}, store, client)
    found = analysis.crossings(tree).squeeze().compute()
    assert (abs(found.position - [2.132, 2.033]) < 3 * found.position_error).all()
    assert (found.position_error < 0.08).all()


def test_the_grid_of_another_size_makes_no_hole_in_an_uneven_one():
    def bump(N, grid):
        x = xr.DataArray(grid, {"gamma_bar": grid})
        return np.exp(-((x - 1.1) ** 2)).expand_dims(N=N)

    uneven = np.append(np.arange(0, 2.5, 0.4), np.linspace(2.5, 3, 11))
    found = analysis.peak(on_their_own_grids({8: uneven, 32: np.arange(0.03, 3, 0.1)}, bump))
    assert found.position.values == pytest.approx([1.1, 1.1], abs=0.02)


def test_noise_on_a_long_flat_curve_is_no_peak_and_no_crossing():
    flat = xr.DataArray(np.ones((2, 120)), {"N": [8, 32], "gamma_bar": np.arange(120.0)})
    data = noisy(flat, 0.01, "binder")
    assert (analysis.peak(data, variable="binder").reason_code == "no_signal").mean() > 0.99
    assert (analysis.crossings(data).reason_code == "no_signal").mean() > 0.99
    rounding = noisy(flat, 1e-16, "binder").binder
    assert analysis.peak(rounding).position.isnull().all()


@pytest.mark.parametrize("unit", [1e-10, 1e8])
@pytest.mark.parametrize(
    ("function", "name"),
    [("crossings", "position"), ("fit_threshold", "threshold"), ("collapse", "threshold")],
)
def test_a_transition_is_found_in_any_unit(function, name, unit):
    data = noisy(binder([64, 256, 1024], np.linspace(1.7, 2.3, 13)), 0.002, "binder").isel(seed=0)
    expected = getattr(analysis, function)(data)
    found = getattr(analysis, function)(data.assign_coords(gamma_bar=data.gamma_bar * unit))
    for each in (name, f"{name}_error"):
        assert found[each].values / unit == pytest.approx(expected[each].values, rel=1e-4)


def test_each_reason_has_a_code():
    x = xr.DataArray(np.linspace(1, 3, 41), {"gamma_bar": np.linspace(1, 3, 41)})
    curve, sizes = 1 / (0.01 + (x - 2.02) ** 2), xr.DataArray([1, 2], {"N": [1, 2]})
    results = {
        "": analysis.peak(curve),
        "missing_values": analysis.peak(curve.where(abs(x - 2) > 0.3)),
        "coarse_grid": analysis.peak(curve[2::6]),
        "too_few_values": analysis.peak(curve[:3]),
        "no_signal": analysis.peak(x),
        "ambiguous": analysis.crossings(np.sin(4 * x) * sizes),
        "outside_model": analysis.fit_power_law(-x, "gamma_bar"),
    }
    assert [found.reason_code.item() for found in results.values()] == list(results)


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
    functions += [analysis.long_range_order, lambda tree: analysis.significant(tree, "order")]
    functions += [formulas.binder, formulas.pair_correlation, formulas.mean_field_order]
    with dask.config.set(scheduler=refuse):
        assert all(dask.is_dask_collection(function(simulated)) for function in functions)
