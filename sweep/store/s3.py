"""A store on S3.

The holder of a lease replaces only the version of an object that it knew while it still held the
lease. So a write that was under way when its run was replaced cannot undo one of the successor's.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeVar

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError
from obstore.store import S3Store

from sweep.errors import OutageError, RunError
from sweep.store.aws import Access, Account
from sweep.support.patience import Patience
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath

Value = TypeVar("Value")

# obstore tells these apart only in its messages.
_BUSY = re.compile(r"status code: (?!501)(5\d\d|429|408)|SlowDown|RequestTimeout|InternalError")
_UNREACHABLE = re.compile(r"error sending request|HTTP error|timed out|response body", re.I)
_EXPIRED = re.compile("ExpiredToken|TokenRefreshRequired")
_REREAD_SECONDS = 60  # after which the user's AWS files are read again
# obstore would repeat a write without asking whether the lease is still held.
_NO_RETRIES: Any = {"max_retries": 0}
_TIMEOUTS = {"timeout": timedelta(seconds=120)}


class Bucket:
    def __init__(self, url: str, patience: Patience) -> None:
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        if not self._bucket or "@" in url or "?" in url:
            raise InputError(
                "a store on S3 is s3://BUCKET/PATH; give credentials in the AWS_* variables"
            )
        self.address, self._prefix, self._patience = url.rstrip("/"), prefix.strip("/"), patience
        self._account, self._account_read = Account(), time.monotonic()
        self._opened: tuple[Access, S3Store] | None = None
        self._has_answered = patience.is_sure
        self._require_lease: Callable[[], None] | None = None
        self._versions: dict[str, str | None] = {}  # ETags, while a lease is held
        self._honours_conditions = True

    def __str__(self) -> str:
        return self.address

    def __reduce__(self) -> tuple[Any, ...]:
        """Dask's workers use credentials of their own."""
        return Bucket, (self.address, self._patience)

    def read(self, key: str) -> bytes | None:
        def attempt(store: S3Store) -> bytes | None:
            with suppress(FileNotFoundError):
                found = obstore.get(store, key)
                if self._require_lease:
                    self._versions[key] = found.meta["e_tag"]
                return bytes(found.bytes())
            return None

        return self._patiently(attempt)

    def names(self, prefix: str) -> list[str]:
        found = self._patiently(lambda store: obstore.list_with_delimiter(store, prefix or None))
        paths = [*found["common_prefixes"], *(entry["path"] for entry in found["objects"])]
        # A console makes a folder as an empty object of that name, which is not under it.
        return [path.rpartition("/")[2] for path in paths if path != prefix]

    def write(self, key: str, content: bytes) -> None:
        while not self._patiently(lambda store: self._replace(store, key, content)):
            pass

    def create(self, key: str, content: bytes) -> bool:
        def attempt(store: S3Store) -> bool:
            with suppress(AlreadyExistsError):
                obstore.put(store, key, content, mode="create")
                return True
            return False

        return self._patiently(attempt)

    def delete(self, key: str) -> None:
        def attempt(store: S3Store) -> None:
            below = [entry["path"] for entry in obstore.list(store, key).collect()]
            if self._require_lease:
                self._require_lease()
            obstore.delete(store, [*below, key])
            for each in (*below, key):
                self._versions.pop(each, None)

        self._patiently(attempt)

    def fenced(self, scratch: str, require_lease: Callable[[], None]) -> "Bucket":
        own = Bucket(self.address, self._patience)
        own._account, own._opened = self._account, self._opened
        own._has_answered, own._require_lease = True, require_lease
        return own

    def for_zarr(self) -> "StorePath":
        from zarr.storage import ObjectStore, StorePath

        store = self._patiently(lambda _: self._open(self._account.access(), None))
        return StorePath(ObjectStore(store, read_only=True))

    def _replace(self, store: S3Store, key: str, content: bytes) -> bool:
        """False if it must be tried again, since the object was not of the known version."""
        version = self._versions.get(key)
        mode: Any = "overwrite"
        if self._require_lease:
            self._require_lease()  # only now, so that the version is older than any successor
            if self._honours_conditions:
                mode = {"e_tag": version} if version else "create"
        try:
            written = obstore.put(store, key, content, mode=mode, use_multipart=False)
        except (AlreadyExistsError, PreconditionError):
            self._versions[key] = None
            with suppress(FileNotFoundError):
                self._versions[key] = obstore.head(store, key)["e_tag"]
            # Some servers refuse every condition, even one that holds.
            self._honours_conditions &= not version or self._versions[key] != version
            return False
        except BaseError as error:
            if mode == "overwrite" or "501 Not Implemented" not in str(error):
                raise
            self._honours_conditions = False
            return False
        self._versions[key] = written["e_tag"]
        return True

    def _patiently(self, attempt: Callable[[S3Store], Value]) -> Value:
        def explained() -> Value:
            try:
                result = attempt(self._store())
            except (BaseError, OSError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise self._explanation(str(error).partition("Debug source")[0]) from error
            self._has_answered = True
            return result

        return self._patience.wait_out(explained)

    def _explanation(self, text: str) -> RunError:
        text = self._opened[0].redacted(text) if self._opened else text
        cause = " ".join(re.sub(r"://[^/@\s]+@", "://", text).split())
        # A server that has never answered is most likely a mistake in the settings.
        may_return = _UNREACHABLE.search(cause) or _EXPIRED.search(cause)
        if _BUSY.search(cause) or (self._has_answered and may_return):
            return OutageError(f"the store {self}", cause.rpartition(" - ")[2][:200])
        return RunError(
            f"cannot use {self}: {cause[:400]}; check the bucket and the AWS settings, "
            "then run the same command again"
        )

    def _store(self) -> S3Store:
        if time.monotonic() - self._account_read > _REREAD_SECONDS:
            self._account, self._account_read = Account(), time.monotonic()
        access = self._account.access()
        if self._opened is None or self._opened[0] != access:
            self._opened = access, self._open(access, _NO_RETRIES)
        return self._opened[1]

    def _open(self, access: Access, retries: Any) -> S3Store:
        options: Any = access.client_options | _TIMEOUTS
        return S3Store(
            self._bucket,
            prefix=self._prefix or None,
            client_options=options,
            retry_config=retries,
            **access.config,
        )
