"""Extending, topping up, recomputing and merging."""

from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.coordinator.admission import with_spec
from sweep.coordinator.dispatch import Dispatcher
from sweep.kinds import KINDS
from sweep.spec.parser import load_spec
from sweep.store.store import writing
from tests.support.commands import assert_same_results, counts, snapshot
from tests.support.specs import SMALL, changed, computed_points, resume, run


@pytest.fixture
def small(client, store):
    run(SMALL, store, client)
    return store


def test_an_extended_store_equals_one_computed_in_one_go(client, small, tmp_path):
    grid = {"N": [3, 2], "gamma_bar": [1, 0.5 + 1e-14, 0.25, -1, 0], "ell": ["auto", 2]}
    larger = changed(grid=grid, stationary={})
    tree = run(larger, small, client)
    assert computed_points(small) == [12, (40 + 40 + 20) - 12]
    assert tree["ed"].gamma_bar.values.tolist() == [-1, 0, 0.25, 0.5, 1]
    run(larger, tmp_path / "whole", client)
    assert_same_results(small, tmp_path / "whole")


def test_only_points_that_a_spec_named_are_computed_or_counted(client, small):
    ed = run(changed(grid={"gamma_bar": np.arange(2, 40) / 10 + 1, "gamma": 2}), small, client)[
        "ed"
    ]
    assert counts(small, "ed") == counts(small, "langevin") == {"done": 6 + 38}
    assert ed.status.size == 41 * 3
    assert (ed.mass.notnull().all("mode") == (ed.status == 1)).all()
    unnamed = ed.eigenvalues.sel(gamma_bar=0, gamma=2).values
    assert np.isnan([unnamed.real, unnamed.imag]).all()


def test_a_top_up_draws_only_the_new_realizations(client, small, tmp_path, monkeypatch):
    more, drawn, add = changed(langevin={"realizations": 12_345}), [], Dispatcher.add

    def spy(dispatcher, bundle):
        drawn.extend(task.allowance.samples for task in bundle.tasks for _ in task.slots)
        add(dispatcher, bundle)

    with monkeypatch.context() as patch:
        patch.setattr(Dispatcher, "add", spy)
        run(more, small, client)
    assert min(samples.start for samples in drawn) == 5000
    assert sum(map(len, drawn)) == 6 * (12_345 - 5000)
    run(SMALL, small, client)  # the older spec still runs, and takes nothing away
    run(more, tmp_path / "whole", client)
    assert_same_results(small, tmp_path / "whole")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"langevin": {"dt": 0.02}},
            r"(?s)\[langevin\] dt is 0.02, and was 0.01.*--recompute langevin$",
        ),
        ({"langevin": {"realizations": 100}}, "is 100, and the store already has 5000"),
        ({"model": {"D": 2}}, r"(?s)D is 2.0.*--recompute ed --recompute langevin"),
        ({"model": {"pattern": [[0, 1], [1, 0]]}}, "pattern is"),
        ({"record": {"times": [0.1]}}, "times is"),
        ({"ed": {"levels": 5}}, "levels is 5"),
        ({"ed": None, "langevin": None, "stationary": {}, "model": {"kac": True}}, "kac is true"),
    ],
)
def test_other_numbers_are_refused_by_name(client, small, change, message):
    before = snapshot(small)
    with pytest.raises(sweep.InputError, match=message):
        run(changed(**change), small, client)
    assert snapshot(small) == before


def test_a_mistyped_top_up_can_be_taken_back(client, small, tmp_path):
    typo = load_spec(changed(langevin={"realizations": 10**11}))
    with writing(small, lambda old: with_spec(old, typo)):
        assert counts(small, "langevin") == {"pending": 6}
    run(SMALL, small, client)
    run(SMALL, tmp_path / "whole", client)
    assert_same_results(small, tmp_path / "whole")


def test_an_open_tree_does_not_show_recomputed_numbers_under_its_labels(client, small):
    tree = sweep.open(small)
    run(changed(grid={"gamma_bar": [2, 3, 4]}), small, client, recompute="ed")
    with pytest.raises(sweep.RunError, match="open the store again"):
        tree["ed"].mass.load()
    assert tree["langevin"].moment.notnull().all()


def test_merging_into_one_of_the_sources(client, small, tmp_path):
    run(changed(grid={"N": 30, "gamma": 1}, langevin=None), tmp_path / "b", client)
    sweep.merge([tmp_path / "b", small], small)
    assert counts(small, "ed") == {"done": 6, "skipped": 3}
    assert "plane waves" in sweep.status(small)["reasons"]["ed"][0]["reason"]


def test_another_revision_is_refused(small, monkeypatch):
    monkeypatch.setitem(KINDS, "ed", replace(KINDS["ed"], revision=2))
    for attempt in (lambda: run(SMALL, small), lambda: resume(small)):
        with pytest.raises(sweep.InputError, match=r"(?s)revision of \[ed\].*--recompute ed"):
            attempt()


def test_recomputing_replaces_one_kind(client, small, tmp_path):
    other = changed(langevin={"dt": 0.02}, record={"times": [0.3], "particles": []})
    run(other, small, client, recompute="langevin")
    assert computed_points(small) == [12, 6]
    assert not (small / "langevin/particle_moment").exists()
    run(other, tmp_path / "whole", client)
    assert_same_results(small, tmp_path / "whole")


def test_a_merged_store_equals_one_computed_in_one_go(client, small, tmp_path):
    many = np.arange(40) / 20
    run(changed(grid={"gamma_bar": many[8:]}), tmp_path / "b", client)
    run(changed(grid={"gamma_bar": many[:9]}, stationary={}), tmp_path / "c", client)
    sweep.merge([small, tmp_path / "b"], tmp_path / "merged")
    sweep.merge([tmp_path / "c"], tmp_path / "merged")
    run(changed(grid={"gamma_bar": many}), tmp_path / "whole", client)
    run(changed(grid={"gamma_bar": many[:9]}, stationary={}), tmp_path / "whole", client)
    assert_same_results(tmp_path / "merged", tmp_path / "whole")
    assert not sweep.verify(tmp_path / "merged").keys


def test_merging_refuses_conflicting_settings(client, small, tmp_path):
    run(changed(langevin={"seed": 1}), tmp_path / "b", client)
    with pytest.raises(sweep.InputError, match="seed is 1, and was 0"):
        sweep.merge([small, tmp_path / "b"], tmp_path / "merged")
    assert not (tmp_path / "merged").exists()


def test_too_large_a_store_is_refused_before_it_is_begun(store):
    long = {"start": 0, "stop": 1, "num": 30_000}
    with pytest.raises(sweep.InputError, match=r"\[langevin\] would have .* and the limit is"):
        run(changed(grid={"gamma_bar": long, "gamma": long}, record={"times": long}), store)
    assert not store.exists()


def test_realizations_cannot_fall_below_a_tally_that_has_lost_its_status(client, store):
    spec = changed(ed=None)
    run(spec, store, client)
    for chunk in store.glob("langevin/status/c.*"):
        chunk.unlink()
    with pytest.raises(sweep.InputError, match="already has 5000"):
        run(changed(spec, langevin={"realizations": 4096}), store, client)
