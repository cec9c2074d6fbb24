"""The compiled loops that measure replicas while they run.

Every replica adds its samples, in order, to sums of its own. So the result does not depend on how a
run is cut into calls.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import kernel, simd_math
from tasks.ensemble.kernel import (
    IMAGINARY,
    LANES,
    Dynamics,
    LaneGroup,
    Terms,
    Words,
    Work,
    advance,
    apply,
    clear,
    fields,
    fold,
    force_on,
)
from tasks.ensemble.simd_math import double_cos_sin
from tasks.support.arrays import FloatRows, Floats, Indices, Ints, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined

# Steps from one sample to the next. For its autocorrelation, r² is also taken at every second step.
STRIDE = 10

# The rows of `Sums.totals`. F is the force, and e its part from the antisymmetric part of Γ. FF,
# EF, EE and DIVERGENCE are Σ_i of F_i², e_i F_i, e_i² and ∂_i F_i, and TURNING is |Σ_i e_i|/N.
# PULL is Σ_i F_i ∂_i r². The r of each species follows.
R, R2, DENSE_R2, FF, EF, EE, DIVERGENCE, TURNING, PULL, SPECIES = range(10)
# At level l, a block is the mean of r² over 2^l samples. These are the first and the last block,
# and the sums of the blocks, of their squares, and of the products of neighbours.
FIRST, LAST, SUM, SQUARES, PRODUCTS = range(5)
LEVELS = 34

# How many particles and edges a replica's searches may visit for each sample, as a share of N.
_SEARCH_SHARE = 0.3
_TURN = 2 * np.pi
_ODD_POWERS = 0x2AAAAAAAAAAAAAAA  # of two


class Sums(NamedTuple):
    """All that the replicas have measured. The last axis of each array runs over them.

    Each sample enters less the `Probes.baseline` of its quantity.
    """

    totals: FloatRows  # (quantity)
    squares: FloatRows  # (quantity)
    earlier: Annotated[Floats, 3]  # (l mod 2, quantity): totals after 2^l samples, last two l
    blocks: Annotated[Floats, 3]  # (level, FIRST … PRODUCTS)
    pairs: Annotated[Floats, 3]  # (0 or 1, distance): Σ cos m(θ_i − θ_j), and how many terms
    searches: FloatRows  # (0 or 1): how many there have been, and their visits


class Probes(NamedTuple):
    """What it takes to measure, beyond the equation of motion."""

    N: int
    is_symmetric: bool
    antisymmetric: Terms
    own_field: float  # Σ_i Γ_ii, which the field of a class includes
    species: Terms
    species_sizes: Ints
    fields: SingleRows  # room like `Work.sums`, for Γ
    antisymmetric_fields: SingleRows
    lanes: SingleRows  # room for five rows
    sample: FloatRows  # room like `Sums.totals`
    in_double: bool  # whether to sum the z of each r in double precision
    double_sines: bool  # whether those z too have it, rather than being the kernel's own
    double_lanes: Floats  # room for one row
    baseline: Floats  # of each quantity; near its mean, it keeps a variance from cancelling


class Search(NamedTuple):
    """Breadth-first searches of the graph, from one particle after another."""

    leap: int  # from one start to the next; it has no factor in common with N
    first_neighbour: Indices  # empty if there are to be no searches
    neighbour: Indices
    row: Indices  # of each particle
    lane: Indices
    queue: Indices
    is_queued: Indices


KERNELS = Kernels(kernel, simd_math, after=kernel.KERNELS, seconds=9)


@inlined
def _squared_mean(lanes: Singles, lane: int, size: int) -> float:
    return (np.float64(lanes[0, lane]) ** 2 + np.float64(lanes[0, IMAGINARY + lane]) ** 2) * (
        1 / size**2
    )


@inlined
def _add_up_classes(width: int, work: Work, lanes: Singles) -> None:
    clear(lanes, 0)
    for c in range(len(work.sums) // 2):
        for lane in range(2 * LANES):
            lanes[0, lane] += work.sums[c, lane]
    fold(lanes, 0, width, work.spare)


@inlined
def _add_in_double(
    phase: Phases, z: Singles, row: int, lanes: tuple[int, int], m: i32, probes: Probes
) -> None:
    """Add the z in a range of the `lanes` of one row to those lanes of `probes.double_lanes`."""
    Z, (first, stop) = probes.double_lanes, lanes
    if probes.double_sines:
        for lane in range(LANES):
            cos, sin = double_cos_sin(i32(m * phase[row, lane]))
            is_wanted = (lane >= first) & (lane < stop)
            Z[lane] += cos if is_wanted else 0.0
            Z[IMAGINARY + lane] += sin if is_wanted else 0.0
    else:
        for lane in range(first, stop):
            Z[u64(lane)] += z[row, u64(lane)]
            Z[u64(IMAGINARY + lane)] += z[row, u64(IMAGINARY + lane)]


@inlined
def _take_squared_means(Z: Floats, width: int, size: int, squares: Floats) -> None:
    """Put |Z/size|² of each replica in `squares`, where Z sums all its lanes; and clear Z."""
    for replica in range(width):
        real = imaginary = 0.0
        for lane in range(replica, LANES, width):
            real += Z[lane]
            imaginary += Z[IMAGINARY + lane]
        squares[replica] = (real / size) ** 2 + (imaginary / size) ** 2
    for lane in range(2 * LANES):
        Z[lane] = 0


@inlined
def _measure_squared_order(phase: Phases, dynamics: Dynamics, probes: Probes, work: Work) -> None:
    """Put r² in the sample, and the Z of all particles in `probes.lanes`."""
    _add_up_classes(dynamics.width, work, probes.lanes)
    if probes.in_double:
        for row in range(len(phase)):
            _add_in_double(phase, work.rotors, row, (0, dynamics.used[row]), dynamics.m, probes)
        _take_squared_means(probes.double_lanes, dynamics.width, probes.N, probes.sample[R2])
    else:
        for lane in range(dynamics.width):
            probes.sample[R2, lane] = _squared_mean(probes.lanes, lane, probes.N)


@inlined
def _add_species_in_double(
    phase: Phases, z: Singles, a: int, dynamics: Dynamics, probes: Probes
) -> None:
    """Add the z of species a to `probes.double_lanes`. Its terms have no weights or shifts."""
    species, m = probes.species, dynamics.m
    for term in range(species.first_term[a], species.first_term[a + 1]):
        row = species.source[term]
        _add_in_double(phase, z, row, (0, dynamics.used[row]), m, probes)
    for k in range(species.first_part[a], species.first_part[a + 1]):
        lanes = species.part[k, 1], species.part[k, 2]
        _add_in_double(phase, z, species.part[k, 0], lanes, m, probes)


@inlined
def _measure_order(phase: Phases, dynamics: Dynamics, probes: Probes, work: Work) -> None:
    """Put the r of all particles and of each species in the sample, which has r² already."""
    width, sample = dynamics.width, probes.sample
    for lane in range(width):
        sample[R, lane] = np.sqrt(sample[R2, lane])
    for a, size in enumerate(probes.species_sizes):
        if probes.in_double:
            _add_species_in_double(phase, work.rotors, a, dynamics, probes)
            _take_squared_means(probes.double_lanes, width, size, sample[SPECIES + a])
        else:
            apply(probes.species, a, work.rotors, 0, probes.lanes, 0)
            fold(probes.lanes, 0, width, work.spare)
            for lane in range(width):
                sample[SPECIES + a, lane] = _squared_mean(probes.lanes, lane, size)
        for lane in range(width):
            sample[SPECIES + a, lane] = np.sqrt(sample[SPECIES + a, lane])


@inlined
def _class_fields(dynamics: Dynamics, Gamma: Terms, work: Work, room: Singles) -> None:
    for c in range(len(room) // 2):
        for lane in range(2 * LANES):
            room[c, lane] = work.sums[c, lane]
    fields(dynamics, Gamma, room, work.spare)


@inlined
def _measure_forces(dynamics: Dynamics, probes: Probes, work: Work) -> None:
    """`probes.lanes` has the Z of all particles. For a symmetric Γ, the fields g stay 0."""
    z, h, g, lanes = work.rotors, probes.fields, probes.antisymmetric_fields, probes.lanes
    _class_fields(dynamics, dynamics.Gamma, work, h)
    if not probes.is_symmetric:
        _class_fields(dynamics, probes.antisymmetric, work, g)
    for row in range(1, 5):
        clear(lanes, row)
    for i in range(len(dynamics.label)):
        c = len(h) // 2 + dynamics.label[i]
        if dynamics.by_edges:
            apply(dynamics.Gamma, i, z, 0, h, c)
            if not probes.is_symmetric:
                apply(probes.antisymmetric, i, z, 0, g, c)
        for lane in range(LANES):
            F, e = force_on(z, i, h, c, lane), force_on(z, i, g, c, lane)
            aligned = h[c, lane] * z[i, lane] + h[c, IMAGINARY + lane] * z[i, IMAGINARY + lane]
            lanes[1, lane] += F * F
            lanes[1, LANES + lane] += e * F
            lanes[2, lane] += e * e
            lanes[2, LANES + lane] += e
            lanes[3, lane] += aligned
            lanes[4, lane] += F * z[i, lane]
            lanes[4, LANES + lane] += F * z[i, IMAGINARY + lane]
    for row in range(1, 5):
        fold(lanes, row, dynamics.width, work.spare)
    for lane in range(dynamics.width):
        probes.sample[FF, lane] = _TURN**2 * lanes[1, lane]
        probes.sample[EF, lane] = _TURN**2 * lanes[1, LANES + lane]
        probes.sample[EE, lane] = _TURN**2 * lanes[2, lane]
        probes.sample[TURNING, lane] = _TURN / probes.N * abs(lanes[2, LANES + lane])
        probes.sample[DIVERGENCE, lane] = dynamics.m * (probes.own_field - _TURN * lanes[3, lane])
        pull = lanes[0, IMAGINARY + lane] * lanes[4, lane] - lanes[0, lane] * lanes[4, LANES + lane]
        probes.sample[PULL, lane] = 2 * dynamics.m * _TURN / probes.N**2 * pull


@inlined
def _add_to_blocks(value: Floats, count: int, blocks: Floats) -> None:
    """`value` is sample number `count`, from 1. Every second block completes one a level up."""
    for level in range(LEVELS):
        for lane in range(blocks.shape[2]):
            new, last = value[lane], blocks[level, LAST, lane]
            blocks[level, LAST, lane] = new
            blocks[level, SUM, lane] += new
            blocks[level, SQUARES, lane] += new * new
            blocks[level, PRODUCTS, lane] += new * last
            value[lane] = (new + last) / 2
        for lane in range(blocks.shape[2] if count == 1 else 0):
            blocks[level, FIRST, lane] = blocks[level, LAST, lane]
        if count % 2:
            return
        count //= 2


@inlined
def _search_from(start: int, replica: int, search: Search, z: Singles, pairs: Floats) -> int:
    """Add the pairs of one particle with all others within reach. Returns the visits it took."""
    queue, is_queued, first = search.queue, search.is_queued, search.first_neighbour
    row, lane = search.row[start], search.lane[start] + replica
    cos, sin = z[row, lane], z[row, IMAGINARY + lane]
    queue[0], is_queued[start] = start, 1
    shell, stop, visits = 0, 1, 0
    for distance in range(pairs.shape[1]):
        end, total = stop, 0.0
        for k in range(shell, stop):
            i = u64(queue[u64(k)])
            edges = range(first[i], first[i + u64(1)])
            visits += 1 + len(edges)
            for edge in edges:
                j = u64(search.neighbour[u64(edge)])
                if not is_queued[j]:
                    queue[u64(end)], is_queued[j] = j, 1
                    end += 1
                    row, lane = search.row[j], search.lane[j] + replica
                    total += cos * z[u64(row), u64(lane)]
                    total += sin * z[u64(row), u64(IMAGINARY + lane)]
        if end == stop:
            break
        pairs[0, distance, replica] += total
        pairs[1, distance, replica] += end - stop
        shell, stop = stop, end
    for k in range(stop):
        is_queued[u64(queue[k])] = 0
    return visits + stop


@inlined
def _measure_pairs(count: int, origins: Ints, search: Search, z: Singles, sums: Sums) -> None:
    """Each replica starts elsewhere, so their scatter includes the luck in the choice of pairs."""
    N, searches = len(search.row), sums.searches
    for replica in range(len(origins) if len(search.first_neighbour) else 0):
        while searches[1, replica] < _SEARCH_SHARE * N * count:
            start = (origins[replica] + int(searches[0, replica]) % N * search.leap) % N
            searches[1, replica] += _search_from(start, replica, search, z, sums.pairs)
            searches[0, replica] += 1


@KERNELS.compiled
def take_samples(
    phase: LaneGroup,
    state: Words,
    origins: Ints,
    taken: int,
    wanted: int,
    dynamics: Dynamics,
    probes: Probes,
    search: Search,
    work: Work,
    sums: Sums,
) -> None:
    """Run a lane group, whose `sums` have `taken` samples, until they have `wanted`."""
    width, dense, sample, totals = dynamics.width, work.mean, probes.sample, sums.totals
    for count in range(taken + 1, wanted + 1):
        for lane in range(width):
            dense[lane] = 0
        for _ in range(STRIDE // 2):
            advance(phase, state, np.int64(2), dynamics.dt, dynamics, work)
            _measure_squared_order(phase, dynamics, probes, work)
            for lane in range(width):
                dense[lane] += 2 / STRIDE * sample[R2, lane]
        for lane in range(width):
            sample[DENSE_R2, lane] = dense[lane]
            dense[lane] -= probes.baseline[DENSE_R2]
        _add_to_blocks(dense, count, sums.blocks)
        _measure_forces(dynamics, probes, work)
        _measure_order(phase, dynamics, probes, work)
        _measure_pairs(count, origins, search, work.rotors, sums)
        for quantity in range(len(totals)):
            baseline = probes.baseline[quantity]
            for lane in range(width):
                deviation = sample[quantity, lane] - baseline
                totals[quantity, lane] += deviation
                sums.squares[quantity, lane] += deviation**2
        if count & (count - 1) == 0:
            parity = int(count & _ODD_POWERS != 0)
            for quantity in range(len(totals)):
                for lane in range(width):
                    sums.earlier[parity, quantity, lane] = totals[quantity, lane]
