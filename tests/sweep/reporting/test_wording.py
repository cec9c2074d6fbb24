import numpy as np
import pytest
import xarray as xr

from sweep.reporting.wording import Wording, with_error

GRID = xr.DataArray(np.arange(6.0).reshape(2, 3), {"N": [2, 3], "gamma": [0.0, 0.5, 1.0]})
WORDS = Wording(varied=frozenset(GRID.dims))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.51587, 0.0123, "0.516 ± 0.012"),
        (-0.00004, 0.02, "0.000 ± 0.020"),
        (0.79378325, 3e-8, "0.79378325 ± 3e−8"),
        (5.1587e-11, 1.23e-12, "(5.16 ± 0.12)e−11"),
        (5.1587e9, 1.23e8, "(5.16 ± 0.12)e9"),
        (1e-13, 0, "1e−13"),
        (-0.5, np.nan, "−0.5"),
        (np.nan, 0.1, "–"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("chosen", "text"),
    [
        (GRID >= 0, "all 6 points"),
        (GRID >= 3, "3 of 6 points (those with N = 3)"),
        (GRID >= 4, "2 of 6 points"),
        (GRID == 1, "1 of 6 points (the one with N = 2, γ = 0.5)"),
    ],
)
def test_points_are_described_only_by_what_singles_them_out(chosen, text):
    assert WORDS.which(chosen, GRID.notnull()) == text
