"""What a Langevin step costs."""

from tasks.ensemble.coupling import FEW_CLASSES
from tasks.ensemble.stepping import Stepping
from tasks.model.couplings import Couplings
from tasks.model.patterns import adjacency
from tasks.model.rotors import Model, PairCoupling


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
