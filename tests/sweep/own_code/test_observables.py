"""[observables] in a sweep. The numbers themselves are tested in tests/tasks."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import iv

import sweep
from tests.support.commands import counts
from tests.support.specs import changed, resume, run


def bond(state):
    return np.cos(state.angles[:, 0] - state.angles[:, 1])


def picky(state):
    if state.point["gamma_bar"] == 1:
        raise ValueError("not here")
    return state.angles[:, : 1 if state.point["gamma_bar"] == 2 else 2]


PLAIN = {
    "grid": {"N": 2, "m": 1, "gamma_bar": [0.5, 1, 2]},
    "initial": {"state": "steady"},
    "record": {"times": [0, 0.2]},
    "langevin": {"realizations": 5000},
    "averages": {"duration": 300},
}
SPEC = PLAIN | {"observables": {"bond": bond, "order": "order"}}


def test_both_kinds_store_them_top_them_up_and_keep_their_other_numbers(client, store, tmp_path):
    run(changed(SPEC, langevin={"realizations": 1000}, averages={"duration": 50}), store, client)
    topped_up, whole = run(SPEC, store, client), run(SPEC, tmp_path / "whole", client)
    plain = run(PLAIN, tmp_path / "plain", client)
    assert (plain.attrs["format_version"], whole.attrs["format_version"]) == (1, 3)
    for kind in ("langevin", "averages"):
        data = whole[kind].to_dataset().drop_vars("reason")
        xr.testing.assert_equal(topped_up[kind].to_dataset().drop_vars("reason"), data)
        before = plain[kind].to_dataset().drop_vars("reason")
        xr.testing.assert_equal(data[list(before)], before)
        exact = iv(1, data.gamma_bar) / iv(0, data.gamma_bar)
        assert (abs(data.bond - exact) < 4 * data.bond_error).all()
    sweep.merge([store, tmp_path / "whole"], tmp_path / "merged")
    sweep.export(tmp_path / "merged", tmp_path / "all.csv")
    assert ",bond_error," in (tmp_path / "all.csv").read_text()


def test_an_exception_and_another_shape_mark_their_own_points(client, store):
    run(PLAIN | {"observables": {"picky": picky}}, store, client)
    for kind in ("langevin", "averages"):
        assert sweep.open(store)[kind].status.values.ravel().tolist()[1:] == [3, 3]
        assert counts(store, kind)["failed"] == 2
        for trouble in sweep.status(store)["reasons"][kind]:
            assert trouble["status"] != "failed" or "test_observables.py, line" in trouble["reason"]


def test_built_in_ones_are_resumed_from_the_store_alone(client, store):
    spec = changed(PLAIN, averages=None, observables={"r": "order"})
    first = run(spec, store, client)["langevin"].r.load()
    for chunk in store.glob("langevin/*/c.*"):
        if chunk.parent.name in ("r", "tally"):
            chunk.unlink()
    sweep.verify(store, repair=True)
    xr.testing.assert_equal(resume(store, client)["langevin"].r, first)


@pytest.mark.parametrize(
    ("observables", "words"),
    [({"binder": bond}, "binder"), ({"gamma": bond}, "gamma"), ({"x": "helicty"}, "helicity")],
)
def test_a_name_that_clashes_or_is_unknown_is_refused(client, store, observables, words):
    with pytest.raises(sweep.InputError, match=words):
        run(PLAIN | {"observables": observables}, store, client)
    assert not store.exists()


def test_a_released_spec_may_call_a_coupling_as_the_new_words_are_called(client, store):
    names = ("observables", "observe_every", "replica", "custom", "function", "streams")
    couplings = {name: [[0, 1], [1, 0]] for name in names}
    grid = {"N": 2, "m": 1} | dict.fromkeys(names, 0.1)
    run({"grid": grid, "couplings": couplings, "averages": {"duration": 1}}, store, client)
    assert sweep.open(store).attrs["format_version"] == 2
