"""What a folder, a prefix on S3 and a zip file have in common: keys and their bytes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from zarr.storage import StorePath

# Called with a key before that is changed. It raises unless the lease is still held.
LeaseCheck = Callable[[str], None]

# The coordinator's own files. Zarr warns of foreign files in a group, so this is an array.
WORKSPACE = "coordinator"
LOGS = f"{WORKSPACE}/logs"


class Storage(Protocol):
    """Keys and their bytes. A write is atomic, and durable when it returns.

    An outage is waited out inside each call.
    """

    address: str  # the same however the place was spelt

    def read(self, key: str) -> bytes | None:
        """The content of a key, or None if there is no such key."""

    def write(self, key: str, content: bytes) -> None:
        """Give a key this content, whether it is new or not."""

    def create(self, key: str, content: bytes) -> bool:
        """Write only if the key is new, and tell whether it was."""

    def delete(self, key: str) -> None:
        """Remove a key, or all keys under it."""

    def names(self, prefix: str) -> list[str]:
        """What lies directly under a prefix; "" is the top."""

    def fenced(self, scratch: str, require_lease: LeaseCheck) -> "Storage":
        """This storage for the holder of a lease: once that is replaced, its writes fail.

        The holder's successor deletes the key `scratch`, and from then on `require_lease` raises.
        """

    def for_zarr(self) -> "StorePath":
        """This storage in the form that zarr and xarray open, for reading only."""
