"""The compiled loops that integrate the equations of the modes z_n = ⟨exp(inθ)⟩,

    dz_n/dt = (inω − dn²) z_n + (n/2) Σ_k (H_k z_{n−k} − H̄_k z_{n+k})

where H_k = exp(−iα) Σ_b J_ab z_k^b, plus h for k = 1. A state is (population, mode). A population
is one node of the distributions in one group, and column j has the mode n = (j + 1) stride.

The first term is integrated exactly, by Krogstad's exponential Runge–Kutta method of order 4.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import uint64 as u64  # as an index, which then needs no test for being negative

from tasks.support.arrays import Complexes, Floats, Ints
from tasks.support.compilation import Kernels, inlined

KERNELS = Kernels(seconds=8, is_rare=True)

State = Annotated[Complexes, 2]
Stack = Annotated[Complexes, 3]

# A trace is (time, signal, 1 + species), for the whole system and then each species.
ORDER, CHANGE, DRIFT = range(3)  # Z, dZ/dt, and the mean force of the couplings and the field
SIGNALS = 3

_SERIES_RADIUS, _SERIES_TERMS = 0.5, 12  # within which the φ functions would lose digits
_SAME_STEP = 1e-13


class Equations(NamedTuple):
    rates: State  # inω − dn²
    group: Ints  # of each population
    weight: Complexes  # of each population in its group
    shifts: Ints  # each harmonic, divided by the stride
    coupling: Stack  # (harmonic, group, group)
    field: Annotated[Floats, 2]  # (harmonic, population)
    averaging: Annotated[Floats, 2]  # (1 + species, group)
    stride: int
    order_column: int  # that of the mode m, or −1 if the state lacks it


@inlined
def _forcing(z: State, equations: Equations, means: Stack, out: State) -> None:
    """The second term of the equation. `means` (2, harmonic, group) gets z_k, and H_k without h."""
    populations, modes = z.shape
    groups = means.shape[2]
    nodes = populations // groups
    for k in range(len(equations.shifts)):
        shift = equations.shifts[k]
        for a in range(groups):
            total = 0j
            for p in range(a * nodes, (a + 1) * nodes):
                total += equations.weight[u64(p)] * z[u64(p), u64(shift - 1)]
            means[0, k, a] = total
        for a in range(groups):
            total = 0j
            for b in range(groups):
                total += equations.coupling[k, a, b] * means[0, k, b]
            means[1, k, a] = total
        for p in range(populations):
            H = means[1, k, u64(equations.group[p])] + equations.field[k, p]
            H = _scaled(0.5 * equations.stride, H)
            for j in range(modes):
                if j >= shift:
                    below = z[p, u64(j - shift)]
                elif j == shift - 1:
                    below = 1 + 0j
                else:
                    below = z[p, u64(shift - j - 2)].conjugate()
                above = z[p, u64(j + shift)] if j + shift < modes else 0j
                # This is H below − H̄ above, with half of the multiplications.
                minus, plus = below - above, below + above
                real = H.real * minus.real - H.imag * plus.imag
                term = _scaled(j + 1.0, complex(real, H.real * minus.imag + H.imag * plus.real))
                out[p, j] = out[p, j] + term if k else term


@inlined
def _scaled(factor: float, value: complex) -> complex:
    """Numba would make the factor complex first, at twice the cost."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def _phi(x: complex, exponential: complex) -> tuple[complex, complex, complex]:
    """φ_1, φ_2 and φ_3, where φ_k(x) = Σ_j x^j/(j + k)!."""
    square = x.real**2 + x.imag**2
    if square > _SERIES_RADIUS**2:
        inverse = _scaled(1 / square, x.conjugate())
        first = (exponential - 1) * inverse
        second = (first - 1) * inverse
        return first, second, (second - 0.5) * inverse
    third = 1 + 0j
    for j in range(_SERIES_TERMS + 3, 3, -1):
        third = 1 + _scaled(1 / j, third * x)
    third = _scaled(1 / 6, third)
    second = 0.5 + x * third
    return 1 + x * second, second, third


@KERNELS.compiled
def _prepare(rates: State, step: float, factors: Stack) -> None:
    """The seven factors of each mode in a step."""
    for p in range(rates.shape[0]):
        for j in range(rates.shape[1]):
            x = rates[p, j] * step
            half = np.exp(0.5 * x)
            half_first, half_second, _ = _phi(0.5 * x, half)
            first, second, third = _phi(x, half * half)
            factors[0, p, j] = half
            factors[1, p, j] = 0.5 * step * half_first
            factors[2, p, j] = step * half_second
            factors[3, p, j] = half * half
            factors[4, p, j] = step * first
            factors[5, p, j] = 2 * step * second
            factors[6, p, j] = 4 * step * third


@inlined
def _after_stage(stage: int, z: State, factors: Stack, work: Stack) -> None:
    """Make the next trial state, `work[4]`, from the forcings of the stages so far before it.

    After the last stage, both that and z are the state one step later.
    """
    for p in range(z.shape[0]):
        for j in range(z.shape[1]):
            first = work[0, p, j]
            if stage == 0:
                work[4, p, j] = factors[0, p, j] * z[p, j] + factors[1, p, j] * first
            elif stage == 1:
                work[4, p, j] += factors[2, p, j] * (work[1, p, j] - first)
            elif stage == 2:
                z[p, j] = factors[3, p, j] * z[p, j] + factors[4, p, j] * first
                work[4, p, j] = z[p, j] + factors[5, p, j] * (work[2, p, j] - first)
            else:
                middle, ends = work[1, p, j] + work[2, p, j], first + work[3, p, j]
                slope = middle - first - _scaled(0.5, ends)
                z[p, j] += factors[5, p, j] * slope + factors[6, p, j] * (ends - middle)
                work[4, p, j] = z[p, j]


@inlined
def _observe(z: State, forcing: State, equations: Equations, means: Stack, row: State) -> None:
    """Add the signals to one row of a trace, after `_forcing` of this state."""
    column = equations.order_column
    for p in range(len(z)):
        a, weight = equations.group[p], equations.weight[p]
        order, change, drift = 0j, 0j, 0.0
        if column >= 0:
            order = weight * z[p, column]
            change = equations.rates[p, column] * order + weight * forcing[p, column]
        for k in range(len(equations.shifts)):
            H = means[1, k, a] + equations.field[k, p]
            drift += (H * (weight * z[p, equations.shifts[k] - 1]).conjugate()).imag
        for s in range(row.shape[1]):
            share = equations.averaging[s, a]
            row[ORDER, s] += _scaled(share, order)
            row[CHANGE, s] += _scaled(share, change)
            row[DRIFT, s] += share * drift


@KERNELS.compiled
def _advance(
    z: State, equations: Equations, steps: int, trace: Stack, means: Stack, work: Stack
) -> None:
    """Take steps with the factors in `work[5:]`. The trace gets the last states before a step."""
    trial, factors = work[4], work[5:]
    for p in range(z.shape[0]):
        for j in range(z.shape[1]):
            trial[p, j] = z[p, j]
    unrecorded = steps - len(trace)
    for done in range(steps):
        for stage in range(4):
            _forcing(trial, equations, means, work[stage])
            if stage == 0 and done >= unrecorded:
                _observe(z, work[0], equations, means, trace[done - unrecorded])
            _after_stage(stage, z, factors, work)


@KERNELS.compiled
def _evolve(
    z: State,
    equations: Equations,
    times: Floats,
    limits: tuple[float, float, float],
    columns: Ints,
    moments: Stack,
    means: Stack,
    work: Stack,
) -> None:
    longest, first, growth = limits
    factors = work[5:]
    now, prepared = 0.0, 0.0
    for t in range(len(times)):
        left = times[t] - now
        while left > 0:
            allowed = min(longest, first + growth * (times[t] - left))
            count = np.ceil(left / allowed)
            step = left / count
            if abs(step - prepared) > _SAME_STEP * step:
                _prepare(equations.rates, step, factors)
                prepared = step
            taken = count if allowed == longest else 1.0
            _advance(z, equations, int(taken), work[:0], means, work)
            left = (count - taken) * step
        now = times[t]
        for s in range(len(moments)):
            for p in range(len(z)):
                weight = equations.averaging[s, equations.group[p]] * equations.weight[p]
                for n in range(len(columns)):
                    moments[s, n, t] += weight * z[p, columns[n]]


@KERNELS.compiled
def _linearize(z: State, equations: Equations, slopes: Stack, means: Stack, work: Stack) -> None:
    populations, modes = z.shape
    for unknown in range(2 * z.size):
        p, j = divmod(unknown // 2, modes)
        direction, kept = 1j if unknown % 2 else 1 + 0j, z[p, j]
        # The forcing is quadratic, so a central difference of any width is exact.
        for side in range(2):
            z[p, j] = kept + (0.5 - side) * direction
            _forcing(z, equations, means, work[side])
        z[p, j] = kept
        for q in range(populations):
            for i in range(modes):
                slopes[unknown, q, i] = work[0, q, i] - work[1, q, i]
        slopes[unknown, p, j] += equations.rates[p, j] * direction
    _forcing(z, equations, means, slopes[2 * z.size])


def _scratch(equations: Equations) -> tuple[Stack, Stack]:
    KERNELS.load()
    means = np.empty((2, *equations.coupling.shape[:2]), complex)
    return means, np.empty((12, *equations.rates.shape), complex)


def advance(z: State, equations: Equations, step: float, steps: int, recorded: int) -> Stack:
    """Advance z in place, and return the trace of the states before the last `recorded` steps."""
    trace = np.zeros((recorded, SIGNALS, len(equations.averaging)), complex)
    means, work = _scratch(equations)
    _prepare(equations.rates, step, work[5:])
    _advance(z, equations, steps, trace, means, work)
    return trace


def evolve(
    z: State, equations: Equations, times: Floats, limits: tuple[float, float, float], columns: Ints
) -> Stack:
    """Advance z in place, and return the means of some columns as (1 + species, column, time).

    The `limits` are the longest step, the first one, and its growth for each unit of time.
    """
    moments = np.zeros((len(equations.averaging), len(columns), len(times)), complex)
    _evolve(z, equations, times, limits, columns, moments, *_scratch(equations))
    return moments


def linearize(z: State, equations: Equations) -> tuple[State, Stack]:
    """dz/dt, and its derivatives by the real and the imaginary part of each entry of z in turn."""
    slopes = np.empty((2 * z.size + 1, *z.shape), complex)
    _linearize(z, equations, slopes, *_scratch(equations))
    return slopes[-1] + equations.rates * z, slopes[:-1]
