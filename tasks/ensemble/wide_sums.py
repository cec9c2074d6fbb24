"""Exact sums of any doubles and of their squares, as vectors of integers that can be added.

Every finite double is a whole multiple of 2^−1074. That whole number, and its square, are written
with digits in the base 2^23, and each digit is added to a word of its own. No word carries over
into the next, so the words do not depend on the order or the grouping of the terms. In order:

- the digits of Σx, from the lowest;
- the digits of Σx²;
- the number of terms that were NaN or infinite.
"""

from math import isqrt
from typing import Annotated

import numpy as np

from tasks.support.arrays import Floats, Ints
from tasks.support.compilation import Kernels

_DIGIT_BITS = 23  # so that a word of 63 bits holds the digits of 10¹² terms
_DIGIT = 2**_DIGIT_BITS - 1

# The fields of a double in IEEE 754.
_FRACTION_BITS = 52
_FRACTION = 2**_FRACTION_BITS - 1
_NOT_FINITE = 2047  # the largest exponent, which is also the mask of that field
_UNIT_BITS = 1074  # the least double is 2^−1074

# 53 bits, shifted by up to 22, span four digits. The highest double begins at the digit 88.
_SUM_WORDS = 88 + 4
_SQUARE_WORDS = 2 * _SUM_WORDS
WORDS = _SUM_WORDS + _SQUARE_WORDS + 1

_GUARD_BITS = 64  # below the unit, in a square root of whole numbers

KERNELS = Kernels(seconds=1)


@KERNELS.compiled
def _add_bits(doubles: Annotated[Ints, 2], sums: Annotated[Ints, 2]) -> None:
    """Add terms (term, component), given by their bits, to `sums` (component, word)."""
    for component in range(doubles.shape[1]):
        words = sums[component]
        for term in range(len(doubles)):
            bits = doubles[term, component]
            exponent = (bits >> _FRACTION_BITS) & _NOT_FINITE
            if exponent == _NOT_FINITE:
                words[WORDS - 1] += 1
                continue
            mantissa = bits & _FRACTION
            if exponent > 0:  # a normal number, whose leading 1 is implied
                mantissa += _FRACTION + 1
                exponent -= 1
            # |x| is mantissa × 2^exponent units. Its digits are a, b, c, d, from `place` upwards.
            place = exponent // _DIGIT_BITS
            shift = exponent - place * _DIGIT_BITS
            a = (mantissa & (_DIGIT >> shift)) << shift
            higher = mantissa >> (_DIGIT_BITS - shift)
            b = higher & _DIGIT
            c = (higher >> _DIGIT_BITS) & _DIGIT
            d = higher >> (2 * _DIGIT_BITS)

            sign = -1 if bits < 0 else 1
            digits = (a, b, c, d)
            for k in range(4):
                words[np.uint64(place + k)] += sign * digits[k]

            # Long multiplication. d has at most 6 bits, so the last column leaves no carry.
            columns = (
                a * a,
                2 * a * b,
                2 * a * c + b * b,
                2 * (a * d + b * c),
                2 * b * d + c * c,
                2 * c * d,
                d * d,
            )
            carry = 0
            for k in range(7):
                carry += columns[k]
                words[np.uint64(_SUM_WORDS + 2 * place + k)] += carry & _DIGIT
                carry >>= _DIGIT_BITS


def add_terms(terms: Floats, sums: Ints) -> None:
    """Add `terms` (term, component) to `sums` (component, WORDS)."""
    KERNELS.load()
    _add_bits(np.require(terms, np.float64, ["C", "W"]).view(np.int64), sums)


def mean_and_error(sums: Ints, count: int) -> tuple[Floats, Floats]:
    """Σx/n and its standard error √((nΣx² − (Σx)²)/n²(n − 1)), from the sums of n terms.

    `sums` is (..., WORDS), and both results are (...). They are NaN where a term was not finite.
    """
    mean = np.full(sums.shape[:-1], np.nan)
    error = np.full(sums.shape[:-1], np.nan)
    for index in np.ndindex(mean.shape):
        words = sums[index]
        if words[-1]:
            continue
        total = _whole_number(words[:_SUM_WORDS])
        squares = _whole_number(words[_SUM_WORDS:-1])
        # In Python's integers the subtraction loses nothing, however small the variance.
        spread = (count * squares - total**2) << (2 * _GUARD_BITS)
        mean[index] = total / (count << _UNIT_BITS)
        error[index] = isqrt(spread // (count**2 * (count - 1))) / 2 ** (_UNIT_BITS + _GUARD_BITS)
    return mean, error


def _whole_number(words: Ints) -> int:
    places = np.flatnonzero(words).tolist()
    return sum(int(words[place]) << (_DIGIT_BITS * place) for place in places)
