"""The one way in to all compiled steps. The type of the `dynamics` chooses among them.

A loop that records or measures is written once, with the `begin` and `advance` of this module, and
is compiled for each type of dynamics when that is first needed.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tasks.ensemble import full_kernel, kernel
from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.forces import Forces
from tasks.ensemble.full_kernel import DRIFT, FIELD, GAIN, NOISE, FullDynamics
from tasks.ensemble.kernel import LANES, Dynamics, Work
from tasks.ensemble.stepping import Stepping
from tasks.support.arrays import Floats, Ints, Singles, aligned
from tasks.support.compilation import ChosenByType, Kernels

AnyDynamics = Dynamics | FullDynamics

_TURN = 2 * np.pi

begin = ChosenByType({Dynamics: kernel.begin, FullDynamics: full_kernel.begin})
advance = ChosenByType({Dynamics: kernel.advance, FullDynamics: full_kernel.advance})


class Loops:
    """The kernels of a module that call `advance`, which are written for `Dynamics`."""

    def __init__(self, kernels: Kernels, with_all_terms: Mapping[type, type] | None = None) -> None:
        """`with_all_terms` has any other types that change along with `FullDynamics`."""
        others = {Dynamics: FullDynamics, **(with_all_terms or {})}
        full = kernels.for_other_types(others, full_kernel, after=full_kernel.KERNELS)
        self._by_type = {Dynamics: kernels, FullDynamics: full}

    def load_for(self, dynamics: AnyDynamics) -> None:
        self._by_type[type(dynamics)].load()


def dynamics_of(
    forces: Forces, stepping: Stepping, places: Arrangement
) -> tuple[AnyDynamics, Work]:
    """The equation of motion in the form that a kernel takes, and room for its work."""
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
    return dynamics, Work.of(places.label, places.by_edges)


def _full_dynamics(
    forces: Forces, stepping: Stepping, places: Arrangement
) -> tuple[FullDynamics, Work]:
    coefficients = forces.coefficients
    gain = np.where(forces.is_fast(stepping.dt), 0.0, 1.0)
    # The field of a class includes the particle itself, which a lag would turn into a torque.
    own_field = sum(matrix.own_field for matrix in forces.matrices.values())
    numbers = {
        DRIFT: (forces.detuning + gain * own_field * np.sin(coefficients.lag)) / _TURN,
        FIELD: coefficients.field / _TURN,
        NOISE: np.sqrt(2 * forces.model.D * coefficients.noise) / _TURN,
        GAIN: gain,
    }
    own, own_row = distinct_rows(places, [numbers[key] for key in sorted(numbers)])
    work = Work.of(places.label, places.by_edges)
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
        has_fast=np.asarray(places.by_column(gain == 0).any(axis=1)),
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
