"""Cluster files, and the job scripts that come of them."""

import shlex
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest

from sweep import InputError
from sweep.clusters.cluster_file import load_cluster_file
from sweep.clusters.job_scripts import JobScripts
from sweep.support.batch_queue import Jobs
from sweep.support.batch_systems import SYSTEMS
from tests.support.commands import assert_refused, command
from tests.support.specs import SMALL, changed, write_toml

DEPLOY = Path(__file__).parents[3] / "deploy"
CLUSTER = {
    "": {"system": "slurm", "listen": "127.0.0.1", "max_jobs": 2},
    "worker": {"cores": 2, "memory": "4GB"},
}
AWKWARD = "a b'c\"d; touch e $(touch f) `touch g` #é%j"


@pytest.fixture
def load(tmp_path):
    def load(top=None, **sections):
        tables = changed(CLUSTER, **{"": top or {}}, **sections)
        return load_cluster_file(write_toml(tmp_path / "cluster.toml", tables))

    return load


@pytest.mark.parametrize(("name", "directive"), [("slurm", "#SBATCH -t"), ("pbs", "#PBS -l")])
def test_the_shipped_files_give_scripts_with_every_comment_switched_on(name, directive, tmp_path):
    lines = (DEPLOY / f"{name}.toml").read_text().splitlines()
    switched_on = [x[2:] if x.startswith("# ") and (" = " in x or "[co" in x) else x for x in lines]
    (tmp_path / "all.toml").write_text("\n".join(switched_on))
    for path in (DEPLOY / f"{name}.toml", tmp_path / "all.toml"):
        scripts = JobScripts(load_cluster_file(path), tmp_path)
        worker = scripts.worker_job("w", "tls://127.0.0.1:1", {}).job_script()
        assert directive in worker
        assert "--nthreads 1" in worker and "--nworkers 16" in worker
        for script in (worker, scripts.coordinator_job("c", "module", "order").job_script()):
            assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0


@pytest.mark.parametrize("system", sorted(SYSTEMS.keys() - {"htcondor"}))
def test_awkward_paths_reach_the_worker_unchanged(system, load, tmp_path):
    (folder := tmp_path / AWKWARD).mkdir()
    (python := folder / "python").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o700)
    own = {"python": str(python), "local_directory": f"$SCRATCH/{AWKWARD}"}
    if system == "oar":
        own["memory_per_core_property_name"] = "not_applicable"
    scripts = JobScripts(load({"system": system}, worker=own), folder)
    job = scripts.worker_job("w", "tls://127.0.0.1:1", {"--tls-key": folder / "key"})
    subprocess.run(["bash", "-c", job.job_script()], cwd=tmp_path, env={"SCRATCH": "/x y"})
    words = scripts.log("w").read_text().splitlines()
    assert words[words.index("--tls-key") + 1] == str(folder / "key")
    assert words[words.index("--local-directory") + 1] == f"/x y/{AWKWARD}"
    assert {path.name for path in tmp_path.iterdir()} == {AWKWARD, "cluster.toml"}


def test_htcondor_gets_a_submit_description(load, tmp_path):
    file = load({"system": "htcondor"}, worker={"disk": "1GB", "job_extra_directives": {"a": "b"}})
    script = JobScripts(file, tmp_path).worker_job("w", "tls://127.0.0.1:1", {}).job_script()
    assert "a = b" in script and f"{shlex.quote(sys.executable)} -P" in script
    with pytest.raises(InputError, match="how much disk"):
        JobScripts(load({"system": "htcondor"}), tmp_path).worker_job("w", "tls://127.0.0.1:1", {})


@pytest.mark.parametrize(
    ("system", "extra", "lines"),
    [
        ("slurm", {}, ["--cpus-per-task=2", "--mem=4G", "-t 1-02:30:10"]),
        ("pbs", {}, ["-l select=1:ncpus=2:mem=3815MB", "-l walltime=26:30:10"]),
        ("sge", {}, ["-pe smp 2", "-l mem_free=1908M", "-l h_rt=26:30:10"]),
        ("sge", {"parallel_environment": "threads"}, ["-pe threads 2"]),
        ("lsf", {"lsf_units": "mb"}, ["-n 2", "-M 4000", "-W 26:31"]),
    ],
)
def test_a_script_asks_for_what_the_file_says(load, tmp_path, system, extra, lines):
    file = load({"system": system}, worker={"walltime": "1-02:30:10", **extra})
    script = JobScripts(file, tmp_path).worker_job("w", "tls://127.0.0.1:1", {}).job_script()
    directives = [line.partition(" ")[2] for line in script.splitlines() if line.startswith("#")]
    assert set(lines) <= set(directives)


def test_a_queued_htcondor_coordinator_has_the_name_that_is_looked_for(load, tmp_path):
    scripts = JobScripts(load({"system": "htcondor"}, worker={"disk": "1GB"}), tmp_path)
    lines = scripts.coordinator_job("run-1", "module", "order").job_script().splitlines()
    assert [x for x in lines if x.startswith("batch_name")] == [f"batch_name = {scripts.name}"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"top": {"system": "slrum"}}, 'must be "slurm" or'),
        ({"top": {"max_job": 2}}, "did you mean max_jobs"),
        ({"top": {"cores": 2}}, r"move it to \[worker\]"),
        ({"top": {"system": "htcondor"}, "worker": {"walltime": "1:00"}}, "has no such key"),
        ({"top": {"shared_directory": "$NOT_SET/keys"}}, "NOT_SET, which is not set"),
        ({"top": {"min_jobs": 3}}, "min_jobs is above max_jobs"),
        ({"worker": {"max_jobs": 2}}, "move it above the first section"),
        ({"worker": {"processes": 1}}, "sets it itself"),
        ({"worker": {"resource_spec": "x"}}, "resource_spec is unknown"),
        ({"worker": {"memory": 16}}, "amount with its unit"),
        ({"worker": {"memory": "500MB"}}, "for the whole job"),
        ({"worker": {"walltime": "2h"}}, "a time such as"),
        ({"worker": {"queue": "a\n#SBATCH --exclusive"}}, "one word"),
        ({"worker": None}, "worker is missing"),
        ({"coordinator": {"cores": 0, "acount": "x"}}, "(?s)did you mean account.*cores must be"),
    ],
)
def test_a_bad_file_is_refused_by_key(load, changes, cause):
    with pytest.raises(InputError, match=cause):
        load(**changes)


def test_listen_takes_an_interface_or_an_address_of_this_machine(load):
    assert load({"listen": "lo"}).host() == load().host() == "127.0.0.1"
    with pytest.raises(InputError, match=r"choose from.* lo"):
        replace(load(), listen="192.0.2.1").host()  # reserved for documentation


@pytest.mark.parametrize("outward", [["eth0"], [], ["eth0", "ib0"]])
def test_a_host_name_that_means_loopback_is_replaced_or_refused(load, monkeypatch, outward):
    addresses = {"lo": "127.0.0.1"} | {name: f"10.0.{n}.1" for n, name in enumerate(outward)}
    found = {name: [Mock(family=socket.AF_INET, address=x)] for name, x in addresses.items()}
    monkeypatch.setattr("psutil.net_if_addrs", lambda: found)
    monkeypatch.setattr("psutil.net_if_stats", lambda: dict.fromkeys(found, Mock(isup=True)))
    monkeypatch.setattr("socket.gethostbyname", lambda _: "127.0.1.1")
    if len(outward) == 1:
        assert load({"listen": "hostname"}).host() == "10.0.0.1"
    else:
        with pytest.raises(InputError, match=f"no other node can reach it.*{', '.join(outward)}"):
            load({"listen": "hostname"}).host()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "submit"])
def test_a_missing_sbatch_is_named_and_nothing_is_written(name, load, tmp_path, store, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    spec = write_toml(tmp_path / "s.toml", SMALL)
    result = command(name, spec, "--store", store, "--cluster", load().path)
    assert_refused(result, "sbatch is not on the PATH")
    assert not store.exists()


@pytest.mark.parametrize(
    "change", [{"system": "sh"}, {"ids": ["--user=root"]}, {"name": ""}, {"ids": "1"}]
)
def test_a_store_cannot_name_other_jobs_or_commands(change):
    record = {"system": "slurm", "name": "sweep-ab12", "ids": ["17"]}
    assert Jobs.recorded(record) == Jobs(**record)
    assert Jobs.recorded(record | change) is None


@pytest.mark.thorough
def test_reading_a_cluster_file_leaves_ctrl_c_alone_and_works_in_any_thread():
    program = """
import signal, sys
from concurrent.futures import ThreadPoolExecutor
from sweep.clusters.cluster_keys import job_class
before = signal.getsignal(signal.SIGINT)
ThreadPoolExecutor().submit(job_class, "slurm").result() if sys.argv[1:] else job_class("slurm")
assert signal.getsignal(signal.SIGINT) is before
"""
    for arguments in ([], ["in a thread"]):
        assert subprocess.run([sys.executable, "-c", program, *arguments]).returncode == 0
