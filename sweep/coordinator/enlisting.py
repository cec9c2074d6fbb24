"""A worker's side of the check that it would compute what the coordinator means.

Releases call `enlist` in each other, so its name, arguments and answers must stay as they are.
"""

import asyncio
import json
from typing import TYPE_CHECKING, Any
from zlib import crc32

from distributed import Worker

from sweep.support.versions import versions

if TYPE_CHECKING:
    from sweep.kinds.base import Kind

# Rises when tasks, notices or outcomes travel in another form.
_PROTOCOL = 8
# The amount of its resource that a worker has.
WHOLE_WORKER = 1e9

Signatures = dict[str, dict[str, Any]]


def signature(kind: "Kind") -> dict[str, Any]:
    """What a worker's release must have in common with the coordinator's, to compute a kind."""
    if not kind.is_built_in:  # its code comes with each task
        return {"revision": None, "protocol": _PROTOCOL}
    # A worker that does not know a key of the spec would silently ignore it.
    keys = [f"{name}.{key}" for name, section in kind.sections.items() for key in section.checks()]
    return {"revision": kind.revision, "protocol": _PROTOCOL, "keys": sorted(keys)}


def resource_for(signatures: Signatures) -> str:
    return f"rotor-sweep-{crc32(json.dumps(signatures, sort_keys=True).encode()):08x}"


async def enlist(signatures: Signatures, dask_worker: Worker) -> dict[str, str] | str:
    """The worker's package versions if it is fit for these kinds, or else what is wrong."""
    # The imports take seconds, in which the worker must go on answering its scheduler.
    verdict = await asyncio.to_thread(_examine, signatures)
    if isinstance(verdict, dict):
        await dask_worker.set_resources(**{resource_for(signatures): WHOLE_WORKER})
    return verdict


def _examine(signatures: Signatures) -> dict[str, str] | str:
    try:
        from threadpoolctl import threadpool_limits

        from sweep.kinds import KINDS
    except Exception as error:
        return f"cannot import rotor-sweep ({type(error).__name__}: {error})"

    for name, wanted in signatures.items():
        if wanted["revision"] is None:
            if wanted["protocol"] != _PROTOCOL:
                return "has another release of rotor-sweep, which takes tasks in another form"
            continue
        if name not in KINDS:
            return f"has a rotor-sweep without the kind [{name}]"
        revision = KINDS[name].revision
        if revision != wanted["revision"]:
            return f"has revision {revision} of [{name}], and the coordinator {wanted['revision']}"
        if signature(KINDS[name]) != wanted:
            return f"has another release of rotor-sweep, with other settings for [{name}]"
    # Each of a worker's threads has a core and runs a task. No kernel uses Numba's threads.
    threadpool_limits(1)
    return versions()
