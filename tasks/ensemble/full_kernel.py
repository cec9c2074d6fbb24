"""The compiled step of the Langevin equation with all terms, as in `model.further_terms`.

It works like the step in `kernel`, which has the pair coupling alone and is about a fifth faster.
Each harmonic has its own z and its own fields, in one more axis of the work arrays.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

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
)
from tasks.ensemble.simd_math import cos_sin, turned
from tasks.support.arrays import Indices, IntRows, Ints, Phases, SingleRows, Singles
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
    common_frequency: float  # which is added in whole units of a phase, and so is not in DRIFT
    own: SingleRows  # distinct rows of the numbers of single particles
    own_row: IntRows  # (row, DRIFT … GAIN): which of those each row of phases has
    # Room like that of `Work`, for each harmonic. The first harmonic's is the `Work` itself.
    rotors: Annotated[Singles, 3]
    sums: Annotated[Singles, 3]


KERNELS = Kernels(kernel, simd_math, seconds=5, is_rare=True)


@inlined
def _orient(phase: Phases, i: int, row: int, dynamics: FullDynamics) -> None:
    """For each harmonic, put z_i in a row of `rotors`, and add it to the Z of its class."""
    c = dynamics.label[i]
    for k, harmonic in enumerate(dynamics.harmonics):
        rotors, sums = dynamics.rotors[k], dynamics.sums[k]
        for lane in range(LANES):
            cos, sin = cos_sin(i32(harmonic * phase[i, lane]))
            rotors[row, lane], rotors[row, IMAGINARY + lane] = cos, sin
            sums[c, lane] += cos
            sums[c, IMAGINARY + lane] += sin
        for lane in range(max(dynamics.used[i], 0), LANES):
            sums[c, lane] -= rotors[row, lane]
            sums[c, IMAGINARY + lane] -= rotors[row, IMAGINARY + lane]
            rotors[row, lane] = rotors[row, IMAGINARY + lane] = 0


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
def _pair_force(
    z: Singles, row: int, sums: Singles, h: int, lane: int, lag: tuple[f32, f32]
) -> f32:
    """Im(exp(−iα) h z̄)."""
    cos, sin = z[row, lane], z[row, IMAGINARY + lane]
    real, imaginary = sums[h, lane], sums[h, IMAGINARY + lane]
    return f32(lag[0] * (imaginary * cos - real * sin) - lag[1] * (real * cos + imaginary * sin))


@inlined
def _find_force(phase: Phases, i: int, old: int, dynamics: FullDynamics, force: Singles) -> None:
    """Put the force on one row in `force`, without its constant part and its gain."""
    own, field = dynamics.own, dynamics.own_row[i, FIELD]
    lag = dynamics.cos_lag, dynamics.sin_lag
    h = dynamics.sums.shape[1] // 2 + dynamics.label[i]
    for k in range(len(dynamics.harmonics)):
        z, sums = dynamics.rotors[k], dynamics.sums[k]
        if dynamics.by_edges:
            apply(dynamics.Gamma, k * len(phase) + i, z, old, sums, h)
        if k > 0:
            for lane in range(LANES):
                force[lane] += _pair_force(z, old + i, sums, h, lane, lag)
        elif dynamics.has_field and dynamics.m == 1:  # then z has the sine that the field needs
            for lane in range(LANES):
                pull = own[field, lane] * z[old + i, IMAGINARY + lane]
                force[lane] = _pair_force(z, old + i, sums, h, lane, lag) - pull
        else:
            for lane in range(LANES):
                force[lane] = _pair_force(z, old + i, sums, h, lane, lag)
    if dynamics.has_field and dynamics.m != 1:
        for lane in range(LANES):
            force[lane] -= own[field, lane] * cos_sin(phase[i, lane])[1]


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: FullDynamics, work: Work) -> None:
    """Fill the work arrays from a lane group's phases. `advance` keeps them up to date."""
    for k in range(len(dynamics.harmonics)):
        for row in range(len(work.sums)):
            clear(dynamics.sums[k], row)
    for i in range(len(phase)):
        _orient(phase, i, i, dynamics)


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: FullDynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place, by the schemes of `kernel.advance`."""
    rotors, _, normal, spare, _ = work
    own, own_row, force = dynamics.own, dynamics.own_row, spare
    root_dt, half_dt = f32(np.sqrt(dt)), dt * f32(0.5)
    turns = dynamics.common_frequency * np.float64(dt)
    spin = i32(np.int64(np.rint((turns - np.rint(turns)) * 2.0**32)))
    old, new = 0, len(rotors) - len(phase)  # the rows of `rotors` where the z start
    for _step in range(steps):
        for is_correction in range(1 + dynamics.heun):
            for k in range(len(dynamics.harmonics)):
                class_fields(dynamics, dynamics.Gamma, k, dynamics.sums[k], spare)
            for i in range(len(phase)):
                _find_force(phase, i, old, dynamics, force)
                drift, noise, gain = own_row[i, DRIFT], own_row[i, NOISE], own_row[i, GAIN]
                if is_correction:
                    for lane in range(LANES):
                        change = own[gain, lane] * force[lane] - rotors[new + i, FORCE + lane]
                        phase[i, lane] = turned(phase[i, lane], half_dt * change)
                else:
                    fill_normal(state, normal)
                    for lane in range(LANES):
                        felt = own[gain, lane] * force[lane]
                        rotors[old + i, FORCE + lane] = felt
                        kick = root_dt * own[noise, lane] * normal[lane]
                        step = dt * (felt + own[drift, lane]) + kick
                        phase[i, lane] = turned(i32(phase[i, lane] + spin), step)
                _orient(phase, i, new + i, dynamics)
            old, new = new, old
    for k in range(len(dynamics.harmonics)):
        z = dynamics.rotors[k]
        for i in range(old):  # bring the z back to the first half
            for lane in range(2 * LANES):
                z[i, lane] = z[old + i, lane]
