"""One Zarr v3 array, read and written a whole chunk at a time.

zarr-python can read these arrays, but must not write them: it never syncs to disk, leaves scratch
files where readers trip over them, and loses data through a handle from before a resize.
"""

from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from sweep.errors import DamageError
from sweep.store.storage.base import Storage
from sweep.store.storage.location import repair_command

_LEVEL = 1  # of the compression; higher ones gain little on floats
CHECKSUM_BYTES = 4


class ChecksumError(DamageError, ValueError):
    """It is also a ValueError, which is what zarr-python raises for such a chunk."""


@dataclass(frozen=True)
class Array:
    storage: Storage
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str  # NumPy's name for it; "object" stands for text
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def metadata(self) -> dict[str, Any]:
        if self._is_text:
            data_type, to_bytes = "string", {"name": "vlen-utf8", "configuration": {}}
        else:
            data_type = self.dtype
            to_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
        fill_values = {"f": "NaN", "c": ["NaN", "NaN"], "O": ""}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": data_type,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": fill_values.get(np.dtype(self.dtype).kind, 0),
            "codecs": [
                to_bytes,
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
        packed, recorded = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
        try:
            if not packed or checksum(packed) != recorded:
                raise ValueError
            return self._from_bytes(Zstd().decode(packed)).reshape(self.chunks).astype(self.dtype)
        except (ValueError, RuntimeError):
            raise ChecksumError(
                f"{self.storage}/{self.key(index)} is damaged, and fails its checksum; "
                + repair_command(str(self.storage))
            ) from None

    def write(self, index: tuple[int, ...], chunk: NDArray[Any]) -> None:
        packed = Zstd(_LEVEL).encode(self._to_bytes(chunk))
        self.storage.write(self.key(index), packed + checksum(packed))

    def _to_bytes(self, chunk: NDArray[Any]) -> Any:
        if self._is_text:
            return VLenUTF8().encode(chunk.ravel())
        return np.ascontiguousarray(chunk, self._stored_type)

    def _from_bytes(self, content: bytes) -> NDArray[Any]:
        if self._is_text:
            return np.asarray(VLenUTF8().decode(content))
        return np.frombuffer(content, self._stored_type)

    @property
    def _is_text(self) -> bool:
        return self.dtype == "object"

    @property
    def _stored_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")


def checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(CHECKSUM_BYTES, "little")
