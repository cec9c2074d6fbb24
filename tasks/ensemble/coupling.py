"""The couplings between classes of particles, in the form in which the kernel applies them."""

from dataclasses import dataclass

import numpy as np

from tasks.model.couplings import Couplings, Point
from tasks.model.rotors import Model
from tasks.support.arrays import Floats, Ints, Singles

# Up to here, the plain sum is as fast as any.
FEW_CLASSES = 8


@dataclass(frozen=True, eq=False)
class Coupling:
    label: Ints  # each particle's class
    between: Floats  # Γ (class, class)

    @staticmethod
    def of(model: Model, point: Point) -> "Coupling":
        classes = model.classes(Couplings.of(**point))
        between = model.coupling_scale * classes.total(point)
        alone = np.flatnonzero(np.array(classes.sizes) == 1)
        between[alone, alone] = 0
        return Coupling(classes.label, between)

    def strongest(self) -> float:
        """The largest Σ_j |Γ_ij|."""
        sizes = np.abs(self.between)
        return float((sizes @ np.bincount(self.label) - sizes.diagonal()).max())

    def field_terms(self) -> tuple[Ints, Ints, Singles]:
        """`first_term`, `source` and `strength` of the kernel's `Dynamics`.

        Where a row of Γ is much like the one above, its field is that one's plus the difference.
        So a step of `circulant` takes a time in proportion to N, and not to N².
        """
        classes, sources, strengths = len(self.between), [], []
        for c, row in enumerate(self.between):
            terms = row / (2 * np.pi)
            if c and classes > FEW_CLASSES:
                change = (row - self.between[c - 1]) / (2 * np.pi)
                if np.count_nonzero(change) + 1 < np.count_nonzero(row) / 2:
                    terms = np.append(change, np.arange(classes) == c - 1)
            sources.append(np.flatnonzero(terms))
            strengths.append(terms[sources[-1]].astype(np.float32))
        return np.cumsum([0, *map(len, sources)]), np.concatenate(sources), np.hstack(strengths)
