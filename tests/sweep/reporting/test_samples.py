"""The report on samples of random networks, and on matrices from files."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.reporting.elements import Section
from sweep.reporting.means import means_of, with_samples_like
from sweep.reporting.overview import caveat, scope
from sweep.reporting.sections import any_kind
from sweep.reporting.subsample import is_averaged, sample_of
from sweep.reporting.wording import Wording, with_error
from tests.support.specs import changed
from tests.sweep.analysis.test_disorder import FILES, group_of

RANDOM = {
    "grid": {"N": 3, "m": 1, "gamma_bar": 0.5, "gamma": 0.25, "k": [1.0, 1.5], "samples": 3},
    "model": {"graph": {"function": "erdos_renyi", "degree": "k"}, "pattern": "two-groups"},
    "record": {"times": [0.2, 0.4], "modes": [1]},
    "ed": {"levels": 0, "modes": [1], "tolerance": 1e-4},
    "stationary": {"tolerance": 1e-4},
    "evolution": {"tolerance": 1e-4},
    "langevin": {"realizations": 256, "energy_bins": 4},
    "averages": {"duration": 100, "replicas": 16},
}


def head_of(data):
    """The scope and the caveat of a group."""
    sample = sample_of(data)
    done = int((data.status == 1).sum())
    counts = {"done": done, "pending": data.status.size - done}
    shown = means_of(sample) if is_averaged(data) else sample
    return scope(Wording.of(data), data), caveat(data, sample, shown, counts)


def test_missing_samples_are_named_and_counted_in_the_table():
    variables = {
        "x": [[1.0, 2, 3], [1, 3, 99], [1, 99, 99]],
        "y": np.ones((3, 3)),
        "y_error": -np.ones((3, 3)),  # which is no standard error
        "status": np.int8([[1, 1, 1], [1, 1, 2], [1, 0, 0]]),
        "graph_fingerprint": np.ones((3, 3), np.int64),
    }
    data = group_of({name: (("k", "sample"), x) for name, x in variables.items()}, k=[1.0, 2, 3])
    about, warning = head_of(data)
    assert about == (
        "The grid has k = 1, 2 and 3; 3 samples. The rotors are on a graph that is drawn by "
        "erdos_renyi. All values are means over the samples."
    )
    assert "missing from 1 of the 2 means here, where as few as 2 of 3 are done" in warning
    assert "may be biased" in warning
    assert "nothing is shown where only one is done" in warning
    section = Section("", Wording.of(data))
    section.draw = lambda *_arguments: None
    any_kind(section, means_of(sample_of(data)), xr.DataTree())
    (table,) = section.tables
    assert table.header == ["k", "x", "y", "y error", "samples done"]
    assert [[cell.text for cell in row] for row in table.rows] == [
        ["1", "2.00 ± 0.58", "1", "−1", "3"],
        ["2", "2.0 ± 1.0", "1", "−1", "2"],
    ]


def test_a_large_grid_is_thinned_and_its_samples_are_not():
    data = group_of({"x": (("k", "sample"), np.ones((300, 500)))})
    assert dict(sample_of(data).sizes) == {"k": 120, "sample": 500}
    assert "from 120 means, evenly spread" in head_of(data)[1]


def test_a_coupling_called_sample_is_not_averaged_over():
    model = {"couplings": {"sample": [[1]]}}
    data = group_of({"x": ("sample", [1.0, 2])}, model=model, sample=[0.0, 1.0])
    assert head_of(data) == ("The grid has sample = 0 and 1.", "")


def test_a_coupling_keeps_the_name_of_a_spread():
    values = (("x_spread", "sample"), np.ones((2, 2)))
    data = group_of({"x": values}, model={"couplings": {"x_spread": [[1]]}})
    assert means_of(data).x.dims == ("x_spread",)


def test_a_kind_without_samples_stands_beside_sample_0():
    several, single = group_of({"x": ("sample", [1.0, 2])}), group_of({"x": ("k", [3.0])})
    tree = xr.DataTree.from_dict({"several": several, "single": single})
    assert with_samples_like(single, tree)["several"].x.values.tolist() == 1
    assert with_samples_like(several, tree)["single"].x.sel(sample=0).item() == 3


def test_the_scope_names_files_normalization_and_a_single_sample():
    model = {"graph": FILES, "normalize": "degree"}
    data = group_of({"x": (("subject", "sample"), [[1.0]])}, model=model, subject=["a"])
    assert head_of(data)[0] == (
        "The grid has subject = a; sample = 0. The rotors are on a graph that is read from "
        "{subject}.txt. Each rotor's couplings are divided by its degree. There is only one "
        "sample, so nothing is known of how samples differ."
    )


@pytest.mark.thorough
@pytest.mark.usefixtures("no_pictures")
def test_every_kind_has_means(page_of, tmp_path):
    page = page_of(RANDOM)
    assert page.findings.count("All values are means over the samples.") == 5
    assert "fingerprint" not in page.text
    assert "produces entropy, in at least one sample, at both points" in page.findings
    count, rms = page.found("sample by sample, # z-scores have an RMS of #")
    assert (count, 0.4 < rms < 1.8) == (12, True)
    masses = sweep.open(tmp_path / "0.zarr")["ed"].mass.sel(k=1).values.ravel()
    assert with_error(masses.mean(), masses.std(ddof=1) / 3**0.5) in page.tables["Masses"][1]


@pytest.mark.slow
def test_files_of_several_sizes(page_of, tmp_path):
    graphs = {"path": nx.path_graph(3), "cycle": nx.cycle_graph(3), "pair": nx.path_graph(2)}
    for name, graph in graphs.items():
        np.savetxt(tmp_path / f"{name}.txt", nx.to_numpy_array(graph))
    spec = changed(RANDOM, model={"graph": {"file": f"{tmp_path}/{{subject}}.txt"}})
    page = page_of(spec | {"grid": {"m": 1, "gamma_bar": 0.5, "subject": list(graphs)}})
    assert "Nothing. Every point is done." in page.findings
    assert len(page.tables["Masses"]) == 1 + len(graphs)
