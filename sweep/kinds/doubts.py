"""Point out the stored results that release 0.3.0 or an earlier one may have got wrong.

Only rare points are affected. A new revision of a kind would have kept every store of those
releases from being resumed, so the points are found by their values instead.
"""

from collections.abc import Iterator

import numpy as np

from sweep.schema.descriptions import current_description
from sweep.store.format.group import Group, StoredPoints
from tasks.ensemble.average_rounding import drowns_in_single_precision
from tasks.outcome import Status

# For m ≥ 3, the search for levels could leave out that of 2m or more particles with k = 1. For free
# particles it is at 6 D or higher. A list of levels that ends well below that is not affected.
_FEWEST_EXCITED, _LOWEST_MISSED_LEVEL = 6, 5.0


def doubts_about(group: Group) -> list[str]:
    """A paragraph if the group has finished points that may be wrong beyond their errors."""
    if group.name == "averages" and _was_begun_up_to_0_3(group, "chirality"):
        return _coarse_averages(group)
    if group.name == "ed" and _was_begun_up_to_0_3(group, "eigenvalues"):
        return _missed_levels(group)
    return []


def _coarse_averages(group: Group) -> list[str]:
    replicas, count = group.entry.settings["averages"]["replicas"], 0
    for done in _done_points(group):
        N = group.grid.values(done.tile, done.slots)["N"]
        stored = [done.read(name) for name in ("order", "order_error", "susceptibility")]
        count += int(drowns_in_single_precision(N, replicas, *stored).sum())
    if not count:
        return []
    return [
        f"averages was begun by a release that measured in single precision, which is too coarse "
        f"for {count:,} of its points, in cold or large flocks. Their order, susceptibility and "
        "autocorrelation time may be wrong beyond their errors. To get corrected values, use "
        "`sweep run` with `--recompute averages`."
    ]


def _missed_levels(group: Group) -> list[str]:
    if group.grid.axes["m"].max() < 3:
        return []
    count = 0
    for done in _done_points(group):
        point = group.grid.values(done.tile, done.slots)
        D = point["D"] if "D" in point else group.entry.settings["model"]["D"]
        reaches_high = done.read("eigenvalues")[:, -1].real > _LOWEST_MISSED_LEVEL * D
        count += int((reaches_high & (point["m"] >= 3) & (point["N"] >= _FEWEST_EXCITED)).sum())
    if not count:
        return []
    return [
        f"ed was begun by a release whose search could leave out a level above "
        f"{_LOWEST_MISSED_LEVEL:g} D for m ≥ 3. The eigenvalues of {count:,} of its points reach "
        "that high, and so may lack one. Their masses are right. To get corrected values, use "
        "`sweep run` with `--recompute ed`."
    ]


def _done_points(group: Group) -> Iterator[StoredPoints]:
    for tile in group.written_tiles():
        points = group.points(tile)
        yield points.take(np.flatnonzero(points.read("status") == Status.DONE))


def _was_begun_up_to_0_3(group: Group, variable: str) -> bool:
    """A group keeps the descriptions that it began with, and this one was corrected after 0.3.0."""
    stored = group.entry.layout.variables.get(variable)
    return stored is not None and current_description(stored.long_name) != stored.long_name
