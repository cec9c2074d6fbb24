"""What all kinds of the rotor model share: the way from a batch of points to the solvers' input."""

from collections.abc import Mapping
from functools import lru_cache

from sweep.kinds.base import PointBatch, Settings
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell
from tasks.model.rotors import Model, ModelSettings
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named

EXACT_AXES = ("N", "m", "gamma_bar", "gamma", "ell")


def model_of(batch: PointBatch) -> Model:
    return _model(batch.settings["model"], batch.fixed["N"], batch.fixed["m"])


def system_of(batch: PointBatch) -> tuple[Model, Ell, Couplings]:
    """The first arguments of the exact solvers."""
    return model_of(batch), batch.fixed["ell"], batch.varied


def by_symmetry(batch: PointBatch) -> Ints:
    return model_of(batch).symmetry_codes(batch.varied)


def check_model(settings: Settings, axes: Mapping[str, Floats]) -> None:
    for N in axes["N"]:
        named("[model]", settings["model"].require_size, int(N))


@lru_cache(maxsize=16)
def _model(settings: ModelSettings, N: int, m: int) -> Model:
    return Model(N, m, **vars(settings))
