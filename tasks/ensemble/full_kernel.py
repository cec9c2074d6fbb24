"""The compiled step of the Langevin equation with all terms, as in `model.further_terms`.

It works like the step in `kernel`, which has the pair coupling alone and is a little faster.
Each harmonic has its own z and its own fields, in one more axis of the work arrays.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import kernel, simd_math
from tasks.ensemble.kernel import (
    LANES,
    LaneGroup,
    Terms,
    Words,
    Work,
    add_complex,
    apply,
    class_fields,
    clear,
    correct,
    fill_normal,
    load_complex,
    load_real,
    orient,
    pair_force,
    rows_at_once,
    squared_if,
    store_complex,
    turn,
)
from tasks.ensemble.simd_math import cos_sin, stack_array
from tasks.support import vectors
from tasks.support.arrays import Bools, Indices, IntRows, Ints, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import BLOCK, Vector, load_block, multiply_add, store

# The numbers of single particles. DRIFT is all of the force that is constant, NOISE is √(2D d_i),
# and GAIN multiplies the rest of the force: it is 0 for a rotor that is too fast, and otherwise 1.
DRIFT, FIELD, NOISE, GAIN = range(4)


class FullDynamics(NamedTuple):
    """The equation of motion, with angles in turns. It begins like `Dynamics`.

    `Gamma` has the rows of one harmonic after those of the other.
    """

    dt: f32
    m: i32
    heun: bool
    by_edges: bool
    width: int
    label: Ints
    used: Ints
    Gamma: Terms
    harmonics: Indices  # m is the first
    cos_lag: f32
    sin_lag: f32
    has_field: bool
    has_fast: Bools  # whether each row has a rotor whose GAIN is 0
    common_frequency: float  # which is added in whole units of a phase, and so is not in DRIFT
    own: SingleRows  # distinct rows of the numbers of single particles
    own_row: IntRows  # (row, DRIFT … GAIN): which of those each row of phases has
    # Room like that of `Work`, for each harmonic. The first harmonic's is the `Work` itself.
    rotors: Annotated[Singles, 3]
    sums: Annotated[Singles, 3]


KERNELS = Kernels(kernel, simd_math, vectors, seconds=7, is_rare=True)


_row = stack_array(LANES)


@inlined
def is_square(k: int, dynamics: FullDynamics) -> bool:
    """Whether the k-th harmonic is 2m. Its z are then not kept, as z² is cheaper than a load."""
    return bool(dynamics.harmonics[k] == 2 * dynamics.m)


@inlined
def _orient(
    phase: Phases, first: int, stop: int, dynamics: FullDynamics, work: Work, adds: bool
) -> None:
    """`kernel.orient` for each harmonic, on the rows from `first` to `stop`."""
    for k, harmonic in enumerate(dynamics.harmonics):
        own = Work(dynamics.rotors[k], work.forces, dynamics.sums[k], *work[3:])
        if not is_square(k, dynamics):
            for i in range(first, stop):
                orient(phase, i, harmonic, dynamics, own, adds)
        elif not dynamics.by_edges:
            for i in range(first, stop):
                for lane in range(0, LANES, BLOCK):
                    cos, sin = squared_if(True, load_complex(work.rotors, i, lane))
                    add_complex(own.sums, dynamics.label[u64(i)], lane, cos, sin)


@inlined
def _lagged(h: tuple[Vector, Vector], dynamics: FullDynamics) -> tuple[Vector, Vector]:
    """h exp(−iα)."""
    cos, sin = dynamics.cos_lag, dynamics.sin_lag
    if sin == 0 and cos == 1:
        return h
    return multiply_add(cos, h[0], sin * h[1]), multiply_add(cos, h[1], -(sin * h[0]))


@inlined
def _lag_classes(sums: Singles, dynamics: FullDynamics) -> None:
    """Lag the fields of the classes. One that is formed by edges is lagged as it is loaded."""
    for h in range(len(sums) // 2, 0 if dynamics.by_edges else len(sums)):
        for lane in range(0, LANES, BLOCK):
            real, imaginary = _lagged(load_complex(sums, h, lane), dynamics)
            store_complex(sums, h, lane, real, imaginary)


@inlined
def _load_field(sums: Singles, h: int, lane: int, dynamics: FullDynamics) -> tuple[Vector, Vector]:
    field = load_complex(sums, h, lane)
    return _lagged(field, dynamics) if dynamics.by_edges else field


@inlined
def _add_harmonic(k: int, i: int, h: int, dynamics: FullDynamics, force: Singles) -> None:
    """Add the force of the k-th harmonic on row i, whose field is in row h of the sums."""
    sums, squares = dynamics.sums[u64(k)], is_square(k, dynamics)
    z = dynamics.rotors[u64(0 if squares else k)]
    if dynamics.by_edges:
        apply(dynamics.Gamma, k * len(z) + i, z, sums, h, squares)
    for lane in range(0, LANES, BLOCK):
        own = squared_if(squares, load_complex(z, i, lane))
        added = pair_force(own, _load_field(sums, h, lane, dynamics))
        store(force, lane, load_block(force, lane) + added)


@inlined
def _find_force(phase: Phases, i: int, dynamics: FullDynamics, work: Work, force: Singles) -> None:
    """Put the force on one row in `force`, without its constant part."""
    own, field, gain = dynamics.own, dynamics.own_row[u64(i), FIELD], dynamics.own_row[u64(i), GAIN]
    z, sums, h = work.rotors, work.sums, len(work.sums) // 2 + dynamics.label[u64(i)]
    if dynamics.by_edges:
        apply(dynamics.Gamma, i, z, sums, h)
    for lane in range(0, LANES, BLOCK):
        cos, sin = load_complex(z, i, lane)
        total = pair_force((cos, sin), _load_field(sums, h, lane, dynamics))
        if dynamics.has_field:
            if dynamics.m != 1:  # otherwise z has the sine that the field needs
                sin = cos_sin(load_real(phase, i, lane))[1]
            total = total - load_real(own, field, lane) * sin
        store(force, lane, total)
    for k in range(1, len(dynamics.harmonics)):
        _add_harmonic(k, i, h, dynamics, force)
    if dynamics.has_fast[u64(i)]:
        for lane in range(LANES):
            force[lane] *= own[gain, lane]


@inlined
def _turn_row(
    phase: Phases,
    i: int,
    state: Words,
    dt: f32,
    spin: i32,
    is_correction: int,
    dynamics: FullDynamics,
    work: Work,
) -> None:
    """`spin` is the common frequency's turn in a step, in units of a phase."""
    force, normal = _row(), _row()
    _find_force(phase, i, dynamics, work, force)
    if is_correction:
        for lane in range(0, LANES, BLOCK):
            correct(phase, i, lane, dt, load_block(force, lane), work)
        return
    fill_normal(state, normal)
    drift, noise = dynamics.own_row[u64(i), DRIFT], dynamics.own_row[u64(i), NOISE]
    for lane in range(0, LANES, BLOCK):
        varying = load_block(force, lane)
        if dynamics.heun:
            store(work.forces, LANES * i + lane, varying)
        kick = f32(np.sqrt(dt)) * load_real(dynamics.own, noise, lane)
        drifted = dt * (varying + load_real(dynamics.own, drift, lane))
        turn(phase, i, lane, multiply_add(kick, load_block(normal, lane), drifted), spin)


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: FullDynamics, work: Work) -> None:
    """Fill the work arrays from a lane group's phases. `advance` keeps them up to date."""
    for k in range(len(dynamics.harmonics)):
        for row in range(len(work.sums)):
            clear(dynamics.sums[k], row)
    _orient(phase, 0, len(phase), dynamics, work, True)


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: FullDynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place, by the schemes of `kernel.advance`."""
    at_once = rows_at_once(dynamics)
    turns = dynamics.common_frequency * np.float64(dt)
    spin = i32(np.int64(np.rint((turns - np.rint(turns)) * 2.0**32)))
    for step in range(steps):
        needs_sums = not dynamics.by_edges or step == steps - 1
        for is_correction in range(1 + dynamics.heun):
            for k in range(len(dynamics.harmonics)):
                class_fields(dynamics, dynamics.Gamma, k, dynamics.sums[k], work.spare)
                _lag_classes(dynamics.sums[k], dynamics)
            for first in range(0, len(phase), at_once):
                stop = min(first + at_once, len(phase))
                for i in range(first, stop):
                    _turn_row(phase, i, state, dt, spin, is_correction, dynamics, work)
                _orient(phase, first, stop, dynamics, work, needs_sums)
