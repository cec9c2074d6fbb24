"""The keys beside `file`, which settle what a file leaves open."""

from dataclasses import dataclass
from typing import Any

from tasks.errors import InputError
from tasks.support.labels import Labels, Note, as_labels
from tasks.support.validation import (
    Checked,
    boolean,
    is_list,
    one_of,
    optional,
    refuse,
    setting,
    text,
    whole,
)

TABLE_KEYS = ("directed", "header", "comments")  # an edge list takes these too
EDGE_KEYS = ("first", "nodes", "weight", "repeated")
FIRST_WEIGHT_COLUMN = 3  # counted from 1, after the two nodes
LARGEST_DENSE = 4096  # rows of a matrix that is given with all its zeros


def _check_weight(value: Any) -> str | int:
    if isinstance(value, int) and (value is False or value >= FIRST_WEIGHT_COLUMN):
        return value
    if isinstance(value, str):
        return value
    raise refuse(value, "the name of a column in quotes, its number from 3, or false")


def _check_nodes(value: Any) -> Labels:
    if is_list(value):
        names = as_labels(value)
        if len(set(names)) == len(value):
            return names
    raise refuse(value, "a list that names each node once")


@dataclass(frozen=True)
class FileKeys(Checked):
    """None stands for a key that was not given."""

    format: str | None = setting(None, optional(one_of("matrix", "edges", "graph6")))
    line: int | None = setting(None, optional(whole(1, 10**9)))
    name: str | None = setting(None, optional(text("a name")))
    directed: bool | None = setting(None, optional(boolean))
    first: int | None = setting(None, optional(whole(0, 1)))
    nodes: Labels | None = setting(None, optional(_check_nodes))
    header: bool | None = setting(None, optional(boolean))
    comments: bool | None = setting(None, optional(boolean))
    weight: str | int | None = setting(None, optional(_check_weight))
    repeated: str | None = setting(None, optional(one_of("sum")))

    @property
    def given(self) -> set[str]:
        return {key for key in self.checks() if getattr(self, key) is not None}

    def allow_only(self, *keys: str, holding: str) -> None:
        """A key that means nothing for this format is refused, so that nobody relies on it."""
        useless = self.given - set(keys)
        if self.format == "matrix":
            useless.discard("format")
        if useless:
            raise InputError(f"holds {holding}; remove `{min(useless)}`, which does not apply")


@dataclass(frozen=True)
class Request:
    """All that a reader needs beside the file's content."""

    keys: FileKeys
    largest: int  # the largest number of rows allowed
    N: int | None  # if the grid has only one; an edge list does not show nodes without edges
    note: Note

    def fits(self, size: int) -> bool:
        """Whether a matrix of so many rows agrees with N. Any does if N is not known."""
        return not self.N or size == self.N
