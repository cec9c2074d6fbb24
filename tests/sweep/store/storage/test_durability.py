import os
import resource
from pathlib import Path

import pytest

import sweep
from tests.support.commands import assert_same_results, command
from tests.support.specs import SMALL, changed, resume, run, write_toml


def test_data_is_on_disk_before_the_status_says_done(client, store, monkeypatch):
    synced, placed, fsync, replace = set(), [], os.fsync, Path.replace

    def noting_fsync(descriptor):
        fsync(descriptor)
        synced.add(os.fstat(descriptor).st_ino)

    def checking_replace(source, target):
        assert source.stat().st_ino in synced
        if target.parent.name == "status" and target.exists():
            assert all(path.parent.stat().st_ino in synced for path in placed)
            assert {"mass", "eigenvalues", "reason"} <= {path.parent.name for path in placed}
            checked.append(target)
        if target.name.startswith("c."):
            placed.append(target)
            synced.discard(target.parent.stat().st_ino)
        synced.discard(source.stat().st_ino)
        return replace(source, target)

    checked = []
    monkeypatch.setattr(os, "fsync", noting_fsync)
    monkeypatch.setattr(Path, "replace", checking_replace)
    run(changed(SMALL, langevin=None), store, client)
    assert checked


@pytest.mark.thorough
def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(client, store, tmp_path):
    """The kernel refuses to let any file of the run grow past 30 kB."""
    spec = changed(grid={"gamma_bar": {"start": 0, "stop": 1, "num": 1500}}, langevin=None)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    result = command(
        "run", write_toml(tmp_path / "s.toml", spec), "--store", store, preexec_fn=limit
    )
    assert result.returncode == 1
    assert "free some space" in result.stderr
    assert "Traceback" not in result.stderr
    assert not sweep.verify(store).keys
    resume(store, client)
    run(spec, tmp_path / "whole", client)
    assert_same_results(store, tmp_path / "whole")
