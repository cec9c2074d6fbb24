"""What the one-point calls return. The names are those of a store's variables and coordinates."""

from types import SimpleNamespace
from typing import Annotated, Any, get_type_hints

import numpy as np

from tasks.outcome import Status
from tasks.support.arrays import Complexes, Floats, Ints


class Result(SimpleNamespace):
    """An array is annotated with its dimensions. One that was not asked for is absent."""

    status: Status
    reason: str  # why the status is not DONE
    parameters: dict[str, Any]  # the point and the model, as they were given

    @classmethod
    def dimensions(cls) -> dict[str, tuple[str, ...]]:
        hints = get_type_hints(cls, include_extras=True)
        return {name: getattr(hint, "__metadata__", ()) for name, hint in hints.items()}

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}: {self.status.name.lower()}. {self.reason}".strip()]
        for name, dims in self.dimensions().items():
            if name in vars(self) and name not in Result.__annotations__:
                label = f"  {name} ({', '.join(dims)}): " if dims else f"  {name}: "
                value = getattr(self, name)
                if isinstance(value, np.ndarray):
                    shown = np.array2string(value, threshold=12, edgeitems=2, prefix=label)
                    is_short = value.ndim == 1 or value.size <= 4
                    value = shown if is_short else f"array of shape {value.shape}"
                lines.append(f"{label}{value}")
        return "\n".join(lines)


class ExactResult(Result):
    truncation_error: float  # the estimated largest error of the values, in their own units
    solver: str  # the method that solved the largest block
    basis_size: int  # the number of states in that block


class EdResult(ExactResult):
    eigenvalues: Annotated[Complexes, "level"]
    mode: Annotated[Ints, "mode"]
    mass: Annotated[Floats, "mode"]
    frequency: Annotated[Floats, "mode"]
    principal_mass: Annotated[Floats, "mode"]
    principal_weight: Annotated[Floats, "mode"]


class ExceptionalResult(ExactResult):
    gamma_c: float


class StationaryResult(ExactResult):
    entropy_production: float
    pair_correlation: float
    boltzmann_distance: float
    mode: Annotated[Ints, "mode"]
    time: Annotated[Floats, "time"]
    correlation: Annotated[Floats, "mode", "time"]


class SeriesResult(Result):
    particle: Annotated[Ints, "particle"]
    mode: Annotated[Ints, "mode"]
    species: Annotated[Ints, "species"]
    time: Annotated[Floats, "time"]
    moment: Annotated[Complexes, "mode", "time"]
    particle_moment: Annotated[Complexes, "particle", "mode", "time"]
    species_moment: Annotated[Complexes, "species", "mode", "time"]


class EvolutionResult(SeriesResult, ExactResult):
    pass


class LangevinResult(SeriesResult):
    moment_error: Annotated[Floats, "mode", "time"]
    moment_batches: Annotated[Complexes, "mode", "time", "batch"]
    particle_moment_error: Annotated[Floats, "particle", "mode", "time"]
    particle_moment_batches: Annotated[Complexes, "particle", "mode", "time", "batch"]
    species_moment_error: Annotated[Floats, "species", "mode", "time"]
    species_moment_batches: Annotated[Complexes, "species", "mode", "time", "batch"]
    energy: Annotated[Floats, "energy_bin"]
    energy_histogram: Annotated[Floats, "time", "energy_bin"]


class AveragesResult(Result):
    order: float
    order_error: float
    susceptibility: float
    susceptibility_error: float
    binder: float
    binder_error: float
    pair_correlation: float
    pair_correlation_error: float
    entropy_production: float
    entropy_production_error: float
    chirality: float
    chirality_error: float
    autocorrelation_time: float
    autocorrelation_time_error: float
    step_bias: float
    step_bias_error: float
    burn_in: float
    duration: float
    species: Annotated[Ints, "species"]
    species_order: Annotated[Floats, "species"]
    species_order_error: Annotated[Floats, "species"]
    distance: Annotated[Ints, "distance"]
    distance_correlation: Annotated[Floats, "distance"]
    distance_correlation_error: Annotated[Floats, "distance"]


class TrajectoriesResult(Result):
    time: Annotated[Floats, "time"]
    angles: Annotated[Floats, "realization", "time", "particle"]
    order: Annotated[Floats, "realization", "time"]


class PairDensityResult(ExactResult):
    time: Annotated[Floats, "time"]
    angle: Annotated[Floats, "angle"]
    density: Annotated[Floats, "time", "angle_a", "angle_b"]
