"""Start a sweep, or go on with one."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from distributed import Client

from sweep.clusters.options import choose
from sweep.coordinator.admission import with_spec
from sweep.coordinator.options import Options, RunWork, checked_times
from sweep.coordinator.pending import KindWork
from sweep.coordinator.same_inputs import require_same_inputs
from sweep.coordinator.session import compute_missing
from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from sweep.kinds.revisions import require_resumable
from sweep.spec.parser import SpecLike, load_spec
from sweep.store.storage.location import Location
from sweep.store.store import Amended, Store, unchanged
from sweep.support.paths import PathText
from tasks.code.user_code import UserCode

if TYPE_CHECKING:
    from xarray import DataTree


def run(
    spec: SpecLike,
    store: Location,
    client: Client | None = None,
    *,
    workers: int | None = None,
    cluster: PathText | None = None,
    recompute: str | Collection[str] = (),
    accept_code: bool = False,
    progress: bool = True,
    patience: float | str = "30m",
    point_timeout: float | str | None = None,
) -> "DataTree":
    """Create, resume or extend a store. A point that cannot be computed is flagged in `status`.

    Args:
        spec: The path of a TOML file, or a dict of the same sections.
        store: A folder, or an s3:// URL.
        client: A Dask client, which stays open. By default a local cluster is started.
        workers: The size of that local cluster; by default, one worker for each core.
        cluster: A cluster file, to run the workers as batch jobs instead.
        recompute: Kinds whose stored results are discarded first.
        accept_code: Whether to keep the stored results although your own code was edited since.
            The store records that you vouch for them.
        progress: Whether to show progress on standard error.
        patience: How long to wait for one outage of the store or the cluster: seconds, or text
            such as "2h".
        point_timeout: The time after which one point is marked as failed; by default none.

    Returns:
        The store, as `sweep.open` gives it.

    >>> spec = {"grid": {"N": 2, "m": 2, "gamma_bar": [0, 0.5]}, "ed": {"modes": 2}}
    >>> sweep.run(spec, "two.zarr", workers=1, progress=False)["ed"].mass.values.round(6).ravel()
    array([4.      , 3.545367])
    """
    work, choice = (
        work_of_spec(spec, recompute, accept_code),
        choose(client, workers, cluster=cluster),
    )
    compute_missing(
        store, work, Options(choice, progress, **checked_times(patience, point_timeout))
    )
    return _opened(store)


def resume(
    store: Location,
    client: Client | None = None,
    *,
    workers: int | None = None,
    cluster: PathText | None = None,
    retry_unconverged: bool = False,
    progress: bool = True,
    patience: float | str = "30m",
    point_timeout: float | str | None = None,
) -> "DataTree":
    """Compute a store's pending, failed and skipped points.

    Args:
        store: A folder, or an s3:// URL.
        client: A Dask client, which stays open. By default a local cluster is started.
        workers: The size of that local cluster; by default, one worker for each core.
        cluster: A cluster file, to run the workers as batch jobs instead.
        retry_unconverged: Whether to include the unconverged ones, for workers with more
            memory.
        progress: Whether to show progress on standard error.
        patience: How long to wait for one outage of the store or the cluster: seconds, or text
            such as "2h".
        point_timeout: The time after which one point is marked as failed; by default none.

    Returns:
        The store, as `sweep.open` gives it.

    >>> tree = sweep.resume("scan.zarr", progress=False)
    """
    choice, times = choose(client, workers, cluster=cluster), checked_times(patience, point_timeout)
    options = Options(choice, progress, retry_unconverged, **times)
    compute_missing(store, work_of_store(store, retry_unconverged), options)
    return _opened(store)


def work_of_spec(
    spec: SpecLike, recompute: str | Collection[str], accept_code: bool = False
) -> RunWork:
    checked = load_spec(spec)
    afresh = [recompute] if isinstance(recompute, str) else recompute
    amend = partial(with_spec, spec=checked, recompute=afresh, accept_code=accept_code)
    return RunWork(amend, checked.kinds, checked.notes, codes=checked.codes)


def work_of_store(store: Location, retry_unconverged: bool = False) -> RunWork:
    """What is missing in a store, except in the kinds that need the user's own code."""
    groups = Store.open(store).groups
    with_code = [name for name, group in groups.items() if group.entry.code]
    warnings = [
        f"{name} is left as it is, since it needs your own code, which only a spec can run; use "
        f"`sweep run SPEC --store {store}`"
        for name in with_code
        if retry_unconverged or groups[name].has_points_to_compute()
    ]
    work = work_to_resume([name for name in groups if name not in with_code])
    return replace(work, warnings=warnings)


def work_to_resume(
    names: Collection[str], custom_kinds: Collection[Kind] = (), codes: Collection[UserCode] = ()
) -> RunWork:
    """What is missing in these kinds of a store that is yet to be opened.

    A submitted run has brought the `custom_kinds` and all `codes` of its spec along.
    """
    known = KINDS | {kind.name: kind for kind in custom_kinds}
    by_digest = {code.digest: code for code in codes}

    def require_same_numbers(store: Store) -> Amended:
        for name in store.manifest.kinds.keys() & set(names):
            entry = store.manifest.kinds[name]
            require_resumable(name, entry.revision, known)
            if entry.layout.fingerprints:
                settings = KindWork(known[name], entry, store.matrix, by_digest).settings
                require_same_inputs(store.groups.values(), known[name], settings)
        return unchanged(store)

    # A name that this release does not know is refused with the revisions.
    kinds = [known[name] for name in names if name in known]
    return RunWork(require_same_numbers, kinds, codes=by_digest)


def _opened(store: Location) -> "DataTree":
    # The command line does without xarray, which takes most of a second to import.
    from sweep.api.open import open_tree

    return open_tree(store)
