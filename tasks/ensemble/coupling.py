"""The couplings between classes of particles, in the forms in which the kernel applies them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tasks.model.couplings import Couplings, Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import Bools, Floats, Ints

# Up to here, the plain sum is as fast as any.
FEW_CLASSES = 8


@dataclass(frozen=True, eq=False)
class CouplingMatrix:
    """On a sparse graph each particle is a class, and the matrices are sparse too."""

    label: Ints  # each particle's class
    between: Floats | sparse.csr_array  # Γ (class, class)

    @staticmethod
    def of(
        model: Model, point: Strengths, *, harmonic: int | None = None, for_energy: bool = False
    ) -> "CouplingMatrix":
        """The Γ of one harmonic at a point, by default of m.

        With `for_energy` it is the part that counts in βE. The classes are the same for all.
        """
        kept = model.strengths_by_harmonic(point)[harmonic or model.m]
        if for_energy:
            kept = {**kept, "gamma": 0.0}
        if model.network.is_sparse:
            label = np.arange(model.N)
            between = model.network.on_edges(kept)
        else:
            classes = model.coupling_classes(Couplings.of(**point))
            label = classes.label
            between = classes.total(kept)
            # A particle that is alone in its class has no partner there.
            alone = np.flatnonzero(np.array(classes.sizes) == 1)
            between[alone, alone] = 0
        between = model.coupling_scale * between
        return CouplingMatrix(label, (between + between.T) / 2 if for_energy else between)

    def total_on_each(self) -> Floats:
        """Σ_j |Γ_ij|, for a particle i of each class."""
        moduli = abs(self.between)
        return np.asarray(moduli @ np.bincount(self.label) - moduli.diagonal())

    def total_from(self, is_chosen: Bools) -> Floats:
        """Σ_j |Γ_ij| over the chosen particles j, for each particle i."""
        by_class = abs(self.between) @ np.bincount(self.label, is_chosen)
        return np.asarray(by_class[self.label] - is_chosen * abs(self.own_field))

    @property
    def own_field(self) -> Floats:
        """For each particle the Γ_ii that is no part of the equation, but of its class's field."""
        return np.asarray(self.between.diagonal()[self.label])

    def transposed(self) -> "CouplingMatrix":
        return CouplingMatrix(self.label, self.between.T)

    def antisymmetric_part(self) -> "CouplingMatrix":
        return CouplingMatrix(self.label, (self.between - self.between.T) / 2)

    def in_few_terms(self) -> sparse.csr_array:
        """Γ, as a matrix that acts on the classes' Z and then on their fields h.

        Where a row of Γ is much like the one above, its field is that one's plus the difference.
        So a step of `circulant` takes a time in proportion to N, and not to N². The terms are per
        turn, and no longer per radian.
        """
        if sparse.issparse(self.between):
            rows = sparse.csr_array(self.between)
            return sparse.csr_array(
                (rows.data / (2 * np.pi), rows.indices, rows.indptr), rows.shape
            )
        classes = len(self.between)
        sources, strengths = [], []
        for c, row in enumerate(self.between):
            terms = row / (2 * np.pi)
            if c > 0 and classes > FEW_CLASSES:
                change = (row - self.between[c - 1]) / (2 * np.pi)
                if np.count_nonzero(change) + 1 < np.count_nonzero(row) / 2:
                    field_above = np.arange(classes) == c - 1
                    terms = np.append(change, field_above)
            sources.append(np.flatnonzero(terms))
            strengths.append(terms[sources[-1]])
        first = np.cumsum([0, *map(len, sources)])
        entries = np.hstack(strengths), np.concatenate(sources), first
        return sparse.csr_array(entries, (classes, 2 * classes))
