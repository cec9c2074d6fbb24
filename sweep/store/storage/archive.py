"""A store in a zip file, which is read in place and never written."""

import os
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NoReturn, TypeVar
from zipfile import BadZipFile, ZipFile, ZipInfo

from sweep.errors import OutageError, RunError
from sweep.store.storage.base import WORKSPACE, LeaseCheck
from sweep.store.storage.desktop_files import is_desktop_file
from sweep.store.storage.disk import outages_of
from sweep.support.patience import Patience
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath

Value = TypeVar("Value")

# A store's largest chunk has 250 MB, so nothing larger needs to be unpacked.
_MOST_BYTES = 2**29


class Archive:
    """It holds no open file, so that it can be sent to Dask's workers."""

    def __init__(self, path: Path, patience: Patience) -> None:
        self._name, self.address = str(path), str(path.resolve())
        self._patience = patience

    def __str__(self) -> str:
        return self._name

    def read(self, key: str) -> bytes | None:
        def attempt(contents: _Contents) -> bytes | None:
            if (member := contents.members.get(key)) is None:
                return None
            try:
                with contents.file.open(member) as file:
                    return file.read(_MOST_BYTES)
            except (BadZipFile, zlib.error, EOFError):
                return b""  # which every reader takes for a damaged file

        return self._patiently(attempt)

    def names(self, prefix: str) -> list[str]:
        return self._patiently(lambda contents: list(contents.folders.get(prefix, ())))

    def for_zarr(self) -> "StorePath":
        from zarr import open_group
        from zarr.storage import ZipStore

        def attempt(contents: _Contents) -> "StorePath":
            top = "/".join(contents.top)
            return open_group(ZipStore(self.address, mode="r"), path=top, mode="r").store_path

        return self._patiently(attempt)

    def fenced(self, scratch: str, require_lease: LeaseCheck) -> NoReturn:
        self._refuse(scratch)

    def _refuse(self, key: str, content: bytes = b"") -> NoReturn:
        raise InputError(
            f"{self} is a zip file, which can only be read; unzip it, and give the store's folder"
        )

    write = create = delete = _refuse

    def _patiently(self, attempt: Callable[["_Contents"], Value]) -> Value:
        def explained() -> Value:
            try:
                with outages_of(self):
                    stat = Path(self.address).stat()
                    version = (os.getpid(), stat.st_mtime_ns, stat.st_size)
                    return attempt(_contents(self.address, version))
            except OutageError:
                _contents.cache_clear()  # a stale handle stays stale
                raise
            # zipfile raises a RuntimeError for a password, and for a compression that it lacks.
            except (OSError, BadZipFile, RuntimeError) as error:
                raise RunError(
                    f"cannot read {self}: {error}; copy the zip file again, "
                    "or unzip it and give the store's folder"
                ) from error

        return self._patience.wait_out(explained)


class _Contents:
    """An open zip file, with its members by their keys in the store."""

    def __init__(self, address: str) -> None:
        self.file = ZipFile(address)
        paths = {}
        for member in self.file.infolist():
            parts = PurePosixPath(member.filename.replace("\\", "/")).parts
            if not member.is_dir() and not any(map(is_desktop_file, parts)):
                paths[parts] = member
        self.top = _top_folder(address, list(paths))
        self.members: dict[str, ZipInfo] = {}
        self.folders: dict[str, set[str]] = defaultdict(set)
        for path, member in paths.items():
            top, parts = path[: len(self.top)], path[len(self.top) :]
            # A run that held the lease when the store was zipped does not write to the zip file.
            if top == self.top and not (key := "/".join(parts)).startswith(f"{WORKSPACE}/lease."):
                self.members[key] = member
                for depth, name in enumerate(parts):
                    self.folders["/".join(parts[:depth])].add(name)


@lru_cache(maxsize=8)
def _contents(address: str, _version: tuple[int, ...]) -> _Contents:
    """The list of members is read once for each process, and again if the file is replaced."""
    return _Contents(address)


def _top_folder(address: str, paths: list[tuple[str, ...]]) -> tuple[str, ...]:
    """People zip a store's content, its folder, or a folder above it."""
    marks = [("zarr.json",), (".zgroup",), (WORKSPACE, "manifest.json")]
    found = {path[: -len(mark)] for path in paths for mark in marks if path[-len(mark) :] == mark}
    tops = [top for top in found if not any(top[:depth] in found for depth in range(len(top)))]
    if len(tops) != 1:
        raise InputError(
            f"{address} holds {len(tops) or 'no'} stores; "
            "give a zip file of one store, or unzip it and give a store's folder"
        )
    return tops[0]
