"""Stores that were joined keep the first one's attributes. Each must count with its own."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sweep
from sweep import analysis, formulas, plots
from tests.support.specs import changed, run

SPEC = {
    "grid": {"N": 2, "m": 2, "gamma_bar": [0, 0.25, 0.5], "gamma": [0, 0.2], "ell": [3, "auto"]},
    "ed": {"levels": 2},
    "exceptional": {},
    "evolution": {},
    "langevin": {"realizations": 500},
    "record": {"times": [0, 0.1], "modes": [2]},
}
MODELS = {"plain": {}, "D": {"D": 2}, "kac": {"kac": True}}
MODELS["pattern"] = {"pattern": [[0, 2], [-2, 0]]}
LABELS = {"D": [1, 2], "kac": [False, True], "pattern": ["circulant", "doubled"]}
CURVE = {"gamma": 0, "ell": np.inf, "mode": 2}


@pytest.fixture(scope="module")
def trees(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {
        name: run(changed(SPEC, model=model), folder / name, client).load()
        for name, model in MODELS.items()
    }


def joined(trees, key, kind="ed"):
    groups = [trees[name][kind].to_dataset() for name in ("plain", key)]
    return xr.concat(groups, xr.DataArray(LABELS[key], dims=key, name=key), data_vars="all")


def drawn(plot, data):
    ax = plot(data, ax=Figure().subplots())
    return ax.get_xlabel(), ax.get_ylabel(), [line.get_xydata() for line in ax.lines]


def test_masses_start_at_4_D(trees):
    x, y, lines = drawn(plots.masses, joined(trees, "D").sel(CURVE).sel(D=2))
    assert (x, y) == (r"$\bar\Gamma/D$", r"$\alpha_n/D$")
    np.testing.assert_allclose([lines[0][0, 1], lines[0][-1, 0]], [4, 0.25])


@pytest.mark.parametrize("key", ["D", "kac"])
@pytest.mark.parametrize(
    ("kind", "plot"),
    [
        ("ed", plots.spectrum),
        ("ed", plots.masses),
        ("ed", plots.residuals),
        ("ed", plots.convergence),
        ("ed", lambda data, ax: plots.curves(data.mass, "gamma_bar", ax)),
        ("exceptional", plots.gamma_c),
        ("evolution", plots.relaxation),
        ("langevin", plots.relaxation),
    ],
)
def test_a_selected_store_is_drawn_as_it_is_alone(trees, key, kind, plot):
    selected = joined(trees, key, kind).sel({key: LABELS[key][1]})
    np.testing.assert_equal(drawn(plot, selected), drawn(plot, trees[key][kind]))


@pytest.mark.thorough
@pytest.mark.parametrize("key", ["D", "kac"])
@pytest.mark.parametrize("lazy", [False, True])
def test_formulas_and_comparisons_take_several_values_at_once(trees, key, lazy):
    both = joined(trees, key).chunk({key: 1}) if lazy else joined(trees, key)
    functions = [getattr(formulas, name) for name in formulas.__all__ if name != "delta"]
    for function in (*functions, analysis.compare, analysis.validity):
        found = function(both)
        for name, label in zip(("plain", key), LABELS[key], strict=True):
            own = found.sel({key: label}, drop=True) if key in found.dims else found
            expected = function(trees[name]["ed"])
            if function.__name__.startswith("sakaguchi"):  # with `kac` it does not depend on N
                expected = expected.broadcast_like(own)
            ordered = (each.transpose(*expected.dims) for each in (own, expected))
            xr.testing.assert_allclose(*ordered, rtol=0, atol=1e-14)


def test_a_fit_along_any_axis_uses_each_D():
    grid = {"N": 3, "m": 2, "gamma_bar": np.linspace(0, 1, 9), "mode": 2}
    parts = [formulas.spera(**grid, D=D).assign_coords(gamma=0, D=D) for D in (1, 2)]
    fitted = analysis.fit_spera(xr.concat(parts, "D"))
    np.testing.assert_allclose(fitted.pole, [20, 20], rtol=1e-4)
    with pytest.raises(sweep.InputError, match="D and kac are unknown"):
        formulas.mean_field(analysis.fit_power_law(xr.concat(parts, "D"), "D"))


def test_a_cutoff_is_judged_in_units_of_its_own_D(trees):
    both = joined(trees, "D").sel(ell=3)
    both["truncation_error"] = xr.full_like(both.truncation_error, 1.5e-3)
    assert analysis.compare(both.sel(D=2)).exact.notnull().all()
    assert analysis.compare(both).exact.count(
        ("gamma", "gamma_bar", "mode")
    ).squeeze().values.tolist() == [0, 12]


def test_a_result_keeps_its_D_without_the_coordinate_and_a_keyword_replaces_it(trees):
    second = joined(trees, "D").sel(CURVE).sel(D=2)
    assert formulas.mean_field(analysis.compare(second).drop_vars("D")).max() == 8
    assert formulas.mean_field(formulas.mean_field(second, D=3)).max() == 12


def test_several_D_are_drawn_unscaled_and_both_kac_are_refused(trees):
    x, y, lines = drawn(plots.masses, joined(trees, "D").sel(CURVE))
    assert (x, y) == (r"$\bar\Gamma$", r"$\alpha_n$")
    np.testing.assert_allclose([line[0, 1] for line in lines[:2]], [4, 8])
    with pytest.raises(sweep.InputError, match="select one at a time"):
        drawn(plots.masses, joined(trees, "kac").sel(CURVE))


def test_a_coordinate_D_along_an_existing_axis(trees):
    first, second = (trees[name]["ed"].to_dataset().sel(CURVE) for name in ("plain", "D"))
    parts = [
        first.isel(gamma_bar=[0]).assign_coords(D=1),
        second.isel(gamma_bar=[2]).assign_coords(D=2),
    ]
    both = xr.concat(parts, "gamma_bar", data_vars="all", coords=["D"])
    assert formulas.mean_field(both).squeeze().values.tolist() == [4, 7.5]
    unlabelled = xr.concat([first, second], "gamma_bar", combine_attrs="drop_conflicts")
    with pytest.raises(sweep.InputError, match="D and kac are unknown"):
        formulas.mean_field(unlabelled)


def test_a_tree_whose_root_has_the_coordinate(trees):
    root = xr.Dataset(coords={"D": LABELS["D"]})
    tree = xr.DataTree.from_dict({"/": root, "ed": joined(trees, "D")}).sel(D=2)
    for data in (tree, tree["ed"]):
        assert formulas.mean_field(data).max() == 8


def test_series_are_compared_only_at_the_same_D(trees):
    simulated, exact = (joined(trees, "D", kind) for kind in ("langevin", "evolution"))
    alone = analysis.z_scores(trees["D"])
    for scores in (
        analysis.z_scores(simulated, exact).sel(D=2),
        analysis.z_scores(simulated.sel(D=2), trees["D"]),
    ):
        xr.testing.assert_equal(scores.drop_vars("D"), alone)
    for ours, theirs in ((simulated.sel(D=2), exact.sel(D=1)), (simulated, trees["plain"])):
        with pytest.raises(sweep.InputError, match=r"differ in \[model\] D"):
            analysis.z_scores(ours, theirs)


def test_a_label_for_a_matrix_is_refused_where_the_matrix_matters(trees):
    second = joined(trees, "pattern").sel(pattern="doubled")
    with pytest.raises(sweep.InputError, match="give pattern="):
        formulas.projection(second)
    expected = formulas.projection(trees["pattern"])
    xr.testing.assert_equal(formulas.projection(second, **MODELS["pattern"]), expected)
    np.testing.assert_array_equal(formulas.projection(second.sel(gamma=0)), expected.sel(gamma=0))
    with pytest.raises(sweep.InputError, match=r"differ in \[model\] pattern"):
        analysis.z_scores(joined(trees, "pattern", "langevin").isel(pattern=1), trees["plain"])


def test_a_coordinate_that_is_no_D_is_refused(trees):
    with pytest.raises(sweep.InputError, match="the coordinate D must be"):
        formulas.mean_field(trees["D"]["ed"].to_dataset().assign_coords(D="high"))
