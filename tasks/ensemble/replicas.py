"""Independent replicas of one point, which run and measure themselves, and can be saved."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_kernel import KERNELS, LEVELS, SPECIES, Probes, Sums, take_samples
from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM, Lattice, search_of
from tasks.ensemble.kernel import LANES, Work, begin
from tasks.ensemble.stepping import Stepping, generator_states
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import Floats, aligned


class Replicas:
    """The even ones start aligned, and the odd ones at uniformly random angles.

    Their sums cover a *window* of the run, which has `taken` samples and began after `skipped`.
    `reach` is the largest distance at which pairs are measured.
    """

    def __init__(
        self, model: Model, point: Strengths, stepping: Stepping, count: int, reach: int
    ) -> None:
        KERNELS.load()
        self.count, self.skipped, self.taken = count, 0, 0
        self.coupling = CouplingMatrix.of(model, point)
        places = Arrangement.fastest(self.coupling, count)
        self._dynamics = stepping.dynamics(model, self.coupling, places)
        self._work = Work.of(self._dynamics)
        self._probes = _probes(model, self.coupling, places, self._work)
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

    @property
    def sums(self) -> Sums:
        """Of all replicas."""
        return Sums(*(np.concatenate(list(x), axis=-1)[..., : self.count] for x in self._sums))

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

    def saved(self) -> bytes:
        counts = np.array([self.skipped, self.taken], np.int64)
        return b"".join(each.tobytes() for each in (counts, *self._changing))

    def restore(self, saved: bytes) -> None:
        """Go on from what replicas of the same point and settings have `saved`."""
        self.skipped, self.taken = np.frombuffer(saved, np.int64, 2).tolist()
        offset = 16
        for each in self._changing:
            each[...] = np.frombuffer(saved, each.dtype, prod(each.shape), offset).reshape(
                each.shape
            )
            offset += each.nbytes

    @property
    def _changing(self) -> list[NDArray[Any]]:
        return [self._generators, self._phases, *self._sums]


def _probes(model: Model, coupling: CouplingMatrix, places: Arrangement, work: Work) -> Probes:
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
    )
