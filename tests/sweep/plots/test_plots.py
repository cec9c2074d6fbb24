import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from sweep import plots
from tests.support.specs import run

SPEC = {
    "grid": {"N": 2, "m": 2, "gamma_bar": [0, 1, 2], "gamma": [0, 3], "ell": [2, 4, "auto"]},
    "model": {"D": 2, "kac": True},
    "ed": {"levels": 3},
    "exceptional": {},
    "evolution": {},
    "langevin": {"realizations": 1000},
    "record": {"times": [0, 0.1, 0.2], "modes": [2]},
}


@pytest.fixture(scope="module")
def tree(client, tmp_path_factory):
    return run(SPEC, tmp_path_factory.mktemp("plots") / "scan.zarr", client).load()


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_masses_are_drawn_in_units_of_D_with_the_formulas_that_apply(tree, ax):
    ed = tree["ed"].to_dataset().sel(gamma=0, ell=np.inf, mode=2)
    assert plots.masses(ed, ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$N\bar\Gamma/D$", r"$\alpha_n/D$")
    np.testing.assert_allclose(ax.lines[0].get_xydata()[2], [1, 3.545366889])
    assert legend(ax) == ["exact", "mean field", "Spera et al.", "projection"]


def test_formulas_and_results_are_drawn_in_the_same_units(tree, ax):
    ed = tree["ed"].to_dataset().sel(gamma=0, ell=np.inf, mode=2).squeeze()
    exact = sweep.analysis.compare(ed).exact
    for variable in (ed.mass, exact, sweep.formulas.mean_field(ed)):
        plots.curves(variable, "gamma_bar", ax)
    assert [line.get_xydata()[[0, 2], [1, 0]].tolist() for line in ax.lines] == [[8, 1]] * 3
    assert plots.curves(ed.eigenvalues, "gamma_bar", ax).get_ylabel() == "$|E|$"


def test_a_variable_that_only_has_the_name_of_a_rate_is_not_divided_by_D(tree, ax):
    mass = tree["ed"].mass.sel(ell=np.inf, mode=2).squeeze()
    ratio = mass / mass.sel(gamma_bar=0)
    assert plots.curves(ratio, "gamma_bar", ax).lines[0].get_ydata()[0] == 1
    assert plots.heatmap(ratio, ax=ax).collections[0].get_array()[0, 0] == 1


def test_objects_for_names_work_or_are_refused(tree, ax):
    ed = tree["ed"].to_dataset().sel(gamma=0, ell=np.inf, mode=2).squeeze()
    assert legend(plots.masses(ed, ax=ax, formulas=sweep.formulas.spera))[1:] == ["Spera et al."]
    with pytest.raises(sweep.InputError, match="one matplotlib Axes"):
        plots.masses(ed, ax=Figure().subplots(1, 2))
    fits = [
        getattr(sweep.analysis, f"fit_{name}") for name in ("mean_field", "spera", "projection")
    ]
    for call in (plots.masses, plots.residuals, plots.spectrum, sweep.analysis.validity, *fits):
        with pytest.raises(sweep.InputError, match="given by its name"):
            call(ed, along=ed.gamma_bar)


def test_series_of_different_points_are_not_compared(tree):
    with pytest.raises(sweep.InputError, match="no gamma in common"):
        sweep.analysis.z_scores(tree["langevin"].sel(gamma=0), tree["evolution"].sel(gamma=3))


def test_simulated_points_get_their_exact_line(tree, ax):
    plots.relaxation(tree["langevin"].to_dataset().sel(gamma_bar=1, gamma=3), tree, ax)
    exact = tree["evolution"].moment.sel(gamma_bar=1, gamma=3, ell=np.inf).squeeze()
    np.testing.assert_allclose(ax.lines[-1].get_xydata().T, [2 * exact.time, abs(exact)])
    assert (ax.get_xlabel(), ax.get_yscale(), len(ax.containers)) == ("$Dt$", "log", 1)


@pytest.mark.parametrize(
    "plot", [plots.spectrum, plots.residuals, plots.convergence, plots.gamma_c]
)
def test_each_plot_renders(tree, ax, plot, tmp_path):
    assert plot(tree, ax=ax).has_data() and legend(ax)
    ax.figure.savefig(tmp_path / "plot.png")


def test_too_many_curves_are_refused_with_the_axes_to_select(tree, ax):
    with pytest.raises(sweep.InputError, match=r"use .sel\(\) on ell \(3\), mode \(2\)"):
        plots.heatmap(tree["ed"].mass, ax=ax)


@pytest.mark.parametrize("variable", ["mass", "principal_mass", "frequency", "eigenvalues"])
def test_the_error_of_a_cutoff_in_any_rate_is_drawn_in_units_of_D(tree, ax, variable):
    ed = tree["ed"].to_dataset().sel(gamma_bar=1, gamma=3, mode=2, level=2).squeeze()
    plots.convergence(ed, ax, variable=variable)
    assert ax.get_ylabel().endswith("/D$")
    assert ax.lines[0].get_ydata()[0] == abs(ed[variable][0] - ed[variable][-1]) / 2
    ax.figure.canvas.draw()
