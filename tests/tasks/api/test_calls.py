"""The one-point calls: their input, and what they do when a point cannot be had."""

import tracemalloc

import numpy as np
import pytest

import tasks


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"N": 1}, "N must be at least 2"),
        ({"m": 0}, "m must be at least 1"),
        ({"N": 2.5}, "N must be a whole number"),
        ({"D": 0}, "D must be greater than 0"),
        ({"gamma_bar": np.nan}, "gamma_bar must be a finite number"),
        ({"gamma_bar": [1, 2]}, "gamma_bar must be a number"),
        ({"ell": "best"}, 'ell must be a whole number or "auto"'),
        ({"level": 3}, "level is unknown here; did you mean levels"),
        ({"levels": 0, "modes": []}, "ask for at least one"),
        ({"pattern": np.zeros((3, 3))}, "3×3 matrix, but N is 2"),
        ({"pattern": [[0, 1], [1]]}, "must be square"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(tasks.InputError, match=message):
        tasks.ed(**{"N": 2, "m": 1, "gamma_bar": 0.5} | keys)


def test_a_key_of_another_initial_state_is_not_ignored():
    with pytest.raises(tasks.InputError, match='angles means nothing for state = "steady"'):
        tasks.evolution(2, 1, 0.5, state="steady", angles=[1])


def test_numpy_values_serve_as_numbers():
    plain = tasks.ed(2, 1, 0.1, modes=[1, 2])
    typed = tasks.ed(np.int32(2), 1.0, np.float32(0.1), modes=np.arange(1, 3), ell="Auto")
    np.testing.assert_array_equal(typed.mass, plain.mass)


@pytest.mark.parametrize(("N", "ell"), [(12, 6), (40, "auto"), (1000, 3)])
def test_too_large_a_point_is_refused_without_filling_memory(N, ell):
    tracemalloc.start()
    with pytest.raises(tasks.TooLargeError, match=r"need.*lower N"):
        tasks.ed(N, 1, 0.1, 0.1, ell=ell, memory=2e8)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2e8


def test_an_unconverged_point_keeps_its_best_values_and_an_honest_error():
    with pytest.warns(tasks.UnconvergedWarning, match="to meet the tolerance"):
        result = tasks.ed(16, 1, 0.125, levels=0, modes=[1], memory=2e6)
    assert result.status == tasks.Status.UNCONVERGED
    assert 1e-7 < abs(result.mass[0] - 0.213211916) < result.truncation_error < 0.05


def test_levels_at_an_exceptional_point_are_exact_or_flagged():
    round_couplings = tasks.ed(2, 1, 1, 1, levels=12)
    expected = [0, 1, 1, 1.5, 1.5, *[3.5] * 4, 4]
    np.testing.assert_allclose(np.delete(round_couplings.eigenvalues, [5, 6]), expected, atol=1e-8)
    assert [*round_couplings.mass, *round_couplings.frequency] == pytest.approx(
        [1, 3.5, 0, 0], abs=1e-8
    )

    gamma_c = tasks.exceptional(3, 1, 0.5, pattern="two-groups", tolerance=1e-10).gamma_c
    with pytest.warns(tasks.UnconvergedWarning, match="exceptional point"):
        result = tasks.ed(3, 1, 0.5, gamma_c, pattern="two-groups", levels=0, modes=[1])
    assert 1e-8 < result.truncation_error < 1e-3


@pytest.mark.parametrize("name", ["tolerance", "levels", "memory", "strengths", "self", "lambda"])
def test_a_coupling_may_have_the_name_of_an_argument(name):
    chase = [[0, 1], [-1, 0]]
    found = tasks.ed(2, 1, 0.5, couplings={name: chase}, strengths={name: 0.7}, levels=2)
    expected = tasks.ed(2, 1, 0.5, gamma=0.7, levels=2)
    np.testing.assert_allclose(found.eigenvalues, expected.eigenvalues, atol=2e-8)


def test_an_argument_is_never_taken_for_a_coupling_nor_a_coupling_for_an_argument():
    couplings = {"tolerance": [[0, 1], [-1, 0]]}
    with pytest.raises(tasks.InputError, match="value of that coupling as strengths="):
        tasks.ed(2, 1, 0.5, couplings=couplings, tolerance=1e-6)
    with pytest.raises(tasks.InputError, match="levels is unknown"):
        tasks.ed(2, 1, 0.5, couplings=couplings, strengths={"tolerance": 1, "levels": 2})
    found = tasks.exceptional(2, 1, 1.0, couplings=couplings, along="tolerance")
    assert found.gamma_c == pytest.approx(1.133580214, abs=1e-7)


def test_kac_divides_both_couplings_by_n():
    scaled = tasks.ed(3, 1, 1.5, 3, kac=True).eigenvalues
    np.testing.assert_allclose(scaled, tasks.ed(3, 1, 0.5, 1).eigenvalues, atol=1e-12)
    gamma_c = tasks.exceptional(2, 1, 2 * 3, kac=True, D=3).gamma_c
    assert gamma_c == pytest.approx(2 * 3 * 1.133580214, abs=1e-7)
