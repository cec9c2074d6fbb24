"""The compiled loops of a Langevin ensemble.

Every inner loop runs over the `LANES` independent realizations of a *lane group*, and becomes SIMD
instructions. A step passes over the particles once, so it stays fast when they outgrow the
processor's cache.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, float32, float64, int32, int64, types, uint32
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from tasks.ensemble import simd_math as elementary
from tasks.ensemble.simd_math import cos_sin, gaussian_radius, turned, xoshiro
from tasks.support.arrays import Floats, Ints, Phases, Singles, aligned
from tasks.support.compilation import Kernels, inlined

LANES = 128
GENERATORS = LANES // 2  # each gives two normal numbers at a time
# Realization r belongs to batch r mod BATCHES. How batches differ shows how times correlate.
BATCHES = 32
SUMS = 2 * BATCHES + 2
# Samples are summed as integers, in this unit. Such sums are exact, in whatever order.
SAMPLE_BITS = 23
SAMPLE_UNIT = 2.0**-SAMPLE_BITS

# A row of a work array has the lanes of a real part, then those of an imaginary part, and for a
# rotor then those of its force. The compiler can see that such parts do not overlap.
_IMAGINARY, _FORCE = LANES, 2 * LANES

Words = NDArray[np.uint32]


class Dynamics(NamedTuple):
    """The equation of motion, with angles in turns.

    The field on class c is h_c = Σ_d Γ_cd Z_d, where Z_d sums z_j = exp(imθ_j) over class d. Γ is
    a sparse matrix (CSR) that acts on (Z_0, Z_1, …, h_0, h_1, …), so a field can build on another.

    With `by_edges`, Γ acts on the particles' own z_j instead, and all are in one class whose h is
    formed anew for each. A pass then reads every z from one half of `rotors` and writes the other.
    """

    dt: f32
    m: i32
    noise: f32  # √(2D)
    heun: bool
    by_edges: bool
    label: Ints  # each particle's class
    first_term: Ints
    source: Ints
    strength: Singles


class Bonds(NamedTuple):
    """x = offset + Σ weight Re(Z_first Z̄_second). If the offset is NaN, x is |Z|²/N² of all."""

    first: Ints
    second: Ints
    weight: Floats
    offset: float


class Plan(NamedTuple):
    """What to record. Each time is reached by some whole steps, and then one shorter step."""

    whole_steps: Ints
    last_step: Singles
    modes: Ints
    first: Ints  # each series is the mean over the particles from `first` up to `stop`
    stop: Ints
    energy: Bonds


class Work(NamedTuple):
    rotors: Singles  # each particle's z and force
    sums: Singles  # each class's Z, and then each class's h
    normal: Singles
    mean: Floats

    @staticmethod
    def of(dynamics: Dynamics) -> "Work":
        N, classes = len(dynamics.label), dynamics.label.max() + 1
        return Work(
            aligned((2 * N if dynamics.by_edges else N, 3 * LANES), f32),
            aligned((2 * classes, 2 * LANES), f32),
            aligned((LANES,), f32),
            aligned((2 * LANES,), float),
        )


KERNELS = Kernels(elementary)
_INTS, _SINGLES, _ROWS = int64[::1], float32[::1], float32[:, ::1]
_DYNAMICS = types.NamedTuple(
    (float32, int32, float32, boolean, boolean, *[_INTS] * 3, _SINGLES), Dynamics
)
_BONDS = types.NamedTuple((_INTS, _INTS, float64[::1], float64), Bonds)
_PLAN = types.NamedTuple((_INTS, _SINGLES, *[_INTS] * 3, _BONDS), Plan)
_WORK = types.NamedTuple((_ROWS, _ROWS, _SINGLES, float64[::1]), Work)


@inlined
def fill_normal(state: Words, normal: Singles) -> None:
    """Fill (LANES) by the Box-Muller method. `state` is flat, 4 × GENERATORS."""
    G = GENERATORS
    for g in range(G):
        first, a, b, c, d = xoshiro(state[g], state[G + g], state[2 * G + g], state[3 * G + g])
        second, a, b, c, d = xoshiro(a, b, c, d)
        state[g], state[G + g], state[2 * G + g], state[3 * G + g] = a, b, c, d
        radius = gaussian_radius(first)
        cos, sin = cos_sin(i32(second))
        normal[g], normal[G + g] = radius * cos, radius * sin


@inlined
def _clear(rows: Singles, row: int) -> None:
    for lane in range(2 * LANES):
        rows[row, lane] = 0


@inlined
def _orient(phase: Phases, i: int, row: int, dynamics: Dynamics, work: Work) -> None:
    """Put z_i in a row of `rotors`, and add it to the Z of its class."""
    rotors, sums, c = work.rotors, work.sums, dynamics.label[i]
    for lane in range(LANES):
        cos, sin = cos_sin(i32(dynamics.m * phase[i, lane]))
        rotors[row, lane], rotors[row, _IMAGINARY + lane] = cos, sin
        sums[c, lane] += cos
        sums[c, _IMAGINARY + lane] += sin


@inlined
def _field(dynamics: Dynamics, c: int, rows: Singles, first: int, sums: Singles, h: int) -> None:
    """Put row c of Γ, applied to the `rows` from `first` on, in row h of `sums`."""
    source, strength = dynamics.source, dynamics.strength
    term, stop = dynamics.first_term[c], dynamics.first_term[c + 1]
    _clear(sums, h)
    while term + 4 <= stop:  # one at a time, storing h would take longer than the arithmetic
        p, q = first + source[term], first + source[term + 1]
        r, s = first + source[term + 2], first + source[term + 3]
        P, Q, R, S = strength[term], strength[term + 1], strength[term + 2], strength[term + 3]
        for lane in range(2 * LANES):
            half = sums[h, lane] + P * rows[p, lane] + Q * rows[q, lane]
            sums[h, lane] = half + R * rows[r, lane] + S * rows[s, lane]
        term += 4
    for rest in range(term, stop):
        p, P = first + source[rest], strength[rest]
        for lane in range(2 * LANES):
            sums[h, lane] += P * rows[p, lane]


@inlined
def _fields(dynamics: Dynamics, sums: Singles) -> None:
    """Compute the h of every class, and clear every Z for the next pass."""
    classes = len(sums) // 2
    for c in range(0 if dynamics.by_edges else classes):
        _field(dynamics, c, sums, 0, sums, classes + c)
    for c in range(classes):
        _clear(sums, c)


@inlined
def _force(rotors: Singles, i: int, sums: Singles, h: int, lane: int) -> f32:
    """F_i = Im(h z̄_i)."""
    cos, sin = rotors[i, lane], rotors[i, _IMAGINARY + lane]
    return f32(sums[h, _IMAGINARY + lane] * cos - sums[h, lane] * sin)


@KERNELS.compiled(int32[:, ::1], _DYNAMICS, _WORK)
def begin(phase: Phases, dynamics: Dynamics, work: Work) -> None:
    """Fill `work` from a lane group's phases (particle, LANES). `advance` keeps it up to date."""
    for row in range(len(work.sums)):
        _clear(work.sums, row)
    for i in range(len(phase)):
        _orient(phase, i, i, dynamics, work)


@KERNELS.compiled(int32[:, ::1], uint32[::1], int64, float32, _DYNAMICS, _WORK)
def advance(
    phase: Phases, state: Words, steps: int | np.int64, dt: f32, dynamics: Dynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place.

    Euler-Maruyama is θ* = θ + F(θ) dt + √(2D) dW. Heun's method adds (F(θ*) − F(θ)) dt/2,
    which makes it of weak order 2, the noise being additive.
    """
    rotors, sums, normal, _ = work
    kick, half_dt, classes = dynamics.noise * f32(np.sqrt(dt)), dt * f32(0.5), len(sums) // 2
    old, new = 0, len(rotors) - len(phase)  # the rows of `rotors` where the z start
    for _step in range(steps):
        for is_correction in range(1 + dynamics.heun):
            _fields(dynamics, sums)
            for i in range(len(phase)):
                h = classes + dynamics.label[i]
                if dynamics.by_edges:
                    _field(dynamics, i, rotors, old, sums, h)
                if is_correction:
                    for lane in range(LANES):
                        force = _force(rotors, old + i, sums, h, lane)
                        change = force - rotors[new + i, _FORCE + lane]
                        phase[i, lane] = turned(phase[i, lane], half_dt * change)
                else:
                    fill_normal(state, normal)
                    for lane in range(LANES):
                        force = _force(rotors, old + i, sums, h, lane)
                        rotors[old + i, _FORCE + lane] = force
                        phase[i, lane] = turned(phase[i, lane], dt * force + kick * normal[lane])
                _orient(phase, i, new + i, dynamics, work)
            old, new = new, old
    for i in range(old):  # bring the z back to the first half
        for lane in range(2 * LANES):
            rotors[i, lane] = rotors[old + i, lane]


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
            mean[_IMAGINARY + lane] -= share * sin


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
            imaginary = np.int64(i32(np.rint(mean[_IMAGINARY + lane] * scale)))
            square = real * real + imaginary * imaginary
            sums[batch] += real
            sums[BATCHES + batch] += imaginary
            high_sum += square >> SAMPLE_BITS
            low_sum += square & (2**SAMPLE_BITS - 1)
    sums[2 * BATCHES] += high_sum
    sums[2 * BATCHES + 1] += low_sum


@inlined
def _count_energy(
    phase: Phases,
    lanes: tuple[int, int],
    dynamics: Dynamics,
    bonds: Bonds,
    work: Work,
    counts: Ints,
) -> None:
    """Add a range of `lanes` to a histogram of the x of `bonds`, from 0 to 1."""
    x, Z = work.mean, work.rotors if dynamics.by_edges else work.sums
    if np.isnan(bonds.offset):
        _mean_harmonic(phase, dynamics.m, x)
        for lane in range(LANES):
            x[lane] = x[lane] ** 2 + x[_IMAGINARY + lane] ** 2
    else:
        for lane in range(LANES):
            x[lane] = bonds.offset
        for bond in range(len(bonds.weight)):
            c, d, weight = bonds.first[bond], bonds.second[bond], bonds.weight[bond]
            for lane in range(LANES):
                imaginary = Z[c, _IMAGINARY + lane] * Z[d, _IMAGINARY + lane]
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


@KERNELS.compiled(
    *(int32[:, :, ::1], uint32[:, ::1], types.UniTuple(int64, 2)),
    *(_DYNAMICS, _PLAN, _WORK, int64[:, :, :, ::1], int64[:, ::1]),
)
def simulate_lane_groups(
    phases: Phases,
    states: Words,
    wanted: tuple[int, int],
    dynamics: Dynamics,
    plan: Plan,
    work: Work,
    sums: Ints,
    counts: Ints,
) -> None:
    """Add a `wanted` range of some lane groups' realizations to `sums` (time, series, mode, SUMS)
    and to `counts` (time, bin).
    """
    for group in range(max(wanted[0], 0) // LANES, len(phases)):
        phase, state = phases[group], states[group]
        lanes = max(wanted[0] - group * LANES, 0), min(wanted[1] - group * LANES, LANES)
        begin(phase, dynamics, work)
        for time in range(len(sums)):
            advance(phase, state, plan.whole_steps[time], dynamics.dt, dynamics, work)
            if plan.last_step[time] > 0:
                # Not a plain 1, for which Numba would compile `advance` a second time.
                advance(phase, state, np.int64(1), plan.last_step[time], dynamics, work)
            _record(phase, lanes, plan, work.mean, sums[time])
            if counts.shape[1]:
                _count_energy(phase, lanes, dynamics, plan.energy, work, counts[time])
