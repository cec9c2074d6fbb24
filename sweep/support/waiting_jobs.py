"""The jobs of a run that have not started, as `sweep status` gives them."""

from collections.abc import Iterable, Mapping
from typing import Any

from sweep.support.batch_queue import Jobs, Listed, job_number
from sweep.support.batch_systems import SYSTEMS, State
from sweep.support.progress import clock

LONG_WAIT_SECONDS = 120.0  # a shorter wait in the queue is not worth telling
_MOST_IDS = 10  # that are named in a line


def waiting_jobs(
    jobs: Jobs, listed: Iterable[Listed], seconds: Mapping[str, float] | None = None
) -> list[dict[str, Any]]:
    """The listed jobs that are held or have waited long, in groups of one state and reason.

    `seconds` says how long each has waited. Without it, any wait counts as long.
    """
    groups: dict[tuple[State, str], list[Listed]] = {}
    for job in sorted(listed, key=lambda job: job_number(job.id)):
        has_waited = seconds is None or seconds[job.id] >= LONG_WAIT_SECONDS
        if job.state in (State.HELD, State.STUCK) or (job.state == State.WAITING and has_waited):
            groups.setdefault((job.state, job.reason), []).append(job)
    return [
        {
            "system": jobs.system,
            "ids": [job.id for job in group],
            "state": "waiting" if state == State.WAITING else "held",
            "reason": jobs.explained(group[0]).reason,
            "seconds": None if seconds is None else round(seconds[group[0].id]),
        }
        for (state, _), group in groups.items()
    ]


def waiting_sentence(group: Mapping[str, Any]) -> str:
    """One group of `waiting_jobs` in words, with the remedy if there is one."""
    ids = [job.partition(";")[0] for job in group["ids"]]
    named = " ".join(ids[:_MOST_IDS])
    if len(ids) > _MOST_IDS:
        named += f" and {len(ids) - _MOST_IDS} more"
    subject = f"Job {named} is" if len(ids) == 1 else f"Jobs {named} are"
    reason = f" ({group['reason']})" if group["reason"] else ""
    if group["state"] == "held":
        release = SYSTEMS[group["system"]].release
        return f"{subject} held{reason}. `{release} {ids[0]}` lets a job go, if you may release it."
    since = "" if group["seconds"] is None else f" after {clock(group['seconds'])}"
    return f"{subject} still waiting in the queue{since}{reason}."
