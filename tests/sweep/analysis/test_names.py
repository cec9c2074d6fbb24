"""A coupling may have the name of anything that an analysis returns or uses."""

import numpy as np
import pytest
import xarray as xr

from sweep import analysis
from sweep.analysis.results import as_arrays
from tests.support.specs import run


@pytest.fixture(scope="module")
def groups(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    spec = {
        "grid": {"N": [2, 3], "m": 1, "gamma_bar": np.arange(1, 6) / 4, "own": np.arange(5) / 4},
        "model": {"kac": True, "species": [1, 1]},
        "couplings": {"own": [[0, 1], [-1, 0]]},
        "record": {"times": [0.5, 1], "modes": [1, 2]},
        "ed": {"levels": 0, "modes": [1], "tolerance": 1e-4},
        "langevin": {"realizations": 200},
        "evolution": {"tolerance": 1e-4},
        "averages": {"duration": 50, "replicas": 8},
        "observables": {"r": "order"},
    }
    tree = run(spec, folder / "own.zarr", client)
    return {kind: child.to_dataset().load() for kind, child in tree.children.items()}


def renamed(group, name):
    settings = group.attrs["settings"].replace('"own"', f'"{name}"')
    group = group.rename(own=name).copy().assign_attrs(settings=settings)
    for variable in group.data_vars.values():
        variable.attrs["settings"] = settings
    return group


CALLS = {
    "compare": lambda data, _: analysis.compare(data["ed"], "linear_mass"),
    "validity": lambda data, x: analysis.validity(data["ed"], 0.1, "linear_mass", along=x),
    "convergence": lambda data, _: analysis.convergence(data["ed"]),
    "fit_spera": lambda data, _: analysis.fit_spera(data["ed"]),
    "mass_threshold": lambda data, _: analysis.mass_threshold(data["ed"]),
    "significant": lambda data, _: analysis.significant(data["ed"], "frequency"),
    "fit_relaxation": lambda data, _: analysis.fit_relaxation(data["langevin"]),
    "marginal_density": lambda data, _: analysis.marginal_density(data["langevin"]),
    "z_scores": lambda data, _: analysis.z_scores(data["langevin"], data["evolution"]),
    "jackknife": lambda data, _: analysis.jackknife(data["averages"], np.log, "r"),
    "long_range_order": lambda data, _: analysis.long_range_order(data["averages"]),
    "phases": lambda data, _: analysis.phases(data["averages"]),
}
ALONG = {
    **dict.fromkeys(("fit_mean_field", "fit_power_law", "fit_projection"), "ed"),
    **dict.fromkeys(("crossings", "fit_threshold", "peak", "collapse"), "averages"),
}
OTHER_NAMES = ["part", "which_N", "mass_error", "data", "row", "curve", "lower", "level"]


def calls_of(function):
    """A fit runs along the coupling, and along another axis."""
    if function in CALLS:
        return [CALLS[function]]
    fit, kind = getattr(analysis, function), ALONG[function]
    few = {"gamma_bar": [0]}
    return [
        lambda data, x: fit(data[kind].isel(few), x),
        lambda data, x: fit(data[kind].isel({x: [1]}), "gamma_bar"),
    ]


def arrays(result):
    return as_arrays(result) if isinstance(result, xr.Dataset) else {result.name: result}


# The names that `disorder_average` needs are tested beside its other properties.
@pytest.mark.thorough
@pytest.mark.parametrize("function", [x for x in analysis.__all__ if x != "disorder_average"])
def test_the_name_of_a_coupling_changes_no_result(groups, function):
    taken = {"reason", "mass", "frequency", "larger_N"}  # which a spec refuses
    for call in calls_of(function):
        expected = arrays(call(groups, "own"))
        for name in sorted({*expected, *OTHER_NAMES} - taken):
            found = arrays(call({kind: renamed(x, name) for kind, x in groups.items()}, name))
            for (key, theirs), ours in zip(expected.items(), found.values(), strict=True):
                assert ours.dims == tuple(name if x == "own" else x for x in theirs.dims)
                # A reason may name the coupling, and its code does not.
                assert key == "reason" or ours.variable.equals(
                    xr.Variable(ours.dims, theirs.values)
                )


def test_an_axis_gives_way_to_a_variable_of_the_same_name(groups):
    found = analysis.fit_mean_field(renamed(groups["ed"], "threshold"))
    expected = analysis.fit_mean_field(groups["ed"]).threshold.sel(own=0.5)
    np.testing.assert_array_equal(found.threshold.sel(threshold_=0.5), expected)
