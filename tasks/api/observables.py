"""The variables that observables add to a result or a store, and the names that they may have."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from tasks.api.reserved_words import MODEL_WORDS
from tasks.api.results import OBSERVED_DIMENSIONS, AveragesResult, LangevinResult, Result
from tasks.ensemble.observed_averages import is_kernels_order
from tasks.errors import InputError
from tasks.model.rotors import Model, ModelSettings
from tasks.observables.built_in import BUILT_IN
from tasks.observables.observable import Observable
from tasks.outcome import Variable
from tasks.support.validation import named

REPLICA = "replica"  # the dimension of each replica's mean

# What a store has beside the results, the columns of its CSV export, and the methods of a result.
_ALWAYS_TAKEN = frozenset(
    {"tally", "word", "kind", "variable", "value", "imaginary", "variables", "dimensions"}
)
# Where the particles stay put, an observable may have one of these names.
_ONLY_WITH_MOTION = frozenset(
    {"neighbours", "neighbours_error", "squared_displacement", "squared_displacement_error"}
)
_NEED_NO_GRAPH = ("order", "order_squared")  # of the built-in observables


def averages_variables(observables: Iterable[Observable]) -> dict[str, Variable]:
    """NAME and NAME_error (NAME_0, …), and NAME_replicas (replica, NAME_0, …), of each one."""
    variables: dict[str, Variable] = {}
    for each in observables:
        if not is_kernels_order(each):
            variables |= _mean_and_error(each)
        dims = (REPLICA, *each.coordinates)
        meaning = f"{each.name} of each replica"
        variables[f"{each.name}_replicas"] = Variable(meaning, dims, _dtype(each))
    return variables


def langevin_variables(observables: Iterable[Observable]) -> dict[str, Variable]:
    """NAME and NAME_error (time, NAME_0, …) of each observable."""
    variables: dict[str, Variable] = {}
    for each in observables:
        variables |= _mean_and_error(each, "time")
    return variables


def coordinates_of(observables: Iterable[Observable]) -> dict[str, range]:
    """The dimensions NAME_0, NAME_1, … of all observables."""
    return {dim: values for each in observables for dim, values in each.coordinates.items()}


def label(result: Result, variables: Mapping[str, Variable]) -> None:
    """Record in a result the dimensions of these variables, which its observables have added."""
    if variables:
        vars(result)[OBSERVED_DIMENSIONS] = {name: each.dims for name, each in variables.items()}


def require_averages_names(
    observables: Sequence[Observable], axes: Collection[str], model: ModelSettings
) -> None:
    """Refuse an observable that needs a name which `averages`, an axis or another one has."""
    if observables and REPLICA in axes:
        raise InputError(f"need the dimension {REPLICA}; give that coupling another name")
    added = {each: averages_variables([each]) for each in observables}
    _require_free(added, {REPLICA, *_names_in(AveragesResult, model)}, axes)


def require_langevin_names(
    observables: Sequence[Observable],
    axes: Collection[str],
    model: ModelSettings,
    *,
    has_histogram: bool,
) -> None:
    """Refuse an observable that needs a name which `langevin`, an axis or another one has."""
    if has_histogram and any(each.name == "energy" for each in observables):
        raise InputError(
            "energy has the name that energy_bins gives to the centres of its bins; choose "
            "another, such as mean_energy"
        )
    added = {each: langevin_variables([each]) for each in observables}
    _require_free(added, _names_in(LangevinResult, model) - {"energy"}, axes)


def require_fitting(observables: Iterable[Observable], model: Model) -> None:
    """Refuse a built-in observable that is not defined for this model."""
    for each in observables:
        if not isinstance(each.source, str):
            continue
        if model.motion and each.source not in _NEED_NO_GRAPH:
            raise InputError(
                f'{each.name}: "{each.source}" needs a fixed graph, which moving particles do not '
                "have; leave it out, or write an observable of your own that reads state.positions"
            )
        named(f"{each.name}:", BUILT_IN[each.source].require, model)


@contextmanager
def about(place: str) -> Iterator[None]:
    """Begin the message of a refusal with the keyword or the section that has the observables."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _mean_and_error(observable: Observable, *leading_dims: str) -> dict[str, Variable]:
    name = observable.name
    dims = (*leading_dims, *observable.coordinates)
    return {
        name: Variable(observable.description, dims, _dtype(observable)),
        f"{name}_error": Variable(f"standard error of {name}", dims),
    }


def _dtype(observable: Observable) -> str:
    return "complex128" if observable.is_complex else "float64"


def _names_in(result: type[Result], model: ModelSettings) -> set[str]:
    """All attributes and dimensions that a result of this class can have with such a model."""
    dimensions = result.dimensions()
    names = {*dimensions, *(dim for dims in dimensions.values() for dim in dims)}
    return names if model.motion else names - _ONLY_WITH_MOTION


def _require_free(
    added: dict[Observable, dict[str, Variable]], taken: set[str], axes: Collection[str]
) -> None:
    """`added` has the variables of each observable, and `taken` the names of the kind itself."""
    owners = dict.fromkeys(taken | _ALWAYS_TAKEN, "the results or their export")
    owners |= dict.fromkeys(MODEL_WORDS - taken, "a key of the model")
    owners |= dict.fromkeys(axes, "an axis")
    for observable, variables in added.items():
        for name in (*variables, *observable.coordinates):
            if name in owners:
                raise InputError(
                    f"{observable.name} needs the name {name}, which is taken by {owners[name]}; "
                    "give the observable another name"
                )
            owners[name] = f"the observable {observable.name}"
