"""The compiled loops of a Langevin ensemble.

Every inner loop runs over `LANES` independent realizations and has no branch or call, so that
the compiler turns it into SIMD instructions. That is why sine, cosine and logarithm are
polynomials here, and why each integer is cast back to 32 bits: Numba would widen it to 64.

An angle is a *phase*, a 32-bit integer in units of 2π/2³². It wraps around exactly, and has the
same resolution, 1.5e-9, however far it has diffused.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy.typing import NDArray

from tasks.arrays import Floats, Ints, Phases, Singles
from tasks.compilation import Kernels, inlined

LANES = 128
GENERATORS = LANES // 2  # each gives two normal numbers at a time
# Realization r belongs to batch r mod BATCHES. How batches differ shows how times correlate.
BATCHES = 32
SUMS = 2 * BATCHES + 2
# Samples are summed as integers, in this unit. Such sums are exact, in whatever order.
SAMPLE_BITS = 23
SAMPLE_UNIT = 2.0**-SAMPLE_BITS

Words = NDArray[np.uint32]
Dynamics = tuple[f32, i32, Ints, Singles, f32, bool]  # the last arguments of `advance`

KERNELS = Kernels()
_PHASES, _STATE, _LANE_RANGE = "int32[:, ::1]", "uint32[::1]", "UniTuple(int64, 2)"
_DYNAMICS = "float32, int32, int64[::1], float32[:, ::1], float32, boolean"


def to_phases(angles: Floats) -> Phases:
    return np.rint(angles / (2 * np.pi) % 1 * 2**32).astype(np.int64).astype(i32, order="C")


def _reinterpret(source: Any, target: Any) -> Any:
    """A compiled function that reads the bits of one type as another."""

    def code(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _context, _value: (target(source), code))


_bits_of = _reinterpret(numba.float32, numba.int32)
_float_of = _reinterpret(numba.int32, numba.float32)


@inlined
def cos_sin(phase: i32) -> tuple[f32, f32]:
    """Cosine and sine of a phase, within 2e-7."""
    # Doubling drops the half turns, and leaves x in [−1, 1) quarter turns.
    x = f32(i32(phase << 1)) * f32(2.0**-31)
    half_turn = i32(i32(phase + 2**30) & -(2**31))
    xx = x * x
    cos = f32(0.000859690067) * xx + f32(-0.0208139667)
    cos = (cos * xx + f32(0.253653209)) * xx + f32(-1.23369888)
    cos = cos * xx + f32(1)
    sin = f32(0.000150820568) * xx + f32(-0.00467222793)
    sin = (sin * xx + f32(0.0796884805)) * xx + f32(-0.64596336)
    sin = sin * xx + f32(1.57079629)
    sin *= x
    return _float_of(i32(_bits_of(cos) ^ half_turn)), _float_of(i32(_bits_of(sin) ^ half_turn))


@inlined
def gaussian_radius(word: u32) -> f32:
    """√(−2 ln u) for the uniform u in (0, 1] that a random word stands for; at most 6.7."""
    bits = _bits_of(f32(i32(word >> 1)) + f32(0.5))
    # 2³¹ u = 2^exponent (1 + y), with 1 + y between √½ and √2.
    exponent = i32(i32(bits - 0x3F3504F3) >> 23)
    y = _float_of(i32(bits - i32(exponent << 23))) - f32(1)
    slope = f32(0.206959681) * y + f32(-0.325579702)
    slope = (slope * y + f32(0.344031197)) * y + f32(-0.397879929)
    slope = (slope * y + f32(0.49946771)) * y + f32(-0.666701821)
    slope = (slope * y + f32(1.00000576)) * y + f32(-2)  # −2 ln(1 + y)/y
    return f32(np.sqrt(f32(i32(31 - exponent)) * f32(1.3862943611198906) + slope * y))


@inlined
def _rotate(word: u32, places: int) -> u32:
    return u32(u32(word << places) | u32(word >> (32 - places)))


@inlined
def xoshiro(a: u32, b: u32, c: u32, d: u32) -> tuple[u32, u32, u32, u32, u32]:
    """One step of xoshiro128++ (Blackman and Vigna): a random word, and the next state."""
    word = u32(_rotate(u32(a + d), 7) + a)
    c, d = u32(c ^ a), u32(d ^ b)
    return word, u32(a ^ d), u32(b ^ c), u32(c ^ u32(b << 9)), _rotate(d, 11)


@KERNELS.compiled(f"({_STATE}, float32[:, ::1])")
def fill_normal(state: Words, normal: Singles) -> None:
    """Fill (row, LANES) by the Box-Muller method. `state` is flat, 4 × GENERATORS."""
    G = GENERATORS
    for row in range(len(normal)):
        for g in range(G):
            first, a, b, c, d = xoshiro(state[g], state[G + g], state[2 * G + g], state[3 * G + g])
            second, a, b, c, d = xoshiro(a, b, c, d)
            state[g], state[G + g], state[2 * G + g], state[3 * G + g] = a, b, c, d
            radius = gaussian_radius(first)
            cos, sin = cos_sin(i32(second))
            normal[row, g], normal[row, G + g] = radius * cos, radius * sin


@inlined
def _advanced(phase: i32, turns: f32) -> i32:
    # Whole turns go first, since only less than half a turn fits in a phase.
    fraction = turns - f32(np.rint(turns))
    return i32(phase + i32(i32(np.rint(fraction * f32(2.0**31))) << 1))


@inlined
def _forces(
    phase: Phases, m: i32, label: Ints, coupling: Singles, force: Singles, work: Singles
) -> None:
    """F_i = Im(h_c exp(−imθ_i)), with the field h_c = Σ_d Γ_cd Σ_{j in d} exp(imθ_j)."""
    N, classes = len(label), len(coupling)
    cos, sin, sums, fields = 0, N, 2 * N, 2 * (N + classes)  # first rows in `work`
    for row in range(sums, len(work)):
        for lane in range(LANES):
            work[row, lane] = 0
    for i in range(N):
        total = sums + 2 * label[i]
        for lane in range(LANES):
            x, y = cos_sin(i32(m * phase[i, lane]))
            work[cos + i, lane], work[sin + i, lane] = x, y
            work[total, lane] += x
            work[total + 1, lane] += y
    for c in range(classes):
        for d in range(classes):
            strength = coupling[c, d]
            for lane in range(LANES):
                work[fields + 2 * c, lane] += strength * work[sums + 2 * d, lane]
                work[fields + 2 * c + 1, lane] += strength * work[sums + 2 * d + 1, lane]
    for i in range(N):
        field = fields + 2 * label[i]
        for lane in range(LANES):
            force[i, lane] = (
                work[field + 1, lane] * work[cos + i, lane]
                - work[field, lane] * work[sin + i, lane]
            )


@KERNELS.compiled(f"({_PHASES}, {_STATE}, int64, {_DYNAMICS})")
def advance(
    phase: Phases,
    state: Words,
    steps: int | np.int64,
    dt: f32,
    m: i32,
    label: Ints,
    coupling: Singles,
    noise: f32,
    heun: bool,
) -> None:
    """Take `steps` steps, in place; `coupling` (class, class) and `noise` = √(2D) are in turns.

    Euler-Maruyama is θ* = θ + F(θ) dt + √(2D) dW. Heun's method adds (F(θ*) − F(θ)) dt/2,
    which makes it of weak order 2, the noise being additive.
    """
    N = len(label)
    normal, force, later = (
        np.empty((N, LANES), f32),
        np.empty((N, LANES), f32),
        np.empty((N, LANES), f32),
    )
    work = np.empty((2 * N + 4 * len(coupling), LANES), f32)
    kick, half_dt = noise * f32(np.sqrt(dt)), dt * f32(0.5)
    for _ in range(steps):
        fill_normal(state, normal)
        _forces(phase, m, label, coupling, force, work)
        for i in range(N):
            for lane in range(LANES):
                turns = dt * force[i, lane] + kick * normal[i, lane]
                phase[i, lane] = _advanced(phase[i, lane], turns)
        if heun:
            _forces(phase, m, label, coupling, later, work)
            for i in range(N):
                for lane in range(LANES):
                    turns = half_dt * (later[i, lane] - force[i, lane])
                    phase[i, lane] = _advanced(phase[i, lane], turns)


@inlined
def _mean_harmonic(phase: Phases, mode: i32) -> Floats:
    """The real and imaginary part of the rows' mean of exp(−i mode θ): (2, LANES)."""
    mean, share = np.zeros((2, LANES)), 1 / len(phase)
    for i in range(len(phase)):
        for lane in range(LANES):
            cos, sin = cos_sin(i32(mode * phase[i, lane]))
            mean[0, lane] += share * cos
            mean[1, lane] -= share * sin
    return mean


@KERNELS.compiled(f"({_PHASES}, int32, {_LANE_RANGE}, int64[::1])")
def tally(phase: Phases, mode: i32, lanes: tuple[int, int], sums: Ints) -> None:
    """Add the rows' mean of exp(−i mode θ), over a range of `lanes`, to `SUMS` words.

    They are Σ Re of each batch, Σ Im of each batch, and the high and the low bits of Σ |·|².
    """
    mean = _mean_harmonic(phase, mode)
    high_sum = low_sum = np.int64(0)
    for first in range(0, LANES, BATCHES):
        for batch in range(BATCHES):
            lane = first + batch
            scale = ((lane >= lanes[0]) & (lane < lanes[1])) / SAMPLE_UNIT
            real = np.int64(i32(np.rint(mean[0, lane] * scale)))
            imaginary = np.int64(i32(np.rint(mean[1, lane] * scale)))
            square = real * real + imaginary * imaginary
            sums[batch] += real
            sums[BATCHES + batch] += imaginary
            high_sum += square >> SAMPLE_BITS
            low_sum += square & (2**SAMPLE_BITS - 1)
    sums[2 * BATCHES] += high_sum
    sums[2 * BATCHES + 1] += low_sum


@KERNELS.compiled(f"({_PHASES}, int32, {_LANE_RANGE}, int64[::1])")
def count_order(phase: Phases, m: i32, lanes: tuple[int, int], counts: Ints) -> None:
    """Add a range of `lanes` to a histogram of |Σ_j exp(imθ_j)|²/N², from 0 to 1."""
    mean = _mean_harmonic(phase, m)
    for lane in range(*lanes):
        order = mean[0, lane] ** 2 + mean[1, lane] ** 2
        counts[min(int(order * len(counts)), len(counts) - 1)] += 1


@KERNELS.compiled(
    f"({_PHASES}, {_STATE}, {_LANE_RANGE}, Tuple(({_DYNAMICS})), Tuple((int64[::1], float32[::1])),"
    " int64[::1], int64[::1], int64[:, :, :, ::1], int64[:, ::1])"
)
def simulate_tile(
    phase: Phases,
    state: Words,
    lanes: tuple[int, int],
    dynamics: Dynamics,
    legs: tuple[Ints, Singles],
    modes: Ints,
    particles: Ints,
    sums: Ints,
    counts: Ints,
) -> None:
    """Run `LANES` realizations, and add a range of `lanes` to `sums` (time, series, mode, SUMS)
    and to `counts` (time, bin).

    Each recording time is reached by a *leg*: some whole steps and one shorter step. Series 0 is
    the mean over particles, and the chosen `particles` follow.
    """
    dt, m, label, coupling, noise, heun = dynamics
    whole_steps, last_step = legs
    for time in range(len(whole_steps)):
        advance(phase, state, whole_steps[time], dt, m, label, coupling, noise, heun)
        if last_step[time] > 0:
            # Not a plain 1, for which Numba would compile `advance` a second time.
            advance(phase, state, np.int64(1), last_step[time], m, label, coupling, noise, heun)
        if counts.shape[1]:
            count_order(phase, m, lanes, counts[time])
        for n in range(len(modes)):
            tally(phase, i32(modes[n]), lanes, sums[time, 0, n])
            for series in range(len(particles)):
                i = particles[series]
                if i < len(phase):
                    tally(phase[i : i + 1], i32(modes[n]), lanes, sums[time, 1 + series, n])
