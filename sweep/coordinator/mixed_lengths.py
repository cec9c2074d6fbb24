"""Run a spec into a kind that was merged from stores of different lengths or targets.

Its owner has kept those apart on purpose. So a run takes further only the points that its spec
names, and any length is accepted, since no point has to match another.
"""

import numpy as np

from sweep.coordinator.pending import TO_COMPUTE
from sweep.errors import DamageError
from sweep.schema.grid import Grid
from sweep.store.format.entry import Entry
from sweep.store.format.group import Group
from sweep.store.store import PointChoice


def only_among(named: Grid, choice: PointChoice) -> PointChoice:
    return lambda stored: choice(stored) & named.requested(stored.tile)[stored.slots]


def has_finished(group: Group, asked: Entry, goes_further: PointChoice) -> bool:
    """Whether a store has all the points of a spec, and as far as that asks."""
    if not all(grid in group.entry.grids for grid in asked.grids):
        return False
    named = group.entry.grid_named_by(asked)
    for tile in named.tiles():
        stored = group.points(tile).take(np.flatnonzero(named.requested(tile)))
        if not len(stored):
            continue
        try:
            if np.isin(stored.read("status"), list(TO_COMPUTE)).any() or goes_further(stored).any():
                return False
        except DamageError:
            return False
    return True
