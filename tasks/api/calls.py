"""Answers for one point, with no cluster and no store.

Each function takes the point, and as keywords the keys that a spec would give for it: `D`,
`pattern` and `kac`, those of the kind's own section, and for an exact kind `ell` and `memory`
(in bytes; by default half of the machine's).
"""

import os
import warnings
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from tasks.ensemble.langevin import Ensemble, LangevinSettings, require_few_steps
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.observables.eigenfunctions import (
    Eigenmode,
    SteadyState,
    distinguishable,
    find_eigenmodes,
    find_steady_state,
)
from tasks.exact.observables.evolution import EvolutionSettings, evolve
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.exact.observables.pair_density import PairDensity, PairSettings
from tasks.exact.observables.stationary import StationarySettings, solve_stationary, steady_averages
from tasks.exact.solver.driver import Quantity, solve_exactly
from tasks.exact.solver.problem import Problem, check_tolerance
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell, check_coupling, check_ell
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.outcome import Outcome, Status
from tasks.support.validation import Checked, named, positive, suggestion, whole

Section = TypeVar("Section", bound=Checked)

_FIELD_TOLERANCE = 1e-10


class Result(SimpleNamespace):
    """A kind's variables and their coordinates under the store's names, `status` and `reason`."""


def ed(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> Result:
    """`eigenvalues`, and for each `mode` its `mass`, `frequency`, `principal_mass` and
    `principal_weight`. Takes `levels`, `modes`, `sector` and `tolerance`.

    >>> ed(N=2, m=2, gamma_bar=0.5).mass.round(6)
    array([0.979831, 3.545367])
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    settings = call.section(EdSettings)
    point, memory = call.exact()
    return _result(diagonalize(*point, settings, memory), mode=settings.modes)


def exceptional(N: int, m: int, gamma_bar: float, **keys: Any) -> Result:
    """`gamma_c`, or NaN if there is none. Takes `gamma_max` and `tolerance`.

    >>> round(exceptional(N=2, m=1, gamma_bar=1.0).gamma_c, 6)
    1.13358
    """
    if "gamma" in keys:
        raise InputError("gamma is what this finds; remove it, or end the search with gamma_max")
    call = _Call(N, m, gamma_bar, 0.0, keys)
    settings = call.section(ExceptionalSettings)
    point, memory = call.exact()
    return _result(find_exceptional(*point, settings, memory))


def stationary(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> Result:
    """`entropy_production`, `pair_correlation`, `boltzmann_distance` and, given `times`,
    `correlation` (mode, time). Takes `times`, `modes` and `tolerance`.

    >>> round(stationary(N=2, m=1, gamma_bar=1.0, gamma=0.7).entropy_production, 6)
    0.437462
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    settings = call.section(StationarySettings)
    point, memory = call.exact()
    return _result(
        solve_stationary(*point, settings, memory), mode=settings.modes, time=settings.times
    )


def evolution(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> Result:
    """`moment` (mode, time) and, given `particles`, `particle_moment` (particle, mode, time).
    Takes the keys of [initial] and [record], and `tolerance`.

    >>> evolution(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(6)  # exp(−1)
    array([[0.367879]])
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    settings, (initial, record) = call.section(EvolutionSettings), call.series()
    point, memory = call.exact()
    return _result(evolve(*point, settings, memory, initial, record), **record.coordinates)


def langevin(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> Result:
    """The variables of `evolution` from an ensemble, each with its `_error` and `_batches`.
    Takes the keys of [initial], [record] and [langevin].

    >>> langevin(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(2)
    array([[0.37]])
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    settings, (initial, record) = call.section(LangevinSettings), call.series()
    call.require_all_used()
    require_few_steps(settings, record.times[-1])
    ensemble = Ensemble(call.model, call.couplings.at(0), settings, initial, record)
    return _result(
        ensemble.outcome(ensemble.simulate(0, settings.realizations)), **record.coordinates
    )


def pair_density(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> Result:
    """`density` (time, θ_a, θ_b) of a `pair` of particles, by default (0, 1), with each θ on the
    grid `angle`. Takes the keys of [initial], and `times`, `pair`, `resolution` and `tolerance`.
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    settings, initial = call.section(PairSettings), call.section(Initial)
    point, memory = call.exact()
    settings.require_density(call.model.N, initial)
    method = PairDensity(settings, initial, call.model.D)
    outcome = solve_exactly(
        method, *point, settings.tolerance, memory, {"density": Quantity(least=0)}
    )
    return _result(outcome, time=settings.times, angle=settings.angles)


def eigenmodes(
    N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any
) -> list[Eigenmode]:
    """The lowest eigenmodes, in the order of `ed`, each with `eigenvalue`, `momentum`, and the
    functions `right(angles)` and `left(angles)`. Takes `levels` and `tolerance`. For small N.
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    levels = call.value("levels", whole(1, 1000), EdSettings.levels)
    problem = call.problem()
    ground = distinguishable(problem, "take the levels alone from `ed`")
    with np.errstate(all="ignore"):
        modes, estimate = find_eigenmodes(call.model, ground, levels)
    _warn_if_missed(estimate.error[0], problem)
    return modes


def steady_state(N: int, m: int, gamma_bar: float, gamma: float = 0.0, **keys: Any) -> SteadyState:
    """The steady state, with the functions `density(angles)` and `current(angles)`. Takes
    `tolerance`. For small N.
    """
    call = _Call(N, m, gamma_bar, gamma, keys)
    ground = distinguishable(call.problem(), "use `stationary` or `pair_density`")
    with np.errstate(all="ignore"):
        found = steady_averages(ground)
    _warn_if_missed(found.error[0, :2].max(), ground.problem)
    return find_steady_state(call.model, ground, int(found.rung[0]))


class _Call:
    """Hands out a call's keywords, checked, and refuses any that are left over."""

    def __init__(
        self, N: int, m: int, gamma_bar: float, gamma: float, keys: dict[str, Any]
    ) -> None:
        self._keys = keys | {"N": N, "m": m}
        self._known = ["gamma_bar"]
        self.model = self.section(Model)
        self.couplings = Couplings.of(
            gamma_bar=named("gamma_bar", check_coupling, gamma_bar),
            gamma=named("gamma", check_coupling, gamma),
        )

    def section(self, kind: type[Section]) -> Section:
        self._known += kind.checks()
        return kind(**{key: self._keys[key] for key in kind.checks() if key in self._keys})

    def value(self, key: str, check: Any, default: Any) -> Any:
        self._known.append(key)
        return named(key, check, self._keys.get(key, default))

    def series(self) -> tuple[Initial, Record]:
        record = self.section(Record)
        record.require_particles(self.model.N)
        return self.section(Initial), record

    def exact(self) -> tuple[tuple[Model, Ell, Couplings], float]:
        """The last keywords to be taken: the point as the solvers want it, and the memory."""
        half = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
        ell = self.value("ell", check_ell, "auto")
        memory = self.value("memory", positive(most=1e18), half)
        self.require_all_used()
        return (self.model, ell, self.couplings), memory

    def problem(self) -> Problem:
        tolerance = self.value("tolerance", check_tolerance, _FIELD_TOLERANCE)
        point, memory = self.exact()
        return Problem.of(*point, tolerance, memory)

    def require_all_used(self) -> None:
        for key in self._keys.keys() - set(self._known):
            raise InputError(f"{key} is unknown here; {suggestion(key, self._known)}")


def _result(outcome: Outcome, **coordinates: Any) -> Result:
    status, reason = Status(outcome.status[0]), outcome.reason[0]
    if status == Status.SKIPPED:
        raise TooLargeError(reason)
    if status == Status.UNCONVERGED:
        warnings.warn(reason, UnconvergedWarning, stacklevel=3)
    values = {name: v[0] if v.ndim > 1 else v.item() for name, v in outcome.values.items()}
    axes = {name: np.array(axis) for name, axis in coordinates.items() if len(axis)}
    return Result(**values, **axes, **outcome.details, status=status, reason=reason)


def _warn_if_missed(error: float, problem: Problem) -> None:
    if not error <= problem.tolerance[0] and not problem.ell:
        message = f"the error is {error:.1g}, above the tolerance; raise `tolerance` or `memory`"
        warnings.warn(message, UnconvergedWarning, stacklevel=3)
