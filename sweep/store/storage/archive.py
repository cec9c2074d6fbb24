"""A store in a zip file, which is read in place and never written."""

import os
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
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
_MAX_UNPACKED_BYTES = 2**29
# A folder that holds one of these paths is a store, or a group in one.
_SIGNS_OF_A_STORE = [("zarr.json",), (".zgroup",), (WORKSPACE, "manifest.json")]

_Parts = tuple[str, ...]  # a path in the zip file, split at its slashes


class Archive:
    """The `Storage` of a zip file. It holds no open file, so that Dask can send it to workers."""

    def __init__(self, path: Path, patience: Patience) -> None:
        self._name = str(path)
        self.address = str(path.resolve())
        self._patience = patience

    def __str__(self) -> str:
        return self._name

    def read(self, key: str) -> bytes | None:
        def attempt(contents: _Contents) -> bytes | None:
            member = contents.members.get(key)
            if member is None:
                return None
            try:
                with contents.file.open(member) as file:
                    return file.read(_MAX_UNPACKED_BYTES)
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
        self._refuse()

    def write(self, key: str, content: bytes) -> NoReturn:
        self._refuse()

    def create(self, key: str, content: bytes) -> NoReturn:
        self._refuse()

    def delete(self, key: str) -> NoReturn:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"{self} is a zip file, which can only be read; unzip it, and give the store's folder"
        )

    def _patiently(self, attempt: Callable[["_Contents"], Value]) -> Value:
        """Call `attempt` on the open file. Outages are waited out, and other errors explained."""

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


@dataclass(frozen=True)
class _Contents:
    """An open zip file, and the store in it."""

    file: ZipFile
    top: _Parts  # the store's folder
    members: dict[str, ZipInfo]  # by their keys in the store
    folders: dict[str, set[str]]  # the names that lie directly under each prefix


@lru_cache(maxsize=8)
def _contents(address: str, _version: tuple[int, ...]) -> _Contents:
    """Open a zip file, and list the store in it.

    `_version` serves only the cache: the list is read once for each process, and again if the
    file is replaced.
    """
    file = ZipFile(address)
    files = _files_in(file)
    top = _top_folder(address, list(files))
    members = {}
    folders: dict[str, set[str]] = defaultdict(set)
    for path, member in files.items():
        if path[: len(top)] != top:
            continue
        parts = path[len(top) :]
        key = "/".join(parts)
        # A run that held the lease when the store was zipped does not write to the zip file.
        if key.startswith(f"{WORKSPACE}/lease."):
            continue
        members[key] = member
        for depth, name in enumerate(parts):
            folders["/".join(parts[:depth])].add(name)
    return _Contents(file, top, members, folders)


def _files_in(file: ZipFile) -> dict[_Parts, ZipInfo]:
    """The members of a zip file by their paths, without folders and what file managers leave."""
    files = {}
    for member in file.infolist():
        parts = PurePosixPath(member.filename.replace("\\", "/")).parts
        if not member.is_dir() and not any(map(is_desktop_file, parts)):
            files[parts] = member
    return files


def _top_folder(address: str, paths: list[_Parts]) -> _Parts:
    """The folder of the one store. People zip a store's content, its folder, or one above it."""
    candidates = set()
    for path in paths:
        for sign in _SIGNS_OF_A_STORE:
            if path[-len(sign) :] == sign:
                candidates.add(path[: -len(sign)])

    def is_inside_another(folder: _Parts) -> bool:
        return any(folder[:depth] in candidates for depth in range(len(folder)))

    tops = [folder for folder in candidates if not is_inside_another(folder)]
    if len(tops) != 1:
        raise InputError(
            f"{address} holds {len(tops) or 'no'} stores; "
            "give a zip file of one store, or unzip it and give a store's folder"
        )
    return tops[0]
