"""A store in a folder, on a local or a shared disk.

Every change is a rename from or to a scratch folder. The holder of a lease has its own, which its
successor removes. So a run that has been replaced can change nothing, wherever it was interrupted.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from sweep.errors import GaveUpError, OutageError, ReplacedError, RunError
from sweep.store.storage.base import WORKSPACE, LeaseCheck
from sweep.store.storage.disk import exists, is_folder, outages_of
from sweep.support.patience import Patience
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath

Value = TypeVar("Value")

_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_HARD_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)


class Folder:
    """The `Storage` of a folder, which need not exist yet. Each key is a file."""

    def __init__(self, path: Path, patience: Patience) -> None:
        self._name = str(path)  # as the user has spelt it, for messages
        self._root = path.absolute()
        self._patience = patience
        # `fenced` sets these three anew.
        self._scratch = self._root / WORKSPACE
        self._is_fenced = False
        self._require_lease: LeaseCheck = _needs_no_lease
        self.address = self._find_address(path)

    def _find_address(self, path: Path) -> str:
        """The absolute path without links. Raises an `InputError` if no store can be there."""
        try:
            return self._patience.wait_out(self._checked_address)
        except (InputError, GaveUpError):
            raise
        except PermissionError as error:
            raise InputError(
                f"cannot read {path}: {error.strerror}; check the permissions of its folders"
            ) from None
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{path} cannot be a store: {error}; choose another path") from None

    def __str__(self) -> str:
        return self._name

    def read(self, key: str) -> bytes | None:
        def attempt() -> bytes | None:
            with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return (self._root / key).read_bytes()
            self._require_scratch()
            return None

        return self._patiently("read", attempt)

    def names(self, prefix: str) -> list[str]:
        def attempt() -> list[str]:
            with suppress(FileNotFoundError, NotADirectoryError):
                return [path.name for path in (self._root / prefix).iterdir()]
            self._require_scratch()
            return []

        return self._patiently("read", attempt)

    def write(self, key: str, content: bytes) -> None:
        def attempt() -> None:
            self._require_lease(key)
            with self._staged(key, content) as (staged, target):
                staged.replace(target)

        self._patiently("write to", attempt)

    def create(self, key: str, content: bytes) -> bool:
        def attempt() -> bool:
            # The winner of a lease clears the staged files of the others away.
            with (
                suppress(FileExistsError, FileNotFoundError),
                self._staged(key, content) as (staged, target),
            ):
                _link_or_claim(staged, target)
                return True
            return False

        return self._patiently("write to", attempt)

    def delete(self, key: str) -> None:
        def attempt() -> None:
            self._require_lease(key)
            path = self._root / key
            if path == self._scratch:
                _remove(path)
            elif exists(path):
                # The rename removes all of it at once, and fails for a run that was replaced.
                doomed = self._staged_name()
                path.rename(doomed)
                _sync_folder(path.parent)
                _remove(doomed)
            else:
                self._require_scratch()

        self._patiently("write to", attempt)

    def fenced(self, scratch: str, require_lease: LeaseCheck) -> "Folder":
        own = copy(self)
        own._scratch = self._root / scratch
        own._is_fenced = True
        own._require_lease = require_lease
        self._patiently("write to", lambda: own._scratch.mkdir(exist_ok=True))
        return own

    def for_zarr(self) -> "StorePath":
        from zarr.storage import LocalStore, StorePath

        return StorePath(LocalStore(self._root, read_only=True))

    def _checked_address(self) -> str:
        """Resolve the part of the path that exists, which must be a folder, and add the rest."""
        with outages_of(self):
            nearest = next(path for path in (self._root, *self._root.parents) if exists(path))
            if not is_folder(nearest):
                raise InputError(
                    f"{self} cannot be a store, as {nearest} is a file; choose a folder"
                )
            # Only a strict call reports a link that it could not read.
            existing = nearest.resolve(strict=True)
            rest = self._root.relative_to(nearest)
            return str((existing / rest).resolve())

    def _staged_name(self) -> Path:
        return self._scratch / f"staged.{uuid.uuid4().hex}"

    @contextmanager
    def _staged(self, key: str, content: bytes) -> Iterator[tuple[Path, Path]]:
        """Put the content on disk under a scratch name, for the caller to give it its own.

        Yields the scratch file, and the path of the key.
        """
        staged = self._staged_name()
        target = self._root / key
        if not self._is_fenced:
            _make_folder(self._scratch)
        try:
            with staged.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            # If the disk has just gone, a new store must not appear on its bare mount point.
            _make_folder(target.parent, inside=self._root)
            yield staged, target
            _sync_folder(target.parent)
        finally:
            staged.unlink(missing_ok=True)

    def _require_scratch(self) -> None:
        """Raise if the scratch folder of a lease's holder has gone.

        The holder asks this before it believes that a file is not there.
        """
        if not self._is_fenced or is_folder(self._scratch):
            return
        # Look a second time, since the disk may have come back after the first.
        if is_folder(self._scratch.parent) and not is_folder(self._scratch):
            raise ReplacedError.at(self)
        raise OutageError(f"the store {self}", "its folder is gone, or not mounted")

    def _patiently(self, action: str, attempt: Callable[[], Value]) -> Value:
        """Call `attempt`, and wait out outages. Other errors become "cannot `action` …"."""

        def explained() -> Value:
            try:
                with outages_of(self):
                    try:
                        return attempt()
                    except (FileNotFoundError, NotADirectoryError):
                        self._require_scratch()
                        return attempt()  # it was away for a moment, or someone was tidying up
            except OSError as error:
                is_full = error.errno in _DISK_IS_FULL
                remedy = "free some space" if is_full else "check the disk and its permissions"
                raise RunError(
                    f"cannot {action} {self}: {error.strerror}; {remedy}, and run the command again"
                ) from error

        return self._patience.wait_out(explained)


def _needs_no_lease(_key: str) -> None:
    """The check of a folder that is not fenced. A lambda would keep it from being pickled."""


def _remove(path: Path) -> None:
    """Remove a file or a whole folder, if it is there."""
    try:
        if is_folder(path, follow_symlinks=False):
            shutil.rmtree(path)
        else:
            path.unlink()
    except FileNotFoundError:
        pass
    except OSError as error:
        # NFS keeps a file that is still open. The next run clears it away.
        if error.errno not in (errno.ENOTEMPTY, errno.EBUSY):
            raise


def _link_or_claim(staged: Path, target: Path) -> None:
    """Give a staged file the name `target`, or raise `FileExistsError` if that is taken."""
    try:
        target.hardlink_to(staged)
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
        target.touch(exist_ok=False)  # claims the name, which only one writer can do
        staged.replace(target)


def _make_folder(folder: Path, inside: Path | None = None) -> None:
    """Create a folder and its parents durably, but never the folder `inside` itself."""
    if folder != inside and not is_folder(folder):
        _make_folder(folder.parent, inside)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """Flush a folder to the disk. Only then does a new name in it survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems neither need nor allow it
            raise
    finally:
        os.close(descriptor)
