"""Find damaged or missing data, and mark its points pending."""

from dataclasses import dataclass, field

from sweep.schema.grid import Tile
from sweep.store.format import matrices
from sweep.store.format.entry import MATRICES, STORED
from sweep.store.format.tile_counts import record_tiles
from sweep.store.locking.liveness import current_holder
from sweep.store.storage.location import Location
from sweep.store.store import Store, unchanged, writing


@dataclass
class Findings:
    keys: list[str] = field(default_factory=list)  # of all that is damaged or missing
    points: int = 0  # that have to be computed again
    tiles: list[tuple[str, Tile]] = field(default_factory=list, repr=False)


def verify(store: Location, *, repair: bool = False) -> Findings:
    """Read a whole store against its checksums and its status.

    Args:
        store: A folder, or an s3:// URL.
        repair: Whether to write the metadata afresh, and to mark the points of damaged chunks
            as pending, for `resume` to compute.

    Returns:
        The `keys` of the damaged or missing files, and the number of `points` that they affect.

    >>> sweep.verify("scan.zarr")
    Findings(keys=[], points=0)
    """
    opened = Store.open(store)
    # A running writer has put the metadata in order, and may be changing it at this moment.
    faults = () if current_holder(opened.storage) else opened.metadata_faults()
    findings = Findings([key for key, _ in faults])
    for reference in matrices.damaged(opened.storage, opened.manifest.settings):
        findings.keys.append(f"{MATRICES}/{reference[STORED]}")
    unusable = [key for group in opened.groups.values() for key in group.states.damaged_keys()]
    findings.keys += unusable
    for name, group in opened.groups.items():
        present, lost = group.surviving_tiles()
        if lost:
            findings.keys.append(group.whole_tiles_key(lost))
            gone = (tile for tile in group.grid.tiles() if tile not in present)
            findings.points += sum(int(group.grid.requested(tile).sum()) for tile in gone)
        for tile in sorted(present):
            damaged = group.damaged_arrays(tile)
            if damaged:
                findings.keys += [group.arrays[array].key(tile) for array in damaged]
                findings.points += int(group.grid.requested(tile).sum())
                findings.tiles.append((name, tile))
        group.require_current()  # a store that has gone shows no damage either
    if repair and findings.keys:
        _repair(store, findings, unusable)
    return findings


def _repair(store: Location, findings: Findings, unusable: list[str]) -> None:
    """Taking the lease mends the metadata. The `unusable` saved states are deleted."""
    with writing(store, unchanged) as (locked, _):
        groups = locked.groups
        for key in unusable:
            locked.storage.delete(key)
        for name, tile in findings.tiles:
            if groups[name].damaged_arrays(tile):
                groups[name].repair(tile)
        counts = {group.label: len(group.written_tiles()) for group in groups.values()}
        record_tiles(locked.storage, counts)
