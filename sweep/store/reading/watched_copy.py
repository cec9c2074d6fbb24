"""Let zarr read a copy that xarray has written, but only while that copy stays in its place.

zarr takes a chunk that is not there for one that holds only NaN, even if the whole copy has gone.
"""

import asyncio
import json
from collections.abc import Iterator
from posixpath import basename, dirname
from typing import Any

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import StorePath, WrapperStore

from sweep.store.format.identity import gone, replaced
from sweep.store.storage.base import Storage
from tasks.errors import InputError

_METADATA_FILES = (".zarray", ".zmetadata", "zarr.json")


class WatchedCopy(WrapperStore[Store]):
    """A store for zarr that raises a `RunError` once the copy has gone or been replaced.

    It remembers the metadata and coordinates that are read until `finish_opening`.
    After each later read, it looks whether those of the root and of that group are still the same.
    """

    def __init__(self, storage: Storage) -> None:
        place = storage.for_zarr()
        super().__init__(place.store)
        self._storage = storage
        self._top = place.path
        self._read_at_opening: dict[str, bytes] = {}
        self._is_opening = True

    @property
    def place(self) -> StorePath:
        """What to give xarray to open."""
        return StorePath(self, self._top)

    def finish_opening(self) -> None:
        """Stop remembering what is read, and start checking it."""
        self._is_opening = False

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        found = await self._store.get(key, prototype, byte_range)
        if found is not None and basename(key) in _METADATA_FILES:
            self._require_harmless(key, found.to_bytes())
        if not self._is_opening:
            await self._require_unchanged(key, prototype)
        elif found is not None and byte_range is None:
            self._read_at_opening[key] = found.to_bytes()
        return found

    def _require_harmless(self, key: str, metadata: bytes) -> None:
        """Zarr would run whatever a stranger has put into a chunk with the codec "pickle"."""
        try:
            codecs = list(_codec_names(json.loads(metadata)))
        except ValueError:
            return  # zarr reports that itself
        if any("pickle" in name.lower() for name in codecs):
            raise InputError(
                f"{key} in {self._storage} asks for a codec that runs code, and is not read; "
                "ask for the original store"
            )

    async def _require_unchanged(self, chunk_key: str, prototype: BufferPrototype) -> None:
        """Read again what was remembered of the root and of a chunk's group, and compare."""
        group = self._group_of(chunk_key)
        keys = [key for key in self._read_at_opening if self._group_of(key) in ("", group)]
        contents = await asyncio.gather(*(self._store.get(key, prototype) for key in keys))
        if all(content is None for content in contents):
            raise gone(self._storage)
        for key, content in zip(keys, contents, strict=True):
            if content is None or content.to_bytes() != self._read_at_opening[key]:
                raise replaced(self._storage)

    def _group_of(self, key: str) -> str:
        """The first folder of a key below the top of the copy, or "" for a file at the top."""
        folder = dirname(key.removeprefix(self._top).lstrip("/"))
        return folder.partition("/")[0]


def _codec_names(metadata: Any) -> Iterator[str]:
    """Those of format 2 are under `id`, and those of format 3 under `name`."""
    if isinstance(metadata, list):
        for each in metadata:
            yield from _codec_names(each)
    elif isinstance(metadata, dict):
        for key, value in metadata.items():
            if key in ("id", "name") and isinstance(value, str):
                yield value
            elif key != "attributes":
                yield from _codec_names(value)
