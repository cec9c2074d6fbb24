"""Find the credentials, the region and the endpoint for S3, as the AWS tools do."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from botocore.configprovider import ConfiguredEndpointProvider
from botocore.exceptions import BotoCoreError, ClientError, HTTPClientError
from botocore.exceptions import ConnectionError as Unreachable
from botocore.session import Session

from sweep.errors import OutageError
from tasks.errors import InputError

_SECRETS = ("access_key_id", "secret_access_key", "session_token")


@dataclass(frozen=True)
class Access:
    """In obstore's words. It fills in what is missing from its own AWS_* variables."""

    config: dict[str, Any]
    client_options: dict[str, Any]

    def __repr__(self) -> str:
        return "Access(…)"

    def redacted(self, text: str) -> str:
        """A server's answer can quote the request, and messages end up in logs."""
        for name in _SECRETS:
            if secret := self.config.get(name):
                text = text.replace(secret, f"<{name}>")
        return text


class Account:
    """The user's variables and profile. Credentials that expire are renewed in time."""

    def __init__(self) -> None:
        self._session = Session()

    def access(self) -> Access:
        try:
            config = self._place() | self._credentials()
            authority = self._session.get_config_variable("ca_bundle")
            options = {"root_certificate": Path(authority).read_bytes()} if authority else {}
        except (Unreachable, HTTPClientError) as error:
            raise OutageError("the source of the AWS credentials", str(error)) from error
        except (BotoCoreError, ClientError, OSError) as error:
            raise InputError(
                f"cannot use the AWS settings: {str(error).strip().rstrip('.')}; check them with "
                "`aws configure list`"
            ) from None
        is_plain = config.get("endpoint", "").startswith("http://")
        return Access(config, options | {"allow_http": is_plain})

    def _place(self) -> dict[str, Any]:
        session, profile = self._session, self._session.get_scoped_config()
        endpoint = None
        if not session.get_config_variable("ignore_configured_endpoint_urls"):
            endpoint = ConfiguredEndpointProvider(session.full_config, profile, "s3").provide()
        place = {
            "endpoint": endpoint or os.environ.get("AWS_ENDPOINT"),
            "region": os.environ.get("AWS_REGION") or session.get_config_variable("region"),
        }
        return {name: value for name, value in place.items() if value}

    def _credentials(self) -> dict[str, Any]:
        if os.environ.get("AWS_SKIP_SIGNATURE", "").lower() in ("1", "true", "on", "yes", "y"):
            return {}
        if (found := self._session.get_credentials()) is None:
            raise InputError(
                "there are no AWS credentials; set AWS_PROFILE, or AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, or for a public bucket AWS_SKIP_SIGNATURE=true"
            )
        frozen = found.get_frozen_credentials()
        values = (frozen.access_key, frozen.secret_key, frozen.token)
        return {name: value for name, value in zip(_SECRETS, values, strict=True) if value}
