"""Sine, cosine, logarithm and random words, in a form that the compiler can vectorize.

None of them branches or calls a library. Each integer is cast back to 32 bits, since Numba would
widen it to 64, and halve the lanes of a vector.

An angle is a *phase*, a 32-bit integer in units of 2π/2³². It wraps around exactly, and has the
same resolution, 1.5e-9, however far it has diffused.
"""

from collections.abc import Callable
from math import factorial
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32

from tasks.support.arrays import Floats, Phases, Singles
from tasks.support.compilation import inlined
from tasks.support.vectors import bits_of, float_of, rint, signed, single, sqrt, unsigned

Lanes = Any  # one number of 32 bits, or a vector of them

# Taylor's series of cos x and of (sin x)/x in x², with the highest power first.
_TERMS = 11
_COSINE = np.array([(-1) ** k / factorial(2 * k) for k in reversed(range(_TERMS))])
_SINE = np.array([(-1) ** k / factorial(2 * k + 1) for k in reversed(range(_TERMS))])


def to_phases(angles: Floats) -> Phases:
    return np.rint(angles / (2 * np.pi) % 1 * 2**32).astype(np.int64).astype(i32, order="C")


@inlined
def turned(phase: Lanes, turns: Lanes) -> Lanes:
    # Whole turns go first, since only less than half a turn fits in a phase.
    fraction = turns - rint(turns)
    return signed(phase + signed(signed(rint(fraction * f32(2.0**31))) << 1))


def stack_array(length: int) -> Callable[[], Singles]:
    """A compiled function that gives its caller an array on the stack.

    The compiler knows that no other array overlaps it. So a loop that writes only there is
    vectorized without any checks, and the array may stay in registers.
    """

    def code(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        room = cgutils.alloca_once(builder, context.get_data_type(numba.float32), length)
        room.align = 64
        array = context.make_array(array_type)(context, builder)
        size = context.get_constant(numba.intp, 4)
        shape = [context.get_constant(numba.intp, length)]
        context.populate_array(
            array, data=room, shape=shape, strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    array_type = numba.float32[::1]
    return cast(Callable[[], Singles], intrinsic(lambda _context: (array_type(), code)))


@inlined
def cos_sin(phase: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of a phase, within 2e-7."""
    # Doubling drops the half turns, and leaves x in [−1, 1) quarter turns.
    x = single(signed(phase << 1)) * f32(2.0**-31)
    half_turn = signed(signed(phase + 2**30) & -(2**31))
    xx = x * x
    cos = f32(0.000859690067) * xx + f32(-0.0208139667)
    cos = (cos * xx + f32(0.253653209)) * xx + f32(-1.23369888)
    cos = cos * xx + f32(1)
    sin = f32(0.000150820568) * xx + f32(-0.00467222793)
    sin = (sin * xx + f32(0.0796884805)) * xx + f32(-0.64596336)
    sin = sin * xx + f32(1.57079629)
    sin = sin * x
    return float_of(signed(bits_of(cos) ^ half_turn)), float_of(signed(bits_of(sin) ^ half_turn))


@inlined
def double_cos_sin(phase: i32) -> tuple[float, float]:
    """Cosine and sine of a phase in double precision, within 4e-16."""
    # Doubling drops the half turns, and leaves x in [−π/2, π/2).
    x = np.float64(i32(phase << 1)) * (np.pi / 2**32)
    sign = np.float64(i32(i32(i32(phase + 2**30) >> 31) | 1))
    xx, cos, sin = x * x, _COSINE[0], _SINE[0]
    for k in range(1, _TERMS):
        cos = cos * xx + _COSINE[k]
        sin = sin * xx + _SINE[k]
    return sign * cos, sign * x * sin


@inlined
def gaussian_radius(word: Lanes) -> Lanes:
    """√(−2 ln u) for the uniform u in (0, 1] that a random word stands for; at most 6.7."""
    bits = bits_of(single(signed(word >> 1)) + f32(0.5))
    # 2³¹ u = 2^exponent (1 + y), with 1 + y between √½ and √2.
    exponent = signed(signed(bits - 0x3F3504F3) >> 23)
    y = float_of(signed(bits - signed(exponent << 23))) - f32(1)
    slope = f32(0.206959681) * y + f32(-0.325579702)
    slope = (slope * y + f32(0.344031197)) * y + f32(-0.397879929)
    slope = (slope * y + f32(0.49946771)) * y + f32(-0.666701821)
    slope = (slope * y + f32(1.00000576)) * y + f32(-2)  # −2 ln(1 + y)/y
    return sqrt(single(signed(31 - exponent)) * f32(1.3862943611198906) + slope * y)


@inlined
def _rotate(word: Lanes, places: int) -> Lanes:
    return unsigned(unsigned(word << places) | unsigned(word >> (32 - places)))


@inlined
def xoshiro(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, ...]:
    """One step of xoshiro128++ (Blackman and Vigna): a random word, and the next state."""
    word = unsigned(_rotate(unsigned(a + d), 7) + a)
    c, d = unsigned(c ^ a), unsigned(d ^ b)
    return word, unsigned(a ^ d), unsigned(b ^ c), unsigned(c ^ unsigned(b << 9)), _rotate(d, 11)
