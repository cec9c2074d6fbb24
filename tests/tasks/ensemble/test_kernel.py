import numba
import numpy as np
import pytest
from scipy import stats

from tasks.ensemble import kernel
from tasks.ensemble import simd_math as elementary


def test_the_generator_gives_the_published_sequence():
    state, words = np.array([1, 2, 3, 4], np.uint32), []
    for _ in range(6):
        word, *state = map(np.uint32, elementary.xoshiro(*state))
        words.append(word)
    assert words == [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768]


def test_sine_and_cosine_are_within_2e_7():
    edges = (np.arange(-4, 4) * 2**29)[:, None] + np.arange(-2, 3)
    phases = np.append(np.arange(-(2**31), 2**31, 4099), edges).astype(np.int32)
    ours = numba.njit(lambda values: np.array([complex(*elementary.cos_sin(x)) for x in values]))(
        phases
    )
    angles = phases * (2 * np.pi / 2**32)
    assert abs((ours - np.exp(1j * angles)).view(float)).max() < 2e-7


def test_the_gaussian_radius_is_accurate_into_both_tails():
    ends = np.arange(1000)
    words = np.concatenate([ends, np.arange(0, 2**32, 4099), 2**32 - 1 - ends]).astype(np.uint32)
    ours = numba.njit(lambda values: np.array([elementary.gaussian_radius(x) for x in values]))(
        words
    )
    expected = -2 * np.log((words // 2 + 0.5) / 2**31)
    np.testing.assert_allclose(ours.astype(float) ** 2, expected, rtol=5e-7, atol=2e-7)


@pytest.fixture(scope="module")
def normals():
    state = np.random.default_rng(1).integers(2**32, size=4 * kernel.GENERATORS, dtype=np.uint32)
    values = np.empty((100_000, kernel.LANES), np.float32)
    for row in values:
        kernel.fill_normal(state, row)
    return values.astype(float)


def test_normals_have_the_right_moments_and_tails(normals):
    for power, mean, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs((normals**power).mean() - mean) < 4 * np.sqrt(variance / normals.size)
    for threshold in (1, 3, 4, 4.5):
        expected = 2 * stats.norm.sf(threshold) * normals.size
        assert abs((abs(normals) > threshold).sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_and_steps_are_independent(normals, power):
    both = np.hstack([normals[1:], normals[:-1]]) ** power
    correlations = np.corrcoef(both.T)[np.triu_indices(both.shape[1], 1)]
    assert abs(correlations).max() < 5.5 / np.sqrt(len(both))
