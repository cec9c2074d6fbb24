"""Which cluster a run is to use, as the user said it."""

from dataclasses import dataclass
from typing import Any

from distributed import Client

from sweep.clusters.cluster_file import ClusterFile, load_cluster_file
from sweep.clusters.remote import Remote
from sweep.support.paths import PathText
from tasks.errors import InputError
from tasks.support.validation import named, optional, whole


@dataclass(frozen=True)
class ClusterChoice:
    """At most one is set. With none, each core of this machine gets a worker."""

    client: Client | None = None
    workers: int | None = None
    remote: Remote | None = None
    batch: ClusterFile | None = None


def choose(
    client: Any = None,
    workers: int | None = None,
    scheduler: PathText | None = None,
    cluster: PathText | None = None,
    tls: tuple[PathText | None, PathText | None, PathText | None] = (None, None, None),
) -> ClusterChoice:
    """`tls` is the authority's certificate, the client's, and its key."""
    ways = {"client": client, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    given = [name for name, value in ways.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where the workers are; give one")
    if client is not None and not isinstance(client, Client):
        raise InputError("client must be a distributed.Client; pass Client(cluster)")
    if client is not None and client.asynchronous:
        raise InputError("client is asynchronous; pass an ordinary one, also in Jupyter")
    if any(tls) and scheduler is None:
        raise InputError("TLS files are for a scheduler that is running; give its address too")
    return ClusterChoice(
        client,
        named("workers", optional(whole(1, 4096)), workers),
        None if scheduler is None else Remote.of(scheduler, *tls),
        None if cluster is None else load_cluster_file(cluster),
    )
