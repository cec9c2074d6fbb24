"""The arrays of one kind, read and written tile by tile."""

import json
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from sweep.errors import DamageError
from sweep.schema.grid import Tile
from sweep.schema.implied_axes import coordinate_attributes
from sweep.schema.variables import PROGRESS, STATE
from sweep.store.format.array import Array
from sweep.store.format.identity import Identity
from sweep.store.format.manifest import Manifest, group_metadata
from sweep.store.format.metadata import Fault, coordinate_faults, node_faults
from sweep.store.format.saved_states import SavedStates
from sweep.store.format.tile_counts import recorded_tiles
from sweep.store.storage.base import Storage
from sweep.store.storage.location import repair_command
from tasks.outcome import Outcome, Status, Variable, blank
from tasks.support.arrays import Bools, Floats, Ints

_COORDINATE_CHUNK = 4096
# Arrays are written in their order, so the status of a point is the last thing to change.
_BOOKKEEPING = {
    "reason": Variable("index into the store's list of reasons", dtype="int32"),
    "status": Variable("how far the point has got", dtype="int8"),
}
_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


class Group:
    def __init__(self, storage: Storage, name: str, manifest: Manifest) -> None:
        entry = manifest.kinds[name]
        self.storage, self.name = storage, name
        self.entry, self.grid = entry, entry.grid
        variables = entry.layout.variables | _BOOKKEEPING
        self.arrays = {name: self._array(name, variable) for name, variable in variables.items()}
        self.label = f"{name} {entry.generation}"
        self.states = SavedStates(storage, name, entry.generation)
        self._identity = Identity(storage, name, manifest)
        # The tiles that had a status when `require_every_status` looked; None until it has.
        self._begun: set[Tile] | None = None

    @property
    def attributes(self) -> dict[str, Any]:
        entry = self.entry
        return {
            "revision": entry.revision,
            "generation": entry.generation,
            "settings": json.dumps(entry.settings),
        }

    @property
    def coordinates(self) -> dict[str, NDArray[Any]]:
        """The values along the grid's axes, and along the further dimensions of the variables."""
        further = {
            dim: np.array(values, object if isinstance(values[0], str) else None)
            for dim, values in self.entry.layout.coordinates.items()
        }
        return self.grid.axes | further

    def coordinate_attributes(self, dim: str) -> dict[str, str]:
        axis = self.entry.axes.get(dim)
        return {} if axis is None else coordinate_attributes(dim, axis)

    def read(self, name: str, tile: Tile, *, required: bool = False) -> NDArray[Any]:
        """A variable in one tile, as (slot, ...). It is blank only if it was never computed.

        `required` says that the chunk is known to have been written.
        """
        array = self.arrays[name]
        shape = (self.grid.tile_size, *array.shape[len(tile) :])
        chunk = array.read(tile)
        if chunk is None and (required or self._should_exist(name, tile)):
            chunk = array.read(tile)  # a running writer may have saved the tile only just now
            if chunk is None:
                self._raise_missing(array.key(tile))
        return blank(shape, array.dtype) if chunk is None else chunk.reshape(shape)

    def require_every_status(self) -> None:
        """Raise unless the tiles that have no status chunk were never written."""
        if self._begun is not None:
            return
        # A running writer can change the store between two listings, so a loss must show twice.
        if self._lost_status():
            lost = self._lost_status()
            if lost:
                self._raise_missing(lost)
        self._begun = self.written_tiles()

    def mark_lost_tiles_pending(self) -> None:
        """For a run, which computes again what has lost its status, and so need not refuse it."""
        for tile in self.surviving_tiles()[0] - self.written_tiles():
            self.repair(tile)
        self._begun = set()

    def require_every_chunk(self) -> None:
        """Raise if any that was written is missing. Of a sound store, only the names are read."""
        self.require_every_status()
        begun = self.written_tiles()
        for name in self.arrays:
            for tile in begun - self.written_tiles(name):
                self.read(name, tile)

    def surviving_tiles(self) -> tuple[set[Tile], int]:
        """The tiles that have any chunk, and the number of those that have lost all."""
        recorded = recorded_tiles(self.storage).get(self.label, 0)  # first, as a writer adds to it
        present = set().union(*map(self.written_tiles, self.arrays))
        return present, max(0, recorded - len(present))

    def whole_tiles_key(self, count: int) -> str:
        return f"{self.name}/*/c.* of {count} whole tiles"

    def require_current(self) -> None:
        """Raise if the store has gone, or its data no longer belongs to this group's labels."""
        self._identity.require_same()

    def written_tiles(self, name: str = "status") -> set[Tile]:
        """The tiles that have a chunk of this array."""
        array, counts = self.arrays[name], self.grid.tile_counts
        further_dims = len(array.dims) - len(counts)
        key = re.compile("c" + r"\.(\d+)" * len(counts) + r"\.0" * further_dims)
        matches = filter(None, map(key.fullmatch, self.storage.names(array.path)))
        tiles = (tuple(map(int, match.groups())) for match in matches)
        return {tile for tile in tiles if all(map(operator.lt, tile, counts))}

    def save(
        self, tile: Tile, pieces: Sequence[tuple[Ints, Outcome]], codes: dict[str, int]
    ) -> None:
        """Write the data of some slots, and only then their status."""
        if self.arrays["status"].read(tile) is None:
            # From now on, data without a status chunk can only mean damage.
            self.mark_pending(tile)
        states = _latest_states(pieces)
        pieces = self._without_poorer_attempts(tile, pieces)
        # The fingerprints come first, so that nothing to go on from is stored without them.
        fingerprints = self.entry.layout.fingerprints
        for name in fingerprints:
            self._save_variable(name, tile, pieces, codes)
        for slot, state in states.items():
            self.states.write(tile, slot, state)
        for name in self.arrays:
            if name not in fingerprints:
                self._save_variable(name, tile, pieces, codes)

    def _save_variable(
        self, name: str, tile: Tile, pieces: Sequence[tuple[Ints, Outcome]], codes: dict[str, int]
    ) -> None:
        chunk = self.read(name, tile)
        for slots, outcome in pieces:
            values = _column(outcome, name, codes)
            if values is not None:
                chunk[slots] = values
        self.arrays[name].write(tile, chunk)

    def mark_pending(self, tile: Tile) -> None:
        self.arrays["status"].write(tile, np.zeros(self.grid.tile_size, np.int8))

    def reopen(self, tile: Tile, wants_more: Callable[["StoredPoints"], Bools]) -> None:
        """Mark as pending those points of a tile that a function picks."""
        try:
            status = self.read("status", tile)
            chosen = wants_more(self.points(tile)) & (status != Status.PENDING)
        except DamageError:  # then it is not known which they are
            self.mark_pending(tile)
            return
        if chosen.any():
            status[chosen] = Status.PENDING
            self.arrays["status"].write(tile, status)

    def has_points_to_compute(self) -> bool:
        """Whether a run would find any that are pending, failed or skipped, or are damaged."""
        finished = [Status.DONE, Status.UNCONVERGED]
        try:
            return not all(
                np.isin(self.read("status", tile)[self.grid.requested(tile)], finished).all()
                for tile in self.grid.tiles()
            )
        except DamageError:
            return True

    def points(self, tile: Tile) -> "StoredPoints":
        """All slots of a tile."""
        return StoredPoints(self, tile, np.arange(self.grid.tile_size), chunks={})

    @property
    def has_truncation_errors(self) -> bool:
        """Whether it has one for each point. A user's variable of that name may be an array."""
        variable = self.entry.layout.variables.get("truncation_error")
        return variable is not None and not variable.dims and variable.dtype == "float64"

    def truncation_errors(self, tile: Tile) -> Floats:
        """One for each slot; NaN for a kind that has none."""
        if not self.has_truncation_errors:
            return np.full(self.grid.tile_size, np.nan)
        return self.read("truncation_error", tile)

    def truncation_errors_in(self, outcome: Outcome) -> Floats:
        """Those of an outcome for this group; NaN where it has none."""
        if self.has_truncation_errors and "truncation_error" in outcome.values:
            return outcome.values["truncation_error"]
        return np.full(len(outcome.status), np.nan)

    def damaged_arrays(self, tile: Tile) -> list[str]:
        """Whose chunks of a tile that was written are unreadable, or missing though needed."""
        damaged = []
        for name in reversed(self.arrays):  # status first
            try:
                self.read(name, tile, required=name == "status")
            except DamageError:
                damaged.append(name)
        return damaged

    def repair(self, tile: Tile) -> None:
        """Mark a tile's points pending. Sound progress stays, and spares the simulation."""
        damaged = self.damaged_arrays(tile)
        fingerprints = self.entry.layout.fingerprints.keys()
        kept = {PROGRESS, *fingerprints} - set(damaged)
        self.mark_pending(tile)
        if not kept.issuperset(fingerprints):  # then nothing says what it was progress on
            kept.discard(PROGRESS)
            self.states.delete(tile)
        for name in reversed(self.arrays):  # the progress before the fingerprints
            if name != "status" and name not in kept:
                self.storage.delete(self.arrays[name].key(tile))

    def metadata_faults(self) -> Iterator[Fault]:
        """Mended in this order, a group is never visible before its parts are."""
        arrays = list(self.arrays.values())
        for name, values in self.coordinates.items():
            chunk = _COORDINATE_CHUNK if name in self.grid.axes else len(values)
            array = Array(
                self.storage,
                path=f"{self.name}/{name}",
                dims=(name,),
                shape=values.shape,
                chunks=(chunk,),
                dtype=values.dtype.name,
                attributes=self.coordinate_attributes(name),
            )
            arrays.append(array)
            yield from coordinate_faults(array, values)
        for array in arrays:
            yield from node_faults(self.storage, array.path, array.metadata)
        yield from node_faults(self.storage, self.name, group_metadata(self.attributes))

    def _should_exist(self, name: str, tile: Tile) -> bool:
        """Whether a chunk that was not found is known to have been written."""
        if name != "status":
            return bool(self.read("status", tile).any())
        if self._begun is None:
            self.require_every_status()
            return False
        return tile in self._begun

    def _without_poorer_attempts(
        self, tile: Tile, pieces: Sequence[tuple[Ints, Outcome]]
    ) -> Sequence[tuple[Ints, Outcome]]:
        """An unconverged result stays if a new attempt gives no values, or a larger error."""
        was_flagged = self.read("status", tile) == Status.UNCONVERGED
        if not was_flagged.any():
            return pieces
        old_errors, kept = self.truncation_errors(tile), []
        for slots, part in pieces:
            has_no_values = part.status >= Status.FAILED
            is_less_exact = self.truncation_errors_in(part) > old_errors[slots]
            is_poorer = has_no_values | (is_less_exact & (part.status == Status.UNCONVERGED))
            wanted = ~(was_flagged[slots] & is_poorer)
            kept.append((slots[wanted], part.take(wanted)))
        return kept

    def _lost_status(self) -> str | None:
        present, gone = self.surviving_tiles()
        without_status = present - self.written_tiles()
        if without_status:
            return self.arrays["status"].key(min(without_status))
        return self.whole_tiles_key(gone) if gone else None

    def _raise_missing(self, key: str) -> NoReturn:
        self.require_current()
        raise DamageError(f"{self.storage}/{key} is missing; {repair_command(str(self.storage))}")

    def _array(self, name: str, variable: Variable) -> Array:
        extra = self.entry.layout.shape(variable)
        return Array(
            self.storage,
            f"{self.name}/{name}",
            (*self.grid.axes, *variable.dims),
            (*self.grid.shape, *extra),
            (*self.grid.chunks, *extra),
            variable.dtype,
            {"long_name": variable.long_name} | (_FLAGS if name == "status" else {}),
        )


@dataclass(frozen=True, eq=False)
class StoredPoints:
    """What a group has of some points of one tile. Each chunk is read once, when it is needed."""

    group: Group
    tile: Tile
    slots: Ints
    chunks: dict[str, NDArray[Any]]  # those read so far

    def __len__(self) -> int:
        return len(self.slots)

    def take(self, points: Ints) -> "StoredPoints":
        return replace(self, slots=self.slots[points])

    def read(self, name: str) -> NDArray[Any]:
        """A variable, as (point, ...)."""
        if name not in self.chunks:
            self.chunks[name] = self.group.read(name, self.tile)
        return self.chunks[name][self.slots]

    def has(self, name: str) -> bool:
        return name in self.group.arrays

    def state(self, point: int) -> bytes:
        return self.group.states.read(self.tile, self.slots[point])


def _latest_states(pieces: Sequence[tuple[Ints, Outcome]]) -> dict[int, bytes]:
    """By slot. Of two states of one point, the later one replaces the earlier."""
    latest: dict[int, bytes] = {}
    for slots, outcome in pieces:
        if STATE in outcome.values:
            states = zip(slots.tolist(), outcome.values[STATE], strict=True)
            latest |= {slot: state for slot, state in states if state}
    return latest


def _column(outcome: Outcome, name: str, codes: dict[str, int]) -> NDArray[Any] | None:
    if name == "reason":
        column, given = np.full(len(outcome.reason), codes[""]), np.flatnonzero(outcome.reason)
        column[given] = [codes[reason] for reason in outcome.reason[given]]
        return column
    return outcome.status if name == "status" else outcome.values.get(name)
