"""The arrays of one kind, read and written tile by tile."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import DamageError, RunError
from sweep.grid import COUPLINGS, Tile
from sweep.spec.ranges import SAME_VALUE
from sweep.store.array import Array
from sweep.store.layout import Variable
from sweep.store.manifest import Entry, group_metadata, read_json
from sweep.store.storage import Storage
from tasks.arrays import Ints
from tasks.outcome import Outcome, Status, blank

# A key that is not as the manifest says, and the call that puts it right.
Fault = tuple[str, Callable[[], None]]

_COORDINATE_CHUNK = 4096
_BOOKKEEPING = {
    "reason": Variable("index into the store's list of reasons", dtype="int32"),
    "status": Variable("how far the point has got", dtype="int8"),
}
_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


class Group:
    def __init__(self, storage: Storage, name: str, entry: Entry) -> None:
        self.storage, self.name, self.entry, self.grid = storage, name, entry, entry.grid
        variables = entry.layout.variables | _BOOKKEEPING
        self.arrays = {name: self._array(name, variable) for name, variable in variables.items()}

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
        axes = {
            name: values if name in (*COUPLINGS, "ell") else values.astype(np.int64)
            for name, values in self.grid.axes.items()
        }
        return axes | {dim: np.array(v) for dim, v in self.entry.layout.coordinates.items()}

    def read(self, name: str, tile: Tile, *, required: bool = False) -> NDArray[Any]:
        """A variable in one tile, as (slot, ...)."""
        array = self.arrays[name]
        shape = (self.grid.tile_size, *array.shape[len(tile) :])
        chunk = array.read(tile)
        if chunk is None and required:
            raise DamageError(
                f"{self.storage}/{array.key(tile)} is missing; "
                f"run `sweep verify {self.storage} --repair`"
            )
        return blank(shape, array.dtype) if chunk is None else chunk.reshape(shape)

    def require_current(self) -> None:
        """Raise if the data on disk no longer belongs to this group's labels."""
        found = read_json(self.storage, f"{self.name}/zarr.json")
        attributes = found.get("attributes", {}) if isinstance(found, dict) else {}
        if attributes.get("generation", self.entry.generation) != self.entry.generation:
            raise RunError(
                f"{self.name} in {self.storage} was recomputed meanwhile; open the store again"
            )

    def most_samples(self) -> int:
        """The largest count in any tally."""
        return max(
            (int(self.read("tally", tile)[:, 0].max()) for tile in self.written_tiles("tally")),
            default=0,
        )

    def written_tiles(self, name: str = "status") -> set[Tile]:
        keys = (key.split(".") for key in self.storage.names(self.arrays[name].path))
        indices = (key[1 : 1 + len(self.grid.axes)] for key in keys if key[0] == "c")
        tiles = (tuple(map(int, index)) for index in indices if all(map(str.isdigit, index)))
        counts = self.grid.tile_counts
        return {tile for tile in tiles if len(tile) == len(counts) and np.less(tile, counts).all()}

    def save(
        self, tile: Tile, pieces: Sequence[tuple[Ints, Outcome]], codes: dict[str, int]
    ) -> None:
        """Write the data of some slots, and only then their status."""
        if self.arrays["status"].read(tile) is None:
            # From now on, data without a status chunk can only mean damage.
            self.mark_pending(tile)
        status = self.read("status", tile)
        has_results = bool(status.any())
        for name, array in self.arrays.items():
            chunk = self.read(name, tile, required=has_results)
            for slots, outcome in pieces:
                # An attempt that got nowhere does not replace the values of an earlier one.
                kept = (outcome.status < Status.FAILED) | (status[slots] != Status.UNCONVERGED)
                if (values := _column(outcome, name, codes)) is not None:
                    chunk[slots[kept]] = values[kept]
            array.write(tile, chunk)

    def mark_pending(self, tile: Tile) -> None:
        self.arrays["status"].write(tile, np.zeros(self.grid.tile_size, np.int8))

    def damaged_arrays(self, tile: Tile) -> list[str]:
        """Whose chunks of a tile that was written are unreadable, or missing though needed."""
        damaged, has_results = [], False
        for name in reversed(self.arrays):  # status first
            try:
                chunk = self.read(name, tile, required=has_results or name == "status")
                has_results |= name == "status" and bool(chunk.any())
            except DamageError:
                damaged.append(name)
        return damaged

    def repair(self, tile: Tile) -> None:
        """Mark a tile's points pending. A sound tally stays, and spares the simulation."""
        damaged = self.damaged_arrays(tile)
        self.mark_pending(tile)
        for name in self.arrays.keys() - {"status"}:
            if name != "tally" or name in damaged:
                self.storage.delete(self.arrays[name].key(tile))

    def metadata_faults(self) -> Iterator[Fault]:
        """Mended in this order, a group is never visible before its parts are."""
        arrays = list(self.arrays.values())
        for name, values in self.coordinates.items():
            chunk = _COORDINATE_CHUNK if name in self.grid.axes else len(values)
            path = f"{self.name}/{name}"
            arrays.append(
                Array(self.storage, path, (name,), values.shape, (chunk,), values.dtype.name)
            )
            yield from _coordinate_faults(arrays[-1], values)
        for array in arrays:
            yield from node_faults(self.storage, array.path, array.metadata)
        yield from node_faults(self.storage, self.name, group_metadata(self.attributes))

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


def node_faults(storage: Storage, path: str, metadata: dict[str, Any]) -> Iterator[Fault]:
    key = f"{path}/zarr.json"
    if read_json(storage, key) != metadata:
        yield key, partial(storage.write, key, json.dumps(metadata, indent=1).encode())


def _coordinate_faults(array: Array, values: NDArray[Any]) -> Iterator[Fault]:
    (size,) = array.chunks
    for index, start in enumerate(range(0, len(values), size)):
        expected, part = blank((size,), array.dtype), values[start : start + size]
        expected[: len(part)] = part
        try:
            found = array.read((index,))
        except DamageError:
            found = None
        if found is None or not np.allclose(found, expected, SAME_VALUE, 0, equal_nan=True):
            yield array.key((index,)), partial(array.write, (index,), expected)


def _column(outcome: Outcome, name: str, codes: dict[str, int]) -> NDArray[Any] | None:
    if name == "reason":
        return np.fromiter(map(codes.__getitem__, outcome.reason), np.int32)
    return outcome.status if name == "status" else outcome.values.get(name)
