"""What all kinds of the rotor model share: their axes, and the way from points to a `Model`."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Sampling, Settings
from sweep.schema.axes import in_store_order
from tasks.errors import TooLargeError
from tasks.exact.solver.problem import MOST_CLASSES, Calculation
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model, ModelSettings
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Bools, Floats, Ints, indices_by_value
from tasks.support.validation import named

EXACT_AXES = ("N", "m", "gamma_bar", "gamma", "ell")

_model = lru_cache(maxsize=16)(ModelSettings.model)


def rotor_kind(kind: Kind, sought: Callable[[Settings], str] = lambda _settings: "") -> Kind:
    """Complete a kind whose own functions take points of one D at a time.

    It gets the section [model], and an axis for each coupling, except one that is `sought`. Its
    own `variants` are 0 or 1, and tell apart points that have the same symmetry.
    """

    def find_axes(settings: Settings, grid: Collection[str]) -> list[str]:
        names = {*kind.axes, *settings["model"].coupling_names, *{"D"}.intersection(grid)}
        return in_store_order(names - {sought(settings)})

    def check(settings: Settings, axes: Mapping[str, Floats]) -> None:
        for N in axes["N"]:
            named("[model]", settings["model"].network_of, int(N))
        kind.check(settings, axes)

    def compute(batch: PointBatch, allowance: Allowance) -> Outcome:
        start = time.monotonic()

        def of_part(part: PointBatch, points: Ints) -> Outcome:
            left = allowance.seconds - (time.monotonic() - start)
            if left < 0 and points[0]:
                return Outcome.uniform(len(part), Status.PENDING)
            return kind.compute(part, replace(allowance.take(points), seconds=left))

        return _joined(batch, of_part)

    def finish(own: Sampling, batch: PointBatch, tallies: Ints) -> Outcome:
        return _joined(batch, lambda part, points: own.finish(part, tallies[points]))

    return replace(
        kind,
        sections={"model": ModelSettings, **kind.sections},
        find_axes=find_axes,
        check=check,
        variants=partial(_variants, kind.variants),
        cost=partial(_cost, kind.cost),
        compute=compute,
        sampling=kind.sampling and replace(kind.sampling, finish=partial(finish, kind.sampling)),
    )


def model_of(batch: PointBatch) -> Model:
    settings: ModelSettings = batch.settings["model"]
    return _model(settings, batch.fixed["N"], batch.fixed["m"], batch.fixed.get("D", settings.D))


def calculation_of(batch: PointBatch, memory: float = np.inf) -> Calculation:
    return Calculation(model_of(batch), batch.fixed["ell"], batch.varied, memory)


def _by_noise(batch: PointBatch) -> Iterator[tuple[PointBatch, Ints]]:
    """The points that have one D, which is then fixed, and their places in the batch."""
    couplings = dict(batch.varied.by_name)
    if (D := couplings.pop("D", None)) is None:
        yield batch, np.arange(len(batch))
        return
    for points in indices_by_value(D):
        fixed = {**batch.fixed, "D": float(D[points[0]])}
        yield PointBatch(fixed, Couplings(couplings).take(points), batch.settings), points


def _joined(batch: PointBatch, compute: Callable[[PointBatch, Ints], Outcome]) -> Outcome:
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for part, points in _by_noise(batch):
        outcome.insert(points, compute(part, points))
    return outcome


def _variants(own: Callable[[PointBatch], Ints | Bools], batch: PointBatch) -> Ints:
    codes, couplings = 2 * model_of(batch).symmetry_codes(batch.varied), dict(batch.varied.by_name)
    if (D := couplings.pop("D", None)) is not None:  # only their ratios to D matter here
        batch = replace(batch, fixed={**batch.fixed, "D": 1}, varied=Couplings(couplings) * (1 / D))
    for alike in indices_by_value(codes):
        with suppress(TooLargeError):
            codes[alike] += own(batch.take(alike))
    return codes


def _cost(cost: Callable[[PointBatch], Cost], batch: PointBatch) -> Cost:
    figures = np.empty((3, len(batch)))
    for part, points in _by_noise(batch):
        try:
            for row, figure in zip(figures, cost(part), strict=True):
                row[points] = figure
        except TooLargeError:  # refused at once
            seconds, memory, is_exact = 1e-3, 1e13, "ell" in part.fixed
            figures[:, points] = [seconds], [3.0**MOST_CLASSES if is_exact else 0], [memory]
    return Cost(*figures)
