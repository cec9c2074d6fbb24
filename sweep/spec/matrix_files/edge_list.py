"""Edges as a file gives them, before their nodes have become particles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from tasks.support.arrays import Floats


@dataclass(frozen=True)
class EdgeList:
    """Edge k leads from `sources[k]` to `targets[k]`."""

    sources: Sequence[str]
    targets: Sequence[str]
    weights: Floats
    directed: bool | None  # None if neither the file nor the user says
    lines: Sequence[int] = ()  # where each edge stands, if the format has one to a line
    columns: int = 2
    notes: Sequence[str] = ()  # on what was assumed in reading them

    @cached_property
    def nodes(self) -> list[str]:
        """The names of all nodes, in the order in which they first appear."""
        pairs = zip(self.sources, self.targets, strict=True)
        return list(dict.fromkeys(chain.from_iterable(pairs)))

    def line_of(self, node: str) -> int:
        """The line on which a node first appears."""
        edges = zip(self.lines, self.sources, self.targets, strict=True)
        return next(line for line, *ends in edges if node in ends)


def place_of(edge: int, lines: Sequence[int]) -> str:
    """The subject of a sentence about the edge with this index."""
    return f"line {lines[edge]}" if lines else "an edge"
