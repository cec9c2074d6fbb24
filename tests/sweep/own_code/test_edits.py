"""Edited code is noticed, and only a spec can make code run."""

import json
from dataclasses import replace

import pytest
import xarray as xr

import sweep
from sweep.store.store import Store
from tests.support.commands import assert_refused, command, counts, snapshot, wait_until
from tests.support.specs import changed, computed_points, resume, run, write_toml

FILES = {
    "mine.py": """\
import numpy as np
from other import far

SCALE = 2


def near(x):
    return x + 1


def f(x):
    return SCALE * near(far(x))  # a comment


def bond(state):
    return f(np.cos(state.angles[:, 0] - state.angles[:, 1]))
""",
    "other.py": "def far(x):\n    return 10 * x\n",
}
SIMULATED = {"N": 2, "m": 1, "gamma_bar": 1}
SPECS = {
    "mine": {"grid": {"x": [1, 2]}, "custom.mine": {"function": "mine.py:f"}},
    "averages": {
        "grid": SIMULATED,
        "averages": {"duration": 20},
        "observables": {"b": "mine.py:bond"},
    },
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "values"),
    [
        ("mine.py", "return SCALE *", "return -SCALE *", [-22, -42]),
        ("mine.py", "x + 1", "x + 2", [24, 44]),
        ("other.py", "10 * x", "20 * x", [42, 82]),
        ("mine.py", "SCALE = 2", "SCALE = 3", [33, 63]),
    ],
    ids=["function", "helper", "helper in another file", "constant"],
)
def test_an_edit_is_refused_by_name_until_it_is_recomputed(
    folder, client, store, file, old, new, values
):
    spec = write_toml(folder / "spec.toml", SPECS["mine"])
    assert run(spec, store, client)["mine"].value.values.tolist() == [22, 42]
    edit(folder / file, old, new)
    before = snapshot(store)
    with pytest.raises(sweep.InputError, match=r"mine.py:f(.|\n)*--recompute mine.*--accept-code"):
        run(spec, store, client)
    assert snapshot(store) == before
    assert run(spec, store, client, recompute="mine")["mine"].value.values.tolist() == values


@pytest.mark.parametrize("kind", SPECS)
def test_a_comment_is_no_edit_and_an_accepted_edit_is_recorded(folder, client, store, kind):
    spec = write_toml(folder / "spec.toml", SPECS[kind])
    first = run(spec, store, client)[kind].to_dataset().load()
    edit(folder / "mine.py", "  # a comment", "\n\n# another")
    run(spec, store, client)
    assert len(computed_points(store)) == 1

    edit(folder / "other.py", "10 * x", "x * 10")
    with pytest.raises(sweep.InputError, match=f"--recompute {kind}"):
        run(spec, store, client)
    run(spec, store, client, accept_code=True)
    xr.testing.assert_equal(run(spec, store, client)[kind].to_dataset(), first)
    assert sweep.status(store)["own_code"][kind]["accepted_edits"] == 1
    texts = json.dumps(Store.open(store).manifest.kinds[kind].code)
    assert "10 * x" in texts and "x * 10" in texts


@pytest.mark.parametrize("kind", SPECS)
def test_code_that_has_given_no_result_is_just_run_again(folder, client, store, kind):
    spec = write_toml(folder / "spec.toml", SPECS[kind])
    edit(folder / "other.py", "10 * x", "10 * y")
    run(spec, store, client)
    assert [*counts(store, kind)] == ["failed"]
    assert "other.py, line 2" in sweep.status(store)["reasons"][kind][0]["reason"]
    edit(folder / "other.py", "10 * y", "10 * x")
    run(spec, store, client)
    assert "failed" not in counts(store, kind)


def test_stores_of_different_code_are_not_merged(folder, client, store):
    spec = write_toml(folder / "spec.toml", SPECS["mine"])
    run(spec, store, client)
    edit(folder / "other.py", "10 * x", "20 * x")
    run(spec, folder / "second", client)
    with pytest.raises(sweep.InputError, match=r"\[custom.mine\] function"):
        sweep.merge([store, folder / "second"], folder / "merged")


def test_no_command_imports_the_code_that_a_store_names(folder, client, store, monkeypatch, capsys):
    grid = SIMULATED | {"x": [1, 2]}
    spec = SPECS["mine"] | SPECS["averages"] | {"grid": grid, "ed": {}}
    edit(folder / "mine.py", "SCALE = 2", f"SCALE = 2\nopen({str(folder / 'ran')!r}, 'w').close()")
    run(write_toml(folder / "spec.toml", spec), store, client)
    (folder / "ran").unlink()
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    for chunk in store.glob("*/status/c.*"):
        chunk.unlink()

    assert sweep.verify(store, repair=True).keys
    resume(store, client)
    assert "mine is left as it is" in capsys.readouterr().err
    assert counts(store, "ed") == {"done": 1} and counts(store, "averages") == {"pending": 1}
    sweep.open(store).load()
    sweep.merge([store], folder / "merged")
    sweep.export(store, folder / "all.csv")
    sweep.report(store, folder / "page.html")
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    "forged",
    [
        {"averages": {"observables": {"b": "mine.py:bond"}}},
        {"averages": {"Observables": {"b": {"built_in": "mine:bond", "shape": [], "complex": 0}}}},
        {"observables": {"b": "mine:bond"}},
        {"custom": {"mine": {"function": "mine.py:f"}}},
    ],
)
def test_resume_runs_no_code_that_forged_settings_name(folder, client, store, monkeypatch, forged):
    run({"grid": SIMULATED, "averages": {"duration": 1}}, store, client)
    opened = Store.open(store)
    entry = opened.manifest.kinds["averages"]
    kinds = {"averages": replace(entry, settings=entry.settings | forged)}
    opened.commit(replace(opened.manifest, kinds=kinds))
    (folder / "mine.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    for chunk in store.glob("*/status/c.*"):
        chunk.unlink()
    with pytest.raises(sweep.InputError, match="only a spec can run"):
        resume(store, client)
    assert not (folder / "ran").exists()


def test_a_copy_with_a_codec_that_runs_code_is_refused(client, store, tmp_path):
    tree = run({"grid": SIMULATED, "ed": {}}, store, client)
    tree.to_zarr(tmp_path / "copy", zarr_format=2, consolidated=False)
    metadata = tmp_path / "copy/ed/gamma_bar/.zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]})
    )
    with pytest.raises(sweep.InputError, match="a codec that runs code"):
        sweep.open(tmp_path / "copy")


@pytest.mark.thorough
def test_a_submitted_run_takes_its_code_along(folder, store):
    spec = write_toml(folder / "spec.toml", SPECS["mine"])
    assert command("submit", spec, "--store", store, "--workers", 1).returncode == 0
    (folder / "other.py").unlink()
    edit(folder / "mine.py", "from other import far", "far = abs")
    wait_until(lambda: not sweep.status(store)["running"])
    assert sweep.open(store)["mine"].value.values.tolist() == [22, 42]
    assert_refused(command("run", spec, "--store", store), "mine.py:f", "--accept-code")


def test_unfinished_work_is_kept_unless_its_code_was_edited(folder, client, store):
    """The store is made to look as if its run had been killed before the end."""
    spec = SPECS["averages"]
    run(write_toml(folder / "spec.toml", spec), store, client)
    for chunk in store.glob("averages/*/c.*"):
        if chunk.parent.name not in ("tally", "N", "m", "gamma_bar", "gamma", "replica"):
            chunk.unlink()
    sweep.verify(store, repair=True)
    generation = sweep.open(store)["averages"].attrs["generation"]
    with pytest.raises(sweep.InputError, match="dt is"):
        run(write_toml(folder / "spec.toml", changed(spec, averages={"dt": 0.02})), store, client)
    longer = write_toml(folder / "spec.toml", changed(spec, averages={"duration": 30}))
    assert run(longer, store, client)["averages"].attrs["generation"] == generation
