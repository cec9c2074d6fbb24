"""The action of exp(tA) at many times, by restarted Arnoldi iteration.

It needs no eigenvectors, so it holds at an exceptional point too. SciPy's `expm_multiply` takes
work in proportion to ‖A‖t, and diffusion makes ‖A‖ large; this takes about its square root.
"""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from tasks.support.arrays import Floats, Vectors

ARNOLDI = "Arnoldi"

_KRYLOV_VECTORS = 48
_RUNAWAY = 1e8
# The first restarts tell how many one unit of time would take. More than this is out of reach.
_TRIAL_RESTARTS, _MOST_RESTARTS = 200, 1e5


def propagate(
    A: csr_array, start: Vectors, probes: Vectors | csr_array, times: Floats, accuracy: float
) -> tuple[Vectors, float]:
    """`probes @ exp(tA) @ start` as (probe, time), and an estimate of the error in the vector.

    Each restart adds an error of at most `accuracy`. A truncated A can have modes that grow; the
    values are NaN from where they take over. If A is too stiff, the error is infinite.
    """
    A, vector = A.astype(start.dtype), start
    values = np.full((probes.shape[0], len(times)), np.nan * start.dtype.type(1), start.dtype)
    now, done, error, longest = 0.0, 0, 0.0, np.inf
    limit, restarts = _RUNAWAY * np.linalg.norm(start), 0
    while done < len(times) and (norm := float(np.linalg.norm(vector))) <= limit:
        if norm <= accuracy / 1000:
            values[:, done:] = 0
            return values, error + norm
        restarts += 1
        if restarts > _TRIAL_RESTARTS and restarts * min(times[-1], 1) > _MOST_RESTARTS * now:
            return values, np.inf
        basis, small = _arnoldi(A, vector / norm)
        seen, propagators = probes @ basis.T, {}
        # The last coordinate integrates what leaks out of the Krylov space.
        state, began = norm * np.eye(len(small))[0], now
        while done < len(times):
            step = min(times[done] - now, longest)
            # Steps that differ by rounding alone share their exponential.
            if (key := float(f"{step:.12e}")) not in propagators:
                with np.errstate(all="ignore"):
                    propagators[key] = expm(step * small)
            with np.errstate(all="ignore"):
                trial = propagators[key] @ state
            if abs(trial[-1]) <= accuracy * max(1, norm) and np.abs(trial).max() <= 10 * limit:
                arrived = step == times[done] - now
                state, now = trial, times[done] if arrived else now + step
                if arrived:
                    values[:, done], done = seen @ state[:-1], done + 1
                else:
                    longest *= 2
            elif now == began:
                longest = step / 3
            else:
                longest = step / 2
                break
        vector = state[:-1] @ basis
        error += abs(state[-1]) + 1e-14 * norm
    return values, error


def _arnoldi(A: csr_array, unit: Vectors) -> tuple[Vectors, Vectors]:
    """Orthonormal rows, and A between them with one more row for what it leaks."""
    size = min(_KRYLOV_VECTORS, len(unit))
    basis = np.zeros((size + 1, len(unit)), unit.dtype)
    small = np.zeros((size + 1, size + 1), unit.dtype)
    basis[0] = unit
    for j in range(size):
        vector = A @ basis[j]
        before = np.linalg.norm(vector)
        for _ in range(2):  # twice is enough to stay orthogonal
            parts = (basis[: j + 1] @ vector.conj()).conj()
            vector -= parts @ basis[: j + 1]
            small[: j + 1, j] += parts
        if (length := np.linalg.norm(vector)) <= 1e-15 * before or j + 1 == len(unit):
            return basis[: j + 1], small[: j + 2, : j + 2]
        small[j + 1, j], basis[j + 1] = length, vector / length
    return basis[:size], small
