"""What the replicas of `averages` sum up, and the tables with which the kernels measure it.

Every replica adds its samples, in order, to sums of its own. So the result does not depend on how a
run is cut into calls.
"""

from typing import Annotated, NamedTuple

from tasks.ensemble.kernel import Terms
from tasks.support.arrays import (
    FloatRows,
    Floats,
    Indices,
    IntRows,
    Ints,
    Phases,
    SingleRows,
    Singles,
)

# Steps from one sample to the next. For its autocorrelation, r² is also taken at every second step.
STRIDE = 10

# The rows of `Sums.totals`. The force is ω + f, and e is the part of f that is no gradient, which
# for the pair coupling alone is that of the antisymmetric part of Γ. FF, EF and EE are Σ_i of f_i²,
# e_i f_i and e_i², each over d_i. DIVERGENCE is Σ_i ∂_i f_i, and TURNING is |Σ_i (ω_i + f_i)|/N.
# PULL is the drift of r², less that from the mean noise. The r of each species follows.
R, R2, DENSE_R2, FF, EF, EE, DIVERGENCE, TURNING, PULL, SPECIES = range(10)
# Moving particles have no gradient to tell e from, and use that row for their number of neighbours.
NEIGHBOURS = EF
# At level l, a block is the mean of r² over 2^l samples. These are the first and the last block,
# and the sums of the blocks, of their squares, and of the products of neighbours.
FIRST, LAST, SUM, SQUARES, PRODUCTS = range(5)
LEVELS = 34

# The rows of `TurningSums.work`, which are 0 for the pair coupling alone. DRIVE is what D times the
# entropy production has beside EF and Σ ω²/d, and BALANCE what the energy's balance has beside
# FF − EF + D DIVERGENCE.
DRIVE, BALANCE = range(2)
# What is measured of a *group*, which is all particles or one species. With its mean Z of
# exp(imθ), these are the mean force, Im(Z̄ dZ/dt)/m, |Z|², and the two parts of Z/|Z|.
VELOCITY, SPIN, SQUARED, COSINE, SINE = range(5)
TURNING_LEVELS = 20

# The numbers of single particles in `FullProbes`: d_i, 1/d_i, d_i less its mean, ω_i, the detuning
# (0 for a fast rotor), and Σ_k of Γ^k_ii and of k Γ^k_ii, which the field of a class includes.
SHARE, INVERSE_SHARE, EXCESS_SHARE, FREQUENCY, DETUNING, OWN_FIELD, OWN_SLOPE = range(7)


class Sums(NamedTuple):
    """All that the replicas have measured of r and of the forces. The last axis runs over them.

    Each sample enters less the `Probes.baseline` of its quantity.
    """

    totals: FloatRows  # (quantity)
    squares: FloatRows  # (quantity)
    earlier: Annotated[Floats, 3]  # (l mod 2, quantity): totals after 2^l samples, last two l
    blocks: Annotated[Floats, 3]  # (level, FIRST … PRODUCTS)
    pairs: Annotated[Floats, 3]  # (0 or 1, distance): Σ cos m(θ_i − θ_j), and how many terms
    searches: FloatRows  # (0 or 1): how many there have been, and their visits


class TurningSums(NamedTuple):
    """The sums that say how the groups turn. The last axis of each array runs over the replicas."""

    velocity: FloatRows  # (group)
    alignment: FloatRows  # (pair of species a > b): of cos(arg Z_a − arg Z_b)
    work: FloatRows  # (DRIVE or BALANCE)
    # (level, group, SPIN or SQUARED less SPIN): at level l, the last mean over 2^l samples, and
    # the sum of the products of such means with the next.
    last: Annotated[Floats, 4]
    products: Annotated[Floats, 4]


class Snapshots(NamedTuple):
    """Room for the phases of one lane group at evenly spaced samples."""

    first: int  # the number of a sample
    stride: int
    phases: Annotated[Phases, 3]  # (snapshot, row, lane)


class PairProbes(NamedTuple):
    """What it takes to measure the forces of the pair coupling alone."""

    is_symmetric: bool
    antisymmetric: Terms
    own_field: float  # Σ_i Γ_ii, which the field of a class includes
    fields: SingleRows  # room like `Work.sums`, for Γ
    antisymmetric_fields: SingleRows


class FullProbes(NamedTuple):
    """What it takes to measure the forces of all terms, which are in turns."""

    transposed: Terms  # of each harmonic's Γ
    D: float
    mean_frequency: float
    own: SingleRows  # distinct rows of the numbers of single particles
    own_row: IntRows  # (row, SHARE … OWN_SLOPE): which of those each row of phases has
    # Room for each harmonic: for the fields of Γ, for every z/d, and for the fields of Γᵀ on those.
    fields: Annotated[Singles, 3]
    weighted: Annotated[Singles, 3]
    transposed_fields: Annotated[Singles, 3]
    forces: SingleRows  # room for two rows: f and e, and their derivatives


class MovingProbes(NamedTuple):
    """What it takes to measure the forces of moving particles, in turns."""

    mean_frequency: float
    mean_noise: float  # of the D_i


class Probes(NamedTuple):
    """What it takes to measure, beyond the equation of motion."""

    N: int
    common_frequency: float  # which the forces in `Work` leave out
    forces: PairProbes | FullProbes | MovingProbes
    species: Terms
    species_sizes: Ints
    # m D (d_i less its mean in the species), in turns, as rows like the phases; or none, if all 0.
    species_noise: SingleRows
    lanes: SingleRows  # room for six rows
    sample: FloatRows  # room like `Sums.totals`
    groups: Annotated[Floats, 3]  # room for a sample (group, VELOCITY … SINE, replica)
    work: FloatRows  # room like `TurningSums.work`
    in_double: bool  # whether to sum the z of each r in double precision
    double_sines: bool  # whether those z too have it, rather than being the kernel's own
    double_lanes: Floats  # room for one row
    baseline: Floats  # of each quantity; near its mean, it keeps a variance from cancelling


class Search(NamedTuple):
    """Breadth-first searches of the graph, from one particle after another."""

    leap: int  # from one start to the next; it has no factor in common with N
    first_neighbour: Indices  # empty if there are to be no searches
    neighbour: Indices
    place: Ints  # each particle's first lane among the rotors, counted through all rows
    queue: Indices
    is_queued: Indices
    candidates: Indices  # room for the neighbours of all particles at one distance
