"""Run a spec into a kind that was merged from stores of different lengths or targets.

Its owner has kept those apart on purpose. So a run takes further only the points that its spec
names, and any length is accepted, since no point has to match another.
"""

import numpy as np

from sweep.coordinator.pending import TO_COMPUTE
from sweep.errors import DamageError
from sweep.procedures.at_once import Procedure
from sweep.procedures.batch import Settings
from sweep.procedures.lengthy import length_reached
from sweep.schema.grid import Grid
from sweep.store.format.entry import TARGET_KEY, Entry
from sweep.store.format.group import Group, StoredPoints
from sweep.store.store import PointChoice
from tasks.support.arrays import Bools


def points_to_take_further(entry: Entry, procedure: Procedure, settings: Settings) -> PointChoice:
    """Every run into such a kind asks this, whether or not its spec is new to the store."""

    def choice(stored: StoredPoints) -> Bools:
        wants_more = procedure.wants_more(settings, stored)
        if TARGET_KEY in entry.mixed_keys:  # then a status may be about another target
            return wants_more
        return wants_more & (length_reached(stored) < procedure.length(settings))

    return choice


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
