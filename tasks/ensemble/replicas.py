"""Independent replicas of one point, which run and measure themselves, and can be saved."""

from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_kernel import (
    DENSE_R2,
    KERNELS,
    LEVELS,
    PRODUCTS,
    R2,
    SPECIES,
    STRIDE,
    Probes,
    R,
    Sums,
    take_samples,
)
from tasks.ensemble.average_rounding import (
    AverageRounding,
    needs_double_precision,
    needs_double_sines,
)
from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM, Lattice, distances_kept, search_of
from tasks.ensemble.kernel import LANES, Work, begin
from tasks.ensemble.replica_statistics import Window
from tasks.ensemble.rounding import Rounding
from tasks.ensemble.stepping import Stepping, generator_states
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import Floats, Ints, Phases, aligned

# A baseline is a multiple of this, so that the last bits of NumPy's exp have no effect on it.
_BASELINE_UNIT = 2.0**-36
_RADIANS = 2 * np.pi / 2**32  # of one unit of a phase
# Ends a saved state whose sums stop short of the reach. All that comes before has an even length.
_SHORT_SUMS = b"s"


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
        self.coupling = CouplingMatrix.of(model, point)
        KERNELS.load()
        if width is None:
            places = Arrangement.fastest(self.coupling, count)
        else:
            places = Arrangement.of(self.coupling, width)
        self._places = places
        self._dynamics = stepping.dynamics(model, self.coupling, places)
        self._work = Work.of(self._dynamics)
        self._step_rounding = Rounding.of(model, self.coupling, stepping, places.width)
        self._probes = probes_of(model, self.coupling, places, self._work, self._step_rounding)
        self._lattice = Lattice.of(model, places, reach)
        self._search = search_of(model, places, is_needed=reach > 0 and self._lattice is None)

        # The order of these draws decides the results.
        groups = ceil(count / places.width)
        rng = stepping.generator(model, {**point, "D": model.D}, "replicas")
        self._generators = generator_states(rng, groups)
        self._origins = rng.integers(model.N, size=(groups, places.width))
        self._phases = _starting_phases(rng, groups, places)
        self._sums = _empty_sums(groups, places.width, len(model.species), self._distances)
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
        return Sums(*(np.concatenate(list(x), axis=-1)[..., : self.count] for x in self._sums))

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

    def run(self, samples: int) -> None:
        """Add so many samples to the window."""
        stop = self.taken + samples
        # On a lattice the kernel pauses for a Fourier transform after the samples 1, 1 + n, 1 + 2n
        # and so on, so that even the shortest window has one.
        first = self.taken + 1 + -self.taken % SAMPLES_PER_TRANSFORM
        pauses = range(first, stop + 1, SAMPLES_PER_TRANSFORM)
        for group, phase in enumerate(self._phases):
            begin(phase, self._dynamics, self._work)
            taken = self.taken
            if self._lattice:
                for pause in pauses:
                    self._sample(group, taken, pause)
                    self._lattice.measure(self._work.rotors, self._sums_of(group).pairs)
                    taken = pause
            self._sample(group, taken, stop)
        self.taken = stop

    def begin_window(self) -> None:
        """Discard the samples so far, and sum anew from the present angles."""
        self.skipped += self.taken
        self.taken = 0
        for each in self._sums:
            each[...] = 0
        self._choose_precision()

    def saved(self) -> bytes:
        """The raw bytes of the two counts, the generators, the phases and the sums.

        The baseline follows, if the window measures in double precision, and then `_SHORT_SUMS`,
        if that applies.
        """
        counts = np.array([self.skipped, self.taken], np.int64)
        baseline = [self.baseline] if self._probes.in_double else []
        mark = _SHORT_SUMS if self._distances < self.reach else b""
        return b"".join([*(each.tobytes() for each in (counts, *self._changing, *baseline)), mark])

    def restore(self, saved: bytes) -> None:
        """Go on from what replicas of the same point and settings have `saved`."""
        counts = np.frombuffer(saved, np.int64, 2)
        self.skipped, self.taken = counts.tolist()
        offset = counts.nbytes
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

    def _sample(self, group: int, taken: int, stop: int) -> None:
        """Advance one lane group, which has `taken` samples, until it has `stop`."""
        own = self._phases[group], self._generators[group], self._origins[group]
        sums = self._sums_of(group)
        take_samples(
            *own, taken, stop, self._dynamics, self._probes, self._search, self._work, sums
        )

    def _sums_of(self, group: int) -> Sums:
        """Views of one lane group's part of the sums."""
        return Sums(*(each[group] for each in self._sums))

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


def probes_of(
    model: Model, coupling: CouplingMatrix, places: Arrangement, work: Work, rounding: Rounding
) -> Probes:
    """What the kernel needs to measure, with room for its work."""
    # The kernel takes the antisymmetric part of Γ for all of the force that is no gradient.
    model.equation.only(PairCoupling, method="the measurement of entropy production")
    antisymmetric = places.coupling_terms(coupling.antisymmetric_part())
    own_field: Floats = coupling.between.diagonal()[coupling.label]
    fields, antisymmetric_fields = (aligned(work.sums.shape, np.float32) for _ in range(2))
    antisymmetric_fields[...] = 0
    return Probes(
        N=model.N,
        is_symmetric=len(antisymmetric.source) == 0 and len(antisymmetric.part) == 0,
        antisymmetric=antisymmetric,
        own_field=float(own_field.sum()),
        species=places.sums_over(model.network.species_of(np.arange(model.N))),
        species_sizes=np.array(model.network.species_sizes[: len(model.species)], np.int64),
        fields=fields,
        antisymmetric_fields=antisymmetric_fields,
        lanes=aligned((5, 2 * LANES), np.float32),
        sample=np.zeros((SPECIES + len(model.species), places.width)),
        in_double=False,
        double_sines=needs_double_sines(rounding),
        double_lanes=np.zeros(2 * LANES),
        baseline=np.zeros(SPECIES + len(model.species)),
    )
