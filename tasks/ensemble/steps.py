"""The one way in to all compiled steps. The type of the `dynamics` chooses among them.

A loop that records or measures is written once, with the `begin` and `advance` of this module, and
is compiled for each type of dynamics when that is first needed. It calls `end` before it reads the
phases of single particles, since moving ones are in another order until then.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tasks.ensemble import full_kernel, kernel, moving_kernel
from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_sums import FullProbes, MovingProbes, PairProbes
from tasks.ensemble.forces import Forces
from tasks.ensemble.full_kernel import GAIN, FullDynamics
from tasks.ensemble.kernel import LANES, Dynamics, Words, Work
from tasks.ensemble.moving_dynamics import moving_dynamics
from tasks.ensemble.moving_kernel import MovingDynamics
from tasks.ensemble.stepping import Stepping
from tasks.support.arrays import Floats, Ints, Phases, Singles, aligned
from tasks.support.compilation import ChosenByType, Kernels, inlined

AnyDynamics = Dynamics | FullDynamics | MovingDynamics

_TURN = 2 * np.pi


@inlined
def _nothing_to_end(_phase: Phases, _state: Words, _dynamics: AnyDynamics, _work: Work) -> None:
    pass


@inlined
def _nothing_to_record(_state: Words, _dynamics: AnyDynamics, _first: int, _record: Floats) -> None:
    pass


@inlined
def _as_they_are(phase: Phases, _dynamics: AnyDynamics, _room: Phases) -> Phases:
    return phase


def _for_each(plain: Any, full: Any, moving: Any) -> ChosenByType:
    return ChosenByType({Dynamics: plain, FullDynamics: full, MovingDynamics: moving})


begin = _for_each(kernel.begin, full_kernel.begin, moving_kernel.begin)
advance = _for_each(kernel.advance, full_kernel.advance, moving_kernel.advance)
end = _for_each(_nothing_to_end, _nothing_to_end, moving_kernel.end)
phases_in_order = _for_each(_as_they_are, _as_they_are, moving_kernel.phases_in_order)
record_motion = _for_each(_nothing_to_record, _nothing_to_record, moving_kernel.record_motion)


class Loops:
    """The kernels of a module that call `advance`, which are written for `Dynamics`."""

    def __init__(self, kernels: Kernels) -> None:
        self._by_type: dict[type, Kernels] = {Dynamics: kernels}
        for dynamics, probes, step in (
            (FullDynamics, FullProbes, full_kernel.KERNELS),
            (MovingDynamics, MovingProbes, moving_kernel.KERNELS),
        ):
            others = {Dynamics: dynamics, PairProbes: probes}
            self._by_type[dynamics] = kernels.for_other_types(others, after=step)

    def load_for(self, dynamics: AnyDynamics) -> None:
        self._by_type[type(dynamics)].load()


def dynamics_of(
    forces: Forces, stepping: Stepping, places: Arrangement
) -> tuple[AnyDynamics, Work]:
    """The equation of motion in the form that a kernel takes, and room for its work."""
    if forces.swarm:
        return moving_dynamics(forces, stepping, places), Work.of(places.label)
    if not forces.is_plain:
        return _full_dynamics(forces, stepping, places)
    dynamics = Dynamics(
        dt=np.float32(stepping.dt),
        m=np.int32(forces.model.m),
        noise=np.float32(np.sqrt(2 * forces.model.D) / _TURN),
        heun=stepping.scheme == "heun",
        by_edges=places.by_edges,
        width=places.width,
        label=places.label,
        used=places.used,
        Gamma=places.coupling_terms(forces.coupling),
    )
    return dynamics, Work.of(places.label)


def _full_dynamics(
    forces: Forces, stepping: Stepping, places: Arrangement
) -> tuple[FullDynamics, Work]:
    coefficients = forces.coefficients
    numbers = forces.own_numbers(stepping.dt)
    own, own_row = distinct_rows(places, numbers)
    work = Work.of(places.label)
    harmonics = len(forces.matrices)
    rotors, sums = (aligned((harmonics, *x.shape), np.float32) for x in (work.rotors, work.sums))
    dynamics = FullDynamics(
        dt=np.float32(stepping.dt),
        m=np.int32(forces.model.m),
        heun=stepping.scheme == "heun",
        by_edges=places.by_edges,
        width=places.width,
        label=places.label,
        used=places.used,
        Gamma=places.stacked_terms(forces.matrices.values()),
        harmonics=np.array(list(forces.matrices), np.int32),
        cos_lag=np.float32(np.cos(coefficients.lag)),
        sin_lag=np.float32(np.sin(coefficients.lag)),
        has_field=bool(coefficients.field.any()),
        has_fast=np.asarray(places.by_column(numbers[GAIN] == 0).any(axis=1)),
        common_frequency=forces.common_frequency / _TURN,
        own=own,
        own_row=own_row,
        rotors=rotors,
        sums=sums,
    )
    return dynamics, work._replace(rotors=rotors[0], sums=sums[0])


def distinct_rows(places: Arrangement, numbers: Sequence[Floats]) -> tuple[Singles, Ints]:
    """Arrays of one number for each particle, as a table of rows and an index (row, array).

    Equal rows are kept once, so that numbers which few particles differ in stay in the cache.
    """
    tables, indices, count = [], [], 0
    for values in numbers:
        by_column = places.by_column(values.astype(np.float32))
        as_bytes = by_column.view(f"V{by_column[0].nbytes}").ravel()
        _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
        # In the order of their first use, in which the processor can fetch them ahead.
        order = np.argsort(first)
        tables.append(np.repeat(by_column[first[order]], places.width, axis=1))
        indices.append(count + np.argsort(order)[index])
        count += len(first)
    table = aligned((count, LANES), np.float32)
    np.concatenate(tables, out=table)
    return table, np.column_stack(indices)
