"""Paths as users write them, and the private folder of a run."""

import os
from pathlib import Path

from tasks.errors import InputError

PathText = str | os.PathLike[str]


def user_path(text: PathText) -> Path:
    """The path with ~ expanded. An unknown ~name stays, as in a shell; pathlib would raise."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def usual_private_folder() -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return state.absolute() / "rotor-sweep"


def private_folder(chosen: str | None = None) -> Path:
    """A folder for TLS keys and requests, by default in the home, which a cluster's nodes share."""
    folder = Path(chosen) if chosen else usual_private_folder()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(0, "Permission denied")
    except OSError as error:
        remedy = "change shared_directory" if chosen else "set XDG_STATE_HOME to another folder"
        raise InputError(f"cannot write to {folder}: {error.strerror}; {remedy}") from None
    return folder
