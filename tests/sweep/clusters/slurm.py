"""A real SLURM with all its files in a scratch folder: of one node on loopback, or of several."""

import getpass
import os
import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.commands import wait_until
from tests.sweep.clusters.servers import Servers, open_folder

# Sites use proctrack/cgroup, and at a walltime proctrack/pgid behaves like it.
_CONFIGURATION = """\
ClusterName=test
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=15
MinJobAge=3600
{hosts}
PartitionName=open Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
"""
_ONE_NODE = """\
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000"""


def configure(servers, hosts):
    """Write slurm.conf, with the lines on its `hosts`, and start munged. Returns the file."""
    folder = servers.folder
    (key := folder / "munge.key").touch(mode=0o600)
    key.write_bytes(os.urandom(128))
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    servers.start("/usr/sbin/munged", "--foreground", f"--socket={folder}/munge.socket", *files)
    wait_until((folder / "munge.socket").exists)
    for name in ("state", *(f"spool-{node}" for node in re.findall(r"NodeName=(\S+)", hosts))):
        (folder / name).mkdir()
    path = folder / "slurm.conf"
    path.write_text(_CONFIGURATION.format(user=getpass.getuser(), folder=folder, hosts=hosts))
    return path


@contextmanager
def local_slurm():
    with ExitStack() as stack:
        servers = stack.enter_context(Servers(stack.enter_context(open_folder())))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin")
        patch.setenv("SLURM_CONF", str(configure(servers, _one_node())))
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


def assert_no_job_is_left():
    assert not jobs("PENDING,RUNNING")


def empty_the_queue():
    def is_empty():
        ask("scancel", *(left := jobs()))
        return not left

    wait_until(is_empty)


def _one_node():
    host = socket.gethostname().partition(".")[0]
    # The daemons listen at the address of the host's name.
    assert socket.gethostbyname(socket.gethostname()).startswith("127."), (
        f"these tests need {host} to resolve to a loopback address; add it to /etc/hosts"
    )
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        ports = [each.getsockname()[1] for each in (first, second)]
    return _ONE_NODE.format(host=host, ports=ports)
