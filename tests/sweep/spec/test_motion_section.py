"""The section [motion]: its axes, its record, and what cannot go with it."""

import pytest

import sweep
from sweep.spec.parser import load_spec, stored_settings
from tests.support.specs import changed, write_toml

GRID = {"N": [8, 16], "m": 1, "gamma_bar": 1}
MOTION = {"speed": 1, "radius": 1, "density": 2}
SPEC = {"grid": GRID, "motion": MOTION, "averages": {}, "langevin": {}}
NEAREST = {"speed": 1, "neighbours": "k", "box": 3}
FIXED = "needs fixed neighbours, which [motion] takes away"


def variables(spec, name):
    checked = load_spec(spec)
    (kind,) = (each for each in checked.kinds if each.name == name)
    return set(kind.layout(checked.sections).variables)


def first_angle(state):
    return state.angles[:, 0]


def test_a_file_and_a_dict_give_one_record_that_reads_back(tmp_path):
    spec = SPEC | {"grid": GRID | {"k": [2.0, 7]}, "motion": NEAREST}
    checked = load_spec(spec)
    assert load_spec(write_toml(tmp_path / "s.toml", spec)) == checked
    assert checked.grid["k"] == [2, 7] and not checked.notes
    for kind in checked.kinds:
        record = checked.settings(kind)
        assert record["model"]["motion"] == NEAREST
        assert kind.axes_in(checked.sections, checked.grid)["k"].type == "whole"
        assert stored_settings(kind, checked.grid, record, {}) == checked.sections_of(kind)


def test_an_axis_may_have_the_name_of_its_key_and_a_variable_gives_way():
    motion = {key: key for key in ("speed", "neighbours", "density")}
    spec = SPEC | {"grid": GRID | dict.fromkeys(motion, 2), "motion": motion}
    assert {"neighbours_", "neighbours__error"} <= variables(spec, "averages")
    assert "stores neighbours as neighbours_" in load_spec(spec).notes[0]


def test_the_variables_of_motion_exist_only_with_it():
    still = changed(SPEC, motion=None)
    for name, gained, lost in (
        ("averages", {"neighbours"}, {"entropy_production"}),
        ("langevin", {"squared_displacement"}, set()),
    ):
        with_motion, without = variables(SPEC, name), variables(still, name)
        assert with_motion - without == gained | {f"{x}_error" for x in gained}
        assert without - with_motion == lost | {f"{x}_error" for x in lost}


def test_without_motion_its_words_are_free_for_couplings_and_observables():
    words = ["motion", "speed", "radius", "neighbours", "density", "box", "squared_displacement"]
    still = changed(SPEC, motion=None)
    checked = load_spec(
        changed(still, grid=dict.fromkeys(words, 1), couplings=dict.fromkeys(words, 1))
    )
    assert not checked.notes and "motion" not in checked.as_dict()["model"]
    observed = changed(still, observables={"neighbours": "order", "squared_displacement": "order"})
    assert "neighbours_replicas" in variables(observed, "averages")


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"motion": MOTION | {"neighbours": 3}}, "[motion] has both radius and neighbours"),
        ({"motion": MOTION | {"box": "L"}}, "[motion] has both density and box"),
        ({"motion": {"speed": 1, "box": 3}}, "[motion] has neither radius nor neighbours"),
        ({"motion": {"radius": 1, "box": 3}}, "[motion] speed is missing"),
        ({"motion": MOTION | {"speed": -1}}, "[motion] speed must be at least 0"),
        ({"motion": MOTION | {"sped": 1}}, "did you mean speed?"),
        ({"motion": NEAREST}, "[grid] k is missing, and [motion] neighbours names it"),
        ({"motion": NEAREST | {"neighbours": 8}}, "more than the 7 other particles at N = 8"),
        ({"motion": NEAREST, "grid": GRID | {"k": [2, 9]}}, "neighbours = 9 is more than the 7"),
        ({"motion": NEAREST, "grid": GRID | {"k": 2.5}}, "[grid] k must be a whole number"),
        ({"motion": MOTION | {"radius": "R"}, "grid": GRID | {"R": [0, 1]}}, "greater than 0"),
        ({"grid": GRID | {"speed": [1, 2]}}, 'write speed = "speed" in [motion]'),
        ({"model": {"speed": 1}}, "move it to [motion]"),
        ({"model": {"graph": "complete"}}, "graph cannot go with [motion]"),
        ({"model": {"graph": {"file": "missing.edges"}}}, "graph cannot go with [motion]"),
        *(
            ({kind: {}}, f"[{kind}] {FIXED}")
            for kind in ("ed", "exceptional", "stationary", "evolution", "mean_field")
        ),
        ({"mean_field": {}, "model": {"kac": True}}, f"[mean_field] {FIXED}"),
        ({"initial": {"state": "eigenmode", "burn_in": 5}}, FIXED),
        ({"initial": {"state": "steady"}}, "needs a burn_in with [motion]"),
        ({"langevin": {"energy_bins": 8}}, "remove energy_bins"),
        ({"observables": {"E": "energy"}}, 'E: "energy" needs a fixed graph'),
        ({"observables": {"helicity": "helicity"}}, "needs a fixed graph"),
        ({"observables": {"neighbours": first_angle}}, "taken by the results"),
    ],
)
def test_a_mistake_gets_one_message_before_anything_is_written(store, sections, message):
    with pytest.raises(sweep.InputError) as refusal:
        sweep.run(SPEC | sections, store)
    assert message in str(refusal.value) and "\n" not in str(refusal.value)
    assert not store.exists()


def test_there_is_no_one_coupling_matrix():
    with pytest.raises(sweep.InputError, match="`coupling_matrix` needs fixed neighbours"):
        sweep.coupling_matrix(SPEC, N=8)
