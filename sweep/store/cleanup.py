"""Remove what a finished run has left outside its store: batch jobs, TLS keys and its request."""

import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.support.batch_queue import Jobs


def request_file(private: Path, token: str) -> Path:
    return private / f"order-{token}.json"


def keys_folder(private: Path, token: str) -> Path:
    return private / f"keys-{token}"


def clear_away(token: str, progress: Mapping[str, Any]) -> set[str]:
    """By a lease's token and progress. Returns the ids of jobs that could not be cancelled."""
    if "private" in progress and re.fullmatch("[0-9a-f]{32}", token):
        shutil.rmtree(keys_folder(Path(progress["private"]), token), ignore_errors=True)
        with suppress(OSError):
            request_file(Path(progress["private"]), token).unlink()
    left: set[str] = set()
    for jobs in map(Jobs.recorded, (progress.get("queued"), progress.get("jobs"))):
        # By name as well as by id, which on another cluster is someone else's.
        if jobs and jobs.ids and (queued := jobs.queued()):
            left |= replace(jobs, ids=queued).cancel()
    return left
