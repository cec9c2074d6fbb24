"""Classes of interchangeable particles, found from the coupling pattern."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tasks.model.couplings import Couplings, Point
from tasks.support.arrays import Floats, Ints

Permutation = tuple[int, ...]


# Compared by identity, which makes an instance a cheap key for the caches of matrices.
@dataclass(frozen=True, eq=False)
class Classes:
    """Particles sorted into classes, within which any swap leaves Γ = Σ_k c_k M_k unchanged.

    Particle i is in class `label[i]`, and M_k has `matrices[k][label[i], label[j]]` for i ≠ j.
    """

    label: Ints
    matrices: Mapping[str, Floats]  # by the name of their coupling
    gradients: Mapping[str, Floats]  # the symmetric part of each that counts towards the energy
    uniform: str  # the coupling whose matrix is 1 for every pair, or "" if there is none
    colour: tuple[int, ...]  # relabellings must keep each class's colour
    # Forces that depend on differences of angles alone conserve the total momentum K, which the
    # exact method requires. Odd ones also keep their form under θ → −θ; a phase lag would not.
    mirror: bool = True

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.label).tolist())

    @property
    def partners(self) -> Floats:
        """(c, d): how many particles of class d one particle of class c has beside itself."""
        return np.asarray(np.array(self.sizes) - np.eye(len(self.sizes)))

    @property
    def rests(self) -> dict[str, Floats]:
        """What `gradients` leave of `matrices`."""
        return {name: matrix - self.gradients[name] for name, matrix in self.matrices.items()}

    @property
    def detailed_balance(self) -> bool:
        """Whether all forces derive from the energy, so that H is Hermitian."""
        return not any(rest.any() for rest in self.rests.values())

    def total(self, point: Point) -> Floats:
        """Σ_k c_k M_k, between classes."""
        return np.asarray(sum(point[name] * matrix for name, matrix in self.matrices.items()))

    def strength(self, couplings: Couplings) -> Floats:
        """For each point, a bound on |Γ_ij|, in which what is no gradient counts half."""
        sizes = {
            name: (np.abs(matrix).max() + np.abs(self.gradients[name]).max()) / 2
            for name, matrix in self.matrices.items()
        }
        return np.asarray(sum(size * np.abs(couplings[name]) for name, size in sizes.items()))

    @cached_property
    def relabellings(self) -> tuple[Permutation, ...]:
        """The permutations of whole classes that keep Γ, such as the turns of a ring."""
        return tuple(self._completions(()))

    def coloured(self, colours: Ints) -> "Classes":
        """The finer classes in which only particles of one colour are interchangeable."""
        return _coloured(self, tuple(colours.tolist()))

    def split(self, label: Ints, colour: tuple[int, ...]) -> "Classes":
        """The same matrices between the finer classes `label`."""
        parents = self.label[np.unique(label, return_index=True)[1]]
        matrices, gradients = (
            {name: matrix[np.ix_(parents, parents)] for name, matrix in each.items()}
            for each in (self.matrices, self.gradients)
        )
        return replace(self, label=label, matrices=matrices, gradients=gradients, colour=colour)

    def tagged(self, particles: Iterable[int]) -> "Classes":
        """The finer classes in which each of some particles is on its own."""
        colours = np.zeros_like(self.label)
        for particle in particles:
            colours[particle] = 1 + particle
        return self.coloured(colours)

    def imbalance(self, M: Floats) -> tuple[float, float]:
        """Σ_{i<j} |M_ij + M_ji| and Σ_i Σ_{j<k} |M_ij + M_ik|, over distinct particles.

        A force with the matrix M keeps the uniform state steady if the first is zero, and the
        Boltzmann state of a uniform coupling if both are.
        """
        sizes = np.array(self.sizes)
        pairs = (np.abs(M + M.T) * sizes[:, None] * self.partners).sum() / 2
        triples = 0.0
        for size, row, counts in zip(sizes, M, self.partners, strict=True):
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
        matrices = np.array([*self.matrices.values()])
        corner = matrices[:, : placed + 1, : placed + 1]
        for image, size in enumerate(self.sizes):
            longer = (*start, image)
            alike = size == self.sizes[placed] and self.colour[image] == self.colour[placed]
            fits = alike and image not in start
            if fits and np.array_equal(matrices.take(longer, 1).take(longer, 2), corner):
                yield from self._completions(longer)


@lru_cache(maxsize=32)
def _coloured(classes: Classes, colours: tuple[int, ...]) -> Classes:
    _, colour = np.unique(
        [np.array(classes.colour)[classes.label], colours], axis=1, return_inverse=True
    )
    _, first, label = np.unique(
        [classes.label, colour], axis=1, return_index=True, return_inverse=True
    )
    return classes.split(label, tuple(colour[first].tolist()))


def find_classes(matrix: Floats) -> tuple[Ints, Floats]:
    """Each particle's class, and the matrix between classes."""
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
    return label, matrix[first][:, last]


def _interchangeable(matrix: Floats, i: int, j: int) -> bool:
    swap = np.arange(len(matrix))
    swap[[i, j]] = j, i
    return np.array_equal(matrix[i], matrix[j, swap]) and np.array_equal(
        matrix[:, i], matrix[swap, j]
    )
