"""What a run would add to a store, as `plan` says beforehand and the run itself as it starts."""

import shutil
from contextlib import nullcontext

import numpy as np
import pytest

import sweep
from sweep.api import plan as planning
from sweep.cli.text import plan_text
from sweep.coordinator.admission import with_spec
from sweep.coordinator.trials import Trials
from sweep.spec.parser import load_spec
from sweep.store.store import writing
from tests.support.commands import assert_refused, command, snapshot
from tests.support.specs import SMALL, changed, computed_points, run, write_toml

COUPLINGS = (np.arange(30) / 100).tolist()
THIRTY = {
    "grid": {"N": 3, "m": 1, "gamma_bar": COUPLINGS},
    "averages": {"duration": 10, "replicas": 4, "burn_in": 0},
}
EIGHTEEN = changed(THIRTY, grid={"gamma_bar": COUPLINGS[:18]}, averages={"duration": 40})


@pytest.fixture(autouse=True)
def without_trials(monkeypatch):
    """The times are then the kinds' own estimates, which do not depend on the machine."""
    monkeypatch.setattr(planning, "local_cluster", lambda workers: nullcontext())
    monkeypatch.setattr(Trials, "run", lambda *_: None)


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    run(THIRTY, path := tmp_path_factory.mktemp("plan") / "thirty.zarr", client)
    return path


@pytest.fixture
def thirty(finished, store):
    return shutil.copytree(finished, store)


def changes(report, kind="averages"):
    return {name: count for name, count in report["changes"][kind].items() if count}


def test_a_longer_duration_for_18_of_30_points(client, thirty, capsys):
    before = snapshot(thirty)
    report = sweep.plan(EIGHTEEN, store=thirty)
    assert snapshot(thirty) == before
    assert changes(report) == {"taken_further": 30, "taken_further_unnamed": 12}
    whole = sweep.plan(changed(THIRTY, averages={"duration": 40}))["groups"]["averages"]
    added = report["groups"]["averages"]
    assert added["core_hours"] == pytest.approx(0.75 * whole["core_hours"])
    assert (added["points"], added["store_bytes"]) == (30, 0)

    run(EIGHTEEN, thirty, client)
    (note,) = report["warnings"]
    assert "12 finished points" in note and "`duration`" in note and "`sweep merge`" in note
    assert note in capsys.readouterr().err
    assert computed_points(thirty) == [30, 30]


def test_the_remedy_leaves_the_other_12_as_they_are(client, thirty, tmp_path):
    run(EIGHTEEN, tmp_path / "longer", client)
    sweep.merge([tmp_path / "longer"], thirty)
    durations = sweep.open(thirty)["averages"].duration.values.ravel()
    assert durations == pytest.approx([40] * 18 + [10] * 12)
    for spec in (THIRTY, EIGHTEEN):
        report = sweep.plan(spec, thirty)
        assert changes(report) == {"unchanged": 30}
        assert report["seconds"] == 0 and plan_text(report).endswith("Nothing to compute.")
    report = sweep.plan(changed(EIGHTEEN, averages={"duration": 50}), thirty)
    assert changes(report) == {"taken_further": 18, "unchanged": 12} and not report["warnings"]


def test_new_points_cost_what_they_would_alone(client, thirty, capsys):
    wider = changed(THIRTY, grid={"gamma_bar": [0.0, 0.5, 0.6]}, ed={})
    report = sweep.plan(wider, thirty)
    assert changes(report) == {"new": 2, "unchanged": 30} and changes(report, "ed") == {"new": 3}
    alone = sweep.plan(changed(THIRTY, grid={"gamma_bar": [0.5, 0.6]}))
    assert report["groups"]["averages"] == pytest.approx(alone["groups"]["averages"])
    assert plan_text(report).splitlines()[1].split() == ["ed", "3", "0", "0", "0"]
    run(wider, thirty, client)
    assert computed_points(thirty) == [30, 5] and not capsys.readouterr().err


def test_a_store_that_does_not_exist_is_empty_and_is_not_created(store):
    report = sweep.plan(SMALL, store)
    assert changes(report, "ed") == {"new": 6} and not store.exists()
    assert report["groups"] == sweep.plan(SMALL)["groups"]


def test_pending_points_of_another_spec_while_its_run_has_the_lease(client, thirty, capsys):
    other = load_spec(changed(THIRTY, grid={"gamma_bar": [0.7, 0.8]}))
    with writing(thirty, lambda old: with_spec(old, other)):
        report = sweep.plan(THIRTY, thirty)
    assert changes(report) == {"pending": 2, "pending_unnamed": 2, "unchanged": 30}
    run(THIRTY, thirty, client)
    assert "also computes 2 unfinished points" in capsys.readouterr().err


def test_a_zipped_store_is_only_read(finished, tmp_path):
    zipped = shutil.make_archive(tmp_path / "thirty", "zip", finished)
    assert changes(sweep.plan(EIGHTEEN, zipped))["taken_further"] == 30


def test_points_that_have_lost_their_status_are_pending(client, thirty):
    for chunk in thirty.glob("averages/status/c.*"):
        chunk.unlink()
    before = snapshot(thirty)
    assert changes(sweep.plan(THIRTY, thirty)) == {"pending": 30}
    assert snapshot(thirty) == before


def test_other_settings_are_refused_as_by_a_run_unless_recomputed(client, thirty):
    other, before = changed(EIGHTEEN, averages={"replicas": 8}), snapshot(thirty)
    with pytest.raises(sweep.InputError) as of_run:
        run(other, thirty, client)
    with pytest.raises(sweep.InputError) as of_plan:
        sweep.plan(other, thirty)
    assert str(of_plan.value) == str(of_run.value)
    report = sweep.plan(other, thirty, recompute="averages")
    assert changes(report) == {"new": 18, "discarded": 30} and "discarded" in plan_text(report)
    assert report["groups"] == sweep.plan(other)["groups"]
    assert snapshot(thirty) == before
    with pytest.raises(sweep.InputError, match="recompute needs a store"):
        sweep.plan(other, recompute="averages")


def test_edited_code_is_refused_and_the_stored_code_never_runs(client, store, tmp_path):
    code, trace = tmp_path / "mine.py", tmp_path / "has run"
    code.write_text(f"def f(x):\n    open({str(trace)!r}, 'w').close()\n    return {{'y': x}}\n")
    spec = {"grid": {"x": [1.0, 2.0]}, "custom": {"mine": {"function": f"{code}:f"}}}
    run(spec, store, client)
    trace.unlink()
    code.write_text("def f(x):\n    return {'y': 1 * x}\n")
    wider = changed(spec, grid={"x": [2.0, 3.0]})
    with pytest.raises(sweep.InputError, match="--accept-code"):
        sweep.plan(wider, store)
    assert changes(sweep.plan(wider, store, accept_code=True), "mine") == {"new": 1, "unchanged": 2}
    assert list(sweep.plan(SMALL, store)["changes"]) == ["ed", "langevin"]
    assert not trace.exists()


@pytest.mark.thorough
def test_the_commands(thirty, tmp_path):
    spec = write_toml(tmp_path / "longer.toml", EIGHTEEN)
    lines = command("plan", spec, "--store", thirty).stdout.splitlines()
    assert lines[1].split() == ["averages", "0", "0", "30", "0"] and "12 finished" in lines[-1]
    assert_refused(command("plan", spec, "--store", thirty, "--recompute", "ed"), "add [ed]")
    submitted = command("submit", spec, "--store", thirty, "--workers", 1)
    sweep.cancel(thirty)
    assert lines[-1] in submitted.stderr
