"""[custom.NAME]: a user's function over a grid, with all that the service gives."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
import tasks
from sweep.clusters.local import local_cluster
from sweep.spec.parser import load_spec
from sweep.store.storage.folder import Folder
from tests.support.commands import counts
from tests.support.specs import computed_points, run, write_toml

PENDULUM = """\
import numpy as np
import xarray as xr


def period(length, method, gravity, rng):
    if length < 0:
        raise ValueError(f"a length of {length}")
    time = 2 * np.pi * np.sqrt(length / gravity) * {"small": 1, "large": 1.1}[method]
    orbit = xr.DataArray([0, 1j * length], {"end": ["left", "right"]}, attrs={"long_name": "ends"})
    return {"period": time, "orbit": orbit, "noise": rng.normal(size=3)}
"""
GRID = {"length": [-1, 1, 4], "method": ["small", "large"]}


@pytest.fixture
def pendulum(tmp_path):
    (tmp_path / "mine.py").write_text(PENDULUM)

    def spec(keys=(), **grid):
        section = {"function": "mine.py:period", "gravity": 4} | dict(keys)
        return write_toml(tmp_path / "spec.toml", {"grid": GRID | grid, "custom.pendulum": section})

    return spec


def spec_of(function, keys=(), **grid):
    return {"grid": grid, "custom": {"mine": {"function": function, **dict(keys)}}}


def reasons(store, kind="mine"):
    return [trouble["reason"] for trouble in sweep.status(store)["reasons"][kind]]


def test_a_function_in_a_file_gets_its_store_status_export_and_report(
    pendulum, client, store, tmp_path
):
    data = run(pendulum(), store, client)["pendulum"]
    assert data.period.dims == ("length", "method")
    assert data.period.sel({"length": 4, "method": "large"}).values == pytest.approx(2.2 * np.pi)
    assert data.orbit.sel({"length": 4, "method": "small", "end": "right"}) == 4j
    assert data.orbit.long_name == "ends" and data.noise.dims[-1] == "noise_0"
    assert counts(store, "pendulum") == {"done": 4, "failed": 2}
    (reason,) = reasons(store, "pendulum")
    assert "ValueError: a length of -1" in reason and "mine.py, line 7" in reason
    assert not sweep.verify(store).keys

    plain = xr.open_zarr(store, group="pendulum", consolidated=False)
    assert plain.orbit.sel({"length": 1, "method": "small", "end": "right"}) == 1j
    sweep.export(store, tmp_path / "all.nc")
    sweep.export(store, tmp_path / "all.csv", variables="period")
    rows = pd.read_csv(tmp_path / "all.csv").set_index(["length", "method"])
    assert rows.value[1, "small"] == pytest.approx(np.pi)
    sweep.report(store, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "def period(length, method, gravity, rng)" in page and "<img" in page


def test_extension_and_merge_give_the_numbers_of_one_run(pendulum, client, store, tmp_path):
    """The first spec has only failing points, and its lengths are whole numbers."""
    whole = run(pendulum(length=[-1, 1, 2.5, 4]), tmp_path / "whole", client)["pendulum"]
    run(pendulum(length=-1), store, client)
    failures = shutil.copytree(store, tmp_path / "failures")
    run(pendulum(length=[1, 4]), store, client)
    run(pendulum(length=[2.5, 4]), tmp_path / "part", client)
    sweep.merge([failures, tmp_path / "part", store], tmp_path / "merged")
    run(pendulum(length=[2.5, 4]), store, client)
    assert computed_points(store) == [2, 6, 4]  # failed points are tried again
    for other in (store, tmp_path / "merged"):
        got = sweep.open(other)["pendulum"].to_dataset().drop_vars("reason")
        xr.testing.assert_equal(got, whole.to_dataset().drop_vars("reason"))
    assert len(np.unique(whole.noise.sel(length=slice(0, None)))) == 18
    other_seed = run(pendulum({"seed": 1}), tmp_path / "seed", client)["pendulum"]
    assert not np.isin(other_seed.noise.sel(length=1), whole.noise).any()


def test_another_constant_is_refused(pendulum, client, store):
    run(pendulum(), store, client)
    with pytest.raises(sweep.InputError, match=r"gravity = 9.81.*gravity = 4(.|\n)*--recompute"):
        run(pendulum({"gravity": 9.81}), store, client)


def test_many_cheap_points_and_large_results_get_fitting_tiles(client, store, tmp_path):
    cheap = run(spec_of(lambda n, x: n * x, n=range(500), x=np.linspace(0, 1, 20)), store, client)
    xr.testing.assert_allclose(cheap["mine"].value, cheap["mine"].n * cheap["mine"].x)
    assert len(list(store.glob("mine/value/c.*"))) <= 4

    def field(n):
        if n < 3:
            raise ValueError("too small")
        return np.full(50_000, n)

    large = run(spec_of(field, n=range(12)), tmp_path / "large", client)["mine"]
    assert large.value.mean("value_0").values[3:].tolist() == list(range(3, 12))
    assert counts(tmp_path / "large", "mine") == {"done": 9, "failed": 3}
    assert json.loads(sweep.open(tmp_path / "large").attrs["kinds"])["mine"]["chunks"] == [2]
    assert not sweep.verify(tmp_path / "large").keys


def test_a_result_of_tasks_keeps_its_variables_and_its_status(client, store):
    def chain(N, gamma_bar):
        return tasks.ed(N, 1, gamma_bar, graph="chain", levels=0, modes=[1])

    spec = spec_of(chain, N=[2, 5000], m=1, gamma_bar=[0.5])
    spec["stationary"], spec["model"] = {}, {"kac": True}
    tree = run(spec, store, client)
    assert tree["mine"].mass.sel(N=2, mode=1).values.item() == pytest.approx(chain(2, 0.5).mass[0])
    assert counts(store, "mine") == {"done": 1, "skipped": 1}
    assert counts(store, "stationary") == {"done": 2}


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ({"a": [1, 2, 3]}, "returned a as an array (a_0: 3), and the store has an array (a_0: 2)"),
        ({"b": [1, 2]}, "returned b, and the store has a"),
        ({"a": [1j, 2]}, "returned a complex a"),
        ({"a": "text"}, "returned a str as a"),
        (None, "returned nothing as value"),
    ],
)
def test_a_result_of_another_form_marks_only_its_own_point(client, store, odd, words):
    def function(x):
        return odd if x == 7 else {"a": [x, 2]}

    run(spec_of(function, x=0), store, client)
    data = run(spec_of(function, x=range(20)), store, client)["mine"]
    assert counts(store, "mine") == {"done": 19, "failed": 1} and data.a[19, 0] == 19
    (reason,) = reasons(store)
    assert words in reason and "test_custom.py, line" in reason


def test_messages_that_all_differ_do_not_fill_the_manifest(client, store):
    def function(x):
        raise ValueError(f"{x} is wrong")

    run(spec_of(function, x=range(1200)), store, client)
    assert len(reasons(store)) == 1000 and "ValueError: … is wrong" in reasons(store)[0]
    assert "test_custom.py, line " in reasons(store)[0]


MISBEHAVING = """\
import os
import time


def square(x):
    if x == 3:
        time.sleep(3600)
    if x == 5:
        os.abort()
    return x**2
"""


@pytest.mark.slow
def test_a_hang_and_a_crash_mark_their_own_points(store, tmp_path):
    (tmp_path / "bad.py").write_text(MISBEHAVING)
    with local_cluster(workers=1) as client:
        run(spec_of(f"{tmp_path}/bad.py:square", x=[2, 3]), store, client, point_timeout=3)
        (hang,) = reasons(store)
        crashed = tmp_path / "crashed"
        data = run(spec_of(f"{tmp_path}/bad.py:square", x=[4, 5, 6]), crashed, client)["mine"]
    assert "bad.py, line 7" in hang and counts(store, "mine") == {"done": 1, "failed": 1}
    assert "bad.py, line 5" in reasons(crashed)[0]
    np.testing.assert_equal(data.value.values, [16, np.nan, 36])


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (spec_of("nowhere.py:f", x=1), "nowhere.py"),
        (spec_of(lambda x, y: x, x=1), "nothing fills the parameter y"),
        (spec_of(lambda x: x, {"z": 1}, x=1), "z is no parameter"),
        (spec_of(lambda x: x, {"x": 1}, x=1), "x is also an axis"),
        (spec_of(lambda x=1: x), "none of the parameters"),
        (spec_of(lambda status: 1, status=1), "cannot have an axis called status"),
        (spec_of(lambda x, c: x, {"c": object()}, x=1), "c must be a number, a text"),
        (spec_of(lambda x: x, x=["a", 1]), "x must be text"),
        (spec_of(lambda x: x, x=[True]), "write 1 and 0"),
        (spec_of(lambda length: 1, length=1, lenght=2), "did you mean length"),
        ({"grid": {"x": 1}, "custom": {"ed": {"function": lambda x: x}}}, "no built-in kind"),
        ({"grid": {"x": 1}, "custom": {"function": "a.py:f"}}, "[custom.pendulum]"),
        ({"grid": {"x": 1}, "custom": {"mine": {}}}, "has no function"),
    ],
)
def test_a_bad_section_is_refused_before_anything_is_written(client, store, spec, words):
    with pytest.raises(sweep.InputError) as refusal:
        run(spec, store, client)
    assert words in str(refusal.value) and not store.exists()


def test_axes_take_their_type_from_how_they_are_written():
    def function(j, J, m, d: float, steps, share):
        pass

    steps, share = {"start": 1, "stop": 9, "step": 2}, {"start": 0, "stop": 1, "num": 3}
    spec = spec_of(function, j=[1, 2], J=np.array([1.0]), m="heavy", d=2, steps=steps, share=share)
    (kind,) = load_spec(spec).kinds
    types = [axis.type for axis in kind.axes.values()]
    assert types == ["whole", "real", "text", "real", "whole", "real"]


@pytest.mark.slow
def test_plan_tries_the_function(pendulum):
    planned = sweep.plan(pendulum(length=[-1, *range(1, 50)]))
    group = planned["groups"]["pendulum"]
    assert group["points"] == 100 and group["store_bytes"] == 100 * (8 + 32 + 24 + 5)
    assert "a trial point has failed" in planned["warnings"][0]


def test_names_that_the_built_in_kinds_use_are_free(client, store, tmp_path):
    def function(N, ell):
        return {"truncation_error": [N, ell], "n_batches": 3}

    spec = spec_of(function, N=2, m=1, gamma_bar=1, ell=[4, 6]) | {"ed": {}}
    run(spec, store, client)
    assert [*sweep.status(store)["cutoff_errors"]] == ["ed"]
    sweep.merge([store], tmp_path / "merged")
    sweep.export(tmp_path / "merged", tmp_path / "all.csv", kinds="mine")
    assert ",n_batches," in (tmp_path / "all.csv").read_text()


def test_an_axis_that_gave_no_result_can_be_made_whole(client, store):
    def function(steps):
        return len(range(steps))

    run(spec_of(function, steps=[1e1]), store, client)
    assert run(spec_of(function, steps=[10]), store, client)["mine"].value == 10


def test_names_that_differ_in_case_are_refused_only_where_the_disk_ignores_it(
    client, store, tmp_path, monkeypatch
):
    spec = spec_of(lambda m: {"M": 2 * m}, m=1)
    assert run(spec, store, client)["mine"].M == 2
    names = Folder.names
    monkeypatch.setattr(Folder, "names", lambda self, prefix: names(self, prefix.lower()))
    run(spec, tmp_path / "mac", client)
    assert "m and M differ only in letter case" in reasons(tmp_path / "mac")[0]
