"""Independent replicas of one point, which run and measure themselves, and can be saved."""

from functools import cached_property
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_kernel import LOOPS, take_samples
from tasks.ensemble.average_rounding import AverageRounding, needs_double_precision
from tasks.ensemble.average_sums import (
    BALANCE,
    DENSE_R2,
    LEVELS,
    PRODUCTS,
    R2,
    SPECIES,
    STRIDE,
    TURNING_LEVELS,
    R,
    Snapshots,
    Sums,
    TurningSums,
)
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM, Lattice, distances_kept, search_of
from tasks.ensemble.forces import Forces
from tasks.ensemble.kernel import LANES
from tasks.ensemble.moving_dynamics import inside, is_faster_in_lanes, positions_in, with_positions
from tasks.ensemble.probes import probes_of
from tasks.ensemble.replica_statistics import Window
from tasks.ensemble.rounding import Rounding
from tasks.ensemble.stepping import Stepping, generator_states
from tasks.ensemble.steps import begin, dynamics_of
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import Floats, Ints, Phases, aligned

# A baseline is a multiple of this, so that the last bits of NumPy's exp have no effect on it.
_BASELINE_UNIT = 2.0**-36
_RADIANS = 2 * np.pi / 2**32  # of one unit of a phase
# Ends a saved state whose sums stop short of the reach. All that comes before has an even length.
_SHORT_SUMS = b"s"
_TURNING_SUMS = b"turning."  # ends a saved state that has those


class Replicas:
    """`count` copies of a system. The even ones start aligned, and the odd ones uniformly.

    Their sums cover a *window* of the run, which has `taken` samples and began after `skipped`.
    `reach` is the largest distance at which pairs are measured, although the sums leave out those
    far beyond the graph's diameter. `width` is the number of replicas in a lane group, by default
    the fastest.

    Where r fluctuates too little for single precision, a window measures it in double precision,
    and sums its deviations from a `baseline`. That has no effect on the replicas' paths.
    """

    def __init__(
        self,
        model: Model,
        point: Strengths,
        stepping: Stepping,
        count: int,
        reach: int,
        width: int | None = None,
    ) -> None:
        self.model, self.stepping, self.count = model, stepping, count
        self.skipped = self.taken = 0
        self.reach, self._distances = reach, distances_kept(model, reach)
        self.forces = Forces.of(model, point)
        if model.motion:
            fastest = LANES if is_faster_in_lanes(model.N, count) else 1
            places = Arrangement.in_order(model.N, width or fastest)
        elif width is None:
            places = Arrangement.fastest(self.forces.coupling, count)
        else:
            places = Arrangement.of(self.forces.coupling, width)
        self._places = places
        self._dynamics, self._work = dynamics_of(self.forces, stepping, places)
        self._work.forces[...] = 0  # a species' sum of forces takes in the lanes that are not used
        LOOPS.load_for(self._dynamics)
        self._step_rounding = Rounding.of(self.forces, stepping, places.width)
        self._probes = probes_of(self.forces, places, self._work, self._step_rounding)
        self._lattice = Lattice.of(model, places, reach)
        self._search = search_of(model, places, is_needed=reach > 0 and self._lattice is None)

        # The order of these draws decides the results.
        groups = ceil(count / places.width)
        rng = stepping.generator(model, {**point, "D": model.D}, "replicas")
        self._generators = generator_states(rng, groups)
        self._origins = rng.integers(model.N, size=(groups, places.width))
        self._phases = _starting_phases(rng, groups, places)
        if model.motion:
            self._generators = with_positions(self._generators, rng, places, with_start=False)
        self._sums = _empty_sums(groups, places.width, len(model.species), self._distances)
        self._turning = _empty_turning_sums(groups, places.width, len(model.species))
        self._unseen = 0  # samples of the window that a release without those sums has taken
        self._choose_precision()

    @property
    def interval(self) -> float:
        """The time from one sample to the next."""
        return STRIDE * self.stepping.dt

    @property
    def angles(self) -> Floats:
        """The present angles, (replica, particle), in radians between −π and π."""
        places = self._places
        lanes = places.width * places.column + np.arange(places.width)[:, None]
        phases = self._phases[:, places.row, lanes].reshape(-1, self.model.N)
        return np.asarray(_RADIANS * phases[: self.count])

    @property
    def positions(self) -> Floats:
        """The present positions (replica, particle, x or y) of moving particles, in the box."""
        assert self.forces.swarm is not None
        return inside(
            positions_in(self._generators, self._places)[: self.count], self.forces.swarm.box
        )

    def pair_origins(self, replica: int) -> Ints:
        """The particles i over which one sample of a replica has summed cos m(θ_i − θ_j).

        Those of a search are counted from the start of the window.
        """
        if self._lattice:
            return np.arange(self.model.N)
        searches = np.arange(int(self.sums.searches[0, replica]))
        origin = int(self._origins.ravel()[replica])
        return (origin + searches * self._search.leap) % self.model.N

    @property
    def sums(self) -> Sums:
        """The sums of the present window, with all replicas along the last axis."""
        return Sums(*map(self._side_by_side, self._sums))

    @property
    def turning(self) -> TurningSums:
        """Those further sums of the present window, which have `turning_samples`."""
        return TurningSums(*map(self._side_by_side, self._turning))

    @property
    def turning_samples(self) -> int:
        return self.taken - self._unseen

    def turning_means(self, sums: Floats) -> Floats:
        """One of the `turning` sums as a mean, which is NaN if they have no sample."""
        return sums / (self.turning_samples or np.nan)

    def _side_by_side(self, by_lane_group: Floats) -> Floats:
        return np.concatenate(list(by_lane_group), axis=-1)[..., : self.count]

    @property
    def baseline(self) -> Floats:
        """What was subtracted from each sample of each row of `sums.totals`."""
        return self._probes.baseline

    @property
    def window(self) -> Window:
        """The present window, for tests of whether it is in a steady state."""
        return Window(self.sums, self.taken, self.rounding.of_rows())

    @property
    def rounding(self) -> AverageRounding:
        """The rounding errors of the present window, which must have a sample."""
        sums = self.sums
        means = sums.totals.mean(axis=1) / self.taken
        variance = sums.squares[R].mean() / self.taken - means[R] ** 2
        return AverageRounding(
            self._step_rounding,
            len(self._places.label),
            self._probes.in_double,
            means + self.baseline,
            float(np.sqrt(max(variance, 0))),
        )

    def run(self, samples: int, kept: range = range(0)) -> Phases:
        """Add so many samples to the window.

        Returns the phases (lane group, sample, row, lane) at those whose numbers are `kept`.
        """
        stop = self.taken + samples
        groups, *shape = self._phases.shape
        phases = np.empty((groups, len(kept), *shape), np.int32)
        # On a lattice the kernel pauses for a Fourier transform after the samples 1, 1 + n, 1 + 2n
        # and so on, so that even the shortest window has one.
        first = self.taken + 1 + -self.taken % SAMPLES_PER_TRANSFORM
        pauses = range(first, stop + 1, SAMPLES_PER_TRANSFORM)
        for group, phase in enumerate(self._phases):
            begin(phase, self._dynamics, self._work)
            taken, snapshots = self.taken, Snapshots(kept.start, kept.step, phases[group])
            if self._lattice:
                sums, _ = self._sums_by_group[group]
                for pause in pauses:
                    self._sample(group, taken, pause, snapshots)
                    self._lattice.measure(self._work.rotors, sums.pairs)
                    taken = pause
            self._sample(group, taken, stop, snapshots)
        self.taken = stop
        return phases

    def begin_window(self) -> None:
        """Discard the samples so far, and sum anew from the present angles."""
        self.skipped += self.taken
        self.taken = self._unseen = 0
        for each in (*self._sums, *self._turning):
            each[...] = 0
        self._choose_precision()

    def saved(self) -> bytes:
        """The raw bytes of two counts, the generators with any positions, the phases and the sums.

        The baseline follows, if the window measures in double precision, and then `_SHORT_SUMS`,
        if that applies. The turning sums come last.
        """
        counts = np.array([self.skipped, self.taken], np.int64)
        baseline = [self.baseline] if self._probes.in_double else []
        mark = _SHORT_SUMS if self._distances < self.reach else b""
        first = [each.tobytes() for each in (counts, *self._changing, *baseline)]
        turning = [each.tobytes() for each in (*self._turning, np.int64(self._unseen))]
        return b"".join([*first, mark, *turning, _TURNING_SUMS])

    def restore(self, saved: bytes) -> None:
        """Go on from what replicas of the same point and settings have `saved`."""
        counts = np.frombuffer(saved, np.int64, 2)
        self.skipped, self.taken = counts.tolist()
        offset = counts.nbytes
        saved = self._restore_turning(saved)
        # Up to version 0.3.0, a state had sums for every distance within reach.
        has_short_sums = len(saved) % 2 == 1
        if has_short_sums:
            saved = saved.removesuffix(_SHORT_SUMS)
        pairs = self._sums[Sums._fields.index("pairs")]
        for each in self._changing:
            shape = each.shape
            if each is pairs and not has_short_sums:
                shape = (*shape[:2], self.reach, shape[3])
            stored = np.frombuffer(saved, each.dtype, prod(shape), offset).reshape(shape)
            each[...] = stored[:, :, : self._distances] if each is pairs else stored
            offset += stored.nbytes
        # A window keeps the precision that it began in, which was single up to version 0.3.0.
        in_double = len(saved) > offset
        self._probes = self._probes._replace(in_double=in_double)
        self.baseline[:] = np.frombuffer(saved, float, offset=offset) if in_double else 0

    def _restore_turning(self, saved: bytes) -> bytes:
        """Take those sums off the end of a state, and return the rest.

        Up to version 0.3.0 there were none. They then cover only the rest of the window.
        """
        self._unseen = self.taken
        if not saved.endswith(_TURNING_SUMS):
            for each in self._turning:
                each[...] = 0
            return saved
        size = sum(each.nbytes for each in self._turning) + 8 + len(_TURNING_SUMS)
        start = offset = len(saved) - size
        for each in self._turning:
            each[...] = np.frombuffer(saved, float, each.size, offset).reshape(each.shape)
            offset += each.nbytes
        self._unseen = int(np.frombuffer(saved, np.int64, 1, offset)[0])
        return saved[:start]

    def _sample(self, group: int, taken: int, stop: int, snapshots: Snapshots) -> None:
        """Advance one lane group, which has `taken` samples, until it has `stop`."""
        own = self._phases[group], self._generators[group], self._origins[group]
        sums, turning = self._sums_by_group[group]
        take_samples(
            *own,
            taken,
            stop,
            self._dynamics,
            self._probes,
            self._search,
            self._work,
            sums,
            turning,
            self._unseen,
            snapshots,
        )

    @cached_property
    def _sums_by_group(self) -> list[tuple[Sums, TurningSums]]:
        """Views of each lane group's part of the sums."""
        of_groups = zip(
            zip(*self._sums, strict=True), zip(*self._turning, strict=True), strict=True
        )
        return [(Sums(*sums), TurningSums(*turning)) for sums, turning in of_groups]

    def _choose_precision(self) -> None:
        """Choose that of a new window. Its baseline is the present r of the first replica."""
        places, m = self._places, self._dynamics.m
        in_double = needs_double_precision(self._step_rounding, len(places.label))
        self._probes = self._probes._replace(in_double=in_double)
        self.baseline[:] = 0
        if in_double:
            angles = self._phases[0].ravel()[places.place] * _RADIANS
            r = _BASELINE_UNIT * np.rint(abs(np.exp(1j * m * angles).mean()) / _BASELINE_UNIT)
            self.baseline[[R, R2, DENSE_R2]] = r, r**2, r**2

    @property
    def _changing(self) -> list[NDArray[Any]]:
        return [self._generators, self._phases, *self._sums]


def _starting_phases(rng: np.random.Generator, groups: int, places: Arrangement) -> Phases:
    """(lane group, row, LANES): 0 for the even replicas, and uniformly random for the odd ones."""
    phases: Phases = aligned((groups, len(places.label), LANES), np.int32)
    for group, phase in enumerate(phases):
        replica = group * places.width + np.arange(LANES) % places.width
        uniform = rng.integers(-(2**31), 2**31, phase.shape, np.int32)
        phase[:] = np.where(replica % 2 == 1, uniform, 0)
    return phases


def _empty_sums(groups: int, width: int, species: int, reach: int) -> list[Floats]:
    """The arrays of `Sums` in their order, each of the shape (lane group, ..., replica in it)."""
    quantities = SPECIES + species
    shapes = {
        "totals": (quantities,),
        "squares": (quantities,),
        "earlier": (2, quantities),
        "blocks": (LEVELS, PRODUCTS + 1),
        "pairs": (2, reach),
        "searches": (2,),
    }
    return [np.zeros((groups, *shapes[name], width)) for name in Sums._fields]


def _empty_turning_sums(groups: int, width: int, species: int) -> list[Floats]:
    """The arrays of `TurningSums`, in the same form."""
    blocks = TURNING_LEVELS, 1 + species, 2
    shapes = {
        "velocity": (1 + species,),
        "alignment": (species * (species - 1) // 2,),
        "work": (BALANCE + 1,),
        "last": blocks,
        "products": blocks,
    }
    return [np.zeros((groups, *shapes[name], width)) for name in TurningSums._fields]
