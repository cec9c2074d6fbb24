"""A variable's description and its label say what its number is."""

import inspect

import numpy as np
import pytest

import tasks
from sweep.plots.notation import Notation
from sweep.schema.descriptions import current_description
from tasks.api.results import AveragesResult, ExceptionalResult

CHIRAL = {
    "N": 2048,
    "m": 1,
    "species": [1, 1],
    "kac": True,
    "couplings": {"within": [[1, 0], [0, 1]], "chase": [[0, 1], [-1, 0]]},
    "within": 6,
    "chase": 3,
}


@pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")
def test_chirality_is_the_drift_of_the_particles_and_not_the_rotation_of_their_order():
    """As N → ∞, the mean-field equations give 0.710 for the one and 0.923 for the other."""
    chirality = tasks.averages(**CHIRAL, duration=30, burn_in=30, replicas=8).chirality
    times = np.linspace(30, 70, 81)
    angles = tasks.trajectories(**CHIRAL, times=times, state="uniform").angles[0]
    phase = np.unwrap(np.angle(np.exp(1j * angles).mean(axis=1)))
    drift, rotation = (abs(np.polyfit(times, x, 1)[0]) for x in (angles.mean(axis=1), phase))
    assert [chirality, drift, rotation] == pytest.approx([0.71, 0.71, 0.923], abs=0.04)


def test_chirality_is_described_as_a_drift():
    description = AveragesResult.variables()["chirality"].long_name
    assert "drift" in description and "rotation" not in description
    assert "drift" in inspect.getdoc(tasks.averages)
    assert Notation().label("chirality") == r"$\langle|\Sigma_i F_i/N|\rangle$"


def test_released_descriptions_are_corrected_and_present_ones_kept():
    chirality = AveragesResult.variables()["chirality"].long_name
    assert current_description("⟨|Σ F_i|⟩/N, the speed of collective rotation") == chirality
    gamma_c = ExceptionalResult.variables()["gamma_c"].long_name.replace("γ", "chase")
    released = "least chase at which the slowest level of mode m turns complex"
    assert current_description(released) == current_description(gamma_c) == gamma_c
