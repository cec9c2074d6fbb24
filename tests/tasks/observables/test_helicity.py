"""The helicity modulus of a simulated lattice, against a Monte Carlo method with no time step."""

import numpy as np
import pytest

import tasks

L = 16
TRANSITION = 1.1199  # Γ̄/D at the Kosterlitz-Thouless transition


def heat_bath_helicity(copies=32, sweeps=1500, burn_in=200):
    """The modulus and its error. Each sublattice in turn is drawn anew, and then reflected."""
    rng = np.random.default_rng(0)
    theta = np.zeros((copies, L, L))
    is_even = np.add.outer(range(L), range(L)) % 2 == 0
    samples = []
    for _ in range(burn_in + sweeps):
        for is_drawn in (True, False):
            for sites in (is_even, ~is_even):
                z = np.exp(1j * theta)
                field = sum(np.roll(z, step, axis) for step in (1, -1) for axis in (1, 2))[:, sites]
                if is_drawn:
                    theta[:, sites] = rng.vonmises(np.angle(field), TRANSITION * abs(field))
                else:
                    theta[:, sites] = 2 * np.angle(field) - theta[:, sites]
        for axis in (1, 2):
            bonds = TRANSITION * np.exp(1j * (np.roll(theta, 1, axis) - theta)).sum(axis=(1, 2))
            samples.append((bonds.real - bonds.imag**2) / L**2)
    means = np.mean(samples[2 * burn_in :], axis=0)
    return means.mean(), means.std(ddof=1) / copies**0.5


@pytest.mark.slow
def test_the_helicity_of_16_by_16_at_the_transition():
    found = tasks.averages(
        N=L * L,
        m=1,
        gamma_bar=TRANSITION,
        graph="square",
        dt=0.01,
        duration=4000,
        max_distance=0,
        observables={"helicity": "helicity"},
    )
    expected, expected_error = heat_bath_helicity()
    assert abs(found.step_bias) < found.helicity_error  # so the time step needs no allowance
    error = np.hypot(found.helicity_error, expected_error)
    assert error < 0.003
    assert found.helicity == pytest.approx(expected, abs=3 * error)
    assert found.helicity == pytest.approx(0.724, abs=3 * found.helicity_error)
