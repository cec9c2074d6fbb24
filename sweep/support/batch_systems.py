"""What differs between the batch systems."""

from dataclasses import dataclass


@dataclass(frozen=True)
class System:
    cluster_class: str  # in dask_jobqueue
    submit: str
    cancel: str
    listing: str  # one line for each job of a user, with its id and name
    name_flag: str = ""
    id_variable: str = ""  # in which a job finds its own id
    after: str = ""  # the directive that holds a job back until another has ended in any way
    # If each line of the listing starts with an id and has the whole name, then a name alone
    # identifies the jobs of a run. The other systems list only its first ten letters.
    lists_whole_names: bool = False
    # Jobs write their own logs, so the system's copies would only clutter the working folder.
    no_output: tuple[str, ...] = ("-o /dev/null", "-e /dev/null")


SYSTEMS = {
    "slurm": System(
        *("SLURMCluster", "sbatch", "scancel", "squeue -ah -u {} -o %i,%j"),
        name_flag="-J",
        id_variable="SLURM_JOB_ID",
        after="--dependency=afterany:{}",
        lists_whole_names=True,
    ),
    "pbs": System(
        *("PBSCluster", "qsub", "qdel", "qstat -u {}"),
        name_flag="-N",
        id_variable="PBS_JOBID",
        after="-W depend=afterany:{}",
    ),
    "sge": System(
        *("SGECluster", "qsub", "qdel", "qstat -u {} -s a"),
        name_flag="-N",
        id_variable="JOB_ID",
        after="-hold_jid {}",
    ),
    "lsf": System(
        *("LSFCluster", "bsub", "bkill", "bjobs -w -u {}"),
        name_flag="-J",
        id_variable="LSB_JOBID",
        after='-w "ended({})"',
        lists_whole_names=True,
    ),
    "moab": System(
        *("MoabCluster", "msub", "canceljob", "showq --xml -u {}"),
        name_flag="-N",
        id_variable="MOAB_JOBID",
        after="-l depend=afterany:{}",
    ),
    "oar": System(
        *("OARCluster", "oarsub", "oardel", "oarstat -u {}"),
        name_flag="-n",
        id_variable="OAR_JOB_ID",
        after="-a {}",
        no_output=("-O /dev/null", "-E /dev/null"),
    ),
    "htcondor": System(
        *("HTCondorCluster", "condor_submit", "condor_rm", "condor_q {} -af:j JobBatchName"),
        lists_whole_names=True,
        no_output=(),
    ),
}
