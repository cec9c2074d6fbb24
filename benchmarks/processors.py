"""How the Langevin loops use the processor: vectorization, AVX2 alone, the peak, and large N."""

import re
import sys
from tempfile import TemporaryDirectory

import numba
import numpy as np

from benchmarks import langevin_peers as peers
from benchmarks.harness import duration, in_new_process, single_threaded, table, timed
from benchmarks.langevin import per_particle_step
from tasks.ensemble import kernel

TARGETS = {
    "this processor": {},
    "AVX2 only": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""},
    "SSE2 only": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
    "not vectorized": {"NUMBA_LOOP_VECTORIZE": "0"},
}
# Of one Euler step, counted in the source with a multiply-add as one: 10 for the random word, 18
# for the normal number, 22 for the force and 8 for the step.
OPERATIONS = 58
_BITS = {"x": 128, "y": 256, "z": 512}


def compiled_afresh():
    """Seconds for a particle-step at N = 16, the moment, its error, and the widest vectors."""
    seconds, moment, error = per_particle_step(16)
    code = "".join(kernel.advance.inspect_asm().values())
    # One instruction of each loop: the normal numbers, the step, and the sine's polynomial.
    widths = [
        max((_BITS[name] for name in re.findall(rf"{instruction}\s.*%([xyz])mm", code)), default=0)
        for instruction in ("sqrtps", "cvtt?ps2dq", "cvtdq2ps")
    ]
    return seconds, moment.real, error, min(widths)


@numba.njit(fastmath={"contract"})
def _multiply_adds(values, rounds):
    """Three chains for each lane, and several vectors at once, keep every multiplier busy."""
    for _ in range(rounds):
        for lane in range(len(values)):
            x = values[lane]
            a, b, c = x, x + np.float32(1), x + np.float32(2)
            for _ in range(16):
                a, b, c = a * x + x, b * x + x, c * x + x
            values[lane] = a * b + c


def peak_operations_per_second():
    values, rounds = np.zeros(1024, np.float32), 20_000
    return 49 * len(values) * rounds / timed(lambda: _multiply_adds(values, rounds), repeats=5)[0]


def main():
    few = 2**13
    seconds, theta = timed(lambda: peers.with_numpy(16, few), repeats=2)
    numpy_step, samples = seconds / (few * 16 * peers.STEPS), np.cos(theta).mean(axis=0)
    rows, ratios = [], {}
    for name, settings in TARGETS.items():
        with TemporaryDirectory() as cache:
            (step, moment, error, width), _ = in_new_process(
                compiled_afresh, NUMBA_CACHE_DIR=cache, **settings
            )
        assert abs(moment - samples.mean()) < 4 * np.hypot(error, samples.std() / few**0.5)
        ratios[name] = numpy_step / step
        rows.append(
            [name, f"{width} bits" if width else "none", duration(step), f"{ratios[name]:.0f}×"]
        )
    table(["compiled for", "vectors in the code", "Euler step, N = 16", "over NumPy"], rows)

    rate, peak = OPERATIONS * ratios["this processor"] / numpy_step, peak_operations_per_second()
    print(f"{rate / 1e9:.0f} operations per ns; pure multiply-adds reach {peak / 1e9:.0f}.\n")

    sizes = (2, 16, 128, 1024, 8192)
    patterns = {
        "γ = 0": ({}, sizes),
        "two-groups": ({"gamma": 0.1, "pattern": "two-groups"}, sizes),
        "circulant": ({"gamma": 0.1}, sizes[:-1]),  # at 8192, this would time making its matrix
    }
    # In turns, so that a busy spell of the machine does not fall on one size alone.
    steps = {
        name: np.min(
            [[per_particle_step(N, kac=True, **keys)[0] for N in some] for _ in range(3)], 0
        )
        for name, (keys, some) in patterns.items()
    }
    table(
        ["Euler step", *(f"N = {N}" for N in sizes)],
        [[name, *map(duration, row)] for name, row in steps.items()],
    )
    grows = any(max(steps[name]) > 1.2 * steps[name][0] for name in ("γ = 0", "two-groups"))
    sys.exit(int(ratios["AVX2 only"] < 30 or grows))


if __name__ == "__main__":
    single_threaded()
    main()
