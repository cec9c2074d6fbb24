"""Each fit recovers known parameters, with honest errors."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import analysis, formulas
from tests.support.specs import run

GAMMA_BAR = np.linspace(0, 1, 21)
GRID = {"N": [2, 3], "m": 2, "gamma_bar": GAMMA_BAR, "gamma": 0, "mode": [1, 2], "D": 1.5}


def values(fitted, *names):
    return [fitted[name].item() for name in names]


def test_the_mean_field_line_along_either_axis():
    mass = formulas.mean_field(**GRID | {"N": [2, 3, 4, 5]}).sel(mode=2)
    fitted = analysis.fit_mean_field(mass)
    np.testing.assert_allclose(fitted.slope, [-1, -2, -3, -4])
    np.testing.assert_allclose(fitted.threshold, [6, 3, 2, 1.5])
    along_N = analysis.fit_mean_field(mass, "N")
    assert along_N.threshold.sel(gamma_bar=0.5) == pytest.approx(13)
    assert np.isnan(along_N.threshold[0]) and "flat" in along_N.reason[0].item()


@pytest.mark.parametrize("kac", [False, True])
def test_speras_form(kac):
    mass = formulas.spera(**GRID, kac=kac).assign_coords(gamma=0)
    fitted = analysis.fit_spera(mass, D=1.5, kac=kac).sel(N=3)
    names = ("slope", "amplitude", "pole")
    assert values(fitted.sel(mode=1), *names) == pytest.approx([0, 4, 5], abs=1e-4)
    assert values(fitted.sel(mode=2), *names) == pytest.approx([1, 16, 20], rel=1e-4)
    outside = analysis.fit_spera(mass, D=1.5, m=1)
    assert outside.pole.isnull().all() and "for m = 2" in outside.reason.values.flat[0]


@pytest.mark.parametrize("with_frequency", [False, True])
def test_the_projection_form_along_either_coupling(with_frequency):
    axes = {"gamma_bar": np.linspace(0.3, 0.9, 13), "gamma": np.linspace(0.02, 1.02, 21)}
    level = formulas.projection_levels(N=2, m=2, **axes, D=2).sel(branch="-")
    data = xr.Dataset({"mass": level.real, "frequency": abs(level.imag)})
    data = data if with_frequency else data.mass
    fitted = analysis.fit_projection(data, mode=2, D=2)
    np.testing.assert_allclose(fitted.gamma_c, axes["gamma_bar"], atol=1e-6)
    np.testing.assert_allclose(fitted.amplitude, 1, atol=1e-5)
    crosswise = analysis.fit_projection(data, "gamma_bar", mode=2, D=2).sel(
        gamma=0.52, method="nearest"
    )
    assert values(crosswise, "centre", "curvature", "gamma_bar_c") == pytest.approx(
        [8, 1 / 8, 0.52], abs=1e-5
    )


def test_the_projection_form_finds_the_exact_gamma_c(client, store):
    grid = {"N": 2, "m": 1, "gamma_bar": 1, "gamma": np.linspace(1, 1.3, 16)}
    fitted = analysis.fit_projection(run({"grid": grid, "ed": {"levels": 0}}, store, client))
    gamma_c, error = values(fitted.sel(mode=1).compute(), "gamma_c", "gamma_c_error")
    assert abs(gamma_c - 1.133580214) < 3 * error < 1e-3


@pytest.mark.thorough
@pytest.mark.parametrize("errors_known", [False, True])
@pytest.mark.parametrize(
    ("fit", "truth", "expected"),
    [
        (analysis.fit_power_law, lambda x: 0.8 * x**-0.5, {"amplitude": 0.8, "exponent": -0.5}),
        (analysis.fit_mean_field, lambda x: 4 - 0.1 * x, {"slope": -0.1, "threshold": 40}),
        (
            lambda data: analysis.fit_spera(data, "N", D=1, m=2, gamma=0, gamma_bar=0.5, mode=2),
            lambda x: 4 - 0.2 * x + 3 / (19 - x / 2),
            {"slope": 0.4, "amplitude": 6, "pole": 19},
        ),
    ],
)
def test_errors_match_the_scatter_over_many_noisy_curves(fit, truth, expected, errors_known):
    N = xr.Dataset(coords={"N": np.arange(2, 33)}).N
    error = 1e-3 * truth(N) if fit is analysis.fit_power_law else 1e-3 + 0 * N
    noise = xr.DataArray(np.random.default_rng(0).normal(size=(400, len(N))), dims=("copy", "N"))
    data = xr.Dataset({"mass": truth(N) + error * noise, "mass_error": error})
    data["mass"][3] = np.nan
    data = data if errors_known else data.mass
    fitted = fit(data, "N") if fit is analysis.fit_mean_field else fit(data)
    for name, value in expected.items():
        assert 0.8 < float((((fitted[name] - value) / fitted[f"{name}_error"]) ** 2).mean()) < 1.35


def test_what_cannot_be_fitted_says_why():
    mass = formulas.mean_field(N=[2, 4, 8, 16], m=1, gamma_bar=[0.1, 0.5])
    assert analysis.fit_power_law(mass).reason.values.tolist() == [
        "",
        "a power law needs positive values, and a positive N",
    ]
    assert "has 2 usable values" in analysis.fit_mean_field(mass).reason[0].item()
    with pytest.raises(sweep.InputError, match="did you mean gamma_bar"):
        analysis.fit_mean_field(mass, "gammabar")
