"""A real SLURM of one node, on loopback, with all its files in a scratch folder."""

import getpass
import os
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.support.commands import wait_until
from tests.sweep.clusters.servers import Servers

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=15
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=open Nodes={host} Default=YES State=UP
PartitionName=closed Nodes={host} State=DOWN
"""


@contextmanager
def local_slurm():
    with ExitStack() as stack:
        # munged wants every folder above its socket open to all, which pytest's are not.
        folder = Path(stack.enter_context(TemporaryDirectory(dir="/tmp")))
        folder.chmod(0o755)
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin")
        patch.setenv("SLURM_CONF", str(_configure(folder)))
        servers = stack.enter_context(Servers(folder))
        (key := folder / "munge.key").touch(mode=0o600)
        key.write_bytes(os.urandom(128))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        servers.start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        daemons = [servers.start(name, "-D") for name in ("slurmctld", "slurmd")]
        wait_until(lambda: "idle" in ask("sinfo", "-h", "-o", "%t"))
        try:
            yield daemons
        finally:
            empty_the_queue()


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def jobs(state="PENDING,RUNNING,COMPLETING"):
    return sorted(ask("squeue", "-h", "-t", state, "-o", "%i"), key=int)


def empty_the_queue():
    ask("scancel", *jobs())
    wait_until(lambda: not jobs())


def _configure(folder):
    host = socket.gethostname().partition(".")[0]
    # The daemons listen at the address of the host's name.
    assert socket.gethostbyname(socket.gethostname()).startswith("127."), (
        f"these tests need {host} to resolve to a loopback address; add it to /etc/hosts"
    )
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        ports = [each.getsockname()[1] for each in (first, second)]
    for name in ("state", "spool"):
        (folder / name).mkdir()
    path = folder / "slurm.conf"
    path.write_text(
        _CONFIGURATION.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
    )
    return path
