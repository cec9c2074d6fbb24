"""The `evolution` kind: exact moments in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tasks.exact.general import evolution as general
from tasks.exact.general.driver import GeneralMethod
from tasks.exact.observables.eigenmode_start import EigenmodeStart
from tasks.exact.observables.moment_equations import MomentEquations, classes_at_start
from tasks.exact.observables.moment_operator import moment_labels
from tasks.exact.solver.convergence import Piece, Refinement, with_extra_times
from tasks.exact.solver.driver import Method, Quantity
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem, check_tolerance
from tasks.model.rotors import Model
from tasks.model.terms import Symmetry
from tasks.model.time_series import Initial, Record
from tasks.outcome import Outcome
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints
from tasks.support.validation import Checked, setting


@dataclass(frozen=True)
class EvolutionSettings(Checked):
    tolerance: float = setting(1e-8, check_tolerance)


def evolve(calculation: Calculation, tolerance: float, initial: Initial, record: Record) -> Outcome:
    """⟨exp(−i mode θ)⟩ as `moment` (point, mode, time), the mean over all particles.

    `particle_moment` and `species_moment` have one more axis, after that of the points.
    """
    model = calculation.model
    times = model.D * np.array(record.times)

    def solve(ground: GroundStates) -> Estimate:
        problem = ground.problem
        if initial.state == "angles":
            classes = classes_at_start(problem.classes, initial)
            problem = replace(problem.with_classes(classes), bodies=2)
        elif initial.state == "eigenmode":
            problem = problem.with_classes(problem.classes.tagged([0]))
        parts = [_moments(problem, initial, mode, times) for mode in record.modes]
        return _by_particle(Estimate.stacked(parts), problem, model, record.particles)

    # An eigenmode is added linearly, so that start need not be a probability density.
    moment = Quantity(most=np.inf if initial.state == "eigenmode" else 1.0)
    variables = dict.fromkeys(("moment", "particle_moment", "species_moment"), moment)
    in_general = partial(general.moments, initial=initial, record=record)
    tuned = partial(Method(solve, variables).apply, tolerance=tolerance)
    return GeneralMethod(in_general, variables, tolerance).apply(calculation, tuned)


def _moments(problem: Problem, initial: Initial, mode: int, times: Floats) -> Estimate:
    """The moment of one particle of each class, as `by_class` (point, class, time)."""
    if initial.state == "angles":
        return _from_angles(problem, initial, mode, times)
    if initial.state == "eigenmode" and mode == (initial.mode or problem.m):
        return _from_eigenmode(problem, initial, times)
    return vanishing_moments(problem, times)


def vanishing_moments(problem: Problem, times: Floats) -> Estimate:
    """The moments of a mode that the start lacks, as the uniform and the steady state lack all.

    An equation that no rotation of all angles changes cannot create such a mode.
    """
    problem.classes.equation.require(Symmetry.ROTATION, method="`evolution` from this start")
    zeros = np.zeros((len(problem), len(problem.classes.sizes), len(times)), complex)
    return Estimate.of(np.zeros(len(problem)), by_class=zeros)


def _from_angles(problem: Problem, initial: Initial, mode: int, times: Floats) -> Estimate:
    """Integrate the equations of the moments, in ever larger truncations."""
    labels = moment_labels(problem, mode)
    classes = range(len(problem.classes.sizes))
    images = np.array(problem.classes.relabellings)
    times, wanted = with_extra_times(times)

    def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
        values = np.full((len(points), len(classes), len(times)), COMPLEX_NAN)
        solver_error = np.zeros((len(points), 1))
        for label in labels:
            block = problem.block(label, stage)
            if block.size == 0:
                continue
            equations = MomentEquations(block, initial)
            moments, momenta = equations.momenta_of(classes)
            # Keep the moments of a single particle, and note the class that it is in.
            single = np.count_nonzero(momenta, axis=1) == 1
            moments, owners = moments[single], momenta[single].argmax(axis=1)
            for row, point in enumerate(points):
                curves, error = equations.evolve(problem, point, moments, times)
                values[row, images[:, owners]] = curves.conj()
                solver_error[row] += error
        yield points, values.reshape(len(points), -1), solver_error

    first_stage = np.full(len(problem), problem.stage_for(problem.budget_of(mode)))
    width = len(classes) * len(times)
    found = Refinement(problem, problem.blocks(*labels), evaluate, width, first_stage, jointly=True)
    values = found.converge().values.reshape(len(problem), len(classes), -1)
    return found.estimate(by_class=values[..., wanted])


def _from_eigenmode(problem: Problem, initial: Initial, times: Floats) -> Estimate:
    """The moments of the added eigenmode, which decay as exp(−Et) with its level E."""
    found = EigenmodeStart(GroundStates(problem), initial).refinement()
    # An error in the level grows with time, until the mode has decayed.
    found.converge(problem.tolerance / 10)
    level, moments = found.values[:, :1, None], found.values[:, 1:, None]
    curves: Complexes = moments * np.exp(-level * times)
    error = found.error[:, 1:].max(axis=1)
    error += found.error[:, 0] * np.fmax.reduce(np.abs(curves) * times, axis=(1, 2), initial=1e-9)
    return Estimate({"by_class": curves}, error, found.stop_reason)


def _by_particle(
    estimate: Estimate, problem: Problem, model: Model, particles: tuple[int, ...]
) -> Estimate:
    """From the moments of classes to those of all particles, of species and of chosen ones."""
    classes = problem.classes
    by_class = estimate.values["by_class"]  # (point, mode, class, time)
    values = {"moment": np.einsum("pnct,c->pnt", by_class, np.array(classes.sizes) / problem.N)}
    if model.species:
        counts = np.zeros((len(model.species), len(classes.sizes)))
        np.add.at(counts, (model.network.species_of(np.arange(model.N)), classes.label), 1)
        shares = counts / counts.sum(axis=1, keepdims=True)
        values["species_moment"] = np.einsum("pnct,ac->pant", by_class, shares)
    if particles:
        present = [particle for particle in particles if particle < problem.N]
        shape = (len(problem), len(particles), *values["moment"].shape[1:])
        values["particle_moment"] = np.full(shape, COMPLEX_NAN)
        chosen = by_class.swapaxes(1, 2)[:, classes.label[present]]
        values["particle_moment"][:, : len(present)] = chosen
    return replace(estimate, values=values)
