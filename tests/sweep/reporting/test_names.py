"""A coupling may have the name of any column of the report."""

import re

import numpy as np
import pytest


def specs(names):
    """The first coupling aligns, the second chases, and the rest are 0."""
    first, second, *unused = names
    grid = {"m": 1, second: [0, 2], **dict.fromkeys(unused, 0)}
    model = {
        "model": {"kac": True, "species": [1, 1]},
        "couplings": dict.fromkeys(names, np.ones((2, 2))) | {second: [[0, 1], [-1, 0]]},
    }
    exact = {
        "grid": grid | {"N": 2, first: [0, 0.1, 0.5, 1, 1.5]},
        "ed": {"levels": 2, "modes": [1]},
        "exceptional": {"along": second, "gamma_max": 2},
        "stationary": {},
    }
    series = {
        "grid": grid | {"N": 2, first: 0.5},
        "record": {"times": np.arange(12) / 4, "modes": [1]},
        "evolution": {},
    }
    simulated = {
        "grid": grid | {"N": [8, 32], first: np.linspace(1, 4, 7)},
        "averages": {"duration": 100, "dt": 0.02, "replicas": 16},
    }
    return [model | each for each in (exact, series, simulated)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        "position row slope smaller_N start terms threshold upper",
        "curve data exponent height index lower mass_error ordered",
        "threshold truth upper values where which_N width_exponent x",
        "exact y data_vars error keys modulus prediction residual",
    ],
)
def test_couplings_of_any_name_get_the_findings(page_of, names):
    page = page_of(*specs(names.split()))
    first, second, *_ = names.split()
    assert page.found(f"gives the mass of mode 1 within 1 % from {first} = 0 to #")[0] >= 0.1
    assert page.found(f"starts to oscillate at {second}_c = # for {first} = #")
    assert page.found("decays at the fitted rate #")
    assert re.search(r"aligned at \d+|ordered phase, at \d+ of \d+ points", page.findings)
    assert page.tables["Masses"][0].startswith(f" | {first.replace('_', ' ')} | {second} | mass |")
    assert len(page.captions) > 10
