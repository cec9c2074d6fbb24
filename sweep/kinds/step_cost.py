"""What a Langevin step costs."""

import numpy as np

from tasks.ensemble.coupling import FEW_CLASSES
from tasks.ensemble.stepping import Stepping
from tasks.model.couplings import Couplings
from tasks.model.motion import Swarm
from tasks.model.patterns import adjacency
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import Floats


def step_cost(model: Model, couplings: Couplings, stepping: Stepping) -> tuple[float, int]:
    """The nanoseconds for one realization, and the number of terms in its force."""
    classes, terms = _classes_and_terms(model, couplings)
    force = 0.35 * model.N + 0.1 * classes + 0.04 * terms
    force *= _factor_of_terms(model)
    return 0.25 * model.N + force * (2 if stepping.scheme == "heun" else 1), terms


def packed_step_cost(model: Model, couplings: Couplings, stepping: Stepping) -> tuple[float, int]:
    """The nanoseconds for a realization that has the lanes to itself, and its force's terms."""
    classes, terms = _classes_and_terms(model, couplings)
    if not model.network.is_sparse:  # each class fills whole rows, and is summed across its lanes
        fields = 200 * classes + 5 * terms
    elif model.graph in ("chain", "ring", "square"):  # one term serves a row of neighbours
        fields = terms // 10
    else:
        fields = 8 * terms
    force = 50 + 0.45 * model.N + fields
    force *= _factor_of_terms(model)
    return 0.3 * model.N + force * (2 if stepping.scheme == "heun" else 1), terms


def moving_step_cost(
    model: Model, couplings: Couplings, stepping: Stepping, *, by_cells: bool
) -> Floats:
    """The nanoseconds for one realization at each point, while its positions are uniform."""
    assert model.motion is not None
    swarms = [model.motion.at(model.N, couplings.at(point)) for point in range(len(couplings))]
    if by_cells:
        heun = np.array([600 + model.N * (11 + _search_by_cells(swarm)) for swarm in swarms])
    else:
        heun = np.array([model.N * (2.5 + _search_of_all(swarm)) for swarm in swarms])
    harmonics = 1 + 0.8 * len(set(dict(model.harmonics).values()))
    return np.asarray(heun * harmonics * (1 if stepping.scheme == "heun" else 0.55))


def _search_of_all(swarm: Swarm) -> float:
    """The nanoseconds for one particle to look at all others, twice in a step."""
    has_to_rank = swarm.neighbours and not swarm.reaches_all
    return swarm.N * (1.2 + 0.05 * swarm.neighbours if has_to_rank else 0.33)


def _search_by_cells(swarm: Swarm) -> float:
    """The same for those in the cells around it, which in a small box are all."""
    nearby = 70 + 16 * swarm.neighbours if swarm.neighbours else 0.7 * swarm.typical_neighbours
    return min(nearby, _search_of_all(swarm))


def _factor_of_terms(model: Model) -> float:
    """How much longer a force takes with the further terms. Each harmonic has its own fields."""
    if model.equation.has_only(PairCoupling):
        return 1.0
    return 1.3 + 0.8 * len(set(dict(model.harmonics).values()))


def _classes_and_terms(model: Model, couplings: Couplings) -> tuple[int, int]:
    """The kernel's work for a force: the number of fields, and of terms in them."""
    if model.network.is_sparse:
        return model.N, adjacency(model.graph, model.N).sparse.nnz
    count = len(model.coupling_classes(couplings).sizes)
    return count, count * (min(count, FEW_CLASSES) if model.pattern == "circulant" else count)
