"""Each formula against the exact solver in its own limit, with its order of convergence."""

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep import formulas
from sweep.datasets.settings import settings_attribute
from tests.support.specs import run

MODEL = {"D": 0.7, "kac": True}


def order(error, start):
    """The power of x with which error(x) vanishes."""
    return np.log2(abs(error(start) / error(start / 2)))


def exact(N, m, gamma_bar, gamma=0.0, *, mode=None, levels=0):
    modes = [mode or m]
    return tasks.ed(N, m, gamma_bar, gamma, modes=modes, levels=levels, tolerance=1e-11, **MODEL)


@pytest.mark.parametrize(
    ("formula", "N", "m", "mode", "expected"),
    [
        (formulas.mean_field, 2, 1, 1, 2),
        (formulas.mean_field, 5, 3, 3, 2),
        (formulas.mean_field, 3, 2, 1, 2),
        (formulas.thermodynamic_limit, 3, 1, 1, 1),
        (formulas.projection, 2, 2, 2, 2),
        (formulas.spera, 4, 2, 2, 1),
        (formulas.spera, 4, 2, 1, 1),
        (formulas.second_order, 2, 1, 1, 3),
        (formulas.second_order, 6, 2, 2, 3),
        (formulas.second_order, 3, 3, 3, 3),
        (formulas.second_order, 4, 2, 1, 3),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_weak_coupling(formula, N, m, mode, expected, sign):
    def error(x):
        predicted = formula(N=N, m=m, gamma_bar=sign * x, mode=mode, **MODEL).item()
        return predicted - exact(N, m, sign * x, mode=mode).mass[0]

    assert order(error, 0.02) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("formula", [formulas.thermodynamic_limit, formulas.spera])
def test_large_N_leaves_an_error_of_one_over_N(formula):
    def error(x):
        N = round(1 / x)
        return formula(N=N, m=2, gamma_bar=0.5, **MODEL).item() - exact(N, 2, 0.5).mass[0]

    assert order(error, 1 / 32) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("branch", "level"), [("+", 1), ("-", 3)])
def test_first_order_levels(branch, level):
    def error(x):
        predicted = formulas.first_order(N=3, m=1, gamma_bar=x, **MODEL).sel(branch=branch)
        return predicted.item() - exact(3, 1, x, levels=4).eigenvalues[level]

    assert order(error, 0.02) == pytest.approx(2, abs=0.05)
    assert formulas.delta(N=3, m=2).values.tolist() == [-2, 1]


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_the_projection_on_both_sides_of_the_exceptional_point(ratio):
    def error(x):
        predicted = formulas.projection_levels(N=2, m=1, gamma_bar=x, gamma=ratio * x, **MODEL)
        return abs(predicted.values - exact(2, 1, x, ratio * x, levels=5).eigenvalues[[3, 1]]).max()

    assert order(error, 0.02) == pytest.approx(2, abs=0.05)


def test_the_projections_gamma_c():
    def error(x):
        predicted = formulas.projection_gamma_c(N=2, gamma_bar=-x, **MODEL).item()
        return predicted - tasks.exceptional(2, 1, -x, **MODEL).gamma_c

    assert order(error, 0.2) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(("N", "m", "mode"), [(2, 1, 1), (3, 1, 2), (3, 2, 2)])
def test_the_tower_is_approached_faster_than_any_power(N, m, mode):
    def error(x):
        predicted = formulas.strong_coupling(N=N, m=m, gamma_bar=m / x, mode=mode, **MODEL)
        return predicted.item() - exact(N, m, m / x, mode=mode).mass[0]

    assert 1.5 * order(error, 1 / 2) < order(error, 1 / 4) > 5


@pytest.mark.parametrize("gamma_bar", [0, -1, 6])
@pytest.mark.parametrize("pattern", ["circulant", [[0, -2], [2, 0]]])
def test_entropy_production_is_exact(gamma_bar, pattern):
    point = {"N": 2, "m": 2, "gamma_bar": gamma_bar, "gamma": 0.8, "pattern": pattern, **MODEL}
    expected = tasks.stationary(**point).entropy_production
    assert formulas.entropy_production(**point).item() == pytest.approx(expected, abs=1e-8)


def test_speras_formulas_are_as_quoted():
    values = formulas.spera(N=2, m=2, gamma_bar=2, mode=[1, 2], D=2)
    assert values.values == pytest.approx([2 - 32 / (6 * 22), 4 + 64 / 36])


@pytest.mark.parametrize(
    ("formula", "changes"),
    [
        (formulas.spera, {"m": 1}),
        (formulas.spera, {"gamma": 0.1}),
        (formulas.spera, {"mode": 3}),
        (formulas.spera, {"N": 3, "gamma_bar": 20 / 3}),
        (formulas.spera, {"N": 3, "gamma_bar": 0.1 * 50 / 3, "mode": 1}),
        (formulas.spera, {"gamma_bar": 6.5, "mode": 1}),
        (formulas.mean_field, {"gamma": 0.1}),
        (formulas.first_order, {"gamma": 0.1}),
        (formulas.second_order, {"m": 1, "mode": 2}),
        (formulas.strong_coupling, {"gamma_bar": -3}),
        (formulas.projection, {"N": 3}),
        (formulas.projection, {"mode": 1}),
        (formulas.projection_levels, {"gamma": 1, "pattern": [[0, 1], [0, 0]]}),
        (formulas.projection_gamma_c, {"N": 3}),
        (formulas.entropy_production, {"N": 3}),
    ],
)
def test_outside_its_domain_a_formula_is_nan(formula, changes):
    point = {"N": 2, "m": 2, "gamma_bar": 0.5}
    assert formula(**point).notnull().all()
    assert formula(**point | changes).isnull().all()


def test_formulas_take_coordinates_and_settings_from_a_store(client, store):
    grid = {"N": [2, 3], "m": [1, 2], "gamma_bar": [0, 0.01], "gamma": [0, 0.1]}
    tree = run({"grid": grid, "model": MODEL, "ed": {"levels": 0}}, store, client)
    plain = xr.open_zarr(store, group="ed", consolidated=False)
    expected = formulas.second_order(**grid, mode=[1, 2], **MODEL)
    for data in (tree, tree["ed"], tree["ed"].mass, plain):
        xr.testing.assert_identical(formulas.second_order(data).compute(), expected)
    assert abs(expected - tree["ed"].mass).max() < 1e-6
    point = {"N": 3, "m": 2, "gamma_bar": 0.01, "gamma": 0, "mode": 1}
    assert formulas.second_order(tree["ed"].mass.sel(point)) == expected.sel(point)

    with pytest.raises(sweep.InputError, match="D and kac are unknown"):
        formulas.mean_field(plain.mass)
    with pytest.raises(sweep.InputError, match="no coordinate gamma;"):
        formulas.mean_field(plain.sel(gamma=0.1, drop=True))
    with pytest.raises(sweep.InputError, match="did you mean gamma_bar"):
        formulas.mean_field(plain, gammabar=1)


@pytest.mark.parametrize(("N", "kappa"), [(2, 0), (2, 3), (3, 1e-9), (3, 0.7), (4, 2)])
def test_the_steady_state_of_the_complete_graph_against_a_sum_over_all_angles(N, kappa):
    angles = np.meshgrid(*[np.arange(40) * 2 * np.pi / 40] * (N - 1))
    S = abs(1 + sum(np.exp(1j * each) for each in angles)).ravel() ** 2
    S2, S4 = (np.average(S**power, weights=np.exp(kappa * S / 2)) for power in (1, 2))
    point = {"N": N, "m": 2, "D": 0.25, "gamma_bar": kappa / 2}
    assert formulas.pair_correlation(**point) == pytest.approx((S2 - N) / (N**2 - N), abs=1e-12)
    assert formulas.binder(**point) == pytest.approx(1 - S4 / (3 * S2**2), abs=1e-12)


def test_the_steady_state_of_the_complete_graph_in_its_limits():
    point = {"N": 2**20, "m": 1, "gamma_bar": [1, 2, 4, 1e9], "kac": True}
    limits = [1 / 3, 1 - np.pi / 6, 2 / 3, 2 / 3]
    assert formulas.binder(**point).values == pytest.approx(limits, abs=3e-4)
    order = formulas.mean_field_order(**point).values
    assert order[:2].tolist() == [0, 0]
    assert formulas.pair_correlation(**point).values[2:] == pytest.approx(order[2:] ** 2, abs=1e-6)
    for outside in ({"gamma_bar": -1}, {"gamma": 1}, {"graph": "ring"}):
        assert formulas.binder(**point | outside).isnull().all()


@pytest.mark.parametrize("K", [-1, 1, 2, 3, 10])
def test_the_three_limits_of_a_large_system(K):
    point = {"N": 10**6, "m": 2, "gamma_bar": 2 * 0.5 * K, "D": 0.5, "kac": True}
    exact = tasks.ed(**point, levels=0, modes=[2]).mass[0]
    assert formulas.large_N_mass(**point, mode=2).item() == pytest.approx(exact, rel=1e-4)
    assert np.isnan(formulas.large_N_mass(**point, mode=1))


def kuramoto(K, width, lag, *, m=1, D=1.0, distribution="lorentzian", **further):
    frequencies = {"width": {"distribution": distribution, "quantiles": True}}
    model = {"D": D, "kac": True, "lag": "alpha", "frequencies": frequencies, **further}
    point = {"m": m, "gamma_bar": K, "gamma": 0.0, "width": width, "alpha": lag}
    return xr.Dataset(coords=point, attrs=settings_attribute({"model": model}))


@pytest.mark.parametrize(
    ("K", "width", "lag", "r", "frequency"),
    [
        (4, 0.5, 0, 0.599839320, 0),
        (6, 0.5, 0.5, 0.725524964, 1.959122478),
        (4, 0, 0.5, 0.757880330, 1.272360476),
        (3.41, 0.5, 0.5, 0, 0),  # the threshold is 3.418
    ],
)
@pytest.mark.parametrize(("m", "D"), [(1, 1), (2, 0.3)])
def test_sakaguchis_state(K, width, lag, r, frequency, m, D):
    data = kuramoto(K * m * D, width * m * D, lag, m=m, D=D)
    assert formulas.sakaguchi_order(data) == pytest.approx(r, abs=1e-9)
    assert formulas.sakaguchi_frequency(data) == pytest.approx(frequency * m * D, abs=1e-9)


def test_sakaguchis_state_is_for_a_lorentzian_and_a_lag_alone():
    for other in ({"distribution": "gaussian"}, {"noise": [1, 2]}, {"graph": "ring"}):
        assert formulas.sakaguchi_order(kuramoto(6, 0.5, 0.5, **other)).isnull()
    plain = {"N": 10, "m": 2, "gamma_bar": [0.1, 0.5, 50], "D": 0.7}
    xr.testing.assert_allclose(
        formulas.sakaguchi_order(**plain), formulas.mean_field_order(**plain), atol=1e-12
    )
