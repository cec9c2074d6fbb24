"""Unpack a compressed file, never to more than the size that a plain file may have."""

import io
import re
from importlib import import_module
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from sweep.spec.matrix_files.binary import refusing_damage
from sweep.support.text_files import LARGEST_FILE
from tasks.errors import InputError

SMALLER = "save the matrix as a compressed .npz"  # the remedy for a file that is too large
ZIP_START = b"PK\3\4"
# How the files of each module begin. Python may be built without some, so they are imported late.
_STARTS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\x00"}
# Excel before 2007, 7-Zip, RAR, Zstandard and tar.
_OTHER_PACKING = re.compile(
    rb"\xd0\xcf\x11\xe0|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar(\x00|  \x00)", re.DOTALL
)
_NOT_READ = (
    "is a workbook or an archive; unpack it and give the file with the network, "
    "or save the matrix as CSV or .npy"
)


def unpacked(content: bytes) -> bytes:
    """What is inside gzip, bzip2, xz or a zip of one file. A .npz and plain files stay the same."""
    for module, start in _STARTS.items():
        if re.match(start, content):
            with refusing_damage("compressed file", "copy it again"):
                content = import_module(module).open(io.BytesIO(content)).read(LARGEST_FILE + 1)
            break
    _require_small(content)
    if content.startswith(ZIP_START):
        content = _unzipped(content)
    if _OTHER_PACKING.match(content):
        raise InputError(_NOT_READ)
    return content


def _unzipped(content: bytes) -> bytes:
    """The only file in a zip, or the zip itself if it is a .npz. Any other is refused."""
    remedy = "copy it again, or save the matrix as CSV or .npy"
    with refusing_damage("zip or .npz file", remedy), ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        # zipfile bounds what it unpacks at a time only for these two methods.
        if all(each.compress_type in (ZIP_STORED, ZIP_DEFLATED) for each in members):
            if all(each.filename.endswith(".npy") for each in members):
                return content
            files = [
                each
                for each in members
                if not each.is_dir() and not each.filename.startswith("__MACOSX/")
            ]
            if len(files) == 1:
                inner = archive.open(files[0]).read(LARGEST_FILE + 1)
                _require_small(inner)
                if not inner.startswith(ZIP_START):
                    return inner
    raise InputError(_NOT_READ)


def _require_small(content: bytes) -> None:
    if len(content) > LARGEST_FILE:
        raise InputError(f"unpacks to more than {LARGEST_FILE / 1e6:.0f} MB; {SMALLER}")
