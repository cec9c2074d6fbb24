"""How the Euler step of `langevin` depends on the processor's vectors, and on N."""

import numpy as np

from benchmarks.harness import (
    AVX2_ONLY,
    best_in_turns,
    duration,
    in_new_process,
    single_threaded,
    table,
)
from benchmarks.langevin import PARTICLE_STEPS, ensemble

PROCESSORS = {
    "this processor": {},
    "AVX2 only": AVX2_ONLY,
    "SSE2 only": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
}
SIZES = (2, 16, 128, 1024, 8192)
MOST_GROWTH = 1.2  # of a step's time over that at N = 2
# The keywords, the sizes, and whether that target holds.
PATTERNS = {
    "γ = 0": ({}, SIZES, True),
    "two-groups": ({"gamma": 0.1, "pattern": "two-groups"}, SIZES, True),
    "circulant": ({"gamma": 0.1}, SIZES[:-1], False),  # at 8192, this would time making its matrix
}


def step_and_moment():
    """Seconds for a particle-step at N = 16, the moment, and its error."""
    (seconds,), (result,) = best_in_turns(ensemble(16), repeats=3)
    return seconds / PARTICLE_STEPS, result.moment.item().real, result.moment_error.item()


def compare_processors():
    found = [in_new_process(step_and_moment, **each)[0] for each in PROCESSORS.values()]
    steps, moments, errors = np.transpose(found)
    assert np.ptp(moments) < errors.min()  # they have the same random numbers
    table(
        ["compiled for", "Euler step, N = 16"], zip(PROCESSORS, map(duration, steps), strict=True)
    )


def compare_sizes():
    """Returns whether a step gets too slow at some N."""
    rows, is_missed = [], False
    for name, (keys, sizes, has_target) in PATTERNS.items():
        seconds, _ = best_in_turns(*(ensemble(N, kac=True, **keys) for N in sizes))
        grows = has_target and max(seconds) > MOST_GROWTH * seconds[0]
        is_missed |= grows
        rows.append([name + " MISSED" * grows, *(duration(x / PARTICLE_STEPS) for x in seconds)])
    table(["Euler step", *(f"N = {N}" for N in SIZES)], rows)
    return is_missed


def main():
    compare_processors()
    raise SystemExit(int(compare_sizes()))


if __name__ == "__main__":
    single_threaded()
    main()
