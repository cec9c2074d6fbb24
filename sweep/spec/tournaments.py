"""Tournaments as McKay's lists and nauty write them: the upper triangle, or digraph6."""

import re
from collections.abc import Mapping
from math import isqrt

import numpy as np

from tasks.arrays import Floats
from tasks.errors import InputError

_DIGRAPH6_HEADER = ">>digraph6<<"


def is_tournament(text: str) -> bool:
    return bool(re.fullmatch(rf"[01]+|({_DIGRAPH6_HEADER})?&[?-~]+", text.strip()))


def read_tournament(lines: Mapping[int, str], line: int | None) -> Floats:
    """P_ij = +1 and P_ji = −1 for each arc i → j of the tournament on one of the lines."""
    if line is None and len(lines) > 1:
        raise InputError(f"lists {len(lines)} tournaments; pick one, as in line = {min(lines)}")
    line = line or min(lines)
    if line not in lines:
        raise InputError(f"has no tournament on line {line}; the last is on line {max(lines)}")
    text = lines[line].strip().removeprefix(_DIGRAPH6_HEADER)
    arcs = _digraph6(text[1:]) if text.startswith("&") else _upper_triangle(text)
    if len(wrong := np.argwhere(arcs + arcs.T != 1 - np.eye(len(arcs)))):
        i, j = wrong[0]
        raise InputError(
            f"is no tournament, as it has {arcs[i, j] + arcs[j, i]:g} arcs between {i} and {j}; "
            "give other graphs as a matrix"
        )
    return arcs - arcs.T


def _upper_triangle(digits: str) -> Floats:
    size = (1 + isqrt(1 + 8 * len(digits))) // 2
    if size * (size - 1) // 2 != len(digits):
        raise InputError(f"has {len(digits)} digits, but an upper triangle has N(N − 1)/2")
    arcs = np.zeros((size, size))
    i, j = np.triu_indices(size, 1)
    arcs[i, j] = np.frombuffer(digits.encode(), np.uint8) == ord("1")
    arcs[j, i] = 1 - arcs[i, j]
    return arcs


def _digraph6(text: str) -> Floats:
    """Six bits to a character: the size in one, or in three after a ~, and then the matrix."""
    sextets = np.frombuffer(text.encode(), np.uint8) - 63
    if sextets[0] == 63 and len(sextets) > 3:
        size, sextets = int(sextets[1:4] @ np.array([4096, 64, 1])), sextets[4:]
    else:
        size, sextets = int(sextets[0]), sextets[1:]
    if len(sextets) != -(-(size**2) // 6):
        raise InputError(f"is not the length of digraph6 with {size} vertices; copy it again")
    bits = np.unpackbits(sextets[:, None], axis=1)[:, 2:].ravel()
    return bits[: size**2].reshape(size, size).astype(float)
