"""Gather all that is wrong with a file, so that one round of edits can mend it."""

from collections.abc import Iterator
from contextlib import contextmanager

from tasks.errors import InputError


class ErrorList(list[str]):
    # Whether lines were left out as unreadable. What seems to be missing may then be on those.
    has_gaps = False

    @contextmanager
    def noting(self, place: str = "") -> Iterator[None]:
        """Add the message of an `InputError` in this block to the list, and go on after it."""
        try:
            yield
        except InputError as error:
            self.append(f"{place} {error}".strip())

    def note_missing(self, problem: str) -> None:
        if not self.has_gaps:
            self.append(problem)

    def require_none(self, source: object) -> None:
        """Raise one `InputError` with all the problems of the file `source`, if it has any."""
        distinct = list(dict.fromkeys(self))
        if distinct:
            separator = " " if len(distinct) == 1 else "\n  "
            raise InputError(separator.join([f"{source}:", *distinct]))
