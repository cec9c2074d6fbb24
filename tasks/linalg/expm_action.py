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
_RUNAWAY = 1e8  # a vector that has grown by this factor has been taken over by a false mode
_ROUNDING = 1e-14  # the relative error that one restart adds in any case
# The first restarts tell how many one unit of time would take. More than this is out of reach.
_TRIAL_RESTARTS = 200
_MOST_RESTARTS = 1e5


def propagate(
    A: csr_array, start: Vectors, probes: Vectors | csr_array, times: Floats, accuracy: float
) -> tuple[Vectors, float]:
    """`probes @ exp(tA) @ start` as (probe, time), and an estimate of the error in the vector.

    Each restart adds an error of at most `accuracy`. A truncated A can have modes that grow; the
    values are NaN from where they take over. If A is too stiff, the error is infinite.
    """
    A = A.astype(start.dtype)
    vector = start
    nan = np.nan * start.dtype.type(1)  # in both parts, if it is complex
    values = np.full((probes.shape[0], len(times)), nan, start.dtype)
    limit = _RUNAWAY * np.linalg.norm(start)
    now = 0.0
    done = 0  # so many of the times have their values
    error = 0.0
    longest = np.inf  # the longest step that is worth trying
    restarts = 0
    while done < len(times):
        norm = float(np.linalg.norm(vector))
        if not norm <= limit:  # also if it is NaN
            break
        if norm <= accuracy / 1000:  # all has decayed
            values[:, done:] = 0
            return values, error + norm
        restarts += 1
        if restarts > _TRIAL_RESTARTS and restarts * min(times[-1], 1) > _MOST_RESTARTS * now:
            return values, np.inf
        basis, small = _arnoldi(A, vector / norm)
        seen = probes @ basis.T
        propagators: dict[float, Vectors] = {}
        # The last coordinate integrates what leaks out of the Krylov space.
        state = norm * np.eye(len(small))[0]
        began = now
        while done < len(times):
            step = min(times[done] - now, longest)
            trial = _advanced(small, state, step, propagators)
            if abs(trial[-1]) <= accuracy * max(1, norm) and np.abs(trial).max() <= 10 * limit:
                state = trial
                if step == times[done] - now:
                    now = times[done]
                    values[:, done] = seen @ state[:-1]
                    done += 1
                else:
                    now += step
                    longest *= 2
            elif now == began:  # even the first step in this space was too long
                longest = step / 3
            else:  # this space is used up
                longest = step / 2
                break
        vector = state[:-1] @ basis
        error += abs(state[-1]) + _ROUNDING * norm
    return values, error


def _advanced(small: Vectors, state: Vectors, step: float, known: dict[float, Vectors]) -> Vectors:
    """exp(step × small) @ state, which may overflow. `known` keeps the exponentials by step."""
    key = float(f"{step:.12e}")  # steps that differ by rounding alone share theirs
    with np.errstate(all="ignore"):
        if key not in known:
            known[key] = expm(step * small)
        return np.asarray(known[key] @ state)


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
        length = np.linalg.norm(vector)
        if length <= 1e-15 * before or j + 1 == len(unit):  # the space is invariant: nothing leaks
            return basis[: j + 1], small[: j + 2, : j + 2]
        small[j + 1, j] = length
        basis[j + 1] = vector / length
    return basis[:size], small
