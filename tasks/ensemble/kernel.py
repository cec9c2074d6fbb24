"""The compiled step of the Langevin equation.

Every inner loop runs over the `LANES` lanes of a row, and becomes SIMD instructions. A *lane group*
is `width` independent realizations. If they fill the lanes, each row is one particle. If they are
fewer, a row holds several particles side by side, as `arrangement` places them. A step passes over
the rows once, so it stays fast when they outgrow the processor's cache.
"""

from typing import Annotated, NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from tasks.ensemble import simd_math as elementary
from tasks.ensemble.simd_math import bits_of, cos_sin, float_of, gaussian_radius, turned, xoshiro
from tasks.support.arrays import Floats, IntRows, Ints, Phases, SingleRows, Singles, aligned
from tasks.support.compilation import Kernels, inlined

LANES = 128
GENERATORS = LANES // 2  # each gives two normal numbers at a time
# A row of a work array has the lanes of a real part, then those of an imaginary part, and for a
# rotor then those of its force. The compiler can see that such parts do not overlap.
IMAGINARY, FORCE = LANES, 2 * LANES

Words = NDArray[np.uint32]
LaneGroup = Annotated[Phases, 2]  # (row, LANES)


class Terms(NamedTuple):
    """A sparse matrix (CSR) that acts on rows of complex numbers.

    Its terms take a whole row, and its *parts* take some lanes of one and may shift them.
    """

    first_term: Ints
    source: Ints
    strength: Singles
    first_part: Ints
    part: IntRows  # the source, the first lane and the stop of the target's lanes, and the shift
    part_strength: Singles


class Dynamics(NamedTuple):
    """The equation of motion, with angles in turns.

    The field on class c is h_c = Σ_d Γ_cd Z_d, where Z_d sums z_j = exp(imθ_j) over class d. Γ
    acts on (Z_0, Z_1, …, h_0, h_1, …), so a field can build on another.

    With `by_edges`, Γ acts on the rows' own z instead, and all are in one class whose h is
    formed anew for each. A pass then reads every z from one half of `rotors` and writes the other.
    """

    dt: f32
    m: i32
    noise: f32  # √(2D)
    heun: bool
    by_edges: bool
    width: int
    label: Ints  # each row's class
    used: Ints  # the number of lanes in each row that hold a particle; in the others z is 0
    Gamma: Terms


class HasRows(Protocol):
    """Any dynamics, as far as it says what its rows hold."""

    @property
    def label(self) -> Ints: ...

    @property
    def used(self) -> Ints: ...


class Work(NamedTuple):
    rotors: SingleRows  # each row's z and force
    sums: SingleRows  # each class's Z, and then each class's h
    normal: Singles
    spare: Singles
    mean: Floats

    @staticmethod
    def of(label: Ints, by_edges: bool) -> "Work":
        """For rows of these classes."""
        rows, classes = len(label), label.max() + 1
        return Work(
            aligned((2 * rows if by_edges else rows, 3 * LANES), f32),
            aligned((2 * classes, 2 * LANES), f32),
            aligned((LANES,), f32),
            aligned((4 * LANES,), f32),
            aligned((2 * LANES,), float),
        )


KERNELS = Kernels(elementary, seconds=4)


@inlined
def fill_normal(state: Words, normal: Singles) -> None:
    """Fill (LANES) by the Box-Muller method. `state` is flat, 4 × GENERATORS.

    As one loop it would be a long chain of operations that wait for each other, with more
    constants than AVX2 has registers. So `normal` holds the random words between three loops.
    """
    G = GENERATORS
    for g in range(G):
        first, a, b, c, d = xoshiro(state[g], state[G + g], state[2 * G + g], state[3 * G + g])
        second, a, b, c, d = xoshiro(a, b, c, d)
        state[g], state[G + g], state[2 * G + g], state[3 * G + g] = a, b, c, d
        normal[g], normal[G + g] = float_of(i32(first)), float_of(i32(second))
    for g in range(G):
        normal[g] = gaussian_radius(u32(bits_of(normal[g])))
    for g in range(G):
        radius, (cos, sin) = normal[g], cos_sin(bits_of(normal[G + g]))
        normal[g], normal[G + g] = radius * cos, radius * sin


@inlined
def clear(rows: Singles, row: int) -> None:
    for lane in range(2 * LANES):
        rows[row, lane] = 0


@inlined
def orient(phase: Phases, i: int, row: int, m: i32, dynamics: HasRows, work: Work) -> None:
    """Put z_i = exp(imθ_i) in a row of `rotors`, and add it to the Z of its class."""
    rotors, sums, c = work.rotors, work.sums, dynamics.label[i]
    for lane in range(LANES):
        cos, sin = cos_sin(i32(m * phase[i, lane]))
        rotors[row, lane], rotors[row, IMAGINARY + lane] = cos, sin
        sums[c, lane] += cos
        sums[c, IMAGINARY + lane] += sin
    for lane in range(max(dynamics.used[i], 0), LANES):
        sums[c, lane] -= rotors[row, lane]
        sums[c, IMAGINARY + lane] -= rotors[row, IMAGINARY + lane]
        rotors[row, lane] = rotors[row, IMAGINARY + lane] = 0


@inlined
def apply(matrix: Terms, c: int, rows: Singles, first: int, sums: Singles, h: int) -> None:
    """Put row c of a matrix, applied to the `rows` from `first` on, in row h of `sums`."""
    source, strength = matrix.source, matrix.strength
    term, stop = matrix.first_term[c], matrix.first_term[c + 1]
    clear(sums, h)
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
    for k in range(matrix.first_part[c], matrix.first_part[c + 1]):
        p, P, shift = first + matrix.part[k, 0], matrix.part_strength[k], matrix.part[k, 3]
        for half in (0, IMAGINARY):
            # An unsigned index needs no check for a negative one, which would keep the loop scalar.
            for lane in range(half + matrix.part[k, 1], half + matrix.part[k, 2]):
                sums[h, u64(lane)] += P * rows[p, u64(lane + shift)]


@inlined
def fold(sums: Singles, row: int, width: int, spare: Singles) -> None:
    """Give each lane the sum over all lanes of its realization."""
    shift = LANES // 2
    while shift >= width:
        for lane in range(LANES):
            spare[lane] = spare[LANES + lane] = sums[row, lane]
            spare[2 * LANES + lane] = spare[3 * LANES + lane] = sums[row, IMAGINARY + lane]
        for lane in range(LANES):
            sums[row, lane] += spare[u64(shift + lane)]
            sums[row, IMAGINARY + lane] += spare[u64(2 * LANES + shift + lane)]
        shift //= 2


@inlined
def fields(dynamics: Dynamics, Gamma: Terms, sums: Singles, spare: Singles) -> None:
    """Compute the h of every class, and clear every Z for the next pass."""
    classes = len(sums) // 2
    if not dynamics.by_edges:
        for c in range(classes):
            fold(sums, c, dynamics.width, spare)
        for c in range(classes):
            apply(Gamma, c, sums, 0, sums, classes + c)
    for c in range(classes):
        clear(sums, c)


@inlined
def force_on(rotors: Singles, i: int, sums: Singles, h: int, lane: int) -> f32:
    """F_i = Im(h z̄_i)."""
    cos, sin = rotors[i, lane], rotors[i, IMAGINARY + lane]
    return f32(sums[h, IMAGINARY + lane] * cos - sums[h, lane] * sin)


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: Dynamics, work: Work) -> None:
    """Fill `work` from a lane group's phases. `advance` keeps it up to date."""
    for row in range(len(work.sums)):
        clear(work.sums, row)
    for i in range(len(phase)):
        orient(phase, i, i, dynamics.m, dynamics, work)


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: Dynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place.

    Euler-Maruyama is θ* = θ + F(θ) dt + √(2D) dW. Heun's method adds (F(θ*) − F(θ)) dt/2,
    which makes it of weak order 2, the noise being additive.
    """
    rotors, sums, normal, spare, _ = work
    kick, half_dt, classes = dynamics.noise * f32(np.sqrt(dt)), dt * f32(0.5), len(sums) // 2
    old, new = 0, len(rotors) - len(phase)  # the rows of `rotors` where the z start
    for _step in range(steps):
        for is_correction in range(1 + dynamics.heun):
            fields(dynamics, dynamics.Gamma, sums, spare)
            for i in range(len(phase)):
                h = classes + dynamics.label[i]
                if dynamics.by_edges:
                    apply(dynamics.Gamma, i, rotors, old, sums, h)
                if is_correction:
                    for lane in range(LANES):
                        force = force_on(rotors, old + i, sums, h, lane)
                        change = force - rotors[new + i, FORCE + lane]
                        phase[i, lane] = turned(phase[i, lane], half_dt * change)
                else:
                    fill_normal(state, normal)
                    for lane in range(LANES):
                        force = force_on(rotors, old + i, sums, h, lane)
                        rotors[old + i, FORCE + lane] = force
                        phase[i, lane] = turned(phase[i, lane], dt * force + kick * normal[lane])
                orient(phase, i, new + i, dynamics.m, dynamics, work)
            old, new = new, old
    for i in range(old):  # bring the z back to the first half
        for lane in range(2 * LANES):
            rotors[i, lane] = rotors[old + i, lane]
