"""Why a point is not done: a sentence for the user, with a code for programs."""

from enum import StrEnum
from typing import Any, Self

# The end of a reason whose remedy changes a setting that a store holds fixed.
AFRESH = "which in a sweep needs a new store or `--recompute {kind}`"


class Cause(StrEnum):
    """Stores hold these words and users' scripts test them, so they never change."""

    UNKNOWN = ""  # there is no reason, or a release has recorded it that had no codes
    MEMORY = "memory"  # more memory may be enough
    REACH = "reach"  # the method cannot do it on any machine
    ROUNDING = "rounding"
    TIME_STEP = "time_step"
    EQUILIBRATION = "equilibration"  # the simulation was too short
    TARGET = "target"  # the values hold, but an error is larger than was asked for
    MULTISTABLE = "multistable"  # the state at long times depends on the start
    INPUT = "input"  # the spec asks for something that does not exist at this point
    ERROR = "error"  # an exception that was not foreseen
    WORKER_DIED = "worker_died"
    TIMEOUT = "timeout"


class Reason(str):
    """A text that has a `cause`. Its wording may change, so code looks only at the cause."""

    cause: Cause

    def __new__(cls, cause: Cause, text: str) -> Self:
        reason = super().__new__(cls, text)
        reason.cause = cause
        return reason

    def __reduce__(self) -> tuple[Any, ...]:
        return Reason, (self.cause, str(self))


def cause_of(reason: str) -> Cause:
    return reason.cause if isinstance(reason, Reason) else Cause.UNKNOWN
