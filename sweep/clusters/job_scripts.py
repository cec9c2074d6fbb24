"""Write batch jobs, through dask-jobqueue, which quotes nothing itself."""

import re
import shlex
import sys
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any
from urllib.parse import urlsplit

import dask

from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.directives import directives, sbatch_command, walltime_for
from sweep.clusters.htcondor import script_as_one_line
from sweep.clusters.local import LOOPBACK, WORKER_SETTINGS
from sweep.clusters.processes import WORKER_ENVIRONMENT
from sweep.clusters.submission import submit_job
from sweep.support.batch_queue import Jobs, new_name, queue_here
from tasks.errors import InputError

# Prints the address by which a node reaches a host. Connecting a datagram socket sends nothing.
_ADDRESS_FACING = (
    "import socket, sys; s = socket.socket(type=socket.SOCK_DGRAM); "
    "s.connect((sys.argv[1], 1)); print(s.getsockname()[0])"
)
_COORDINATOR_JOB = {"cores": 1, "memory": "4GB"}
# What describes the size of a worker's job, and so does not suit the coordinator's.
_SIZE_KEYS = ("job_cpu", "job_mem", "resource_spec", "ncpus", "mem", "worker_extra_args")
# How much of a log a message shows.
_LOG_LINES = 5
_LOG_WIDTH = 200


class JobScripts:
    """Jobs of one run that share a name: its workers, or its coordinators."""

    def __init__(
        self, file: ClusterFile, logs: Path, name: str | None = None, queue: str | None = None
    ) -> None:
        """`name` and `queue` are those of `Jobs`, if another process has submitted the first."""
        self.file = file
        self.logs = logs
        self.name = name or new_name(file.system)
        self._queue = queue
        self._submitted: list[str] = []

    @property
    def queue(self) -> str:
        if self._queue is None:
            self._queue = queue_here(self.file.system)
        return self._queue

    def jobs(self, *ids: str) -> Jobs:
        return Jobs(self.file.system, self.name, list(ids), queue=self.queue)

    def log(self, label: str) -> Path:
        return self.logs / f"{label}.log"

    def end_of_log(self, label: str) -> str:
        """The path and the last lines of a job's log, for a message."""
        log = self.log(label)
        lines = []
        with suppress(OSError):
            lines = log.read_text(errors="replace").strip().splitlines()[-_LOG_LINES:]
        if not lines:
            lines = ["(nothing; is that folder shared with the nodes?)"]
        return f"{log} ends with:" + "".join(f"\n  {line[:_LOG_WIDTH]}" for line in lines)

    def worker_job(
        self, label: str, scheduler: str, tls_files: Mapping[str, Path], checks: Sequence[str] = ()
    ) -> Any:
        """One single-threaded worker for each core, named `label`, or `label`-0 and so on.

        `checks` are lines for the shell that run after the user's prologue.
        """
        keywords = self.file.worker
        arguments = [
            *(word for flag, path in tls_files.items() for word in (flag, str(path))),
            *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            *keywords.get("worker_extra_args", ()),
        ]
        settings = [
            f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}={value}"
            for key, value in WORKER_SETTINGS.items()
        ]
        settings += [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
        own = {
            "processes": keywords["cores"],
            "protocol": "tls",
            "worker_command": "distributed.cli.dask_worker",
            "worker_extra_args": [*map(shlex.quote, arguments), *self._host_flag(scheduler)],
        }
        return self._job(label, scheduler, keywords | own, settings, checks=checks)

    def coordinator_job(
        self, label: str, module: str, argument: str, generation: int = 0, after: str | None = None
    ) -> Any:
        """Runs `python -m module argument --generation N`, when the job `after` has ended.

        dask-jobqueue adds a worker's flags, which mean nothing.
        """
        inherited = {key: x for key, x in self.file.worker.items() if key not in _SIZE_KEYS}
        keywords = inherited | _COORDINATOR_JOB | (self.file.coordinator or {})
        own = {
            "processes": 1,
            "worker_command": module,
            "worker_extra_args": ["--generation", str(generation)],
        }
        return self._job(label, argument, keywords | own, [], after=after, is_coordinator=True)

    def submit(
        self,
        job: Any,
        known: Collection[str] = (),
        stop: Event | None = None,
        *,
        waits: bool = True,
    ) -> str:
        """The id of the new job, as `submit_job` finds it. `known` were submitted by others."""
        job_id = submit_job(self.file, job, self.jobs(*self._submitted, *known), stop, waits=waits)
        self._submitted.append(job_id)
        return job_id

    def python(self) -> str:
        """The shell's words for the Python of a worker job."""
        return self._python(self.file.worker)

    def _job(
        self,
        label: str,
        target: str,
        keywords: dict[str, Any],
        settings: list[str],
        *,
        checks: Sequence[str] = (),
        after: str | None = None,
        is_coordinator: bool = False,
    ) -> Any:
        """A job of dask-jobqueue whose program gets `target` as its first argument.

        The shell's lines `settings` run before the user's prologue, and `checks` after it.
        """
        system = self.file.system
        log = self.log(label)
        configured = partial(self._configured, keywords)
        prologue = [
            f"exec >>{shlex.quote(str(log))} 2>&1",
            *settings,
            *configured("job_script_prologue", []),
            *checks,
        ]
        own = {
            "job_name": self.name,
            # Python takes the place of the shell, so that it gets the signal at the walltime.
            "python": f"exec {self._python(keywords)}",
            "job_script_prologue": [] if system == "htcondor" else prologue,
            "job_extra_directives": directives(
                system, configured, self.name, log, after=after, is_coordinator=is_coordinator
            ),
        }
        walltime = configured("walltime", None)
        if walltime:
            own["walltime"] = walltime_for(system, str(walltime))
        folder = configured("local_directory", None)
        if folder:
            own["local_directory"] = _quoted(folder)
        theirs = {key: x for key, x in keywords.items() if key != "parallel_environment"}
        try:
            job = self.file.job_class(shlex.quote(target), name=label, **theirs | own)
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(f"{self.file.path}: {' '.join(str(error).split())}") from None
        if system == "slurm":
            job.submit_command = shlex.join(sbatch_command(keywords))
        elif system == "htcondor":  # dask-jobqueue has no public way to change the command
            job._command_template = script_as_one_line([*prologue, job._command_template])
        return job

    def _configured(self, keywords: Mapping[str, Any], key: str, default: Any) -> Any:
        """The file's value, or else that of the user's jobqueue.yaml."""
        found = dask.config.get(f"jobqueue.{self.file.system}.{key}", None)
        return keywords.get(key, found or default)

    def _python(self, keywords: Mapping[str, Any]) -> str:
        # -P keeps a user's own tasks.py in the working folder from being imported.
        return f"{_quoted(self._configured(keywords, 'python', sys.executable))} -P"

    def _host_flag(self, scheduler: str) -> list[str]:
        """Without a host or an interface, a worker listens on all of its node's interfaces."""
        if self._configured(self.file.worker, "interface", None):
            return []
        words = shlex.join(["-c", _ADDRESS_FACING, str(urlsplit(scheduler).hostname)])
        return ["--host", f'"$({self.python()} {words})"']


def _quoted(path: str) -> str:
    """The path quoted for the shell, which may expand only a leading ~ and plain $VARIABLES."""
    path = re.sub(r"^~(?=/|$)", "$HOME", path)
    quoted = ""
    for index, piece in enumerate(re.split(r"(\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*\})", path)):
        is_variable = index % 2 == 1  # text and variables alternate
        if is_variable:
            quoted += f'"{piece}"'
        elif piece:
            quoted += shlex.quote(piece)
    return quoted
