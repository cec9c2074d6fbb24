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
    FORCE,
    IMAGINARY,
    LANES,
    LaneGroup,
    Terms,
    Words,
    Work,
    apply,
    clear,
    fill_normal,
    fold,
    orient,
)
from tasks.ensemble.simd_math import cos_sin, stack_array, turned
from tasks.support.arrays import Bools, Indices, IntRows, Ints, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined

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


KERNELS = Kernels(kernel, simd_math, seconds=7, is_rare=True)


_row, _two_rows = stack_array(LANES), stack_array(2 * LANES)


@inlined
def is_square(k: int, dynamics: FullDynamics) -> bool:
    """Whether the k-th harmonic is 2m. Its z are then not kept, as z² is cheaper than a load."""
    return bool(dynamics.harmonics[k] == 2 * dynamics.m)


@inlined
def squared(z: Singles, row: int, lane: int | u64) -> tuple[f32, f32]:
    cos, sin = z[row, lane], z[row, u64(IMAGINARY) + u64(lane)]
    return cos * cos - sin * sin, (cos + cos) * sin


@inlined
def _orient(phase: Phases, i: int, row: int, dynamics: FullDynamics, work: Work) -> None:
    """For each harmonic, put z_i in a row of its rotors, and add it to the Z of its class."""
    orient(phase, i, row, dynamics.m, dynamics, work)
    for k in range(1, len(dynamics.harmonics)):
        if not is_square(k, dynamics):
            own = Work(dynamics.rotors[k], dynamics.sums[k], work.normal, work.spare, work.mean)
            orient(phase, i, row, dynamics.harmonics[k], dynamics, own)
        elif not dynamics.by_edges:
            Z = dynamics.sums[k, dynamics.label[i]]
            for lane in range(LANES):
                cos, sin = squared(work.rotors, row, lane)
                Z[lane] += cos
                Z[IMAGINARY + lane] += sin


@inlined
def _apply_to_squares(matrix: Terms, c: int, z: Singles, first: int, h: Singles) -> None:
    """Like `kernel.apply`, on the squares of the z."""
    for lane in range(2 * LANES):
        h[lane] = 0
    for term in range(matrix.first_term[c], matrix.first_term[c + 1]):
        row, strength = first + matrix.source[term], matrix.strength[term]
        for lane in range(LANES):
            cos, sin = squared(z, row, lane)
            h[lane] += strength * cos
            h[IMAGINARY + lane] += strength * sin
    for k in range(matrix.first_part[c], matrix.first_part[c + 1]):
        row, strength, shift = first + matrix.part[k, 0], matrix.part_strength[k], matrix.part[k, 3]
        for lane in range(matrix.part[k, 1], matrix.part[k, 2]):
            cos, sin = squared(z, row, u64(lane + shift))
            h[u64(lane)] += strength * cos
            h[u64(IMAGINARY + lane)] += strength * sin


@inlined
def class_fields(
    dynamics: FullDynamics, Gamma: Terms, k: int, sums: Singles, spare: Singles
) -> None:
    """Compute the h of every class for the k-th harmonic, and clear every Z for the next pass."""
    classes = len(sums) // 2
    if not dynamics.by_edges:
        for c in range(classes):
            fold(sums, c, dynamics.width, spare)
        for c in range(classes):
            apply(Gamma, k * classes + c, sums, 0, sums, classes + c)
    for c in range(classes):
        clear(sums, c)


@inlined
def _pair_force(z: tuple[f32, f32], h: Singles, lane: int) -> f32:
    """Im(h z̄)."""
    return f32(h[IMAGINARY + lane] * z[0] - h[lane] * z[1])


@inlined
def _lag(h: Singles, dynamics: FullDynamics) -> None:
    """Multiply a field by exp(−iα)."""
    cos, sin = dynamics.cos_lag, dynamics.sin_lag
    for lane in range(0 if cos == 1 and sin == 0 else LANES):
        real, imaginary = h[lane], h[IMAGINARY + lane]
        h[lane], h[IMAGINARY + lane] = cos * real + sin * imaginary, cos * imaginary - sin * real


@inlined
def _add_harmonic(k: int, i: int, old: int, dynamics: FullDynamics, force: Singles) -> None:
    """Add the force of the k-th harmonic on row i, whose z is in row `old` + i."""
    rows = len(dynamics.label)
    sums, h = dynamics.sums[k], dynamics.sums.shape[1] // 2 + dynamics.label[i]
    if not is_square(k, dynamics):
        z = dynamics.rotors[k]
        if dynamics.by_edges:
            apply(dynamics.Gamma, k * rows + i, z, old, sums, h)
            _lag(sums[h], dynamics)
        for lane in range(LANES):
            own = z[old + i, lane], z[old + i, IMAGINARY + lane]
            force[lane] += _pair_force(own, sums[h], lane)
    elif dynamics.by_edges:
        z, field = dynamics.rotors[0], _two_rows()
        _apply_to_squares(dynamics.Gamma, k * rows + i, z, old, field)
        _lag(field, dynamics)
        for lane in range(LANES):
            force[lane] += _pair_force(squared(z, old + i, lane), field, lane)
    else:
        z, field = dynamics.rotors[0], sums[h]
        for lane in range(LANES):
            force[lane] += _pair_force(squared(z, old + i, lane), field, lane)


@inlined
def _find_force(
    phase: Phases, i: int, old: int, dynamics: FullDynamics, work: Work, force: Singles
) -> None:
    """Put the force on one row in `force`, without its constant part."""
    own, field, gain = dynamics.own, dynamics.own_row[i, FIELD], dynamics.own_row[i, GAIN]
    z, sums, h = work.rotors, work.sums, len(work.sums) // 2 + dynamics.label[i]
    if dynamics.by_edges:
        apply(dynamics.Gamma, i, z, old, sums, h)
        _lag(sums[h], dynamics)
    pair_field = sums[h]
    if dynamics.has_field and dynamics.m == 1:  # then z has the sine that the field needs
        for lane in range(LANES):
            cos, sin = z[old + i, lane], z[old + i, IMAGINARY + lane]
            force[lane] = _pair_force((cos, sin), pair_field, lane) - own[field, lane] * sin
    else:
        for lane in range(LANES):
            cos, sin = z[old + i, lane], z[old + i, IMAGINARY + lane]
            force[lane] = _pair_force((cos, sin), pair_field, lane)
        for lane in range(LANES if dynamics.has_field else 0):
            force[lane] -= own[field, lane] * cos_sin(phase[i, lane])[1]
    for k in range(1, len(dynamics.harmonics)):
        _add_harmonic(k, i, old, dynamics, force)
    if dynamics.has_fast[i]:
        for lane in range(LANES):
            force[lane] *= own[gain, lane]


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: FullDynamics, work: Work) -> None:
    """Fill the work arrays from a lane group's phases. `advance` keeps them up to date."""
    for k in range(len(dynamics.harmonics)):
        for row in range(len(work.sums)):
            clear(dynamics.sums[k], row)
    for i in range(len(phase)):
        _orient(phase, i, i, dynamics, work)


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: FullDynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place, by the schemes of `kernel.advance`."""
    rotors, spare, normal = work.rotors, work.spare, _row()
    own, own_row, force = dynamics.own, dynamics.own_row, _row()
    root_dt, half_dt, classes = f32(np.sqrt(dt)), dt * f32(0.5), len(work.sums) // 2
    turns = dynamics.common_frequency * np.float64(dt)
    spin = i32(np.int64(np.rint((turns - np.rint(turns)) * 2.0**32)))
    old, new = 0, len(rotors) - len(phase)  # the rows of `rotors` where the z start
    for _step in range(steps):
        for is_correction in range(1 + dynamics.heun):
            for k in range(len(dynamics.harmonics)):
                class_fields(dynamics, dynamics.Gamma, k, dynamics.sums[k], spare)
                for c in range(0 if dynamics.by_edges else classes):
                    _lag(dynamics.sums[k, classes + c], dynamics)
            for i in range(len(phase)):
                _find_force(phase, i, old, dynamics, work, force)
                if is_correction:
                    for lane in range(LANES):
                        change = force[lane] - rotors[new + i, FORCE + lane]
                        phase[i, lane] = turned(phase[i, lane], half_dt * change)
                else:
                    fill_normal(state, normal)
                    drift, noise = own_row[i, DRIFT], own_row[i, NOISE]
                    for lane in range(LANES):
                        rotors[old + i, FORCE + lane] = force[lane]
                    for lane in range(LANES):
                        kick = root_dt * own[noise, lane] * normal[lane]
                        force[lane] = dt * (force[lane] + own[drift, lane]) + kick
                    for lane in range(LANES):
                        phase[i, lane] = turned(i32(phase[i, lane] + spin), force[lane])
                _orient(phase, i, new + i, dynamics, work)
            old, new = new, old
    for k in range(len(dynamics.harmonics)):
        z = dynamics.rotors[k]
        for i in range(0 if is_square(k, dynamics) else old):  # bring the z back to the first half
            for lane in range(2 * LANES):
                z[i, lane] = z[old + i, lane]
