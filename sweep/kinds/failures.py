"""From an exception at a point to that point's status and reason."""

from tasks.errors import InputError, TooLargeError
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason

# Of a longer text, the start and the end are kept. The end may say where in a user's code it was.
_START, _END = 200, 100  # characters


def reason_of(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, TooLargeError):
        return Status.SKIPPED, error.reason
    if isinstance(error, InputError):
        cause, text = Cause.INPUT, str(error)
    else:
        cause, text = Cause.ERROR, f"{type(error).__name__}: {error}"
    one_line = " ".join(text.split())
    if len(one_line) > _START + _END:
        one_line = f"{one_line[:_START]} … {one_line[-_END:]}"
    return Status.FAILED, Reason(cause, one_line)


def failure(size: int, error: BaseException) -> Outcome:
    """The outcome of so many points that have all met this error."""
    return Outcome.uniform(size, *reason_of(error))
