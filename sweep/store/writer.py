"""Collect results, and write them to the store in bulk."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from sweep.errors import DamageError
from sweep.schema.grid import Tile
from sweep.schema.variables import STATE
from sweep.store.format.tile_counts import record_tiles, recorded_tiles
from sweep.store.locking.lease import Lease
from sweep.store.store import Store
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Ints

_THREADS = 4  # writing waits on the disk or the network, not on the processor
_FULL_BYTES = 64e6

_Results = dict[tuple[str, Tile], list[tuple[Ints, Outcome]]]


class Writer:
    """While one lot of results is being written, the next one gathers."""

    def __init__(self, store: Store, lease: Lease, warn: Callable[[str], None]) -> None:
        self._store, self._lease, self._warn = store, lease, warn
        self._groups = store.groups
        self.runs: list[dict[str, Any]] = store.manifest.runs  # for the manifest
        self._waiting: _Results = defaultdict(list)
        self._waiting_bytes = 0
        self._saving: Future[None] | None = None
        self._tiles = {group: group.written_tiles() for group in self._groups.values()}
        self._recorded = recorded_tiles(store.storage)

    def add(self, kind: str, tile: Tile, slots: Ints, outcome: Outcome) -> None:
        self._waiting[kind, tile].append((slots, outcome))
        self._waiting_bytes += _size_of(outcome)
        if self._waiting_bytes > _FULL_BYTES:
            self._finish_saving()
            self.save_meanwhile()

    def save_meanwhile(self) -> None:
        """Start to write what has gathered, unless the last lot is still being written."""
        if self._saving is None or self._saving.done():
            self._finish_saving()
            thread = ThreadPoolExecutor(1)
            self._saving = thread.submit(self._write, self._take_waiting())
            thread.shutdown(wait=False)

    def flush(self) -> None:
        """When this returns, all that was added is on disk."""
        self._finish_saving()
        self._write(self._take_waiting())

    def _take_waiting(self) -> _Results:
        taken, self._waiting, self._waiting_bytes = self._waiting, defaultdict(list), 0
        return taken

    def _finish_saving(self) -> None:
        """A failure stays, since later results may build on those that it has lost."""
        if self._saving:
            self._saving.result()

    def _write(self, results: _Results) -> None:
        if not results and self.runs == self._store.manifest.runs:
            return
        self._lease.confirm()
        codes = self._update_manifest(results)
        for kind, tile in results:
            self._tiles[self._groups[kind]].add(tile)
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(partial(self._save, codes), results, results.values()))
        # A count never falls here, or a tile that is gone would pass for one not yet computed.
        counts = {
            group.label: max(len(tiles), self._recorded.get(group.label, 0))
            for group, tiles in self._tiles.items()
        }
        if results and counts != self._recorded:
            record_tiles(self._store.storage, counts)
            self._recorded = counts
        outcomes = (outcome for pieces in results.values() for _, outcome in pieces)
        if any((outcome.status < Status.FAILED).any() for outcome in outcomes):
            self._lease.publish(has_progressed=True)

    def _update_manifest(self, results: _Results) -> dict[str, int]:
        """Record new reasons and the runs. Returns the place of each reason in the store's list."""
        manifest, runs = self._store.manifest, self.runs
        given = {""}
        for pieces in results.values():
            for _, outcome in pieces:
                given.update(outcome.reason[outcome.reason.nonzero()])
        new = sorted(given - set(manifest.reasons))
        if new or runs != manifest.runs:
            self._store.commit(replace(manifest, reasons=manifest.reasons + new, runs=runs))
        return {reason: code for code, reason in enumerate(self._store.manifest.reasons)}

    def _save(
        self, codes: dict[str, int], place: tuple[str, Tile], pieces: list[tuple[Ints, Outcome]]
    ) -> None:
        kind, tile = place
        group = self._groups[kind]
        try:
            group.save(tile, pieces, codes)
        except DamageError:
            # Stopping here would lose these results as well.
            key = group.arrays["status"].key(tile)
            self._warn(f"found damage in the tile of {key}; its older points are pending again")
            group.repair(tile)
            group.save(tile, pieces, codes)


def _size_of(outcome: Outcome) -> int:
    """In bytes. An array of saved states holds only references to them."""
    states = sum(len(state) for state in outcome.values.get(STATE, ()) if state)
    return states + sum(values.nbytes for values in outcome.values.values())
