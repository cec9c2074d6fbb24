"""Find the credentials, the region and the endpoint for S3, as the AWS tools do."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

from botocore.configprovider import ConfiguredEndpointProvider
from botocore.credentials import RefreshableCredentials
from botocore.exceptions import ConnectionError as Unreachable
from botocore.exceptions import HTTPClientError, ProfileNotFound
from botocore.session import Session

from sweep.errors import OutageError
from sweep.store.storage.s3.mfa import CodeNeededError, keys_for_code, needs_code
from tasks.errors import InputError

_SECRETS = ("access_key_id", "secret_access_key", "session_token")
_REREAD_SECONDS = 60  # after which the user's AWS files are read again
_SOURCE = "the source of the AWS credentials"


@dataclass(frozen=True)
class Access:
    """Where S3 is and how to sign requests to it, as the arguments of obstore's `S3Store`.

    obstore fills in what is missing from its own AWS_* variables.
    """

    config: dict[str, Any]
    client_options: dict[str, Any]
    authorities: str | None  # the path of the bundle that `client_options` holds

    def __repr__(self) -> str:
        return "Access(…)"  # `config` holds secrets

    def redacted(self, text: str) -> str:
        """The text without secrets. A server can quote the request, and messages end up in logs."""
        for name in _SECRETS:
            secret = self.config.get(name)
            if secret:
                text = text.replace(secret, f"<{name}>")
        return text


class Account:
    """The user's variables and profile. Credentials that expire are renewed in time.

    Settings that fail at first are taken to be wrong, unless it `is_sure` that they have served
    before. Once they have served, any failure is an outage.
    """

    def __init__(self, store: str, *, is_sure: bool) -> None:
        self._store = store
        self._is_sure = is_sure
        self._session: Any = None
        self._renews_itself = False  # botocore does that for credentials that say when they expire
        self._access: Access | None = None
        self._read_at: float | None = None
        self._lock = Lock()

    def access(self, *, may_prompt: bool) -> Access:
        """The current settings. `may_prompt` allows asking for an MFA code in the terminal."""
        with self._lock:
            is_due = self._read_at is None or time.monotonic() - self._read_at > _REREAD_SECONDS
            if self._access is None or is_due:
                try:
                    self._access = self._read(may_prompt=may_prompt)
                # botocore passes on whatever goes wrong with a credential_process and its output.
                except Exception as error:
                    self.forget()
                    raise self._explanation(error) from None
                self._read_at = time.monotonic()
            return self._access

    def forget(self) -> None:
        """Have the next request look for credentials from the start."""
        self._read_at = None
        self._renews_itself = False

    def _read(self, *, may_prompt: bool) -> Access:
        if not self._renews_itself:
            self._session = Session()
        config = self._endpoint_and_region() | self._credentials(may_prompt=may_prompt)
        options: dict[str, Any] = {}
        bundle = self._session.get_config_variable("ca_bundle")
        if bundle:
            options["root_certificate"] = Path(bundle).read_bytes()
        options["allow_http"] = config.get("endpoint", "").startswith("http://")
        return Access(config, options, bundle)

    def _explanation(self, error: Exception) -> Exception:
        """What to raise for a failure: an `OutageError` if it may pass, else an `InputError`."""
        has_served = self._access is not None
        if isinstance(error, CodeNeededError):
            need = (
                f"the AWS profile needs an MFA code; run `sweep status {self._store}` in a "
                "terminal to give one"
            )
            if has_served or self._is_sure:
                return OutageError(_SOURCE, need)
            return InputError(need)
        cause = " ".join(str(error).split()).rstrip(".")
        is_unset = isinstance(error, InputError | ProfileNotFound)
        is_unreachable = isinstance(error, Unreachable | HTTPClientError)
        if has_served or is_unreachable or (self._is_sure and not is_unset):
            return OutageError(_SOURCE, cause)
        if isinstance(error, InputError):
            return error
        return InputError(
            f"cannot use the AWS settings: {cause}; check them with `aws configure list`"
        )

    def _endpoint_and_region(self) -> dict[str, Any]:
        """The entries `endpoint` and `region` of `Access.config`, as far as they are set."""
        session = self._session
        profile = session.get_scoped_config()
        endpoint = None
        if not session.get_config_variable("ignore_configured_endpoint_urls"):
            endpoint = ConfiguredEndpointProvider(session.full_config, profile, "s3").provide()
        place = {
            "endpoint": endpoint or os.environ.get("AWS_ENDPOINT"),
            "region": os.environ.get("AWS_REGION") or session.get_config_variable("region"),
        }
        return {name: value for name, value in place.items() if value}

    def _credentials(self, *, may_prompt: bool) -> dict[str, Any]:
        """The secret entries of `Access.config`. There are none if requests go unsigned."""
        if os.environ.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "on", "yes", "y"):
            return {}
        found = self._session.get_credentials()
        if found is None:
            raise InputError(
                "there are no AWS credentials; set AWS_PROFILE, or AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, or for a public bucket AWS_SKIP_SIGNATURE=true"
            )
        if found.method == "assume-role" and needs_code(self._session):
            values = keys_for_code(self._session, may_prompt=may_prompt)
        else:
            frozen = found.get_frozen_credentials()
            values = [frozen.access_key, frozen.secret_key, frozen.token]
            self._renews_itself = isinstance(found, RefreshableCredentials)
        return {name: value for name, value in zip(_SECRETS, values, strict=True) if value}
