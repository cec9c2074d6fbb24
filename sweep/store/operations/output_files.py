"""Write a file that is derived from a store: whole, or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep.errors import RunError
from sweep.store.store import Store
from sweep.support.paths import PathText, user_path
from tasks.errors import InputError


def output_path(out: PathText, store: Store, *suffixes: str) -> Path:
    """The path that a user has given for a file, which must be outside the store.

    It must end in one of the `suffixes`, which also keeps a slip from overwriting a spec.
    """
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out must be a path, not {out!r}")
    path = user_path(out)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in {' or '.join(suffixes)}; choose another name")
    if path.resolve().is_relative_to(store.storage.address):
        raise InputError(f"{path} is inside the store; choose a place outside it")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is complete."""
    staged = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if path.is_dir():
            raise IsADirectoryError(0, "it is a folder")
        staged.touch()
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}; choose another place") from None
    try:
        yield staged
        staged.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}; check the disk") from error
    finally:
        with suppress(OSError):
            staged.unlink()
