"""A store on S3.

The holder of a lease replaces only the version of an object that it knew while it still held the
lease. So a write that was under way when its run was replaced cannot undo one of the successor's.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import obstore
from obstore.exceptions import BaseError
from obstore.store import S3Store

from sweep.errors import OutageError, RunError
from sweep.store.storage.base import LeaseCheck
from sweep.store.storage.s3.aws import Access, Account
from sweep.store.storage.s3.conditions import (
    Conditions,
    conditions_found_by,
    is_unmet,
    is_unsupported,
)
from sweep.store.storage.s3.region import region_after
from sweep.support.patience import Patience
from tasks.errors import InputError

if TYPE_CHECKING:
    from zarr.storage import StorePath

Value = TypeVar("Value")

# obstore tells the next three kinds of failure apart only in its messages.
# The status 501 means "not implemented", which no waiting will change.
_BUSY = re.compile(r"status code: (?!501)(5\d\d|429|408|409)|SlowDown|RequestTimeout|InternalError")
_UNREACHABLE = re.compile(r"error sending request|HTTP error|timed out|response body", re.I)
_EXPIRED = re.compile("ExpiredToken|TokenRefreshRequired|InvalidToken|InvalidAccessKeyId")
_PASSWORD_IN_URL = re.compile(r"://[^/@\s]+@")
# A server may answer with a whole page, of which a message quotes so many characters.
_QUOTED_IN_OUTAGE = 200
_QUOTED_IN_ERROR = 400
# obstore would repeat a write without asking whether the lease is still held.
_NO_RETRIES: Any = {"max_retries": 0}
_TIMEOUTS = {"timeout": timedelta(seconds=120)}

# The regions that servers have named in place of the configured one, by endpoint and bucket.
_regions: dict[tuple[str | None, str], str] = {}


class Bucket:
    """The `Storage` at s3://BUCKET/PATH. Each key is an object, whose ETag names its version."""

    def __init__(self, url: str, patience: Patience) -> None:
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        if not self._bucket or "@" in url or "?" in url:
            raise InputError(
                "a store on S3 is s3://BUCKET/PATH; give credentials in the AWS_* variables"
            )
        self.address = url.rstrip("/")
        self._prefix = prefix.strip("/")
        self._patience = patience
        self._account = Account(self.address, is_sure=patience.is_sure)
        self._opened: tuple[Access, S3Store] | None = None
        self._has_answered = patience.is_sure
        self._require_lease: LeaseCheck | None = None  # set by `fenced`
        self._versions: dict[str, str | None] = {}  # ETags, while a lease is held
        self._conditions = Conditions.HONOURED

    def __str__(self) -> str:
        return self.address

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle no credentials. Dask's workers use their own."""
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
            pass  # the object's version is known now, and the next attempt names it

    def create(self, key: str, content: bytes) -> bool:
        def attempt(store: S3Store) -> bool:
            try:
                obstore.put(store, key, content, mode="create")
            except BaseError as error:
                if is_unmet(error):
                    return False
                if is_unsupported(error):
                    raise RunError(
                        f"cannot use {self}: its server has no conditional writes, which keep a "
                        "second run out; write to a folder, and copy that to the bucket"
                    ) from error
                raise
            return True

        return self._patiently(attempt)

    def delete(self, key: str) -> None:
        def attempt(store: S3Store) -> None:
            below = [entry["path"] for entry in obstore.list(store, key).collect()]
            if self._require_lease:
                self._require_lease(key)
            obstore.delete(store, [*below, key])
            for each in (*below, key):
                self._versions.pop(each, None)

        self._patiently(attempt)

    def fenced(self, scratch: str, require_lease: LeaseCheck) -> "Bucket":
        own = Bucket(self.address, self._patience)
        own._account = self._account
        own._opened = self._opened
        own._has_answered = True
        own._require_lease = require_lease
        own._conditions = conditions_found_by(partial(own._put_on_trial, scratch))
        if own._conditions is not Conditions.HONOURED:
            self._patience.warn(
                f"the server of {self} {own._conditions.value}, so a late write of a run that was "
                "replaced could undo a newer one; be sure that a run has ended before you start "
                "the next"
            )
        return own

    def for_zarr(self) -> "StorePath":
        from zarr.storage import ObjectStore, StorePath

        # zarr only reads, so obstore may repeat its requests as it does by default.
        store = self._patiently(lambda _: self._open(self._access(), retries=None))
        return StorePath(ObjectStore(store, read_only=True))

    def _put_on_trial(self, key: str, mode: Any) -> str | None:
        """The ETag of an empty object that is written, or None if the server refuses the mode."""

        def attempt(store: S3Store) -> str | None:
            try:
                return obstore.put(store, key, b"", mode=mode)["e_tag"]
            except BaseError as error:
                if is_unmet(error) or is_unsupported(error):
                    return None
                raise

        return self._patiently(attempt)

    def _replace(self, store: S3Store, key: str, content: bytes) -> bool:
        """Write an object, under a lease only if it is still of the version that was last seen.

        Returns False if it was not, so that the write must be tried again.
        """
        version = self._versions.get(key)
        mode: Any = "overwrite"
        if self._require_lease:
            self._require_lease(key)  # only now, so that the version is older than any successor
            if self._conditions is not Conditions.REFUSED:
                mode = {"e_tag": version} if version else "create"
        try:
            written = obstore.put(store, key, content, mode=mode, use_multipart=False)
        except BaseError as error:
            if mode == "overwrite" or not (is_unmet(error) or is_unsupported(error)):
                raise
            self._versions[key] = _version_of(store, key)
            if self._versions[key] == version:
                raise OutageError(
                    f"the store {self}", "it refuses a write whose condition holds"
                ) from error
            return False
        self._versions[key] = written["e_tag"]
        return True

    def _patiently(self, attempt: Callable[[S3Store], Value]) -> Value:
        """Call `attempt`, wait out outages, and explain other errors.

        If the server says that the bucket is in another region, that is tried, but only once.
        """

        def explained(*, may_change_region: bool = True) -> Value:
            access = self._access()
            try:
                result = attempt(self._store(access))
            except InputError:
                raise
            except (BaseError, OSError, ValueError) as error:
                answer = access.redacted(str(error).partition("Debug source")[0])
                region = region_after(answer, self._bucket, access)
                if region is None:
                    raise self._explanation(answer) from error
                if not may_change_region or region == access.config.get("region"):
                    raise RunError(
                        f"cannot use {self}: its server refers to the region {region}; set "
                        "AWS_REGION to that, and AWS_ENDPOINT_URL_S3 to that region's endpoint"
                    ) from error
                _regions[access.config.get("endpoint"), self._bucket] = region
                return explained(may_change_region=False)
            self._has_answered = True
            return result

        return self._patience.wait_out(explained)

    def _explanation(self, answer: str) -> RunError:
        """What to raise for the answer to a failed request: an `OutageError` if that may pass."""
        cause = " ".join(_PASSWORD_IN_URL.sub("://", answer).split())
        has_expired = _EXPIRED.search(cause)
        if has_expired:
            self._account.forget()
        # A server that has never answered is most likely a mistake in the settings.
        may_return = _UNREACHABLE.search(cause) or has_expired
        if _BUSY.search(cause) or (self._has_answered and may_return):
            last_part = cause.rpartition(" - ")[2]
            return OutageError(f"the store {self}", last_part[:_QUOTED_IN_OUTAGE])
        if has_expired:
            remedy = "renew or correct the AWS credentials"
        else:
            remedy = "check the bucket and the AWS settings"
        return RunError(
            f"cannot use {self}: {cause[:_QUOTED_IN_ERROR]}; {remedy}, "
            "then run the same command again"
        )

    def _access(self) -> Access:
        """The user's settings, with the bucket's own region if the server has named one."""
        # A prompt would hold up the renewals of a lease, and a submitted run has nobody to ask.
        may_prompt = self._require_lease is None and not self._patience.is_sure
        access = self._account.access(may_prompt=may_prompt)
        region = _regions.get((access.config.get("endpoint"), self._bucket))
        if region:
            return replace(access, config=access.config | {"region": region})
        return access

    def _store(self, access: Access) -> S3Store:
        """obstore's client, which is kept for as long as the settings stay the same."""
        opened = self._opened  # read once, since the thread that renews the lease may replace it
        if opened is not None:
            opened_with, store = opened
            if opened_with == access:
                return store
        store = self._open(access, _NO_RETRIES)
        self._opened = (access, store)
        return store

    def _open(self, access: Access, retries: Any) -> S3Store:
        options: Any = access.client_options | _TIMEOUTS
        return S3Store(
            self._bucket,
            prefix=self._prefix or None,
            client_options=options,
            retry_config=retries,
            **access.config,
        )


def _version_of(store: S3Store, key: str) -> str | None:
    """An object's ETag, if it exists. The answer to a HEAD would not say why it has failed."""
    try:
        return obstore.get(store, key).meta["e_tag"]
    except FileNotFoundError:
        return None
