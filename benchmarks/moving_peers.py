"""Euler-Maruyama for moving particles, as a skilled user writes it in C, NumPy and SciPy.

All have m = D = v₀ = 1, and start at uniform positions with all angles at 0. Each gives the final
angles (realization, particle) and positions (realization, particle, xy).
"""

import ctypes
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from benchmarks.c_library import compiled_c

DT = 0.01


@cache
def compiled():
    """The function `advance` of moving_peer.c."""
    advance = compiled_c("moving_peer.c").advance
    arrays = [np.ctypeslib.ndpointer(dtype, flags="C") for dtype in (np.float32, np.uint32)]
    advance.argtypes = [ctypes.c_int, *arrays, *[ctypes.c_float] * 4, ctypes.c_int]
    advance.restype = None
    return advance


def with_c(N, gamma_bar, box, realizations, steps):
    """A cell list, for a radius of 1."""
    rng, states = np.random.default_rng(0), np.zeros((realizations, 3, N), np.float32)
    for state in states:
        state[:2] = rng.uniform(0, box, (2, N))
        seeds = rng.integers(2**32, size=256, dtype=np.uint32)
        compiled()(N, state, seeds, box, gamma_bar, 1, DT, steps)
    return states[:, 2], states[:, :2].transpose(0, 2, 1)


def with_numpy(N, gamma_bar, box, realizations, steps, dtype=np.float32, lanes=4096):
    """Each pair once, for a radius of 1, in blocks of realizations that stay in the cache."""
    rng, angles, positions = np.random.default_rng(0), [], []
    for _ in range(realizations // lanes):
        theta = np.zeros((N, lanes), dtype)
        x, y = rng.random((2, N, lanes), dtype)  # in units of the box
        for _ in range(steps):
            cos, sin, torque = np.cos(theta), np.sin(theta), np.zeros_like(theta)
            for k in range(1, N):
                dx, dy = x[k:] - x[:-k], y[k:] - y[:-k]
                dx -= np.rint(dx)
                dy -= np.rint(dy)
                pull = sin[k:] * cos[:-k] - cos[k:] * sin[:-k]
                pull *= dx * dx + dy * dy <= box**-2
                torque[:-k] += pull
                torque[k:] -= pull
            x += DT / box * cos
            y += DT / box * sin
            theta += gamma_bar * DT * torque
            theta += (2 * DT) ** 0.5 * rng.standard_normal(theta.shape, dtype)
        angles.append(theta.T)
        positions.append(box * np.stack([x.T, y.T], axis=-1))
    return np.concatenate(angles), np.concatenate(positions)


def with_tree(N, gamma_bar, box, realizations, steps, neighbours):
    """A periodic k-d tree at each step, for the nearest neighbours."""
    rng = np.random.default_rng(0)
    angles, positions = np.zeros((realizations, N)), rng.uniform(0, box, (realizations, N, 2))
    for theta, r in zip(angles, positions, strict=True):
        for step in range(steps):
            if step % 50 == 0:  # queries are faster if each is close to the last
                order = KDTree(r).indices
                theta[:], r[:] = theta[order], r[order]
            tree = KDTree(r, boxsize=box, balanced_tree=False, compact_nodes=False)
            nearest = tree.query(r, neighbours + 1)[1]  # with itself, which adds no torque
            z = np.exp(1j * theta)
            torque = (z[nearest].sum(axis=1) * z.conj()).imag
            r[:] = (r + DT * z.view(float).reshape(N, 2)) % box
            theta += gamma_bar * DT * torque + (2 * DT) ** 0.5 * rng.standard_normal(N)
    return angles, positions
