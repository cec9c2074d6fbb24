"""Independent replicas of one point, which run and measure themselves, and can be saved."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_kernel import (
    DENSE_R2,
    KERNELS,
    LEVELS,
    R2,
    SPECIES,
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
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM, Lattice, search_of
from tasks.ensemble.kernel import LANES, Work, begin
from tasks.ensemble.rounding import Rounding
from tasks.ensemble.stepping import Stepping, generator_states
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import Floats, aligned

# A baseline is a multiple of this, so that the last bits of NumPy's exp have no effect on it.
_BASELINE_UNIT = 2.0**-36


class Replicas:
    """The even ones start aligned, and the odd ones at uniformly random angles.

    Their sums cover a *window* of the run, which has `taken` samples and began after `skipped`.
    `reach` is the largest distance at which pairs are measured.

    Where r fluctuates too little for single precision, a window measures it in double precision,
    and sums its deviations from a `baseline`. That has no effect on the replicas' paths.
    """

    def __init__(
        self, model: Model, point: Strengths, stepping: Stepping, count: int, reach: int
    ) -> None:
        self.count, self.skipped, self.taken = count, 0, 0
        self.coupling = CouplingMatrix.of(model, point)
        KERNELS.load()
        places = Arrangement.fastest(self.coupling, count)
        self._dynamics = stepping.dynamics(model, self.coupling, places)
        self._work = Work.of(self._dynamics)
        self._step_rounding = Rounding.of(model, self.coupling, stepping, places.width)
        self._probes = probes_of(model, self.coupling, places, self._work, self._step_rounding)
        self._lattice = Lattice.of(model, places, reach)
        self._search = search_of(model, places, is_needed=bool(reach) and not self._lattice)

        groups, width = -(-count // places.width), places.width
        rng = stepping.generator(model, {**point, "D": model.D}, "replicas")
        self._generators = generator_states(rng, groups)
        self._origins = rng.integers(model.N, size=(groups, width))
        self._phases = aligned((groups, len(places.label), LANES), np.int32)
        for group, phase in enumerate(self._phases):
            is_odd = (group * width + np.arange(LANES) % width) % 2 == 1
            phase[:] = rng.integers(-(2**31), 2**31, phase.shape, np.int32) * is_odd
        quantities = SPECIES + len(model.species)
        shapes = (quantities,), (quantities,), (2, quantities), (LEVELS, 5), (2, reach), (2,)
        self._sums = [np.zeros((groups, *shape, width)) for shape in shapes]
        self._places = places
        self._choose_precision()

    @property
    def sums(self) -> Sums:
        """Of all replicas."""
        return Sums(*(np.concatenate(list(x), axis=-1)[..., : self.count] for x in self._sums))

    @property
    def baseline(self) -> Floats:
        """What was subtracted from each sample of each row of `sums.totals`."""
        return self._probes.baseline

    @property
    def rounding(self) -> AverageRounding:
        """Of the present window, which must have a sample."""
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
        stop, work, lattice = self.taken + samples, self._work, self._lattice
        # The first sample gets a transform, so that even the shortest window has one.
        marks = range(
            self.taken + 1 + -self.taken % SAMPLES_PER_TRANSFORM, stop + 1, SAMPLES_PER_TRANSFORM
        )
        for group, phase in enumerate(self._phases):
            sums, taken = Sums(*(each[group] for each in self._sums)), self.taken
            own = phase, self._generators[group], self._origins[group]
            begin(phase, self._dynamics, work)
            for wanted in (*(marks if lattice else ()), stop):
                take_samples(
                    *own, taken, wanted, self._dynamics, self._probes, self._search, work, sums
                )
                if lattice and wanted in marks and wanted > taken:
                    lattice.measure(work.rotors, sums.pairs)
                taken = wanted
        self.taken = stop

    def begin_window(self) -> None:
        self.skipped, self.taken = self.skipped + self.taken, 0
        for each in self._sums:
            each[...] = 0
        self._choose_precision()

    def saved(self) -> bytes:
        """The baseline comes last, and only if the window measures in double precision."""
        counts = np.array([self.skipped, self.taken], np.int64)
        baseline = [self.baseline] if self._probes.in_double else []
        return b"".join(each.tobytes() for each in (counts, *self._changing, *baseline))

    def restore(self, saved: bytes) -> None:
        """Go on from what replicas of the same point and settings have `saved`."""
        self.skipped, self.taken = np.frombuffer(saved, np.int64, 2).tolist()
        offset = 16
        for each in self._changing:
            each[...] = np.frombuffer(saved, each.dtype, prod(each.shape), offset).reshape(
                each.shape
            )
            offset += each.nbytes
        # A window keeps the precision that it began in, which was single up to version 0.3.0.
        in_double = len(saved) > offset
        self._probes = self._probes._replace(in_double=in_double)
        self.baseline[:] = np.frombuffer(saved, float, offset=offset) if in_double else 0

    def _choose_precision(self) -> None:
        """For a new window. Its baseline is the present r of the first replica."""
        places, m = self._places, self._dynamics.m
        in_double = needs_double_precision(self._step_rounding, len(places.label))
        self._probes = self._probes._replace(in_double=in_double)
        self.baseline[:] = 0
        if in_double:
            angles = self._phases[0].ravel()[places.place] * (2 * np.pi / 2**32)
            r = _BASELINE_UNIT * np.rint(abs(np.exp(1j * m * angles).mean()) / _BASELINE_UNIT)
            self.baseline[[R, R2, DENSE_R2]] = r, r**2, r**2

    @property
    def _changing(self) -> list[NDArray[Any]]:
        return [self._generators, self._phases, *self._sums]


def probes_of(
    model: Model, coupling: CouplingMatrix, places: Arrangement, work: Work, rounding: Rounding
) -> Probes:
    # The kernel takes the antisymmetric part of Γ for all of the force that is no gradient.
    model.equation.only(PairCoupling, method="the measurement of entropy production")
    antisymmetric = places.coupling_terms(coupling.antisymmetric_part())
    own_field: Floats = coupling.between.diagonal()[coupling.label]
    fields, antisymmetric_fields = (aligned(work.sums.shape, np.float32) for _ in range(2))
    antisymmetric_fields[...] = 0
    return Probes(
        model.N,
        not len(antisymmetric.source) + len(antisymmetric.part),
        antisymmetric,
        float(own_field.sum()),
        places.sums_over(model.network.species_of(np.arange(model.N))),
        np.array(model.network.species_sizes[: len(model.species)], np.int64),
        fields,
        antisymmetric_fields,
        aligned((5, 2 * LANES), np.float32),
        np.zeros((SPECIES + len(model.species), places.width)),
        in_double=False,
        double_sines=needs_double_sines(rounding),
        double_lanes=np.zeros(2 * LANES),
        baseline=np.zeros(SPECIES + len(model.species)),
    )
