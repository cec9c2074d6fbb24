"""Stores whose points have different lengths: merging them, and planning and running into them."""

import itertools
import json
import shutil
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.api.status import mixed_notes
from sweep.coordinator.admission import with_spec
from sweep.spec.parser import load_spec
from sweep.store.storage.folder import Folder
from sweep.store.store import Store, writing
from tests.support.commands import counts
from tests.support.specs import changed, computed_points, resume, run

SHORT, LONG, LONGER = 1, 2, 3
FIRST, SECOND = [0.1, 0.2], [0.2, 0.3]


def spec_of(length, couplings):
    return {
        "grid": {"N": 3, "m": 1, "gamma_bar": couplings},
        "averages": {"duration": 100 * length, "replicas": 16, "burn_in": 5},
        "langevin": {"realizations": 300 * length},
        "record": {"times": [0.1]},
    }


def points_of(store):
    """All that a store has of each point, in bytes, by its kind and coupling."""
    opened, found = Store.open(store), {}
    for kind, group in opened.groups.items():
        for tile in group.grid.tiles():
            slots = np.flatnonzero(group.grid.requested(tile))
            chunks = {name: group.read(name, tile) for name in group.arrays}
            for slot, x in zip(slots, group.grid.values(tile, slots)["gamma_bar"], strict=True):
                point = {name: chunk[slot].tobytes() for name, chunk in chunks.items()}
                point["reason"] = str(opened.manifest.reasons[chunks["reason"][slot]])
                found[kind, float(x)] = point | {"state": group.states.read(tile, slot)}
    return found


@pytest.fixture(scope="module")
def stores(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lengths")
    grids = {SHORT: FIRST, LONG: SECOND, LONGER: [0.1, 0.2, 0.3]}
    for length, couplings in grids.items():
        run(spec_of(length, couplings), folder / str(length), client)
    return {length: folder / str(length) for length in grids}


@pytest.fixture
def expected(stores):
    return points_of(stores[SHORT]) | points_of(stores[LONG])


@pytest.fixture
def merged(stores, store):
    sweep.merge([stores[SHORT], stores[LONG]], store)
    return store


@pytest.mark.parametrize("order", [(SHORT, LONG), (LONG, SHORT)])
@pytest.mark.parametrize("is_into_first", [False, True])
def test_each_point_keeps_all_of_its_longest_run(stores, store, expected, order, is_into_first):
    sources = [stores[length] for length in order]
    if is_into_first:
        shutil.copytree(sources.pop(0), store)
    sweep.merge(sources, store)
    assert points_of(store) == expected
    assert not sweep.verify(store).keys
    tree = sweep.open(store)
    assert tree["averages"].duration.values.ravel() == pytest.approx([100, 200, 200])
    assert tree["langevin"].realizations.values.ravel().tolist() == [300, 600, 600]
    assert json.loads(tree["langevin"].attrs["settings"])["langevin"]["realizations"] == 600
    assert tree.attrs["format_version"] == 3


def test_stores_of_one_length_keep_their_format(stores, store):
    sweep.merge([stores[SHORT], stores[SHORT]], store)
    assert sweep.open(store).attrs["format_version"] == 1
    assert not sweep.status(store)["mixed"]


def test_the_original_specs_and_resume_find_nothing_to_do(client, merged, expected):
    runs = computed_points(merged)
    for spec in [spec_of(SHORT, FIRST), spec_of(LONG, SECOND)] * 2:
        run(spec, merged, client)
        resume(merged, client)
    assert computed_points(merged) == runs
    assert points_of(merged) == expected


def test_only_named_points_go_on_and_end_as_in_one_run(client, stores, merged, expected):
    longer = points_of(stores[LONGER])
    run(spec_of(LONG, [0.1]), merged, client)  # which is no more than the store asks already
    assert computed_points(merged)[-1] == 2
    run(spec_of(LONGER, FIRST), merged, client)
    assert points_of(merged) == expected | {x: longer[x] for x in longer if x[1] in FIRST}
    run(spec_of(LONGER, [0.3]), merged, client)
    assert points_of(merged) == longer


def test_the_shorter_spec_can_be_extended(client, merged):
    tree = run(spec_of(SHORT, [*FIRST, 0.4]), merged, client)
    assert tree["langevin"].realizations.values.ravel().tolist() == [300, 600, 600, 300]
    runs = computed_points(merged)
    run(spec_of(LONG, SECOND), merged, client)
    assert computed_points(merged) == runs


def test_flagged_points_stay_as_they_are_too(client, store, tmp_path):
    specs = [changed(spec_of(x, x / 10), langevin=None, record=None) for x in (0.01, 0.02)]
    for number, spec in enumerate(specs):
        run(spec, tmp_path / str(number), client)
    sweep.merge([tmp_path / "0", tmp_path / "1"], store)
    assert counts(store, "averages") == {"unconverged": 2}
    for spec in specs:
        run(spec, store, client)
    assert computed_points(store) == [1, 1]


def test_runs_that_start_in_the_same_second_are_both_recorded(client, store, tmp_path, monkeypatch):
    starts = (datetime(2026, 1, 1, microsecond=x, tzinfo=UTC) for x in itertools.count())
    clock = SimpleNamespace(now=lambda zone: next(starts))
    monkeypatch.setattr("sweep.coordinator.reporter.datetime", clock)
    shards = {0.1: tmp_path / "first", 0.2: tmp_path / "second"}
    for coupling, shard in shards.items():
        run(spec_of(SHORT, coupling), shard, client)
    sweep.merge(list(shards.values()), store)
    assert computed_points(store) == [2, 2]


def aiming(error, couplings):
    return changed(
        spec_of(100, couplings),
        averages={"target_error": {"order": error / 4}},
        langevin={"target_error": {"moment": error}},
    )


@pytest.mark.thorough
def test_stores_of_different_targets(client, stores, store, tmp_path, capsys):
    loose, tight, whole = (tmp_path / name for name in ("loose", "tight", "whole"))
    run(aiming(0.02, [0.3, 0.4]), loose, client)
    run(aiming(0.008, [0.4, 0.5]), tight, client)
    expected = points_of(stores[SHORT]) | points_of(loose) | points_of(tight)
    sweep.merge([loose, stores[SHORT], tight], store)
    sweep.merge([tight, loose, stores[SHORT]], tmp_path / "other order")
    assert sweep.open(store)["langevin"].attrs["settings"] == sweep.open(tight)["langevin"].settings
    assert points_of(store) == points_of(tmp_path / "other order") == expected
    runs = computed_points(store)
    for spec in (aiming(0.02, [0.3, 0.4]), spec_of(SHORT, FIRST), aiming(0.008, [0.4, 0.5])):
        run(spec, store, client)
    assert computed_points(store) == runs

    run(aiming(0.008, 0.3), store, client)
    run(aiming(0.008, [0.3, 0.4]), whole, client)
    assert points_of(store) == expected | points_of(whole) != expected
    assert not capsys.readouterr().err

    run(aiming(0.008, 0.3), loose, client)  # a store that was never merged has one target
    assert capsys.readouterr().err.count("takes further 1 finished point that") == 2
    assert points_of(loose) == points_of(whole)


def test_a_copy_of_such_a_store_is_one_too(client, merged, tmp_path):
    sweep.merge([merged], tmp_path / "copy")
    assert sweep.status(tmp_path / "copy")["mixed"] == {
        "averages": ["duration"],
        "langevin": ["realizations"],
    }
    run(spec_of(SHORT, FIRST), merged, client, recompute="averages")
    assert list(sweep.status(merged)["mixed"]) == ["langevin"]


def unfinished(source, path):
    """A store that has come as far as the source, and was killed before it had any values."""
    shutil.copytree(source, path)
    for group in Store.open(path).groups.values():
        for tile in group.written_tiles():
            group.repair(tile)
    return path


@pytest.mark.parametrize("order", [1, -1])
def test_an_unfinished_longer_point_shows_the_shorter_result(
    client, stores, store, expected, tmp_path, order
):
    sweep.merge([stores[SHORT], unfinished(stores[LONG], tmp_path / "killed")][::order], store)
    assert counts(store, "langevin") == {"done": 1, "pending": 2}
    for kind, name in (("langevin", "moment"), ("averages", "order")):
        ours, short = (sweep.open(x)[kind][name] for x in (store, stores[SHORT]))
        xr.testing.assert_equal(ours.sel(gamma_bar=FIRST), short)
    resume(store, client)
    assert points_of(store) == expected


def test_the_shorter_spec_runs_while_the_longer_is_unfinished(client, stores, store, tmp_path):
    with writing(tmp_path / "begun", lambda old: with_spec(old, load_spec(spec_of(LONGER, 0.4)))):
        pass
    sweep.merge([stores[SHORT], stores[LONG], tmp_path / "begun"], store)
    tree = run(spec_of(SHORT, FIRST), store, client)
    assert tree["averages"].duration.values.ravel() == pytest.approx([100, 200, 200, 300])


class Killed(BaseException):
    pass


def merge_until_killed(source, store, writes, monkeypatch):
    """Returns whether the merge got by with so many writes of results."""
    count, write = itertools.count(), Folder.write

    def failing(self, key, content):
        is_result = "/c." in key or "checkpoints" in key
        if is_result and next(count) >= writes:
            raise Killed
        write(self, key, content)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", failing)
        try:
            sweep.merge([source], store)
        except Killed:
            return False
    return True


@pytest.mark.parametrize("step", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_a_killed_merge_is_harmless(client, stores, expected, tmp_path, monkeypatch, step):
    short = points_of(stores[SHORT])
    for writes in itertools.count(0, step):
        store = shutil.copytree(stores[SHORT], tmp_path / str(writes))
        if merge_until_killed(stores[LONG], store, writes, monkeypatch):
            break
        for place, point in points_of(store).items():
            assert point["status"] == b"\0" or point in (short.get(place), expected[place])
        if writes % 2:
            sweep.merge([stores[LONG]], store)
        else:
            run(spec_of(LONG, SECOND), store, client)
        assert points_of(store) == expected
    assert writes > len(Store.open(store).groups["averages"].arrays) / 2  # it was really killed


@pytest.mark.thorough
def test_the_report_and_an_export_say_how_much_each_point_took(merged, tmp_path):
    sweep.report(merged, tmp_path / "report.html")
    assert "each has kept its own realizations" in (tmp_path / "report.html").read_text()
    sweep.export(merged, tmp_path / "all.nc", kinds="langevin", split_complex=True)
    with xr.open_dataset(tmp_path / "all.nc", group="langevin") as exported:
        assert exported.realizations.values.ravel().tolist() == [300, 600, 600]
    sweep.export(merged, tmp_path / "all.csv")
    rows = pd.read_csv(tmp_path / "all.csv").query("variable == 'realizations'")
    assert rows.sort_values("gamma_bar").value.tolist() == [300, 600, 600]


def test_status_says_that_the_lengths_differ(merged):
    first, second = sorted(mixed_notes(sweep.status(merged)))
    assert "averages" in first and "duration" in first and "realizations" in second
