"""The compiled sums that say how the order parameter of each group turns."""

import numpy as np
from numpy import uint64 as u64

from tasks.ensemble.average_sums import (
    COSINE,
    R2,
    SINE,
    SPIN,
    SQUARED,
    TURNING_LEVELS,
    VELOCITY,
    Probes,
    TurningSums,
)
from tasks.ensemble.kernel import IMAGINARY, LANES, Work, clear, fold
from tasks.support.arrays import Floats, Singles
from tasks.support.compilation import inlined

_TURN = 2 * np.pi
# The rows of `Probes.lanes` that it uses, for Σ z, Σ x z and Σ x, where x is a weight.
_Z, _WEIGHTED, _WEIGHTS = range(3)


@inlined
def _add_weighted(
    z: Singles, weights: Singles, row: int, first: int, stop: int, lanes: Singles
) -> None:
    for lane in range(first, stop):
        weight = weights[row, u64(lane)]
        lanes[_WEIGHTED, u64(lane)] += weight * z[row, u64(lane)]
        lanes[_WEIGHTED, u64(IMAGINARY + lane)] += weight * z[row, u64(IMAGINARY + lane)]
        lanes[_WEIGHTS, u64(lane)] += weight


@inlined
def _sum_weighted(a: int, weights: Singles, width: int, probes: Probes, work: Work) -> None:
    """Sum over species a, with a weight for each lane of each row."""
    species, lanes = probes.species, probes.lanes
    clear(lanes, _WEIGHTED)
    clear(lanes, _WEIGHTS)
    for term in range(species.first_term[a], species.first_term[a + 1]):
        _add_weighted(work.rotors, weights, species.source[term], 0, LANES, lanes)
    for k in range(species.first_part[a], species.first_part[a + 1]):
        row, first, stop = species.part[k, 0], species.part[k, 1], species.part[k, 2]
        _add_weighted(work.rotors, weights, row, first, stop, lanes)
    fold(lanes, _WEIGHTED, width, work.spare)
    fold(lanes, _WEIGHTS, width, work.spare)


@inlined
def measure_species_turning(a: int, width: int, probes: Probes, work: Work) -> None:
    """Fill the sample of species a, whose Z is in `probes.lanes`, and its forces in `work`."""
    lanes, group, size = probes.lanes, probes.groups[1 + a], probes.species_sizes[a]
    _sum_weighted(a, work.forces, width, probes, work)
    for lane in range(width):
        real, imaginary = np.float64(lanes[_Z, lane]), np.float64(lanes[_Z, IMAGINARY + lane])
        squared = real**2 + imaginary**2
        spin = real * lanes[_WEIGHTED, lane] + imaginary * lanes[_WEIGHTED, IMAGINARY + lane]
        group[VELOCITY, lane] = _TURN / size * lanes[_WEIGHTS, lane]
        group[SPIN, lane], group[SQUARED, lane] = _TURN / size**2 * spin, squared / size**2
        inverse_length = 1 / np.sqrt(squared + 1e-300)
        group[COSINE, lane], group[SINE, lane] = real * inverse_length, imaginary * inverse_length
    if len(probes.species_noise):
        _sum_weighted(a, probes.species_noise, width, probes, work)
        for lane in range(width):
            real, imaginary = lanes[_Z, lane], lanes[_Z, IMAGINARY + lane]
            loss = real * lanes[_WEIGHTED, IMAGINARY + lane] - imaginary * lanes[_WEIGHTED, lane]
            group[SPIN, lane] -= _TURN / size**2 * loss


@inlined
def _add_to_blocks(values: Floats, count: int, sums: TurningSums) -> None:
    """`values` has sample number `count`, from 1. Every second block completes one a level up."""
    for level in range(TURNING_LEVELS):
        last, products = sums.last[level], sums.products[level]
        for group in range(len(values)):
            for row in range(2):
                for lane in range(values.shape[2]):
                    new, old = values[group, SPIN + row, lane], last[group, row, lane]
                    last[group, row, lane] = new
                    products[group, row, lane] += new * old
                    values[group, SPIN + row, lane] = (new + old) / 2
        if count % 2:
            return
        count //= 2


@inlined
def add_turning_sample(count: int, probes: Probes, sums: TurningSums) -> None:
    """Add sample number `count`."""
    groups, width = probes.groups, probes.groups.shape[2]
    for lane in range(width):
        groups[0, SQUARED, lane] = probes.sample[R2, lane]
    for group in range(len(groups)):
        for lane in range(width):
            sums.velocity[group, lane] += groups[group, VELOCITY, lane]
            groups[group, SPIN, lane] += probes.common_frequency * groups[group, SQUARED, lane]
    for row in range(len(sums.work)):
        for lane in range(width):
            sums.work[row, lane] += probes.work[row, lane]
    pair = 0
    for a in range(1, len(groups)):
        for b in range(1, a):
            for lane in range(width):
                cosines = groups[a, COSINE, lane] * groups[b, COSINE, lane]
                sums.alignment[pair, lane] += (
                    cosines + groups[a, SINE, lane] * groups[b, SINE, lane]
                )
            pair += 1
    _add_to_blocks(groups, count, sums)
