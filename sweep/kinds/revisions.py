"""Tell which of a store's results were computed before a correction, and which can be resumed."""

from collections.abc import Mapping
from typing import Any

from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from tasks.errors import InputError


class OutdatedWarning(UserWarning):
    """This version would give other numbers than a store has."""


def outdated(revisions: Mapping[str, int]) -> dict[str, dict[str, Any]]:
    """The kinds whose stored revision is older than this version's, with what has changed since."""
    return {
        name: {
            "revision": revision,
            "current_revision": KINDS[name].revision,
            "corrections": list(KINDS[name].corrections[revision - 1 :]),
        }
        for name, revision in revisions.items()
        if name in KINDS and revision < KINDS[name].revision
    }


def outdated_notes(kinds: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """One paragraph for each kind that `outdated` has found."""
    return [
        f"{name} was computed by revision {kind['revision']}, and has since been corrected; this "
        f"version has revision {kind['current_revision']}. "
        + "".join(f"{sentence} " for sentence in kind["corrections"])
        + f"To get the corrected values, use `sweep run` with `--recompute {name}`."
        for name, kind in kinds.items()
    ]


def require_resumable(name: str, stored_revision: int, kinds: Mapping[str, Kind]) -> None:
    """Raise unless this version has a stored kind, and would give the same numbers."""
    kind = kinds.get(name)
    if kind is None or kind.revision < stored_revision:
        raise InputError(f"[{name}] in the store is from a newer rotor-sweep; upgrade")
    if kind.revision != stored_revision:
        raise InputError(
            f"the revision of [{name}] is {kind.revision}, and was {stored_revision}, so its "
            f"numbers would differ; use `sweep run --recompute {name}`, or the older version"
        )
