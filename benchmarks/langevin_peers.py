"""Euler-Maruyama with the O(N) force, as a skilled user writes it with each of three libraries.

Each gives the final angles (particle, realization), from all angles at 0.
"""

from functools import cache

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


def force(theta, xp=np):
    cos, sin = xp.cos(theta), xp.sin(theta)
    return GAMMA_BAR * (sin.sum(axis=0) * cos - cos.sum(axis=0) * sin)


def with_numpy(N, realizations):
    return in_blocks(force, np.zeros(N), realizations, DT, STEPS)


def with_jax(N, realizations):
    return _over_blocks(_jax_block, N, realizations)


def with_diffrax(N, realizations):
    return _over_blocks(_diffrax_block, N, realizations)


def _over_blocks(block, N, realizations):
    import jax

    lanes = 16384 // N
    keys = jax.random.split(jax.random.key(0), realizations // lanes)
    return np.hstack([block(N, lanes)(key) for key in keys])


@cache
def _jax_block(N, lanes):
    import jax
    import jax.numpy as jnp

    def step(theta, key):
        noise = jax.random.normal(key, theta.shape, jnp.float32)
        return theta + DT * force(theta, jnp) + (2 * DT) ** 0.5 * noise, None

    start = jnp.zeros((N, lanes), jnp.float32)
    return jax.jit(lambda key: jax.lax.scan(step, start, jax.random.split(key, STEPS))[0])


@cache
def _diffrax_block(N, lanes):
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    start = jnp.zeros((N, lanes), jnp.float32)
    amplitude = lineax.IdentityLinearOperator(jax.eval_shape(lambda: start)) * 2**0.5

    def solve(key):
        # The cheapest path, which fixed steps and forward mode allow.
        path = diffrax.UnsafeBrownianPath(jax.eval_shape(lambda: start), key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda _t, theta, _: force(theta, jnp)),
            diffrax.ControlTerm(lambda *_: amplitude, path),
        )
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": STEPS + 1}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, STEPS * DT, DT, start, **options).ys[
            0
        ]

    return jax.jit(solve)


def on_lattice(L, realizations, block):
    """Vectorized NumPy finds each site's field by rolling the lattice, at Γ̄ = 1.

    It takes a `block` of realizations at a time, which should fit in the cache.
    """
    rng, theta = np.random.default_rng(0), np.zeros((realizations, L, L))
    for one in theta.reshape(-1, block, L, L):
        for _ in range(STEPS):
            cos, sin = np.cos(one), np.sin(one)
            C, S = (
                sum(np.roll(x, by, axis) for by in (1, -1) for axis in (1, 2)) for x in (cos, sin)
            )
            one += DT * (S * cos - C * sin)
            one += np.sqrt(2 * DT) * rng.standard_normal(one.shape)
    return theta
