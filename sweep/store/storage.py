"""Where a store's bytes live: a folder, a prefix on S3, or a zip file."""

import errno
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol
from zipfile import is_zipfile

from sweep.errors import RunError, missing_extra
from sweep.support.paths import PathText, private_folder, user_path
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath

Location = PathText  # or an s3:// URL

# The coordinator's own files. Zarr warns of foreign files in a group, so this is an array.
WORKSPACE = "coordinator"
LOGS = f"{WORKSPACE}/logs"


class Storage(Protocol):
    """Keys and their bytes. A write is atomic, and durable when it returns."""

    address: str  # the same however the place was spelt

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, content: bytes) -> None: ...

    def create(self, key: str, content: bytes) -> bool:
        """Write only if the key is new, and tell whether it was."""

    def delete(self, key: str) -> None:
        """Remove a key, or all keys under it."""

    def names(self, prefix: str) -> list[str]:
        """What lies directly under a prefix; "" is the top."""

    def for_zarr(self) -> "StorePath":
        """The same bytes, read-only."""


def storage_at(location: Location) -> Storage:
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"a store is a path or an s3:// URL, not {location!r}")
    scheme, is_url, _ = os.fspath(location).partition("://")
    if not is_url:
        from sweep.store.archive import Archive

        path = user_path(location)
        return Archive(path) if _is_zipped(path) else Folder(path)
    if scheme != "s3":
        raise InputError(f"a store cannot be at {scheme}://; give a path or an s3:// URL")
    try:
        from sweep.store.s3 import Bucket
    except ImportError:
        raise missing_extra("s3") from None
    return Bucket(os.fspath(location))


def repair_command(store: Location) -> str:
    """The remedy for damage."""
    if _is_zipped(user_path(store)):
        return f"unzip {store}, and run `sweep verify --repair` on the store's folder"
    return f"run `sweep verify {store} --repair`"


def _is_zipped(path: Path) -> bool:
    """A zip file that was cut short is known only by its name."""
    return os.path.isfile(path) and (path.suffix.lower() == ".zip" or is_zipfile(path))  # noqa: PTH113


class Folder:
    def __init__(self, path: Path) -> None:
        self._name, self._root = str(path), path.absolute()
        try:
            nearest = next(p for p in (self._root, *self._root.parents) if os.path.lexists(p))
            self.address, is_folder = str(self._root.resolve()), nearest.is_dir()
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{path} cannot be a store: {error}; choose another path") from None
        if not is_folder:
            raise InputError(f"{path} cannot be a store, as {nearest} is a file; choose a folder")

    def __str__(self) -> str:
        return self._name

    def read(self, key: str) -> bytes | None:
        absent = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
        with self._reporting("read"), suppress(*absent):
            return (self._root / key).read_bytes()
        return None

    def write(self, key: str, content: bytes) -> None:
        with self._staged(key, content) as (staged, target):
            staged.replace(target)

    def create(self, key: str, content: bytes) -> bool:
        with self._staged(key, content) as (staged, target):
            try:
                _link_or_claim(staged, target)
            except (FileExistsError, FileNotFoundError):  # the winner clears staged files away
                return False
        return True

    def delete(self, key: str) -> None:
        path = self._root / key
        with self._reporting("write to"), suppress(FileNotFoundError):
            if path.is_dir():
                for name in self.names(key):
                    self.delete(f"{key}/{name}")
                path.rmdir()
            else:
                path.unlink()
            _sync_folder(path.parent)

    def names(self, prefix: str) -> list[str]:
        with self._reporting("read"), suppress(FileNotFoundError, NotADirectoryError):
            return [path.name for path in (self._root / prefix).iterdir()]
        return []

    def for_zarr(self) -> "StorePath":
        from zarr.storage import LocalStore, StorePath

        return StorePath(LocalStore(self._root, read_only=True))

    @contextmanager
    def _staged(self, key: str, content: bytes) -> Iterator[tuple[Path, Path]]:
        """Put the content on disk under a scratch name, for the caller to give it its own."""
        staged, target = self._root / WORKSPACE / f"staged.{uuid.uuid4().hex}", self._root / key
        with self._reporting("write to"):
            _make_folder(staged.parent)
            _make_folder(target.parent)
            try:
                with staged.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                yield staged, target
                _sync_folder(target.parent)
            finally:
                staged.unlink(missing_ok=True)

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "free some space" if full else "check the disk and its permissions"
            raise RunError(
                f"cannot {action} {self}: {error.strerror}; {remedy}, and run the command again"
            ) from error


def _link_or_claim(staged: Path, target: Path) -> None:
    try:
        target.hardlink_to(staged)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        target.touch(exist_ok=False)  # a file system without links
        staged.replace(target)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems neither need nor allow it
            raise
    finally:
        os.close(descriptor)


def log_folder(storage: Storage) -> Path:
    """Inside the store, unless that is on S3, where no file can be appended to."""
    if isinstance(storage, Folder):
        return Path(storage.address, LOGS)
    return private_folder() / "logs" / re.sub(r"[^\w.-]+", "-", storage.address)[-200:]
