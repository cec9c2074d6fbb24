"""The commands of batch systems, as shell scripts that answer what a test tells them to."""

import os
from functools import partial

from sweep.clusters.autoscaler import Autoscaler, Demand
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.support.batch_systems import SYSTEMS
from sweep.support.progress import Display

NAME, WORK = "sweep-0123456789ab", Demand(1e6, 1e6)
_KEYS = {
    "oar": {"memory_per_core_property_name": "not_applicable"},
    "htcondor": {"disk": "1GB"},
}


def imitate(folder, monkeypatch):
    """Replace every command of every system, so that none can reach a real server.

    Returns a function that defines a command by its shell code, which runs in `folder`. The file
    of the command's name there lists its calls, this one too.
    """
    (programs := folder / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{programs}:{os.environ['PATH']}")

    def define(name, code=""):
        (programs / name).write_text(f'#!/bin/sh\ncd {folder}\necho "$*" >>{name}\n{code}\n')
        (programs / name).chmod(0o700)
        (folder / name).touch()
        return lambda: (folder / name).read_text().splitlines()

    for system in SYSTEMS.values():
        questions = [each.command for each in (system.why, system.which_cluster) if each]
        for command in (system.submit, system.cancel, system.listing, *questions):
            define(next(word for word in command.split() if word != "env" and "=" not in word))
        monkeypatch.delenv(system.id_variable or "_CONDOR_JOB_AD", raising=False)
    return define


def printing(text):
    return f"cat <<'END'\n{text}\nEND"


def scripts_in(logs, system="slurm", name=NAME, max_jobs=1):
    worker = {"cores": 1, "memory": "1GB", **_KEYS.get(system, {})}
    return JobScripts(ClusterFile("c.toml", system, "127.0.0.1", max_jobs, worker), logs, name)


def worker_job(scripts, label="w"):
    return scripts.worker_job(label, "tls://127.0.0.1:1", {})


def autoscaler_with(patience, logs, **keys):
    scripts = scripts_in(logs, **keys)
    return Autoscaler(scripts, partial(worker_job, scripts), Display(quiet=True), patience)
