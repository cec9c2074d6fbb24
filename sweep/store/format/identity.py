"""Make sure that a store is still the one that was opened.

A chunk that is not there means "not computed". That is true only while the store is in its place,
and while the same chunk still belongs to the same points. So whoever reads for long asks here
afterwards.
"""

from collections.abc import Sequence

from sweep.errors import RunError
from sweep.store.format.manifest import COPY_KEY, ROOT_KEY, Manifest, manifest_from
from sweep.store.storage.base import Storage


class Identity:
    """What one group of a store was when it was opened. Later runs may only have added to it."""

    def __init__(self, storage: Storage, name: str, manifest: Manifest) -> None:
        self._storage = storage
        self._name = name
        self._entry = manifest.kinds[name]
        # Stores of one spec have equal entries, and differ only in when they were computed.
        self._starts = _starts_of_runs(manifest)
        self._reasons = manifest.reasons
        self._last_accepted: int | None = None  # a hash, which saves parsing the manifest again

    def require_same(self) -> None:
        """Raise a `RunError` if the store has gone or been replaced, or the group recomputed."""
        for key in (ROOT_KEY, COPY_KEY):
            content = self._storage.read(key)
            if hash(content) == self._last_accepted:
                return
            manifest = manifest_from(content, self._storage)
            if manifest:
                self._require_continued_by(manifest)
                self._last_accepted = hash(content)
                return
        raise gone(self._storage)

    def _require_continued_by(self, manifest: Manifest) -> None:
        """Raise unless this manifest only adds to the one that was opened."""
        before = self._entry
        now = manifest.kinds.get(self._name)
        has_same_runs = _begins_with(_starts_of_runs(manifest), self._starts)
        has_same_reasons = _begins_with(manifest.reasons, self._reasons)
        if now is None or not has_same_runs or not has_same_reasons:
            raise replaced(self._storage)
        if now.generation != before.generation:
            raise RunError(
                f"{self._name} in {self._storage} was recomputed meanwhile; open the store again"
            )
        has_same_chunks = (now.axes, now.chunks) == (before.axes, before.chunks)
        if not has_same_chunks or not _begins_with(now.grids, before.grids):
            raise replaced(self._storage)


def gone(storage: Storage) -> RunError:
    """The error for a store that is no longer where it was opened."""
    return RunError(
        f"{storage} has been moved or deleted since it was opened, or its disk is not mounted; "
        "open the store where it is now"
    )


def replaced(storage: Storage) -> RunError:
    """The error for a store in whose place there is now another."""
    return RunError(
        f"{storage} has been replaced by another store since it was opened; open it again"
    )


def _starts_of_runs(manifest: Manifest) -> list[object]:
    return [run.get("started") for run in manifest.runs]


def _begins_with(whole: Sequence[object], beginning: Sequence[object]) -> bool:
    return whole[: len(beginning)] == beginning
