"""The errors that a user can cause, and remedy."""

from tasks.reasons import Cause, Reason, cause_of

SMALLER = "lower N, ell or the coupling, or simulate with `langevin`"
_LARGEST_MACHINE = 1e12  # bytes; beyond this, more memory is no remedy


class InputError(ValueError):
    """Bad input. The message names the key or path, the cause and the remedy."""


class TooLargeError(MemoryError):
    """A calculation that would not fit in the memory allowed. Raised before allocating."""

    @property
    def reason(self) -> Reason:
        """The message with its code: that of the `Reason` it was raised with, or else `REACH`."""
        cause = cause_of(self.args[0]) if self.args else Cause.UNKNOWN
        return Reason(cause or Cause.REACH, str(self))


class UnknownTermError(TooLargeError):
    """A method was given a model with a term that it cannot take. The message names the term.

    Like any other point that is out of a method's reach on every machine, such a point is skipped.
    """


class UnconvergedWarning(UserWarning):
    """A one-point call has missed its accuracy. In a store, `status` says so instead."""


def require_memory(needed: float, memory: float, what: str, smaller: str = SMALLER) -> None:
    """Refuse `what` if it takes more than `memory` bytes."""
    if needed > memory:
        text = f"{what} needs at least {needed / 1e9:.2g} GB, and {memory / 1e9:.2g} GB are allowed"
        if needed < _LARGEST_MACHINE:
            raise TooLargeError(Reason(Cause.MEMORY, f"{text}; allow more memory, {smaller}"))
        raise TooLargeError(f"{text}; {smaller}")
