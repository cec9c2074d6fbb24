"""No solver, shortcut, sampler or formula ignores a term that it has never heard of."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

from sweep import formulas
from sweep.coordinator.performing import computed
from sweep.datasets.parameters import Parameters
from sweep.datasets.settings import require_same_system, settings_attribute
from sweep.kinds import KINDS
from sweep.procedures.batch import PointBatch
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.energy_scale import EnergyScale, has_uniform_energy
from tasks.ensemble.forces import Forces
from tasks.ensemble.initial_states import Start, is_boltzmann
from tasks.ensemble.langevin import Ensemble, LangevinSettings
from tasks.ensemble.stepping import Stepping
from tasks.ensemble.trajectories import trace
from tasks.errors import InputError, UnknownTermError
from tasks.exact.collective.choice import is_cheaper
from tasks.exact.observables.boltzmann_distance import boltzmann_distance
from tasks.exact.observables.boltzmann_state import has_closed_form
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.observables.evolution import evolve, vanishing_moments
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.exact.observables.stationary import StationarySettings, solve_stationary
from tasks.exact.operators.hamiltonian import forward_terms, hamiltonian_terms
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import ONLY_POINT, Calculation, Problem
from tasks.model import mean_field
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model, ModelSettings, PairCoupling
from tasks.model.terms import Equation, ModelTerm, Parameter, Symmetry
from tasks.model.time_series import Initial, Record
from tasks.outcome import Status
from tasks.reasons import Cause
from tasks.self_consistent.solve import MeanFieldSettings, solve_mean_field


@dataclass(frozen=True)
class Field(ModelTerm):
    """−h sin θ_i, which singles out a direction."""

    name = "field"
    symmetries = frozenset(Symmetry) - {Symmetry.ROTATION, Symmetry.ONE_HARMONIC}

    @property
    def parameters(self):
        return {"h": Parameter(default=0.0)}

    def force(self, model, theta, point):
        return -point["h"] * np.sin(theta)


@dataclass(frozen=True)
class Overtone(ModelTerm):
    """h Σ_j sin 2m(θ_j − θ_i). It keeps every symmetry, so none of those can give it away."""

    name = "overtone"
    symmetries = frozenset(Symmetry)

    @property
    def parameters(self):
        return {"h": Parameter()}

    def force(self, model, theta, point):
        return point["h"] * np.sin(2 * model.m * (theta[..., None, :] - theta[..., None])).sum(-1)


@dataclass(frozen=True)
class Drive(ModelTerm):
    """A torque on particle 0. It declares nothing, and has no parameter to give it away."""

    name = "drive"

    @property
    def parameters(self):
        return {}

    def force(self, model, theta, point):
        return np.broadcast_to(np.arange(model.N) == 0, theta.shape).astype(float)


STARTS = [
    Initial(),
    Initial(angles=(0, 1), concentration=2),
    Initial(state="uniform"),
    Initial(state="steady"),
    Initial(state="steady", burn_in=1),
    Initial(state="eigenmode"),
]
RECORD = Record(times=(0, 0.1))
# Without the term, each of these takes another way through the solvers.
SYSTEMS = {
    "two that chase": ({"N": 2}, {"gamma_bar": 0.5, "gamma": 0.8}),
    "symmetric": ({"N": 4}, {"gamma_bar": 0.5, "gamma": 0.0}),
    "uncoupled": ({"N": 3}, {"gamma_bar": 0.0, "gamma": 0.0}),
    "collective": ({"N": 64, "kac": True}, {"gamma_bar": 4.0, "gamma": 0.0}),
    "chain": ({"N": 4, "graph": "chain"}, {"gamma_bar": 0.5, "gamma": 0.0}),
}


@pytest.fixture(params=[Field(), Overtone(), Drive()], ids=lambda term: term.name)
def term(request):
    return request.param


def system_with(term, name):
    keys, point = SYSTEMS[name]
    return Model(**keys, extra_terms=(term,)), point | dict.fromkeys(term.parameters, 0.7)


def refusal_of(term):
    return pytest.raises(UnknownTermError, match=f'the term "{term.name}"')


def test_the_force_is_the_sum_over_all_terms():
    model = ModelSettings(extra_terms=(Field(), Drive())).model(2, 1, 1.0)
    a, b = 0.3, 1.4
    force = model.force(np.array([a, b]), {"gamma_bar": 0.5, "gamma": 0.2, "h": 0.7})
    assert force == pytest.approx(
        [0.7 * np.sin(b - a) - 0.7 * np.sin(a) + 1, 0.3 * np.sin(a - b) - 0.7 * np.sin(b)]
    )


def test_the_parameters_are_those_of_all_terms():
    zero = Parameter(default=0.0, power_of_D=1)
    assert ModelSettings().parameters == {"gamma_bar": Parameter(default=None), "gamma": zero}
    settings = ModelSettings(couplings={"J": [[0, 1], [1, 0]]}, extra_terms=(Field(),))
    expected = [("gamma_bar", zero), ("gamma", zero), ("J", Parameter()), ("h", zero)]
    assert list(settings.parameters.items()) == expected
    with pytest.raises(InputError, match='h means one thing in the term "overtone"'):
        _ = ModelSettings(extra_terms=(Field(), Overtone())).parameters


def test_a_term_is_not_lost_on_the_way_to_a_worker_or_through_stored_settings(term):
    settings = ModelSettings(extra_terms=(term,))
    assert pickle.loads(pickle.dumps(settings)).model(3, 1, 2.0).equation.terms[1:] == (term,)
    assert "extra_terms" not in ModelSettings().values()
    with pytest.raises(InputError, match=term.name):
        ModelSettings(**settings.values())

    class Overriding(ModelSettings):
        equation = settings.equation

    with pytest.raises(TypeError, match="would lose the terms"):
        Overriding().model(3, 1, 2.0)


def test_a_variant_of_the_pair_coupling_is_not_taken_for_it():
    class Lagging(PairCoupling):
        name = "lagging"

    for terms in [(Lagging(),), (PairCoupling(), Lagging())]:
        assert not Equation(terms).has_only(PairCoupling)
        with refusal_of(Lagging):
            Equation(terms).only(PairCoupling, method="this")


@pytest.mark.parametrize("ell", ["auto", 3])
@pytest.mark.parametrize("system", SYSTEMS)
def test_every_exact_kind_skips_the_point_by_name(term, system, ell):
    model, point = system_with(term, system)
    calculation = Calculation(model, ell, Couplings.of(**point))
    outcomes = [
        diagonalize(calculation, EdSettings()),
        find_exceptional(calculation, ExceptionalSettings()),
        solve_stationary(calculation, StationarySettings()),
        solve_stationary(calculation, StationarySettings(times=(0, 1))),
        *(evolve(calculation, 1e-8, start, RECORD) for start in STARTS),
    ]
    for outcome in outcomes:
        assert outcome.status.tolist() == [Status.SKIPPED] and not outcome.values
        assert outcome.reason[0].cause == Cause.REACH and f'"{term.name}"' in outcome.reason[0]
    with refusal_of(term):  # which is also the way to eigenmodes and densities
        Problem.of(calculation, 1e-8)


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_simulation_refuses_by_name(term, system):
    model, point = system_with(term, system)
    for start in STARTS:
        ensemble = Ensemble(model, point, LangevinSettings(), start, RECORD)
        with refusal_of(term):
            ensemble.simulate(0, 2)
        with refusal_of(term):
            trace(ensemble, 2)
    with refusal_of(term):
        Run(model, point, AveragesSettings())


def plain_and_extended_problem(term):
    """The second is what the shortcuts would be given once the solver has learnt the term."""
    keys, point = SYSTEMS["collective"]
    plain = Problem.of(Calculation(Model(**keys), "auto", Couplings.of(**point)), 1e-8)
    equation = Model(**keys, extra_terms=(term,)).equation
    return plain, replace(plain, classes=replace(plain.classes, equation=equation))


def test_the_exact_shortcuts_are_not_taken(term):
    plain, extended = plain_and_extended_problem(term)
    for applies in (
        lambda problem: is_cheaper(problem, [1]),
        has_closed_form,
        lambda problem: problem.mixes_all_states,
        lambda problem: is_boltzmann(problem.classes, {"gamma_bar": 4.0}),
    ):
        assert applies(plain) and not applies(extended)
    assert extended.classes.detailed_balance == (term != Drive())
    for terms_of in (hamiltonian_terms, forward_terms):
        with refusal_of(term):
            terms_of(extended.classes, 1)
    with refusal_of(term):
        boltzmann_distance(GroundStates(extended), 0, ONLY_POINT)


def test_moments_are_taken_to_vanish_only_if_rotations_are_a_symmetry():
    times = np.array([1.0])
    with refusal_of(Field):
        vanishing_moments(plain_and_extended_problem(Field())[1], times)
    found = vanishing_moments(plain_and_extended_problem(Overtone())[1], times)
    assert not found.values["by_class"].any()


def test_classes_have_only_the_symmetries_that_every_term_declares():
    class Chiral(Overtone):
        symmetries = frozenset({Symmetry.PERMUTATION})

    couplings = Couplings.of(gamma_bar=1, gamma=0, h=1)
    assert Model(extra_terms=(Overtone(),)).classes(couplings).mirror
    assert not Model(extra_terms=(Chiral(),)).classes(couplings).mirror
    with refusal_of(Drive):
        Model(extra_terms=(Drive(),)).classes(couplings)


@pytest.mark.parametrize("system", ["symmetric", "chain"])
def test_each_part_of_a_simulation_refuses_by_itself(term, system):
    model, point = system_with(term, system)
    rng = np.random.default_rng(0)
    assert not has_uniform_energy(model, point)
    for part in (
        lambda: model.energy(np.zeros(model.N), point),
        lambda: model.kappa(point),
        lambda: EnergyScale.of(model, point),
        lambda: Forces.of(model, point),  # from which the kernels and their checks are made
        lambda: Start(model, tuple(point.items()), Initial(state="steady")).draw(rng, None),
        lambda: Start(model, tuple(point.items()), Initial(state="eigenmode")).draw(rng, None),
        lambda: mean_field.lowest_levels(model, point, 2),
        lambda: mean_field.slowest_seen(model, point),
    ):
        with refusal_of(term):
            part()


def test_mean_field_skips_the_point_and_names_the_term(term):
    model, point = system_with(term, "collective")
    found = solve_mean_field(model, Couplings.of(**point), MeanFieldSettings(), Initial(), RECORD)
    assert found.status[0] == Status.SKIPPED
    assert f'the term "{term.name}"' in found.reason[0]


def test_the_parameters_of_a_term_are_part_of_the_seed():
    model, point = system_with(Field(), "symmetric")
    first, second = (Stepping().generator(model, point | {"h": h}, 0).random() for h in (1, 2))
    assert first != second


def data_with(**further):
    """One point, at which every formula has a value if there is nothing `further`."""
    model = {"D": 1.0, "kac": False, "pattern": "circulant", **further}
    point = {"N": 2, "m": 2, "gamma_bar": 0.5, "gamma": 0.0}
    return xr.Dataset(coords=point, attrs=settings_attribute({"model": model}))


FIELD_AS_STORED = {"extra_terms": ModelSettings(extra_terms=(Field(),)).values()["extra_terms"]}


@pytest.mark.parametrize("name", formulas.__all__)
def test_every_formula_is_nan_and_names_the_term(name):
    formula = getattr(formulas, name)
    plain = formula(data_with())
    assert plain.notnull().any() and "unknown_terms" not in plain.attrs
    for further, term_name in [(FIELD_AS_STORED, "field"), ({"twist": 0.3}, "twist")]:
        result = formula(data_with(**further))
        assert result.isnull().all() and result.attrs["unknown_terms"] == term_name


def test_data_with_a_further_term_is_not_the_system_of_the_paper():
    assert not Parameters(data_with(**FIELD_AS_STORED), {}).is_plain()
    with pytest.raises(InputError, match=r"differ in \[model\] extra_terms"):
        require_same_system(data_with(), data_with(**FIELD_AS_STORED))


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_of_a_sweep_gives_the_term_an_axis_and_skips_its_points(kind, term):
    settings = {name: section() for name, section in kind.sections.items()}
    settings["model"] = ModelSettings(extra_terms=(term,))
    axes = kind.axes_in(settings, grid=())
    assert term.parameters.keys() <= axes.keys()
    point = {"N": [3], "m": [1], "ell": ["auto"]}
    values = {name: axis.values(point.get(name, [0.5])) for name, axis in axes.items()}
    batch = PointBatch(values, settings)
    trial = kind.procedure.trial(batch, kind.cost(batch).seconds, limit=0.1)
    outcome = computed(kind.compute, trial.batch, trial.allowance)
    assert outcome.status.tolist() == [Status.SKIPPED]
    assert f'"{term.name}"' in outcome.reason[0]
