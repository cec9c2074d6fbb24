"""The keys of a cluster file, and the values that each may have."""

import inspect
import os
import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any
from unittest import mock

from dask.utils import parse_bytes

from sweep.errors import missing_extra
from sweep.support.batch_systems import SYSTEMS
from tasks.errors import InputError
from tasks.support.validation import Check, is_list, one_of, refuse, whole

# Keywords of dask-jobqueue that a run sets itself, or that have been renamed there.
_RESERVED = {
    *("self", "base_class_kwargs", "scheduler", "name", "job_name", "config_name", "processes"),
    *("nanny", "protocol", "security", "worker_command", "log_directory"),
    *("extra", "job_extra", "env_extra", "header_skip"),
}


def job_class(system: str) -> Any:
    return getattr(_jobqueue(), SYSTEMS[system].cluster_class).job_cls


@cache
def _jobqueue() -> ModuleType:
    """Import dask-jobqueue, which would take over Ctrl-C, and so fail outside the main thread."""
    try:
        with mock.patch("signal.signal"):
            return import_module("dask_jobqueue")
    except ImportError:
        raise missing_extra("cluster") from None


def job_checks(system: str) -> dict[str, Check[Any]]:
    """Every keyword that this system's job takes in dask-jobqueue."""
    classes = [each for each in job_class(system).__mro__ if "__init__" in vars(each)]
    ours = (each for each in classes if each.__module__.startswith("dask_jobqueue"))
    keys = {key for each in ours for key in inspect.signature(each.__init__).parameters}
    checks = {key: _JOB_CHECKS.get(key, _plain) for key in sorted(keys - _RESERVED)}
    return checks | _OWN_CHECKS.get(system, {})


def home_of(key: str, *, is_in_job: bool) -> str:
    """The remedy for a key that is out of place, if it has one.

    `is_in_job` says whether it stands in [worker] or [coordinator].
    """
    if key in TOP_CHECKS:
        return "move it above the first section"
    if key in _RESERVED:
        return "a run sets it itself, so remove it"
    if key not in _JOB_CHECKS:
        return ""
    if is_in_job:  # HTCondor, for one, has neither walltimes nor queues
        return "this batch system has no such key, so use job_extra_directives, or remove it"
    return "move it to [worker]"


def _line(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise refuse(value, 'one line of text in "quotes"')
    return value


def _folder(value: Any) -> str:
    expanded = os.path.expandvars(_line(value))
    unset = re.search(r"\$\{?\w+\}?", expanded)
    if unset:
        raise InputError(f"has {unset[0]}, which is not set; set it, or write the path out")
    return expanded


def _word(value: Any) -> str:
    """No batch system agrees with another on quoting in a directive, so none may be needed."""
    if isinstance(value, bool) or not re.fullmatch(r"[\w.,:=+@/%-]+", str(value), re.ASCII):
        raise refuse(value, "one word, without spaces, quotes or other signs for the shell")
    return str(value)


def _plain(value: Any) -> Any:
    """The check of any keyword of dask-jobqueue that has none of its own."""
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


TOP_CHECKS: dict[str, Check[Any]] = {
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
_OWN_CHECKS: dict[str, dict[str, Check[Any]]] = {
    "htcondor": {"job_extra_directives": _table},  # its directives are pairs of a key and a value
    "sge": {"parallel_environment": _word},
}
REQUIRED = {
    "system": f"choose from {', '.join(SYSTEMS)}",
    "listen": 'name the network interface on which jobs can reach the coordinator, such as "ib0"; '
    'or give "hostname", or "127.0.0.1" if all runs on one host',
    "max_jobs": "say how many jobs may be in the queue at once",
    "worker": "add a [worker] section with the cores and memory of one job",
}
REQUIRED_OF_WORKER = {
    "cores": "give the number of cores of one job",
    "memory": 'give the memory of one whole job, such as "16GB"',
}
