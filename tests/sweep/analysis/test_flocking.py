import json

import dask
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import analysis, formulas
from tests.support.specs import run

COUPLINGS = [0, 1, 1.9, 2, 3, 6]


def boltzmann_order(sizes, **model):
    """√⟨r²⟩ on the complete graph, from the exact pair correlation, with an error of 0.1 %."""
    point = {"m": 1, "gamma_bar": COUPLINGS, "gamma": 0.0, "kac": True}
    pairs = formulas.pair_correlation(N=sizes, **point)
    order = np.sqrt((1 + (pairs.N - 1) * pairs) / pairs.N).drop_attrs()
    settings = {"model": {"D": 1, "kac": True, "pattern": "circulant"} | model}
    data = xr.Dataset({"order": order, "order_error": order / 1000})
    return data.assign_attrs(settings=json.dumps(settings))


@pytest.mark.parametrize("sizes", [[8, 32], [16, 64, 65], [1000, 10**5]])
def test_order_persists_only_above_the_threshold(sizes):
    found = analysis.long_range_order(boltzmann_order(sizes))
    assert found.ordered.values.tolist() == [False, False, False, False, True, True]
    assert found.exponent.sel(gamma_bar=0) == pytest.approx(-0.5)
    assert set(found.reason_code.values) == {"", "no_signal"}
    assert (found.smaller_N == sizes[0]).all() and (found.larger_N == sizes[-1]).all()


def test_order_must_stand_out_of_its_errors():
    data = boltzmann_order([16, 64])
    assert not analysis.long_range_order(data.assign(order_error=data.order / 10)).ordered.any()


@pytest.mark.parametrize(
    ("sizes", "model", "code"),
    [
        ([64, 65], {}, "unsuitable_sizes"),
        ([2, 16], {}, "unsuitable_sizes"),
        ([16, 64], {"graph": "square"}, "outside_model"),
        ([16, 64], {"kac": False}, "outside_model"),
    ],
)
def test_no_order_is_found_where_the_rule_does_not_apply(sizes, model, code):
    found = analysis.long_range_order(boltzmann_order(sizes, **model))
    assert not found.ordered.any() and (found.reason_code == code).all()


def test_a_species_that_follows_free_rotors_is_not_ordered(client, store):
    spec = {
        "grid": {"N": [16, 64], "m": 1, "follow": 100},
        "model": {"kac": True, "species": [1, 1]},
        "couplings": {"follow": [[0, 1], [0, 0]]},
        "averages": {"duration": 40, "dt": 0.001, "replicas": 16},
    }
    found = analysis.long_range_order(run(spec, store, client)).squeeze().compute()
    assert found.exponent - 5 * found.exponent_error > -1 / 8  # by which alone it would be
    assert not found.ordered


def masses(grids):
    curves = (
        formulas.large_N_mass(N=[N], m=1, gamma_bar=grid, gamma=0, kac=True)
        for N, grid in grids.items()
    )
    return xr.concat(curves, "N", join="outer").rename("mass").assign_coords(mode=1)


def test_the_masses_bracket_the_threshold_on_grids_of_their_own():
    grids = {1000: np.arange(0.05, 4, 0.2), 10**5: np.arange(1.13, 3, 0.3)}
    found = analysis.mass_threshold(masses(grids))
    assert 1.6 < found.lower < 2 < found.upper < 2.4
    assert found.lower < found.position < found.upper


def test_the_masses_give_no_threshold_where_they_cannot_tell():
    grid = [1, 1.5, 2.5, 3]
    mass = masses({1000: grid, 4000: grid})
    rough = mass.to_dataset().assign(truncation_error=0 * mass + 5e-4).assign_attrs(mass.attrs)
    results = [
        analysis.mass_threshold(masses({1000: grid, 1001: grid})),
        analysis.mass_threshold(mass.assign_coords(gamma=1)),
        analysis.mass_threshold(mass.assign_coords(kac=False)),
        analysis.mass_threshold(mass.sel(gamma_bar=[1, 1.5])),
        analysis.mass_threshold(rough),
    ]
    assert all(found.position.isnull() for found in results)
    codes = [found.reason_code.item() for found in results]
    assert codes == ["unsuitable_sizes", "outside_model", "outside_model", "no_signal", "no_signal"]
    with pytest.raises(sweep.InputError, match="along gamma_bar or D"):
        analysis.mass_threshold(mass, "gamma")


def test_the_threshold_in_the_noise_is_found_lazily(client, store):
    grid = {"N": [1000, 10**4], "m": 1, "gamma_bar": [-1, 3], "D": [1, 1.4, 1.6, 2]}
    tree = run(
        {"grid": grid, "model": {"kac": True}, "ed": {"levels": 0, "modes": 1}}, store, client
    )
    with dask.config.set(scheduler=lambda *_arguments, **_keys: pytest.fail("computed")):
        found = analysis.mass_threshold(tree, "D").squeeze()
    repulsive, aligning = (found.sel(gamma_bar=x).compute() for x in (-1, 3))
    assert (aligning.lower, aligning.upper) == (1.4, 1.6)
    assert repulsive.reason_code == "outside_model"
