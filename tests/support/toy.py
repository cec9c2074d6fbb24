"""A kind with no physics, whose points misbehave on request."""

import os
import signal
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from sweep.kinds.cost import Cost
from sweep.kinds.rotor_axes import ROTOR_AXES
from sweep.procedures.at_once import AT_ONCE
from sweep.procedures.sum_of_parts import SumOfParts
from sweep.schema.variables import PROGRESS, Layout
from tasks.outcome import Outcome, Status, Variable
from tasks.support.validation import Checked, real, setting, whole
from tasks.target_error import Target

RAISES, EXHAUSTS_MEMORY, KILLS = 3, 5, 8
AXES = {name: ROTOR_AXES[name] for name in ("N", "m", "gamma_bar")}


@dataclass(frozen=True)
class ToySettings(Checked):
    curse: str = setting("", str)  # the points misbehave while this file exists
    samples: int = setting(10, whole(1, 1000))


def _misbehave(batch):
    if Path(batch.settings["toy"].curse).is_file():
        if RAISES in batch["gamma_bar"]:
            raise ArithmeticError("three is cursed")
        if EXHAUSTS_MEMORY in batch["gamma_bar"]:
            np.empty(2**60, np.uint8)
        if KILLS in batch["gamma_bar"]:
            os.kill(os.getpid(), signal.SIGKILL)


def _square(batch, _tallies=None, _last=None):
    outcome = Outcome.uniform(len(batch), Status.DONE)
    outcome.values["square"] = batch["gamma_bar"] ** 2
    return outcome


def _compute(batch, _allowance):
    _misbehave(batch)
    return _square(batch)


def _count(batch, allowance):
    _misbehave(batch)
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    outcome.values[PROGRESS] = np.full((len(batch), 1), len(allowance.samples))
    return outcome


def toy_kind(*, sampling):
    layout = Layout.of({"square": Variable("gamma_bar squared")})
    summing = SumOfParts(
        "samples", lambda settings: Target((), settings["toy"].samples, "samples"), 1, _square
    )
    return Kind(
        "toy",
        1,
        AXES,
        {"toy": ToySettings},
        lambda _: layout.with_progress(1) if sampling else layout,
        lambda batch: Cost.of(len(batch), 1e-3),
        _count if sampling else _compute,
        summing if sampling else AT_ONCE,
    )


@dataclass(frozen=True)
class SleepSettings(Checked):
    seconds: float = setting(1.0, real(0))
    estimate: float = setting(1.0, real(0))
    hangs_at: float = setting(-1.0, real())  # a value of gamma_bar


def _sleep(batch, _allowance):
    settings, outcome = batch.settings["toy"], Outcome.uniform(len(batch), Status.DONE)
    outcome.values["began"] = np.full(len(batch), time.time())
    time.sleep(settings.seconds * len(batch) + 3600 * (settings.hangs_at in batch["gamma_bar"]))
    outcome.values["ended"] = np.full(len(batch), time.time())
    return outcome


def sleeping_kind():
    layout = Layout.of({"began": Variable("start of the task"), "ended": Variable("its end")})
    return Kind(
        "toy",
        1,
        AXES,
        {"toy": SleepSettings},
        lambda _: layout,
        lambda batch: Cost.of(len(batch), batch.settings["toy"].estimate, 1),
        _sleep,
    )


def _noise(numbers, batch, _allowance):
    outcome = Outcome.uniform(len(batch), Status.DONE)
    outcome.values["noise"] = np.random.default_rng().random((len(batch), numbers))
    return outcome


def idle_kind(numbers):
    """Its results are random, and so cannot be compressed."""
    layout = Layout.of({"noise": Variable("noise", ("index",))}, index=range(numbers))
    return Kind(
        "toy",
        1,
        AXES,
        {"toy": Checked},
        lambda _: layout,
        lambda batch: Cost.of(len(batch), seconds=1),
        partial(_noise, numbers),
    )


def registered(kind):
    """As if it were listed in `sweep.kinds`, in this process. The workers get it with its tasks."""
    return mock.patch.dict(KINDS, {kind.name: kind})
