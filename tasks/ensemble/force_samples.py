"""The compiled sums over the forces in one sample, for each type of dynamics.

`measure_forces` finds the Z of all particles in the first row of `Probes.lanes`. It fills the rows
FF … PULL of the sample, its `work`, and the VELOCITY and SPIN of the first group. It leaves each
particle's force, without any common frequency, in `Work.forces`.
"""

import numpy as np
from numpy import float32 as f32

from tasks.ensemble.average_sums import (
    BALANCE,
    DETUNING,
    DIVERGENCE,
    DRIVE,
    EE,
    EF,
    EXCESS_SHARE,
    FF,
    FREQUENCY,
    INVERSE_SHARE,
    NEIGHBOURS,
    OWN_FIELD,
    OWN_SLOPE,
    PULL,
    SHARE,
    SPIN,
    TURNING,
    VELOCITY,
    FullProbes,
    MovingProbes,
    PairProbes,
    Probes,
)
from tasks.ensemble.full_kernel import DRIFT, FIELD, GAIN, NOISE, FullDynamics, is_square
from tasks.ensemble.kernel import (
    IMAGINARY,
    LANES,
    ROW,
    Dynamics,
    Terms,
    Work,
    add_complex,
    apply,
    class_fields,
    clear,
    fold,
    load_complex,
    pair_force,
    squared_if,
)
from tasks.ensemble.moving_kernel import MovingDynamics, find_pair_forces, first_own
from tasks.ensemble.simd_math import cos_sin
from tasks.support.arrays import Phases, Singles
from tasks.support.compilation import ChosenByType, inlined
from tasks.support.vectors import BLOCK, Vector, load_block, multiply_add, store

_TURN = 2 * np.pi
# The rows of `Probes.lanes` after the first, each with two sums over particles.
_FF_EF, _EE_NET, _SLOPE, _PUSH, _WORK = range(1, 6)


@inlined
def _class_fields(dynamics: Dynamics, Gamma: Terms, work: Work, room: Singles) -> None:
    for c in range(len(room) // 2):
        for lane in range(2 * LANES):
            room[c, lane] = work.sums[c, lane]
    class_fields(dynamics, Gamma, 0, room, work.spare)


@inlined
def _put_in_sample(width: int, m: np.int32, frequency: float, probes: Probes, work: Work) -> None:
    """Fold the sums in `lanes`, and convert those that every dynamics has, from turns to radians.

    The row _PUSH has Σ_j F_j z_j, which is dZ/dt over im. `frequency` is the mean of the ω_i.
    """
    lanes, sample, N = probes.lanes, probes.sample, probes.N
    for row in range(_FF_EF, _WORK):
        fold(lanes, row, width, work.spare)
    for lane in range(width):
        sample[FF, lane] = _TURN**2 * lanes[_FF_EF, lane]
        sample[EF, lane] = _TURN**2 * lanes[_FF_EF, LANES + lane]
        sample[EE, lane] = _TURN**2 * lanes[_EE_NET, lane]
        velocity = _TURN / N * lanes[_EE_NET, LANES + lane] + _TURN * frequency
        sample[TURNING, lane], probes.groups[0, VELOCITY, lane] = abs(velocity), velocity
        real, imaginary = lanes[0, lane], lanes[0, IMAGINARY + lane]
        pull = imaginary * lanes[_PUSH, lane] - real * lanes[_PUSH, IMAGINARY + lane]
        sample[PULL, lane] = 2 * m * _TURN / N**2 * pull
        spin = real * lanes[_PUSH, lane] + imaginary * lanes[_PUSH, IMAGINARY + lane]
        probes.groups[0, SPIN, lane] = _TURN / N**2 * spin


@inlined
def _add_to_first(lanes: Singles, row: int, lane: int, values: Vector) -> None:
    """Add a block to the first of the two sums in a row."""
    store(lanes, ROW * row + lane, load_block(lanes, ROW * row + lane) + values)


@inlined
def _measure_pair_forces(
    _phase: Phases, dynamics: Dynamics, own: PairProbes, probes: Probes, work: Work
) -> None:
    """For a symmetric Γ, e is 0. Its forces cancel in the sum, so Σ f is Σ e."""
    z, h, g, lanes = work.rotors, own.fields, own.antisymmetric_fields, probes.lanes
    _class_fields(dynamics, dynamics.Gamma, work, h)
    if not own.is_symmetric:
        _class_fields(dynamics, own.antisymmetric, work, g)
    for row in range(_FF_EF, _WORK):
        clear(lanes, row)
    for i in range(len(dynamics.label)):
        c = len(h) // 2 + dynamics.label[i]
        if dynamics.by_edges:
            apply(dynamics.Gamma, i, z, h, c)
            if not own.is_symmetric:
                apply(own.antisymmetric, i, z, g, c)
        for lane in range(0, LANES, BLOCK):
            (cos, sin), field = load_complex(z, i, lane), load_complex(h, c, lane)
            F = pair_force((cos, sin), field)
            aligned = multiply_add(field[1], sin, field[0] * cos)
            _add_to_first(lanes, _SLOPE, lane, aligned)
            add_complex(lanes, _PUSH, lane, F * cos, F * sin)
            if own.is_symmetric:
                _add_to_first(lanes, _FF_EF, lane, F * F)
            else:
                e = pair_force((cos, sin), load_complex(g, c, lane))
                add_complex(lanes, _FF_EF, lane, F * F, e * F)
                add_complex(lanes, _EE_NET, lane, e * e, e)
            if len(probes.species_sizes):
                store(work.forces, LANES * i + lane, F)
    _put_in_sample(dynamics.width, dynamics.m, 0.0, probes, work)
    for lane in range(dynamics.width):
        probes.sample[DIVERGENCE, lane] = dynamics.m * (own.own_field - _TURN * lanes[_SLOPE, lane])


@inlined
def _find_fields(k: int, dynamics: FullDynamics, own: FullProbes, spare: Singles) -> None:
    """For the k-th harmonic: every z/d, and the fields h = Γ z and g = Γᵀ (z/d) of the classes."""
    z, weighted = dynamics.rotors[k], own.weighted[k]
    h, g = own.fields[k], own.transposed_fields[k]
    for i in range(len(dynamics.label)):
        for lane in range(LANES if is_square(k, dynamics) else 0):  # which a step does not keep
            cos, sin = dynamics.rotors[0, i, lane], dynamics.rotors[0, i, IMAGINARY + lane]
            z[i, lane], z[i, IMAGINARY + lane] = squared_if(True, (cos, sin))
        c, inverse = dynamics.label[i], own.own_row[i, INVERSE_SHARE]
        for half in (0, IMAGINARY):
            for lane in range(LANES):
                weighted[i, half + lane] = own.own[inverse, lane] * z[i, half + lane]
        for lane in range(0 if dynamics.by_edges else 2 * LANES):
            h[c, lane] += z[i, lane]
            g[c, lane] += weighted[i, lane]
    class_fields(dynamics, dynamics.Gamma, k, h, spare)
    class_fields(dynamics, own.transposed, k, g, spare)


@inlined
def _find_forces(phase: Phases, i: int, dynamics: FullDynamics, own: FullProbes) -> None:
    """Put f and e of one row in `own.forces[0]`, and ∂f and ∂e in the next, without their gain.

    A force a_i is d_i times a gradient if it comes from the matrix (Γ_ij + Γ_ji d_i/d_j)/2, or from
    the field. So e = f − a has the fields (h − d g)/2, and all that the lag's sine adds.
    """
    table, out, cos_lag, sin_lag = own.own, own.forces, dynamics.cos_lag, dynamics.sin_lag
    share, own_field, own_slope = (
        own.own_row[i, SHARE],
        own.own_row[i, OWN_FIELD],
        own.own_row[i, OWN_SLOPE],
    )
    for lane in range(LANES):
        out[0, lane] = out[0, LANES + lane] = sin_lag * table[own_field, lane]
        out[1, lane], out[1, LANES + lane] = cos_lag * table[own_slope, lane], 0
    field = dynamics.own_row[i, FIELD]
    for lane in range(LANES if dynamics.has_field else 0):
        cos, sin = cos_sin(phase[i, lane])
        out[0, lane] -= dynamics.own[field, lane] * sin
        out[1, lane] -= dynamics.own[field, lane] * cos
    c = own.fields.shape[1] // 2 + dynamics.label[i]
    for k, harmonic in enumerate(dynamics.harmonics):
        z, h, g = dynamics.rotors[k], own.fields[k], own.transposed_fields[k]
        if dynamics.by_edges:
            apply(dynamics.Gamma, k * len(phase) + i, z, h, c)
            apply(own.transposed, k * len(phase) + i, own.weighted[k], g, c)
        for lane in range(LANES):
            cos, sin = z[i, lane], z[i, IMAGINARY + lane]
            real, imaginary = h[c, lane], h[c, IMAGINARY + lane]
            along, across = real * cos + imaginary * sin, imaginary * cos - real * sin
            real = f32(0.5) * (real - table[share, lane] * g[c, lane])
            imaginary = f32(0.5) * (imaginary - table[share, lane] * g[c, IMAGINARY + lane])
            rest_along, rest_across = real * cos + imaginary * sin, imaginary * cos - real * sin
            out[0, lane] += cos_lag * across - sin_lag * along
            out[0, LANES + lane] += cos_lag * rest_across - sin_lag * along
            out[1, lane] -= f32(harmonic) * (cos_lag * along + sin_lag * across)
            out[1, LANES + lane] -= f32(harmonic) * (cos_lag * rest_along + sin_lag * across)


@inlined
def _add_row(i: int, dynamics: FullDynamics, own: FullProbes, work: Work, lanes: Singles) -> None:
    """Add the forces that `_find_forces` has found to the sums over particles."""
    table, out, z, D = own.own, own.forces, work.rotors, f32(own.D)
    gain, inverse = dynamics.own_row[i, GAIN], own.own_row[i, INVERSE_SHARE]
    frequency, detuning = own.own_row[i, FREQUENCY], own.own_row[i, DETUNING]
    excess, damping = own.own_row[i, EXCESS_SHARE], f32(dynamics.m * own.D)
    for half in (0, LANES):
        for lane in range(LANES):
            out[0, half + lane] *= dynamics.own[gain, lane]
            out[1, half + lane] *= dynamics.own[gain, lane]
    for lane in range(LANES):
        f, e, weight = out[0, lane], out[0, LANES + lane], table[inverse, lane]
        lanes[_FF_EF, lane] += f * f * weight
        lanes[_FF_EF, LANES + lane] += e * f * weight
        lanes[_EE_NET, lane] += e * e * weight
        lanes[_EE_NET, LANES + lane] += f
        lanes[_SLOPE, lane] += out[1, lane]
        spreading = D * out[1, LANES + lane]
        lanes[_WORK, lane] += table[frequency, lane] * (f + e) * weight + spreading
        lanes[_WORK, LANES + lane] += table[detuning, lane] * (f - e) * weight - spreading
    for lane in range(LANES):
        force = work.forces[i, lane] = out[0, lane] + table[detuning, lane]
        # A noise above the mean damps z_j by −m² D (d_j − d̄) z_j, which is an imaginary force.
        loss, cos, sin = damping * table[excess, lane], z[i, lane], z[i, IMAGINARY + lane]
        lanes[_PUSH, lane] += force * cos - loss * sin
        lanes[_PUSH, IMAGINARY + lane] += force * sin + loss * cos


@inlined
def _measure_all_forces(
    phase: Phases, dynamics: FullDynamics, own: FullProbes, probes: Probes, work: Work
) -> None:
    lanes = probes.lanes
    for k in range(len(dynamics.harmonics)):
        _find_fields(k, dynamics, own, work.spare)
    for row in range(_FF_EF, _WORK + 1):
        clear(lanes, row)
    for i in range(len(phase)):
        _find_forces(phase, i, dynamics, own)
        _add_row(i, dynamics, own, work, lanes)
    _put_in_sample(dynamics.width, dynamics.m, own.mean_frequency, probes, work)
    fold(lanes, _WORK, dynamics.width, work.spare)
    for lane in range(dynamics.width):
        probes.sample[DIVERGENCE, lane] = _TURN * lanes[_SLOPE, lane]
        probes.work[DRIVE, lane] = _TURN**2 * lanes[_WORK, lane]
        probes.work[BALANCE, lane] = _TURN**2 * lanes[_WORK, LANES + lane]


@inlined
def _measure_moving_forces(
    _phase: Phases, dynamics: MovingDynamics, own: MovingProbes, probes: Probes, work: Work
) -> None:
    """The rows may be sorted by cells, but the forces that it leaves are in the user's order."""
    near, lanes, z = dynamics.near, probes.lanes, work.rotors
    find_pair_forces(dynamics)
    for row in range(_FF_EF, _WORK):
        clear(lanes, row)
    for i in range(len(dynamics.label)):
        first, numbers, at = LANES * i, dynamics.own, first_own(i, dynamics)
        force, slope, count = near.force[first:], near.slope[first:], near.degree[first:]
        cos, sin = near.cos[dynamics.heading, first:], near.sin[dynamics.heading, first:]
        drift, field = numbers[DRIFT, at:], numbers[FIELD, at:]
        noise, gain = numbers[NOISE, at:], numbers[GAIN, at:]
        for lane in range(dynamics.used[i]):
            f = gain[lane] * (force[lane] - field[lane] * sin[lane])
            lanes[_FF_EF, lane] += f * f
            lanes[_EE_NET, LANES + lane] += f
            lanes[_SLOPE, lane] += gain[lane] * (slope[lane] - field[lane] * cos[lane])
            lanes[_SLOPE, LANES + lane] += count[lane]
            force[lane] = f + gain[lane] * drift[lane]
        for lane in range(dynamics.used[i]):
            loss = f32(dynamics.m * (np.pi * noise[lane] ** 2 - own.mean_noise))
            lanes[_PUSH, lane] += force[lane] * z[i, lane] - loss * z[i, IMAGINARY + lane]
            lanes[_PUSH, IMAGINARY + lane] += (
                force[lane] * z[i, IMAGINARY + lane] + loss * z[i, lane]
            )
    for slot in range(near.N * dynamics.width if len(probes.species_sizes) else 0):
        place = dynamics.particle[slot] if near.cells.strips else slot
        work.forces[place // LANES, place % LANES] = near.force[slot]
    _put_in_sample(dynamics.width, dynamics.m, own.mean_frequency, probes, work)
    for lane in range(dynamics.width):
        probes.sample[DIVERGENCE, lane] = _TURN * lanes[_SLOPE, lane]
        probes.sample[NEIGHBOURS, lane] = lanes[_SLOPE, LANES + lane] / near.N


measure_forces = ChosenByType(
    {
        Dynamics: _measure_pair_forces,
        FullDynamics: _measure_all_forces,
        MovingDynamics: _measure_moving_forces,
    }
)
