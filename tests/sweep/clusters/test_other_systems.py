"""The systems that cannot be run here, as imitations. Each names the source of its answers."""

import pytest

from sweep import RunError
from sweep.clusters.succession import Succession
from sweep.errors import OutageError
from sweep.support.batch_queue import Jobs, new_name
from sweep.support.batch_systems import State
from sweep.support.patience import Patience
from tests.sweep.clusters.imitations import (
    NAME,
    WORK,
    autoscaler_with,
    printing,
    scripts_in,
    worker_job,
)

SHORT = "sweep-wXyZ"
BANNER = "*** Cluster 3, maintenance on 12 May ***\n2026\n"

# What qstat(1B) of Torque and PBS calls the alternative format, with the comments that -s adds.
TORQUE = f"""
head.example:
                                                                  Req'd    Req'd       Elap
Job ID           Username Queue    Jobname          SessID  NDS   TSK   Memory   Time    S   Time
---------------- -------- -------- ---------------- ------ ----- ------ ------ --------- - ---------
1.head.example   me       batch    {SHORT}        4242     1      1    1gb  01:00:00 C       --
   --
2.head.example   me       batch    {SHORT}        4243     1      1    1gb  01:00:00 R  00:01:02
   Job started on Fri Dec 25 at 06:00
3.head.example   me       batch    {SHORT}         --      1      1    1gb  01:00:00 H       --
   --
4.head.example   me       batch    thesis             --      1      1    1gb  01:00:00 Q       --
5.head.example   me       batch    {SHORT}         --      1      1    1gb  01:00:00 Q       --
   Not Running: Not enough of the right type of nodes are available
"""
# The columns of bjobs -w, with the states of "About job states" in IBM's manual of LSF 10.1.
LSF = f"""\
JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME   SUBMIT_TIME
1       me      EXIT  normal     login       node1       {NAME} Dec 25 06:00
2       me      RUN   normal     login       node1       {NAME} Dec 25 06:00
3       me      PSUSP normal     login          -        {NAME} Dec 25 06:00
4       me      PEND  normal     login                   thesis     Dec 25 06:00
5       me      PEND  normal     login                   {NAME} Dec 25 06:00
"""
# The elements of `showq --xml`, as the tests of Ghent University's vsc-jobs have them.
MOAB = (
    '<Data><queue count="5" option="active">'
    + "".join(
        f'<job {more}GJID="{job}" JobID="{job}" JobName="{name}" State="{state}"></job>'
        for job, name, state, more in [
            (1, SHORT, "Completed", ""),
            (2, SHORT, "Running", ""),
            (3, SHORT, "UserHold", ""),
            (4, "thesis", "Idle", ""),
            (5, SHORT, "Idle", 'BlockReason="IdlePolicy:job 5 violates a limit" '),
        ]
    )
    + "</queue></Data>"
)
# Format 1, as the source of oarstat in OAR 2.5.9 prints it.
OAR = f"""\
Job id     Name           User           Submission Date     S Queue
---------- -------------- -------------- ------------------- - ----------
1          {SHORT}     me             2026-12-25 06:00:00 F default
2          {SHORT}     me             2026-12-25 06:00:00 R default
3          {SHORT}     me             2026-12-25 06:00:00 H default
4          thesis         me             2026-12-25 06:00:00 W default
5          {SHORT}     me             2026-12-25 06:00:00 W default
"""
# By system: the name, the commands that submit, list and cancel, and the answers of the first two.
SITES = {
    "pbs": (SHORT, "qsub", "qstat", "qdel", "5.head.example", TORQUE),
    "lsf": (NAME, "bsub", "bjobs", "bkill", "Job <5> is submitted to queue <normal>.", LSF),
    "moab": (SHORT, "msub", "showq", "canceljob", "\n5", MOAB),
    "oar": (SHORT, "oarsub", "oarstat", "oardel", "OAR_JOB_ID=5", OAR),
}


@pytest.mark.parametrize("system", SITES)
def test_a_job_is_found_behind_a_banner_and_the_states_are_read(fake, tmp_path, system):
    name, submit, show, cancel, accepted, listing = SITES[system]
    fake(submit, printing(BANNER + accepted))
    fake(show, printing(listing))
    cancelled, scripts = fake(cancel), scripts_in(tmp_path, system, name)
    assert scripts.submit(worker_job(scripts)) == "5"
    states = {key: job.state for key, job in scripts.jobs().listing().items()}
    assert states == {"1": State.ENDED, "2": State.RUNNING, "3": State.HELD, "5": State.WAITING}
    scripts.jobs().cancel()
    assert cancelled() == ["2 3 5"]


def test_the_reason_for_a_wait_is_in_the_words_of_the_system(fake, tmp_path):
    fake("qstat", printing(TORQUE))
    fake("showq", printing(MOAB))
    pending = f"{LSF.splitlines()[-1]}\n Job slot limit reached: 2 hosts;"
    fake("bjobs", f'if [ "$1" = -p ]; then {printing(pending)}\nelse {printing(LSF)}\nfi')
    for system, words in (("pbs", "Not Running"), ("moab", "IdlePolicy"), ("lsf", "Job slot")):
        jobs = scripts_in(tmp_path, system, SITES[system][0]).jobs()
        assert jobs.explained(jobs.listing()["5"]).reason.startswith(words)


def test_a_finished_job_that_torque_still_lists_is_replaced_and_not_deleted(fake, tmp_path):
    """Torque's qdel refuses such a job with these words, as BLAH's pbs_cancel.sh records."""
    refusal = "qdel: Request invalid for state of job MSG=invalid state for job - COMPLETE"
    fake("qsub", '[ "$(wc -l <qsub)" = 1 ] && echo 1.head.example || echo 5.head.example')
    rows = [line for line in TORQUE.splitlines() if line.startswith(("1.", "5."))]
    fake("qstat", f"echo '{rows[0]}'; [ \"$(wc -l <qsub)\" -le 1 ] || echo '{rows[1]}'")
    deleted = fake("qdel", f"echo {refusal} >&2; exit 170")
    autoscaler = autoscaler_with(Patience(), tmp_path, system="pbs", name=SHORT)
    autoscaler.step(WORK, [], [])
    autoscaler._next_listing = 0
    autoscaler.step(WORK, [], [])
    assert (autoscaler.jobs.ids, deleted()) == (["5"], [])


def test_a_short_name_of_an_earlier_release_cancels_only_with_its_number(fake):
    fake("qstat", printing(TORQUE.replace(SHORT, "sweep-ab12")))
    cancelled = fake("qdel")
    assert Jobs("pbs", "sweep-ab12", ["2"]).cancel() == {"2"} == set(cancelled())
    assert len(new_name("pbs")) == len(SHORT)


@pytest.mark.parametrize(
    ("words", "is_outage"),
    [("nowhere: No such queue. Job not submitted.", False), ("LSF is down. Please wait ...", True)],
)
def test_what_bsub_says_reaches_the_user(fake, tmp_path, words, is_outage):
    """bsub writes these to standard error, and exits with 255."""
    fake("bsub", f"cat >script; echo '{words}' >&2; exit 255")
    scripts = scripts_in(tmp_path, "lsf")
    with pytest.raises(RunError, match=words) as raised:
        scripts.submit(worker_job(scripts))
    assert isinstance(raised.value, OutageError) == is_outage
    assert f"#BSUB -J {NAME}" in (tmp_path / "script").read_text()


@pytest.mark.parametrize("words", ["No unfinished job found", "No job found"])
def test_an_empty_queue_of_lsf_is_no_outage(fake, words):
    """With LSB_BJOBS_CONSISTENT_EXIT_CODE, bjobs then exits with 255, as R's batchtools notes."""
    fake("bjobs", f"echo {words} >&2; exit 255")
    assert Jobs("lsf", NAME, ["1"]).listing() == {}
    fake("bjobs", "echo LSF is down. Please wait ... >&2; exit 255")
    with pytest.raises(OutageError, match="LSF is down"):
        Jobs("lsf", NAME, ["1"]).listing()


def test_a_successor_on_oar_depends_on_nothing_and_comes_after_a_signal(
    fake, tmp_path, monkeypatch
):
    """By oarsub(1), --checkpoint sends SIGUSR2 so many seconds before the walltime."""
    monkeypatch.setenv("OAR_JOB_ID", "2")
    calls = fake("oarsub", "echo OAR_JOB_ID=5")
    fake("oarstat", printing(OAR))
    succession = Succession(scripts_in(tmp_path, "oar", SHORT), "run", tmp_path / "r", 0, ["2"])
    assert not succession.can_line_up_early
    assert succession.line_up() == "5"
    assert "--checkpoint 60" in calls()[0] and "-a" not in calls()[0].split()
