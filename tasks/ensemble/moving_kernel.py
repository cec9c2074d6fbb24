"""The compiled step of moving particles, with all other terms.

A lane group's `state` has the generators, and after them its positions, in boxes and in double
precision, so that they are saved and restored together. First come all x and then all y, in the
places of the phases, and then any from which displacements count. None is wrapped into the box.

For a search by cells, `advance` sorts the particles, and leaves the phases in that order. It sorts
them again every few steps, so a step runs through memory in order. `end` puts them back. The order
depends on the positions alone, so a run is the same wherever it is cut between two `end`s.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import full_kernel, kernel, neighbour_kernel, simd_math
from tasks.ensemble.full_kernel import DRIFT, FIELD, GAIN, NOISE
from tasks.ensemble.kernel import (
    GENERATORS,
    LANES,
    LaneGroup,
    Words,
    Work,
    clear,
    fill_normal,
    orient,
)
from tasks.ensemble.neighbour_kernel import COLUMNS_PER_STRIP, Neighbourhood, search
from tasks.ensemble.simd_math import cos_sin, stack_array, turned
from tasks.support import vectors
from tasks.support.arrays import FloatRows, Floats, Indices, Ints, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined

GENERATOR_WORDS = 4 * GENERATORS
NOT_NORMALIZED, BY_DEGREE, BY_MEAN_DEGREE = range(3)
# The rows of what `record_motion` gives: the squared displacement in boxes², and the neighbours.
DISPLACEMENT, NEIGHBOURS = range(2)

_OUTSIDE = -1  # the `age` while the positions are only in the state


class MovingDynamics(NamedTuple):
    """The equation of motion, with angles in turns. It begins like `Dynamics`, with one class."""

    dt: f32
    m: i32
    heun: bool
    by_edges: bool
    width: int  # LANES, or 1 for a search by cells
    label: Ints
    used: Ints
    speed: float  # in boxes
    normalize: int
    waves: Indices  # the harmonics whose z are kept, which are those of the couplings and 1
    heading: int  # which of them is 1
    sort_every: int  # steps
    near: Neighbourhood
    # The particles' classes, and their (DRIFT … GAIN), in the user's order. Unless it `has_own`,
    # all have the same numbers, which then are only one row of lanes.
    has_own: bool
    given_label: Indices
    given_own: SingleRows
    # Room, in the present order.
    own: SingleRows
    position: FloatRows  # (x or y)
    before: SingleRows  # the force and the heading at the start of a step
    particle: Indices  # in each slot
    spare: LaneGroup
    age: Ints  # one number: the steps since the sorting
    neighbours: Floats  # the mean number in each realization, at the last `end`


KERNELS = Kernels(
    kernel,
    full_kernel,
    neighbour_kernel,
    simd_math,
    vectors,
    after=neighbour_kernel.KERNELS,
    seconds=7,
    is_rare=True,
)

_row = stack_array(LANES)


@inlined
def _coordinate(position: float) -> i32:
    return i32(i32(np.rint((position - np.rint(position)) * 2.0**31)) << 1)


@inlined
def _refresh(phase: Phases, i: int, dynamics: MovingDynamics) -> None:
    """Find the coordinates and the z of one row."""
    near, first, angles = dynamics.near, LANES * i, phase[i]
    for axis, coordinates in enumerate((near.x[first:], near.y[first:])):
        position = dynamics.position[axis, first:]
        for lane in range(LANES):
            coordinates[lane] = _coordinate(position[lane])
    for k, harmonic in enumerate(dynamics.waves):
        cos, sin = near.cos[k, first:], near.sin[k, first:]
        for lane in range(LANES):
            cos[lane], sin[lane] = cos_sin(i32(harmonic * angles[lane]))


@inlined
def _sort(kept: Floats, places: int, dynamics: MovingDynamics) -> None:
    """Fill `particle` and the cells, by counting. Within a cell the user's order stays."""
    near, cells = dynamics.near, dynamics.near.cells
    start, strips, columns = cells.start, cells.strips, COLUMNS_PER_STRIP * cells.strips
    cell_of = near.x  # which is free until the rows are refreshed
    for i in range(near.N):
        column = (u64(np.uint32(_coordinate(kept[u64(i)]))) * u64(columns)) >> u64(32)
        strip = (u64(np.uint32(_coordinate(kept[u64(places + i)]))) * u64(strips)) >> u64(32)
        cell_of[u64(i)] = strip * u64(columns) + column
    for cell in range(len(start)):
        start[cell] = 0
    for i in range(near.N):
        start[u64(cell_of[u64(i)])] += 1
    total = 0
    for cell in range(len(start)):
        total += start[cell]
        start[cell] = total
    for i in range(near.N - 1, -1, -1):
        own = u64(cell_of[u64(i)])
        start[own] -= 1
        dynamics.particle[u64(start[own])] = i


@inlined
def _gather(
    source: Floats | Singles | Indices, particle: Indices, target: Floats | Singles | Indices
) -> None:
    for slot in range(len(particle)):
        target[slot] = source[u64(particle[slot])]


@inlined
def _scatter(source: Floats | Indices, particle: Indices, target: Floats | Indices) -> None:
    for slot in range(len(particle)):
        target[u64(particle[slot])] = source[slot]


@inlined
def _copy(source: Floats | Indices, count: int, target: Floats | Indices) -> None:
    for k in range(count):
        target[k] = source[k]


@inlined
def phases_in_order(phase: Phases, dynamics: MovingDynamics, room: Phases) -> Phases:
    """The phases in the user's order, after a step. Any sorting stays as it is."""
    if not dynamics.near.cells.strips:
        return phase
    _scatter(phase.reshape(-1), dynamics.particle, room.reshape(-1))
    return room


@KERNELS.compiled
def _take_in(phase: LaneGroup, state: Words, dynamics: MovingDynamics) -> None:
    """Fetch the positions from the state. For a search by cells, sort the particles."""
    kept, places = state[GENERATOR_WORDS:].view(np.float64), phase.size
    near, particle, spare = dynamics.near, dynamics.particle, dynamics.spare.reshape(-1)
    if near.cells.strips:
        _sort(kept, places, dynamics)
        _gather(near.x, particle, near.cells.cell)
        for axis in range(2):
            _gather(kept[axis * places :], particle, dynamics.position[axis])
        _copy(phase.reshape(-1), near.N, spare)
        _gather(spare, particle, phase.reshape(-1))
        if near.coupling.shape[1] > 1:
            _gather(dynamics.given_label, particle, near.label)
        for row in range(len(dynamics.own) if dynamics.has_own else 0):
            _gather(dynamics.given_own[row], particle, dynamics.own[row])
    else:
        for axis in range(2):
            _copy(kept[axis * places :], places, dynamics.position[axis])
    for i in range(len(phase)):
        _refresh(phase, i, dynamics)
    dynamics.age[0] = 0


@KERNELS.compiled
def _give_back(phase: LaneGroup, state: Words, dynamics: MovingDynamics) -> None:
    """Put the positions in the state, and the phases in the user's order."""
    kept, places, particle = state[GENERATOR_WORDS:].view(np.float64), phase.size, dynamics.particle
    if dynamics.near.cells.strips:
        for axis in range(2):
            _scatter(dynamics.position[axis], particle, kept[axis * places :])
        _copy(
            phases_in_order(phase, dynamics, dynamics.spare).reshape(-1),
            len(particle),
            phase.reshape(-1),
        )
    else:
        for axis in range(2):
            _copy(dynamics.position[axis], places, kept[axis * places :])
    dynamics.age[0] = _OUTSIDE


@inlined
def _mean_counts(dynamics: MovingDynamics, means: Floats) -> None:
    """Put the mean number of neighbours of each lane's realization in `means`."""
    near = dynamics.near
    for lane in range(LANES):
        means[lane] = 0
    for i in range(len(dynamics.label)):
        count = near.degree[LANES * i :]
        for lane in range(LANES):
            means[lane] += count[lane]
    total = 0.0
    for lane in range(LANES if near.cells.strips else 0):
        total += means[lane]
    for lane in range(LANES):
        means[lane] = (total if near.cells.strips else means[lane]) / near.N


@KERNELS.compiled
def find_pair_forces(dynamics: MovingDynamics) -> None:
    """Fill the `force` and the `slope` of the neighbourhood, with any normalization."""
    near, means, scale = dynamics.near, dynamics.neighbours, _row()
    search(near)
    if dynamics.normalize == NOT_NORMALIZED:
        return
    if dynamics.normalize == BY_MEAN_DEGREE:
        _mean_counts(dynamics, means)
    for i in range(len(dynamics.label)):
        count, force, slope = (
            near.degree[LANES * i :],
            near.force[LANES * i :],
            near.slope[LANES * i :],
        )
        for lane in range(LANES):
            degree = count[lane] if dynamics.normalize == BY_DEGREE else f32(means[lane])
            scale[lane] = f32(1) / degree if degree > 0 else f32(0)
        for lane in range(LANES):
            force[lane] *= scale[lane]
            slope[lane] *= scale[lane]


@inlined
def first_own(i: int, dynamics: MovingDynamics) -> int:
    """Where the numbers of row i begin in `own`."""
    return LANES * i if dynamics.has_own else 0


@inlined
def _step_row(
    phase: Phases, i: int, state: Words, dt: f32, is_correction: bool, dynamics: MovingDynamics
) -> None:
    """A rotor that is too fast for the step does not move either, as its circle is tiny."""
    near, first, angles, force, normal = dynamics.near, LANES * i, phase[i], _row(), _row()
    cos, sin = near.cos[dynamics.heading, first:], near.sin[dynamics.heading, first:]
    numbers, at = dynamics.own, first_own(i, dynamics)
    pair, field, gain = near.force[first:], numbers[FIELD, at:], numbers[GAIN, at:]
    for lane in range(LANES):
        force[lane] = gain[lane] * (pair[lane] - field[lane] * sin[lane])
    before = dynamics.before[0, first:]
    if is_correction:
        for lane in range(LANES):
            angles[lane] = turned(angles[lane], f32(0.5) * dt * (force[lane] - before[lane]))
    else:
        fill_normal(state, normal)
        drift, noise = numbers[DRIFT, at:], numbers[NOISE, at:]
        root_dt = f32(np.sqrt(dt))
        for lane in range(LANES if dynamics.heun else 0):
            before[lane] = force[lane]
        for lane in range(LANES):
            force[lane] = dt * (force[lane] + drift[lane]) + root_dt * noise[lane] * normal[lane]
        for lane in range(LANES):
            angles[lane] = turned(angles[lane], force[lane])
    length, along = dynamics.speed * np.float64(dt), force
    for axis, heading in enumerate((cos, sin)):
        position, before = dynamics.position[axis, first:], dynamics.before[1 + axis, first:]
        if is_correction:
            for lane in range(LANES):
                along[lane] = f32(0.5) * gain[lane] * (heading[lane] - before[lane])
        else:
            for lane in range(LANES):
                along[lane] = gain[lane] * heading[lane]
            for lane in range(LANES if dynamics.heun else 0):
                before[lane] = heading[lane]
        for lane in range(LANES):
            position[lane] += length * along[lane]


@KERNELS.compiled
def _orient_all(phase: LaneGroup, dynamics: MovingDynamics, work: Work) -> None:
    clear(work.sums, 0)
    for i in range(len(phase)):
        orient(phase, i, dynamics.m, dynamics, work)


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: MovingDynamics, work: Work) -> None:
    """Forget any earlier lane group."""
    dynamics.age[0] = _OUTSIDE


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: MovingDynamics, work: Work
) -> None:
    """Take steps by the schemes of `kernel.advance`, for the angles and the positions together.

    Heun's correction finds the neighbours anew, at the predicted positions.
    """
    for _step in range(steps):
        if dynamics.age[0] == dynamics.sort_every:
            _give_back(phase, state, dynamics)
        if dynamics.age[0] == _OUTSIDE:
            _take_in(phase, state, dynamics)
        for is_correction in range(1 + dynamics.heun):
            find_pair_forces(dynamics)
            for i in range(len(phase)):
                _step_row(phase, i, state, dt, is_correction == 1, dynamics)
                _refresh(phase, i, dynamics)
        dynamics.age[0] += 1
    if steps:
        _orient_all(phase, dynamics, work)


@KERNELS.compiled
def end(phase: LaneGroup, state: Words, dynamics: MovingDynamics, work: Work) -> None:
    """Leave the phases, their z and the state as another kernel expects them."""
    if dynamics.age[0] == _OUTSIDE:  # there was no step, and so nobody has counted the neighbours
        _take_in(phase, state, dynamics)
        find_pair_forces(dynamics)
    _mean_counts(dynamics, dynamics.neighbours)
    _give_back(phase, state, dynamics)
    if dynamics.near.cells.strips:
        _orient_all(phase, dynamics, work)


@KERNELS.compiled
def record_motion(state: Words, dynamics: MovingDynamics, first: int, record: FloatRows) -> None:
    """After `end`, fill `record` (DISPLACEMENT or NEIGHBOURS, realization) from `first` on."""
    kept, rows, width = (
        state[GENERATOR_WORDS:].view(np.float64),
        2 * len(dynamics.label),
        dynamics.width,
    )
    sums = record[DISPLACEMENT, first:]
    for lane in range(width):
        sums[lane], record[NEIGHBOURS, first + lane] = 0, dynamics.neighbours[lane]
    for i in range(rows):
        now, start = kept[LANES * i :], kept[LANES * (rows + i) :]
        if width == LANES:
            for lane in range(LANES):
                sums[lane] += (now[lane] - start[lane]) ** 2
        else:
            total = 0.0
            for lane in range(LANES):
                total += (now[lane] - start[lane]) ** 2
            sums[0] += total
    for lane in range(width):
        sums[lane] /= dynamics.near.N
