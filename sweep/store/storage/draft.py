"""A storage on which changes can be tried out, since they never reach the real one."""

from typing import TYPE_CHECKING

from sweep.store.storage.base import LeaseCheck, Storage

if TYPE_CHECKING:
    from zarr.storage import StorePath


class Draft:
    """Reads as the `original` does, apart from the changes made here, which stay in memory.

    Without an original, it begins empty.
    """

    def __init__(self, original: Storage | None = None) -> None:
        self._original = original
        self._written: dict[str, bytes] = {}
        self._deleted: set[str] = set()  # each with all keys under it
        self.address = original.address if original else ""

    def __str__(self) -> str:
        return str(self._original or "a new store")

    def read(self, key: str) -> bytes | None:
        if key in self._written:
            return self._written[key]
        if self._original is None or self._is_deleted(key):
            return None
        return self._original.read(key)

    def names(self, prefix: str) -> list[str]:
        folder = f"{prefix}/" if prefix else ""
        originals = self._original.names(prefix) if self._original else []
        kept = {name for name in originals if not self._is_deleted(folder + name)}
        below = (key.removeprefix(folder) for key in self._written if key.startswith(folder))
        return sorted(kept | {path.partition("/")[0] for path in below})

    def write(self, key: str, content: bytes) -> None:
        self._written[key] = content

    def create(self, key: str, content: bytes) -> bool:
        is_new = self.read(key) is None
        if is_new:
            self.write(key, content)
        return is_new

    def delete(self, key: str) -> None:
        self._deleted.add(key)
        for doomed in [each for each in self._written if key in _with_folders(each)]:
            del self._written[doomed]

    def fenced(self, scratch: str, require_lease: LeaseCheck) -> Storage:
        """Nobody else can see a draft, so there is nobody to keep out."""
        return self

    def for_zarr(self) -> "StorePath":
        raise TypeError("a draft exists only in memory, where zarr cannot open it")

    def _is_deleted(self, key: str) -> bool:
        return not self._deleted.isdisjoint(_with_folders(key))


def _with_folders(key: str) -> list[str]:
    """A key, and every folder that it lies in."""
    parts = key.split("/")
    return ["/".join(parts[:count]) for count in range(1, len(parts) + 1)]
