"""The symmetry sectors of H.

H conserves every k_i mod m, and commutes with the permutations within a class. The particles
of one class with one residue carry one irreducible representation of their permutations, which
is named by a Young *diagram*. A *sector* gives each such set of particles its diagram.
A sector and a total momentum Q = Σ k_i make one block of H. All of this needs forces that depend
on differences of angles alone, and on those only through the harmonic m.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import comb, factorial, perm, prod
from typing import NamedTuple

from tasks.errors import InputError
from tasks.model.particle_classes import Classes, Permutation

Shape = tuple[int, ...]


class Diagram(NamedTuple):
    class_: int
    residue: int
    shape: Shape


Sector = tuple[Diagram, ...]


def ground_sector(classes: Classes) -> Sector:
    """The sector of the steady state: all residues zero, and fully symmetric."""
    return tuple(Diagram(class_, 0, (size,)) for class_, size in enumerate(classes.sizes))


def total_residue(sector: Sector, m: int) -> int:
    """Q mod m, which all states of the sector share."""
    return sum(diagram.residue * sum(diagram.shape) for diagram in sector) % m


def free_momentum(sector: Sector, m: int) -> int:
    """The Q at which free particles have the sector's lowest level, or about that if several tie.

    The rows of a diagram then hold the cheapest momenta of its residue, one for each row.
    """
    total = 0
    for _, residue, shape in sector:
        if 2 * residue % m == 0:
            continue  # k and −k are both available, and can cancel
        momenta = sorted((residue + m * j for j in range(-len(shape), len(shape))), key=abs)
        total += sum(length * k for length, k in zip(shape, momenta, strict=False))
    return total


def momenta_alike(classes: Classes, Q: int) -> tuple[int, ...]:
    """The total momenta whose levels the block at Q ≥ 0 stands for: Q and −Q, or only 0.

    The mirror θ → −θ takes one to the other. Without that symmetry the levels at −Q are the
    complex conjugates of those at Q, and counting a block twice would be wrong.
    """
    if not classes.mirror:
        raise InputError(
            "exact levels need forces that keep their form under the mirror θ → −θ; "
            "simulate with `langevin`"
        )
    return (Q, -Q) if Q else (0,)


def relabelled(sector: Sector, permutation: Permutation) -> Sector:
    """The sector in which class `permutation[c]` has the diagrams of class c."""
    return tuple(sorted(each._replace(class_=permutation[each.class_]) for each in sector))


def orbit(sector: Sector, classes: Classes) -> set[Sector]:
    """The sectors that have the same levels because they differ by a relabelling."""
    return {relabelled(sector, permutation) for permutation in classes.relabellings}


@lru_cache(maxsize=256)
def sectors_at_depth(
    classes: Classes, m: int, depth: int, *, symmetric: bool
) -> tuple[tuple[Sector, int], ...]:
    """One sector of each orbit, with the number of times that each of its levels counts.

    The depth is the number of particles outside the symmetric row of residue zero; each of them
    costs kinetic energy. With `symmetric`, only states that no relabelling changes count.
    """
    found = []
    for sector in _sectors(classes.sizes, 0, m, depth):
        if symmetric and any(len(diagram.shape) > 1 for diagram in sector):
            continue
        images = orbit(sector, classes)
        if sector == min(images):
            copies = 1 if symmetric else len(images) * _multiplicity(sector)
            found.append((sector, copies))
    return tuple(found)


def moment_sectors(classes: Classes, m: int, mode: int) -> list[Sector]:
    """The sectors that Σ_j exp(i mode θ_j) reaches from the steady state, one of each orbit."""
    if mode % m == 0:
        return [ground_sector(classes)]
    sectors = sectors_at_depth(classes, m, 1, symmetric=True)
    return [sector for sector, _ in sectors if total_residue(sector, m) == mode % m]


def _sectors(sizes: tuple[int, ...], class_: int, m: int, depth: int) -> Iterator[Sector]:
    """Every way to place `depth` particles of this and the later classes."""
    if class_ == len(sizes):
        if depth == 0:
            yield ()
        return
    for own_depth in range(min(depth, sizes[class_]) + 1):
        first_row = sizes[class_] - own_depth
        for below in range(own_depth + 1):
            for lower_rows in _shapes(below, widest=first_row):
                head = (Diagram(class_, 0, (first_row, *lower_rows)),) if first_row else ()
                for twisted in _twisted_diagrams(class_, range(1, m), own_depth - below):
                    for rest in _sectors(sizes, class_ + 1, m, depth - own_depth):
                        yield head + twisted + rest


def _twisted_diagrams(class_: int, residues: range, particles: int) -> Iterator[Sector]:
    """Every way to spread particles of one class over the given residues."""
    if particles == 0:
        yield ()
        return
    for position, residue in enumerate(residues):
        for count in range(1, particles + 1):
            for shape in _shapes(count, widest=count):
                for rest in _twisted_diagrams(class_, residues[position + 1 :], particles - count):
                    yield (Diagram(class_, residue, shape), *rest)


def _shapes(boxes: int, widest: int) -> Iterator[Shape]:
    """Every Young diagram of so many boxes whose rows are no longer than `widest`."""
    if boxes == 0:
        yield ()
    for first in range(min(boxes, widest), 0, -1):
        for rest in _shapes(boxes - first, widest=first):
            yield (first, *rest)


def _multiplicity(sector: Sector) -> int:
    """The ways to deal the particles into diagrams, times the representations' dimensions."""
    dealt: dict[int, int] = {}
    ways = 1
    for class_, _, shape in sector:
        dealt[class_] = dealt.get(class_, 0) + sum(shape)
        ways *= comb(dealt[class_], sum(shape)) * _dimension(shape)
    return ways


def _dimension(shape: Shape) -> int:
    """The number of standard Young tableaux: n! Π_{i<j} (h_i − h_j) / Π_i h_i!, by Frobenius.

    Here n is the number of boxes, and h_i the hook length of the first box of row i.
    """
    hooks = [length + len(shape) - 1 - row for row, length in enumerate(shape)]
    # The first row may be too long for its factorial.
    rest = perm(sum(shape), sum(shape) - hooks[0])
    differences = prod(upper - lower for i, upper in enumerate(hooks) for lower in hooks[i + 1 :])
    return rest * differences // prod(map(factorial, hooks[1:]))
