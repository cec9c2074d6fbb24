"""Errors in a user's own code, reported with the user's file and line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from tasks.code.tracebacks import described
from tasks.code.user_code import UserCode
from tasks.errors import InputError


class UserCodeError(InputError):
    """A user's own function has failed. The message names its file and line."""


@contextmanager
def blaming(code: UserCode, what: str) -> Iterator[None]:
    """Turn an exception or an exit into "<what> raised ValueError: … (mine.py, line 14)"."""
    try:
        yield
    except UserCodeError:
        raise
    except (Exception, SystemExit) as error:
        line = code.line_in(traceback.walk_tb(error.__traceback__))
        raise UserCodeError(f"{what} raised {described(error)} ({line})") from error
