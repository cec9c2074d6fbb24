"""The compiled loops that advance an ensemble, and record its moments and energies."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import kernel, simd_math, steps
from tasks.ensemble.kernel import IMAGINARY, LANES, LaneGroup, Words, Work
from tasks.ensemble.simd_math import cos_sin
from tasks.ensemble.steps import AnyDynamics, Loops, advance, begin, end, record_motion
from tasks.support import vectors
from tasks.support.arrays import Floats, IntRows, Ints, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined

# Realization r belongs to batch r mod BATCHES. How batches differ shows how times correlate.
BATCHES = 32
SUMS = 2 * BATCHES + 2
# Samples are summed as integers, in this unit. Such sums are exact, in whatever order.
SAMPLE_BITS = 23
SAMPLE_UNIT = 2.0**-SAMPLE_BITS


class Bonds(NamedTuple):
    """x = offset + Σ weight Re(Z_first Z̄_second). If the offset is NaN, x is |Z|²/N² of all."""

    first: Ints
    second: Ints
    weight: Floats
    offset: float


class Stepper(NamedTuple):
    """What it takes to advance realizations whose phases are (particle, realization).

    Unless LANES of them move together, a *part* of `dynamics.width` at a time is copied to `packed`
    and advanced there, with generators of its own. That is so with separate streams, and on a large
    graph, where LANES realizations would outgrow the processor's cache.
    """

    dynamics: AnyDynamics
    work: Work
    place: Ints  # each particle's first lane in `packed`, counted through all rows, if that is used
    packed: LaneGroup


class Plan(NamedTuple):
    """What to record. Each time is reached by some whole steps, and then one shorter step."""

    whole_steps: Ints
    last_step: Singles
    modes: Ints
    first: Ints  # each series is the mean over the particles from `first` up to `stop`
    stop: Ints
    energy: Bonds
    rotors: SingleRows  # room for every particle's z, if the bonds are between particles
    motion: Annotated[Floats, 3]  # room for what `record_motion` gives at each time


KERNELS = Kernels(kernel, simd_math, steps, vectors, after=kernel.KERNELS, seconds=4)


@inlined
def pack(phase: Phases, part: int, stepper: Stepper) -> None:
    """Copy the realizations of one part from `phase` to `stepper.packed`, if that is used."""
    width, place = stepper.dynamics.width, stepper.place
    # What is left in a lane without a particle would change how the sum of a class is rounded.
    for i in range(len(stepper.packed)):
        for lane in range(stepper.dynamics.used[i], LANES):
            stepper.packed[i, u64(lane)] = 0
    if width == 1:  # setting up the loop over one realization would take longer than the copy
        for i in range(len(place)):
            stepper.packed[u64(place[i] // LANES), u64(place[i] % LANES)] = phase[i, u64(part)]
        return
    for i in range(len(place)):
        row, first = u64(place[i] // LANES), place[i] % LANES
        for k in range(width):
            stepper.packed[row, u64(first + k)] = phase[i, u64(part * width + k)]


@inlined
def unpack(phase: Phases, part: int, stepper: Stepper) -> None:
    """Copy the realizations of one part from `stepper.packed` to `phase`, if that is used."""
    width, place = stepper.dynamics.width, stepper.place
    if width == 1:
        for i in range(len(place)):
            phase[i, u64(part)] = stepper.packed[u64(place[i] // LANES), u64(place[i] % LANES)]
        return
    for i in range(len(place)):
        row, first = u64(place[i] // LANES), place[i] % LANES
        for k in range(width):
            phase[i, u64(part * width + k)] = stepper.packed[row, u64(first + k)]


@inlined
def _mean_harmonic(phase: Phases, mode: i32, mean: Floats) -> None:
    """The rows' mean of exp(−i mode θ)."""
    share = 1 / len(phase)
    for lane in range(2 * LANES):
        mean[lane] = 0
    for i in range(len(phase)):
        for lane in range(LANES):
            cos, sin = cos_sin(i32(mode * phase[i, lane]))
            mean[lane] += share * cos
            mean[IMAGINARY + lane] -= share * sin


@inlined
def _tally(mean: Floats, lanes: tuple[int, int], sums: Ints) -> None:
    """Add a range of `lanes` to `SUMS` words.

    They are Σ Re of each batch, Σ Im of each batch, and the high and the low bits of Σ |·|².
    """
    high_sum = low_sum = np.int64(0)
    for first in range(0, LANES, BATCHES):
        for batch in range(BATCHES):
            lane = first + batch
            scale = ((lane >= lanes[0]) & (lane < lanes[1])) / SAMPLE_UNIT
            real = np.int64(i32(np.rint(mean[lane] * scale)))
            imaginary = np.int64(i32(np.rint(mean[IMAGINARY + lane] * scale)))
            square = real * real + imaginary * imaginary
            sums[batch] += real
            sums[BATCHES + batch] += imaginary
            high_sum += square >> SAMPLE_BITS
            low_sum += square & (2**SAMPLE_BITS - 1)
    sums[2 * BATCHES] += high_sum
    sums[2 * BATCHES + 1] += low_sum


@inlined
def _count_energy(
    phase: Phases, lanes: tuple[int, int], stepper: Stepper, plan: Plan, counts: Ints
) -> None:
    """Add a range of `lanes` to a histogram of the x of the plan's bonds, from 0 to 1."""
    dynamics, work, bonds = stepper.dynamics, stepper.work, plan.energy
    x, Z = work.mean, plan.rotors if dynamics.by_edges else work.sums
    for i in range(len(plan.rotors)):
        for lane in range(LANES):
            Z[i, lane], Z[i, IMAGINARY + lane] = cos_sin(i32(dynamics.m * phase[i, lane]))
    if np.isnan(bonds.offset):
        _mean_harmonic(phase, dynamics.m, x)
        for lane in range(LANES):
            x[lane] = x[lane] ** 2 + x[IMAGINARY + lane] ** 2
    else:
        for lane in range(LANES):
            x[lane] = bonds.offset
        for bond in range(len(bonds.weight)):
            c, d, weight = bonds.first[bond], bonds.second[bond], bonds.weight[bond]
            for lane in range(LANES):
                imaginary = Z[c, IMAGINARY + lane] * Z[d, IMAGINARY + lane]
                x[lane] += weight * (Z[c, lane] * Z[d, lane] + imaginary)
    for lane in range(*lanes):
        counts[max(min(int(x[lane] * len(counts)), len(counts) - 1), 0)] += 1


@inlined
def _record(phase: Phases, lanes: tuple[int, int], plan: Plan, mean: Floats, sums: Ints) -> None:
    for series in range(len(plan.first)):
        rows = phase[plan.first[series] : plan.stop[series]]
        for n in range(len(plan.modes) if len(rows) else 0):
            _mean_harmonic(rows, i32(plan.modes[n]), mean)
            _tally(mean, lanes, sums[series, n])


@KERNELS.compiled
def simulate_lane_groups(
    phases: Annotated[Phases, 3],
    states: Annotated[Words, 2],
    wanted: tuple[int, int],
    stepper: Stepper,
    plan: Plan,
    sums: Annotated[Ints, 4],
    counts: IntRows,
) -> None:
    """Add a `wanted` range of some lane groups' realizations to `sums` (time, series, mode, SUMS)
    and to `counts` (time, bin).
    """
    dynamics, work, width = stepper.dynamics, stepper.work, stepper.dynamics.width
    words = states.shape[1] * width // LANES
    for group in range(max(wanted[0], 0) // LANES, len(phases)):
        phase, state = phases[group], states[group]
        lanes = max(wanted[0] - group * LANES, 0), min(wanted[1] - group * LANES, LANES)
        moving = phase if width == LANES else stepper.packed
        for time in range(len(sums)):
            for part in range(lanes[0] // width, -(-lanes[1] // width)):
                pack(phase, part, stepper)
                if width < LANES or time == 0:
                    begin(moving, dynamics, work)
                own, last = state[part * words : (part + 1) * words], plan.last_step[time]
                for count, dt in (
                    (plan.whole_steps[time], dynamics.dt),
                    (np.int64(last > 0), last),
                ):
                    advance(moving, own, count, dt, dynamics, work)
                end(moving, own, dynamics, work)
                record_motion(own, dynamics, group * LANES, plan.motion[time])
                unpack(phase, part, stepper)
            _record(phase, lanes, plan, work.mean, sums[time])
            if counts.shape[1]:
                _count_energy(phase, lanes, stepper, plan, counts[time])


LOOPS = Loops(KERNELS)
