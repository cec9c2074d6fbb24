"""Make the tables with which the kernels of `averages` measure one point."""

import numpy as np

from tasks.ensemble import average_sums as rows
from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_rounding import needs_double_sines
from tasks.ensemble.average_sums import FullProbes, MovingProbes, PairProbes, Probes
from tasks.ensemble.forces import Forces
from tasks.ensemble.kernel import LANES, Work
from tasks.ensemble.rounding import Rounding
from tasks.ensemble.steps import distinct_rows
from tasks.support.arrays import Floats, Singles, aligned_zeros

_TURN = 2 * np.pi


def probes_of(forces: Forces, places: Arrangement, work: Work, rounding: Rounding) -> Probes:
    """What the kernel needs to measure, with room for its work."""
    model, width = forces.model, places.width
    species = len(model.species)
    own: PairProbes | FullProbes | MovingProbes
    if forces.swarm:
        mean_noise = model.D * forces.coefficients.noise.mean() / _TURN
        mean_frequency = float(forces.coefficients.frequency.mean()) / _TURN
        own = MovingProbes(mean_frequency, float(mean_noise))
    elif forces.is_plain:
        own = _pair_probes(forces, places, work)
    else:
        own = _full_probes(forces, places, work, rounding.stepping.dt)
    return Probes(
        N=model.N,
        common_frequency=forces.common_frequency,
        forces=own,
        species=places.sums_over(model.network.species_of(np.arange(model.N))),
        species_sizes=np.array(model.network.species_sizes[:species], np.int64),
        species_noise=_species_noise(forces, places),
        lanes=aligned_zeros(np.float32, 6, 2 * LANES),
        sample=np.zeros((rows.SPECIES + species, width)),
        groups=np.zeros((1 + species, rows.SINE + 1, width)),
        work=np.zeros((rows.BALANCE + 1, width)),
        in_double=False,
        double_sines=needs_double_sines(rounding),
        double_lanes=np.zeros(2 * LANES),
        baseline=np.zeros(rows.SPECIES + species),
    )


def felt_detuning(forces: Forces, dt: float) -> Floats:
    """The part of each frequency that the sums over forces include."""
    return np.where(forces.is_fast(dt), 0.0, forces.detuning)


def _pair_probes(forces: Forces, places: Arrangement, work: Work) -> PairProbes:
    antisymmetric = places.coupling_terms(forces.coupling.antisymmetric_part())
    return PairProbes(
        is_symmetric=len(antisymmetric.source) == 0 and len(antisymmetric.part) == 0,
        antisymmetric=antisymmetric,
        own_field=float(forces.coupling.own_field.sum()),
        fields=aligned_zeros(np.float32, *work.sums.shape),
        antisymmetric_fields=aligned_zeros(np.float32, *work.sums.shape),
    )


def _full_probes(forces: Forces, places: Arrangement, work: Work, dt: float) -> FullProbes:
    coefficients, matrices = forces.coefficients, forces.matrices
    numbers = {
        rows.SHARE: coefficients.noise,
        rows.INVERSE_SHARE: 1 / coefficients.noise,
        rows.EXCESS_SHARE: coefficients.noise - coefficients.noise.mean(),
        rows.FREQUENCY: coefficients.frequency / _TURN,
        rows.DETUNING: felt_detuning(forces, dt) / _TURN,
        rows.OWN_FIELD: np.sum([x.own_field for x in matrices.values()], axis=0) / _TURN,
        rows.OWN_SLOPE: np.sum([k * x.own_field for k, x in matrices.items()], axis=0) / _TURN,
    }
    own, own_row = distinct_rows(places, [numbers[key] for key in sorted(numbers)])
    return FullProbes(
        transposed=places.stacked_terms(matrix.transposed() for matrix in matrices.values()),
        D=forces.model.D / _TURN,
        mean_frequency=float(coefficients.frequency.mean()) / _TURN,
        own=own,
        own_row=own_row,
        fields=aligned_zeros(np.float32, len(matrices), *work.sums.shape),
        weighted=aligned_zeros(np.float32, len(matrices), len(places.label), 2 * LANES),
        transposed_fields=aligned_zeros(np.float32, len(matrices), *work.sums.shape),
        forces=aligned_zeros(np.float32, 2, 2 * LANES),
    )


def _species_noise(forces: Forces, places: Arrangement) -> Singles:
    model = forces.model
    by_species = model.network.by_species(forces.coefficients.noise)
    if not (model.species and any(map(np.ptp, by_species))):
        return aligned_zeros(np.float32, 0, LANES)
    excess = np.concatenate([each - each.mean() for each in by_species])
    by_column = places.by_column(model.m * model.D / _TURN * excess)
    return np.repeat(by_column.astype(np.float32), places.width, axis=1)
