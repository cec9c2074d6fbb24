"""What differs between the batch systems: their commands, and how to read the answers."""

from dataclasses import dataclass
from enum import StrEnum


class State(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    HELD = "held"  # by a person, who may have a reason, so the job is left alone
    STUCK = "stuck"  # held by the system after a fault; a new job may fare better
    ENDED = "ended"


@dataclass(frozen=True)
class Question:
    """A command, and a pattern whose first group finds the parts of its answer that matter."""

    command: str
    pattern: str


@dataclass(frozen=True, kw_only=True)
class System:
    """One batch system. A pattern is a regular expression, and {braces} in a command are filled."""

    cluster_class: str  # in dask_jobqueue
    submit: str
    accepted: str  # the pattern of its own word that it has taken a job, and for which `cluster`
    id_format: str = "{}"  # how the queue spells the number in that answer
    cancel: str
    release: str  # the command that lets a held job go
    listing: str  # of the jobs of a {user}, or of those with a {name}
    row: str  # the pattern of a job called NAME there, with the groups `id`, `state` and `reason`
    # The first pattern that matches "state reason" decides. If none does, the job is running.
    states: dict[State, str]
    empty_queue: str = ""  # the pattern of an answer that means no jobs, whatever its exit status
    why: Question | None = None  # asks why the job {id} does not start, if the listing does not say
    which_cluster: Question | None = None  # asks which cluster the commands talk to
    name_flag: str = ""  # the directive that names a job
    shows_long_names: bool = False  # the other systems list only the first ten letters
    id_variable: str = ""  # in which a job finds its own id
    after: str = ""  # the directive that holds a job back until another has ended in any way
    lists_dependents_as_held: bool = False
    # Jobs write their own logs, so the system's copies would only clutter the working folder.
    no_output: tuple[str, ...] = ("-o /dev/null", "-e /dev/null")


_SLURM = System(
    cluster_class="SLURMCluster",
    submit="sbatch",
    accepted=r"(Submitted batch job \d+|^\d+(?=;))(( on cluster |;)(?P<cluster>\w[\w.-]*))?",
    cancel="scancel",
    release="scontrol release",
    listing="squeue -ah -t all -u {user} -n {name} -o %i,%j,%T,%r",
    row=r"^(?P<id>\d+),NAME,(?P<state>\w+),(None$|(?P<reason>.*))",
    states={
        State.ENDED: r"(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY"
        r"|PREEMPTED|REVOKED|TIMEOUT) ",
        State.HELD: r"PENDING JobHeld(User|Admin)",
        State.STUCK: r"(REQUEUE_HOLD|RESV_DEL_HOLD|SPECIAL_EXIT) "
        r"|(PENDING|COMPLETING) (.* held\b|JobHoldMaxRequeue|DependencyNeverSatisfied)",
        State.WAITING: r"PENDING|REQUEUE",
    },
    which_cluster=Question(
        "scontrol show config", r"^(?:ClusterName|SlurmctldHost\[0\]|SlurmctldPort) *= *(\S+)"
    ),
    name_flag="-J",
    shows_long_names=True,
    id_variable="SLURM_JOB_ID",
    after="--dependency=afterany:{}",
)
_PBS = System(
    cluster_class="PBSCluster",
    submit="qsub",
    accepted=r"^\d+\.[A-Za-z]\S*$",
    cancel="qdel",
    release="qrls",
    listing="qstat -s -u {user}",
    # The state is the last column but one, and a comment may follow on an indented line.
    row=r"^(?P<id>\d+)\S* +\S+ +\S+ +NAME .* (?P<state>[A-Z]) +\S+ *$(\n +(--|(?P<reason>\S.*)))?",
    states={
        State.ENDED: r"[CEFX] ",
        State.STUCK: r"H .*too many failed attempts",
        State.HELD: r"H ",
        State.WAITING: r"[QTW] ",
    },
    which_cluster=Question("qstat -B -f", r"^Server: *(\S+)"),
    name_flag="-N",
    id_variable="PBS_JOBID",
    after="-W depend=afterany:{}",
    lists_dependents_as_held=True,
)
_SGE = System(
    cluster_class="SGECluster",
    submit="qsub",
    accepted=r"Your job \d+ ",
    cancel="qdel",
    release="qrls",
    listing="qstat -u {user} -s a",
    row=r"^ *(?P<id>\d+) +\S+ +NAME +\S+ +(?P<state>\w+)",
    states={State.ENDED: "d", State.STUCK: "E", State.HELD: "hR?q", State.WAITING: "R?q"},
    why=Question("qstat -j {id}", r"^(?:error reason +\d+|scheduling info): *(.*)"),
    which_cluster=Question("qconf -sss", r"^(\S+)$"),
    name_flag="-N",
    id_variable="JOB_ID",
    after="-hold_jid {}",
    lists_dependents_as_held=True,
)
_LSF = System(
    cluster_class="LSFCluster",
    submit="bsub",
    accepted=r"Job <\d+> is submitted",
    cancel="bkill",
    release="bresume",
    listing="bjobs -a -w -u {user}",
    row=r"^(?P<id>\d+) +\S+ +(?P<state>[A-Z]+) .* NAME ",
    states={State.ENDED: "DONE|EXIT|ZOMBI", State.HELD: "PSUSP", State.WAITING: "PEND|WAIT|PROV"},
    empty_queue=r"No (unfinished )?job found",
    why=Question("bjobs -p {id}", r"^ +(\S.*)"),
    which_cluster=Question("lsid", r"^My cluster name is (\S+)"),
    name_flag="-J",
    shows_long_names=True,
    id_variable="LSB_JOBID",
    after='-w "ended({})"',
)
_MOAB = System(
    cluster_class="MoabCluster",
    submit="msub",
    accepted=r"^Moab\.\d+$",
    id_format="Moab.{}",
    cancel="canceljob",
    release="releasehold",
    listing="showq --xml -u {user}",
    # The attributes of an element can come in any order.
    row=r'<job(?=[^>]*\sJobName="NAME")(?=[^>]*\sJobID="(?P<id>(Moab\.)?\d+)")'
    r'(?=[^>]*\sState="(?P<state>\w+)")(?=[^>]*\sBlockReason="(?P<reason>[^"]*)"|)',
    states={
        State.ENDED: "Cancel|Completed|Removed|Vacated",
        State.STUCK: "BatchHold",
        State.HELD: "(User|System)?Hold",
        State.WAITING: "Idle|Deferred|NotQueued",
    },
    name_flag="-N",
    id_variable="MOAB_JOBID",
    after="-l depend=afterany:{}",
    lists_dependents_as_held=True,
)
# Its -a may not start a job whose predecessor has failed, so it has no `after`.
_OAR = System(
    cluster_class="OARCluster",
    submit="oarsub",
    accepted=r"OAR_JOB_ID=\d+",
    cancel="oardel",
    release="oarresume",
    # The other format has no column of names.
    listing="env OAR_OARSTAT_OUTPUT_FORMAT=1 oarstat -u {user}",
    row=r"^(?P<id>\d+) +(\d+ +\d+ +)?NAME +\S+ +\S+ \S+ (?P<state>[A-Z]) ",
    states={State.ENDED: "[EFT]", State.HELD: "H", State.WAITING: "W"},
    why=Question("oarstat -f -j {id}", r"^ *message = (.*)"),
    name_flag="-n",
    id_variable="OAR_JOB_ID",
    no_output=("-O /dev/null", "-E /dev/null"),
)
_HTCONDOR = System(
    cluster_class="HTCondorCluster",
    submit="condor_submit",
    accepted=r"submitted to cluster \d+",
    id_format="{}.0",
    cancel="condor_rm",
    release="condor_release",
    listing="condor_q {user} -af:j JobBatchName JobStatus HoldReasonCode HoldReason",
    # The names that an earlier release gave end with the job's label.
    row=r"^ *(?P<id>\d+\.\d+) NAME(-job\d+)? (?P<state>\d \w+) (undefined$|(?P<reason>.*))",
    # The hold's code is 1 after condor_hold, 15 for a job that was submitted on hold, and 16 while
    # its files are spooled.
    states={
        State.ENDED: "[34] ",
        State.HELD: "5 (1|15) ",
        State.WAITING: "1 |5 16 ",
        State.STUCK: "5 ",
    },
    shows_long_names=True,
    no_output=(),
)

SYSTEMS = {
    "slurm": _SLURM,
    "pbs": _PBS,
    "sge": _SGE,
    "lsf": _LSF,
    "moab": _MOAB,
    "oar": _OAR,
    "htcondor": _HTCONDOR,
}
