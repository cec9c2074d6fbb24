"""Graphs and tournaments one to a line, as nauty and McKay's lists have them.

The formats are graph6, sparse6, digraph6, and the upper triangle of a tournament in 0s and 1s.
"""

import re
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sweep.spec.matrix_files.lines import Line
from sweep.spec.matrix_files.request import LARGEST_DENSE, Request
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.square_matrix import require_size

Bits = NDArray[np.uint8]

# Each character of a code holds six bits, as its distance from "?".
_BITS_PER_CHARACTER = 6
_FIRST_CHARACTER = ord("?")

_CODE = re.compile(r"(?:>>(?:graph|sparse|digraph)6<<)?([:&]?[?-~]+|[01]+)")


def is_graph_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text.strip()))


def read_graph_code(lines: list[Line], request: Request) -> Any:
    """The adjacency matrix of a graph. A tournament has +1 at (i, j) and −1 at (j, i) for i → j."""
    keys = request.keys
    codes = dict(lines)
    noun = "tournament" if re.match(r"[01&]|>>di", lines[0][1].strip()) else "graph"
    keys.allow_only("format", "line", holding=f"{noun}s, one to a line")
    if keys.line is None and len(codes) > 1:
        raise InputError(f"lists {len(codes)} {noun}s; pick one, as in line = {min(codes)}")
    line = keys.line or min(codes)
    if line not in codes:
        raise InputError(f"has no {noun} on line {line}; the last is line = {max(codes)}")
    found = _CODE.fullmatch(codes[line].strip())
    if not found:
        raise InputError(f"line {line} is not graph6, sparse6 or digraph6; copy it again")
    code = found[1]
    largest_dense = min(request.largest, LARGEST_DENSE)
    if code.startswith(":"):
        return _sparse6(*_size_and_bits(code[1:], request.largest))
    if code.startswith("&"):
        size, bits = _size_and_bits(code[1:], largest_dense)
        arcs = _exactly(size**2, bits, f"digraph6 with {size} vertices").reshape(size, size)
    elif code.startswith(("0", "1")):
        arcs = _upper_triangle(code, largest_dense)
    else:
        return _graph6(*_size_and_bits(code, largest_dense))
    return arcs if keys.format == "graph6" else _tournament(arcs)


def _tournament(arcs: Floats) -> Floats:
    """A − Aᵀ for the adjacency matrix A, which must have exactly one arc between each pair."""
    wrong = np.argwhere(arcs + arcs.T != 1 - np.eye(len(arcs)))
    if len(wrong):
        i, j = wrong[0]
        raise InputError(
            f"is no tournament, as it has {arcs[i, j] + arcs[j, i]:g} arcs between {i} and {j}; "
            'add format = "graph6" to read each arc as 1, with no −1 the other way'
        )
    return arcs - arcs.T


def _upper_triangle(digits: str, largest: int) -> Floats:
    """The adjacency matrix, from one digit for each pair i < j: 1 for i → j, and 0 for j → i."""
    size = (1 + isqrt(1 + 8 * len(digits))) // 2  # solves N(N − 1)/2 = the number of digits
    if size * (size - 1) // 2 != len(digits):
        raise InputError(
            f"has {len(digits)} digits, but an upper triangle has N(N − 1)/2; copy it again"
        )
    require_size(size, largest)
    arcs = np.zeros((size, size))
    i, j = np.triu_indices(size, 1)
    arcs[i, j] = np.frombuffer(digits.encode(), np.uint8) == ord("1")
    arcs[j, i] = 1 - arcs[i, j]
    return arcs


def _size_and_bits(code: str, largest: int) -> tuple[int, Bits]:
    """The number of vertices with which a code begins, and the bits that follow it.

    That number takes one character, or three after ~, or six after ~~.
    """
    sextets = np.frombuffer(code.encode(), np.uint8) - _FIRST_CHARACTER
    if code.startswith("~~"):
        start, end = 2, 8
    elif code.startswith("~"):
        start, end = 1, 4
    else:
        start, end = 0, 1
    size = 0
    for sextet in sextets[start:end]:
        size = (size << _BITS_PER_CHARACTER) + int(sextet)
    require_size(size, largest)
    bits = np.unpackbits(sextets[end:, None], axis=1)  # (character, 8)
    return size, bits[:, -_BITS_PER_CHARACTER:].ravel()


def _exactly(count: int, bits: Bits, what: str) -> Floats:
    """The first `count` bits, after which only the padding of the last character may follow."""
    if not count <= len(bits) < count + _BITS_PER_CHARACTER:
        raise InputError(f"is not the length of {what}; copy it again")
    return bits[:count].astype(float)


def _graph6(size: int, bits: Bits) -> Floats:
    """One bit for each pair, through the lower triangle in row order."""
    pairs = _exactly(size * (size - 1) // 2, bits, f"graph6 with {size} vertices")
    lower = np.zeros((size, size))
    lower[np.tril_indices(size, -1)] = pairs
    return lower + lower.T


def _sparse6(size: int, bits: Bits) -> Any:
    """Records of a bit b and a vertex x, with a current vertex v that starts at 0.

    Each adds b to v. Then v jumps to x if x is larger, and otherwise {x, v} is an edge.
    """
    width = 1 + (size - 1).bit_length()
    records = bits[: len(bits) // width * width].reshape(-1, width)
    if len(records) > size**2 + _BITS_PER_CHARACTER:
        raise InputError(f"is too long for sparse6 with {size} vertices; copy it again")
    place_values = 1 << np.arange(width - 1)[::-1]
    others = records[:, 1:] @ place_values  # the x of each record
    edges = set()
    v = 0
    for step, x in zip(records[:, 0].tolist(), others.tolist(), strict=True):
        v += step
        if x > v:
            v = x
        elif v < size:  # the padding leads past the last vertex
            if (x, v) in edges:
                raise InputError(f"has several edges between {x} and {v}; give a simple graph")
            edges |= {(x, v), (v, x)}
    places = np.array(list(edges), int).reshape(-1, 2).T
    return sparse.coo_array((np.ones(len(edges)), tuple(places)), shape=(size, size))
