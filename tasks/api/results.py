"""What the one-point calls return. These are also the variables and coordinates of a store."""

from functools import cache
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from tasks.outcome import Status, Variable
from tasks.support.arrays import Complexes, Floats, Ints

# When a result is printed, a longer array shows only its ends, and a larger table only its shape.
_LONGEST_ARRAY_SHOWN = 12
_LARGEST_TABLE_SHOWN = 4
# The attribute in which a result that has observables keeps the dimensions of what they add.
OBSERVED_DIMENSIONS = "_observed_dimensions"


class Result(SimpleNamespace):
    """A variable is annotated with its meaning and its dimensions.

    Its standard `_error` and its `_batches` follow from that, and any other array is a coordinate.
    An array that was not asked for is absent. Stores record the meanings, so one that is changed
    after a release needs an entry in `sweep/schema/descriptions.py`.
    """

    status: Status
    reason: str  # why the status is not DONE
    parameters: dict[str, Any]  # the point and the model, as they were given

    @classmethod
    @cache
    def variables(cls) -> dict[str, Variable]:
        """The meaning, dimensions and type of each attribute that a store keeps as a variable."""
        found: dict[str, Variable] = {}
        for name, hint in get_type_hints(cls, include_extras=True).items():
            stem, _, suffix = name.rpartition("_")
            if get_origin(hint) is Annotated:
                kind, meaning, *dims = get_args(hint)
                dtype = "complex128" if kind == Complexes else "float64"
                found[name] = Variable(meaning, tuple(dims), dtype)
            elif stem in found and suffix == "error":
                found[name] = Variable(f"standard error of {stem}", found[stem].dims)
            elif stem in found and suffix == "batches":
                by_batch = (*found[stem].dims, "batch")
                found[name] = Variable(f"{stem} of each batch", by_batch, "complex64")
        # A store lists them in this order, with the one that all exact kinds share at the end.
        return dict(sorted(found.items(), key=lambda item: item[0] == "truncation_error"))

    @classmethod
    @cache
    def dimensions(cls) -> dict[str, tuple[str, ...]]:
        """The dimensions of every attribute, with each error listed after its value."""
        hints = get_type_hints(cls)
        variables = cls.variables()
        names = [x for name in hints for x in (name, f"{name}_error") if x in hints]
        coordinates = {name: (name,) if hints[name] in (Ints, Floats) else () for name in names}
        return coordinates | {name: variable.dims for name, variable in variables.items()}

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}: {self.status.name.lower()}. {self.reason}".strip()]
        for name, dims in dimensions_of(self).items():
            if name in vars(self) and name not in Result.__annotations__:
                label = f"  {name} ({', '.join(dims)}): " if dims else f"  {name}: "
                value = getattr(self, name)
                if isinstance(value, np.ndarray):
                    value = _printed(value, label)
                lines.append(f"{label}{value}")
        return "\n".join(lines)


def dimensions_of(result: Result) -> dict[str, tuple[str, ...]]:
    """The dimensions of every attribute of one result, including those of its observables."""
    observed: dict[str, tuple[str, ...]] = vars(result).get(OBSERVED_DIMENSIONS, {})
    return result.dimensions() | observed


def _printed(array: NDArray[Any], label: str) -> str:
    """An array in a few lines, which are indented to follow the `label`."""
    if array.ndim != 1 and array.size > _LARGEST_TABLE_SHOWN:
        return f"array of shape {array.shape}"
    return np.array2string(array, threshold=_LONGEST_ARRAY_SHOWN, edgeitems=2, prefix=label)


class ExactResult(Result):
    truncation_error: Annotated[float, "estimate of the largest error at this point"]
    solver: str  # the method that solved the largest block
    basis_size: int  # the number of states in that block


class EdResult(ExactResult):
    eigenvalues: Annotated[Complexes, "lowest levels of H, repeated by multiplicity", "level"]
    mode: Ints
    mass: Annotated[Floats, "decay rate of the slowest level in the moment", "mode"]
    frequency: Annotated[Floats, "angular frequency of the slowest level in the moment", "mode"]
    principal_mass: Annotated[Floats, "decay rate of the level with the largest share", "mode"]
    principal_weight: Annotated[Floats, "largest share of a level in the autocorrelation", "mode"]


class ExceptionalResult(ExactResult):
    gamma_c: Annotated[
        float, "least γ at which the slowest level of mode m merges with another and turns complex"
    ]


class StationaryResult(ExactResult):
    entropy_production: Annotated[float, "rate of entropy production"]
    pair_correlation: Annotated[float, "⟨cos m(θ_i − θ_j)⟩, averaged over pairs"]
    velocity: Annotated[float, "⟨dθ/dt⟩, averaged over particles"]  # only with further terms
    boltzmann_distance: Annotated[float, "χ² divergence from the Boltzmann state"]
    mode: Ints
    time: Floats
    correlation: Annotated[Floats, "⟨ρ(t) ρ*(0)⟩ for ρ = Σ exp(−i mode θ)/N", "mode", "time"]


class SeriesResult(Result):
    particle: Ints
    mode: Ints
    species: Ints
    time: Floats
    moment: Annotated[Complexes, "⟨exp(−i mode θ)⟩, averaged over particles", "mode", "time"]
    particle_moment: Annotated[
        Complexes, "⟨exp(−i mode θ)⟩ of one particle", "particle", "mode", "time"
    ]
    species_moment: Annotated[
        Complexes, "⟨exp(−i mode θ)⟩, averaged over one species", "species", "mode", "time"
    ]


class EvolutionResult(SeriesResult, ExactResult):
    pass


class LangevinResult(SeriesResult):
    moment_error: Floats
    particle_moment_error: Floats
    species_moment_error: Floats
    moment_batches: Complexes
    particle_moment_batches: Complexes
    species_moment_batches: Complexes
    squared_displacement: Annotated[Floats, "⟨|r(t) − r(0)|²⟩, averaged over particles", "time"]
    squared_displacement_error: Floats
    energy: Annotated[Floats, "βE at the centre of each bin", "energy_bin"]
    energy_histogram: Annotated[
        Floats, "fraction of realizations in each bin", "time", "energy_bin"
    ]
    realizations: int  # how many it took; only with a target error


class AveragesResult(Result):
    order: Annotated[float, "⟨r⟩ for r = |Σ exp(imθ)|/N"]
    species_order: Annotated[Floats, "⟨r⟩ of one species", "species"]
    susceptibility: Annotated[float, "N(⟨r²⟩ − ⟨r⟩²)"]
    binder: Annotated[float, "the Binder cumulant 1 − ⟨r⁴⟩/3⟨r²⟩²"]
    pair_correlation: Annotated[float, "⟨cos m(θ_i − θ_j)⟩, averaged over pairs"]
    distance_correlation: Annotated[Floats, "⟨cos m(θ_i − θ_j)⟩ at one distance", "distance"]
    entropy_production: Annotated[float, "rate of entropy production"]
    chirality: Annotated[float, "⟨|Σ F_i|⟩/N, the drift speed of the particles"]
    autocorrelation_time: Annotated[float, "integrated autocorrelation time of r²"]
    step_bias: Annotated[float, "relative error of the fluctuations from the time step"]
    velocity: Annotated[float, "⟨dθ/dt⟩, averaged over particles"]
    species_velocity: Annotated[Floats, "⟨dθ/dt⟩, averaged over one species", "species"]
    rotation_frequency: Annotated[float, "speed at which the order parameter turns steadily"]
    species_rotation_frequency: Annotated[
        Floats, "speed at which the order parameter of one species turns steadily", "species"
    ]
    order_swing: Annotated[float, "standard deviation of r in time"]
    species_order_swing: Annotated[
        Floats, "standard deviation of one species' r in time", "species"
    ]
    species_alignment: Annotated[Floats, "⟨cos(arg Z_a − arg Z_b)⟩", "species", "other_species"]
    neighbours: Annotated[float, "mean number of neighbours of a moving particle"]
    order_error: float
    species_order_error: Floats
    susceptibility_error: float
    binder_error: float
    pair_correlation_error: float
    distance_correlation_error: Floats
    entropy_production_error: float
    chirality_error: float
    autocorrelation_time_error: float
    step_bias_error: float
    velocity_error: float
    species_velocity_error: Floats
    rotation_frequency_error: float
    species_rotation_frequency_error: Floats
    order_swing_error: float
    species_order_swing_error: Floats
    species_alignment_error: Floats
    neighbours_error: float
    burn_in: Annotated[float, "the time before the measurement"]
    duration: Annotated[float, "the time for which each replica was measured"]
    species: Ints
    other_species: Ints
    distance: Ints


class MeanFieldResult(Result):
    order: Annotated[float, "⟨r⟩ at long times, for r = |⟨exp(imθ)⟩|"]
    order_swing: Annotated[float, "standard deviation of r in time"]
    rotation_frequency: Annotated[float, "speed at which the direction of the order turns"]
    velocity: Annotated[float, "⟨dθ/dt⟩, averaged over particles"]
    species_order: Annotated[Floats, "⟨r⟩ of one species", "species"]
    species_order_swing: Annotated[Floats, "order_swing of one species", "species"]
    species_rotation_frequency: Annotated[Floats, "rotation_frequency of one species", "species"]
    species_velocity: Annotated[Floats, "⟨dθ/dt⟩ of one species", "species"]
    species_alignment: Annotated[
        Floats, "⟨cos(arg Z_a − arg Z_b)⟩ of two species", "species", "other_species"
    ]
    growth_rate: Annotated[float, "growth rate of the disordered state's most unstable mode"]
    growth_frequency: Annotated[float, "angular frequency of the most unstable mode"]
    moment: Annotated[Complexes, "⟨exp(−i mode θ)⟩, averaged over particles", "mode", "time"]
    species_moment: Annotated[
        Complexes, "⟨exp(−i mode θ)⟩, averaged over one species", "species", "mode", "time"
    ]
    truncation_error: Annotated[float, "estimate of the largest error at this point"]
    species: Ints
    other_species: Ints
    mode: Ints
    time: Floats


class TrajectoriesResult(Result):
    time: Floats
    angles: Annotated[Floats, "θ, with whole turns counted", "realization", "time", "particle"]
    order: Annotated[Floats, "r = |Σ exp(imθ)|/N", "realization", "time"]
    positions: Annotated[Floats, "r, inside the box", "realization", "time", "particle", "xy"]
    displacement: Annotated[
        Floats, "r(t) − r(0), with crossings of the box", "realization", "time", "particle", "xy"
    ]
    box: Annotated[float, "length of a side of the periodic square"]


class PairDensityResult(ExactResult):
    time: Floats
    angle: Floats
    density: Annotated[Floats, "joint density of the two angles", "time", "angle_a", "angle_b"]
