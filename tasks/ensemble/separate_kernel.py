"""The compiled loops that advance and record realizations one at a time.

The particles of one realization then fill the lanes, as `arrangement` places them. What is recorded
is the same as in `moment_kernel`, and goes into the same sums.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import kernel, moment_kernel, simd_math, steps
from tasks.ensemble.kernel import IMAGINARY, LANES, Words
from tasks.ensemble.moment_kernel import (
    BATCHES,
    SAMPLE_BITS,
    SAMPLE_UNIT,
    Bonds,
    Plan,
    Stepper,
    pack,
    unpack,
)
from tasks.ensemble.simd_math import cos_sin
from tasks.ensemble.steps import Loops, advance, begin, end, record_motion
from tasks.support import vectors
from tasks.support.arrays import FloatRows, Floats, IntRows, Ints, Phases
from tasks.support.compilation import Kernels, inlined


class ClassSums(NamedTuple):
    """What the energy is found from: Z_c, the sum of exp(imθ) over the particles of class c."""

    label: Ints  # each particle's class
    Z: FloatRows  # room for (class, real or imaginary part)


KERNELS = Kernels(kernel, moment_kernel, simd_math, steps, vectors, after=kernel.KERNELS, seconds=4)


@inlined
def _mean_harmonic(
    phase: Phases, first: int, stop: int, mode: i32, room: Floats
) -> tuple[float, float]:
    """The mean of exp(−i mode θ) over the particles from `first` up to `stop`, as Re and Im."""
    lanes = min(stop - first, LANES)
    for lane in range(lanes):
        room[lane] = room[IMAGINARY + lane] = 0
    for start in range(first, stop, LANES):  # a sum for each lane lets the compiler vectorize
        for lane in range(min(stop - start, LANES)):
            cos, sin = cos_sin(i32(mode * phase[u64(start + lane)]))
            room[u64(lane)] += cos
            room[u64(IMAGINARY + lane)] -= sin
    real = imaginary = 0.0
    for lane in range(lanes):
        real += room[lane]
        imaginary += room[IMAGINARY + lane]
    return real / (stop - first), imaginary / (stop - first)


@inlined
def _record(phase: Phases, batch: int, plan: Plan, room: Floats, sums: Ints) -> None:
    """Add one realization's moments to `sums` (series, mode, SUMS)."""
    for series in range(len(plan.first)):
        first, stop = plan.first[series], plan.stop[series]
        if stop > len(phase):  # a chosen particle that this N does not have
            continue
        for n in range(len(plan.modes)):
            mean = _mean_harmonic(phase, first, stop, i32(plan.modes[n]), room)
            real = np.int64(np.rint(mean[0] / SAMPLE_UNIT))
            imaginary = np.int64(np.rint(mean[1] / SAMPLE_UNIT))
            square = real * real + imaginary * imaginary
            sums[series, n, batch] += real
            sums[series, n, BATCHES + batch] += imaginary
            sums[series, n, 2 * BATCHES] += square >> SAMPLE_BITS
            sums[series, n, 2 * BATCHES + 1] += square & (2**SAMPLE_BITS - 1)


@inlined
def _scaled_energy(phase: Phases, m: i32, bonds: Bonds, classes: ClassSums, room: Floats) -> float:
    """The x of `Bonds`, between 0 and 1, summed in double precision."""
    if np.isnan(bonds.offset):
        real, imaginary = _mean_harmonic(phase, 0, len(phase), m, room)
        return real**2 + imaginary**2
    Z = classes.Z
    for c in range(len(Z)):
        Z[c, 0] = Z[c, 1] = 0
    for i in range(len(phase)):
        cos, sin = cos_sin(i32(m * phase[i]))
        Z[classes.label[i], 0] += cos
        Z[classes.label[i], 1] += sin
    x = bonds.offset
    for bond in range(len(bonds.weight)):
        c, d = bonds.first[bond], bonds.second[bond]
        x += bonds.weight[bond] * (Z[c, 0] * Z[d, 0] + Z[c, 1] * Z[d, 1])
    return x


@KERNELS.compiled
def simulate_separately(
    phases: Annotated[Phases, 2],
    states: Annotated[Words, 2],
    first: int,
    stepper: Stepper,
    plan: Plan,
    classes: ClassSums,
    sums: Annotated[Ints, 4],
    counts: IntRows,
) -> None:
    """Add realizations to `sums` (time, series, mode, SUMS) and to `counts` (time, bin).

    `phases` (realization, particle) and `states` begin with the realization numbered `first`.
    """
    dynamics, work, bins = stepper.dynamics, stepper.work, counts.shape[1]
    for k in range(len(phases)):
        phase = phases[k]
        for time in range(len(sums)):
            pack(phase[:, None], 0, stepper)
            begin(stepper.packed, dynamics, work)
            last = plan.last_step[time]
            for count, dt in ((plan.whole_steps[time], dynamics.dt), (np.int64(last > 0), last)):
                advance(stepper.packed, states[k], count, dt, dynamics, work)
            end(stepper.packed, states[k], dynamics, work)
            record_motion(states[k], dynamics, k, plan.motion[time])
            unpack(phase[:, None], 0, stepper)
            _record(phase, (first + k) % BATCHES, plan, work.mean, sums[time])
            if bins:
                x = _scaled_energy(phase, dynamics.m, plan.energy, classes, work.mean)
                counts[time, max(min(int(x * bins), bins - 1), 0)] += 1


LOOPS = Loops(KERNELS)
