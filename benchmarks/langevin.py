"""The Langevin kernel beside NumPy, JAX and diffrax, on one core and after compilation."""

import os
import time
import warnings
from functools import partial
from math import ceil

import numpy as np

import tasks
from benchmarks import langevin_peers as peers
from benchmarks.harness import Comparison, in_new_process, single_threaded, timed

PEERS = {
    "NumPy in blocks": (peers.with_numpy, 30),
    "jitted JAX scan, float32": (peers.with_jax, 10),
    "diffrax": (peers.with_diffrax, 10),
}
REFERENCE = {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": 1}
SERIES = {"angles": [0, 1], "times": [2], "modes": [1], "particles": [0]}
TOTAL_ERROR = 3e-4


def per_particle_step(N, scheme="euler", **keys):
    """Our seconds, moment and error."""
    realizations, end = 2**21 // N, peers.STEPS * peers.DT
    keys |= {"realizations": realizations, "dt": peers.DT, "scheme": scheme, "modes": [1]}
    keys = {"gamma_bar": peers.GAMMA_BAR} | keys
    tasks.langevin(N, 1, times=[end], **keys | {"realizations": 2})
    seconds, result = timed(partial(tasks.langevin, N, 1, times=[end], **keys), repeats=5)
    return (
        seconds / (realizations * N * peers.STEPS),
        result.moment.item(),
        result.moment_error.item(),
    )


def compare_steps(comparison, N):
    (ours, moment, error), few = per_particle_step(N), 2**17 // N
    for name, (peer, must) in PEERS.items():
        seconds, theta = timed(partial(peer, N, few), repeats=3)
        samples, theirs = np.exp(-1j * theta).mean(axis=0), seconds / (few * N * peers.STEPS)
        assert abs(moment - samples.mean()) < 4 * np.hypot(samples.std() / few**0.5, error)
        comparison.add(f"Euler, N = {N}, one particle-step", name, theirs, ours, must)
        if peer is peers.with_numpy:
            heun = per_particle_step(N, "heun")[0]
            comparison.add(f"Heun, N = {N}, one particle-step", f"{name}, Euler", theirs, heun)


def compare_lattice(comparison, L=64):
    keys = {"gamma_bar": 1.0, "graph": "square"}
    (ours, moment, error), few = per_particle_step(L**2, **keys), 16

    seconds, theta = timed(partial(peers.on_lattice, L, few, block=4), repeats=3)
    samples = np.exp(-1j * theta).mean(axis=(1, 2))
    assert abs(moment - samples.mean()) < 4 * np.hypot(samples.std() / few**0.5, error)
    work = f"Euler on a {L} × {L} lattice, one particle-step"
    comparison.add(work, "NumPy in blocks", seconds / (few * L**2 * peers.STEPS), ours, must=15)
    complete = per_particle_step(L**2, kac=True)[0]
    comparison.add(work, "ours on the complete graph", complete, ours, must=0.34)


def processor_time(function, repeats=5):
    """The least processor time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def numpy_trajectory(drift, shape, steps, record_every):
    """The angles (time, ...) of one realization by Heun's method, from all angles at 0."""
    rng, dt = np.random.default_rng(0), peers.DT
    path = [np.zeros(shape)]
    theta = path[0]
    for step in range(1, steps + 1):
        force = drift(theta)
        guess = theta + dt * force + np.sqrt(2 * dt) * rng.standard_normal(shape)
        theta = guess + dt / 2 * (drift(guess) - force)
        if step % record_every == 0:
            path.append(theta)
    return np.array(path)


def compare_one_trajectory(comparison, L=64, gamma_bar=4.0, steps=500):
    N = L**2

    def all_pairs(theta):
        cos, sin = np.cos(theta), np.sin(theta)
        return gamma_bar * (sin.mean() * cos - cos.mean() * sin)

    def neighbours(theta):
        down, right = (np.sin(np.roll(theta, -1, axis) - theta) for axis in (0, 1))
        return gamma_bar * (down - np.roll(down, 1, 0) + right - np.roll(right, 1, 1))

    for graph, drift in (("complete", all_pairs), ("square", neighbours)):
        keys = {"graph": graph, "kac": graph == "complete", "dt": peers.DT, "streams": "separate"}
        times = peers.DT * np.arange(0, steps + 1, 10)
        ours, result = processor_time(
            partial(tasks.trajectories, N, 1, gamma_bar, times=times, **keys)
        )
        theirs, path = processor_time(partial(numpy_trajectory, drift, (L, L), steps, 10))
        assert abs(result.order[0, -1] - abs(np.exp(1j * path[-1]).mean())) < 0.05
        work = f"one Heun trajectory, {graph}, N = {N}, one particle-step"
        comparison.add(work, "a NumPy loop", theirs / (N * steps), ours / (N * steps), must=5)


def few_large(function):
    """The processor time of ten steps of four realizations, at N = 2²⁰."""
    keys = {
        "langevin": {"realizations": 4, "times": [0.1], "streams": "separate"},
        "averages": {"replicas": 4, "duration": 0.1, "burn_in": 0},
    }[function]
    simulate = partial(getattr(tasks, function), m=1, gamma_bar=1.0, kac=True, **keys)
    with warnings.catch_warnings(action="ignore"):  # so short an average is flagged
        simulate(N=2)  # loads the kernels
        return processor_time(partial(simulate, N=2**20), repeats=3)[0]


def compare_few_large(comparison):
    ours, our_bytes = in_new_process(few_large, "langevin")
    theirs, their_bytes = in_new_process(few_large, "averages")
    work = f"10 steps of 4 separate realizations, N = 2²⁰, in {our_bytes / 1e6:.0f} MB"
    comparison.add(work, f"`averages`, in {their_bytes / 1e6:.0f} MB", theirs, ours, must=0.5)


def cheapest_run(scheme, order, coarse_dt, exact):
    """The steps and realizations that reach the total error at least cost.

    The bias is measured at a coarse step. The cost is least if it makes up 1/(2 order + 1) of the
    squared error.
    """
    coarse = tasks.langevin(**REFERENCE, **SERIES, scheme=scheme, dt=coarse_dt, realizations=5e7)
    bias = abs(coarse.particle_moment.item() - exact)
    allowed = TOTAL_ERROR / np.sqrt(2 * order + 1)
    steps = ceil(2 / coarse_dt * (bias / allowed) ** (1 / order))
    variance = coarse.particle_moment_error.item() ** 2 * 5e7
    return steps, ceil(variance / (TOTAL_ERROR**2 - allowed**2))


def compare_time_to_error(comparison):
    exact = tasks.evolution(**REFERENCE, **SERIES).particle_moment.item()
    steps, realizations = cheapest_run("heun", 2, 0.2, exact)
    keys = {"dt": 2 / steps, "realizations": realizations}
    ours, result = timed(partial(tasks.langevin, **REFERENCE, **SERIES, **keys), repeats=2)
    assert abs(result.particle_moment.item() - exact) < 2 * TOTAL_ERROR
    work = f"error 3e-4 at t = 2 ({realizations:.1e} Heun runs of {steps} steps)"

    steps, realizations = cheapest_run("euler", 1, 0.1, exact)
    few, couplings = 2**17, np.array([[1.5], [0.5]])  # Γ₀₁ and −Γ₁₀

    def drift(theta):
        return couplings * np.sin(theta[1] - theta[0])

    seconds, theta = timed(partial(peers.in_blocks, drift, [0, 1], few, 2 / steps, steps))
    assert abs(np.exp(-1j * theta[0]).mean() - exact) < 4 / few**0.5
    baseline = f"NumPy, {realizations:.1e} Euler runs of {steps} steps, scaled from {few:,}"
    comparison.add(work, baseline, seconds * realizations / few, ours, must=100)


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # or JAX would use every core
    comparison = Comparison()
    for N in (2, 16):
        compare_steps(comparison, N)
    compare_lattice(comparison)
    compare_one_trajectory(comparison)
    compare_few_large(comparison)
    compare_time_to_error(comparison)
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
