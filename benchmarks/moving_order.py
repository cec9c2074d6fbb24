"""The weak order of each scheme with moving particles. Prints the table of docs/accuracy.md.

The force jumps when a neighbour comes or goes, so the usual orders need not hold, and there is no
exact result to compare with. So the bias of one particle's ⟨cos θ⟩ is measured from Heun's method
at a short step. At the order p, it shrinks by 2^p from one column to the next.
"""

import sys
import warnings
from functools import partial

import numpy as np

import tasks
from benchmarks.harness import single_threaded, table

STEPS = 0.16, 0.08, 0.04, 0.02
SHORTEST_STEP = 0.01
# Strong coupling and a start far from alignment give Heun's method a bias that can be measured.
SYSTEM = {"N": 3, "m": 1, "gamma_bar": 3.0, "D": 0.25, "angles": [0, 1, 2.5]}
RECORD = {"times": [0.64], "modes": [1], "particles": [2]}
NEIGHBOURHOODS = {"radius": {"radius": 0.3}, "nearest": {"neighbours": 1}}


def moment_and_error(neighbourhood, scheme, dt, realizations, seed):
    motion = {"speed": 0.5, "box": 1} | neighbourhood
    keys = {"scheme": scheme, "dt": dt, "realizations": realizations, "seed": seed}
    with warnings.catch_warnings(action="ignore"):  # the longest steps are flagged
        found = tasks.langevin(**SYSTEM, **RECORD, **keys, motion=motion)
    batches = found.particle_moment_batches.real.ravel()
    return found.particle_moment.real.item(), batches.std(ddof=1) / np.sqrt(batches.size)


def rows(name, realizations):
    measure = partial(moment_and_error, NEIGHBOURHOODS[name], realizations=realizations)
    reference, reference_error = measure("heun", SHORTEST_STEP, seed=len(STEPS))
    for scheme in ("euler", "heun"):
        runs = [measure(scheme, dt, seed=seed) for seed, dt in enumerate(STEPS)]
        moments, errors = np.transpose(runs)
        biases = [f"{bias:.4f}" for bias in moments - reference]
        yield [name, f'`"{scheme}"`', *biases, f"{np.hypot(errors.max(), reference_error):.4f}"]


def main(realizations=4e6):
    header = ["neighbours", "scheme", *(f"dt = {dt}" for dt in STEPS), "standard error"]
    table(header, (row for name in NEIGHBOURHOODS for row in rows(name, realizations)))


if __name__ == "__main__":
    single_threaded()
    main(*map(float, sys.argv[1:]))
