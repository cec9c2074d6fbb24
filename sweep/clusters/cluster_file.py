"""Read and check a cluster file: which batch system to use, and what a job looks like."""

import socket
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from ipaddress import ip_address
from os import PathLike
from typing import Any

import psutil
from dask.utils import parse_bytes

from sweep.clusters.cluster_keys import (
    REQUIRED,
    REQUIRED_OF_WORKER,
    TOP_CHECKS,
    home_of,
    job_checks,
    job_class,
)
from sweep.support.error_list import ErrorList
from sweep.support.paths import user_path
from sweep.support.toml import read_toml
from tasks.errors import InputError
from tasks.support.validation import Check, known_entries

_LEAST_BYTES_PER_CORE = 4e8  # each core has a worker process of its own, with all its imports


@dataclass(frozen=True)
class ClusterFile:
    path: str
    system: str
    listen: str
    max_jobs: int
    worker: dict[str, Any]  # keywords of dask-jobqueue
    min_jobs: int = 1
    dashboard_port: int | None = None
    shared_directory: str | None = None
    coordinator: dict[str, Any] | None = None  # what its job changes of `worker`

    @property
    def job_class(self) -> Any:
        return job_class(self.system)

    def host(self) -> str:
        """The address on this machine at which the scheduler is to listen."""
        interfaces = {
            name: found.address
            for name, addresses in psutil.net_if_addrs().items()
            for found in addresses
            if found.family == socket.AF_INET
        }
        try:
            name = socket.gethostname() if self.listen == "hostname" else self.listen
            address = interfaces.get(name) or socket.gethostbyname(name)
            with socket.socket() as trial:
                trial.bind((address, 0))
        except (OSError, UnicodeError):
            raise InputError(
                f'{self.path}: listen = "{self.listen}" is no interface or address of '
                f"{socket.gethostname()}; choose from {', '.join(interfaces)}"
            ) from None
        if self.listen == "hostname" and ip_address(address).is_loopback:
            return self._only_outward_address(interfaces)
        return address

    def _only_outward_address(self, interfaces: Mapping[str, str]) -> str:
        """Debian gives a host's own name a loopback address, which no other node can reach."""
        is_up = {name: found.isup for name, found in psutil.net_if_stats().items()}
        outward = {
            name: address
            for name, address in interfaces.items()
            if is_up.get(name) and not ip_address(address).is_loopback
        }
        if len(outward) == 1:
            return outward.popitem()[1]
        remedy = 'write "127.0.0.1" if all runs on this host'
        if outward:
            remedy = f"name the interface that the nodes reach ({', '.join(outward)}), or {remedy}"
        raise InputError(
            f'{self.path}: with listen = "hostname", {socket.gethostname()} would listen on '
            f"loopback, where no other node can reach it; {remedy}"
        )


def load_cluster_file(location: str | PathLike[str]) -> ClusterFile:
    if not isinstance(location, str | PathLike):
        raise InputError(f"cluster is the path of a TOML file, not {type(location).__name__}")
    path = user_path(location)
    problems = ErrorList()
    values = _checked(problems, "", read_toml(path, problems), TOP_CHECKS, REQUIRED)
    if "system" in values:
        checks = job_checks(values["system"])
        for name, required in (("worker", REQUIRED_OF_WORKER), ("coordinator", {})):
            if name in values:
                values[name] = _checked(problems, f"[{name}] ", values[name], checks, required)
    if not problems:
        _check_together(values, problems)
    problems.require_none(path)
    if "shared_directory" in values:
        shared = path.parent / user_path(values["shared_directory"])
        values["shared_directory"] = str(shared.absolute())
    return ClusterFile(str(path), **values)


def _checked(
    problems: ErrorList,
    place: str,
    table: Mapping[str, Any],
    checks: Mapping[str, Check[Any]],
    required: Mapping[str, str],
) -> dict[str, Any]:
    """The valid entries of one section. What is unknown, missing or wrong goes to `problems`."""
    remedy = partial(home_of, is_in_job=bool(place))
    given = known_entries(
        table, checks, remedy=remedy, complain=lambda key, x: problems.append(f"{place}{key} {x}")
    )
    for key, advice in required.items():
        if key not in given:
            problems.note_missing(f"{place}{key} is missing; {advice}")
    values = {}
    for key, value in given.items():
        with problems.noting(place + key):
            values[key] = checks[key](value)
    return values


def _check_together(values: Mapping[str, Any], problems: ErrorList) -> None:
    if values.get("min_jobs", 1) > values["max_jobs"]:
        problems.append("min_jobs is above max_jobs; lower it")
    worker = values["worker"]
    if parse_bytes(worker["memory"]) < _LEAST_BYTES_PER_CORE * worker["cores"]:
        problems.append(
            f'[worker] memory = "{worker["memory"]}" is for the whole job, and too little for '
            f"{worker['cores']} cores; give at least {_LEAST_BYTES_PER_CORE / 1e6:.0f}MB for each"
        )
