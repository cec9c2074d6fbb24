"""The variables that tell a chiral phase from a swap phase."""

import numpy as np
import pytest

import tasks
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.model.rotors import Model

TWO_SPECIES = {
    "m": 1,
    "kac": True,
    "species": [1, 1],
    "couplings": {"within": np.eye(2), "jp": [[0, 1], [1, 0]], "jm": [[0, 1], [-1, 0]]},
}

pytestmark = pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")


def two_species(N, within, jp, jm, **keys):
    return tasks.averages(N, within=within, jp=jp, jm=jm, **TWO_SPECIES | {"replicas": 16} | keys)


def test_a_chiral_state_turns_faster_than_its_particles_drift():
    found = two_species(2048, 6, 0, 3, duration=40, burn_in=30)
    assert found.rotation_frequency == pytest.approx(0.92345, abs=0.01)
    assert found.species_rotation_frequency == pytest.approx([0.92345] * 2, abs=0.01)
    assert found.chirality == pytest.approx(0.70, abs=0.01)
    assert found.species_alignment == pytest.approx(np.eye(2), abs=0.02)
    assert found.order_swing == pytest.approx(np.sqrt(found.susceptibility / 2048))


def test_a_rotation_that_reverses_is_still_found():
    found = two_species(96, 6, 0, 3, duration=2000, burn_in=30)
    assert abs(found.velocity) < 0.5 * found.chirality  # since each replica has turned both ways
    keys = {"within": 6, "jp": 0, "jm": 3, "times": np.arange(30, 1000, 0.25), **TWO_SPECIES}
    Z = np.exp(1j * tasks.trajectories(96, realizations=4, **keys).angles).mean(axis=-1)
    speeds = np.diff(np.unwrap(np.angle(Z))[:, ::40]) / 10  # in stretches of about one turn
    assert found.rotation_frequency == pytest.approx(abs(speeds).mean(), rel=0.1)


@pytest.mark.parametrize(
    ("point", "swings"),
    [((6, 1.5, 2.5), True), ((3, 0, 3), False), ((6, 3, 1), False), ((6, -1.5, 0), False)],
    ids=["swap", "disordered", "aligned", "antialigned"],
)
def test_what_only_swings_or_diffuses_does_not_rotate(point, swings):
    found = two_species(1024, *point, duration=100, burn_in=30)
    assert found.rotation_frequency == 0 < found.rotation_frequency_error < 0.1
    assert not found.species_rotation_frequency.any()
    if swings:
        keys = dict(zip(["within", "jp", "jm"], point, strict=True)) | TWO_SPECIES
        angles = tasks.trajectories(1024, times=np.arange(30, 300), realizations=4, **keys).angles
        r = abs(np.exp(1j * angles).reshape(-1, 2, 512).mean(axis=-1))
        assert found.species_order_swing == pytest.approx(r.std(axis=0), rel=0.15)
        assert found.species_order_swing.min() > 0.09
    else:
        assert found.species_order_swing.max() < 0.06


def test_each_species_has_its_own_velocity_and_rotation():
    keys = {"frequencies": {"omega": [2, -400]}, "omega": 1, "species": [3, 1]}
    found = two_species(64, 12, 0, 0, duration=20, dt=0.002, **keys)
    assert found.species_velocity == pytest.approx([2, -400], abs=1e-3)
    assert found.species_rotation_frequency == pytest.approx([2, 400], rel=0.02)
    assert found.velocity == pytest.approx(-98.5, abs=1e-3)


def test_a_state_saved_by_an_earlier_release_gains_them_from_there_on():
    model = Model(N=8, pattern="two-groups")
    point = {"gamma_bar": 0.5, "gamma": 0.5}

    def finished(duration, saved=b""):
        run = Run(model, point, AveragesSettings(duration=duration, burn_in=0), saved)
        run.advance()
        return run

    early = finished(20)
    turning_bytes = sum(each.nbytes for each in early.replicas.turning) + 16
    resumed, whole = finished(200, early.saved()[:-turning_bytes]), finished(200)
    assert resumed.replicas.turning_samples == 1800
    found, expected = resumed.outcome().values, whole.outcome().values
    assert found["order"] == expected["order"]
    assert abs(found["velocity"] - expected["velocity"]) < 2 * expected["velocity_error"]
    assert np.isnan(finished(20, early.saved()[:-turning_bytes]).outcome().values["velocity"])
