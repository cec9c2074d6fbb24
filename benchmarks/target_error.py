"""A target error in the Binder cumulant, beside the one duration that meets it at every point."""

import time

import numpy as np

import tasks
from benchmarks.harness import Comparison, single_threaded

SIZES = (32, 512)
COUPLINGS = np.linspace(1, 3.4, 13)
TARGET = 0.004
KEYS = {"m": 1, "kac": True, "dt": 0.03}


def scan(**keys):
    """The processor time of all points, their particle-steps, and their results."""
    start = time.process_time()
    results = [tasks.averages(N, gamma_bar=K, **KEYS, **keys) for N in SIZES for K in COUPLINGS]
    seconds = time.process_time() - start
    steps = sum(x.parameters["N"] * (x.burn_in + x.duration) / KEYS["dt"] for x in results)
    return seconds, steps, results


def main():
    tasks.averages(8, gamma_bar=1.0, **KEYS)  # compiles
    ours, our_steps, stopped = scan(duration=1e5, target_error={"binder": TARGET})
    # The hardest point has missed the target at its look before, so this is about the shortest
    # duration that can do. A user would have to find it by trial and error, which is not counted.
    duration = max(x.duration for x in stopped)
    theirs, their_steps, whole = scan(duration=duration)
    for short, long in zip(stopped, whole, strict=True):
        assert short.status == tasks.Status.DONE and short.binder_error <= TARGET
        assert abs(short.binder - long.binder) < 5 * short.binder_error
    comparison = Comparison()
    work = f"`binder` to {TARGET} at N = 32 and 512, and 13 couplings"
    comparison.add(work, f"`duration` = {duration:.0f} for all", theirs, ours, must=2)
    print(f"The target takes {their_steps / our_steps:.1f} times fewer particle-steps.\n")
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
