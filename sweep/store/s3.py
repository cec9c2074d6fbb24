"""A store on S3. Credentials, region and endpoint come from the usual AWS_* variables."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError
from obstore.store import S3Store

from sweep.errors import RunError
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath


class Bucket:
    def __init__(self, url: str) -> None:
        bucket, _, prefix = url.removeprefix("s3://").partition("/")
        if not bucket or "@" in url or "?" in url:
            raise InputError(
                "a store on S3 is s3://BUCKET/PATH; give credentials in the AWS_* variables"
            )
        self.address = url.rstrip("/")
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        second = timedelta(seconds=1)
        backoff = {"base": 2, "init_backoff": 0.1 * second, "max_backoff": 2 * second}
        retries: Any = {"backoff": backoff, "max_retries": 8, "retry_timeout": 60 * second}
        with self._reporting():
            self._store = S3Store(
                bucket,
                prefix=prefix.strip("/") or None,
                client_options={"allow_http": endpoint.startswith("http://")},
                retry_config=retries,
            )

    def __str__(self) -> str:
        return self.address

    def read(self, key: str) -> bytes | None:
        with self._reporting(), suppress(FileNotFoundError):
            return bytes(obstore.get(self._store, key).bytes())
        return None

    def write(self, key: str, content: bytes) -> None:
        with self._reporting():
            obstore.put(self._store, key, content, use_multipart=False)

    def create(self, key: str, content: bytes) -> bool:
        with self._reporting(), suppress(AlreadyExistsError):
            obstore.put(self._store, key, content, mode="create")
            return True
        return False

    def delete(self, key: str) -> None:
        with self._reporting():
            below = [entry["path"] for entry in obstore.list(self._store, key).collect()]
            obstore.delete(self._store, [*below, key])

    def names(self, prefix: str) -> list[str]:
        with self._reporting():
            found = obstore.list_with_delimiter(self._store, prefix or None)
        paths = [*found["common_prefixes"], *(entry["path"] for entry in found["objects"])]
        # A console makes a folder as an empty object of that name, which is not under it.
        return [path.rpartition("/")[2] for path in paths if path != prefix]

    def for_zarr(self) -> "StorePath":
        from zarr.storage import ObjectStore, StorePath

        return StorePath(ObjectStore(self._store, read_only=True))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError, ValueError) as error:
            cause = " ".join(_redacted(str(error)).partition("Debug source")[0].split())[:400]
            raise RunError(
                f"cannot use {self}: {cause}; check the bucket and the AWS_* variables, "
                "then run the same command again"
            ) from error


def _redacted(text: str) -> str:
    """A server's answer can quote the request, and messages end up in logs."""
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        if secret := os.environ.get(name):
            text = text.replace(secret, f"<{name}>")
    return re.sub(r"://[^/@\s]+@", "://", text)
