"""Collect results, and write them to the store in bulk."""

import re
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sweep.errors import DamageError
from sweep.schema.grid import Grid, Tile
from sweep.schema.variables import STATE, Layout
from sweep.store.format.compatibility import require_moderate_size
from sweep.store.format.group import Group
from sweep.store.format.retiling import moved, with_layout
from sweep.store.format.tile_counts import record_tiles, recorded_tiles
from sweep.store.locking.lease import Lease
from sweep.store.store import Amended, Store, carry_out
from tasks.outcome import Outcome, Status
from tasks.reasons import Reason, cause_of
from tasks.support.arrays import Ints

_THREADS = 4  # writing waits on the disk or the network, not on the processor
_FULL_BYTES = 64e6
# The message of a user's exception may differ at each of a million points, and the manifest must
# stay small. So later reasons lose their numbers.
_MOST_REASONS = 1000

_Results = dict[tuple[str, Tile], list[tuple[Ints, Outcome]]]


class Writer:
    """While one lot of results is being written, the next one gathers."""

    def __init__(self, store: Store, lease: Lease, warn: Callable[[str], None]) -> None:
        self._store, self._lease, self._warn = store, lease, warn
        self.runs: list[dict[str, Any]] = store.manifest.runs  # for the manifest
        self._waiting: _Results = defaultdict(list)
        self._waiting_bytes = 0
        self._saving: Future[None] | None = None
        self._first_grids: dict[str, Grid] = {}  # of the kinds that have got other tiles since
        self._look_at_store()

    def add(self, kind: str, tile: Tile, slots: Ints, outcome: Outcome) -> None:
        """The tile is one of those that the kind had when this writer was made."""
        if kind in self._first_grids:
            old, new = self._first_grids[kind], self._groups[kind].grid
            for new_tile, new_slots, which in moved(old, new, tile, slots):
                self._waiting[kind, new_tile].append((new_slots, outcome.take(which)))
        else:
            self._waiting[kind, tile].append((slots, outcome))
        self._waiting_bytes += _size_of(outcome)
        if self._waiting_bytes > _FULL_BYTES:
            self._finish_saving()
            self.save_meanwhile()

    def begin_with(self, kind: str, layout: Layout) -> None:
        """Give its variables to a kind that has none yet. Raises an InputError if they are huge."""
        self.flush()
        group, manifest = self._groups[kind], self._store.manifest
        entry = with_layout(group.entry, layout, has_tiles=bool(self._tiles[group]))
        require_moderate_size(kind, entry)
        failures = {tile: _failures(group, tile, manifest.reasons) for tile in self._tiles[group]}
        self._lease.confirm()
        carry_out(self._store, Amended(replace(manifest, kinds=manifest.kinds | {kind: entry})))
        self._first_grids[kind] = group.grid
        self._look_at_store()
        for tile, (slots, outcome) in failures.items():
            if len(slots):
                self.add(kind, tile, slots, outcome)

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

    def _look_at_store(self) -> None:
        self._groups = self._store.groups
        self._tiles = {group: group.written_tiles() for group in self._groups.values()}
        self._recorded = recorded_tiles(self._store.storage)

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
        unknown = sorted(given - set(manifest.reasons))
        room = max(_MOST_REASONS - len(manifest.reasons), 0)
        abridged = {reason: _abridged(reason) for reason in unknown[room:]}
        new = sorted({*unknown[:room], *abridged.values()} - set(manifest.reasons))
        if new or runs != manifest.runs:
            self._store.commit(replace(manifest, reasons=manifest.reasons + new, runs=runs))
        codes = {reason: code for code, reason in enumerate(self._store.manifest.reasons)}
        return codes | {reason: codes[short] for reason, short in abridged.items()}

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


def _failures(group: Group, tile: Tile, reasons: list[str]) -> tuple[Ints, Outcome]:
    """The points of a tile that are not pending, in a group that has no variables."""
    status = group.read("status", tile)
    slots = np.flatnonzero(status != Status.PENDING)
    texts = np.empty(len(reasons), object)
    texts[:] = reasons  # `np.array` would make plain text of a `Reason`
    return slots, Outcome(status[slots], texts[group.read("reason", tile)[slots]])


def _abridged(reason: str) -> str:
    """With … for each number, except for that of a line of code."""
    return Reason(cause_of(reason), re.sub(r"(?<!line )(?<![\w.])\d[\d.e+-]*", "…", reason))
