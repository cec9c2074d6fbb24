"""What the exact kinds share: their error variable, and the size of their matrices."""

import numpy as np

from sweep.kinds.kind import Batch, Cost
from sweep.store.layout import Variable
from tasks.arrays import Floats

TRUNCATION_ERROR = {"truncation_error": Variable("estimate of the largest error at this point")}


def exact_cost(batch: Batch, effort: float) -> Cost:
    """A rough cost. `effort` is the work in units of that for one mass."""
    model = batch.model
    strength = model.N * model.coupling_scale * (np.abs(batch.gamma_bar) + np.abs(batch.gamma))
    harmonics = 4 + 2.5 * np.sqrt(strength / (model.m * model.D))
    if batch.ell != "auto":
        harmonics = np.maximum(harmonics, 1.5 * batch.ell / model.m)
    freedom: Floats = np.full(len(batch), _freedom((model.N,)))
    if batch.gamma.any():
        freedom[batch.gamma != 0] = _freedom(model.classes(reciprocal=False).sizes)
    states = harmonics ** np.minimum(freedom, 12)
    seconds = effort * (3e-4 + 2e-5 * np.minimum(states, 3e5) * freedom)
    return Cost(seconds, states, 1e3 * freedom**2 * states)


def _freedom(sizes: tuple[int, ...]) -> float:
    """The power of the number of harmonics with which a block grows."""
    return len(sizes) - 1 + sum(min(size - 1, 5.2 * (1 - size**-0.6)) for size in sizes)
