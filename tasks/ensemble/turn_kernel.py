"""The compiled loop that advances realizations and counts the whole turns of their angles."""

from typing import Annotated

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from tasks.ensemble import kernel, moment_kernel, simd_math, steps
from tasks.ensemble.kernel import LANES, Words
from tasks.ensemble.moment_kernel import Stepper, pack, unpack
from tasks.ensemble.steps import Loops, advance, begin, end, phases_in_order
from tasks.support import vectors
from tasks.support.arrays import FloatRows, IntRows, Phases
from tasks.support.compilation import Kernels

KERNELS = Kernels(kernel, moment_kernel, simd_math, steps, vectors, after=kernel.KERNELS, seconds=2)


@KERNELS.compiled
def advance_counting_turns(
    phase: Annotated[Phases, 2],
    part: int,
    state: Words,
    whole_steps: int,
    last_step: f32,
    stepper: Stepper,
    frequencies: FloatRows,
    unwrapped: IntRows,
    room: Annotated[Phases, 2],
) -> None:
    """Advance one part of `phase` (particle, realization) by whole steps, and a shorter one.

    `unwrapped` (row, lane) follows the first lanes of the kernel's rows. Its low 32 bits are the
    phases, and the others count whole turns. No step may differ by as much as half a turn from that
    of the `frequencies` (row, lane), in turns, which are empty if they are all 0.
    `room` is like `stepper.packed`.
    """
    dynamics, work = stepper.dynamics, stepper.work
    moving = phase if dynamics.width == LANES else stepper.packed
    pack(phase, part, stepper)
    begin(moving, dynamics, work)
    for step in range(whole_steps + np.int64(last_step > 0)):
        dt = dynamics.dt if step < whole_steps else last_step
        advance(moving, state, np.int64(1), dt, dynamics, work)
        now = phases_in_order(moving, dynamics, room)
        for row in range(len(frequencies)):
            for lane in range(unwrapped.shape[1]):
                unwrapped[row, lane] += np.int64(frequencies[row, lane] * dt * 2.0**32)
        for row in range(len(unwrapped)):
            for lane in range(unwrapped.shape[1]):
                # 32-bit integers wrap around to the shortest way.
                unwrapped[row, lane] += i32(now[row, lane] - unwrapped[row, lane])
    end(moving, state, dynamics, work)
    unpack(phase, part, stepper)


LOOPS = Loops(KERNELS)
