"""The rule for the phases, on averages that follow given powers of N."""

import json

import dask
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import analysis

TWO = {"species": [1, 1]}
QUANTILES = {"distribution": "lorentzian", "quantiles": True}
# Each is a value at N = 1024, and its power of N. The angle is that between the species.
NOISE, CRITICAL, NONE = (0.02, -1 / 2), (0.1, -1 / 4), (0, 0)
STEADY = {"order": (0.8, 0), "swing": NOISE, "rotation": NONE, "angle": NOISE, "drift": NOISE}
TURNING = {"rotation": (0.9, 0), "angle": (1.5, 0), "drift": (0.7, 0)}
SWINGING = {"swing": (0.2, 0), "angle": (1.0, 0)}


def averages(model=TWO, *, sizes=(1024, 4096), axes=None, error=0.005, opposite=False, **laws):
    N = xr.DataArray(list(sizes), {"N": list(sizes)})
    found = {name: x * (N / 1024) ** power for name, (x, power) in (STEADY | laws).items()}
    variables = {
        "order": found["order"],
        "order_swing": found["swing"],
        "rotation_frequency": found["rotation"],
    }
    count = len(model.get("species", ()))
    if count:
        species = xr.DataArray(np.ones(count), {"species": range(count)})
        variables |= {f"species_{name}": x * species for name, x in variables.items()}
    variables["chirality"] = found["drift"]
    variables |= {f"{name}_error": error * x for name, x in variables.items()}
    if count:
        apart = xr.DataArray(1 - np.eye(count), dims=["species", "other_species"])
        cosine = np.cos(found["angle"])
        variables["species_alignment"] = 1 - apart + apart * (-cosine if opposite else cosine)
        variables["species_alignment_error"] = error * (1 - cosine) * apart
    settings = {"model": {"D": 1, "kac": True, "pattern": "circulant"} | model}
    point = {"m": 1, "gamma_bar": 4.0, "gamma": 0.0} | (axes or {})
    data = xr.Dataset(variables | {"status": 0 * N + 1}, point)
    return data.assign_attrs(settings=json.dumps(settings))


def verdict(data):
    found = analysis.phases(data)
    assert (found.phase == "undecided") == (found.reason != "")
    return found.reason_code.item() or found.phase.item()


@pytest.mark.parametrize(
    ("laws", "expected"),
    [
        ({"order": NOISE, "axes": {"gamma_bar": 1.0}}, "disordered"),
        ({}, "aligned"),
        ({"opposite": True}, "antialigned"),
        (TURNING, "chiral"),
        (SWINGING, "swap"),
        (SWINGING | TURNING, "chiral swap"),
        # On a boundary:
        ({"order": CRITICAL}, "no_signal"),
        ({"swing": CRITICAL}, "no_signal"),
        ({"angle": CRITICAL}, "no_signal"),
        (TURNING | {"rotation": CRITICAL}, "no_signal"),
        # A state that drifts, and reverses too often for its rotation to show:
        (TURNING | {"rotation": NONE}, "no_signal"),
        (SWINGING | TURNING | {"rotation": NONE}, "no_signal"),
        # Swings that the noise alone could excite:
        (SWINGING | {"swing": (0.05, 0)}, "no_signal"),
        ({"error": 0.2}, "no_signal"),
        ({"angle": (1.0, 0)}, "ambiguous"),
        # Against the linear theory:
        ({"order": NOISE}, "no_signal"),
        ({"axes": {"gamma_bar": 1.0}}, "ambiguous"),
        ({"sizes": [4096]}, "unsuitable_sizes"),
        ({"sizes": [2048, 4096]}, "unsuitable_sizes"),
        ({"sizes": [8, 4096]}, "unsuitable_sizes"),
        ({"sizes": [4096, 256, 1024]}, "aligned"),
    ],
)
def test_a_phase_takes_clear_evidence(laws, expected):
    assert verdict(averages(**laws)) == expected


@pytest.mark.parametrize(
    ("model", "axes", "laws", "expected"),
    [
        ({}, {}, {}, "aligned"),
        ({"species": [1, 1, 1]}, {}, {}, "aligned"),
        ({"lag": 0.5}, {}, TURNING, "aligned"),
        ({"frequencies": {"w": 1}}, {"w": 1}, TURNING, "aligned"),
        ({"frequencies": {"w": QUANTILES}}, {"w": 1}, TURNING, "chiral"),
        ({"frequencies": {"w": QUANTILES | {"quantiles": False}}}, {"w": 1}, TURNING, "aligned"),
        (TWO | {"lag": "a"}, {"a": 0.5}, TURNING | {"angle": NOISE}, "aligned"),
        (TWO | {"lag": "a"}, {"a": 0.5}, TURNING, "outside_model"),
        (TWO | {"lag": "a"}, {"a": 0}, TURNING, "chiral"),
        (TWO | {"noise": [1, 2]}, {}, SWINGING, "outside_model"),
        ({"fields": {"h": 1}}, {"h": 0.1}, {}, "outside_model"),
        ({"fields": {"h": 1}}, {"h": 0}, {}, "aligned"),
        (
            {"couplings": {"x": [[1]]}, "harmonics": {"x": 2}},
            {"x": 9},
            {"order": NOISE},
            "outside_model",
        ),
        ({}, {"gamma": 1.0}, {}, "outside_model"),
        (TWO | {"pattern": "two-groups"}, {"gamma": 1.0}, {}, "aligned"),
        ({"graph": "square"}, {}, {}, "outside_model"),
        ({"kac": False}, {}, {}, "outside_model"),
        ({"twist": 1}, {}, {}, "outside_model"),
    ],
)
def test_the_model_decides_what_the_signs_mean(model, axes, laws, expected):
    assert verdict(averages(model, axes=axes, **laws)) == expected


def test_a_flagged_size_is_passed_over():
    data = averages(sizes=[256, 1024, 4096])
    assert verdict(data.assign(status=data.status.where(data.N != 1024, 2))) == "aligned"
    assert verdict(data.assign(status=data.status.where(data.N == 1024, 2))) == "unsuitable_sizes"
    assert verdict(data.sel(N=4096)) == "unsuitable_sizes"


def test_an_older_store_shows_only_disorder():
    new = ("swing", "rotation", "alignment")
    free = averages(order=NOISE, axes={"gamma_bar": 1.0})
    for data, expected in [(free, "disordered"), (averages(), "missing_values")]:
        assert verdict(data.drop_vars([x for x in data if any(y in x for y in new)])) == expected


def test_a_selection_must_keep_what_the_rule_needs():
    for part, message in [
        (averages().sel(species=0), "all species together"),
        (averages().isel(other_species=[0]), "all species together"),
        (averages().order, "several variables"),
        (averages().drop_vars("gamma"), "without drop=True"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            analysis.phases(part)


def test_the_phases_are_lazy_and_a_coupling_of_that_name_gives_way():
    data = averages(TWO | {"couplings": {"phase": [[1]]}}).expand_dims(phase=[0.0, 1.0]).chunk()
    with dask.config.set(scheduler=lambda *_arguments, **_keys: pytest.fail("computed")):
        found = analysis.phases(data)
    assert found.phase.sel(phase_=1).compute().item() == "aligned"
