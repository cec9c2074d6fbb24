"""The function of examples/dmrg gives the masses of open chains. It needs TeNPy."""

import runpy
import tomllib
from pathlib import Path

import pytest

import tasks

EXAMPLE = Path(__file__).parent.parent / "examples/dmrg"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def mass():
    """The function, with the constants of the example's spec."""
    pytest.importorskip("tenpy")
    constants = tomllib.loads((EXAMPLE / "chain.toml").read_text("utf-8"))["custom"]["dmrg"]
    file, _, name = constants.pop("function").partition(":")
    function = runpy.run_path(str(EXAMPLE / file))[name]
    return lambda **point: function(**constants | point)["mass"]


def test_a_short_chain_agrees_with_exact_diagonalization(mass):
    point = {"N": 4, "gamma_bar": 0.8, "D": 0.7}
    exact = tasks.ed(m=1, graph="chain", modes=[1], levels=0, **point)
    assert mass(**point) == pytest.approx(exact.mass[0], abs=1e-6)


@pytest.mark.parametrize(("gamma_bar", "expected"), [(0.5, 0.620210984), (1.5, 0.2702875)])
def test_a_chain_of_eight(mass, gamma_bar, expected):
    assert mass(N=8, gamma_bar=gamma_bar) == pytest.approx(expected, abs=1e-6)
