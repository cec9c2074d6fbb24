"""The `langevin` kind: moments of an ensemble at one point, with their standard errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil, prod
from typing import Literal

import numpy as np

from tasks.ensemble import moment_kernel, separate_kernel
from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.coupling import FEW_CLASSES, CouplingMatrix
from tasks.ensemble.energy_scale import NO_BONDS, EnergyScale, has_uniform_energy
from tasks.ensemble.forces import Forces
from tasks.ensemble.initial_states import Start
from tasks.ensemble.integer_sums import Tally
from tasks.ensemble.kernel import LANES, Words
from tasks.ensemble.moment_kernel import SUMS, Plan, Stepper, simulate_lane_groups
from tasks.ensemble.motion_tally import MotionReader, add_motion, motion_words
from tasks.ensemble.moving_dynamics import (
    MOST_IN_LANES,
    inside,
    mark_start,
    positions_in,
    with_positions,
)
from tasks.ensemble.rounding import SINGLE, Rounding, length_error
from tasks.ensemble.separate_kernel import ClassSums, simulate_separately
from tasks.ensemble.stepping import Stepping, generator_states
from tasks.ensemble.steps import dynamics_of
from tasks.ensemble.tally_reader import TallyReader
from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, ModelSettings
from tasks.model.time_series import Initial, Record
from tasks.observables.observable import Observable, check_observables
from tasks.observables.state import with_places
from tasks.outcome import Outcome, Status
from tasks.reasons import AFRESH, Cause, Reason
from tasks.support.arrays import Floats, Ints, Phases, aligned
from tasks.support.validation import boolean, one_of, setting, whole
from tasks.target_error import Target, TargetErrors, check_target_errors

# So many realizations share one stream of random numbers, unless the streams are separate. A change
# here changes every result.
STREAM = 4096
# With fewer particles to a class than this, a realization of its own would leave most lanes empty.
# A change here changes results too.
_SMALLEST_MEAN_CLASS = 8
_MOST_BATCHED = 20_000  # quantities, which then take 15 MB at each point
# Of phases. A call from Python costs as much as a hundred steps of one row.
_ROWS_PER_CALL = 256
# A share of a step that is taken for rounding, if a recorded time misses a whole step by it.
_STEP_SLACK = 1e-7
# An observer gets at most so many angles at once, which take 8 MB, or else one realization.
_MOST_OBSERVED = 2**20
_RADIANS = 2 * np.pi / 2**32  # of one unit of a phase

# Is called with the number of the first realization, the index of a recorded time, and the angles
# (realization, particle) of consecutive realizations, in radians between −π and π.
Observer = Callable[[int, int, Floats], None]

# The number of the first realization, the phases (group, particle, realization in the group), and
# the generators (group, word).
_LaneGroups = tuple[int, Phases, Words]


@dataclass(frozen=True)
class LangevinSettings(Stepping):
    realizations: int = setting(1_000_000, whole(2, 10**12))
    energy_bins: int = setting(0, whole(0, 10_000))
    batches: bool = setting(True, boolean)
    observables: tuple[Observable, ...] = setting((), check_observables)
    streams: Literal["shared", "separate"] = setting("shared", one_of("shared", "separate"))
    target_error: TargetErrors = setting((), check_target_errors)

    @property
    def target(self) -> Target:
        """How far a point is to go. A look within a stream means drawing its starts again."""
        return Target(self.target_error, self.realizations, "realizations", LANES, STREAM)

    def require_energy(self, model: ModelSettings) -> None:
        """Refuse a histogram of the energy, if the model has a term that the energy lacks."""
        _, *further = model.equation.terms
        if self.energy_bins and further:
            raise InputError(
                f'energy_bins needs the energy, which does not know the term "{further[0].name}"; '
                "remove energy_bins"
            )


def can_run_separately(model: Model, classes: int) -> bool:
    """Whether one realization can fill the kernel's lanes, given its number of classes.

    A row holds particles of one class only, unless the graph is sparse or moves. So where nearly
    every particle has couplings of its own, LANES realizations cost no more than one, and the
    streams stay shared whatever the setting.
    """
    if model.motion or model.network.is_sparse:
        return True
    return classes <= max(FEW_CLASSES, model.N / _SMALLEST_MEAN_CLASS)


def is_always_separate(model: Model) -> bool:
    """Whether the streams are separate whatever the setting, as a search by cells needs."""
    return model.motion is not None and model.N > MOST_IN_LANES


def series_shape(record: Record, model: ModelSettings) -> tuple[int, int, int]:
    """(time, series, mode). The series are all particles, each chosen one, and each species."""
    return len(record.times), 1 + len(record.particles) + len(model.species), len(record.modes)


def tally_of(settings: LangevinSettings, record: Record, model: ModelSettings) -> Tally:
    quantities = prod(series_shape(record, model))
    batched = settings.batches and quantities <= _MOST_BATCHED
    return Tally(quantities, len(record.times) * settings.energy_bins, batched)


@dataclass(frozen=True)
class Ensemble:
    """The realizations of one point. Any range of them can be simulated on its own."""

    model: Model
    point: Strengths
    settings: LangevinSettings
    initial: Initial
    record: Record
    D_is_axis: bool = False  # then D is part of the point, and so of the seed

    def simulate(self, start: int, stop: int, observe: Observer | None = None) -> Ints:
        """The tally of the realizations numbered from `start` up to `stop`.

        `observe` sees each of them once at each recorded time, and has no effect on their paths.
        """
        sums = np.zeros((*series_shape(self.record, self.model), SUMS), np.int64)
        counts = np.zeros((len(self.record.times), self.settings.energy_bins), np.int64)
        moved = np.zeros(motion_words(self.model, len(sums)), np.int64).reshape(len(sums), -1)
        plan = self.plan()
        for groups in self.lane_groups(start, stop):
            first, phases, _ = groups
            wanted = range(max(start, first), min(stop, first + self._group_size * len(phases)))
            if not wanted:  # earlier ones of the same stream, which had to be drawn
                continue
            if observe is None:
                self._advance(groups, wanted, plan, sums, counts)
            else:
                for time in range(len(sums)):
                    now = slice(time, time + 1)
                    self._advance(groups, wanted, _leg(plan, now), sums[now], counts[now])
                    _show(self._with_places(observe, groups), time, phases, first, wanted)
            if self.forces.swarm:
                record = plan.motion[:, :, wanted.start - first : wanted.stop - first]
                add_motion(record, self.forces.swarm.box, moved)
        return np.concatenate([self._tally.packed(stop - start, sums, counts), moved.ravel()])

    def _with_places(self, observe: Observer, groups: _LaneGroups) -> Observer:
        """An observer that passes the angles on with the present positions, if there are any."""
        swarm, (start, _, states) = self.forces.swarm, groups
        if swarm is None:
            return observe
        positions = inside(positions_in(states, self.places), swarm.box)
        return lambda first, time, angles: observe(
            first, time, with_places(angles, positions[first - start :][: len(angles)])
        )

    def outcome(self, tally: Ints) -> Outcome:
        """The moments and errors of a tally, as the outcome of one point."""
        return self.reader().outcome(tally)

    def reader(self) -> TallyReader:
        bins = self.settings.energy_bins
        return TallyReader(
            form=self._tally,
            record=self.record,
            shape=series_shape(self.record, self.model),
            N=self.model.N,
            angle_error=self.angle_error(),
            energy=self._energy_scale.centres(bins) if bins else None,
            doubt=self.settings.unresolved(self.forces) or self._narrow_bins(),
            motion=MotionReader(
                len(self.record.times), self.settings.dt, self.forces.stiffness_per_neighbour
            )
            if self.model.motion
            else None,
        )

    def flagging_long_steps(self, outcome: Outcome) -> Outcome:
        """The same outcome, flagged if dt is too long to resolve the dynamics."""
        reason = self.settings.unresolved(self.forces)
        if reason:
            outcome.flag(np.array([True]), Status.UNCONVERGED, reason)
        return outcome

    def angle_error(self) -> Floats:
        """The bias that rounding gives an angle by each recorded time, in radians."""
        starts_apart = self.initial.state == "angles" and len(set(self.initial.angles)) > 1
        return self.rounding.angle_error(np.array(self.record.times), starts_apart=starts_apart)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding.of(self.forces, self.settings, self._group_size)

    def _narrow_bins(self) -> str:
        """The reason to flag an energy that can be off by half a bin, or else nothing.

        It comes from the fields' long sums, except on separate streams.
        """
        if not self.settings.energy_bins or self._is_separate:
            return ""
        if has_uniform_energy(self.model, self.point) or self.model.network.is_sparse:
            return ""
        spread = self.rounding.spread(np.array(self.record.times)).min()
        # The bins divide x = (1 + a weighted mean of Re Z Z̄)/2, which has the relative error of Z.
        most_bins = int(0.5 / length_error(self.rounding.terms, spread, SINGLE))
        if self.settings.energy_bins <= most_bins:
            return ""
        return Reason(
            Cause.ROUNDING,
            f"the energy of {self.model.N} particles is rounded too coarsely for so many "
            f"bins; lower energy_bins to {most_bins}, {AFRESH.format(kind='langevin')}",
        )

    @cached_property
    def _tally(self) -> Tally:
        return tally_of(self.settings, self.record, self.model)

    def lane_groups(self, start: int, stop: int) -> Iterator[_LaneGroups]:
        """Groups at time 0 that hold the realizations from `start` up to `stop`, a few at once.

        The next ones overwrite the phases.
        """
        at_once = self._groups_at_once
        _ = self.stepper  # a model that is refused needs no room
        room = aligned((at_once, self.model.N, self._group_size), np.int32)
        if self._is_separate:
            for first in range(start, stop, at_once):
                yield self._from_separate_streams(first, room[: stop - first])
        else:
            for stream in range(start // STREAM, ceil(stop / STREAM)):
                yield from self._from_shared_stream(stream, stop - stream * STREAM, room)

    def _from_shared_stream(self, stream: int, stop: int, room: Phases) -> Iterator[_LaneGroups]:
        """The first `stop` realizations of a stream, as many at once as there is room."""
        rng = self._generator(stream)
        parts = LANES // self.places.width
        states = generator_states(rng, STREAM // LANES * parts).reshape(STREAM // LANES, -1)
        states = states[: ceil(stop / LANES)]
        for first in range(0, len(states), len(room)):
            some = states[first : first + len(room)]
            some = np.array([self._begin(rng, *each) for each in zip(room, some, strict=False)])
            yield stream * STREAM + first * LANES, room[: len(some)], some

    def _from_separate_streams(self, first: int, room: Phases) -> _LaneGroups:
        """The realizations from `first` on that fill the room, each from its own stream."""
        states = []
        for number, phase in enumerate(room, first):
            rng = self._generator(f"realization {number}")
            (state,) = generator_states(rng, 1)
            states.append(self._begin(rng, phase, state))
        return first, room, np.array(states)

    def _begin(self, rng: np.random.Generator, phase: Phases, generators: Words) -> Words:
        """Draw the start of one group into `phase`. Returns its state, with any positions."""
        state = generators[None]
        if self.model.motion:
            state = with_positions(state, rng, self.places, with_start=True)
        phase[:] = self._start.draw(rng, partial(self._relax, state[0]), self._group_size)
        if self.model.motion:
            mark_start(state)
        return np.asarray(state[0])

    @property
    def _groups_at_once(self) -> int:
        return ceil(_ROWS_PER_CALL / ceil(self.model.N * self._group_size / LANES))

    def _generator(self, stream: object) -> np.random.Generator:
        # A D of 1 is left out, like a coupling of 0.
        D = self.model.D if self.D_is_axis and self.model.D != 1 else 0
        return self.settings.generator(self.model, {**self.point, "D": D}, stream)

    def _advance(
        self, groups: _LaneGroups, wanted: range, plan: Plan, sums: Ints, counts: Ints
    ) -> None:
        """Take the `wanted` realizations through a plan, and add them to `sums` and `counts`."""
        first, phases, states = groups
        if self._is_separate:  # then the groups hold no others
            separate_kernel.LOOPS.load_for(self.stepper.dynamics)
            simulate_separately(
                phases[:, :, 0], states, first, self.stepper, plan, self._class_sums, sums, counts
            )
        else:
            moment_kernel.LOOPS.load_for(self.stepper.dynamics)
            lanes = wanted.start - first, wanted.stop - first
            simulate_lane_groups(phases, states, lanes, self.stepper, plan, sums, counts)

    def _relax(self, state: Words, phase: Phases, time: float) -> None:
        """Advance one group for a time, and record nothing."""
        self.settings.require_few_steps(time)
        none = np.zeros(0, np.int64)
        sums = np.zeros((1, 0, 0, SUMS), np.int64)
        steps = np.array([ceil(time / self.settings.dt)], np.int64), np.zeros(1, np.float32)
        rotors, motion = np.zeros((0, 0), np.float32), np.zeros((1, 2, LANES))
        plan = Plan(*steps, none, none, none, NO_BONDS, rotors, motion)
        groups = 0, phase[None], state[None]
        self._advance(groups, range(self._group_size), plan, sums, none[None])

    @cached_property
    def _is_separate(self) -> bool:
        if self.settings.streams == "shared":
            return is_always_separate(self.model)
        return can_run_separately(self.model, self._coupling.between.shape[0])

    @property
    def _group_size(self) -> int:
        """The number of realizations that are drawn and recorded together."""
        return 1 if self._is_separate else LANES

    @cached_property
    def _class_sums(self) -> ClassSums:
        label = self._coupling.label.astype(np.int64, copy=False)
        return ClassSums(label, np.empty((self._coupling.between.shape[0], 2)))

    @cached_property
    def _start(self) -> Start:
        return Start(self.model, tuple(self.point.items()), self.initial)

    @cached_property
    def _energy_scale(self) -> EnergyScale:
        return EnergyScale.of(self.model, self.point)

    @cached_property
    def forces(self) -> Forces:
        return Forces.of(self.model, self.point)

    @property
    def _coupling(self) -> CouplingMatrix:
        return self.forces.coupling

    @cached_property
    def places(self) -> Arrangement:
        """Where the kernel keeps the particles while it advances them."""
        if self.model.motion:
            return Arrangement.in_order(self.model.N, self._group_size)
        if self._is_separate:
            return Arrangement.of(self._coupling, width=1)
        if self.model.network.is_sparse:
            return Arrangement.fastest(self._coupling, LANES)
        # Classes of particles always take whole rows, which their random numbers depend on.
        return Arrangement.of(self._coupling)

    @cached_property
    def stepper(self) -> Stepper:
        """The equation in the kernel's form, with room for its work."""
        places = self.places
        dynamics, work = dynamics_of(self.forces, self.settings, places)
        if places.width < LANES:
            place, packed_rows = places.place, len(places.label)
        else:
            place, packed_rows = np.zeros(0, np.int64), 0
        return Stepper(dynamics, work, place, aligned((packed_rows, LANES), np.int32))

    def plan(self) -> Plan:
        """The steps from each recorded time to the next, and what is recorded there."""
        steps = np.diff(self.record.times, prepend=0.0) / self.settings.dt
        whole = np.floor(steps + _STEP_SLACK)
        # A time of less than one step is never taken for rounding.
        rest = np.where(steps - whole > _STEP_SLACK * np.minimum(whole, 1), steps - whole, 0)
        particles = np.array(self.record.particles, np.int64)
        species_sizes = self.model.network.species_sizes if self.model.species else ()
        ends = np.cumsum([0, *species_sizes])
        has_bonds_of_particles = self.settings.energy_bins > 0 and self.model.network.is_sparse
        rotors = self.model.N if has_bonds_of_particles and not self._is_separate else 0
        moving = self._groups_at_once * self._group_size if self.model.motion else 0
        return Plan(
            whole_steps=whole.astype(np.int64),
            last_step=(rest * self.settings.dt).astype(np.float32),
            modes=np.array(self.record.modes, np.int64),
            first=np.array([0, *particles, *ends[:-1]], np.int64),
            stop=np.array([self.model.N, *(particles + 1), *ends[1:]], np.int64),
            energy=self._energy_scale.bonds if self.settings.energy_bins else NO_BONDS,
            rotors=aligned((rotors, 2 * LANES), np.float32),
            motion=np.zeros((len(steps), 2, moving)),
        )


def _leg(plan: Plan, times: slice) -> Plan:
    """The part of a plan that leads to some of its times."""
    whole_steps, last_step = plan.whole_steps[times], plan.last_step[times]
    return plan._replace(whole_steps=whole_steps, last_step=last_step, motion=plan.motion[times])


def _show(observe: Observer, time: int, phases: Phases, first: int, shown: range) -> None:
    """Show some realizations of `phases` (group, particle, realization), which begin at `first`."""
    groups, N, size = phases.shape
    if len(shown) == groups * size and phases.size <= _MOST_OBSERVED:  # all, with no gathering
        angles = np.empty((groups, size, N))
        angles.transpose(0, 2, 1)[...] = phases
        angles *= _RADIANS
        observe(first, time, angles.reshape(-1, N))
        return
    at_once = max(1, _MOST_OBSERVED // N)
    for start in shown[::at_once]:
        numbers = np.arange(start, min(start + at_once, shown.stop))
        group, lane = np.divmod(numbers - first, size)
        observe(start, time, np.ascontiguousarray(_RADIANS * phases[group, :, lane]))
