"""Read and check a cluster file: which batch system to use, and what a job looks like."""

import inspect
import os
import re
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any

import psutil
from dask.utils import parse_bytes

from sweep.clusters.queues import SYSTEMS
from sweep.errors import missing_extra
from sweep.paths import user_path
from sweep.spec.text import read_toml
from tasks.checks import Check, is_list, one_of, refuse, suggestion, whole
from tasks.errors import InputError

_LEAST_BYTES_PER_CORE = 4e8
# Keywords of dask-jobqueue that a run sets itself, or that have been renamed there.
_RESERVED = {
    *("self", "base_class_kwargs", "scheduler", "name", "job_name", "config_name", "processes"),
    *("nanny", "protocol", "security", "worker_command", "log_directory"),
    *("extra", "job_extra", "env_extra", "header_skip"),
}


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
        return _job_class(self.system)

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
            socket.create_server((address, 0)).close()
        except (OSError, UnicodeError):
            raise InputError(
                f'{self.path}: listen = "{self.listen}" is no interface or address of '
                f"{socket.gethostname()}; choose from {', '.join(interfaces)}"
            ) from None
        return address


def load_cluster_file(location: str | PathLike[str]) -> ClusterFile:
    if not isinstance(location, str | PathLike):
        raise InputError(f"cluster is the path of a TOML file, not {type(location).__name__}")
    path, problems = user_path(location), _Problems()
    values = problems.checked("", read_toml(path), _TOP_CHECKS, _REQUIRED)
    if "system" in values:
        checks = _job_checks(values["system"])
        for name, required in (("worker", _REQUIRED_OF_WORKER), ("coordinator", {})):
            if name in values:
                values[name] = problems.checked(f"[{name}] ", values[name], checks, required)
    if not problems:
        _check_together(values, problems)
    if problems:
        raise InputError((" " if len(problems) == 1 else "\n  ").join([f"{path}:", *problems]))
    if "shared_directory" in values:
        shared = path.parent / user_path(values["shared_directory"])
        values["shared_directory"] = str(shared.absolute())
    return ClusterFile(str(path), **values)


class _Problems(list[str]):
    def checked(
        self,
        place: str,
        table: Mapping[str, Any],
        checks: Mapping[str, Check[Any]],
        required: Mapping[str, str],
    ) -> dict[str, Any]:
        given = {key.lower().replace("-", "_"): value for key, value in table.items()}
        if len(given) < len(table):
            self.append(f"{place}a key is given twice, in two spellings; remove one")
        self.extend(
            f"{place}{key} is missing; {how}" for key, how in required.items() if key not in given
        )
        values = {}
        for key, value in given.items():
            with self._noting(place + key):
                if key not in checks:
                    raise InputError(f"is unknown here; {_home(key) or suggestion(key, checks)}")
                values[key] = checks[key](value)
        return values

    @contextmanager
    def _noting(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.append(f"{place} {error}")


def _home(key: str) -> str:
    if key in _TOP_CHECKS:
        return "move it above the first section"
    if key in _RESERVED:
        return "a run sets it itself, so remove it"
    return "move it to [worker]" if key in _JOB_CHECKS else ""


def _check_together(values: Mapping[str, Any], problems: _Problems) -> None:
    if values.get("min_jobs", 1) > values["max_jobs"]:
        problems.append("min_jobs is above max_jobs; lower it")
    worker = values["worker"]
    if parse_bytes(worker["memory"]) < _LEAST_BYTES_PER_CORE * worker["cores"]:
        problems.append(
            f'[worker] memory = "{worker["memory"]}" is for the whole job, and too little for '
            f"{worker['cores']} cores; give at least {_LEAST_BYTES_PER_CORE / 1e6:.0f}MB for each"
        )


def _job_class(system: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise missing_extra("a batch cluster", "cluster", "dask-jobqueue cryptography") from None
    return getattr(dask_jobqueue, SYSTEMS[system].cluster_class).job_cls


def _job_checks(system: str) -> dict[str, Check[Any]]:
    """Every keyword that this system's job takes in dask-jobqueue."""
    classes = [each for each in _job_class(system).__mro__ if "__init__" in vars(each)]
    ours = (each for each in classes if each.__module__.startswith("dask_jobqueue"))
    keys = {key for each in ours for key in inspect.signature(each.__init__).parameters}
    checks = {key: _JOB_CHECKS.get(key, _plain) for key in sorted(keys - _RESERVED)}
    # HTCondor's directives are pairs of a key and a value.
    return checks | ({"job_extra_directives": _table} if system == "htcondor" else {})


def _line(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise refuse(value, 'one line of text in "quotes"')
    return value


def _folder(value: Any) -> str:
    expanded = os.path.expandvars(_line(value))
    if unset := re.search(r"\$\{?\w+\}?", expanded):
        raise InputError(f"has {unset[0]}, which is not set; set it, or write the path out")
    return expanded


def _word(value: Any) -> str:
    """No batch system agrees with another on quoting in a directive, so none may be needed."""
    if isinstance(value, bool) or not re.fullmatch(r"[\w.,:=+@/%-]+", str(value), re.ASCII):
        raise refuse(value, "one word, without spaces, quotes or other signs for the shell")
    return str(value)


def _plain(value: Any) -> Any:
    if is_list(value):
        return _lines(value)
    return value if isinstance(value, int) else _line(value)


def _lines(value: Any) -> list[str]:
    return [_line(line) for line in (value if is_list(value) else [value])]


def _memory(value: Any) -> str:
    try:
        if isinstance(value, str) and re.search("[a-zA-Z]$", value) and parse_bytes(value) >= 1e6:
            return value
    except (ValueError, OverflowError):
        pass
    raise refuse(value, 'an amount with its unit, such as "16GB"')


def _walltime(value: Any) -> str:
    # Unquoted, 01:30:00 is a time of day in TOML, which prints the same.
    if not re.fullmatch(r"(\d+-)?\d+(:\d\d){1,2}|\d+-\d+", str(value)):
        raise refuse(value, 'a time such as "01:30:00"')
    return str(value)


def _table(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise refuse(value, "a section")
    return value


_TOP_CHECKS: dict[str, Check[Any]] = {
    "system": one_of(*SYSTEMS),
    "listen": _word,
    "max_jobs": whole(1, 10_000),
    "min_jobs": whole(1, 10_000),
    "dashboard_port": whole(1, 65535),
    "shared_directory": _folder,
    "worker": _table,
    "coordinator": _table,
}
_JOB_CHECKS: dict[str, Check[Any]] = {
    "cores": whole(1, 4096),
    "memory": _memory,
    "walltime": _walltime,
    "death_timeout": whole(1, 10**6),
    "job_cpu": whole(1, 4096),
    **dict.fromkeys(("queue", "account", "project", "interface", "job_mem"), _word),
    **dict.fromkeys(("python", "local_directory", "shebang"), _line),
    **dict.fromkeys(("job_script_prologue", "worker_extra_args"), _lines),
    **dict.fromkeys(("job_extra_directives", "job_directives_skip"), _lines),
}
_REQUIRED = {
    "system": f"choose from {', '.join(SYSTEMS)}",
    "listen": 'name the network interface on which jobs can reach the coordinator, such as "ib0"; '
    'or give "hostname", or "127.0.0.1" if all runs on one host',
    "max_jobs": "say how many jobs may be in the queue at once",
    "worker": "add a [worker] section with the cores and memory of one job",
}
_REQUIRED_OF_WORKER = {
    "cores": "give the number of cores of one job",
    "memory": 'give the memory of one whole job, such as "16GB"',
}
