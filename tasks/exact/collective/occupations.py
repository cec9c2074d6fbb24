"""Symmetrized products of one-particle functions, and the moves of one particle between them.

Particles whose momenta have one residue modulo m form a *family*, which none can leave. A state
says how many of each family are in each function other than χ_0; all the others are in χ_0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.exact.basis.tableaux import find_keys, fingerprint
from tasks.exact.collective.one_particle import degree, momentum
from tasks.support.arrays import Floats, Ints, Keys


class Moves(NamedTuple):
    """Each takes one particle of `family` from the function `old` to `new`.

    It so leads from the state `source` to `target`, with the bosons' amplitude √(n_old n′_new).
    """

    source: Ints
    target: Ints
    family: Ints
    new: Ints
    old: Ints
    amplitude: Floats

    def lowering(self) -> "Moves":
        """The moves that keep the degree, or lower it by one."""
        kept = np.isin(degree(self.old) - degree(self.new), (0, 1))
        return Moves._make(np.asarray(each)[kept] for each in self)


@dataclass(frozen=True, eq=False)
class Occupations:
    """States, sorted by their keys."""

    sizes: tuple[int, ...]  # of the families
    counts: Ints  # (state, family, function), with those in χ_0
    keys: Keys

    @staticmethod
    def unexcited(sizes: tuple[int, ...]) -> "Occupations":
        """The one state with every particle in χ_0."""
        return Occupations(sizes, np.array(sizes)[None, :, None], np.zeros(1, np.uint64))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def momentum(self) -> Ints:
        """For each state, the sum of n over its particles' χ_n."""
        return np.asarray(self.counts.sum(axis=1) @ momentum(np.arange(self.counts.shape[2])))

    @cached_property
    def degree(self) -> Ints:
        """For each state, the sum of |n| over its particles' χ_n."""
        return np.asarray(self.counts.sum(axis=1) @ degree(np.arange(self.counts.shape[2])))

    def take(self, states: Ints) -> "Occupations":
        return Occupations(self.sizes, self.counts[states], self.keys[states])

    def find(self, keys: Keys) -> Ints:
        """The numbers of some states, or −1 for those that are not here."""
        return find_keys(self.keys, keys)

    def neighbours(self, most_rise: int) -> "Occupations":
        """These, and all in which one particle's degree is from 1 lower to `most_rise` higher."""
        source, family, new, old, keys = self._steps(-1, most_rise)
        keys, first = np.unique(keys, return_index=True)
        source, family, new, old = source[first], family[first], new[first], old[first]
        width = max(2 * int(degree(new.max())) + 1, self.counts.shape[2])
        counts = np.zeros((len(keys), len(self.sizes), width), np.int64)
        counts[:, :, : self.counts.shape[2]] = self.counts[source]
        counts[np.arange(len(keys)), family, old] -= 1
        counts[np.arange(len(keys)), family, new] += 1
        return Occupations(self.sizes, counts, keys)

    def moves(self) -> Moves:
        """All moves that lead to another of these states, and change a degree by at most 2."""
        source, family, new, old, keys = self._steps(-2, 2)
        target = self.find(keys)
        kept = np.flatnonzero((target >= 0) & (new != old))
        source, target, family, new, old = (x[kept] for x in (source, target, family, new, old))
        ways = self.counts[source, family, old].astype(float) * self.counts[target, family, new]
        return Moves(source, target, family, new, old, np.sqrt(ways))

    def _steps(self, least: int, most: int) -> tuple[Ints, Ints, Ints, Ints, Keys]:
        """Every move, and stay, whose change of degree is in a range; and the keys that result."""
        source, family, old = np.nonzero(self.counts)
        # The functions of degree n have the numbers 2n − 1 and 2n.
        new = 2 * degree(old)[:, None] + np.arange(2 * least - 1, 2 * most + 1)
        pile, column = np.nonzero(new >= 0)
        source, family, old, new = source[pile], family[pile], old[pile], new[pile, column]
        single = function_keys(len(self.sizes), int(new.max()) + 1)
        keys = self.keys[source] + single[family, new] - single[family, old]
        return source, family, new, old, keys


def function_keys(families: int, functions: int) -> Keys:
    """(family, function). The key of a state is the sum of these over its particles."""
    keys = fingerprint(np.arange(families)[:, None], np.zeros(1, int), np.arange(functions))
    keys[:, 0] = 0
    return keys
