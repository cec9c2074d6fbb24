import numpy as np
import pytest

import tasks


def test_uncoupled_rotors_oscillate_at_once():
    assert tasks.exceptional(2, 1, 0).gamma_c == 0


@pytest.mark.parametrize("gamma_bar", [1e-6, -1e-3])
def test_weak_coupling_follows_the_projection_formula(gamma_bar):
    assert tasks.exceptional(2, 2, gamma_bar).gamma_c == pytest.approx(abs(gamma_bar), rel=1e-6)


@pytest.mark.parametrize(
    ("N", "keys"), [(3, {}), (2, {"gamma_max": 0.51}), (2, {"pattern": np.zeros((2, 2))})]
)
def test_none_is_nan_and_done(N, keys):
    result = tasks.exceptional(N, 1, 0.5, **keys)
    assert np.isnan(result.gamma_c)
    assert result.status == tasks.Status.DONE


@pytest.mark.parametrize(
    ("N", "m", "ell"),
    [
        (2, 1, 2),
        (3, 2, "auto"),
        (6, 1, "auto"),
        pytest.param(16, 1, "auto", marks=pytest.mark.slow),
    ],
)
def test_the_frequency_sets_in_at_gamma_c(N, m, ell):
    keys = {"pattern": "two-groups", "ell": ell, "kac": True}
    gamma_c = tasks.exceptional(N, m, 0.8, **keys).gamma_c
    below, above = (
        tasks.ed(N, m, 0.8, gamma_c + shift, levels=0, modes=[m], tolerance=1e-6, **keys).frequency[
            0
        ]
        for shift in (-1e-5, 1e-5)
    )
    assert below == 0
    assert 1e-4 < above < 1e-2


@pytest.mark.parametrize("gamma_bar", [0.5, 0.43, 0.01])
def test_a_complex_window_narrower_than_the_scan_is_found(gamma_bar):
    """Γ_01 Γ_10 is negative only between γ = Γ̄/1.02 and Γ̄."""
    pattern = [[0, -1], [-1.02, 0]]
    gamma_c = tasks.exceptional(2, 1, gamma_bar, pattern=pattern).gamma_c
    assert gamma_c == pytest.approx(gamma_bar / 1.02, rel=1e-4)


def test_the_error_of_a_box_is_its_distance_from_the_limit():
    box = tasks.exceptional(2, 1, 1, ell=2)
    assert abs(box.gamma_c - 1.133580214) <= box.truncation_error < 0.1
