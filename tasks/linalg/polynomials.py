"""Polynomials that are orthonormal on given points, by Stieltjes's three-term recurrence."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from tasks.support.arrays import Floats


def orthonormal_polynomials(x: Floats, factor: Floats, count: int) -> tuple[Floats, Floats]:
    """factor × P_a(x) and factor × P_a′(x), as (..., a, point), where the first are orthonormal.

    `factor` is (..., point), and holds the root of the weight.
    """
    values, slopes, _, _ = zip(*islice(_steps(x, factor), count), strict=True)
    return np.stack(values, axis=-2), np.stack(slopes, axis=-2)


def recurrence(x: Floats, factor: Floats, count: int) -> tuple[Floats, Floats]:
    """The c_a and b_a in x P_a = b_{a+1} P_{a+1} + c_a P_a + b_a P_{a−1}, for one `factor`."""
    _, _, centres, links = zip(*islice(_steps(x, factor), count), strict=True)
    return np.concatenate(centres), np.concatenate(links)


def _steps(x: Floats, factor: Floats) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """For a = 0, 1, …: factor × P_a, factor × P_a′, and the c_a and b_a of `recurrence`."""
    before = np.zeros((2, *factor.shape))  # a polynomial and its slope
    now = np.stack([factor, before[0]])
    while True:
        link = np.sqrt(np.vecdot(now[0], now[0]))[..., None]
        now /= link
        centre = np.vecdot(x * now[0], now[0])[..., None]
        yield now[0], now[1], centre, link
        before, now = now, (x - centre) * now - link * before
        now[1] += before[0]  # (x P)′ = x P′ + P
