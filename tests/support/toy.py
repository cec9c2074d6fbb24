"""A kind with no physics, whose points misbehave on request."""

import os
import signal
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from distributed import WorkerPlugin

from sweep.kinds import KINDS
from sweep.kinds.base import Cost, Goal, Kind, Sampling
from sweep.schema.variables import Layout
from tasks.outcome import Outcome, Status, Variable
from tasks.support.validation import Checked, real, setting, whole

RAISES, EXHAUSTS_MEMORY, KILLS = 3, 5, 8


@dataclass(frozen=True)
class ToySettings(Checked):
    curse: str = setting("", str)  # the points misbehave while this file exists
    samples: int = setting(10, whole(1, 1000))


def _misbehave(batch):
    if Path(batch.settings["toy"].curse).is_file():
        if RAISES in batch.varied["gamma_bar"]:
            raise ArithmeticError("three is cursed")
        if EXHAUSTS_MEMORY in batch.varied["gamma_bar"]:
            np.empty(2**60, np.uint8)
        if KILLS in batch.varied["gamma_bar"]:
            os.kill(os.getpid(), signal.SIGKILL)


def _square(batch, _=None):
    outcome = Outcome.uniform(len(batch), Status.DONE)
    outcome.values["square"] = batch.varied["gamma_bar"] ** 2
    return outcome


def _compute(batch, _allowance):
    _misbehave(batch)
    return _square(batch)


def _count(batch, allowance):
    _misbehave(batch)
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    outcome.values["tally"] = np.full((len(batch), 1), len(allowance.samples))
    return outcome


def toy_kind(*, sampling):
    layout = Layout.of({"square": Variable("gamma_bar squared")})
    return Kind(
        "toy",
        1,
        ("N", "m", "gamma_bar"),
        {"toy": ToySettings},
        lambda _: layout.with_tally(1) if sampling else layout,
        lambda batch: Cost(*np.full((3, len(batch)), 1e-3)),
        _count if sampling else _compute,
        Goal("samples", lambda settings: settings["toy"].samples) if sampling else None,
        Sampling(1, _square) if sampling else None,
    )


@dataclass(frozen=True)
class SleepSettings(Checked):
    seconds: float = setting(1.0, real(0))
    estimate: float = setting(1.0, real(0))
    hangs_at: float = setting(-1.0, real())  # a value of gamma_bar


def _sleep(batch, _allowance):
    settings, outcome = batch.settings["toy"], Outcome.uniform(len(batch), Status.DONE)
    outcome.values["began"] = np.full(len(batch), time.time())
    time.sleep(
        settings.seconds * len(batch) + 3600 * (settings.hangs_at in batch.varied["gamma_bar"])
    )
    outcome.values["ended"] = np.full(len(batch), time.time())
    return outcome


def sleeping_kind():
    layout = Layout.of({"began": Variable("start of the task"), "ended": Variable("its end")})
    return Kind(
        "toy",
        1,
        ("N", "m", "gamma_bar"),
        {"toy": SleepSettings},
        lambda _: layout,
        lambda batch: Cost.uniform(len(batch), batch.settings["toy"].estimate, 1),
        _sleep,
    )


class _Registration(WorkerPlugin):
    name = "toy"

    def __init__(self, kind):
        self.kind = kind

    def setup(self, worker):
        KINDS[self.kind.name] = self.kind


@contextmanager
def registered(kind, client):
    """Here and on the workers, as if it were listed in `sweep.kinds`."""
    KINDS[kind.name] = kind
    client.register_plugin(_Registration(kind))
    try:
        yield
    finally:
        del KINDS[kind.name]
        client.unregister_worker_plugin(_Registration.name)
