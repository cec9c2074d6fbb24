"""The compiled step of the Langevin equation.

Every inner loop runs over the `LANES` lanes of a row, mostly in blocks of `vectors`. A *lane group*
is `width` independent realizations. If they fill the lanes, each row is one particle. If they are
fewer, a row holds several particles side by side, as `arrangement` places them. A step turns some
rows, and then finds their new z.

A load of a block has no check of the bounds, and an index of the type `u64` none of its sign.
"""

from typing import Annotated, NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64
from numpy.typing import NDArray

from tasks.ensemble import simd_math
from tasks.ensemble.simd_math import Lanes, cos_sin, gaussian_radius, turned, xoshiro
from tasks.support import vectors
from tasks.support.arrays import Floats, IntRows, Ints, Phases, SingleRows, Singles, aligned
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import (
    BLOCK,
    Vector,
    load_block,
    loading,
    multiply_add,
    repeated_block,
    repeating,
    signed,
    store,
)

LANES = 128
GENERATORS = LANES // 2  # each gives two normal numbers at a time
# A row of complex numbers has the lanes of their real parts, and then those of the imaginary ones.
IMAGINARY, ROW = LANES, 2 * LANES
STRIP = 32  # lanes; see `Strips`
END_OF_LIST = -1
_ROWS_IN_CACHE = 8

Words = NDArray[np.uint32]
LaneGroup = Annotated[Phases, 2]  # (row, LANES)


class Strips(NamedTuple):
    """The rows of a matrix that have parts, in a form whose sums can stay in registers.

    Each strip of such a row has its own list of the strips that it adds up, in the order of the
    row's terms and parts. That is possible if no particle has fewer lanes than a strip.
    """

    first: Ints  # of each row's lists, which follow each other
    source: Ints  # the first lane, counted through all rows; or END_OF_LIST
    strength: Singles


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
    strips: Strips


class Dynamics(NamedTuple):
    """The equation of motion, with angles in turns.

    The field on class c is h_c = Σ_d Γ_cd Z_d, where Z_d sums z_j = exp(imθ_j) over class d. Γ
    acts on (Z_0, Z_1, …, h_0, h_1, …), so a field can build on another.

    With `by_edges`, Γ acts on the rows' own z instead, and all are in one class whose h is
    formed anew for each.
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
    def by_edges(self) -> bool: ...

    @property
    def width(self) -> int: ...

    @property
    def label(self) -> Ints: ...

    @property
    def used(self) -> Ints: ...


class Work(NamedTuple):
    rotors: SingleRows  # each row's z
    forces: SingleRows  # at the start of a step of Heun's method, or in a sample
    sums: SingleRows  # each class's Z, and then each class's h
    normal: Singles
    spare: Singles
    mean: Floats

    @staticmethod
    def of(label: Ints) -> "Work":
        """For rows of these classes."""
        rows, classes = len(label), label.max() + 1
        return Work(
            aligned((rows, ROW), f32),
            aligned((rows, LANES), f32),
            aligned((2 * classes, ROW), f32),
            aligned((LANES,), f32),
            aligned((4 * LANES,), f32),
            aligned((2 * LANES,), float),
        )


KERNELS = Kernels(simd_math, vectors, seconds=4)


_load_strip, _repeated_strip = loading(STRIP), repeating(STRIP)
_SHORT = 8  # lanes of a part that are added at once
_load_short = loading(_SHORT)


@inlined
def load_real(rows: Singles | Phases, row: int, lane: int) -> Vector:
    """A block of lanes, from rows that have LANES numbers."""
    return load_block(rows, LANES * row + lane)


@inlined
def load_complex(rows: Singles, row: int, lane: int) -> tuple[Vector, Vector]:
    """The real and the imaginary parts of a block of lanes."""
    return load_block(rows, ROW * row + lane), load_block(rows, ROW * row + IMAGINARY + lane)


@inlined
def store_complex(rows: Singles, row: int, lane: int, real: Vector, imaginary: Vector) -> None:
    store(rows, ROW * row + lane, real)
    store(rows, ROW * row + IMAGINARY + lane, imaginary)


@inlined
def add_complex(rows: Singles, row: int, lane: int, real: Vector, imaginary: Vector) -> None:
    earlier = load_complex(rows, row, lane)
    store_complex(rows, row, lane, earlier[0] + real, earlier[1] + imaginary)


@inlined
def fill_normal(state: Words, normal: Singles) -> None:
    """Fill (LANES) by the Box-Muller method. `state` is flat, 4 × GENERATORS."""
    G = GENERATORS
    for g in range(0, G, BLOCK):
        a, b = load_block(state, g), load_block(state, G + g)
        c, d = load_block(state, 2 * G + g), load_block(state, 3 * G + g)
        first, a, b, c, d = xoshiro(a, b, c, d)
        second, a, b, c, d = xoshiro(a, b, c, d)
        store(state, g, a)
        store(state, G + g, b)
        store(state, 2 * G + g, c)
        store(state, 3 * G + g, d)
        radius, (cos, sin) = gaussian_radius(first), cos_sin(signed(second))
        store(normal, g, radius * cos)
        store(normal, G + g, radius * sin)


@inlined
def clear(rows: Singles, row: int) -> None:
    for lane in range(ROW):
        rows[row, lane] = 0


@inlined
def orient(phase: Phases, i: int, m: i32, dynamics: HasRows, work: Work, adds: bool = True) -> None:
    """Put z_i = exp(imθ_i) in `rotors`. If it `adds`, add that to the Z of its class."""
    rotors, sums, c = work.rotors, work.sums, dynamics.label[u64(i)]
    for lane in range(0, LANES, BLOCK):
        cos, sin = cos_sin(m * load_real(phase, i, lane))
        store_complex(rotors, i, lane, cos, sin)
        if adds:
            add_complex(sums, c, lane, cos, sin)
    for lane in range(max(dynamics.used[u64(i)], 0), LANES):
        sums[c, lane] -= rotors[i, lane]
        sums[c, IMAGINARY + lane] -= rotors[i, IMAGINARY + lane]
        rotors[i, lane] = rotors[i, IMAGINARY + lane] = 0


@inlined
def squared_if(squares: bool, z: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """z² if `squares`, and otherwise z."""
    cos, sin = z
    return (cos * cos - sin * sin, (cos + cos) * sin) if squares else z


@inlined
def _apply_strips(
    strips: Strips, c: int, rows: Singles, sums: Singles, h: int, squares: bool
) -> None:
    k = strips.first[u64(c)]
    for lane in range(0, LANES, STRIP):
        real = imaginary = _repeated_strip(f32(0))
        # With a count of its terms, the compiler would unroll this short loop, and slow it.
        while strips.source[u64(k)] != END_OF_LIST:
            source, strength = strips.source[u64(k)], strips.strength[u64(k)]
            z = _load_strip(rows, source), _load_strip(rows, source + IMAGINARY)
            cos, sin = squared_if(squares, z)
            real += strength * cos
            imaginary += strength * sin
            k += 1
        store_complex(sums, h, lane, real, imaginary)
        k += 1


@inlined
def _apply_terms(
    matrix: Terms, c: int, rows: Singles, sums: Singles, h: int, squares: bool
) -> None:
    for lane in range(0, LANES, BLOCK):
        real = imaginary = repeated_block(f32(0))
        for term in range(matrix.first_term[u64(c)], matrix.first_term[u64(c + 1)]):
            cos, sin = squared_if(squares, load_complex(rows, matrix.source[u64(term)], lane))
            real += matrix.strength[u64(term)] * cos
            imaginary += matrix.strength[u64(term)] * sin
        store_complex(sums, h, lane, real, imaginary)


@inlined
def _add_part(matrix: Terms, k: u64, rows: Singles, sums: Singles, h: int, squares: bool) -> None:
    source, lane, stop = matrix.part[k, 0], matrix.part[k, 1], matrix.part[k, 2]
    shift, strength = matrix.part[k, 3], matrix.part_strength[k]
    while lane + _SHORT <= stop:
        first, target = ROW * source + lane + shift, ROW * h + lane
        z = _load_short(rows, first), _load_short(rows, first + IMAGINARY)
        cos, sin = squared_if(squares, z)
        real, imaginary = _load_short(sums, target), _load_short(sums, target + IMAGINARY)
        store_complex(sums, h, lane, real + strength * cos, imaginary + strength * sin)
        lane += _SHORT
    for rest in range(lane, min(stop, lane + _SHORT - 1)):
        one = rows[u64(source), u64(rest + shift)], rows[u64(source), u64(IMAGINARY + rest + shift)]
        x, y = squared_if(squares, one)
        sums[u64(h), u64(rest)] += strength * x
        sums[u64(h), u64(IMAGINARY + rest)] += strength * y


@inlined
def apply(
    matrix: Terms, c: int, rows: Singles, sums: Singles, h: int, squares: bool = False
) -> None:
    """Put row c of a matrix, applied to the `rows` or their `squares`, in row h of `sums`."""
    first, stop = matrix.first_part[u64(c)], matrix.first_part[u64(c + 1)]
    if first < stop and len(matrix.strips.first):
        _apply_strips(matrix.strips, c, rows, sums, h, squares)
    else:
        _apply_terms(matrix, c, rows, sums, h, squares)
        for k in range(first, stop):
            _add_part(matrix, u64(k), rows, sums, h, squares)


@inlined
def fold(sums: Singles, row: int, width: int, spare: Singles) -> None:
    """Give each lane the sum over all lanes of its realization."""
    for half in range(2 if width < LANES else 0):  # the four strips are added in registers
        first = ROW * row + IMAGINARY * half
        even = _load_strip(sums, first) + _load_strip(sums, first + 2 * STRIP)
        odd = _load_strip(sums, first + STRIP) + _load_strip(sums, first + 3 * STRIP)
        if width <= STRIP:
            even = odd = even + odd
        for pair in range(first, first + LANES, 2 * STRIP):
            store(sums, pair, even)
            store(sums, pair + STRIP, odd)
    shift = STRIP // 2
    while shift >= width:
        for lane in range(LANES):
            spare[lane] = spare[LANES + lane] = sums[row, lane]
            spare[2 * LANES + lane] = spare[3 * LANES + lane] = sums[row, IMAGINARY + lane]
        for lane in range(LANES):
            sums[row, lane] += spare[u64(shift + lane)]
            sums[row, IMAGINARY + lane] += spare[u64(2 * LANES + shift + lane)]
        shift //= 2


@inlined
def class_fields(
    dynamics: HasRows, Gamma: Terms, harmonic: int, sums: Singles, spare: Singles
) -> None:
    """Compute the h of every class, and clear every Z for the next pass.

    `Gamma` may have the rows of several harmonics, of which this takes the one of that index.
    """
    classes = len(sums) // 2
    if not dynamics.by_edges:
        for c in range(classes):
            fold(sums, c, dynamics.width, spare)
        for c in range(classes):
            apply(Gamma, harmonic * classes + c, sums, sums, classes + c)
    for c in range(classes):
        clear(sums, c)


@inlined
def pair_force(z: tuple[Vector, Vector], h: tuple[Vector, Vector]) -> Vector:
    """F = Im(h z̄)."""
    return multiply_add(h[1], z[0], -(h[0] * z[1]))


@inlined
def _force_on(row: int, h: int, lane: int, work: Work) -> Vector:
    return pair_force(load_complex(work.rotors, row, lane), load_complex(work.sums, h, lane))


@inlined
def turn(phase: Phases, i: int, lane: int, turns: Vector, units: int | i32 = 0) -> None:
    """Turn a block of lanes by so many `turns`, and by so many `units` of a phase."""
    store(phase, LANES * i + lane, turned(load_real(phase, i, lane) + units, turns))


@inlined
def correct(phase: Phases, i: int, lane: int, dt: f32, force: Vector, work: Work) -> None:
    """Heun's correction of a block, given the `force` at the end of the step."""
    turn(phase, i, lane, f32(0.5) * dt * (force - load_real(work.forces, i, lane)))


@inlined
def rows_at_once(dynamics: HasRows) -> int:
    """How many rows are turned before they get their new z. Their neighbours need the old ones."""
    return len(dynamics.label) if dynamics.by_edges else _ROWS_IN_CACHE


@inlined
def _turn_row(
    phase: Phases, i: int, state: Words, dt: f32, is_correction: int, dynamics: Dynamics, work: Work
) -> None:
    h = len(work.sums) // 2 + dynamics.label[u64(i)]
    if dynamics.by_edges:
        apply(dynamics.Gamma, i, work.rotors, work.sums, h)
    if is_correction:
        for lane in range(0, LANES, BLOCK):
            correct(phase, i, lane, dt, _force_on(i, h, lane, work), work)
        return
    fill_normal(state, work.normal)
    kick = dynamics.noise * f32(np.sqrt(dt))
    for lane in range(0, LANES, BLOCK):
        force = _force_on(i, h, lane, work)
        if dynamics.heun:
            store(work.forces, LANES * i + lane, force)
        turn(phase, i, lane, multiply_add(dt, force, kick * load_block(work.normal, lane)))


@KERNELS.compiled
def begin(phase: LaneGroup, dynamics: Dynamics, work: Work) -> None:
    """Fill `work` from a lane group's phases. `advance` keeps it up to date."""
    for row in range(len(work.sums)):
        clear(work.sums, row)
    for i in range(len(phase)):
        orient(phase, i, dynamics.m, dynamics, work)


@KERNELS.compiled
def advance(
    phase: LaneGroup, state: Words, steps: np.int64, dt: f32, dynamics: Dynamics, work: Work
) -> None:
    """Take steps of the length `dt`, in place.

    Euler-Maruyama is θ* = θ + F(θ) dt + √(2D) dW. Heun's method adds (F(θ*) − F(θ)) dt/2,
    which makes it of weak order 2, the noise being additive.
    """
    at_once = rows_at_once(dynamics)
    for step in range(steps):
        needs_sums = not dynamics.by_edges or step == steps - 1
        for is_correction in range(1 + dynamics.heun):
            class_fields(dynamics, dynamics.Gamma, 0, work.sums, work.spare)
            for first in range(0, len(phase), at_once):
                stop = min(first + at_once, len(phase))
                for i in range(first, stop):
                    _turn_row(phase, i, state, dt, is_correction, dynamics, work)
                for i in range(first, stop):
                    orient(phase, i, dynamics.m, dynamics, work, needs_sums)
