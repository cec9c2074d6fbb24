"""Sort the particles of a model into groups whose members obey the same equation."""

from dataclasses import dataclass

import numpy as np

from tasks.errors import TooLargeError
from tasks.model.further_terms import FURTHER_TERMS
from tasks.model.matrix import Matrix
from tasks.model.network import is_by_particle
from tasks.model.parameters import LARGEST_N
from tasks.model.patterns import in_first_group
from tasks.model.rotors import Model, PairCoupling
from tasks.model.shapes import length_of
from tasks.support.arrays import Floats, Ints

# With `kac`, a model of this size stands for the limit, unless a list or a matrix has another.
STAND_IN_N = LARGEST_N
_MOST_GROUPS = 256


@dataclass(frozen=True, eq=False)
class Groups:
    """A group is a species, the part of one in either half of "two-groups", or one particle."""

    share: Floats  # of all particles
    species: Ints
    # For each coupling, (group, group): its sum over the members of b, on one particle of a.
    matrices: dict[str, Floats]
    # Where each group begins, and where the last ends. It is None if they are infinite shares.
    bounds: Ints | None

    def __len__(self) -> int:
        return len(self.share)

    def averaging(self, species: int) -> Floats:
        """(1 + species, group): the weights in the mean over all, and over each species."""
        members = np.vstack([np.ones(len(self)), self.species == np.arange(species)[:, None]])
        weights = members * self.share
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def groups_of(model: Model, has_gamma: bool) -> Groups:
    """Raises a `TooLargeError` for a model that has no mean-field equations here."""
    _require_known(model)
    particle_matrices = [
        name for name, matrix in model.couplings if is_by_particle(name, matrix, model.species)
    ]
    if has_gamma and model.pattern != "two-groups":
        particle_matrices.append("gamma")
    if model.kac and particle_matrices:
        raise TooLargeError(_without_limit(particle_matrices[0], model))

    lengths = {length_of(shape) for shape in model.shapes.values()}
    has_lists = bool(lengths - {None, len(model.species)})
    if has_lists or particle_matrices:
        if model.N > _MOST_GROUPS:
            raise TooLargeError(
                f"`mean_field` takes at most {_MOST_GROUPS} particles that all differ, and N is "
                f'{model.N}; use species, a distribution or the pattern "two-groups"'
            )
        return _of_particles(model, np.arange(model.N + 1), has_gamma)
    if model.kac:
        return _of_shares(model, has_gamma)
    middle = [(model.N + 1) // 2] if has_gamma else []
    bounds = np.unique([0, *middle, *np.cumsum(model.network.species_sizes)])
    return _of_particles(model, bounds, has_gamma)


def _require_known(model: Model) -> None:
    model.equation.require_known(PairCoupling, *FURTHER_TERMS, method="`mean_field`")
    if not model.has_complete_graph:
        raise TooLargeError(
            "`mean_field` is for the complete graph; remove `graph`, or simulate with `averages`"
        )
    if model.kac and model.normalize:
        raise TooLargeError(
            "with both `kac` and `normalize`, all couplings vanish as N → ∞; remove `normalize`"
        )


def _without_limit(name: str, model: Model) -> str:
    if name != "gamma":
        return (
            f"{name} is a matrix between particles, which has no limit N → ∞; give one between "
            "species, or remove `kac`"
        )
    pattern = "a matrix" if isinstance(model.pattern, Matrix) else f'"{model.pattern}"'
    return (
        f'with `kac`, `mean_field` takes γ only with the pattern "two-groups", and this is '
        f"{pattern}; set that pattern, or remove `kac`"
    )


def _of_shares(model: Model, has_gamma: bool) -> Groups:
    """The limit N → ∞, where the shares of the species need no rounding."""
    ends = np.cumsum(model.species or (1.0,))
    ends = ends / ends[-1]
    is_split = has_gamma and not np.isclose(ends, 0.5, rtol=0, atol=1e-12).any()
    edges = np.unique([0.0, *ends, *([0.5] if is_split else [])])
    centres = (edges[1:] + edges[:-1]) / 2
    return _limit(model, np.diff(edges), np.searchsorted(ends, centres), 1.0 * (centres < 0.5))


def _of_particles(model: Model, bounds: Ints, has_gamma: bool) -> Groups:
    first, last, sizes = bounds[:-1], bounds[1:] - 1, np.diff(bounds)
    share, species = sizes / model.N, model.network.species_of(first)
    if model.kac:  # each particle stands for its share of infinitely many
        matrices = _limit(model, share, species, in_first_group(model.N, first)).matrices
        return Groups(share, species, matrices, bounds)
    # No particle acts on itself, which is the paper's factor N − 1.
    partners = model.coupling_scale * (sizes - np.eye(len(sizes)))
    names = [name for name in model.coupling_names if has_gamma or name != "gamma"]
    matrices = {x: partners * model.network.entries(x, first[:, None], last) for x in names}
    return Groups(share, species, matrices, bounds)


def _limit(model: Model, share: Floats, species: Ints, in_first_half: Floats) -> Groups:
    ones = np.ones((len(share), len(share)))
    entries = {"gamma_bar": ones, "gamma": in_first_half[:, None] - in_first_half}
    for name, matrix in model.couplings:
        dense = np.asarray(matrix)
        entries[name] = dense * ones if len(dense) == 1 else dense[np.ix_(species, species)]
    return Groups(share, species, {name: x * share for name, x in entries.items()}, None)
