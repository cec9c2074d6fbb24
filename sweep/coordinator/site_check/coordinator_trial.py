"""Try a coordinator job, which then tries a worker job from its node.

This is also the program of that job. It tells its steps through a file, one line of JSON for each.
"""

import json
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from sweep.clusters.batch import require_usable, require_usable_coordinator
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.coordinator.site_check.steps import Step, StepFailedError, Steps
from sweep.coordinator.site_check.trial_job import TrialJob, remove_jobs
from sweep.coordinator.site_check.worker_trial import try_worker
from sweep.errors import RunError
from sweep.support.patience import Patience
from sweep.support.signals import stopping_on_signals

_PROGRAM = "sweep.coordinator.site_check.coordinator_trial"
_REQUEST = "request.json"  # the file that tells the job what to try
_STEPS = "steps.jsonl"  # the file in which it answers
_END = "end"  # the last line there


def try_coordinator(
    file: ClusterFile, folder: Path, tell: Callable[[Step], None], patience: Patience
) -> None:
    """The files of both jobs go into `folder`, which the nodes must see."""
    scripts = JobScripts(file, folder)
    workers = JobScripts(file, folder)  # with another name, which the job gives to its worker job
    request = {"file": asdict(file), "name": workers.name, "patience": patience.seconds}
    (folder / _REQUEST).write_text(json.dumps(request))
    told = folder / _STEPS
    steps = Steps(tell)
    try:
        with TrialJob(scripts, steps, patience) as trial:
            with steps.trying("submission of the coordinator job"):
                require_usable(file, steps.remark)
                require_usable_coordinator(file, steps.remark)
                trial.submit(scripts.coordinator_job(trial.label, _PROGRAM, str(folder)))
            with steps.trying("start of the coordinator job"):
                trial.wait_for_start()
            with steps.trying("environment of the coordinator job"):
                trial.wait_for_environment(told.exists, "coordinator")
            with steps.trying("end of the coordinator job"):
                _relay(told, trial, steps)
    finally:
        if told.exists():  # its worker job outlives a coordinator job that was killed
            remove_jobs(workers, steps, [])


def _relay(told: Path, trial: TrialJob, steps: Steps) -> None:
    """Tell the steps that the job has written, until it says that there are no more."""
    relayed: list[Step] = []

    def has_told_all() -> bool:
        *lines, _unfinished = told.read_text().split("\n")
        for line in lines[len(relayed) :]:
            if line == _END:
                return True
            relayed.append(Step(**json.loads(line)))
            steps.tell(relayed[-1])
        return False

    if not trial.wait(has_told_all):
        raise RunError(
            "the job ended before it had tried a worker job; give [coordinator] a longer "
            f"`walltime`, or more `memory`. {trial.end_of_log()}"
        )


def _work_as_job(folder: Path) -> None:
    request = json.loads((folder / _REQUEST).read_text())
    file = ClusterFile(**request["file"])
    patience = Patience(request["patience"])

    def write(line: str) -> None:
        # On NFS, closing the file is what makes a line visible to other hosts.
        with (folder / _STEPS).open("a") as told:
            told.write(line + "\n")

    (folder / _STEPS).touch()
    steps = Steps(
        lambda step: write(json.dumps(asdict(step))), {"submission": "submission from a node"}
    )
    with stopping_on_signals(patience.stop, is_job=True), suppress(StepFailedError):
        try_worker(file, folder, request["name"], steps, patience)
    write(_END)


if __name__ == "__main__":
    parser = ArgumentParser(allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    _work_as_job(parser.parse_known_args()[0].folder)
