"""What the exact kinds share: their error variable, their kernels, and their cost."""

import numpy as np

from sweep.kinds.base import Cost, PointBatch
from sweep.schema.variables import Variable
from tasks.exact.basis.size_estimates import auto_states, cutoff_states
from tasks.exact.matrices import csr_kernel as entries
from tasks.exact.operators.standard_form import standard_form
from tasks.exact.solver.problem import MOST_CLASSES
from tasks.linalg import sparse_product as products
from tasks.linalg import wave_operator as bloch

_REFERENCE_STATES = 2000
_MOST_STATES = 3e5

TRUNCATION_ERROR = {"truncation_error": Variable("estimate of the largest error at this point")}


def load_kernels(batch: PointBatch) -> None:
    entries.KERNELS.load()
    products.KERNELS.load()
    if batch.gamma.any() and len(batch) >= bloch.LANES:  # the slowest to compile by far
        bloch.KERNELS.load()


def exact_cost(batch: PointBatch, tolerance: float, effort: float) -> Cost:
    """Within a factor of about 2. `effort` is the work in units of that for one mass.

    The points must be all reciprocal or all not.
    """
    model, written = batch.model, batch.model.classes(batch.couplings)
    if len(sizes := written.sizes) > MOST_CLASSES:  # refused at once
        return Cost(*(np.full(len(batch), x) for x in (1e-3, 3.0**MOST_CLASSES, 1e13)))
    form = standard_form(written)
    reciprocal = not any(rest.any() for rest in form.classes.rests.values())
    coupling = model.coupling_scale * form.classes.strength(form.convert(batch.couplings))
    states = auto_states(sizes, model.N * coupling / (model.m * model.D), tolerance)
    solved = states
    if batch.ell != "auto":
        exact = cutoff_states(sizes, model.m, batch.ell)
        states, solved = np.full(len(batch), exact), exact + np.minimum(states, _REFERENCE_STATES)
    # Small blocks are solved many at a time, and no block grows beyond a worker's memory.
    work = np.minimum(solved, _MOST_STATES) * np.minimum(1, solved / 500) ** 0.7
    work *= np.sqrt(1 + work / 2000)  # larger blocks have more entries to a row
    seconds = effort * (1 if reciprocal else 1.4) * (5e-5 + 1.2e-4 * work)
    return Cost(seconds, states, states * (1e4 if reciprocal else 3e4))
