"""Make the tables of the step of moving particles, and keep their positions in a state."""

from math import ceil, floor, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.forces import Forces
from tasks.ensemble.kernel import LANES, Words
from tasks.ensemble.moving_kernel import (
    BY_DEGREE,
    BY_MEAN_DEGREE,
    GENERATOR_WORDS,
    NOT_NORMALIZED,
    MovingDynamics,
)
from tasks.ensemble.neighbour_kernel import (
    COLUMNS_PER_STRIP,
    MOST_TABLED,
    UNITS,
    Cells,
    Neighbourhood,
)
from tasks.ensemble.stepping import Stepping
from tasks.model.motion import Swarm
from tasks.support.arrays import Floats, Singles, aligned_zeros
from tasks.support.vectors import WIDTH

# A change in any of these changes the results.
# Up to this N, an ensemble searches all pairs, with a realization in each lane.
MOST_IN_LANES = 40
_MARGIN = 0.25  # the share of the range by which a distance may change between two sortings
_MOST_STEPS_UNSORTED = 50
_CLOSE_RADII = 14
_ROUNDING = 1e-6  # of a distance, relative to the range and to the box

_NORMALIZATIONS = {None: NOT_NORMALIZED, "degree": BY_DEGREE, "mean-degree": BY_MEAN_DEGREE}


def is_faster_in_lanes(N: int, realizations: int) -> bool:
    """Whether a search of all pairs beats one by cells. The figures are nanoseconds for a step."""
    return ceil(realizations / LANES) * N * (200 + 25 * N) < realizations * (250 + 4 * N)


def moving_dynamics(forces: Forces, stepping: Stepping, places: Arrangement) -> MovingDynamics:
    """`places` has the particles in order, and its width decides the search."""
    swarm, model = forces.swarm, forces.model
    assert swarm is not None
    waves = list(dict.fromkeys([*forces.matrices, 1]))
    slots = len(places.label) * LANES + WIDTH
    sort_every, cells = _cells(
        swarm, stepping.dt, by_cells=places.width == 1, is_uniform=not forces.coupling.label.any()
    )
    label = _by_slot(forces.coupling.label.astype(np.int32), places)
    # (harmonic, class of j, class of i)
    coupling = np.array([matrix.between.T for matrix in forces.matrices.values()]) / (2 * pi)
    radius = np.inf if swarm.reaches_all else swarm.radius / swarm.box * UNITS
    nearest = 0 if swarm.reaches_all else swarm.neighbours
    near = Neighbourhood(
        N=model.N,
        squared_radius=np.float32(radius**2),
        nearest=nearest,
        cos_lag=np.float32(np.cos(forces.coefficients.lag)),
        sin_lag=np.float32(np.sin(forces.coefficients.lag)),
        harmonics=np.array(list(forces.matrices), np.int32),
        coupling=np.ascontiguousarray(coupling, np.float32),
        cells=cells,
        x=aligned_zeros(np.int32, slots),
        y=aligned_zeros(np.int32, slots),
        label=label.copy(),
        cos=aligned_zeros(np.float32, len(waves), slots),
        sin=aligned_zeros(np.float32, len(waves), slots),
        force=aligned_zeros(np.float32, slots),
        slope=aligned_zeros(np.float32, slots),
        degree=aligned_zeros(np.float32, slots),
        weights=aligned_zeros(np.float32, len(forces.matrices), WIDTH * MOST_TABLED),
        least=aligned_zeros(np.float32, WIDTH * (nearest + 1)),
        lane=np.arange(WIDTH, dtype=np.int32),
    )
    numbers = forces.own_numbers(stepping.dt)
    has_own = any(map(np.ptp, numbers))
    own: Singles = np.array(
        [_by_slot(each, places) if has_own else np.full(LANES, each[0]) for each in numbers],
        np.float32,
    )
    return MovingDynamics(
        dt=np.float32(stepping.dt),
        m=np.int32(model.m),
        heun=stepping.scheme == "heun",
        by_edges=False,
        width=places.width,
        label=places.label,
        used=places.used,
        speed=swarm.speed / swarm.box,
        normalize=_NORMALIZATIONS[model.normalize],
        waves=np.array(waves, np.int32),
        heading=waves.index(1),
        sort_every=sort_every,
        near=near,
        has_own=has_own,
        given_label=label,
        given_own=own,
        own=own.copy(),
        position=aligned_zeros(np.float64, 2, slots),
        before=aligned_zeros(np.float32, 3, slots),
        particle=np.zeros(model.N, np.int32),
        spare=aligned_zeros(np.int32, len(places.label), LANES),
        age=np.zeros(1, np.int64),
        neighbours=np.zeros(LANES),
    )


def _by_slot(values: NDArray[Any], places: Arrangement) -> NDArray[Any]:
    """One value for each particle, in each of its lanes, and then room for one block."""
    return np.pad(np.repeat(places.by_column(values), places.width), (0, WIDTH))


def _cells(swarm: Swarm, dt: float, *, by_cells: bool, is_uniform: bool) -> tuple[int, Cells]:
    """How many steps one sorting serves, and cells that hold most neighbours within one strip."""
    none = np.zeros(0, np.int32)
    if not by_cells:
        return 2**62, Cells(
            0, 0.0, none, none, np.zeros((2, 2), np.int64), 0, np.zeros((3, 0), np.float32)
        )
    reach = swarm.radius
    if swarm.neighbours:  # hardly any disc of this size has too few
        enough = swarm.neighbours + 3 * sqrt(swarm.neighbours) + 3
        reach = swarm.box * sqrt(enough / (pi * swarm.N))
    closing = 2 * swarm.speed * dt  # the most by which a step changes a distance
    steps = _MARGIN * reach / closing if closing else _MOST_STEPS_UNSORTED
    sort_every = max(floor(min(steps, _MOST_STEPS_UNSORTED)), 1)
    margin = (closing * sort_every + _ROUNDING * reach) / swarm.box + _ROUNDING
    # More cells than particles would only take longer to count.
    most = sqrt(swarm.N / COLUMNS_PER_STRIP)
    strips = 1 if swarm.reaches_all else max(1, floor(min(1 / (reach / swarm.box + margin), most)))
    start = np.zeros(COLUMNS_PER_STRIP * strips**2 + 1, np.int32)
    ranges = np.zeros((2 * strips, 2), np.int64)
    # From any particle of such a block, all candidates are within the nearest image of the box,
    # and near enough that single precision blurs the radius by only about 1e-5 of itself.
    extent = min(_CLOSE_RADII * swarm.radius / swarm.box, 0.5) - 2 / strips - margin
    close_columns = floor(extent * COLUMNS_PER_STRIP * strips) if is_uniform else 0
    cell, local = np.zeros(swarm.N, np.int32), aligned_zeros(np.float32, 3, swarm.N + WIDTH)
    return sort_every, Cells(strips, margin, start, cell, ranges, close_columns, local)


def with_positions(
    generators: Words, rng: np.random.Generator, places: Arrangement, *, with_start: bool
) -> Words:
    """The states (lane group, word) of these generators, with uniformly random positions.

    `with_start` adds room for the positions from which displacements count.
    """
    shape = len(generators), 4 if with_start else 2, len(places.label) * LANES
    positions = np.zeros(shape)
    filled = len(places.row) * places.width
    for group in positions:
        group[:2, :filled] = rng.random((2, filled))
    return np.concatenate([generators, positions.reshape(len(generators), -1).view(np.uint32)], 1)


def mark_start(states: Words) -> None:
    """Let displacements count from the present positions."""
    now, start = np.split(states[:, GENERATOR_WORDS:], 2, axis=1)
    start[...] = now


def positions_in(states: Words, places: Arrangement) -> Floats:
    """(realization, particle, x or y) from the states (..., word), in boxes and not wrapped."""
    N, slots = len(places.row), len(places.label) * LANES
    kept = states[..., GENERATOR_WORDS:].view(np.float64)[..., : 2 * slots]
    by_lane = kept.reshape(-1, 2, slots)[..., : N * places.width].reshape(-1, 2, N, places.width)
    return by_lane.transpose(0, 3, 2, 1).reshape(-1, N, 2)


def inside(positions: Floats, box: float) -> Floats:
    """Positions in boxes as lengths from 0 up to the side of the box."""
    return np.asarray(np.minimum(positions % 1 * box, np.nextafter(box, 0)))
