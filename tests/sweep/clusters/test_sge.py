"""A sweep on a real SGE of one host, which is a network namespace. `make test-hosts` runs this."""

import re
from pathlib import Path

import pytest

from sweep.store.locking.holder import last_holder
from sweep.store.storage.location import storage_at
from tests.support.commands import assert_same_results, wait_until
from tests.sweep.clusters.site import BRAKE, holder_once, site_of

pytestmark = pytest.mark.hosts

SHIPPED = Path("/usr/share/gridengine")
CLUSTER = {
    "": {"system": "sge", "listen": "hostname", "max_jobs": 1},
    "worker": {
        "cores": 2,
        "memory": "1GiB",
        "walltime": "1-00:00:00",
        "job_extra_directives": ["-V"],
        "worker_extra_args": BRAKE,
    },
    "coordinator": {"walltime": "00:01:50", "memory": "500MiB"},
}


def with_values(settings, **values):
    """SGE's settings have a name and a value on each line."""
    for name, value in values.items():
        settings = re.sub(rf"(?m)^{name}\s.*$", f"{name} {value}", settings)
    return settings


@pytest.fixture
def site():
    with site_of(like_debian=False) as site:
        root = site.folder / "sge"
        site.environment |= {"SGE_ROOT": str(root), "SGE_CELL": "default", "SGE_ND": "1"}
        _install(site, root)
        site.start("login", "sge_qmaster")
        wait_until(lambda: site.ask("qconf", "-sh").returncode == 0)
        _configure(site)
        site.start("login", "sge_execd")
        yield site


def _require(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def _install(site, root):
    for name in ("default/common", "spool", "qmaster", "execd"):
        (root / name).mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (root / name).symlink_to(f"/var/lib/gridengine/{name}")
    places = {"spooling_params": root / "spool", "qmaster_spool_dir": root / "qmaster"}
    bootstrap = with_values(
        (SHIPPED / "default-bootstrap").read_text(), admin_user="none", **places
    )
    (root / "default/common/bootstrap").write_text(bootstrap)
    (root / "default/common/act_qmaster").write_text("login\n")
    _require(site.ask(SHIPPED / "scripts/init_cluster", root, "default", root / "spool", "root"))


def _configure(site):
    def load(flag, name, settings, **values):
        (site.folder / name).write_text(with_values(settings, **values))
        _require(site.ask("qconf", flag, site.folder / name))

    def shown(*flags):
        return _require(site.ask("qconf", *flags))

    own = {"execd_spool_dir": site.folder / "sge/execd", "load_report_time": "00:00:02"}
    load("-Mconf", "global", shown("-sconf"), min_uid=0, min_gid=0, login_shells="none", **own)
    load("-Msconf", "scheduler", shown("-ssconf"), schedule_interval="0:0:1")
    shown("-as", "login")
    parallel = (SHIPPED / "util/resources/pe/smp").read_text()
    load("-Ap", "smp", parallel, slots=8)
    queue = {"qname": "all.q", "hostlist": "login", "slots": 8, "pe_list": "smp"}
    load("-Aq", "queue", shown("-sq"), load_thresholds="NONE", **queue)


def test_jobs_get_what_the_file_asks_for_and_hand_over(site, store, long_spec, reference):
    site.submit(long_spec, store, CLUSTER)
    first = holder_once(store, lambda holder: holder.progress.get("successor"))
    (worker,) = first.progress["jobs"]["ids"]
    granted = site.ask("qstat", "-j", worker).stdout
    assert re.search(r"parallel environment: +smp range: 2", granted), granted
    assert "mem_free=512M" in granted and "h_rt=86400" in granted

    holder_once(store, lambda holder: holder.generation == 1)
    site.brake.unlink()
    wait_until(lambda: last_holder(storage_at(store)).released, 400)
    wait_until(lambda: not _require(site.ask("qstat", "-u", "*", "-s", "a")))
    assert "stopped; finished work is saved" in next(store.glob("*/logs/run-*")).read_text()
    assert_same_results(store, reference)
    assert not site.private_files()
