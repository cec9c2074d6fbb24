"""The files from which the long calculations of a group go on, one for each point.

They only save time. A point whose file is missing or damaged starts afresh and runs at least as
far as its progress says, so it ends with the same result.
"""

from collections.abc import Iterator
from contextlib import suppress

from numcodecs import Zstd

from sweep.schema.grid import Tile
from sweep.store.format.array import CHECKSUM_BYTES, checksum
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.store.storage.desktop_files import is_desktop_file


class SavedStates:
    def __init__(self, storage: Storage, name: str, generation: str) -> None:
        self._storage = storage
        self.folder = f"{WORKSPACE}/checkpoints/{name}.{generation}"

    def read(self, tile: Tile, slot: int) -> bytes:
        """Empty if there is none that is sound."""
        return self._read(self._key(tile, slot))

    def write(self, tile: Tile, slot: int, content: bytes) -> None:
        key, packed = self._key(tile, slot), Zstd(1).encode(content)
        self._storage.write(key, packed + _seal(key, packed))

    def delete(self, tile: Tile) -> None:
        """Those of all points of a tile."""
        for name in self._storage.names(self.folder):
            if name.rpartition(".")[0] == ".".join(map(str, tile)):
                self._storage.delete(f"{self.folder}/{name}")

    def damaged_keys(self) -> Iterator[str]:
        for name in sorted(self._storage.names(self.folder)):
            key = f"{self.folder}/{name}"
            if not is_desktop_file(name) and not self._read(key):
                yield key

    def _key(self, tile: Tile, slot: int) -> str:
        return f"{self.folder}/{'.'.join(map(str, (*tile, slot)))}"

    def _read(self, key: str) -> bytes:
        content = self._storage.read(key) or b""
        packed, seal = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
        if packed and seal == _seal(key, packed):
            with suppress(RuntimeError):
                return bytes(Zstd().decode(packed))
        return b""


def _seal(key: str, packed: bytes) -> bytes:
    """It includes the key, so that the file of another point never passes for this one's."""
    return checksum(key.encode() + checksum(packed))
