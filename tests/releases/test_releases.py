"""What each release wrote and accepted, which every later version must too.

A folder here holds a user's program, and the stores and the results that it left under that
release. Add a folder for a new release, and never change an old one.
"""

import json
import re
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.kinds import KINDS
from sweep.schema.descriptions import current_description
from sweep.spec.parser import load_spec
from sweep.store.store import Store
from tests.support.commands import counts
from tests.support.specs import changed, computed_points, run

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))

# By the first word of a result's name. Functions of all angles are good to the root of their
# tolerance, fits magnify the errors of their data, and the samples of time averages have single
# precision. Others may differ by two tolerances.
ALLOWED = {"langevin": 1e-12, "pair_density": 2e-6, "field": 1e-5, "fit": 1e-5, "averages": 1e-5}
# The variables and dimensions that `averages` has gained since 0.3.0.
LATER_NAMES = re.compile("velocity|rotation_frequency|order_swing|species_alignment|other_species")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def today(release, tmp_path_factory):
    """The folder that the release's program fills under this version."""
    folder = tmp_path_factory.mktemp("today")
    words = [sys.executable, release / "program.py", folder]
    result = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.fixture
def old(release, store):
    shutil.unpack_archive(release / "store.zip", store)
    return store


def assert_same_numbers(store, reference):
    """A `truncation_error` is an estimate, which a better method may change.

    The `store` of a release keeps the variables that it began with, and lacks any later ones.
    """
    ours, theirs = (sweep.open(each).load() for each in (store, reference))
    assert set(ours.children) == set(theirs.children)
    for kind in ours.children:
        got, expected = (
            tree[kind].to_dataset().drop_vars(["reason", "truncation_error"], errors="ignore")
            for tree in (ours, theirs)
        )
        later = [name for name in expected.variables if LATER_NAMES.search(name)]
        expected = expected.drop_vars(set(later) - set(got.variables))
        if kind == "langevin":
            xr.testing.assert_equal(got, expected)
        else:
            xr.testing.assert_allclose(got, expected, rtol=0, atol=ALLOWED.get(kind, 2e-8))


@pytest.mark.thorough
def test_the_program_gives_its_results(release, today):
    expected, got = (json.loads((each / "results.json").read_text()) for each in (release, today))
    assert got.keys() == expected.keys()
    for name, values in expected.items():
        allowed = ALLOWED.get(name.replace(".", " ").split()[0], 2e-8)
        np.testing.assert_allclose(got[name], values, rtol=0, atol=allowed, err_msg=name)


def test_the_store_opens_whole(old):
    assert not sweep.verify(old).keys and not sweep.status(old)["doubts"]
    assert all(counts(old, kind).keys() == {"done"} for kind in sweep.open(old).children)
    assert "moment_batches" in sweep.open(old)["langevin"]


@pytest.mark.thorough
def test_its_stores_have_the_numbers_of_this_version(release, today, tmp_path):
    written = {path.stem for path in today.glob("*.zarr")}
    kept = [path for path in release.glob("*.zip") if path.stem in written]
    assert kept
    for path in kept:
        shutil.unpack_archive(path, tmp_path / path.stem)
        assert not sweep.verify(tmp_path / path.stem).keys
        assert_same_numbers(tmp_path / path.stem, today / f"{path.stem}.zarr")


def test_each_kind_still_lays_out_its_variables_as_it_did(old):
    """They follow from the classes of the results, where a small edit could change them."""
    for name, entry in Store.open(old).manifest.kinds.items():
        settings = load_spec({"grid": entry.grids[0], **entry.settings}).sections
        ours = KINDS[name].layout(settings).variables
        opened = sweep.open(old)[name]
        earlier = [key for key in ours if not LATER_NAMES.search(key)]
        assert earlier == list(entry.layout.variables)
        for key, stored in entry.layout.variables.items():
            assert ours[key] == replace(stored, long_name=current_description(stored.long_name))
            assert key == "tally" or opened[key].attrs["long_name"] == ours[key].long_name


def test_the_store_extends_and_tops_up(client, release, old, tmp_path):
    last = runpy.run_path(release / "program.py")["EXTENDED"]
    runs = len(computed_points(old))
    run(last, old, client)
    assert len(computed_points(old)) == runs  # nothing is computed again
    gamma_bar = [0.1, *last["grid"]["gamma_bar"]]
    larger = changed(last, grid={"gamma_bar": gamma_bar}, langevin={"realizations": 6000})
    if "averages" in larger:
        larger = changed(larger, averages={"duration": 130})
    run(larger, old, client)
    run(larger, tmp_path / "whole", client)
    assert_same_numbers(old, tmp_path / "whole")


def test_the_saved_states_of_a_release_are_used(client, store):
    """With the states of two points swapped, each goes on from the other's past."""
    release = RELEASES[1]
    last = runpy.run_path(release / "program.py")["EXTENDED"]
    longer = changed(last, averages={"duration": 100.1})
    shutil.unpack_archive(release / "store.zip", store)
    group = Store.open(store).groups["averages"]
    tile = min(group.written_tiles())
    slots = np.flatnonzero(group.grid.requested(tile))[:2]
    before = group.read("order", tile)[slots]
    states = [group.states.read(tile, slot) for slot in slots]
    for slot, state in zip(slots, reversed(states), strict=True):
        group.states.write(tile, slot, state)
    run(longer, store, client)
    after = Store.open(store).groups["averages"].read("order", tile)[slots]
    np.testing.assert_allclose(after, before[::-1], atol=abs(before[0] - before[1]) / 10)


def test_a_cold_flock_that_a_release_measured_too_coarsely_is_pointed_out(client, store):
    """Version 0.3.0 wrote N = 16 at D = 1e-6 and 0.1, and called both points done."""
    shutil.unpack_archive(RELEASES[1] / "cold.zip", store)
    (doubt,) = sweep.status(store)["doubts"]
    assert "too coarse for 1 of its points" in doubt and "--recompute averages" in doubt
    (spec,) = Store.open(store).manifest.specs
    cold = run(spec, store, client, recompute="averages")["averages"].sel(D=1e-6)
    assert counts(store, "averages") == {"done": 2} and not sweep.status(store)["doubts"]
    assert abs(cold.susceptibility - 15 / 32 * 1e-12) < 4 * cold.susceptibility_error


def test_levels_that_a_release_may_have_missed_are_pointed_out(client, store):
    """The store is made to look like one of 0.3.0, by the description of its eigenvalues."""
    spec = {
        "grid": {"N": [2, 6], "m": 3, "gamma_bar": 0, "ell": 3},
        "ed": {"levels": 40, "modes": [], "sector": "symmetric"},
    }
    run(spec, store, client)
    assert not sweep.status(store)["doubts"]
    opened = Store.open(store)
    variables = opened.manifest.kinds["ed"].layout.variables
    released = "lowest levels of H, with multiplicity"
    variables["eigenvalues"] = replace(variables["eigenvalues"], long_name=released)
    opened.commit(opened.manifest)
    (doubt,) = sweep.status(store)["doubts"]
    assert "eigenvalues of 1 of its points" in doubt and "--recompute ed" in doubt
    run(spec, store, client, recompute="ed")
    assert not sweep.status(store)["doubts"]


def test_resume_computes_what_a_release_skipped_and_keeps_the_rest(client, store):
    """Version 0.2.0 wrote N = 16 and 1024 by NΓ̄ = 1.75 and 3, and skipped the last of those."""
    shutil.unpack_archive(RELEASES[0] / "skipped.zip", store)
    before = sweep.open(store)["ed"].mass.values.ravel()
    assert counts(store, "ed") == {"done": 3, "skipped": 1}
    sweep.resume(store, client, progress=False)
    after = sweep.open(store)["ed"].mass.values.ravel()
    assert counts(store, "ed") == {"done": 4} and computed_points(store)[-1] == 1
    np.testing.assert_array_equal(after[:3], before[:3])
    assert after[3] == pytest.approx(0.001151211, abs=1e-8)
