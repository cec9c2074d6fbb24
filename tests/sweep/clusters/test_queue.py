"""What SLURM may answer that a real one cannot easily be made to."""

import time
from unittest.mock import Mock

import psutil
import pytest

from sweep import RunError
from sweep.clusters import autoscaler as autoscaling
from sweep.clusters import submission
from sweep.clusters.succession import Succession
from sweep.coordinator.handover import Handover
from sweep.errors import OutageError
from sweep.support import batch_command
from sweep.support.batch_queue import Jobs
from sweep.support.patience import Patience
from tests.support.commands import wait_until
from tests.sweep.clusters.imitations import (
    NAME,
    WORK,
    autoscaler_with,
    printing,
    scripts_in,
    worker_job,
)

TIMED_OUT = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"
WAITS = f"{NAME},PENDING,Priority"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(submission, "_DOUBTFUL_DELAY_SECONDS", 0)
    monkeypatch.setattr(autoscaling, "_SHORTEST_PAUSE_SECONDS", 0)
    monkeypatch.setattr("sweep.coordinator.handover._LOOK_SECONDS", 0)


def submit(logs):
    scripts = scripts_in(logs)
    return scripts.submit(worker_job(scripts))


@pytest.mark.parametrize(
    "answer",
    [
        "Welcome to Cluster 2! You have used 17 of 100 hours.\nSubmitted batch job 107",
        "2026\n107",
        "107\n99",
        "Job 101 is running.\nYour job is number 107.",
        "Thank you.",
    ],
)
def test_the_id_is_the_one_that_the_queue_confirms(fake, tmp_path, answer):
    fake("sbatch", printing(answer))
    fake("squeue", printing(f"2,thesis,RUNNING,None\n99,{NAME},FAILED,None\n107,{WAITS}"))
    assert submit(tmp_path) == "107"


def test_a_queue_that_shows_a_job_late_is_waited_for(fake, tmp_path):
    fake("sbatch", "echo Submitted batch job 107")
    fake("squeue", f'[ "$(wc -l <squeue)" -le 1 ] || echo 107,{WAITS}')
    assert submit(tmp_path) == "107"


def test_an_accepted_job_outlasts_a_listing_that_fails(fake, tmp_path):
    fake("sbatch", "echo Submitted batch job 107 on cluster c2")
    fake("squeue", TIMED_OUT)
    assert submit(tmp_path) == "107;c2"


def test_a_queue_that_lags_holds_up_no_worker_but_must_show_it_in_the_end(
    fake, tmp_path, monkeypatch
):
    submitted = fake("sbatch", 'echo "Submitted batch job 10$(wc -l <sbatch)"')
    autoscaler = autoscaler_with(Patience(), tmp_path, max_jobs=2)
    monkeypatch.setattr(autoscaling, "LISTING_DELAY_SECONDS", 1e9)
    for _ in range(3):
        autoscaler.step(WORK, [], [])
    assert (autoscaler.jobs.ids, len(submitted())) == (["101", "102"], 2)
    fake("squeue", f"echo 101,{WAITS}")
    monkeypatch.setattr(autoscaling, "LISTING_DELAY_SECONDS", 0)
    autoscaler.step(WORK, [], [])
    assert autoscaler.jobs.ids == ["101", "103"]


def test_the_name_of_a_node_is_no_hold(fake):
    fake("squeue", f"echo '1,{NAME},PENDING,ReqNodeNotAvail, UnavailableNodes:sheldon[1-4]'")
    assert Jobs("slurm", NAME, []).listing()["1"].state == "waiting"


@pytest.mark.parametrize(
    ("words", "is_outage"),
    [
        # The first three are texts of SLURM 22.05, and the others are what a site may add.
        ("sbatch: error: invalid partition specified: standby", False),
        ("sbatch: error: Temporary disk specification can not be satisfied", False),
        ("sbatch: error: Slurm backup controller in standby mode", True),
        ("Rate limit exceeded, please retry later", True),
        ("If the login hangs, try again.\n\n\n\nsbatch: error: Invalid account", False),
    ],
)
@pytest.mark.parametrize("stream", [1, 2])
def test_a_refusal_is_told_from_an_outage(fake, tmp_path, words, is_outage, stream):
    fake("sbatch", f"exec >&{stream}\n{printing(words)}\nexit 1")
    with pytest.raises(RunError, match=words.splitlines()[-1]) as raised:
        submit(tmp_path)
    assert isinstance(raised.value, OutageError) == is_outage


def test_a_wrapper_that_refuses_with_the_status_of_success_is_quoted(fake, tmp_path):
    fake("sbatch", "echo Project 4711 has no hours left")
    with pytest.raises(RunError, match="refuses the job: Project 4711 has no hours left"):
        submit(tmp_path)


def test_a_job_that_may_not_submit_says_what_to_do(fake, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "100")
    fake("sbatch", "echo sbatch: error: Access/permission denied >&2; exit 1")
    with pytest.raises(RunError, match=r"permission denied.*remove \[coordinator\] from c.toml"):
        submit(tmp_path)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_command_that_overruns_is_killed_with_its_children(fake, tmp_path, monkeypatch):
    """On a full queue, sbatch sleeps and tries again for two minutes."""
    retrying = "sbatch: error: Slurm temporarily unable to accept job, sleeping and retrying"
    fake("sbatch", f"echo {retrying} >&2; sleep 1000 & echo $! >child; mv child started; wait")
    waiting = batch_command.subprocess.Popen.wait

    def wait_for_its_child(process, timeout=None):
        wait_until((tmp_path / "started").exists)
        return waiting(process, timeout)

    scripts = scripts_in(tmp_path)
    assert scripts.queue  # asked before the limit is lowered
    monkeypatch.setattr(batch_command, "TIMEOUT_SECONDS", 0.01)
    monkeypatch.setattr(batch_command.subprocess.Popen, "wait", wait_for_its_child)
    with pytest.raises(OutageError, match=f"{retrying}; no answer within"):
        scripts.submit(worker_job(scripts))
    child = int((tmp_path / "started").read_text())
    wait_until(lambda: has_ended(child))


def test_a_job_on_another_cluster_is_cancelled_there(fake, tmp_path):
    fake("sbatch", "echo Submitted batch job 101 on cluster other")
    there = f"printf 'CLUSTER: other\\n101,{WAITS}\\n'"
    fake("squeue", f'case "$*" in *--clusters=other*) {there};; *) echo 101,thesis,RUNNING,;; esac')
    cancelled, autoscaler = fake("scancel"), autoscaler_with(Patience(), tmp_path)
    autoscaler.step(WORK, [], [])
    autoscaler.close()
    assert cancelled() == ["--clusters=other 101"]


@pytest.mark.parametrize("name", ["thesis", f"{NAME}-copy"])
def test_a_number_alone_cancels_nothing(fake, name):
    fake("squeue", f"echo 101,{name},RUNNING,None")
    cancelled = fake("scancel")
    assert Jobs("slurm", NAME, ["101"]).cancel() == set()
    fake("squeue", "echo no such user >&2; exit 1")
    with pytest.raises(OutageError, match="no such user"):
        Jobs("slurm", NAME, ["101"]).cancel()
    assert not cancelled()


@pytest.mark.thorough
def test_sbatch_is_waited_for_and_a_job_that_it_took_in_silence_is_removed(fake, tmp_path):
    submitted = fake("sbatch", f'[ "$(wc -l <sbatch)" -le 6 ] && {{ {TIMED_OUT}; }}; echo 107')
    taken = f'[ "$(wc -l <sbatch)" -le 6 ] || echo 107,{WAITS}'
    fake("squeue", f"grep -q 101 scancel || echo 101,{WAITS}; {taken}")
    cancelled, said = fake("scancel"), []
    autoscaler = autoscaler_with(Patience(warn=said.append), tmp_path)
    wait_until(lambda: autoscaler.step(WORK, [], []) or autoscaler.jobs.ids)
    assert (autoscaler.jobs.ids, len(submitted()), cancelled()) == (["107"], 7, ["101"])
    assert "waiting for the batch system slurm (sbatch: error: Socket timed out" in said[0]
    assert said[1:] == ["no longer waiting for the batch system slurm"]


def test_a_job_that_arrives_long_after_its_submission_failed_is_removed(fake, tmp_path):
    fake("sbatch", f'[ "$(wc -l <sbatch)" = 1 ] && {{ {TIMED_OUT}; }}; echo 107')
    fake("squeue", f"echo 107,{NAME},RUNNING,None; [ ! -e late ] || echo 101,{WAITS}")
    cancelled, autoscaler = fake("scancel"), autoscaler_with(Patience(), tmp_path)
    (tmp_path / "scancel").write_text("")
    wait_until(lambda: autoscaler.step(WORK, [], []) or autoscaler.jobs.ids)
    (tmp_path / "late").touch()
    wait_until(lambda: autoscaler.step(WORK, [f"{NAME}-job2"], []) or "101" in cancelled())


def test_a_batch_system_that_stays_away_is_blamed_and_not_the_cluster_file(fake, tmp_path):
    fake("sbatch", TIMED_OUT)
    autoscaler = autoscaler_with(Patience(0.5), tmp_path)
    with pytest.raises(RunError, match=r"^gave up waiting for the batch system slurm"):
        for _ in range(1000):
            autoscaler.step(WORK, [], [])
            time.sleep(0.05)


def test_a_cancel_that_is_refused_holds_up_no_submission(fake, tmp_path, capsys):
    fake("sbatch", 'echo "Submitted batch job 10$(wc -l <sbatch)"')
    stuck = f"101,{NAME},PENDING,launch failed requeued held"
    fake("squeue", f"echo {stuck}; [ $(wc -l <sbatch) = 1 ] || echo 102,{WAITS}")
    cancelled = fake("scancel", "echo scancel: error: Access/permission denied >&2; exit 1")
    autoscaler = autoscaler_with(Patience(), tmp_path)
    wait_until(lambda: autoscaler.step(WORK, [], []) or len(cancelled()) >= 3)
    assert sorted(autoscaler.jobs.ids) == ["101", "102"]
    said = capsys.readouterr().err
    assert "(launch failed requeued held)" in said and said.count("permission denied") == 1


def test_a_long_wait_is_named_with_its_reason(fake, tmp_path, monkeypatch):
    fake("sbatch", "echo Submitted batch job 101")
    fake("squeue", f"echo 101,{NAME},PENDING,QOSMaxCpuPerUserLimit")
    autoscaler = autoscaler_with(Patience(), tmp_path)
    monkeypatch.setattr("sweep.support.waiting_jobs.LONG_WAIT_SECONDS", 1e9)
    for _ in range(2):
        autoscaler.step(WORK, [], [])
    assert not autoscaler.waiting_jobs
    monkeypatch.setattr("sweep.support.waiting_jobs.LONG_WAIT_SECONDS", 0)
    autoscaler.step(WORK, [], [])
    (group,) = autoscaler.waiting_jobs
    assert group | {"ids": ["101"], "state": "waiting", "reason": "QOSMaxCpuPerUserLimit"} == group


def successors_at_each_look(logs, monkeypatch, looks):
    monkeypatch.setenv("SLURM_JOB_ID", "100")
    succession = Succession(scripts_in(logs), "run", logs / "request", 0, ["100"])
    handover, successors = Handover(succession, Mock(), Patience()), []
    for _ in range(looks):
        handover.keep_lined_up()
        successors.append(succession.successor)
    return successors


def test_a_successor_that_the_server_has_forgotten_is_replaced(fake, tmp_path, monkeypatch):
    fake("sbatch", 'echo "10$(wc -l <sbatch)" | tee newest')
    # It shows the first job only once, and then gives its number to another.
    first = f"[ -e shown ] && echo 101,thesis,RUNNING,None || echo 101,{WAITS}; touch shown"
    second = f"grep -q 102 newest && echo 102,{WAITS}"
    fake(
        "squeue", f"echo 100,{NAME},RUNNING,None; [ -s newest ] || exit 0; {first}; {second}; true"
    )
    successors = successors_at_each_look(tmp_path, monkeypatch, 5)
    assert successors == ["101", "101", "102", "102", "102"]


@pytest.mark.parametrize(
    ("reason", "successors", "cancelled"),
    [
        ("launch failed requeued held", ["101", "102", "103", "104"], {"101", "102", "103", "104"}),
        ("JobHeldAdmin", ["101", "102", "101", "101"], set()),
    ],
)
def test_successors_that_are_all_held(fake, tmp_path, monkeypatch, reason, successors, cancelled):
    """Those of a fault are replaced. Those of a person stay, and only one is added."""
    fake("sbatch", 'echo "10$(wc -l <sbatch)" | tee -a jobs')
    fake("squeue", f"sed 's/$/,{NAME},PENDING,{reason}/' jobs")
    calls = fake("scancel")
    assert successors_at_each_look(tmp_path, monkeypatch, 4) == successors
    assert set(" ".join(calls()).split()) == cancelled


def test_a_stuck_successor_makes_room_for_its_replacement(fake, tmp_path, monkeypatch):
    """The site takes one job at a time."""
    fake("sbatch", '[ ! -s jobs ] || exit 1; echo "10$(wc -l <sbatch)" | tee jobs')
    fake("squeue", f"touch jobs; sed 's/$/,{NAME},PENDING,launch failed requeued held/' jobs")
    fake("scancel", '[ "$1" = 101 ] && [ -e seen ] && : >jobs; touch seen')
    assert successors_at_each_look(tmp_path, monkeypatch, 2) == ["101", "102"]


def test_a_successor_that_is_released_cancels_the_one_beside_it(fake, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "101")
    fake("squeue", f"echo 101,{NAME},RUNNING,None; echo 102,{WAITS}")
    cancelled = fake("scancel")
    succession = Succession(scripts_in(tmp_path), "run", tmp_path / "request", 1)
    succession.follow(["100", "102"], "102", is_requeued=False)
    succession.drop_rivals()
    assert (succession.jobs.ids, cancelled()) == (["100", "101"], ["102"])
