"""Find out what a server for S3 does with the conditions on a write.

It is tried once, on an object that nobody else writes. An answer to a write of the store itself
cannot tell, since a server that honours conditions may also refuse one for a passing reason.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

# A condition that holds must be refused so many times in a row to count as unsupported.
_TRIALS = 3
_WRONG_VERSION = '"00000000000000000000000000000000"'  # a well-formed ETag that no object has


class Conditions(Enum):
    """Each value completes the sentence "The server …"."""

    HONOURED = "honours the conditions on a write"
    IGNORED = "ignores the conditions on a write"
    REFUSED = "refuses a write that names the version it replaces"


def conditions_found_by(put: Callable[[Any], str | None]) -> Conditions:
    """Try writes whose conditions hold, and then writes whose conditions do not.

    `put` writes the trial object in a mode of obstore, and returns its ETag unless refused.
    """
    if not _accepts_the_right_version(put):
        return Conditions.REFUSED
    if put({"e_tag": _WRONG_VERSION}) or put("create"):
        return Conditions.IGNORED
    return Conditions.HONOURED


def _accepts_the_right_version(put: Callable[[Any], str | None]) -> bool:
    for _ in range(_TRIALS):
        version = put("overwrite")
        if version and put({"e_tag": version}):
            return True
    return False


def is_unmet(error: Exception) -> bool:
    """Whether the server says that a condition does not hold.

    obstore raises `AlreadyExistsError` for the status 409 too, which only means "try again".
    """
    is_conflict = "status code: 409" in str(error)
    return isinstance(error, AlreadyExistsError | PreconditionError) and not is_conflict


def is_unsupported(error: Exception) -> bool:
    """Whether the server says that it has not implemented such a request."""
    return isinstance(error, BaseError) and "status code: 501" in str(error)
