"""Classes of interchangeable particles, found from the matrices of the couplings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from tasks.errors import TooLargeError
from tasks.model.couplings import Couplings, Strengths
from tasks.model.terms import Equation, Symmetry
from tasks.support.arrays import Floats, Ints

Permutation = tuple[int, ...]

# Each is applied to every state of a basis. This admits the 7! of seven equal classes.
_MOST_RELABELLINGS = 6000
# A difference between sums, relative to their largest possible value, that is surely no rounding.
_CLEAR_DIFFERENCE = 1e-9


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
    equation: Equation  # all terms of the model; the matrices are those of its pair coupling alone
    mirror: bool  # whether the equation keeps its form under θ → −θ

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.label).tolist())

    @property
    def partners(self) -> Floats:
        """(c, d): how many particles of class d one particle of class c has beside itself."""
        return np.asarray(np.array(self.sizes) - np.eye(len(self.sizes)))

    @cached_property
    def degree(self) -> float:
        """The most particles that act on any one."""
        linked = np.any([matrix != 0 for matrix in self.matrices.values()], axis=0)
        return float((linked * self.partners).sum(axis=1).max())

    @property
    def rests(self) -> dict[str, Floats]:
        """The part of each matrix that does not count towards the energy."""
        return {name: matrix - self.gradients[name] for name, matrix in self.matrices.items()}

    @property
    def detailed_balance(self) -> bool:
        """Whether all forces derive from the energy, so that H is Hermitian."""
        if not self.equation.keeps(Symmetry.GRADIENT, Symmetry.UNIFORM_NOISE):
            return False
        return not any(rest.any() for rest in self.rests.values())

    def total(self, point: Strengths) -> Floats:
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
        found = tuple(islice(self._completions(()), _MOST_RELABELLINGS + 1))
        if len(found) > _MOST_RELABELLINGS:
            raise TooLargeError(
                f"{len(self.sizes)} sets of particles have over {_MOST_RELABELLINGS} symmetries; "
                "compute one of the network's equal parts, or simulate with `langevin`"
            )
        return found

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
        """All relabellings that take the first classes to those in `start`."""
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


def find_classes(matrices: Sequence[Floats], N: int) -> tuple[Ints, list[int], list[int]]:
    """Each particle's class, and the first and the last member of each class."""
    # Particles that can be swapped act alike on any weights, apart from their own two. That rules
    # out nearly all others at once.
    weights = np.random.default_rng(0).uniform(1, 2, N)
    sides = [side for matrix in matrices for side in (matrix, matrix.T)]
    sums = [
        (side @ weights, _CLEAR_DIFFERENCE * N * max(side.max(), -side.min())) for side in sides
    ]
    label = np.full(N, -1)
    first: list[int] = []
    last: list[int] = []
    for i in range(N):
        if label[i] < 0:
            alike = label < 0
            for side, (total, slack) in zip(sides, sums, strict=True):
                of_first = total[i] - side[i] * weights
                of_others = total - side[:, i] * weights[i]
                alike &= abs(of_first - of_others) <= slack
            members = [j for j in np.flatnonzero(alike).tolist() if _interchangeable(sides, i, j)]
            label[members] = len(first)
            first.append(i)
            last.append(members[-1])
    return label, first, last


def _interchangeable(sides: Sequence[Floats], i: int, j: int) -> bool:
    """Whether swapping particles i and j leaves the rows of all these matrices as they are."""
    if i == j or not sides:
        return True
    swap = np.arange(len(sides[0]))
    swap[[i, j]] = j, i
    return all(np.array_equal(side[i], side[j, swap]) for side in sides)
