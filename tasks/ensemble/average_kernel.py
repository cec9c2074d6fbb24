"""The compiled loop that measures replicas while they run, with their order and their pairs."""

import numpy as np
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble import average_sums, force_samples, kernel, simd_math, steps, turning_samples
from tasks.ensemble.average_sums import (
    DENSE_R2,
    FIRST,
    LAST,
    LEVELS,
    PRODUCTS,
    R2,
    SPECIES,
    SQUARES,
    STRIDE,
    SUM,
    Probes,
    R,
    Search,
    Snapshots,
    Sums,
    TurningSums,
)
from tasks.ensemble.force_samples import measure_forces
from tasks.ensemble.kernel import IMAGINARY, LANES, LaneGroup, Words, Work, apply, clear, fold
from tasks.ensemble.simd_math import double_cos_sin
from tasks.ensemble.steps import AnyDynamics, Loops, advance, end
from tasks.ensemble.turning_samples import add_turning_sample, measure_species_turning
from tasks.support import vectors
from tasks.support.arrays import Floats, Ints, Phases, Singles
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import WIDTH, load, store

# How many particles and edges a replica's searches may visit for each sample, as a share of N.
_SEARCH_SHARE = 0.3
_THIN_SHELL = 2  # particles at one distance, as on a ring
_ODD_POWERS = 0x2AAAAAAAAAAAAAAA  # of two


_HELPERS = kernel, simd_math, vectors, steps, average_sums, force_samples, turning_samples
KERNELS = Kernels(*_HELPERS, after=kernel.KERNELS, seconds=16)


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
def _measure_squared_order(
    phase: Phases, dynamics: AnyDynamics, probes: Probes, work: Work
) -> None:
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
    phase: Phases, z: Singles, a: int, dynamics: AnyDynamics, probes: Probes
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
def _measure_order(phase: Phases, dynamics: AnyDynamics, probes: Probes, work: Work) -> None:
    """Put the r of all particles in the sample, which has r² already, and all of each species."""
    width, sample = dynamics.width, probes.sample
    for lane in range(width):
        sample[R, lane] = np.sqrt(sample[R2, lane])
    for a, size in enumerate(probes.species_sizes):
        apply(probes.species, a, work.rotors, probes.lanes, 0)
        fold(probes.lanes, 0, width, work.spare)
        measure_species_turning(a, width, probes, work)
        if probes.in_double:
            _add_species_in_double(phase, work.rotors, a, dynamics, probes)
            _take_squared_means(probes.double_lanes, width, size, sample[SPECIES + a])
        else:
            for lane in range(width):
                sample[SPECIES + a, lane] = _squared_mean(probes.lanes, lane, size)
        for lane in range(width):
            sample[SPECIES + a, lane] = np.sqrt(sample[SPECIES + a, lane])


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
def _queue_after_thin_shell(shell: int, stop: int, search: Search) -> tuple[int, int]:
    """Queue the new neighbours of queue[shell:stop]. Returns its new end, and the edges tried."""
    end, edges = stop, 0
    for k in range(shell, stop):
        i = u64(search.queue[u64(k)])
        for edge in range(search.first_neighbour[i], search.first_neighbour[i + u64(1)]):
            j = u64(search.neighbour[u64(edge)])
            edges += 1
            if not search.is_queued[j]:
                search.queue[u64(end)], search.is_queued[j] = j, 1
                end += 1
    return end, edges


@inlined
def _queue_after_thick_shell(shell: int, stop: int, search: Search) -> tuple[int, int]:
    """The same as `_queue_after_thin_shell`, without its branches, which are hard to predict."""
    queue, is_queued, candidates = search.queue, search.is_queued, search.candidates
    edges = 0
    for k in range(shell, stop):
        i = u64(queue[u64(k)])
        first = search.first_neighbour[i]
        degree = search.first_neighbour[i + u64(1)] - first
        store(candidates, edges, load(search.neighbour, first))
        for more in range(WIDTH, degree, WIDTH):
            store(candidates, edges + more, load(search.neighbour, first + more))
        edges += degree
    end = stop
    for edge in range(edges):
        j = u64(candidates[edge])
        queue[u64(end)] = j
        end += 1 - is_queued[j]
        is_queued[j] = 1
    return end, edges


@inlined
def _search_from(start: int, replica: int, search: Search, rotors: Singles, pairs: Floats) -> int:
    """Add the pairs of one particle with all others within reach. Returns the visits it took."""
    queue, is_queued, z = search.queue, search.is_queued, rotors.reshape(-1)[replica:]
    cos, sin = z[search.place[start]], z[search.place[start] + IMAGINARY]
    queue[0], is_queued[start] = start, 1
    shell, stop, visits = 0, 1, 0
    for distance in range(pairs.shape[1]):
        if stop - shell <= _THIN_SHELL:
            end, edges = _queue_after_thin_shell(shell, stop, search)
        else:
            end, edges = _queue_after_thick_shell(shell, stop, search)
        visits += stop - shell + edges
        total = 0.0
        for k in range(stop, end):
            place = search.place[u64(queue[u64(k)])]
            total += cos * z[u64(place)]
            total += sin * z[u64(place + IMAGINARY)]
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
    N, searches = len(search.place), sums.searches
    for replica in range(len(origins) if len(search.first_neighbour) else 0):
        while searches[1, replica] < _SEARCH_SHARE * N * count:
            start = (origins[replica] + int(searches[0, replica]) % N * search.leap) % N
            searches[1, replica] += _search_from(start, replica, search, z, sums.pairs)
            searches[0, replica] += 1


@inlined
def _keep_if_due(phase: Phases, count: int, snapshots: Snapshots) -> None:
    index, rest = divmod(count - snapshots.first, snapshots.stride)
    if rest == 0 and 0 <= index < len(snapshots.phases):
        for row in range(len(phase)):
            for lane in range(LANES):
                snapshots.phases[index, row, lane] = phase[row, lane]


@KERNELS.compiled
def take_samples(
    phase: LaneGroup,
    state: Words,
    origins: Ints,
    taken: int,
    wanted: int,
    dynamics: AnyDynamics,
    probes: Probes,
    search: Search,
    work: Work,
    sums: Sums,
    turning: TurningSums,
    unseen: int,
    snapshots: Snapshots,
) -> None:
    """Run a lane group, whose `sums` have `taken` samples, until they have `wanted`.

    The first `unseen` of them are not in `turning`.
    """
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
        measure_forces(phase, dynamics, probes.forces, probes, work)
        end(phase, state, dynamics, work)
        _keep_if_due(phase, count, snapshots)
        _measure_order(phase, dynamics, probes, work)
        _measure_pairs(count, origins, search, work.rotors, sums)
        add_turning_sample(count - unseen, probes, turning)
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


LOOPS = Loops(KERNELS)
