"""What can go wrong at a site. Each fault heals by itself, or else SLURM or the run replaces it."""

import os
import signal
import time
from contextlib import suppress

import psutil

from tests.support.commands import wait_until
from tests.support.s3 import error
from tests.sweep.clusters.servers import kill
from tests.sweep.clusters.site import NODES, holder_once

# A slurmctld that was killed gives out some job numbers again, or starts a running job once more.
# It then drains the node, and holds the job by giving it the priority 0.
_ADMINISTRATOR = """
while sleep 5; do
    for node in $(sinfo -h -t drain -o %n); do scontrol update NodeName=$node State=RESUME; done
    for job in $(squeue -h -t pending -o '%Q %i' | sed -n 's/^0 //p'); do
        scontrol release $job
    done
done"""


class Faults:
    def __init__(self, site, store, random):
        self.site, self.store, self.random = site, store, random
        self._doomed = set()  # the processes of coordinators that are on their way out
        site.start("login", "sh", "-c", _ADMINISTRATOR)

    def worker_job_is_cancelled(self):
        if ids := self._holder().progress.get("jobs", {}).get("ids"):
            self.site.ask("scancel", self.random.choice(ids))

    def worker_is_killed(self):
        with suppress(psutil.NoSuchProcess):
            self._some_worker().kill()

    def worker_is_suspended(self):
        self._suspend(self._some_worker().pid, 1, 4)

    def link_drops(self):
        self.site.network.unplug(host := self.random.choice(["login", *NODES]))
        self._pause(0.5, 4)
        self.site.network.plug(host)

    def slurmctld_is_down(self):
        kill(self.site.daemons["login"])
        self._pause(1, 6)
        self.site.boot("login")

    def node_is_cut_off(self):
        """Until SLURM gives it up. Its jobs go on running, and still reach the disk."""
        self.site.network.unplug(node := self._doom_node())
        wait_until(lambda: "down" in self.site.ask("sinfo", "-h", "-n", node, "-o", "%t").stdout)
        self._pause(0, 10)
        self.site.network.plug(node)

    def node_reboots(self):
        self.site.network.power_off(node := self._doom_node())
        self._pause(1, 5)
        self.site.boot(node)

    def coordinator_reaches_walltime(self):
        self._insist("scontrol", "update", f"JobId={self._doom_job()}", "EndTime=now+2")

    def coordinator_is_requeued(self):
        self._insist("scontrol", "requeue", self._doom_job())

    def coordinator_is_killed(self):
        self._doomed.add(pid := self._settled().pid)
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)

    def coordinator_is_suspended(self):
        self._suspend(self._holder().pid, 1, 5)

    def _holder(self):
        return holder_once(self.store, lambda _: True, has_progressed=False)

    def _settled(self):
        """A run rightly ends when a successor is lost before it has saved anything."""

        def is_settled(holder):
            waiting = self.site.jobs("PENDING") or ()
            return holder.progress.get("successor") in waiting and holder.pid not in self._doomed

        return holder_once(self.store, is_settled)

    def _doom_job(self):
        self._doomed.add((holder := self._settled()).pid)
        return holder.progress["coordinators"]["ids"][-2]

    def _doom_node(self):
        holder, node = self._settled(), self.random.choice(NODES)
        if holder.host == node:
            self._doomed.add(holder.pid)
        return node

    def _some_worker(self):
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            self._holder()
            pids = [pid for node in NODES for pid in self.site.network.processes(node)]
            with suppress(psutil.NoSuchProcess):
                found = [x for x in map(psutil.Process, pids) if "spawn_main" in str(x.cmdline())]
                if found:
                    return self.random.choice(found)
            time.sleep(0.5)
        raise AssertionError("no worker has come back")

    def _insist(self, *command):
        assert any(self.site.ask(*command).returncode == 0 for _ in range(5))

    def _suspend(self, pid, *seconds):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGSTOP)
            self._pause(*seconds)
            os.kill(pid, signal.SIGCONT)

    def _pause(self, least, most):
        time.sleep(self.random.uniform(least, most))


class DiskFaults(Faults):
    def disk_is_away(self):
        self._settled()
        mount = self.store.parent
        away = mount.rename(mount.with_name("away"))
        self._pause(0.5, 5)
        away.rename(mount)


class S3Faults(Faults):
    def __init__(self, site, store, random, server):
        super().__init__(site, store, random)
        self.server = server

    def s3_throttles(self):
        self._misbehave(lambda _request, _answer: error(503, "SlowDown"))

    def s3_writes_but_reports_an_error(self):
        self._misbehave(lambda _request, answer: answer() and error(500, "InternalError"))

    def s3_is_away(self):
        self.server.stop()
        self._pause(0.5, 5)
        self.site.network.call_on("login", self.server.start)

    def _misbehave(self, fault):
        self.server.fault = fault
        self._pause(0.5, 5)
        self.server.heal()
