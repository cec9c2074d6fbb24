"""Keep the machine code of a set of kernels in one file.

Numba's own cache does not serve. Processes that fill it at once can corrupt it. Where it cannot
write, it does not read either, and turns to another folder, in which it misses a change in a
function that a kernel calls.

A file starts with the SHA-256 digest of the rest, which is a pickled list with one entry for each
kernel. It appears whole, by a rename, and reading it needs no right to write.
"""

import pickle
import secrets
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

Signatures = Mapping[Any, tuple[Any, ...]]  # the types of the arguments of each Numba dispatcher

_DIGEST_BYTES = sha256().digest_size


def read_code(file: Path) -> bytes | None:
    """What `save_code` wrote, or None if the file is missing, unreadable or damaged."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return code if sha256(code).digest() == digest else None


def install_code(code: bytes, signatures: Signatures) -> None:
    """Give the kernels the machine code from `read_code`, so that they need not compile."""
    for (dispatcher, signature), entry in zip(signatures.items(), pickle.loads(code), strict=True):
        dispatcher._cache = _OneEntry(entry)  # there is no public way to choose a cache
        try:
            dispatcher.compile(signature)
        finally:
            dispatcher._cache = NullCache()


def save_code(file: Path, signatures: Signatures) -> None:
    """Write the machine code of kernels that this process has compiled, or raise `OSError`."""
    results = [dispatcher.overloads[signature] for dispatcher, signature in signatures.items()]
    if any(result.library.has_dynamic_globals for result in results):
        return  # such code holds addresses that are valid in this process only
    code = dumps([result._reduce() for result in results])
    file.parent.mkdir(parents=True, exist_ok=True)
    # A file from `tempfile` would be private, and other users may share this cache.
    staged = file.with_name(f"staged-{secrets.token_hex(8)}")
    try:
        staged.write_bytes(sha256(code).digest() + code)
        staged.replace(file)
    finally:
        with suppress(OSError):
            staged.unlink()


class _OneEntry(NullCache):  # type: ignore[misc]
    """A cache as a dispatcher expects it, which answers with one kernel's saved code."""

    def __init__(self, entry: tuple[Any, ...]) -> None:
        self._entry = entry

    def load_overload(self, _signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        return CompileResult._rebuild(target_context, *self._entry)
