"""Hand a job to the batch system, and find it in the queue.

The numbers that a submission prints may be those of a banner, and a wrapper may refuse a job with
the exit status 0. So only the queue tells whether there is a job, and what its id is.
"""

import os
import re
import shlex
import shutil
import socket
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from tempfile import NamedTemporaryFile
from threading import Event
from typing import Any

from sweep.clusters.cluster_file import ClusterFile
from sweep.errors import OutageError, RunError
from sweep.support.batch_command import Answer, call
from sweep.support.batch_queue import Jobs, Listed, job_number, outage_of
from sweep.support.batch_systems import SYSTEMS, State
from tasks.errors import InputError

# How long a new job may take to show in the queue: if the system itself has said that it took the
# job, and otherwise. Some sites answer from a copy of the queue that is a minute old.
LISTING_DELAY_SECONDS = 90.0
_DOUBTFUL_DELAY_SECONDS = 2.0
_FIRST_PAUSE_SECONDS = 0.5  # between two looks at the queue; it then doubles
# What `sbatch --test-only` says of a job that no node can ever run, and also of one whose nodes are
# only drained or down.
_NO_NODE_NOW = "Requested node configuration is not available"
_HTCONDOR_JOB_VARIABLE = "_CONDOR_JOB_AD"


def require_command(file: ClusterFile) -> None:
    command = SYSTEMS[file.system].submit
    if shutil.which(command) is None:
        raise InputError(
            f"{command} is not on the PATH, so no {file.system} job can be submitted; "
            f"run this on the cluster's login node, and check `system` in {file.path}; "
            "remove its [coordinator] if the other nodes cannot submit jobs"
        )


def submit_job(
    file: ClusterFile, job: Any, known: Jobs, stop: Event | None = None, *, waits: bool = True
) -> str:
    """The id of the new job, which has the name of the `known` ones.

    If the system itself has said that it took the job, its number stands in while the queue does
    not answer, and also while the queue lags behind, unless this `waits` for that. The caller then
    sees at a later listing whether there is such a job.

    A refusal raises a `RunError`, and an outage an `OutageError`. The job may exist after either.
    """
    system = SYSTEMS[file.system]
    answer = _hand_over(file.system, job)
    if not answer.has_succeeded:
        raise _failure(file, answer)
    accepted = re.search(system.accepted, answer.stdout, re.MULTILINE)
    acceptance = ""
    suffix = ""  # of an id, if the job has gone to another cluster
    stand_in = None
    if accepted:
        acceptance = accepted[0]
        cluster = accepted.groupdict().get("cluster")
        if cluster:
            suffix = f";{cluster}"
        stand_in = system.id_format.format(job_number(acceptance)) + suffix
    possible = replace(known, ids=[f"{number}{suffix}" for number in _numbers_in(answer.stdout)])
    deadline = time.monotonic() + (LISTING_DELAY_SECONDS if accepted else _DOUBTFUL_DELAY_SECONDS)
    pause = _FIRST_PAUSE_SECONDS
    stop = stop or Event()
    while True:
        try:
            listed = possible.listing().values()
        except OutageError:
            if stand_in:
                return stand_in
            raise
        confirmed = _job_meant(listed, known.ids, answer, acceptance)
        if confirmed:
            return confirmed
        if stand_in and (stop.is_set() or not waits):
            return stand_in
        if stop.is_set() or time.monotonic() > deadline:
            raise _failure(file, answer, f"the queue shows no job named {known.name}")
        stop.wait(pause)
        pause *= 2


def try_job(file: ClusterFile, job: Any, warn: Callable[[str], None]) -> None:
    """Raise an `InputError` if SLURM would refuse the job.

    The other systems cannot be asked. An outage is left for the submission itself to wait for.
    """
    if file.system != "slurm":
        return
    answer = _hand_over(file.system, job, ["--test-only"])
    if answer.has_succeeded or answer.is_passing:
        return
    if _NO_NODE_NOW not in answer.words:
        raise InputError(str(_failure(file, answer)))
    warn(
        f"no node can run such a job now ({answer.words}). If the nodes are drained or down, it "
        f"will wait in the queue; if none is so large, lower `cores` or `memory` in {file.path}"
    )


def _hand_over(system: str, job: Any, flags: Sequence[str] = ()) -> Answer:
    """Run the command that submits a job.

    dask-jobqueue would do this with no limit on the time, and lose what LSF says.
    """
    command = [*shlex.split(job.submit_command), *flags]
    script = job.job_script()
    if system == "lsf" and job.use_stdin:
        return call(command, stdin=script)
    if system == "oar":
        return call([*command, *_inline_for_oar(script)])
    with NamedTemporaryFile(suffix=".sh") as file:
        file.write(os.fsencode(script))
        file.flush()
        return call([*command, file.name])


def _inline_for_oar(script: str) -> list[str]:
    """OAR opens a script's file only when the job starts, so it gets the text as arguments."""
    options, commands = [], []
    for line in script.splitlines():
        if line.startswith("#OAR "):
            options += shlex.split(line.removeprefix("#OAR "))
        elif not line.startswith("#"):
            commands.append(line)
    return [*options, "\n".join(commands)]


def _numbers_in(text: str) -> set[int]:
    return {int(digits) for digits in re.findall(r"\d{1,18}", text)}


def _job_meant(
    listed: Collection[Listed], known: Collection[str], answer: Answer, acceptance: str
) -> str | None:
    """The listed job that an answer is about. `acceptance` is the system's own word in it."""
    known_numbers = set(map(job_number, known))
    printed = _numbers_in(f"{answer.stdout} {answer.stderr}")
    new = [job for job in listed if job_number(job.id) not in known_numbers]
    # A server that has crashed can give out a known number again.
    candidates = [job for job in listed if job_number(job.id) in _numbers_in(acceptance)]
    if not candidates:
        candidates = [job for job in new if job_number(job.id) in printed]
    if not candidates and not acceptance:  # a wrapper may keep the number to itself
        candidates = [job for job in new if job.state != State.ENDED]
    return max((job.id for job in candidates), key=job_number, default=None)


def _failure(file: ClusterFile, answer: Answer, finding: str = "") -> RunError:
    """The error for a submission that has given no job: an outage, or else a refusal."""
    system = SYSTEMS[file.system]
    words = f"{answer.words} ({finding})" if finding else answer.words
    hint = ""
    is_in_a_job = (system.id_variable or _HTCONDOR_JOB_VARIABLE) in os.environ
    if is_in_a_job:
        hint = (
            f". This was tried from a job on {socket.gethostname()}; if the site lets no node "
            f"submit jobs, remove [coordinator] from {file.path}, and start on a login node"
        )
    if answer.is_passing:
        return outage_of(file.system, words + hint)
    return RunError(f"{system.submit} refuses the job: {words}; check {file.path}{hint}")
