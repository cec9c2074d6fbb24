"""The phases of two species, from the mean-field equations and from simulations."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
import tasks
from sweep import analysis, plots
from tests.support.specs import run
from tests.sweep.reporting.pages import Page

COUPLINGS = {"within": [[1, 0], [0, 1]], "jp": [[0, 1], [1, 0]], "jm": [[0, 1], [-1, 0]]}
TWO_SPECIES = {"model": {"kac": True, "species": [1, 1]}, "couplings": COUPLINGS}
THEORY = {"mean_field": {"moments": False}}
KNOWN = {
    (3, 0, 3): "disordered",
    (6, 3, 1): "aligned",
    (6, -1.5, 0): "antialigned",
    (6, 0, 3): "chiral",
    (6, 1, 2.5): "chiral",
    (6, 1.25, 2.5): "chiral swap",
    (6, 1.5, 2.5): "swap",
}


def point(values):
    return dict(zip(COUPLINGS, values, strict=True))


def theory_at(D=1, **model):
    """What `phases` says of one point of mean-field theory."""
    found = analysis.phases(sweep.to_dataset(tasks.mean_field(m=1, D=D, kac=True, **model)))
    return found.reason_code.item() or found.phase.item()


@pytest.mark.parametrize("D", [1, 1e-7])
@pytest.mark.parametrize(("values", "phase"), KNOWN.items())
def test_mean_field_theory_gives_each_known_phase(values, phase, D):
    strengths = point(D * np.array(values))
    assert theory_at(D, species=[1, 1], couplings=COUPLINGS, **strengths) == phase


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"gamma_bar": 1.9}, "disordered"),
        ({"gamma_bar": 4, "lag": 0.5}, "aligned"),
        ({"gamma_bar": 4, "frequencies": {"w": 1}, "w": 2}, "aligned"),
        ({"gamma_bar": 6, "frequencies": {"w": {"distribution": "bimodal"}}, "w": 3}, "swap"),
        ({"gamma_bar": 1, "fields": {"h": 1}, "h": 0.5}, "outside_model"),
        ({"couplings": {"x": {"matrix": 1, "m": 2}}, "x": 6}, "ambiguous"),
        ({"species": [1, 1], "couplings": {"x": [[1, 0], [0, 0]]}, "x": 6}, "ambiguous"),
        ({"species": [1, 1, 1], "gamma_bar": 4}, "aligned"),
    ],
)
def test_other_models_in_mean_field_theory(model, expected):
    assert theory_at(**model) == expected


@pytest.fixture(scope="module")
def both_kinds(client, tmp_path_factory):
    """A store with simulations, and with the theory on a finer grid."""
    store = tmp_path_factory.mktemp("phases") / "both.zarr"
    grid = {"N": [128, 512], "m": 1, "within": 6, "jp": [-3, 3], "jm": [0, 1]}
    run(TWO_SPECIES | {"grid": grid, "averages": {"duration": 40, "dt": 0.02}}, store, client)
    finer = grid | {"jp": [-3, -0.1, 3], "jm": [0, 1, 2]}
    run(TWO_SPECIES | THEORY | {"grid": finer}, store, client)
    return store


def test_a_store_with_both_kinds_has_markers_over_regions(both_kinds):
    tree = sweep.open(both_kinds)
    simulated = analysis.phases(tree).phase.squeeze().transpose("jp", "jm")
    assert simulated.values.tolist() == [["antialigned"] * 2, ["aligned"] * 2]
    ax = plots.phase_map(tree, "jp", "jm", ax=Figure().subplots())
    markers = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert markers == {
        "aligned": [[3, 0], [3, 1]],
        "antialigned": [[-3, 0], [-3, 1]],
        "chiral": [],  # which only the theory has
    }
    aligned, _, chiral = (each.get_paths()[0] for each in ax.collections if each.filled)
    assert aligned.contains_point((3, 2)) and chiral.contains_point((-0.1, 2))
    assert sum(not each.filled for each in ax.collections) == 3  # the boundaries


def test_a_row_of_simulations_lies_in_the_plane_of_the_theory(both_kinds):
    tree = sweep.open(both_kinds)
    row = tree["averages"].to_dataset().sel(jm=[1])
    ax = plots.phase_map(row, mean_field=tree["mean_field"], ax=Figure().subplots())
    assert "jm" in ax.get_xlabel() and "jp" in ax.get_ylabel() and "jm" not in ax.get_title()
    assert ax.get_xticks().tolist() == [0, 1, 2]


def test_the_map_takes_a_result_and_a_single_row(both_kinds):
    tree = sweep.open(both_kinds)
    row = analysis.phases(tree["mean_field"]).sel(jm=[2])
    ax = plots.phase_map(row, "jp", "jm", ax=Figure().subplots())
    assert ax.get_legend_handles_labels()[1] == ["aligned", "antialigned", "chiral"]
    elsewhere = tree["mean_field"].to_dataset().assign_coords(within=[5.0])
    with pytest.raises(sweep.InputError, match="not of the same plane"):
        plots.phase_map(tree["averages"], mean_field=elsewhere, ax=Figure().subplots())


@pytest.mark.thorough
def test_the_report_opens_with_the_map(both_kinds, tmp_path):
    page = Page(both_kinds, tmp_path)
    assert page.findings.lstrip().startswith("The phases: simulated as markers")
    assert "The phases in mean-field theory." not in page.findings
    assert page.found("the phase is aligned at # and antialigned at # of the # points") == [2, 2, 4]
    assert "The order parameter, with the mean-field boundaries" in page.text


@pytest.mark.slow
@pytest.mark.parametrize(("values", "phase"), KNOWN.items())
def test_large_simulations_agree_with_the_theory(client, store, values, phase):
    grid = {"N": [1024, 4096], "m": 1, **point(values)}
    simulation = {"averages": {"duration": 150, "dt": 0.02, "replicas": 16}}
    tree = run(TWO_SPECIES | THEORY | simulation | {"grid": grid}, store, client).load()
    theory = tree["mean_field"].to_dataset().squeeze()
    largest = tree["averages"].to_dataset().sel(N=4096).squeeze()
    assert largest.status == 1 and theory.status == 1

    fluctuation = 1 / np.sqrt(2048)  # of the order of one species
    allowed = {"species_order": 2, "species_order_swing": 4, "species_rotation_frequency": 2}
    for name, factor in allowed.items():
        limit = factor * fluctuation + 3 * largest[f"{name}_error"]
        assert (abs(largest[name] - theory[name]) < limit).all()
    if values == (6, 0, 3):
        assert largest.rotation_frequency == pytest.approx(0.92, abs=0.005)
    is_near_boundary = values[2] == 2.5
    found = analysis.phases(tree).phase.item()
    assert found == phase or (is_near_boundary and found == "undecided")
