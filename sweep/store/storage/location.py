"""From the path or URL that a user gives to the storage there."""

import os
import re
from pathlib import Path
from zipfile import is_zipfile

from sweep.errors import OutageError, RunError, missing_extra
from sweep.store.storage.archive import Archive
from sweep.store.storage.base import LOGS, Storage
from sweep.store.storage.disk import is_file, outages_of
from sweep.store.storage.folder import Folder
from sweep.support.paths import PathText, private_folder, user_path
from sweep.support.patience import Patience
from tasks.errors import InputError

Location = PathText  # or an s3:// URL

_LONGEST_FOLDER_NAME = 200  # file systems allow 255 bytes


def storage_at(location: Location, patience: Patience | None = None) -> Storage:
    """The folder, zip file or prefix on S3 at a location. It need not hold a store yet."""
    patience = patience or Patience()
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"a store is a path or an s3:// URL, not {location!r}")
    scheme, separator, _ = os.fspath(location).partition("://")
    if not separator:
        path = user_path(location)
        return Archive(path, patience) if _is_zipped(path, patience) else Folder(path, patience)
    if scheme != "s3":
        raise InputError(f"a store cannot be at {scheme}://; give a path or an s3:// URL")
    try:
        from sweep.store.storage.s3.bucket import Bucket
    except ImportError:
        raise missing_extra("s3") from None
    return Bucket(os.fspath(location), patience)


def repair_command(store: Location) -> str:
    """What a user should do about a damaged store, as the end of a message."""
    if _is_zipped(user_path(store), Patience()):
        return f"unzip {store}, and run `sweep verify --repair` on the store's folder"
    return f"run `sweep verify {store} --repair`"


def _is_zipped(path: Path, patience: Patience) -> bool:
    """Whether a path is a zip file. One that was cut short is known only by its name."""

    def attempt() -> bool:
        with outages_of(path):
            if not is_file(path):
                return False
            if path.suffix.lower() == ".zip":
                return True
            with path.open("rb") as file:
                return is_zipfile(file)

    try:
        return patience.wait_out(attempt)
    except (OSError, ValueError):
        return False  # `Folder` then says what is wrong with the path


def log_folder(storage: Storage) -> Path:
    """Create the folder for a store's logs, and return it.

    It is inside the store, unless that is on S3, where no file can be appended to.
    """
    is_on_s3 = storage.address.startswith("s3://")
    if is_on_s3:
        name = re.sub(r"[^\w.-]+", "-", storage.address)[-_LONGEST_FOLDER_NAME:]
        folder = private_folder() / "logs" / name
    else:
        folder = Path(storage.address, LOGS)
    try:
        with outages_of(storage):
            # If the disk has gone, a store's folders must not appear on its bare mount point.
            folder.mkdir(parents=is_on_s3, exist_ok=True)
    except FileNotFoundError:
        raise OutageError(f"the store {storage}", "its folder is gone, or not mounted") from None
    except OSError as error:
        raise RunError(f"cannot create {folder}: {error.strerror}; check the disk") from None
    return folder
