"""Without `along`, a plot takes the axis along which its data varies."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from sweep import plots
from tests.support.specs import run

NOISE, CHASE = [0.5, 1.0, 2.0], [0.0, 0.5]
SPEC = {
    "grid": {"N": [2, 3], "m": 1, "gamma_bar": 0.5, "D": NOISE, "chase": CHASE},
    "model": {"species": [1, 1]},
    "couplings": {"chase": [[0, 1], [-1, 0]]},
    "ed": {"levels": 4, "modes": [1], "tolerance": 1e-4},
    "exceptional": {"tolerance": 1e-4, "gamma_max": 1},
    "averages": {"duration": 100, "replicas": 8},
}
CURVES = {
    "masses": plots.masses,
    "masses alone": lambda tree, **keys: plots.masses(tree, formulas=(), **keys),
    "residuals": plots.residuals,
    "spectrum": plots.spectrum,
    "gamma_c": plots.gamma_c,
    "error_bars": plots.error_bars,
    "curves": lambda tree, **keys: plots.curves(tree["ed"].mass, **keys),
}


@pytest.fixture(scope="module")
def tree(client, tmp_path_factory):
    return run(SPEC, tmp_path_factory.mktemp("noise") / "scan.zarr", client).load()


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("gamma_bar", [0.5, [0.5]], ids=["selected", "of length 1"])
def test_a_sweep_of_the_noise_is_drawn_along_D(tree, ax, name, gamma_bar):
    CURVES[name](tree.sel(N=2, chase=0, gamma_bar=gamma_bar), ax=ax)
    assert ax.get_xlabel() == "$D$"
    assert ax.lines[0].get_xdata().tolist() == NOISE


@pytest.mark.parametrize(
    ("selection", "label"),
    [
        ({}, "$D$"),
        ({"D": 1}, r"$\mathrm{chase}/D$"),
        ({"D": 1, "chase": 0}, "$N$"),
        ({"D": 1, "chase": 0, "N": 2}, r"$\bar\Gamma/D$"),
    ],
)
def test_the_longest_coupling_or_D_comes_before_N(tree, ax, selection, label):
    assert plots.masses(tree.sel(selection), ax=ax).get_xlabel() == label


def test_gamma_bar_stays_the_default_wherever_it_varies(ax):
    values = sweep.formulas.projection_levels(N=2, m=1, gamma_bar=[0, 1], gamma=[0, 1, 2])
    assert plots.curves(values, ax=ax).get_xlabel() == r"$\bar\Gamma/D$"


def test_maps_take_the_two_axes_that_vary(tree):
    pair, chase = tree.sel(N=2), r"$\mathrm{chase}$"
    for plot, data in ((plots.heatmap, pair["ed"].mass), (plots.phase_diagram, pair)):
        ax = plot(data, ax=Figure().subplots())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("$D$", chase)
        ax = plot(data, y="D", ax=Figure().subplots())
        assert (ax.get_xlabel(), ax.get_ylabel()) == (chase, "$D$")
        assert np.shape(ax.collections[0].get_array()) == (len(NOISE), len(CHASE))


def test_an_axis_with_one_value_is_refused_with_those_that_vary(tree, ax):
    with pytest.raises(sweep.InputError, match=r'varies along D; .* along="D"$'):
        plots.masses(tree["ed"].to_dataset().sel(N=2, chase=0).squeeze(), "gamma_bar", ax)
