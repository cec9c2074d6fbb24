"""Sweeps whose points stop at a target error, and stores whose target changes."""

import numpy as np
import pytest

import sweep
import tasks
from sweep.coordinator import schedule
from sweep.kinds.langevin import LANGEVIN
from sweep.procedures import saved_state
from sweep.procedures.batch import PointBatch
from sweep.spec.parser import load_spec
from sweep.support.progress import Progress
from tests.support.commands import counts
from tests.support.long_runs import assert_same_bytes, checkpoints, kill_after_a_save, tallies
from tests.support.specs import changed, computed_points, run, write_toml

FLOCKS = {"grid": {"N": 8, "m": 1, "gamma_bar": [1, 2, 6]}, "model": {"kac": True}}
RECORD = {"times": [0, 0.5], "modes": [1]}
# Of each kind: the variable, its target, the key of the length, and a length that is ample.
AIMS = {
    "averages": ("binder", 3e-3, "duration", 1e4),
    "langevin": ("moment", 1e-3, "realizations", 1e7),
}
both_kinds = pytest.mark.parametrize("kind", AIMS)


def aiming(kind, looser=1, longest=1):
    """A spec with that kind's target and ample length, each times a factor. None is no target."""
    name, target, key, length = AIMS[kind]
    section = {key: round(longest * length)}
    if looser:
        section["target_error"] = {name: looser * target}
    return FLOCKS | {kind: section} | ({"record": RECORD} if kind == "langevin" else {})


def codes(store, kind):
    return {reason["code"] for reason in sweep.status(store)["reasons"][kind]}


@pytest.fixture(scope="module")
def single_run(client, tmp_path_factory):
    stores = {kind: tmp_path_factory.mktemp(kind) / "single.zarr" for kind in AIMS}
    for kind, store in stores.items():
        run(aiming(kind), store, client)
    return stores


@both_kinds
def test_each_point_takes_what_it_needs_and_is_that_of_the_one_point_call(kind, single_run):
    name, target, key, longest = AIMS[kind]
    tree = sweep.open(single_run[kind])
    data = tree[kind].to_dataset().squeeze().compute()
    assert counts(single_run[kind], kind) == {"done": 3} and tree.attrs["format_version"] == 3
    assert (data[f"{name}_error"] <= target).all()
    assert data[key].min() < data[key].max() < longest / 4
    keys = aiming(kind)[kind] | aiming(kind).get("record", {})
    alone = getattr(tasks, kind)(8, 1, 2.0, kac=True, **keys)
    np.testing.assert_array_equal(data[name].sel(gamma_bar=2), np.squeeze(getattr(alone, name)))
    assert data[key].sel(gamma_bar=2) == getattr(alone, key)


@both_kinds
def test_a_tighter_target_goes_on_to_the_same_bytes(kind, client, store, single_run):
    for looser in (30, 2.5, 1):
        run(aiming(kind, looser), store, client)
    assert_same_bytes(store, single_run[kind], kind)


@both_kinds
def test_a_larger_limit_goes_on_to_the_same_bytes(kind, client, store, single_run):
    run(aiming(kind, longest=0.0003 if kind == "langevin" else 0.007), store, client)
    assert codes(store, kind) == {"target"}
    run(aiming(kind), store, client)
    assert_same_bytes(store, single_run[kind], kind)


@both_kinds
def test_the_size_of_tasks_has_no_effect(kind, client, store, single_run, monkeypatch):
    monkeypatch.setattr(saved_state, "SECONDS_BETWEEN_SAVES", (2e-3, 2e-3))
    monkeypatch.setattr(schedule.Schedule, "_seconds_per_task", lambda *_: 1e-3)
    run(aiming(kind), store, client)
    assert_same_bytes(store, single_run[kind], kind)


def test_points_that_share_a_task_stop_one_by_one(client, store, single_run, monkeypatch):
    monkeypatch.setattr(schedule.Schedule, "_seconds_per_task", lambda *_: 1e6)
    run(aiming("langevin"), store, client)
    assert_same_bytes(store, single_run["langevin"], "langevin")


@both_kinds
def test_points_that_meet_a_new_target_are_left_alone(kind, client, store):
    for looser, longest in ((4, 1), (4, 2), (8, 1), (3.999, 1), (4, 1)):
        run(aiming(kind, looser, longest), store, client)
    assert computed_points(store) == [3]


@both_kinds
def test_flags_follow_the_target_at_a_length_that_stays(kind, client, store):
    name = AIMS[kind][0]
    first = run(aiming(kind, None, 0.02), store, client)[kind].to_dataset().compute()
    for looser, expected in (
        (1e-3, "unconverged"),
        (10, "done"),
        (1e-3, "unconverged"),
        (None, "done"),
    ):
        data = run(aiming(kind, looser, 0.02), store, client)[kind]
        assert counts(store, kind) == {expected: 3}
        assert data[name].equals(first[name])


@both_kinds
def test_without_its_target_a_store_goes_on_to_the_whole_length(kind, client, store):
    run(aiming(kind, 10, 0.02), store, client)
    for each in (store, other := store.with_name("other.zarr")):
        run(aiming(kind, None, 0.02), each, client)
    assert_same_bytes(store, other, kind)


def test_an_earlier_spec_without_a_target_still_runs(client, store):
    for spec in (earlier := aiming("langevin", None, 1e-4), aiming("langevin", 2), earlier):
        data = run(spec, store, client)["langevin"]
    assert (data.moment_error <= 2e-3).all()


def test_an_earlier_spec_is_not_done_by_a_looser_target_than_its_own(client, store):
    for spec in (earlier := aiming("langevin", 1, 1e-4), aiming("langevin", 10)):
        run(spec, store, client)
    with pytest.raises(sweep.InputError, match="ask for at least that many"):
        run(earlier, store, client)


def test_the_order_of_a_merge_does_not_choose_between_two_reasons(client, tmp_path):
    stores = [tmp_path / name for name in "ab"]
    for looser, store in zip((1, 10), stores, strict=True):
        run(aiming("langevin", looser, 1e-4), store, client)
    sweep.merge(stores, tmp_path / "ab")
    sweep.merge(stores[::-1], tmp_path / "ba")
    assert_same_bytes(tmp_path / "ab", tmp_path / "ba", "langevin")


def test_a_trial_of_one_realization_forecasts_nothing():
    spec = changed(aiming("langevin"), grid={"N": 64}, langevin={"streams": "separate"})
    values = {"N": 64, "m": 1, "gamma_bar": 1.0, "gamma": 0.0}
    batch = PointBatch({x: np.array([values[x]]) for x in values}, load_spec(spec).sections)
    trial = LANGEVIN.procedure.trial(batch, np.array([1e7]), limit=0.25)
    assert len(trial.allowance.samples) == 1
    outcome = LANGEVIN.compute(batch, trial.allowance)
    assert np.isnan(LANGEVIN.procedure.share_needed(trial, outcome))


def test_a_run_that_has_lost_its_states_gets_as_far_as_it_was(client, store, single_run):
    run(aiming("averages"), store, client)
    for path in store.glob("coordinator/checkpoints/*/*"):
        path.unlink()
    for path in store.glob("averages/status/c.*"):
        path.unlink()
    run(aiming("averages", looser=10), store, client)
    assert_same_bytes(store, single_run["averages"])


@pytest.mark.thorough
@both_kinds
def test_kills_and_a_tighter_target_end_in_the_same_bytes(kind, client, store, tmp_path):
    def spec(looser):
        return changed(aiming(kind, looser, longest=100), grid={"N": 32})

    tight = 0.17 if kind == "langevin" else 0.28
    saved = tallies if kind == "langevin" else checkpoints
    for kill, delay in enumerate(np.random.default_rng(0).uniform(0, 0.2, 3)):
        path = write_toml(tmp_path / "s.toml", spec(tight if kill else 1.3 * tight))
        kill_after_a_save(path, store, client, delay, saved)
        assert kill or "pending" in counts(store, kind)
    for each in (store, other := store.with_name("other.zarr")):
        run(spec(tight), each, client)
    assert_same_bytes(store, other, kind)


@both_kinds
def test_an_unknown_variable_is_refused_before_anything_is_written(kind, store):
    with pytest.raises(sweep.InputError, match=rf"\[{kind}\] target_error names bond, which is no"):
        run(changed(aiming(kind), **{kind: {"target_error": {"bond": 1}}}), store)
    assert not store.exists()


def test_the_time_left_is_given_only_as_a_bound():
    progress = Progress(2, workers=1, seconds_left=60, is_time_known=False, is_time_bounded=True)
    assert "about 0:01:00 left if no further point meets its target" in str(progress)


@pytest.mark.thorough
@both_kinds
def test_a_plan_forecasts_the_share_of_the_upper_limit_that_is_needed(kind, single_run):
    _, _, key, longest = AIMS[kind]
    planned = sweep.plan(aiming(kind))
    data = sweep.open(single_run[kind])[kind]
    # The cost of `averages` allows 40 % for the burn-in.
    share = (data.duration + data.burn_in) / 1.4 if kind == "averages" else data[key]
    hours = planned["groups"][kind]
    ratio = hours["core_hours"] / hours["most_core_hours"] / float(share.mean() / longest)
    assert 0.5 < ratio < 2
    assert "forecast from 3 trial points" in planned["warnings"][0]
