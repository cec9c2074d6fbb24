"""The Langevin kernel beside NumPy in cache-sized blocks, on one core, per particle and step."""

import sys
from functools import partial

import numpy as np

import tasks
from tests.benchmarks.harness import single_threaded, table, timed

GAMMA_BAR, DT, STEPS = 0.1, 0.01, 200


def numpy_euler(N, realizations):
    """Euler-Maruyama with the O(N) force and a Mersenne twister, as a skilled user writes it."""
    rng, samples = np.random.Generator(np.random.MT19937(0)), []
    lanes = 8192 // N
    for _ in range(realizations // lanes):
        theta = np.zeros((N, lanes))
        for _ in range(STEPS):
            cos, sin = np.cos(theta), np.sin(theta)
            theta += GAMMA_BAR * DT * (sin.sum(axis=0) * cos - cos.sum(axis=0) * sin)
            theta += np.sqrt(2 * DT) * rng.standard_normal(theta.shape)
        samples.append(np.exp(-1j * theta).mean(axis=0))
    samples = np.concatenate(samples)
    return samples.mean(), samples.std() / np.sqrt(len(samples))


def kernel(N, realizations, scheme):
    keys = {"realizations": realizations, "dt": DT, "scheme": scheme}
    result = tasks.langevin(N, 1, GAMMA_BAR, times=[STEPS * DT], modes=[1], **keys)
    return result.moment.item(), result.moment_error.item()


def main():
    kernel(2, 2, "euler")
    rows, slowest = [], np.inf
    for N in (2, 16):
        few, many = 2**17 // N, 2**21 // N
        seconds, (expected, spread) = timed(partial(numpy_euler, N, few), repeats=3)
        baseline = seconds / (few * N * STEPS)
        for scheme in ("euler", "heun"):
            seconds, (moment, error) = timed(partial(kernel, N, many, scheme), repeats=3)
            assert abs(moment - expected) < 4 * np.hypot(spread, error)
            ours = seconds / (many * N * STEPS)
            rows.append(
                [
                    N,
                    scheme,
                    f"{baseline * 1e9:.0f} ns",
                    f"{ours * 1e9:.2f} ns",
                    f"{baseline / ours:.0f}×",
                ]
            )
            if scheme == "euler":
                slowest = min(slowest, baseline / ours)
    table(["N", "scheme", "NumPy (Euler)", "rotor-sweep", "ratio"], rows)
    sys.exit(int(slowest < 20))


if __name__ == "__main__":
    single_threaded()
    main()
