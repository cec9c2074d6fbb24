"""Values from an independent solver of the moment equations of L. D = 1 throughout.

They hold to a unit or two of their last digit.
"""

import numpy as np
import pytest

import tasks


def assert_digits(value, expected, digits=9):
    np.testing.assert_allclose(value, expected, rtol=0, atol=2 * 10.0**-digits)


def pair(real, imaginary):
    return [complex(real, -imaginary)] * 2 + [complex(real, imaginary)] * 2


NEMATIC = [0, *[0.979830724] * 4, 1.545366889, 2, 2, 2.548291810]


@pytest.mark.parametrize(
    ("point", "ell", "levels"),
    [
        ((2, 2, 0.5), "auto", NEMATIC + [3.545366889] * 2 + [4.548291810] * 2),
        ((2, 1, 0.5, 1), "auto", [0, *pair(1.109706355, 0.426626935), *[2.083188257] * 2]),
        (
            (3, 1, 0.5, 1),
            "auto",
            [0, *[0.642386492] * 2, *pair(1.461576624, 0.899060060), *[1.663399076] * 2],
        ),
        ((4, 1, 0.5), "auto", [0] + [0.446940696] * 2 + [1.271250417] * 2 + [1.453828562] * 6),
        ((2, 2, 1, 0.5), 4, [0.000014516, *[0.945650175] * 4, 1.175874680, *[2.062097824] * 2]),
        ((3, 1, 1), 2, [0.010717804] + [0.442462849] * 2 + [1.479061086] * 2 + [2.028657282] * 2),
    ],
)
def test_eigenvalues(point, ell, levels):
    result = tasks.ed(*point, ell=ell, levels=len(levels))
    assert result.status == tasks.Status.DONE
    assert_digits(result.eigenvalues, levels)


@pytest.mark.parametrize(
    ("point", "masses", "digits"),
    [
        ((2, 2, 0.5), [0.979830724, 3.545366889], 9),
        ((2, 1, 0.5), [0.793783249, 2], 9),
        ((3, 1, 0.5), [0.607298357], 9),
        ((4, 1, 0.5), [0.446940696], 9),
        ((5, 1, 0.5), [0.318974447], 9),
        ((6, 1, 0.5), [0.226881501], 9),
        ((7, 1, 0.5), [0.16819474], 8),
        ((16, 2, 0.1), [0.974105871, 2.545753411], 9),
        ((16, 1, 2 / 16), [0.213211916], 9),
        ((16, 1, 4 / 16), [0.0651963], 7),
        ((64, 1, 2 / 64), [0.104951103], 9),
        ((1024, 1, 1 / 1024), [0.500913111], 9),
        ((1024, 1, 2 / 1024), [0.02607760], 8),
    ],
)
def test_masses(point, masses, digits):
    result = tasks.ed(*point, levels=0, modes=range(1, len(masses) + 1))
    assert_digits(result.mass, masses, digits)
    assert not result.frequency.any()


def test_principal_mass_and_weight():
    result = tasks.ed(2, 2, 2.0, modes=[2])
    assert_digits([*result.principal_mass, *result.principal_weight], [2.6474448, 0.9936957], 7)


@pytest.mark.parametrize(
    ("point", "pattern", "gamma_c"),
    [
        ((2, 1, 0.5), "circulant", 0.515874427),
        ((2, 1, 1), "circulant", 1.133580214),
        ((2, 1, 2), "circulant", 3.509564027),
        ((2, 2, 0.5), "circulant", 0.503921589),
        ((2, 2, 1), "circulant", 1.031748853),
        ((2, 2, 2), "circulant", 2.267160427),
        ((3, 1, 0.5), "two-groups", 0.501104988),
        ((4, 1, 0.25), "two-groups", 0.253380067),
    ],
)
def test_gamma_c(point, pattern, gamma_c):
    assert_digits(tasks.exceptional(*point, pattern=pattern).gamma_c, gamma_c)


@pytest.mark.parametrize(("gamma", "expected"), [(0, 0.44587591), (1, 0.43503674)])
def test_pair_correlation(gamma, expected):
    assert_digits(tasks.stationary(5, 1, 0.5, gamma).pair_correlation, expected, 8)


@pytest.mark.parametrize(
    ("point", "expected", "digits"),
    [
        ((2, 1, 1, 0.7), 0.437462167, 9),
        ((3, 1, 0.5, 1), 2.197313801, 9),
        ((5, 1, 0.5, 1), 6.0303308, 7),
    ],
)
def test_entropy_production(point, expected, digits):
    assert_digits(tasks.stationary(*point).entropy_production, expected, digits)


MOMENTS = [
    ((2, 1, 0.5, 1), [0.5, 2], [0.617203872 - 0.261523162j, 0.122616893 - 0.143436717j]),
    ((2, 1, 1, 1.1335802136), [1, 4], [0.372920100 - 0.325176623j, 0.015283535 - 0.025710929j]),
]
START = {"angles": [0, 1], "modes": [1], "particles": [0]}


@pytest.mark.parametrize(("point", "times", "expected"), MOMENTS)
def test_exact_moments(point, times, expected):
    assert_digits(tasks.evolution(*point, times=times, **START).particle_moment[0, 0], expected)


@pytest.mark.parametrize(("point", "times", "expected"), MOMENTS)
def test_simulated_moments(point, times, expected):
    result = tasks.langevin(*point, times=times, **START)
    assert (result.particle_moment_error < 1.01e-3).all()
    assert (abs(result.particle_moment - expected) < 3 * result.particle_moment_error).all()
