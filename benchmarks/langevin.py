"""`langevin` and `trajectories` on one core and after compilation.

The rows beside NumPy have no target, since the best peer of a step is the one in `steps`.
"""

import warnings
from functools import partial
from math import ceil

import numpy as np

import tasks
from benchmarks import langevin_peers as peers
from benchmarks.harness import Comparison, best_in_turns, in_new_process, single_threaded, timed

REFERENCE = {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": 1}
SERIES = {"angles": [0, 1], "times": [2], "modes": [1], "particles": [0]}
TOTAL_ERROR = 3e-4
PARTICLE_STEPS = 2**21 * peers.STEPS  # in one timed call


def ensemble(N, **keys):
    """A function that takes `PARTICLE_STEPS` by Euler's method, with its kernels loaded."""
    keys = {"gamma_bar": peers.GAMMA_BAR, "dt": peers.DT, "scheme": "euler", "modes": [1]} | keys
    simulate = partial(tasks.langevin, N, 1, times=[peers.STEPS * peers.DT], **keys)
    simulate(realizations=2)
    return partial(simulate, realizations=PARTICLE_STEPS // (N * peers.STEPS))


def compare_steps(comparison, N=16, few=4096):
    (theirs, ours), (theta, result) = best_in_turns(
        partial(peers.with_numpy, N, few), ensemble(N), repeats=3
    )
    samples = np.exp(-1j * theta).mean(axis=0)
    error = np.hypot(samples.std() / few**0.5, result.moment_error.item())
    assert abs(result.moment.item() - samples.mean()) < 4 * error
    per_step = theirs / (few * N * peers.STEPS), ours / PARTICLE_STEPS
    comparison.add(f"Euler, N = {N}, one particle-step", "NumPy in blocks", *per_step)


def compare_lattice(comparison, L=64):
    seconds, _ = best_in_turns(ensemble(L**2, kac=True), ensemble(L**2, graph="square"), repeats=3)
    work = f"Euler on a {L} × {L} lattice, one particle-step"
    per_step = (each / PARTICLE_STEPS for each in seconds)
    comparison.add(work, "ours on the complete graph", *per_step, must=0.34)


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
        (theirs, ours), (path, result) = best_in_turns(
            partial(numpy_trajectory, drift, (L, L), steps, 10),
            partial(tasks.trajectories, N, 1, gamma_bar, times=times, **keys),
        )
        assert abs(result.order[0, -1] - abs(np.exp(1j * path[-1]).mean())) < 0.05
        work = f"one Heun trajectory, {graph}, N = {N}, one particle-step"
        comparison.add(work, "a NumPy loop", theirs / (N * steps), ours / (N * steps))


def few_large(function):
    """The processor time of ten steps of four realizations, at N = 2²⁰."""
    keys = {
        "langevin": {"realizations": 4, "times": [0.1], "streams": "separate"},
        "averages": {"replicas": 4, "duration": 0.1, "burn_in": 0},
    }[function]
    simulate = partial(getattr(tasks, function), m=1, gamma_bar=1.0, kac=True, **keys)
    with warnings.catch_warnings(action="ignore"):  # so short an average is flagged
        simulate(N=2)  # loads the kernels
        return best_in_turns(partial(simulate, N=2**20), repeats=3)[0][0]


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
    comparison.add(work, baseline, seconds * realizations / few, ours)


def main():
    comparison = Comparison()
    compare_steps(comparison)
    compare_lattice(comparison)
    compare_one_trajectory(comparison)
    compare_few_large(comparison)
    compare_time_to_error(comparison)
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
