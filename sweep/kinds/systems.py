"""The way from a batch of points to the `Model` of each."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from sweep.kinds.rotor_axes import MODEL_AXES, disorder_axes
from sweep.procedures.batch import PointBatch, Settings
from tasks.errors import InputError
from tasks.exact.solver.problem import Calculation
from tasks.model.couplings import Couplings
from tasks.model.matrix_source import SAMPLE, MatrixTable, Place
from tasks.model.parameters import Ell, check_ell
from tasks.model.rotors import Model, ModelSettings
from tasks.support.arrays import Ints, indices_by_value
from tasks.support.labels import Note, ignore

_NEARLY_EQUAL = 1 + 1 / 32  # as a ratio of two sizes
_VALUES_TRIED = 3  # of each axis that a matrix depends on, to estimate the cost along it


@dataclass(frozen=True, eq=False)
class System:
    """Points that differ only in their couplings, so that they can share their matrices."""

    model: Model
    ell: Ell  # "auto" for a kind that has no cutoff
    couplings: Couplings
    settings: Settings
    axes: Collection[str]  # of the kind

    def __len__(self) -> int:
        return len(self.couplings)

    def take(self, points: Ints) -> "System":
        return replace(self, couplings=self.couplings.take(points))

    def calculation(self, memory: float = inf) -> Calculation:
        return Calculation(self.model, self.ell, self.couplings, memory)


def systems_in(batch: PointBatch) -> Iterator[tuple[Ints, System]]:
    """Sort points by all that makes another model or basis. Each group comes with its places.

    This draws the matrices of each, so it is for workers.
    """
    for points in batch.alike_in([*_model_axes(batch), *network_axes(batch)]):
        yield points, _system(batch, points, batch.values_at(points[0]))


def typical_systems_in(batch: PointBatch) -> Iterator[tuple[Ints, System]]:
    """For estimates: a few systems, each with the places of the points that it stands for.

    Their number does not grow with the samples. Points whose matrix cannot be made are left out.
    """
    settings: ModelSettings = batch.settings["model"]
    tables = [x for x in settings.sources.values() if isinstance(x, MatrixTable)]
    has_file_for_each_sample = any(SAMPLE in table.axes for table in tables)
    if not settings.sources:
        batch = _with_fewer_sizes(batch)
    coarse = {
        name: _coarse(batch[name])
        for name in network_axes(batch)
        if name != SAMPLE and name not in MODEL_AXES and batch[name].dtype.kind != "O"
    }
    coarse_batch = replace(batch, values={**batch.values, **coarse})
    for points in coarse_batch.alike_in([*_model_axes(batch), *coarse]):
        values = batch.values_at(points[-1])
        if SAMPLE in network_axes(batch) and not has_file_for_each_sample:
            values[SAMPLE] = 0
        try:
            yield points, _system(batch, points, values)
        except InputError:  # a worker will meet this too, and report it
            continue


def network_axes(batch: PointBatch) -> list[str]:
    """The axes along which the matrices or the sample can change, the sample last."""
    settings: ModelSettings = batch.settings["model"]
    names = {*settings.matrix_axes, *disorder_axes(settings, batch.values)} & batch.values.keys()
    return sorted(names, key=lambda name: (name == SAMPLE, name))


def model_at(settings: ModelSettings, values: Place, note: Note = ignore) -> Model:
    """The model at a point that has these values on the axes of a kind."""
    names = {*settings.matrix_axes, *disorder_axes(settings, values)} - {*MODEL_AXES}
    place = {name: values[name] for name in sorted(names) if name in values}
    N, m, D = int(values["N"]), int(values["m"]), float(values.get("D", settings.D))
    if settings.sources or place:
        return settings.model(N, m, D, place, note)
    return _plain_model(settings, N, m, D)


def with_own_files_only(batch: PointBatch) -> PointBatch:
    """The batch without the matrices of files that none of its points needs."""
    settings: ModelSettings = batch.settings["model"]
    tables = {name: x for name, x in settings.sources.items() if isinstance(x, MatrixTable)}
    if not tables:
        return batch
    places = [batch.values_at(points[0]) for points in batch.alike_in(network_axes(batch))]
    fewer = settings.with_matrices({name: x.only_at(places) for name, x in tables.items()})
    return replace(batch, settings={**batch.settings, "model": fewer})


@lru_cache(maxsize=16)
def _plain_model(settings: ModelSettings, N: int, m: int, D: float) -> Model:
    return settings.model(N, m, D)


def _model_axes(batch: PointBatch) -> list[str]:
    return [name for name in (*MODEL_AXES, "ell") if name in batch.values]


def _system(batch: PointBatch, points: Ints, values: Place) -> System:
    settings: ModelSettings = batch.settings["model"]
    names = [name for name in batch.values if name in settings.parameters]
    couplings = {name: batch[name][points].astype(float) for name in names}
    ell = check_ell(values.get("ell", "auto"))
    model = model_at(settings, values)
    return System(model, ell, Couplings(couplings), batch.settings, [*batch.values])


def _with_fewer_sizes(batch: PointBatch) -> PointBatch:
    """The batch with nearly equal values of N replaced by the largest of them.

    An estimate takes milliseconds for each model, which for thousands of sizes would be too long.
    """
    N = batch["N"].copy()
    if N.min() == N.max():
        return batch
    steps = np.floor(np.log(N) / np.log(_NEARLY_EQUAL)).astype(int)
    for points in indices_by_value(steps):
        N[points] = N[points].max()
    return replace(batch, values={**batch.values, "N": N})


def _coarse(values: Any) -> Ints:
    """For each value, in which of a few equal parts of all the distinct ones it lies."""
    distinct, rank = np.unique(values, return_inverse=True)
    return np.asarray(rank * _VALUES_TRIED // len(distinct))
