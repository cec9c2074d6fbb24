# Written by `python -m tasks.api.stub`; do not edit. The keywords are in tasks/api/keywords.py.
# ruff: noqa: I001
# fmt: off
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from tasks.api.strengths import Strength
from tasks.model.parameters import Ell
from tasks.api.results import AveragesResult
from tasks.api.results import EdResult
from tasks.api.results import EvolutionResult
from tasks.api.results import ExceptionalResult
from tasks.api.results import LangevinResult
from tasks.api.results import MeanFieldResult
from tasks.api.results import PairDensityResult
from tasks.api.results import StationaryResult
from tasks.api.results import TrajectoriesResult
from tasks.errors import InputError
from tasks.errors import TooLargeError
from tasks.errors import UnconvergedWarning
from tasks.exact.observables.eigenfunctions import Eigenmode
from tasks.exact.observables.eigenfunctions import SteadyState
from tasks.outcome import Status

__all__ = [
    "InputError", "Status", "TooLargeError", "UnconvergedWarning", "averages", "ed", "eigenmodes",
    "evolution", "exceptional", "langevin", "mean_field", "pair_density", "stationary",
    "steady_state", "trajectories",
]

def averages(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, duration: float = 200.0, target_error: Mapping[str, float] | float | None = None,
    replicas: int = 32, burn_in: float | str = 'auto', max_distance: int = 32,
    observables: Mapping[str, Any] | float | None = None, observe_every: int | float = 100,
    dt: float = 0.01, seed: int = 0, scheme: str = 'heun', D: float = 1.0,
    pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete', species: ArrayLike = (),
    couplings: Mapping[str, Any] | None = None, normalize: str | float | None = None,
    lag: float | str | float = 0.0, noise: Any | float = 1.0, frequencies: Mapping[str,
    Any] | float | None = None, fields: Mapping[str, Any] | float | None = None,
    motion: Mapping[str, Any] | float | None = None, sample: int | float = 0,
    disorder_seed: int | float = 0, **strengths: Strength,
) -> AveragesResult: ...

def ed(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, levels: int = 8, modes: ArrayLike = (1, 2), sector: str = 'all', tolerance: float = 1e-08,
    D: float = 1.0, pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete',
    species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, ell: Ell = 'auto',
    memory: float | None = None, **strengths: Strength,
) -> EdResult: ...

def eigenmodes(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, levels: int = 8, tolerance: float = 1e-10, D: float = 1.0, pattern: Any = 'circulant',
    kac: bool = False, graph: Any = 'complete', species: ArrayLike = (), couplings: Mapping[str,
    Any] | None = None, normalize: str | float | None = None, lag: float | str | float = 0.0,
    noise: Any | float = 1.0, frequencies: Mapping[str, Any] | float | None = None,
    fields: Mapping[str, Any] | float | None = None, motion: Mapping[str,
    Any] | float | None = None, sample: int | float = 0, disorder_seed: int | float = 0,
    ell: Ell = 'auto', memory: float | None = None, **strengths: Strength,
) -> list[Eigenmode]: ...

def evolution(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, times: ArrayLike = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3,
    1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 3.0, 3.1, 3.2,
    3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6, 4.7, 4.8, 4.9, 5.0),
    modes: ArrayLike = (1, 2), particles: ArrayLike = (), state: str = 'angles',
    angles: ArrayLike = (0.0,), concentration: float | None = None, mode: int | None = None,
    rank: int = 0, amplitude: float = 0.1, burn_in: float | None = None, tolerance: float = 1e-08,
    D: float = 1.0, pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete',
    species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, ell: Ell = 'auto',
    memory: float | None = None, **strengths: Strength,
) -> EvolutionResult: ...

def exceptional(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, *,
    along: str = 'gamma', gamma_max: float = 10.0, tolerance: float = 1e-08, D: float = 1.0,
    pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete', species: ArrayLike = (),
    couplings: Mapping[str, Any] | None = None, normalize: str | float | None = None,
    lag: float | str | float = 0.0, noise: Any | float = 1.0, frequencies: Mapping[str,
    Any] | float | None = None, fields: Mapping[str, Any] | float | None = None,
    motion: Mapping[str, Any] | float | None = None, sample: int | float = 0,
    disorder_seed: int | float = 0, ell: Ell = 'auto', memory: float | None = None,
    **strengths: Strength,
) -> ExceptionalResult: ...

def langevin(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, realizations: int = 1000000, target_error: Mapping[str, float] | float | None = None,
    dt: float = 0.01, seed: int = 0, scheme: str = 'heun', streams: str | float = 'shared',
    energy_bins: int = 0, batches: bool = True, observables: Mapping[str,
    Any] | float | None = None, times: ArrayLike = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8,
    0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7,
    2.8, 2.9, 3.0, 3.1, 3.2, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6,
    4.7, 4.8, 4.9, 5.0), modes: ArrayLike = (1, 2), particles: ArrayLike = (),
    state: str = 'angles', angles: ArrayLike = (0.0,), concentration: float | None = None,
    mode: int | None = None, rank: int = 0, amplitude: float = 0.1, burn_in: float | None = None,
    D: float = 1.0, pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete',
    species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, **strengths: Strength,
) -> LangevinResult: ...

def mean_field(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, times: ArrayLike | float = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2,
    1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 3.0, 3.1,
    3.2, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5, 4.6, 4.7, 4.8, 4.9, 5.0),
    modes: ArrayLike | float = (1, 2), state: str | float = 'angles',
    angles: ArrayLike | float = (0.0,), concentration: float | float | None = None,
    moments: bool | float = True, patience: float | float = 10000.0,
    tolerance: float | float = 1e-06, D: float = 1.0, pattern: Any = 'circulant', kac: bool = False,
    graph: Any = 'complete', species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, **strengths: Strength,
) -> MeanFieldResult: ...

def pair_density(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, times: ArrayLike = (1.0,), pair: ArrayLike = (0, 1), resolution: int = 64,
    state: str = 'angles', angles: ArrayLike = (0.0,), concentration: float | None = None,
    mode: int | None = None, rank: int = 0, amplitude: float = 0.1, burn_in: float | None = None,
    tolerance: float = 1e-06, D: float = 1.0, pattern: Any = 'circulant', kac: bool = False,
    graph: Any = 'complete', species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, ell: Ell = 'auto',
    memory: float | None = None, **strengths: Strength,
) -> PairDensityResult: ...

def stationary(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, times: ArrayLike = (), modes: ArrayLike = (1, 2), tolerance: float = 1e-08, D: float = 1.0,
    pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete', species: ArrayLike = (),
    couplings: Mapping[str, Any] | None = None, normalize: str | float | None = None,
    lag: float | str | float = 0.0, noise: Any | float = 1.0, frequencies: Mapping[str,
    Any] | float | None = None, fields: Mapping[str, Any] | float | None = None,
    motion: Mapping[str, Any] | float | None = None, sample: int | float = 0,
    disorder_seed: int | float = 0, ell: Ell = 'auto', memory: float | None = None,
    **strengths: Strength,
) -> StationaryResult: ...

def steady_state(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, tolerance: float = 1e-10, D: float = 1.0, pattern: Any = 'circulant', kac: bool = False,
    graph: Any = 'complete', species: ArrayLike = (), couplings: Mapping[str, Any] | None = None,
    normalize: str | float | None = None, lag: float | str | float = 0.0, noise: Any | float = 1.0,
    frequencies: Mapping[str, Any] | float | None = None, fields: Mapping[str,
    Any] | float | None = None, motion: Mapping[str, Any] | float | None = None,
    sample: int | float = 0, disorder_seed: int | float = 0, ell: Ell = 'auto',
    memory: float | None = None, **strengths: Strength,
) -> SteadyState: ...

def trajectories(
    N: int | None = None, m: int | None = None, gamma_bar: float | None = None, gamma: float = 0.0,
    *, realizations: int = 1, dt: float = 0.01, seed: int = 0, scheme: str = 'heun',
    streams: str | float = 'shared', times: ArrayLike = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7,
    0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6,
    2.7, 2.8, 2.9, 3.0, 3.1, 3.2, 3.3, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.1, 4.2, 4.3, 4.4, 4.5,
    4.6, 4.7, 4.8, 4.9, 5.0), state: str = 'angles', angles: ArrayLike = (0.0,),
    concentration: float | None = None, mode: int | None = None, rank: int = 0,
    amplitude: float = 0.1, burn_in: float | None = None, D: float = 1.0,
    pattern: Any = 'circulant', kac: bool = False, graph: Any = 'complete', species: ArrayLike = (),
    couplings: Mapping[str, Any] | None = None, normalize: str | float | None = None,
    lag: float | str | float = 0.0, noise: Any | float = 1.0, frequencies: Mapping[str,
    Any] | float | None = None, fields: Mapping[str, Any] | float | None = None,
    motion: Mapping[str, Any] | float | None = None, sample: int | float = 0,
    disorder_seed: int | float = 0, **strengths: Strength,
) -> TrajectoriesResult: ...
