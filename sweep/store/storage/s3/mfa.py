"""Keep the temporary credentials that were issued for an MFA code, until they expire.

botocore would ask for a code in every session. Here they are kept in the user's private folder, so
that one code also serves later commands, and a run that has no terminal.
"""

import hashlib
import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from botocore.session import Session

from sweep.support.paths import private_folder, usual_private_folder
from tasks.errors import InputError

_MARGIN_SECONDS = 120  # credentials are given up so long before they expire

_in_memory: dict[str, dict[str, Any]] = {}  # for a home that cannot be written


class CodeNeededError(Exception):
    """The profile needs an MFA code, and nobody can be asked for one."""


def needs_code(session: Session) -> bool:
    """Whether botocore would ask for a code, which it does only where a role is assumed with it."""
    return any("mfa_serial" in profile and "role_arn" in profile for profile in _profiles(session))


def keys_for_code(session: Session, *, may_prompt: bool) -> list[str]:
    """The access key, the secret key and the token of a profile that needs an MFA code."""
    digest = hashlib.sha256(json.dumps(_profiles(session), sort_keys=True).encode()).hexdigest()
    name = f"aws-{digest[:32]}.json"
    for kept in (_in_memory.get(name), _read(name)):
        if kept and kept["expires"] > time.time() + _MARGIN_SECONDS:
            return list(kept["keys"])
    if not may_prompt:
        raise CodeNeededError
    issued = _prompt(session)
    _in_memory[name] = issued
    _save(name, issued)
    return list(issued["keys"])


def _profiles(session: Session) -> list[dict[str, Any]]:
    """The chosen profile, and those from which it takes its credentials in turn."""
    profiles = []
    profile = session.get_scoped_config()
    while profile and profile not in profiles:
        profiles.append(profile)
        profile = session.full_config["profiles"].get(profile.get("source_profile"))
    return profiles


def _prompt(session: Session) -> dict[str, Any]:
    """Let botocore ask for a code, and return the keys and the time at which they expire."""
    try:
        frozen = session.get_credentials().get_frozen_credentials()
    except EOFError:
        raise CodeNeededError from None
    # The time of expiry is taken from the server's answer, which botocore has cached.
    answers = session.get_component("credential_provider").get_provider("assume-role").cache
    issued = {each["Credentials"]["AccessKeyId"]: each["Credentials"] for each in answers.values()}
    return {
        "keys": [frozen.access_key, frozen.secret_key, frozen.token],
        "expires": issued[frozen.access_key]["Expiration"].timestamp(),
    }


def _read(name: str) -> Any:
    """The credentials in a file of the private folder, or None if that cannot be read."""
    try:
        return json.loads((usual_private_folder() / name).read_bytes())
    except (OSError, ValueError):
        return None


def _save(name: str, issued: dict[str, Any]) -> None:
    """Keep credentials in a file of the private folder, if that can be written."""
    with suppress(InputError, OSError):
        folder = private_folder()
        # Only its owner can read a temporary file.
        with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as file:
            json.dump(issued, file)
        Path(file.name).replace(folder / name)
