"""Values with further terms that were computed apart from this package."""

import numpy as np
import pytest

import tasks

DETUNED = {"N": 2, "m": 1, "gamma_bar": 1, "frequencies": {"omega": [1, -1]}}
DRIVEN = {"N": 2, "m": 1, "frequencies": {"omega": 1}, "fields": {"h": 1}}
NEMATIC = {"couplings": {"nematic": {"matrix": 1, "m": 2}}}


def nine_digits(expected):
    return pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize(
    ("omega", "mass", "frequency"), [(0.3, 0.737939443, 0), (0.8, 1.158658603, 0.533643504)]
)
def test_the_slowest_level_of_two_detuned_rotors(omega, mass, frequency):
    found = tasks.ed(**DETUNED, omega=omega, modes=[1], levels=0)
    assert [found.mass[0], found.frequency[0]] == nine_digits([mass, frequency])


def test_detuning_alone_makes_an_exceptional_point():
    omega = tasks.exceptional(**DETUNED, along="omega").gamma_c
    below, above = (
        tasks.ed(**DETUNED, omega=omega + step, modes=[1], levels=0) for step in (-1e-6, 1e-6)
    )
    assert 0.3 < omega < 0.8 and below.frequency[0] == 0 and 1e-4 < above.frequency[0] < 1e-2


@pytest.mark.parametrize(
    ("point", "level", "averages"),
    [
        (
            {"N": 3, "m": 1, "gamma_bar": 0.5, "lag": 0.6},
            0.670929384 + 0.318113355j,
            (0.238384939, -0.134602262, 0.311663582),
        ),
        (
            DRIVEN | {"gamma_bar": 0.5, "omega": 1.2, "h": 1},
            0.961171412 + 1.118773341j,
            (0.307353799, 0.932730391, 2.238552939),
        ),
        (
            NEMATIC | {"N": 3, "m": 1, "gamma_bar": 0.5, "nematic": 0.8},
            0.551482826,
            (0.379442195, 0, 0),
        ),
        (
            {"N": 2, "m": 1, "gamma_bar": 1, "noise": [1, 0.25]},
            0.295381294,
            (0.619898649, 0, 0.697385981),
        ),
    ],
    ids=["lag", "field", "harmonic", "noise"],
)
def test_the_first_level_and_the_averages(point, level, averages):
    spectrum = tasks.ed(**point, modes=[1], levels=3, tolerance=1e-9)
    assert spectrum.eigenvalues == nine_digits([0, np.conj(level), level])
    assert spectrum.mass[0] + 1j * spectrum.frequency[0] == nine_digits(level)
    steady = tasks.stationary(**point, tolerance=1e-9)
    found = steady.pair_correlation, steady.velocity, steady.entropy_production
    assert found == nine_digits(averages)
    assert np.isnan(steady.boltzmann_distance)


@pytest.mark.parametrize(
    ("omega", "h", "D", "velocity"),
    [(1, 1, 0.1, 0.368953246), (0.5, 1, 0.5, 0.175593406), (2, 1, 1, 1.801796788)],
)
def test_the_velocity_of_one_rotor_in_a_tilted_potential(omega, h, D, velocity):
    found = tasks.stationary(**DRIVEN, gamma_bar=0, omega=omega, h=h, D=D, tolerance=1e-9)
    assert found.velocity == nine_digits(velocity)
    # Each of the two turns the work of its torque into heat.
    assert found.entropy_production == pytest.approx(2 * omega * found.velocity / D, abs=1e-8)
