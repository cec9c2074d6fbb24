"""Gather all that is wrong with a file, so that one round of edits can mend it."""

from collections.abc import Iterator
from contextlib import contextmanager

from tasks.errors import InputError


class ErrorList(list[str]):
    # Whether lines were left out as unreadable. What seems to be missing may then be on those.
    has_gaps = False

    @contextmanager
    def noting(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(f"{place} {error}".strip())

    def note_missing(self, problem: str) -> None:
        if not self.has_gaps:
            self.append(problem)

    def require_none(self, source: object) -> None:
        if distinct := list(dict.fromkeys(self)):
            raise InputError(
                (" " if len(distinct) == 1 else "\n  ").join([f"{source}:", *distinct])
            )
