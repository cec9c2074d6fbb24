"""Euler-Maruyama with the O(N) force, as a skilled user writes it in NumPy.

It gives the final angles (particle, realization).
"""

import numpy as np

GAMMA_BAR, DT, STEPS = 0.1, 0.01, 200


def in_blocks(drift, start, realizations, dt, steps):
    """NumPy, in blocks that stay in the cache, with a Mersenne twister."""
    rng, lanes, blocks = np.random.Generator(np.random.MT19937(0)), 8192 // len(start), []
    for _ in range(realizations // lanes):
        theta = np.repeat(np.array(start, float)[:, None], lanes, axis=1)
        for _ in range(steps):
            theta += dt * drift(theta)
            theta += np.sqrt(2 * dt) * rng.standard_normal(theta.shape)
        blocks.append(theta)
    return np.hstack(blocks)


def force(theta):
    cos, sin = np.cos(theta), np.sin(theta)
    return GAMMA_BAR * (sin.sum(axis=0) * cos - cos.sum(axis=0) * sin)


def with_numpy(N, realizations):
    return in_blocks(force, np.zeros(N), realizations, DT, STEPS)
