"""The weak order of each scheme with moving particles. Prints the table of docs/accuracy.md.

The force jumps when a neighbour comes or goes, so the usual orders need not hold, and there is no
exact result to compare with. So a + b dt^p is fitted to ⟨cos θ⟩ of one particle at several steps.
The limit a must be the same for both schemes, and p is the order.
"""

import sys
import warnings

import numpy as np
from scipy.optimize import curve_fit

import tasks
from benchmarks.harness import single_threaded, table

STEPS = np.array([0.16, 0.08, 0.04, 0.02, 0.01])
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


def power_law(dt, limit, factor, order):
    return limit + factor * dt**order


def row(name, scheme, realizations):
    runs = [
        moment_and_error(NEIGHBOURHOODS[name], scheme, dt, realizations, seed)
        for seed, dt in enumerate(STEPS)
    ]
    moments, errors = np.transpose(runs)
    guess = moments[-1], (moments[0] - moments[-1]) / STEPS[0] ** 1.5, 1.5
    fit, covariance = curve_fit(power_law, STEPS, moments, guess, errors, absolute_sigma=True)
    (limit, _, order), (limit_error, _, order_error) = fit, np.sqrt(covariance.diagonal())
    biases = [f"{bias:.4f}" for bias in moments - limit]
    fitted = f"{limit:.4f} ± {limit_error:.4f}", f"{order:.2f} ± {order_error:.2f}"
    return [name, f'`"{scheme}"`', *biases, *fitted]


def main(realizations=4e6):
    header = ["neighbours", "scheme", *(f"dt = {dt}" for dt in STEPS), "limit", "order"]
    schemes = "euler", "heun"
    table(header, (row(name, one, realizations) for name in NEIGHBOURHOODS for one in schemes))


if __name__ == "__main__":
    single_threaded()
    main(*map(float, sys.argv[1:]))
