"""Collect results, and write them to the store in bulk."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from sweep.errors import DamageError
from sweep.schema.grid import Tile
from sweep.store.lease import Lease
from sweep.store.store import Store
from sweep.store.tile_counts import record_tiles, recorded_tiles
from tasks.outcome import Outcome
from tasks.support.arrays import Ints

_THREADS = 4  # writing waits on the disk or the network, not on the processor
_FULL_BYTES = 64e6


class Writer:
    def __init__(self, store: Store, lease: Lease, warn: Callable[[str], None]) -> None:
        self._store, self._lease, self._warn = store, lease, warn
        self._groups = store.groups
        self._waiting: dict[tuple[str, Tile], list[tuple[Ints, Outcome]]] = defaultdict(list)
        self._waiting_bytes = 0
        self._tiles = {group: group.written_tiles() for group in self._groups.values()}
        self._recorded = recorded_tiles(store.storage)

    def add(self, kind: str, tile: Tile, slots: Ints, outcome: Outcome) -> None:
        self._waiting[kind, tile].append((slots, outcome))
        self._waiting_bytes += outcome.nbytes
        if self._waiting_bytes > _FULL_BYTES:
            self.flush()

    def flush(self) -> None:
        """When this returns, all that was added is on disk."""
        if not self._waiting:
            return
        self._lease.confirm()
        codes = self._register_reasons()
        for kind, tile in self._waiting:
            self._tiles[self._groups[kind]].add(tile)
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(partial(self._save, codes), list(self._waiting)))
        self._waiting_bytes = 0
        # A count never falls here, or a tile that is gone would pass for one not yet computed.
        counts = {
            group.label: max(len(tiles), self._recorded.get(group.label, 0))
            for group, tiles in self._tiles.items()
        }
        record_tiles(self._store.storage, counts)

    def _register_reasons(self) -> dict[str, int]:
        manifest = self._store.manifest
        outcomes = (outcome for pieces in self._waiting.values() for _, outcome in pieces)
        reasons = set().union(*(outcome.reason for outcome in outcomes))
        if new := sorted(reasons - set(manifest.reasons)):
            self._store.commit(replace(manifest, reasons=manifest.reasons + new))
        return {reason: code for code, reason in enumerate(self._store.manifest.reasons)}

    def _save(self, codes: dict[str, int], place: tuple[str, Tile]) -> None:
        kind, tile = place
        group, pieces = self._groups[kind], self._waiting[kind, tile]
        try:
            group.save(tile, pieces, codes)
        except DamageError:
            # Stopping here would lose these results as well.
            key = group.arrays["status"].key(tile)
            self._warn(f"found damage in the tile of {key}; its older points are pending again")
            group.repair(tile)
            group.save(tile, pieces, codes)
        del self._waiting[kind, tile]
