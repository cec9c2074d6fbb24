"""Join a Dask scheduler that is already running."""

import json
import logging
import os
import re
import socket
import ssl
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from os import PathLike
from urllib.parse import urlsplit

from distributed import Client, Security
from distributed.utils import silence_logging_cmgr
from distributed.versions import VersionMismatchWarning

from sweep.errors import OutageError
from sweep.support.paths import user_path
from sweep.support.text_files import decode, read_bytes
from tasks.errors import InputError

_TIMEOUT_SECONDS = 10  # for a connection
_CLOSING_SECONDS = 2  # short, since the scheduler may be gone
_TLS_FLAGS = "--tls-ca-file, --tls-cert and --tls-key"


@dataclass(frozen=True)
class Remote:
    address: str
    tls_files: dict[str, str]  # by the names of Dask's `Security`, whose configuration fills in
    file: str | None = None  # the scheduler file, in which a restarted scheduler has a new address

    @staticmethod
    def of(scheduler: str | PathLike[str], *tls: str | PathLike[str] | None) -> "Remote":
        """From an address or a scheduler file, and the authority, certificate and key, if any."""
        names = ("tls_ca_file", "tls_client_cert", "tls_client_key")
        paths = {name: user_path(x) for name, x in zip(names, tls, strict=True) if x}
        for path in paths.values():
            read_bytes(path)  # refuses a file that cannot be read
        written = _address_in(scheduler)
        address = _checked_address(written, "tls" if paths else "tcp")
        is_file = written != os.fspath(scheduler).strip()
        file = str(user_path(scheduler).absolute()) if is_file else None
        if paths and not address.startswith("tls://"):
            raise InputError(f"{address} is not encrypted; write tls://, or give no TLS files")
        tls_files = {name: str(path.absolute()) for name, path in paths.items()}
        return Remote(address, tls_files, file)

    @contextmanager
    def connected(self) -> Iterator["Link"]:
        # Dask would report a lost scheduler with pages of tracebacks, before we do.
        with silence_logging_cmgr(logging.CRITICAL), closing(Link(self, self.connect())) as link:
            yield link

    def connect(self) -> Client:
        current = self
        if self.file:
            scheme = self.address.partition("://")[0]
            current = replace(self, address=_checked_address(_address_in(self.file), scheme))
            if not current.address.startswith(f"{scheme}://"):
                raise InputError(f"{self.file} now names {current.address}, not a {scheme} address")
        security = current._security()
        current._knock()
        try:
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                return Client(
                    current.address,
                    security=security,
                    timeout=_TIMEOUT_SECONDS,
                    set_as_default=False,
                    name="sweep",
                )
        except OSError as error:
            raise InputError(current._refusal(error)) from None

    def _security(self) -> Security | None:
        if not self.address.startswith("tls://"):
            return None
        security = Security(require_encryption=True, **self.tls_files)
        try:
            context = security.get_connection_args("client")["ssl_context"]
        except OSError as error:
            raise InputError(
                f"cannot use the TLS files: {error}; {_TLS_FLAGS} take PEM files, "
                "and the key must be that of the certificate"
            ) from None
        if context is None:
            raise InputError(f"{self.address} needs certificates; give {_TLS_FLAGS}")
        return security

    def _knock(self) -> None:
        """Raise for a closed port or an unknown host. Dask would keep trying, and not say which."""
        parts = urlsplit(self.address)
        try:
            socket.create_connection((parts.hostname, parts.port or 0), _TIMEOUT_SECONDS).close()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot reach a scheduler at {self.address}: "
                f"{getattr(error, 'strerror', None) or error}; "
                "check the address, and that `dask scheduler` is running"
            ) from None

    def _refusal(self, error: OSError) -> str:
        if not self.address.startswith("tls://"):
            return (
                f"what listens at {self.address} does not answer as a Dask scheduler; check that "
                f"the port is not the dashboard's, and for TLS write tls:// and give {_TLS_FLAGS}"
            )
        cause = error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else None
        detail = getattr(cause, "verify_message", None) or getattr(cause, "reason", None)
        failed = f"failed ({detail})" if detail else "failed"
        return (
            f"the TLS handshake with {self.address} {failed}; "
            "the scheduler must use TLS, and one authority must have signed its certificate and "
            f"yours; check {_TLS_FLAGS}"
        )


class Link:
    """The connection to a running scheduler, which can be made anew."""

    def __init__(self, remote: Remote, client: Client) -> None:
        self._remote = remote
        self.client = client

    def renew(self) -> Client:
        self.close()
        try:
            self.client = self._remote.connect()
        except InputError as error:
            raise OutageError("the Dask scheduler", str(error).partition(";")[0]) from None
        return self.client

    def close(self) -> None:
        with suppress(OSError):
            self.client.close(timeout=_CLOSING_SECONDS)


def _address_in(scheduler: str | PathLike[str]) -> str:
    """Text with a port is an address, and anything else names a scheduler file."""
    if not isinstance(scheduler, str | PathLike):
        raise InputError(f"a scheduler is an address or a scheduler file, not {scheduler!r}")
    text = os.fspath(scheduler).strip()
    path = user_path(scheduler)
    if "://" in text or re.fullmatch(r"[^/]*:\d+", text):
        return text
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises for a name that is too long)
        raise InputError(
            f"the scheduler {text!r} is neither an address, such as tcp://HOST:8786, nor a file; "
            "`dask scheduler --scheduler-file FILE` writes one"
        )
    try:
        return str(json.loads(decode(read_bytes(path)))["address"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path} is no JSON with a scheduler's address; "
            "`dask scheduler --scheduler-file FILE` writes one"
        ) from None


def _checked_address(address: str, default_scheme: str) -> str:
    if "@" in address:
        raise InputError("a scheduler's address has no user or password; use TLS instead")
    try:
        parts = urlsplit(address if "://" in address else f"{default_scheme}://{address}")
        if parts.scheme in ("tcp", "tls") and parts.hostname and parts.port:
            return f"{parts.scheme}://{parts.netloc}"
    except ValueError:
        pass
    raise InputError(
        f"{address} is no scheduler's address; write tcp://HOST:PORT or tls://HOST:PORT"
    )
