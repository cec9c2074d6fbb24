"""Classes of interchangeable particles, found from the coupling pattern."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from tasks.arrays import Floats, Ints

Permutation = tuple[int, ...]


# Compared by identity, which makes an instance a cheap key for the caches of matrices.
@dataclass(frozen=True, eq=False)
class Classes:
    """Particles sorted into classes, within which any swap leaves P_ij unchanged.

    Particle i is in class `label[i]`, and P_ij = `pattern[label[i], label[j]]` for i ≠ j.
    """

    label: Ints
    pattern: Floats
    colour: tuple[int, ...]  # relabellings must keep each class's colour

    @staticmethod
    @cache
    def single(N: int) -> "Classes":
        """N particles that are all alike, as at γ = 0."""
        return Classes(np.zeros(N, np.int64), np.zeros((1, 1)), (0,))

    @staticmethod
    def of(matrix: Floats) -> "Classes":
        label = np.full(len(matrix), -1)
        first: list[int] = []
        last: list[int] = []
        for i in range(len(matrix)):
            if label[i] < 0:
                candidates = np.flatnonzero((label < 0) & (matrix[i] == matrix[:, i]))
                members = [j for j in candidates if _interchangeable(matrix, i, int(j))]
                label[members] = len(first)
                first.append(i)
                last.append(int(members[-1]))
        # Pairing first with last members puts the coupling within a class on the diagonal.
        return Classes(label, matrix[first][:, last], (0,) * len(first))

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.label).tolist())

    @cached_property
    def relabellings(self) -> tuple[Permutation, ...]:
        """The permutations of whole classes that keep P_ij, such as the turns of a ring."""
        return tuple(self._completions(()))

    def coloured(self, colours: Ints) -> "Classes":
        """The finer classes in which only particles of one colour are interchangeable."""
        return _coloured(self, tuple(colours.tolist()))

    def tagged(self, particles: Iterable[int]) -> "Classes":
        """The finer classes in which each of some particles is on its own."""
        colours = np.zeros_like(self.label)
        for particle in particles:
            colours[particle] = 1 + particle
        return self.coloured(colours)

    def imbalance(self) -> tuple[float, float]:
        """Σ_{i<j} |P_ij + P_ji| and Σ_i Σ_{j<k} |P_ij + P_ik|, over distinct particles.

        γ keeps the Boltzmann state steady if the first is zero, and the second or Γ̄ is too.
        """
        P, sizes = self.pattern, np.array(self.sizes)
        others = sizes - np.eye(len(sizes))
        pairs = (np.abs(P + P.T) * sizes[:, None] * others).sum() / 2
        triples = 0.0
        for size, row, counts in zip(sizes, P, others, strict=True):
            values, which = np.unique(row, return_inverse=True)
            often = np.bincount(which, counts)
            sums = np.abs(values[:, None] + values)
            triples += size * (often @ sums @ often - often @ sums.diagonal()) / 2
        return float(pairs), float(triples)

    def _completions(self, start: Permutation) -> Iterator[Permutation]:
        placed = len(start)
        if placed == len(self.sizes):
            yield start
            return
        corner = self.pattern[: placed + 1, : placed + 1]
        for image, size in enumerate(self.sizes):
            longer = (*start, image)
            alike = size == self.sizes[placed] and self.colour[image] == self.colour[placed]
            fits = alike and image not in start
            if fits and np.array_equal(self.pattern[np.ix_(longer, longer)], corner):
                yield from self._completions(longer)


@lru_cache(maxsize=32)
def _coloured(classes: Classes, colours: tuple[int, ...]) -> Classes:
    _, colour = np.unique(
        [np.array(classes.colour)[classes.label], colours], axis=1, return_inverse=True
    )
    _, first, label = np.unique(
        [classes.label, colour], axis=1, return_index=True, return_inverse=True
    )
    parents = classes.label[first]
    return Classes(label, classes.pattern[np.ix_(parents, parents)], tuple(colour[first].tolist()))


def _interchangeable(matrix: Floats, i: int, j: int) -> bool:
    swap = np.arange(len(matrix))
    swap[[i, j]] = j, i
    return np.array_equal(matrix[i], matrix[j, swap]) and np.array_equal(
        matrix[:, i], matrix[swap, j]
    )
