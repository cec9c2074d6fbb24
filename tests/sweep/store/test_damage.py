import json
import shutil

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.api.run import work_of_spec
from sweep.store.format.array import Array
from sweep.store.store import writing
from tasks.outcome import Outcome, Status
from tests.support.commands import assert_same_results, counts
from tests.support.specs import SMALL, changed, resume, run


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-5])


def delete(path):
    path.unlink()


@pytest.fixture(scope="module")
def sound(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("sound")
    run(SMALL, store, client)
    return store


@pytest.fixture
def copy(sound, store):
    return shutil.copytree(sound, store)


@pytest.mark.parametrize("harm", [flip, truncate, delete])
@pytest.mark.parametrize(
    ("pattern", "lost"),
    [
        ("ed/eigenvalues/c.*", 6),
        ("ed/status/c.*", 6),
        ("langevin/moment/c.*", 6),
        ("langevin/tally/c.*", 6),
        ("ed/gamma_bar/c.*", 0),
        ("ed/mass/zarr.json", 0),
        ("zarr.json", 0),
    ],
)
def test_damage_is_found_and_repaired(client, sound, copy, harm, pattern, lost):
    harm(path := next(copy.glob(pattern)))
    findings = sweep.verify(copy)
    assert (findings.keys, findings.points) == ([str(path.relative_to(copy))], lost)
    sweep.verify(copy, repair=True)
    assert not sweep.verify(copy).keys
    assert sum(counts(copy, kind).get("pending", 0) for kind in ("ed", "langevin")) == lost
    resume(copy, client)
    assert_same_results(copy, sound)


@pytest.mark.parametrize("pattern", ["ed/*/c.0.0.0.0.0*", "ed/**/*.*"])
def test_a_tile_that_is_wholly_gone_is_missed(copy, pattern):
    for path in list(copy.glob(pattern)):
        path.unlink()
    assert sweep.verify(copy, repair=True).points == 6
    assert not sweep.verify(copy).keys


@pytest.mark.parametrize("pattern", ["ed/mass/c.*", "ed/status/c.*", "ed/*/c.0.0.0.0.0*"])
def test_a_missing_chunk_never_reads_as_not_computed(client, sound, copy, tmp_path, pattern):
    for path in list(copy.glob(pattern)):
        path.rename(f"{path} (conflicted copy)")
    # Work on another kind does not wipe out the trace.
    run(changed(ed=None), copy, client, recompute="langevin")
    for attempt in (
        lambda: sweep.open(copy)["ed"].load(),
        lambda: sweep.status(copy),
        lambda: sweep.export(copy, tmp_path / "out.csv"),
        lambda: sweep.export(copy, tmp_path / "out.nc"),
        lambda: sweep.report(copy, tmp_path / "out.html"),
    ):
        with pytest.raises(sweep.RunError, match=r"ed/.* is missing; run `sweep verify .*--repair"):
            attempt()
    with pytest.raises(sweep.InputError, match="--repair"):
        sweep.merge([copy], tmp_path / "merged")
    assert list(tmp_path.iterdir()) == [copy]
    assert sweep.open(copy)["langevin"].moment.notnull().all()
    sweep.verify(copy, repair=True)
    resume(copy, client)
    assert_same_results(copy, sound)


def test_a_missing_status_is_noticed_without_the_count_of_tiles(copy):
    delete(copy / "coordinator/tiles.json")
    delete(next(copy.glob("ed/status/c.*")))
    with pytest.raises(sweep.RunError, match=r"ed/status/c.0.0.0.0.0 is missing"):
        sweep.status(copy)


def test_a_top_up_under_way_is_no_damage(sound, copy):
    more = changed(grid={"N": [2, 3]}, langevin={"realizations": 6000})
    with writing(copy, work_of_spec(more, ()).amend):
        assert counts(copy, "langevin") == {"pending": 12}
        moment = sweep.open(copy)["langevin"].moment.load()
    assert moment.sel(N=3).isnull().all()
    xr.testing.assert_equal(moment.sel(N=[2]), sweep.open(sound)["langevin"].moment)


@pytest.mark.parametrize("name", ["mass", "status"])
def test_a_tile_that_is_saved_while_it_is_read_is_no_damage(store, monkeypatch, name):
    read = Array.read

    def read_and_then_save(array, tile):
        monkeypatch.setattr(Array, "read", read)
        chunk = read(array, tile)
        outcome = Outcome.uniform(1, Status.DONE)
        outcome.values["mass"] = np.ones((1, 2))
        opened.groups["ed"].save(tile, [(np.array([0]), outcome)], {"": 0})
        return chunk

    with writing(store, work_of_spec(SMALL, ()).amend) as (opened, _):
        point = sweep.open(store)["ed"][name].isel(gamma_bar=0, gamma=0)
        monkeypatch.setattr(Array, "read", read_and_then_save)
        assert (point.compute(scheduler="synchronous") == {"mass": 1, "status": 0}[name]).all()


def test_a_flipped_bit_never_reads_as_a_number(copy):
    flip(next(copy.glob("ed/mass/c.*")))
    for dataset in (sweep.open(copy)["ed"], xr.open_zarr(copy, group="ed", consolidated=False)):
        with pytest.raises(ValueError, match="checksum"):
            dataset.mass.load()


def test_a_run_does_not_paper_over_a_missing_chunk(client, copy):
    delete(next(copy.glob("ed/mass/c.*")))
    ed = run(changed(grid={"gamma_bar": 2}), copy, client)["ed"]
    assert (ed.mass.notnull().all("mode") == (ed.status == 1)).all()
    assert counts(copy, "ed") == {"done": 2, "pending": 6}


def test_an_unreadable_status_names_the_remedy(copy):
    flip(next(copy.glob("ed/status/c.*")))
    with pytest.raises(sweep.RunError, match="--repair"):
        sweep.status(copy)


def test_a_newer_format_is_refused(copy):
    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(sweep.InputError, match=r"format version 4.*upgrade"):
        sweep.open(copy)
