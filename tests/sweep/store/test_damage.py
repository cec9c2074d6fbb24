import json
import shutil

import pytest
import xarray as xr

import sweep
from tests.commands import assert_same_results, counts
from tests.sweep.specs import SMALL, changed, resume, run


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


def test_a_damaged_store_is_not_merged(copy, tmp_path):
    delete(next(copy.glob("ed/mass/c.*")))
    with pytest.raises(sweep.InputError, match="--repair"):
        sweep.merge([copy], tmp_path / "merged")
    assert not (tmp_path / "merged").exists()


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
    root["attributes"]["format_version"] = 2
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(sweep.InputError, match=r"format version 2.*upgrade"):
        sweep.open(copy)
