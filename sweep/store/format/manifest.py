"""The manifest: all that a store was asked for. Every other piece of metadata follows from it.

So one atomic write of the manifest decides each change, and whatever a kill leaves half done,
the next writer completes.
"""

import json
from dataclasses import dataclass, field
from typing import Any

from sweep.store.format.array import checksum
from sweep.store.format.entry import MATRICES, Entry
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.store.storage.desktop_files import is_desktop_file
from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.reasons import Cause, Reason, cause_of

FORMAT_VERSION = 3
ROOT_KEY = "zarr.json"
COPY_KEY = f"{WORKSPACE}/manifest.json"

_FORMAT = "rotor-sweep"
_PARTS = ("kinds", "specs", "runs", "reasons")
# It lies outside the checksum, so that releases without it can still read the store.
_REASON_CODES = "reason_codes"


class CopyError(InputError):
    """A place has a store's manifest, but xarray has written its arrays."""

    @staticmethod
    def at(storage: Storage) -> "CopyError":
        return CopyError(
            f"{storage} is a copy that xarray has written, which `sweep.open` can read, but "
            "nothing else; use the original store, or copy that with `sweep merge` or as a folder"
        )


@dataclass(frozen=True)
class Manifest:
    kinds: dict[str, Entry] = field(default_factory=dict)
    specs: list[dict[str, Any]] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)
    reasons: list[str] = field(default_factory=lambda: [""])
    # Large matrices that the store may not have yet, by their digests. They are saved apart.
    matrices: dict[str, Matrix] = field(default_factory=dict, compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        return {name: entry.settings for name, entry in self.kinds.items()}

    def attributes(self) -> dict[str, Any]:
        """Nested data go as JSON text, which netCDF can hold too."""
        kinds = {name: entry.to_json() for name, entry in self.kinds.items()}
        parts = {"kinds": kinds, "specs": self.specs, "runs": self.runs, "reasons": self.reasons}
        texts = {part: json.dumps(parts[part]) for part in _PARTS}
        version = max((entry.format_version for entry in self.kinds.values()), default=1)
        identity = {"format": _FORMAT, "format_version": version}
        attributes = identity | texts | {"checksum": _checksum(texts)}
        codes = [cause_of(reason).value for reason in self.reasons]
        if any(codes):
            attributes[_REASON_CODES] = json.dumps(codes)
        return attributes

    def write(self, storage: Storage) -> None:
        content = json.dumps(group_metadata(self.attributes()), indent=1).encode()
        storage.write(COPY_KEY, content)
        storage.write(ROOT_KEY, content)


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def read_json(storage: Storage, key: str) -> Any:
    """None stands for what is missing or unreadable."""
    try:
        return json.loads(storage.read(key) or "null")
    except ValueError:
        return None


def read_manifest(storage: Storage) -> Manifest | None:
    """The manifest, or None if there is room for a new store. Anything else is refused."""
    for key in (ROOT_KEY, COPY_KEY):
        manifest = read_manifest_at(storage, key)
        if manifest:
            return manifest
    has_only_scratch = _has_only_scratch(storage)
    names = [name for name in storage.names("") if not is_desktop_file(name)]
    if not names:
        return None
    # A run that was killed as it began has left nothing but its lease, and perhaps its matrices.
    has_only_our_folders = {*names} - {MATRICES} == {WORKSPACE} and storage.read(WORKSPACE) is None
    if has_only_our_folders and has_only_scratch:
        return None
    if storage.read(COPY_KEY) is None:
        raise _foreign(storage, names)
    # The first writer may have got that far only just now.
    manifest = read_manifest_at(storage, COPY_KEY)
    if manifest:
        return manifest
    raise InputError(f"{storage} has lost {ROOT_KEY} and its copy; restore one from a backup")


def _has_only_scratch(storage: Storage) -> bool:
    """Whether the coordinator's folder has nothing that is written after the manifest."""
    scratch = ("lease.", "staged.", "cancel.")
    names = storage.names(WORKSPACE)
    return all(is_desktop_file(name) or name.startswith(scratch) for name in names)


def _foreign(storage: Storage, names: list[str]) -> InputError:
    attributes = read_json(storage, ".zattrs")  # as Zarr's format 2 keeps them
    if isinstance(attributes, dict) and attributes.get("format") == _FORMAT:
        return CopyError.at(storage)
    remedy = "choose a new or empty folder, or the top folder of a store"
    if ROOT_KEY in names or ".zgroup" in names:
        remedy += (
            ". It is Zarr data without a manifest, such as xarray's copy of one kind, "
            "which `xarray.open_datatree` reads"
        )
    return InputError(f"{storage} holds something that is no rotor-sweep store; {remedy}")


def read_manifest_at(storage: Storage, key: str) -> Manifest | None:
    return manifest_from(storage.read(key), storage)


def manifest_from(content: bytes | None, storage: Storage) -> Manifest | None:
    """None if the content of a file is no sound manifest."""
    try:
        attributes = json.loads(content or "null")["attributes"]
        ours = attributes["format"] == _FORMAT
        version = int(attributes["format_version"])
        texts = {part: str(attributes.get(part)) for part in _PARTS}
    except (TypeError, KeyError, ValueError):
        return None
    if ours and version > FORMAT_VERSION:
        raise InputError(
            f"{storage} has format version {version}, and this rotor-sweep knows only up to "
            f"{FORMAT_VERSION}; upgrade rotor-sweep"
        )
    if not ours or version < 1 or attributes.get("checksum") != _checksum(texts):
        return None
    parts = {part: json.loads(text) for part, text in texts.items()}
    kinds = {name: Entry.from_json(entry) for name, entry in parts["kinds"].items()}
    reasons = _with_causes(parts["reasons"], attributes.get(_REASON_CODES))
    return Manifest(kinds, parts["specs"], parts["runs"], reasons)


def _with_causes(texts: list[str], recorded_codes: Any) -> list[str]:
    """The reasons stay without causes if the codes are missing, damaged or of a later release."""
    try:
        causes = [Cause(code) for code in json.loads(recorded_codes)]
        return [Reason(cause, text) for cause, text in zip(causes, texts, strict=True)]
    except (TypeError, ValueError):
        return texts


def _checksum(texts: dict[str, str]) -> str:
    return checksum("".join(texts.values()).encode(errors="replace")).hex()
