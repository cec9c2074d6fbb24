"""Where a run keeps the files that are not results."""

import os
import re
from pathlib import Path

from sweep.store.storage import LOGS, Folder, Storage
from tasks.errors import InputError


def private_folder(chosen: str | None = None) -> Path:
    """A folder for keys and orders, by default in the home, which a cluster's nodes share."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    folder = Path(chosen) if chosen else state.absolute() / "rotor-sweep"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(0, "Permission denied")
    except OSError as error:
        remedy = "change shared_directory" if chosen else "set XDG_STATE_HOME to another folder"
        raise InputError(f"cannot write to {folder}: {error.strerror}; {remedy}") from None
    return folder


def log_folder(storage: Storage) -> Path:
    """Inside the store, unless that is on S3, where no file can be appended to."""
    if isinstance(storage, Folder):
        return Path(storage.address, LOGS)
    return private_folder() / "logs" / re.sub(r"[^\w.-]+", "-", storage.address)[-200:]
