"""Join stores, whose points may have been taken to different lengths."""

from collections.abc import Sequence

from sweep.kinds import KINDS
from sweep.store.format.entry import TARGET_KEY, Entry
from sweep.store.operations.merge import merge_stores
from sweep.store.storage.location import Location


def merge(sources: Sequence[Location], store: Location, *, along: str | None = None) -> None:
    """Copy the points of some stores into one. Of two equal points, the more complete one is kept.

    Args:
        sources: The stores to copy from. Their settings must agree, except for `duration`,
            `realizations` and `target_error`, where each point keeps what it has. Stores with
            different values of D give one with a D axis.
        store: A new or old store: a folder, or an s3:// URL.
        along: "D" makes D an axis even if it has only one value, so that specs can add others.

    >>> sweep.merge(["cutoffs.zarr"], "merged.zarr")
    """
    merge_stores(sources, store, along, _with_one_length)


def _with_one_length(name: str, ours: Entry, theirs: Entry) -> tuple[Entry, Entry]:
    """Two entries of a kind, which now both have the length and target of the more demanding one.

    That is how far a `resume` takes the points that are still pending. The finished ones stay.
    """
    # A user's function may have the name of a kind, but not its section.
    if name not in KINDS or name not in ours.settings or name not in theirs.settings:
        return ours, theirs
    key = KINDS[name].procedure.length_key
    if not key:
        return ours, theirs

    def demand(entry: Entry) -> tuple[float, float, list[tuple[str, float]]]:
        """The longer, then the tighter. The last item keeps the order of the stores out of it."""
        section = entry.settings[name]
        errors = section.get(TARGET_KEY, {})
        return section[key], -min(errors.values(), default=0.0), sorted(errors.items())

    decisive = max(ours, theirs, key=demand)
    ours = ours.mixed_with(theirs, name, key)
    return ours.with_length_of(decisive, name, key), theirs.with_length_of(decisive, name, key)
