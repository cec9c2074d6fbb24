"""One Zarr v3 array, read and written a whole chunk at a time.

zarr-python can read these arrays, but must not write them: it never syncs to disk, leaves scratch
files where readers trip over them, and loses data through a handle from before a resize.
"""

from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from sweep.errors import DamageError
from sweep.store.storage.base import Storage
from sweep.store.storage.location import repair_command

_LEVEL = 1


class ChecksumError(DamageError, ValueError):
    """It is also a ValueError, which is what zarr-python raises for such a chunk."""


@dataclass(frozen=True)
class Array:
    storage: Storage
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def metadata(self) -> dict[str, Any]:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": {"f": "NaN", "c": ["NaN", "NaN"]}.get(np.dtype(self.dtype).kind, 0),
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
                {"name": "crc32c"},
            ],
            "dimension_names": list(self.dims),
            "attributes": self.attributes,
        }

    def key(self, index: tuple[int, ...]) -> str:
        """Dimensions beyond the index are in one piece."""
        padded = (*index, *[0] * (len(self.dims) - len(index)))
        return ".".join([f"{self.path}/c", *map(str, padded)])

    def read(self, index: tuple[int, ...]) -> NDArray[Any] | None:
        """A chunk, or None if it was never written."""
        content = self.storage.read(self.key(index))
        if content is None:
            return None
        try:
            if len(content) <= 4 or checksum(content[:-4]) != content[-4:]:
                raise ValueError
            flat = np.frombuffer(Zstd().decode(content[:-4]), self._stored_type)
            return flat.reshape(self.chunks).astype(self.dtype)
        except (ValueError, RuntimeError):
            raise ChecksumError(
                f"{self.storage}/{self.key(index)} is damaged, and fails its checksum; "
                + repair_command(str(self.storage))
            ) from None

    def write(self, index: tuple[int, ...], chunk: NDArray[Any]) -> None:
        packed = Zstd(_LEVEL).encode(np.ascontiguousarray(chunk, self._stored_type))
        self.storage.write(self.key(index), packed + checksum(packed))

    @property
    def _stored_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")


def checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")
