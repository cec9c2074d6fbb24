"""Point out the time averages that releases 0.3.0 and earlier measured too coarsely.

Only very cold or very large flocks are affected. A new revision of the kind would have kept every
store of those releases from being resumed, so the points are found by their values instead.
"""

import numpy as np

from sweep.schema.descriptions import current_description
from sweep.store.format.group import Group
from tasks.ensemble.average_rounding import drowns_in_single_precision
from tasks.outcome import Status


def doubts_about(group: Group) -> list[str]:
    """A paragraph if the group has finished points that may be wrong beyond their errors."""
    if group.name != "averages" or not _was_begun_in_single_precision(group):
        return []
    replicas, count = group.entry.settings["averages"]["replicas"], 0
    for tile in group.written_tiles():
        slots = np.flatnonzero(group.read("status", tile) == Status.DONE)
        N = group.grid.values(tile, slots)["N"]
        stored = [group.read(x, tile)[slots] for x in ("order", "order_error", "susceptibility")]
        count += int(drowns_in_single_precision(N, replicas, *stored).sum())
    if not count:
        return []
    return [
        f"averages was begun by a release that measured in single precision, which is too coarse "
        f"for {count:,} of its points, in cold or large flocks. Their order, susceptibility and "
        "autocorrelation time may be wrong beyond their errors. To get corrected values, use "
        "`sweep run` with `--recompute averages`."
    ]


def _was_begun_in_single_precision(group: Group) -> bool:
    """The description of `chirality` was corrected at the same time, and a group keeps its own."""
    description = group.entry.layout.variables["chirality"].long_name
    return current_description(description) != description
