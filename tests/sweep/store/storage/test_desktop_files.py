"""What file managers leave in folders."""

import pytest

import sweep
from tests.support.commands import assert_same_results, counts
from tests.support.specs import SMALL, run

LITTER = [".DS_Store", "Thumbs.db", "Desktop.ini", "._zarr.json", "._c.0.0.0.0.0"]


def scatter(folder):
    for name in LITTER:
        (folder / name).write_bytes(b"\0\5\26\7")


def test_a_folder_of_litter_is_empty(client, store):
    (store / "lost+found").mkdir(parents=True)
    scatter(store)
    with pytest.raises(sweep.InputError, match="there is no store"):
        sweep.open(store)
    run(SMALL, store, client)
    assert counts(store, "ed") == {"done": 6}
    assert all((store / name).exists() for name in LITTER)


def test_litter_inside_a_store_is_harmless(client, store, tmp_path):
    run(SMALL, store, client)
    for folder in [store, *filter(type(store).is_dir, store.rglob("*"))]:
        scatter(folder)
    assert not sweep.verify(store).keys
    sweep.merge([store], tmp_path / "merged")
    run(SMALL, store, client, recompute="ed")
    assert counts(store, "ed") == {"done": 6}
    assert_same_results(store, tmp_path / "merged")
