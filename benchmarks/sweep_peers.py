"""The mass of mode 1 at N = 2 and ℓ = 8 over (Γ̄, γ), as a user's own script would get it."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.support import dense


def _block_terms():
    """The 16 × 16 block of K = 1, as the coefficients of 1, Γ̄, Γ̄², γ and Γ̄γ."""
    states = np.flatnonzero(dense.plane_waves(2, 8).sum(axis=1) == 1)
    couplings = [(0, 0), (1, 0), (-1, 0), (0, 1), (1, 1)]
    blocks = [
        dense.hamiltonian(2, 1, *each, 8).toarray()[np.ix_(states, states)] for each in couplings
    ]
    powers = np.array([[1, a, a * a, b, a * b] for a, b in couplings])
    return np.linalg.solve(powers, np.reshape(blocks, (5, -1)))


TERMS = _block_terms()


def masses(gamma_bar, gamma):
    """At one Γ̄ and many γ, as one stack, which spares the loop over points its overhead."""
    powers = np.broadcast_arrays(1, gamma_bar, gamma_bar**2, gamma, gamma_bar * gamma)
    return np.linalg.eigvals((np.transpose(powers) @ TERMS).reshape(-1, 16, 16)).real.min(axis=1)


def with_xyzpy(gamma_bars, gamma):
    import xyzpy

    with ProcessPoolExecutor(2) as pool:
        shape = {"var_dims": {"mass": ["gamma"]}, "constants": {"gamma": gamma}}
        axes = {"gamma_bar": gamma_bars}
        return xyzpy.combo_runner_to_ds(
            masses, axes, "mass", **shape, executor=pool, verbosity=0
        ).mass.values


def with_pipefunc(gamma_bars, gamma):
    from pipefunc import PipeFunc, Pipeline

    pipeline = Pipeline([PipeFunc(masses, "mass", mapspec="gamma_bar[i] -> mass[i]")])
    with ProcessPoolExecutor(2) as pool:
        inputs = {"gamma_bar": gamma_bars, "gamma": gamma}
        found = pipeline.map(inputs, executor=pool, storage="dict", show_progress=False)
    return np.stack(found["mass"].output)
