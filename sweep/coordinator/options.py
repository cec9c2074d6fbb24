"""What a run is to compute, and how."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from dask.utils import parse_timedelta

from sweep.clusters.options import ClusterChoice
from sweep.clusters.succession import Succession
from sweep.kinds.base import Kind
from sweep.store.store import Amendment
from sweep.support.patience import RUN_SECONDS
from tasks.code.user_code import UserCode
from tasks.support.validation import Check, named, optional, real, refuse


@dataclass(frozen=True)
class RunWork:
    """How to amend a store's manifest, and the kinds whose missing points are then computed."""

    amend: Amendment
    kinds: Collection[Kind]
    notes: Collection[str] = ()  # on the spec, for the user
    warnings: Collection[str] = ()
    codes: Mapping[str, UserCode] = field(default_factory=dict)  # the spec's, by their digests


@dataclass(frozen=True)
class Options:
    cluster: ClusterChoice = field(default_factory=ClusterChoice)
    progress: bool = True
    retry_unconverged: bool = False
    patience: float = RUN_SECONDS
    point_timeout: float | None = None
    token: str = ""  # of a lease that was handed over
    succession: Succession | None = None  # if the run is a batch job


def checked_times(patience: float | str, point_timeout: float | str | None) -> dict[str, Any]:
    """Two of the `Options`, as a user gives them."""
    return {
        "patience": named("patience", _duration(least=0), patience),
        "point_timeout": named("point_timeout", optional(_duration(least=1)), point_timeout),
    }


def _duration(least: float) -> Check[float]:
    def check(value: Any) -> float:
        with suppress(ValueError, KeyError, IndexError, TypeError):
            is_text = isinstance(value, str) and value[:1].isdigit()
            return real(least, 1e9)(parse_timedelta(value) if is_text else value)
        raise refuse(value, f'a time of at least {least} s, such as 90, "10m" or "2h"')

    return check
