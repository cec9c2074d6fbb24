"""A real HTCondor pool of one host, which is a network namespace. Its programs are on the PATH.

One ordinary user owns both the pool and its jobs, as in HTCondor's "personal" installation.
"""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

from tests.support.commands import wait_until
from tests.sweep.clusters.site import Site, site_of

USER, USER_ID = "sweeper", 4242
# HTCondor runs no job of root. In a user namespace, root's files belong to an ordinary user, who
# can therefore read the Python environment wherever it is. Only this command sees the account.
_BECOME_USER = (
    'mount --bind "$1" /etc/passwd && shift && '
    f'exec unshare --map-user={USER_ID} --map-group={USER_ID} "$@"'
)
_CONFIGURATION = """\
RELEASE_DIR = {release}
LIBEXEC = $(RELEASE_DIR)/libexec/condor
LOCAL_DIR = {folder}
DAEMON_LIST = MASTER COLLECTOR NEGOTIATOR SCHEDD STARTD
CONDOR_HOST = login
NETWORK_INTERFACE = {address}
SEC_DEFAULT_AUTHENTICATION = REQUIRED
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
ALLOW_READ = *
ALLOW_WRITE = *
ALLOW_DAEMON = *
ALLOW_NEGOTIATOR = *
ALLOW_ADMINISTRATOR = *

# It reports to nobody, sends no mail, and leaves the machine's kernel and /tmp as they are.
CONDOR_DEVELOPERS = NONE
CONDOR_DEVELOPERS_COLLECTOR = NONE
CONDOR_ADMIN =
MAIL = /bin/true
SENDMAIL = /bin/true
ENABLE_KERNEL_TUNING = false
BASE_CGROUP =
MOUNT_UNDER_SCRATCH =
LOCAL_DISK_LOCK_DIR = $(LOCAL_DIR)/locks

# It neither measures the machine nor tries the container engines on it.
RUNBENCHMARKS = false
DOCKER =
SINGULARITY =
JAVA =
NUM_CPUS = 8
MEMORY = 16000
use FEATURE : PartitionableSlot

NEGOTIATOR_INTERVAL = 1
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 1
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2
PERIODIC_EXPR_INTERVAL = 1
"""


class CondorSite(Site):
    """Every command runs as the ordinary user."""

    def __init__(self, servers, network):
        super().__init__(servers, network)
        self.home, self._accounts = self.folder / "home", self.folder / "passwd"
        self.home.mkdir()
        account = f"{USER}:x:{USER_ID}:{USER_ID}::{self.home}:/bin/sh\n"
        self._accounts.write_text(Path("/etc/passwd").read_text() + account)
        # Variables such as _CONDOR_COLLECTOR_HOST would overrule the configuration.
        inherited = {
            name: value for name, value in self.environment.items() if "CONDOR" not in name.upper()
        }
        self.environment = inherited | {
            "CONDOR_CONFIG": str(self.folder / "condor/configuration"),
            "HOME": str(self.home),
            # The kernels that the tests have compiled are in the real home.
            "XDG_CACHE_HOME": inherited.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
            "USER": USER,
            "LOGNAME": USER,
        }

    def start(self, host, *command):
        return super().start(host, *self._as_user(command))

    def ask(self, *command):
        return super().ask(*self._as_user(command))

    def require(self, *command):
        """The output of a command that must succeed."""
        result = self.ask(*command)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def jobs(self):
        """The attributes of each job in the queue, by id."""
        listing = json.loads(self.require("condor_q", "-allusers", "-json") or "[]")
        return {f"{job['ClusterId']}.{job['ProcId']}": job for job in listing}

    def _as_user(self, command):
        return ["sh", "-c", _BECOME_USER, "sh", self._accounts, *command]


@contextmanager
def condor_site():
    with site_of(like_debian=False, kind=CondorSite) as site:
        _configure(site)
        site.start("login", "condor_master", "-foreground")
        wait_until(lambda: "Unclaimed" in site.ask("condor_status", "-af", "State").stdout)
        wait_until(lambda: site.ask("condor_q").returncode == 0)
        yield site


def _configure(site):
    master = shutil.which("condor_master", path=site.environment["PATH"])
    assert master, "condor_master is not on the PATH; `make test-hosts` provides it"
    file = Path(site.environment["CONDOR_CONFIG"])
    for name in ("log", "spool", "execute", "locks"):
        (file.parent / name).mkdir(parents=True)
    settings = _CONFIGURATION.format(
        release=Path(master).resolve().parents[1],
        folder=file.parent,
        address=site.network.addresses["login"],
    )
    file.write_text(settings)
