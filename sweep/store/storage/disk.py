"""Ask a disk what is there, without taking an error for the answer "nothing".

`os.path.lexists` and its like return False on any error, and so does `Path.is_dir` in some versions
of Python. On a shared disk, an error may only mean that the server is away.
"""

import errno
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import OutageError

# How NFS, Lustre and their like report a server that is away.
_TRANSIENT_ERRORS = {
    errno.EAGAIN,
    errno.ECONNABORTED,
    errno.ECONNREFUSED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ENOTCONN,
    errno.ESHUTDOWN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}


@contextmanager
def outages_of(store: object) -> Iterator[None]:
    """Turn the errors of a disk that may come back into an `OutageError`."""
    try:
        yield
    except OSError as error:
        if error.errno in _TRANSIENT_ERRORS:
            raise OutageError(f"the store {store}", str(error.strerror)) from error
        raise


def exists(path: Path) -> bool:
    """Whether the name is taken, even if only by a link that leads nowhere."""
    return _mode(path, follow_symlinks=False) is not None


def is_folder(path: Path, *, follow_symlinks: bool = True) -> bool:
    mode = _mode(path, follow_symlinks=follow_symlinks)
    return mode is not None and stat.S_ISDIR(mode)


def is_file(path: Path) -> bool:
    mode = _mode(path, follow_symlinks=True)
    return mode is not None and stat.S_ISREG(mode)


def _mode(path: Path, *, follow_symlinks: bool) -> int | None:
    """The type and permissions of a file, or None if the disk says that there is none."""
    try:
        return path.stat(follow_symlinks=follow_symlinks).st_mode
    except (FileNotFoundError, NotADirectoryError):
        return None
