"""A store as a whole: open it to read, or change it under the lease."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sweep.errors import DamageError, RunError
from sweep.schema.grid import Grid
from sweep.store.format import matrices
from sweep.store.format.array import Array
from sweep.store.format.copies import require_original
from sweep.store.format.entry import STORED
from sweep.store.format.group import Group, StoredPoints
from sweep.store.format.manifest import (
    COPY_KEY,
    ROOT_KEY,
    Manifest,
    read_manifest,
    read_manifest_at,
)
from sweep.store.format.metadata import Fault, node_faults
from sweep.store.format.tile_counts import forget_tiles
from sweep.store.locking.lease import Lease
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.store.storage.draft import Draft
from sweep.store.storage.location import Location, storage_at
from sweep.support.patience import Patience
from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.support.arrays import Bools


@dataclass
class Store:
    storage: Storage
    manifest: Manifest

    @staticmethod
    def open(location: Location) -> "Store":
        with _as_bad_input():
            storage = storage_at(location)
            manifest = _own_manifest(storage)
        if manifest is None:
            raise InputError(f"there is no store at {storage}; `sweep run` creates one")
        return Store(storage, manifest)

    @staticmethod
    def open_or_empty(location: Location) -> "Store":
        """One that does not exist yet has an empty manifest, and is not created."""
        with _as_bad_input():
            storage = storage_at(location)
            return Store(storage, _own_manifest(storage) or Manifest())

    @property
    def groups(self) -> dict[str, Group]:
        return {name: Group(self.storage, name, self.manifest) for name in self.manifest.kinds}

    def matrix(self, reference: matrices.Reference) -> Matrix:
        return matrices.load(self.storage, reference)

    def commit(self, manifest: Manifest) -> None:
        manifest.write(self.storage)
        self.manifest = manifest

    def metadata_faults(self) -> Iterator[Fault]:
        for key in (COPY_KEY, ROOT_KEY):
            found = read_manifest_at(self.storage, key)
            if found is None or found.attributes() != self.manifest.attributes():
                yield key, lambda: self.commit(self.manifest)
        about = {"long_name": "no data; its folder holds the coordinator's files"}
        workspace = Array(self.storage, WORKSPACE, (), (), (), "int8", about)
        yield from node_faults(self.storage, WORKSPACE, workspace.metadata)
        for group in self.groups.values():
            yield from group.metadata_faults()


PointChoice = Callable[[StoredPoints], Bools]  # picks some points, by what is stored of them


@dataclass(frozen=True)
class Amended:
    """A store's new manifest, and what that means for the points which it already has."""

    manifest: Manifest
    # For each kind of which more is asked than before, a function that picks the points to go on.
    wants_more: Mapping[str, PointChoice] = field(default_factory=dict)
    # For each kind of a spec, its new grid, with only the points that this spec names.
    named: Mapping[str, Grid] = field(default_factory=dict)


Amendment = Callable[[Store], Amended]


def unchanged(store: Store) -> Amended:
    return Amended(store.manifest)


@contextmanager
def writing(
    location: Location,
    amend: Amendment,
    patience: Patience | None = None,
    token: str = "",
    generation: int = 0,
    announce: Callable[[Store, Amended], None] | None = None,
) -> Iterator[tuple[Store, Lease]]:
    """Take the lease of a new or old store, and bring it in line with its amended manifest.

    If `amend` refuses, nothing has been written. `announce` is called under the lease, before
    anything changes. The other arguments are those of `Lease`.
    """
    with _as_bad_input():
        patience = patience or Patience()
        storage = storage_at(location, patience)
        amend(Store(storage, _own_manifest(storage) or Manifest()))
        lease = Lease(storage, patience, token, generation).__enter__()
    try:
        storage = lease.storage
        store = Store(storage, read_manifest(storage) or Manifest())
        amended = amend(store)
        if announce:
            announce(store, amended)
        carry_out(store, amended)
        yield store, lease
    finally:
        lease.__exit__()


def carry_out(store: Store, amended: Amended) -> None:
    """Bring a store in line with its new manifest. The caller must hold the lease."""
    wanted = amended.manifest
    _require_distinct_folders(store.storage, wanted)
    for reference in matrices.damaged(store.storage, wanted.settings):
        if reference[STORED] in wanted.matrices:
            matrices.save(store.storage, wanted.matrices[reference[STORED]])
    _withdraw_outdated(store, amended)
    store.manifest = wanted
    for _, mend in store.metadata_faults():
        mend()


def rehearsed(store: Store, amended: Amended) -> Store:
    """The store with its points as `carry_out` would leave them. Only a copy in memory changes."""
    _require_distinct_folders(store.storage, amended.manifest)
    draft = Draft(store.storage)
    _withdraw_outdated(Store(draft, store.manifest), amended)
    return Store(draft, amended.manifest)


def _require_distinct_folders(storage: Storage, manifest: Manifest) -> None:
    """On a disk that ignores letter case, as macOS does, `E` and `e` would overwrite each other."""
    siblings = [list(manifest.kinds)]
    for entry in manifest.kinds.values():
        siblings.append([*entry.axes, *entry.layout.coordinates, *entry.layout.variables])
    for names in siblings:
        first_spellings: dict[str, str] = {}
        for name in names:
            twin = first_spellings.setdefault(name.casefold(), name)
            # The workspace has the lease in it, and so is found under any spelling of such a disk.
            if twin != name and storage.names(WORKSPACE.upper()):
                raise InputError(
                    f"{twin} and {name} differ only in letter case, which the disk of {storage} "
                    "ignores; rename one"
                )


def _own_manifest(storage: Storage) -> Manifest | None:
    """A manifest that describes the arrays beside it."""
    manifest = read_manifest(storage)
    if manifest:
        require_original(storage, Store(storage, manifest).groups.values())
    return manifest


def _withdraw_outdated(store: Store, amended: Amended) -> None:
    """Before the new manifest counts, no point may claim to be done that would not be under it."""
    for name, group in store.groups.items():
        entry = amended.manifest.kinds[name]
        if entry.generation != group.entry.generation:
            for tile in group.written_tiles():
                group.mark_pending(tile)
            forget_tiles(store.storage, group.label)
            store.storage.delete(group.states.folder)
            # Data goes before status, so that a kill in between does not look like damage.
            for node in ("zarr.json", *group.arrays):
                store.storage.delete(f"{name}/{node}")
            store.storage.delete(name)
        elif name in amended.wants_more:
            for tile in group.written_tiles():
                group.reopen(tile, amended.wants_more[name])


@contextmanager
def _as_bad_input() -> Iterator[None]:
    """A place that fails before anything was written there was badly chosen."""
    try:
        yield
    except DamageError:
        raise
    except RunError as error:
        raise InputError(str(error)) from error
