"""A released spec keeps working if one of its axes has the name of a later variable."""

import numpy as np
import pytest

from sweep.kinds import KINDS
from sweep.spec.parser import load_spec
from tasks.errors import InputError
from tests.support.specs import run

MATRIX = [[0, 1], [-0.5, 0]]
LATER = """velocity velocity_error rotation_frequency order_swing species_velocity species_alignment
other_species growth_rate"""


def spec_with(name, **kinds):
    return {
        "grid": {"N": 4, "m": 1, "gamma_bar": 1, name: [0, 0.5]},
        "model": {"species": [1, 1]},
        "couplings": {name: MATRIX},
        **kinds,
    }


@pytest.mark.parametrize("name", LATER.split())
def test_no_kind_needs_the_name_of_the_axis(name):
    assert load_spec(spec_with(name, ed={})).notes == ()
    spec = load_spec(spec_with(name, **{kind: {} for kind in KINDS}))
    for kind in spec.kinds:
        layout = kind.layout(spec.sections)
        assert name not in {*layout.variables, *layout.coordinates}
        errors = [x for x in layout.variables if x.endswith("_error") and x != "truncation_error"]
        assert all(x.removesuffix("_error") in layout.variables for x in errors)


def test_the_axis_of_a_function_keeps_its_name_too():
    graph = {"function": "erdos_renyi", "degree": "velocity"}
    grid = {"N": 4, "m": 1, "gamma_bar": 1, "velocity": [1, 2]}
    assert load_spec({"grid": grid, "model": {"graph": graph}, "averages": {}})


@pytest.mark.parametrize("name", ["order", "order_error", "truncation_error"])
def test_a_name_that_was_always_taken_is_refused(name):
    with pytest.raises(InputError, match=f"{name} is already the name of a variable"):
        load_spec(spec_with(name, averages={}))


@pytest.mark.parametrize("name", ["velocity", "other_species"])
def test_the_variable_is_stored_under_a_free_name(client, tmp_path, name):
    spec = spec_with(name, mean_field={})
    note = f"note: [mean_field] stores {name} as {name}_, since an axis has taken the name"
    assert load_spec(spec).notes == (note,)
    found = run(spec, tmp_path / "named.zarr", client)["mean_field"].to_dataset()
    plain = run(spec_with("x", mean_field={}), tmp_path / "plain.zarr", client)["mean_field"]
    found = found.rename({name: "x"}).rename({f"{name}_": name})
    assert found.velocity.notnull().all()
    for variable in ("velocity", "species_alignment"):
        assert found[variable].dims == plain[variable].dims
        np.testing.assert_array_equal(found[variable], plain[variable])
