"""A computing centre in network namespaces, and what its user and its administrator can do."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sweep.store.locking.holder import last_holder
from sweep.store.storage.location import storage_at
from tests.support.commands import COMMAND, assert_same_results, wait_until
from tests.support.specs import write_toml
from tests.sweep.clusters.network import network_of
from tests.sweep.clusters.servers import Servers, open_folder
from tests.sweep.clusters.slurm import configure

BRAKE = ["--preload", str(Path(__file__).with_name("brake.py"))]
NODES = ("node1", "node2")
_SLURM_HOSTS = """\
SlurmctldHost=login({login})
SlurmdTimeout=15
ReturnToService=2
NodeName=node1 NodeAddr={node1} CPUs=2 RealMemory=8000
NodeName=node2 NodeAddr={node2} CPUs=2 RealMemory=8000"""


class Site:
    """Every command runs on one of its hosts, so none can reach a server of this machine."""

    def __init__(self, servers, network):
        self.servers, self.network, self.folder = servers, network, servers.folder
        self.brake, self.private = self.folder / "brake", self.folder / "state-home/rotor-sweep"
        self.brake.touch()
        self.environment = os.environ | {
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "XDG_STATE_HOME": str(self.private.parent),
            "SWEEP_TEST_BRAKE": str(self.brake),
        }

    def start(self, host, *command):
        return self.servers.start(*self.network.on(host, *command), env=self.environment)

    def ask(self, *command):
        """On the login host."""
        words, options = self.network.on("login", *command), {"cwd": self.folder, "text": True}
        return subprocess.run(words, env=self.environment, capture_output=True, **options)

    def submit(self, spec, store, cluster):
        files = [write_toml(self.folder / f"{n}.toml", x) for n, x in (("s", spec), ("c", cluster))]
        result = self.ask(*COMMAND, "submit", files[0], "--store", store, "--cluster", files[1])
        assert "Submitted as job" in result.stdout, result.stderr

    def status(self, store):
        result = self.ask(*COMMAND, "status", store, "--json")
        assert result.stdout, result.stderr
        return json.loads(result.stdout)

    def private_files(self):
        """Keys, requests and notes, which a run must clear away."""
        names = (path.name for path in self.private.glob("*"))
        return [name for name in names if not name.startswith(("logs", "silent-"))]


class SlurmSite(Site):
    def __init__(self, servers, network):
        super().__init__(servers, network)
        self.daemons = {}

    def boot(self, host):
        """Start its daemon of SLURM."""
        self.daemons[host] = self.start(host, "slurmctld" if host == "login" else "slurmd", "-D")

    def jobs(self, state="PENDING,RUNNING"):
        """The node of each, by id. It is None while slurmctld does not answer."""
        result = self.ask("squeue", "-h", "-t", state, "-o", "%i,%N")
        return None if result.returncode else dict(x.split(",") for x in result.stdout.split())

    def end_walltime(self, holder):
        """Of a coordinator that has lined up its successor. A fixed one would race the machine."""
        job = holder.progress["coordinators"]["ids"][-2]
        update = ["scontrol", "update", f"JobId={job}", "EndTime=now+2"]
        wait_until(lambda: self.ask(*update).returncode == 0)

    def assert_finishes_and_leaves_nothing(self, store, reference):
        self.brake.unlink()
        wait_until(lambda: last_holder(storage_at(store)).released, 600)
        wait_until(lambda: self.jobs() == {})
        assert_same_results(store, reference)
        assert not self.private_files()


def slurm_cluster(walltime):
    return {
        "": {"system": "slurm", "listen": "hostname", "min_jobs": 2, "max_jobs": 2},
        "worker": {"cores": 1, "memory": "2GB", "walltime": "01:00:00", "worker_extra_args": BRAKE},
        "coordinator": {"walltime": walltime},
    }


@contextmanager
def site_of(*hosts, like_debian=True, kind=Site):
    with ExitStack() as stack:
        servers = stack.enter_context(Servers(stack.enter_context(open_folder())))
        network = network_of(servers.folder, "login", *hosts, like_debian=like_debian)
        yield kind(servers, stack.enter_context(network))


@contextmanager
def slurm_site():
    with site_of(*NODES, kind=SlurmSite) as site:
        hosts = _SLURM_HOSTS.format(**site.network.addresses)
        site.environment["SLURM_CONF"] = str(configure(site.servers, hosts))
        for host in ("login", *NODES):
            site.boot(host)
        wait_until(
            lambda: site.ask("sinfo", "-h", "-p", "open", "-o", "%t %D").stdout == "idle 2\n"
        )
        yield site


def holder_once(store, condition, *, has_progressed=True):
    """The holder of the lease, when it has saved something and meets the condition."""
    found = []

    def is_met():
        found[:] = [last_holder(storage_at(store))]
        assert not (found[0] and found[0].released), found[0].progress
        is_ready = found[0] and (found[0].progress.get("has_progressed") or not has_progressed)
        return is_ready and condition(found[0])

    wait_until(is_met, 300)
    return found[0]
