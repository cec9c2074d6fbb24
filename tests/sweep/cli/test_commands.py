"""The command, as a process."""

import json
import os
import pty
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

import sweep
from tests.support.commands import COMMAND, assert_refused, command, counts, snapshot
from tests.support.specs import SMALL, changed, run, write_toml


def test_version_is_that_of_the_project():
    text = (Path(__file__).parents[3] / "pyproject.toml").read_text(encoding="utf-8")
    result, version = command("--version"), tomllib.loads(text)["project"]["version"]
    assert (result.returncode, result.stdout) == (0, f"rotor-sweep {version}\n")


@pytest.mark.parametrize("words", ["--help", "export --help", "submit --help", "--version"])
def test_help_and_version_wait_for_no_numerical_library(words):
    result = command(*words.split(), env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert (result.returncode, "sweep" in result.stdout) == (0, True), result.stderr
    assert "typer" in result.stderr and "numpy" not in result.stderr


@pytest.mark.thorough
def test_run_status_and_resume(tmp_path, store):
    result = command("run", write_toml(tmp_path / "s.toml", SMALL), "--store", store)
    assert result.returncode == 0
    assert "12 of 12 points" in result.stderr
    assert "\x1b" not in result.stderr
    assert "Warning" not in result.stderr
    report = json.loads(command("status", store, "--json").stdout)
    assert report["running"] is False
    assert report["groups"]["ed"] == {
        "pending": 0,
        "done": 6,
        "unconverged": 0,
        "failed": 0,
        "skipped": 0,
    }
    assert "nothing to compute" in command("resume", store).stderr


@pytest.mark.thorough
def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path, store):
    ours, theirs = pty.openpty()
    arguments = [*COMMAND, "run", write_toml(tmp_path / "s.toml", SMALL), "--store", store]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    process = subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=env)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            shown += piece
    assert process.wait() == 0
    assert all(text in shown.decode() for text in ("━", " left", "100%"))


def test_points_that_are_not_done_give_status_1_and_their_reason(client, store):
    run(changed(grid={"N": [2, 30], "gamma": 1}, langevin=None), store, client)
    result = command("status", store)
    assert result.returncode == 1
    assert "3 skipped, such as N = 30" in result.stdout


def test_status_tells_how_far_a_cutoff_is_from_converged(client, store):
    error = run(changed(grid={"ell": 2}, langevin=None), store, client)["ed"].truncation_error.max()
    assert f"truncation_error; it is up to {float(error):.1e}" in command("status", store).stdout


def test_a_doubtful_spec_runs_with_a_note(client, store, capsys):
    sweep.run(changed(langevin=None), store, client)
    assert "note: [record] has no effect" in capsys.readouterr().err


@pytest.mark.thorough
def test_a_bad_spec_writes_nothing(tmp_path, store):
    spec = write_toml(tmp_path / "s.toml", changed(grid={"N": 1}, ed={"levls": 1}))
    assert_refused(
        command("run", spec, "--store", store), "N must be at least 2", "did you mean levels"
    )
    assert_refused(
        command("run", write_toml(spec, SMALL), "--store", store, "--workers", 0), "workers"
    )
    assert not store.exists()


@pytest.mark.thorough
@pytest.mark.parametrize("occupant", ["", "notes.txt", "zarr.json", "coordinator/notes.txt"])
def test_a_path_that_holds_something_else_is_left_alone(tmp_path, store, occupant):
    spec = write_toml(tmp_path / "s.toml", SMALL)
    (store / occupant).parent.mkdir(parents=True, exist_ok=True)
    (store / occupant).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = snapshot(tmp_path)
    assert_refused(command("run", spec, "--store", store), str(store), "choose")
    assert snapshot(tmp_path) == before


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["status", "resume", "verify"])
def test_a_missing_store_is_not_created(store, name):
    assert_refused(command(name, store), f"no store at {store}")
    assert not store.exists()


@pytest.mark.thorough
def test_init_never_overwrites(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    assert (tmp_path / "spec.toml").read_text() == command("init", "--out", "-").stdout
    assert_refused(command("init", cwd=tmp_path), "spec.toml", "--out")
    assert_refused(command("init", "startr"), "did you mean starter")


@pytest.mark.thorough
def test_verify_and_repair(client, store):
    run(SMALL, store, client)
    assert command("verify", store).returncode == 0
    next(store.glob("ed/mass/c.*")).unlink()
    found = command("verify", store)
    assert (found.returncode, found.stdout.split()[3]) == (1, "ed/mass/c.0.0.0.0.0.0")
    assert "6 points are pending" in command("verify", store, "--repair").stdout
    assert counts(store, "ed") == {"pending": 6}


@pytest.mark.thorough
def test_a_script_needs_no_main_guard_and_keeps_its_environment(tmp_path, store):
    lines = [
        "import os, sweep",
        "before = dict(os.environ)",
        f"tree = sweep.run({changed(langevin=None)!r}, {str(store)!r}, progress=False)",
        "print(int(tree['ed'].status.sum()), os.environ == before)",
    ]
    (tmp_path / "script.py").write_text("\n".join(lines))
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True
    )
    assert (result.stdout, result.stderr) == ("6 True\n", "")
