import numpy as np
import pytest
import xarray as xr
from scipy.stats import vonmises

import sweep
import tasks
from sweep import analysis
from tests.support.specs import changed, run

TIMES = np.linspace(0, 4, 41)
SPEC = {
    "grid": {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": [0, 0.4, 1, 2]},
    "initial": {"angles": [0, 1], "concentration": 3},
    "record": {"times": TIMES, "modes": range(1, 9), "particles": [1]},
    "langevin": {"realizations": 20_000},
    "evolution": {},
    "ed": {"levels": 0, "modes": [1]},
}


@pytest.fixture(scope="module")
def tree(client, tmp_path_factory):
    return run(SPEC, tmp_path_factory.mktemp("series") / "scan.zarr", client).load()


def simulated(seeds, gamma, **keys):
    def one(seed):
        result = tasks.langevin(2, 1, 0.5, gamma, times=TIMES, modes=[1], seed=seed, **keys)
        variables = {
            "moment": ("time", result.moment[0]),
            "moment_error": ("time", result.moment_error[0]),
            "moment_batches": (("time", "batch"), result.moment_batches[0]),
        }
        return xr.Dataset(variables, {"time": TIMES})

    return xr.concat(map(one, range(seeds)), "seed")


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0, 2], ids=["decaying", "oscillating"])
def test_over_100_seeds_the_errors_cover_the_exact_mass_and_are_not_inflated(gamma):
    data = simulated(100, gamma, angles=[0, 1], realizations=50_000, dt=0.025)
    exact = tasks.ed(2, 1, 0.5, gamma, modes=[1], levels=0)
    fitted = analysis.fit_relaxation(data)
    for name in ("mass", "frequency") if gamma else ("mass",):
        scores = (fitted[name] - getattr(exact, name)[0]) / fitted[f"{name}_error"]
        assert (abs(scores) < 2).sum() >= 88
        assert (scores**2).mean() ** 0.5 >= 0.7
        assert fitted[f"{name}_error"].median() < 0.08

    assumed = analysis.fit_relaxation(data.drop_vars("moment_batches").isel(seed=slice(10)))
    assert 0.7 < (assumed.mass_error / fitted.mass_error[:10]).median() < 1.3
    assert "no batches" in assumed.reason[0].item()


def test_a_series_that_is_only_noise_gives_nan_and_a_reason():
    fitted = analysis.fit_relaxation(simulated(100, 0, state="uniform", realizations=1000, dt=0.1))
    assert fitted.mass.isnull().all() and fitted.frequency.isnull().all()
    assert all("noise" in reason for reason in fitted.reason.values)


def test_exact_series_give_the_exact_rates(tree):
    fitted = analysis.fit_relaxation(tree["evolution"].sel(mode=[1]))
    for name in ("mass", "frequency"):
        np.testing.assert_allclose(fitted[name], tree["ed"][name], atol=1e-5)
    assert (abs(fitted.mass - tree["ed"].mass) < 4 * fitted.mass_error + 1e-8).all()


@pytest.mark.parametrize(
    ("series", "mass", "frequency"),
    [
        (lambda t: 0.3 * np.exp(-0.7 * t) + np.exp(-3 * t), 0.7, 0),
        (lambda t: np.exp(-0.2 * t) * np.cos(9 * t + 1), 0.2, 9),
        (lambda t: np.exp((-1 + 2j) * t) - np.exp(-4 * t), 1, 2),
        (lambda t: (1 + 2 * t) * np.exp(-t), 1, 0),
        (lambda t: 0.5 + np.exp(-t), 0, 0),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-4])
def test_known_rates_at_uneven_times_and_in_any_unit(series, mass, frequency, unit):
    time = np.sort(np.random.default_rng(0).uniform(0, 5, 70))
    fitted = analysis.fit_relaxation(xr.DataArray(series(time), {"time": time * unit}))
    found = [fitted.mass.item() * unit, fitted.frequency.item() * unit]
    assert found == pytest.approx([mass, frequency], abs=1e-3)


def test_an_exact_series_gets_no_spurious_term_beside_its_slowest():
    time = np.linspace(0, 2.5, 51)
    for gamma_bar in (1, -0.5):
        series = tasks.evolution(2, 1, gamma_bar, D=2, angles=[0, 1], times=time).moment[0]
        fitted = analysis.fit_relaxation(xr.DataArray(series, {"time": time}))
        assert (
            abs(fitted.mass - tasks.ed(2, 1, gamma_bar, D=2).mass[0]) < 4 * fitted.mass_error < 1e-5
        )


def test_series_that_cannot_be_fitted(tree):
    langevin = tree["langevin"].to_dataset().sel(mode=1, gamma=0).squeeze()
    assert "needs 6" in analysis.fit_relaxation(langevin.isel(time=slice(4))).reason.item()
    assert "only 7 of its" in analysis.fit_relaxation(langevin.isel(time=slice(7))).reason.item()
    assert "no values" in analysis.fit_relaxation(langevin.assign(status=0)).reason.item()
    with pytest.raises(sweep.InputError, match="pass the group"):
        analysis.fit_relaxation(langevin.moment)


def test_z_scores_are_of_size_one_only_if_the_two_agree(tree, client, store):
    for variable in ("moment", "particle_moment"):
        assert 0.85 < (analysis.z_scores(tree, variable=variable) ** 2).mean() < 1.15
    crude = {"dt": 0.1, "scheme": "euler", "realizations": 10**6}
    biased = run(
        changed(SPEC, langevin=crude, ed=None, evolution=None, grid={"gamma": 2}), store, client
    )
    assert analysis.z_scores(biased, tree).max() > 10
    other = tree["evolution"].to_dataset()
    other.attrs["settings"] = other.attrs["settings"].replace('"D": 1.0', '"D": 2.0')
    with pytest.raises(sweep.InputError, match=r"differ in \[model\]"):
        analysis.z_scores(tree, other)


def test_the_marginal_density(tree):
    found = analysis.marginal_density(tree["evolution"], "particle_moment").sel(gamma=1).squeeze()
    start = found.sel(time=0)
    assert abs(start.density - vonmises.pdf(found.theta, 3, loc=1)).max() < start.cutoff_term < 1e-3
    pair = tasks.pair_density(2, 1, 0.5, 1, times=[0.5], resolution=128, **SPEC["initial"])
    expected = 2 * np.pi * pair.density[0].mean(axis=0)
    np.testing.assert_allclose(found.density.sel(time=0.5), expected, atol=1e-6)
    with pytest.raises(sweep.InputError, match="every mode from 1"):
        analysis.marginal_density(tree["evolution"].sel(mode=[1, 3]))
